"""Fit a stable law to a sample."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._value import Value
from fastlevy.fitting import cf_estimate
from fastlevy.fitting.likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    Likelihood,
    propagate,
    relocated,
)
from fastlevy.fitting.samples import MIN_POINTS, checked_sample, units_of
from fastlevy.fitting.search import climb
from fastlevy.laws.stable.law import PARAMETERIZATIONS, Stable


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
