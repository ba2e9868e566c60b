"""Fit an Ornstein–Uhlenbeck process to one evenly sampled series.

By the exact transition law, X′ = e^(−λ·dt)·X + ε with independent stable ε. That regression is
fitted by maximum likelihood, given the first value, and then read back as a process.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value
from fastlevy.fitting import cf_estimate
from fastlevy.fitting.likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOG_SCALE,
    LOWER,
    SLOPE,
    UPPER,
    Likelihood,
    propagate,
)
from fastlevy.fitting.samples import checked_sample, units_of
from fastlevy.fitting.search import climb
from fastlevy.laws.stable.forms import PARAMETERIZATIONS, zeta
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.ornstein_uhlenbeck import OrnsteinUhlenbeck

MIN_POINTS = 20
_NAMES = ("alpha", "beta", "scale", "mean", "rate")
_UNIT_ROOT = 2.86  # standard errors of the rate: the 5% point of Dickey and Fuller's test
_CLEAR_OF_ONE = 5  # standard errors of α


@dataclass(frozen=True, eq=False)
class OUFit(Value):
    """The result of `fit_ou`.

    Attributes
    ----------
    process : OrnsteinUhlenbeck
        The fitted process. Its `x0` is the last observation, so `simulate` continues the series.
    stderr : mapping
        Standard errors of "alpha", "beta", "scale", "mean" and "rate", as in `StableFit`.
    loglik, converged
        As in `StableFit`; the likelihood is conditional on the first value.
    n : int
        The number of transitions.

    Examples
    --------
    >>> process = fl.OrnsteinUhlenbeck(fl.Stable(1.7), rate=0.5)
    >>> fit = fl.fit_ou(fl.simulate(process, t_end=1000, n_steps=1000, rng=1).paths[0])
    >>> fit.converged, fit.n, list(fit.stderr)
    (True, 1000, ['alpha', 'beta', 'scale', 'mean', 'rate'])
    """

    process: OrnsteinUhlenbeck
    stderr: Mapping[str, float]
    loglik: float
    converged: bool
    n: int


def _median_slope(x: Floats, y: Floats) -> float:
    """Regress by least absolute deviations, which heavy tails in x sharpen and those in y do not upset."""
    x, y = x[x != 0], y[x != 0]
    intercept, slope = float(np.median(y)), 0.0
    for _ in range(6 if x.size else 0):
        slopes = (y - intercept) / x
        order = np.argsort(slopes)
        weight = np.abs(x[order]).cumsum()
        slope = float(slopes[order[np.searchsorted(weight, weight[-1] / 2)]])
        intercept = float(np.median(y - slope * x))
    return slope


def _process_parameters(step: Floats, dt: float, is_s0: bool) -> Floats:
    """Turn (α, β, ln scale, S0 location, slope) of one step into the values of `_NAMES`."""
    alpha, beta, log_scale, loc, slope = step.tolist()
    rate = -math.log(slope) / dt
    log_noise = log_scale - math.log(dt * exprel(-alpha * rate * dt)) / alpha
    if abs(log_noise) > 690:
        raise ValueError(
            f"with dt={dt:g} the noise's scale is beyond the range of floats; use another unit of time"
        )
    scale = math.exp(log_noise)
    if alpha == 1:
        weight = (1 - slope) / rate
        bend = 2 / math.pi * beta * scale * weight * (math.log(weight) + 1 - 1 / exprel(rate * dt))
        bend += 0 if is_s0 else 2 / math.pi * beta * scale * weight * math.log(scale)
    else:
        bend = zeta(alpha, beta) * (math.exp(log_scale) - is_s0 * scale * (1 - slope) / rate)
    return np.array([alpha, beta, scale, (loc - bend) / (1 - slope), rate])


def _jacobian(step: Floats, dt: float, is_s0: bool) -> Floats:
    """Differentiate `_process_parameters` by central differences that stay in bounds."""
    sizes = 1e-6 * np.array([1, 1, 1, math.exp(step[LOG_SCALE]), min(step[SLOPE], 1 - step[SLOPE])])
    columns = []
    for k, nudge in enumerate(np.diag(sizes)):
        up, down = np.minimum(step + nudge, UPPER), np.maximum(step - nudge, LOWER)
        columns.append(
            (_process_parameters(up, dt, is_s0) - _process_parameters(down, dt, is_s0)) / (up[k] - down[k])
        )
    return np.column_stack(columns)


def _check_reversion(slope: float) -> None:
    found = f"each value is {slope:.6g} times the last"
    if slope >= 1:
        raise ValueError(f"the series does not revert to a mean ({found}); fit its differences instead")
    if slope <= 0:
        raise ValueError(
            f"the series has no memory ({found}); pass levels rather than differences, or sample more often"
        )


def fit_ou(
    series: ArrayLike,
    dt: float = 1.0,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    parameterization: str | None = None,
) -> OUFit:
    """Fit the rate, the mean and the noise of a stable Ornstein–Uhlenbeck process.

    Parameters
    ----------
    series : array_like or pandas.Series
        At least 20 values, oldest first, `dt` apart.
    dt : float
        The time between observations, in the unit that the rate and the scale are to have.
    alpha, beta : float, optional
        Values to hold fixed.
    parameterization : {"S1", "S0"}, optional
        The noise's location cannot be told from the mean, so it is set to 0 in this form. By
        default that is S1, unless alpha is too near 1 for an S1 location to be estimated.

    Examples
    --------
    >>> process = fl.OrnsteinUhlenbeck(fl.Stable(1.7), rate=0.5)
    >>> series = fl.simulate(process, t_end=1000, n_steps=5000, rng=1).paths[0]
    >>> round(fl.fit_ou(series, dt=0.2).process.rate, 1)
    0.5
    """
    values, dt = checked_sample("series", series, MIN_POINTS), check.positive("dt", dt)
    if parameterization is not None:
        check.choice("parameterization", parameterization, PARAMETERIZATIONS)
    known = [
        None if alpha is None else check.real("alpha", alpha, LEAST_ALPHA, 2),
        None if beta is None else check.real("beta", beta, -1, 1),
        None,
        None,
    ]
    level = float(np.median(values))
    past, present = values[:-1] - level, values[1:] - level
    slope = _median_slope(past, present)
    shocks = present - slope * past
    centre, spread = units_of("steps", shocks)
    if spread < 1e-13 * np.median(np.abs(values)):
        raise ValueError("series has no noise beyond rounding, so there is no law to fit")
    data = Likelihood((shocks - centre) / spread, past / spread)
    start = np.r_[cf_estimate.estimate(data.y, known, quick=True)[0], 0.0]
    free = np.array([value is None for value in known] + [True])
    theta, covariance, loglik, converged = climb(data, start, free, True, "steps", shocks)

    units = np.array([1, 1, 1, spread, 1])
    step = theta * units + [0, 0, math.log(spread), centre, slope]
    _check_reversion(step[SLOPE])
    if step[ALPHA] == 2 and free[BETA]:
        step[BETA] = 0.0
    if parameterization is None:
        near_one = abs(step[ALPHA] - 1) <= _CLEAR_OF_ONE * math.sqrt(covariance[ALPHA, ALPHA])
        parameterization = "S0" if near_one and beta != 0 else "S1"
    is_s0 = parameterization == "S0"
    fitted = dict(zip(_NAMES, _process_parameters(step, dt, is_s0).tolist(), strict=True))
    errors = np.sqrt(propagate(_jacobian(step, dt, is_s0) * units, covariance).diagonal())
    noise = Stable(fitted["alpha"], fitted["beta"], scale=fitted["scale"], parameterization=parameterization)
    process = OrnsteinUhlenbeck(noise, rate=fitted["rate"], mean=level + fitted["mean"], x0=values[-1])
    stderr = dict(zip(_NAMES, errors.tolist(), strict=True))
    if process.rate < _UNIT_ROOT * stderr["rate"]:
        check.warn(
            f"the rate, {process.rate:.2g} ± {stderr['rate']:.2g}, cannot be told from 0, so "
            "the series may be a random walk and its mean means little"
        )
    return OUFit(process, stderr, loglik - past.size * math.log(spread), converged, past.size)
