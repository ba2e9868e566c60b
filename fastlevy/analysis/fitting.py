"""Fit a stable law to a sample."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value
from fastlevy.analysis import cf_estimate
from fastlevy.analysis.likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    Likelihood,
    Optimum,
    maximise,
    propagate,
    relocated,
)
from fastlevy.stable.law import PARAMETERIZATIONS, Stable

MIN_POINTS = 10

_MOST_HOPS = 8
_PILOT = 40_000  # points
_FEW = 200  # points; a larger sample has one clear maximum


@dataclass(frozen=True, eq=False)
class StableFit(Value):
    """The result of `fit_stable`.

    Attributes
    ----------
    law : Stable
        The fitted law.
    stderr : mapping
        Standard errors of "alpha", "beta", "scale" and "loc". One that was held fixed has 0;
        one on a bound, or any after a failed search, has NaN.
    loglik : float
        The log-likelihood of the data under `law`.
    converged : bool
        Whether the search ended at a maximum: nothing left to gain, and curving down.
    n : int
        The number of points.
    """

    law: Stable
    stderr: Mapping[str, float]
    loglik: float
    converged: bool
    n: int


class Units(NamedTuple):
    """The centre and spread that bring data to the order of 1, whatever their units."""

    centre: float
    spread: float


def checked_sample(name: str, data: Any, least: int) -> Floats:
    """Return a one-dimensional, finite sample that is long enough and not constant."""
    values = check.reals(name, data)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {values.shape}")
    if check.finite(name, values).size < least:
        raise ValueError(f"{name} has too few points: {values.size}, and a fit needs at least {least}")
    if values.min() == values.max():
        raise ValueError(f"{name} is constant ({values[0]:g}), so there is no law to fit")
    return values


def _commonest(values: Floats) -> tuple[float, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]), int(counts.max())


def _ties_error(name: str, values: Floats) -> ValueError:
    value, count = _commonest(values)
    return ValueError(
        f"{count:,} of the {values.size:,} {name} are ties at {value:g}, so the "
        "likelihood grows without bound as the scale shrinks; drop or model those "
        "values, or add noise of the size of their rounding"
    )


def units_of(name: str, values: Floats) -> Units:
    """Return the median and the median distance from it."""
    centre = float(np.median(values))
    spread = float(np.median(np.abs(values - centre)))
    if spread == 0:
        raise _ties_error(name, values)
    return Units(centre, spread)


def climb(data: Likelihood, start: Floats, free: Any, is_s0: bool, name: str, values: Floats) -> Optimum:
    """Maximise from a rough start, and say why if that fails; `values` are searched for ties."""
    start = start.copy()
    # A start on a bound could put points outside the support, or in a tail that is far too light.
    start[ALPHA] = np.clip(start[ALPHA], 0.15, 1.95) if free[ALPHA] else start[ALPHA]
    start[BETA] = np.clip(start[BETA], -0.9, 0.9) if free[BETA] else start[BETA]
    if abs(start[BETA]) == 1 and start[ALPHA] < 1 and free[LOC]:
        start = _inside_support(data, start, is_s0)
    if data.x is None and (every := data.y.size // _PILOT) > 4:
        # Evenly spaced order statistics have nearly the same maximum, which saves most of the steps.
        pilot = maximise(Likelihood(np.sort(data.y)[every // 2 :: every]), start, free, is_s0)
        if (
            pilot.converged
            and not np.isnan(pilot.covariance).any()
            and data.value(pilot.theta, is_s0) > -math.inf
        ):
            start = pilot.theta
    best = maximise(data, start, free, is_s0)
    for _ in range(_MOST_HOPS if free[LOC] else 0):
        better = data.higher_peak(best, is_s0)
        if better is None:
            break
        best = maximise(data, better, free, is_s0)
    if (
        free[BETA]
        and best.theta[BETA] != 0
        and (not best.converged or (values.size <= _FEW and best.theta[ALPHA] < 1.3))
    ):
        best = _against_the_edge(data, best, free, is_s0)
    if not best.converged:
        count = _commonest(values)[1]
        if count > 1 and free[LOG_SCALE] and best.theta[ALPHA] <= count / max(values.size - count, 1):
            raise _ties_error(name, values)
        if best.loglik == -math.inf:
            raise ValueError(f"some {name} lie outside the support of a law with the fixed parameters")
        cause = f": alpha ran to its lower limit, {LEAST_ALPHA}" if best.theta[ALPHA] == LEAST_ALPHA else ""
        check.warn(
            f"the fit did not converge{cause}; the result is the best point found and has no standard errors"
        )
    return best


def _against_the_edge(data: Likelihood, best: Optimum, free: Any, is_s0: bool) -> Optimum:
    """Return the fit with |β| = 1 if it is better: a skewed sample can have a second maximum there."""
    start, held = best.theta.copy(), free & (np.arange(free.size) != BETA)
    start[BETA] = np.sign(start[BETA])
    edge = maximise(
        data, _inside_support(data, start, is_s0) if start[ALPHA] < 1 and free[LOC] else start, held, is_s0
    )
    if not edge.converged or edge.loglik < best.loglik + (1e-6 if best.converged else -1e-3):
        return best
    edge.covariance[BETA, BETA] = np.nan
    released = maximise(data, edge.theta, free, is_s0)
    return released if released.converged else edge


def _inside_support(data: Likelihood, start: Floats, is_s0: bool) -> Floats:
    """Put the edge of a one-sided law a little beyond the outermost point."""
    theta, sign = relocated(start, is_s0, False)[0], start[BETA]
    residuals = sign * (data.y if data.x is None else data.y - theta[-1] * data.x)
    edge, second = np.quantile(residuals, [0, 0.1])
    theta[LOC] = sign * min(sign * theta[LOC], edge - max(second - edge, 1e-6) / 2)
    return relocated(theta, False, is_s0)[0]


def fit_stable(
    data: ArrayLike,
    *,
    method: str = "mle",
    alpha: float | None = None,
    beta: float | None = None,
    scale: float | None = None,
    loc: float | None = None,
    parameterization: str = "S0",
) -> StableFit:
    """Fit a stable law to independent observations, with alpha from 0.1 to 2.

    Parameters
    ----------
    data : array_like or pandas.Series
        At least 10 finite values. The fit does not depend on their units.
    method : {"mle", "cf"}
        Maximum likelihood on the exact density; or only its start, a regression on the
        empirical characteristic function, which is quicker and less precise.
    alpha, beta, scale, loc : float, optional
        Values to hold fixed.
    parameterization : {"S0", "S1"}
        That of the result and of a fixed `loc`. Near alpha = 1 only S0 has a stable location.
    """
    values = checked_sample("data", data, MIN_POINTS)
    check.choice("method", method, ("mle", "cf"))
    is_s0 = check.choice("parameterization", parameterization, PARAMETERIZATIONS) == "S0"
    fixed = {
        "alpha": None if alpha is None else check.real("alpha", alpha, LEAST_ALPHA, 2),
        "beta": None if beta is None else check.real("beta", beta, -1, 1),
        "scale": None if scale is None else check.positive("scale", scale),
        "loc": None if loc is None else check.real("loc", loc),
    }
    if not is_s0 and loc is not None and beta != 0 and (method == "cf" or alpha == 1):
        raise ValueError("with method='cf' or alpha=1, a fixed loc of a skewed law must be in S0")
    centre, spread = units_of("values", values)
    z, free = (values - centre) / spread, np.array([value is None for value in fixed.values()])
    known = [
        fixed["alpha"],
        fixed["beta"],
        fixed["scale"] and math.log(fixed["scale"] / spread),
        None if fixed["loc"] is None else (fixed["loc"] - centre) / spread,
    ]
    theta, covariance = cf_estimate.estimate(
        z, known if is_s0 else [*known[:LOC], None], quick=method == "mle"
    )
    working_s0 = is_s0 or bool(free[LOC])
    theta[~free], converged = [value for value in known if value is not None], True
    if method == "mle":
        theta, covariance, loglik, converged = climb(Likelihood(z), theta, free, working_s0, "values", values)
    else:
        loglik = Likelihood(z).value(theta, working_s0)
        converged = math.isfinite(loglik)  # else the estimate leaves points outside its support
    covariance = propagate(relocated(theta, working_s0, is_s0)[1], covariance)
    law = Stable(
        theta[ALPHA],
        0.0 if theta[ALPHA] == 2 else theta[BETA],
        scale=spread * math.exp(theta[LOG_SCALE]),
        loc=centre + spread * theta[LOC],
        parameterization="S0" if working_s0 else "S1",
    ).convert(parameterization)
    held: dict[str, Any] = {name: value for name, value in fixed.items() if value is not None}
    errors = np.where(free, np.sqrt(covariance.diagonal()) * [1, 1, law.scale, spread], 0.0)
    stderr = dict(zip(fixed, errors.tolist(), strict=True))
    return StableFit(
        dataclasses.replace(law, **held), stderr, loglik - z.size * math.log(spread), converged, z.size
    )
