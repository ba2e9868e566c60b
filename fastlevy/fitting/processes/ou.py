"""Fit an Ornstein–Uhlenbeck process to one series, or to several tracks.

By the exact transition law, X′ = e^(−λ·dt)·X + ε with independent stable ε. That regression is
fitted by maximum likelihood, given the first value, and then read back as a process.
With uneven gaps, the step over a usual gap is fitted, through the exact law of each gap.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.dependence import warn_of_dependence
from fastlevy.fitting.derivatives import propagate
from fastlevy.fitting.goodness import GoodnessOfFit, judge, nudged
from fastlevy.fitting.laws import cf_estimate
from fastlevy.fitting.laws.stable_likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    LOWER,
    SLOPE,
    UPPER,
    Likelihood,
)
from fastlevy.fitting.laws.stable_search import find_maximum, warn_of_failure
from fastlevy.fitting.newton import Optimum
from fastlevy.fitting.processes.ou_likelihood import UnevenLikelihood
from fastlevy.fitting.processes.ou_step import process_parameters, step_of, step_over
from fastlevy.fitting.processes.transitions import Transitions, tracks_of
from fastlevy.fitting.result import Fit
from fastlevy.fitting.samples import Units, units_of
from fastlevy.laws.stable.forms import PARAMETERIZATIONS
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.ornstein_uhlenbeck import OrnsteinUhlenbeck

_NAMES = ("alpha", "beta", "scale", "mean", "rate")
_UNIT_ROOT = 2.86  # standard errors of the rate: the 5% point of Dickey and Fuller's test
_CLEAR_OF_ONE = 5  # standard errors of α
_EVEN = 1e-6  # the relative spread of gaps that differ only by rounding
_ENOUGH = 5000  # transitions, to average a parameter's effect over
_NO_MEMORY = 1e-4  # a slope over the shortest gap that stands for none


@dataclass(frozen=True, eq=False, repr=False)
class OUFit(Fit):
    """The result of `fit_ou`.

    Attributes
    ----------
    process : OrnsteinUhlenbeck
        The fitted process. Its `x0` is the last observation, so `simulate` continues the series.
        Its `mean` is a true mean only in S1 with alpha above 1; `stationary` says where the values lie.
    stderr : mapping
        Standard errors of "alpha", "beta", "scale", "mean" and "rate", as in `StableFit`.
    loglik, converged, aic
        As in `StableFit`; the likelihood is conditional on the first value.
    n : int
        The number of transitions.

    Notes
    -----
    ``process.mean`` is the mean of the process only if alpha is above 1, and the noise is in S1 or has beta =
    0. Otherwise it can lie far from the data. ``fastlevy fit`` then prints it as "location", though its key
    in the JSON output is still "mean". That output also has the median and the mean of the stationary law.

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

    @property
    def stationary(self) -> Stable:
        """The law that the fitted process settles to, in S0."""
        noise, rate = self.process.noise, self.process.rate
        _, loc, scale = step_of(self.process, 40 / (rate * min(noise.alpha, 1)))  # e⁻⁴⁰ rounds away
        return Stable(noise.alpha, noise.beta, scale=scale, loc=loc, parameterization="S0")

    def goodness_of_fit(
        self, series: ArrayLike | Sequence[ArrayLike], dt: float = 1.0, *, times: Any = None
    ) -> GoodnessOfFit:
        """Test whether the steps of the fit's own series, given as to `fit_ou`, have the fitted law.

        The tails are those of the residuals, each divided by the scale of its step.
        """
        steps = tracks_of(series, dt, times, has_gaps=False).transitions()
        residuals, scales, law = standard_residuals(self.process, steps)
        self._check_data(residuals.size, (law.logpdf(residuals) - np.log(scales)).sum())
        shapes = [name for name in ("alpha", "beta") if self.stderr[name] != 0]
        neighbours = [nudged(law, name) for name in (*shapes, "scale", "loc")]
        some = slice(None, None, -(-residuals.size // _ENOUGH))
        effects = _effects(self.process, shapes, steps.past[some], steps.gaps[some])
        effects[..., -2:] /= neighbours[-2].scale - 1, neighbours[-1].loc
        return judge(residuals, law, neighbours, effects)

    def __repr__(self) -> str:
        process, noise = self.process, self.process.noise
        values = noise.alpha, noise.beta, noise.scale, process.mean, process.rate
        return self._table(dict(zip(_NAMES, values, strict=True)))


def _effects(process: OrnsteinUhlenbeck, shapes: list[str], past: Floats, gaps: Floats) -> Floats:
    """Return, by transition and nudged parameter, the change in the `shapes`, ln scale and location."""
    noise = process.noise.convert("S0")
    others = [replace(process, noise=nudged(noise, name)) for name in (*shapes, "scale", "loc")]
    slope, loc, scale = step_of(process, gaps)
    effects = np.zeros((past.size, len(others) + 1, len(others)))
    effects[:, : len(shapes), : len(shapes)] = np.eye(len(shapes))
    for k, other in enumerate([*others, nudged(replace(process, noise=noise), "rate")]):
        new_slope, new_loc, new_scale = step_of(other, gaps)
        effects[:, k, -2] = new_scale / scale - 1
        effects[:, k, -1] = ((new_slope - slope) * past + (new_loc - loc)) / scale
    return effects


def standard_residuals(process: OrnsteinUhlenbeck, steps: Transitions) -> tuple[Floats, Floats, Stable]:
    """Return each transition's standardised residual, its scale, and the residuals' law under `process`."""
    slope, loc, scale = step_of(process, steps.gaps)
    law = Stable(process.noise.alpha, process.noise.beta, parameterization="S0")
    return (steps.present - slope * steps.past - loc) / scale, scale, law


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    total = weights[order].cumsum()
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def _median_slope(x: Floats, y: Floats) -> float:
    """Regress by least absolute deviations, which heavy tails in x sharpen and those in y do not upset."""
    x, y = x[x != 0], y[x != 0]
    intercept, slope = float(np.median(y)), 0.0
    for _ in range(6 if x.size else 0):
        slope = _weighted_median((y - intercept) / x, np.abs(x))
        intercept = float(np.median(y - slope * x))
    return slope


def _median_rate(x: Floats, y: Floats, gaps: Floats) -> float:
    """Do the same for y = e^(−rate·gap)·x, weighting each gap by what it says of the rate."""
    x, y, gaps = x[x != 0], y[x != 0], gaps[x != 0]
    intercept, rate = 0.0, 0.1
    for _ in range(8 if x.size else 0):
        step = step_over(gaps, 2.0, 0.0, max(rate, 0.0))
        rates = -np.log(np.maximum((y - intercept * step.weight) / x, _NO_MEMORY)) / gaps
        rate = _weighted_median(rates, np.abs(x) * gaps * step.slope / step.scale)
        rate = min(max(rate, -1 / gaps.max()), 3 / gaps.min())
        step = step_over(gaps, 2.0, 0.0, rate)
        intercept = _weighted_median((y - step.slope * x) / step.weight, step.weight / step.scale)
    return rate


def _units_of(shocks: Floats, values: Floats) -> Units:
    units = units_of("steps", shocks)
    if units.spread < 1e-13 * np.median(np.abs(values)):
        raise ValueError("series has no noise beyond rounding, so there is no law to fit")
    return units


def _fit_even(past: Floats, present: Floats, values: Floats, known: list[Any]) -> tuple[Optimum, Floats]:
    """Return the best step, and the units in which its covariance and likelihood are given."""
    slope = _median_slope(past, present)
    shocks = present - slope * past
    centre, spread = _units_of(shocks, values)
    data = Likelihood((shocks - centre) / spread, past / spread)
    start = np.r_[cf_estimate.estimate(data.y, known, quick=True)[0], 0.0]
    best = find_maximum(data, start, _free(known), True, "steps", shocks)
    units = np.array([1, 1, 1, spread, 1])
    return best._replace(theta=best.theta * units + [0, 0, math.log(spread), centre, slope]), units


def _fit_uneven(
    past: Floats, present: Floats, gaps: Floats, values: Floats, known: list[Any]
) -> tuple[Optimum, Floats]:
    """Do `_fit_even` for the step over a gap of 1."""
    rate = _median_rate(past, present, gaps)
    shocks = present - np.exp(-rate * gaps) * past
    spread, guess = _units_of(shocks, values).spread, np.array([1.5, 0.0])
    distinct, which = np.unique(gaps, return_inverse=True)
    data = UnevenLikelihood(present / spread, x=past / spread, gaps=distinct, which=which)
    for _ in range(3):  # how a shock grows with its gap depends on the α that the shocks are to give
        unit, step = (step_over(h, max(guess[ALPHA], 0.3), 0.0, rate) for h in (1.0, gaps))
        scaled = shocks / spread * unit.scale / step.scale
        centre, width = units_of("steps", scaled)
        guess = cf_estimate.estimate((scaled - centre) / width, known, quick=True)[0]
    start = np.r_[guess * [1, 1, 1, width] + [0, 0, math.log(width), centre], -rate]
    best = find_maximum(data, start, _free(known), True, "steps", shocks)
    has_no_memory = best.theta[SLOPE] * distinct[0] < math.log(_NO_MEMORY)
    slope = 0.0 if has_no_memory else math.exp(best.theta[SLOPE])
    theta = np.r_[best.theta[:SLOPE] * [1, 1, 1, spread] + [0, 0, math.log(spread), 0], slope]
    return best._replace(theta=theta), np.array([1, 1, 1, spread, slope])


def _free(known: list[Any]) -> Any:
    return np.array([value is None for value in known] + [True])


def _jacobian(step: Floats, dt: float, is_s0: bool) -> Floats:
    """Differentiate `process_parameters` by central differences that stay in bounds."""
    sizes = 1e-6 * np.array([1, 1, 1, math.exp(step[LOG_SCALE]), min(step[SLOPE], 1 - step[SLOPE])])
    columns = []
    for k, offset in enumerate(np.diag(sizes)):
        up, down = np.minimum(step + offset, UPPER), np.maximum(step - offset, LOWER)
        columns.append(
            (process_parameters(up, dt, is_s0) - process_parameters(down, dt, is_s0)) / (up[k] - down[k])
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
    series: ArrayLike | Sequence[ArrayLike],
    dt: float = 1.0,
    *,
    times: ArrayLike | Sequence[ArrayLike] | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    parameterization: str | None = None,
) -> OUFit:
    """Fit the rate, the mean and the noise of a stable Ornstein–Uhlenbeck process.

    Parameters
    ----------
    series : array_like or pandas.Series
        At least 20 values, oldest first, `dt` apart. Several tracks of one process are a list of
        series, or the rows of an array. A Series with dates for its index is put in their order.
    dt : float
        The time between observations, in the unit that the rate and the scale are to have.
    times : array_like, optional
        In place of `dt`, each value's time, at any spacing: one array for all tracks, or one for
        each. Dates and durations count in days.
    alpha, beta : float, optional
        Values to hold fixed.
    parameterization : {"S1", "S0"}, optional
        The noise's location cannot be told from the mean, so it is set to 0 in this form. By
        default that is S1, unless alpha is too near 1 for an S1 location to be estimated.

    Returns
    -------
    OUFit
        The fitted process, which starts at the last observation, and its standard errors.

    Notes
    -----
    The likelihood uses the exact transition law over each time gap, so the gaps need not be short. No step is
    taken from the end of one track to the start of the next, and the fitted `x0` is the end of the last
    track.

    Values whose `times` run backwards or are shuffled are sorted, with a warning. Repeated times are refused.
    A pandas Series or an xarray DataArray that is indexed by dates is put oldest first, with a warning if
    that changes its order. Its steps are taken to be equal, so uneven dates give a warning; pass them as
    `times` to use them.

    By default the noise is in S0 if alpha is within five standard errors of 1, and otherwise in S1. A series
    that grows, rather than returning to a mean, is refused. If the rate cannot be told from 0, the fit warns.

    For alpha below about 0.7, a few huge values fix the rate to many digits, and its standard error is only a
    rough guide. Below about 0.5, the search can end on a lesser maximum next to the highest one.

    Examples
    --------
    >>> process = fl.OrnsteinUhlenbeck(fl.Stable(1.7), rate=0.5)
    >>> series = fl.simulate(process, t_end=1000, n_steps=5000, rng=1).paths[0]
    >>> round(fl.fit_ou(series, dt=0.2).process.rate, 1)
    0.5
    >>> seen = np.random.default_rng(1).random(series.size) < 0.3
    >>> round(fl.fit_ou(series[seen], times=0.2 * np.flatnonzero(seen)).process.rate, 1)
    0.5
    """
    tracks = tracks_of(series, dt, times, has_gaps=False)
    values, (past, present, gaps, *_) = tracks.values, (steps := tracks.transitions())
    if parameterization is not None:
        check.choice("parameterization", parameterization, PARAMETERIZATIONS)
    known = [
        None if alpha is None else check.real("alpha", alpha, LEAST_ALPHA, 2),
        None if beta is None else check.real("beta", beta, -1, 1),
        None,
        None,
    ]
    level, dt = float(np.median(values)), float(np.median(gaps))
    if np.ptp(gaps) <= _EVEN * dt:
        best, units = _fit_even(past - level, present - level, values, known)
    else:
        dt = float(np.quantile(gaps, 0.25))
        best, units = _fit_uneven(past - level, present - level, gaps / dt, values, known)
    step, covariance, loglik, converged = best
    if not converged:
        warn_of_failure(step[ALPHA])
    _check_reversion(step[SLOPE])
    if step[ALPHA] == 2 and beta is None:
        step[BETA] = 0.0
    if parameterization is None:
        near_one = abs(step[ALPHA] - 1) <= _CLEAR_OF_ONE * math.sqrt(covariance[ALPHA, ALPHA])
        parameterization = "S0" if near_one and beta != 0 else "S1"
    is_s0 = parameterization == "S0"
    fitted = dict(zip(_NAMES, process_parameters(step, dt, is_s0).tolist(), strict=True))
    errors = np.sqrt(propagate(_jacobian(step, dt, is_s0) * units, covariance).diagonal())
    noise = Stable(fitted["alpha"], fitted["beta"], scale=fitted["scale"], parameterization=parameterization)
    process = OrnsteinUhlenbeck(noise, rate=fitted["rate"], mean=level + fitted["mean"], x0=values[-1])
    stderr = dict(zip(_NAMES, errors.tolist(), strict=True))
    if process.rate < _UNIT_ROOT * stderr["rate"]:
        check.warn(
            f"the rate, {process.rate:.2g} ± {stderr['rate']:.2g}, cannot be told from 0, so "
            "the series may be a random walk and its mean means little"
        )
    warn_of_dependence(standard_residuals(process, steps)[0], of_steps=True)
    return OUFit(process, stderr, loglik - past.size * math.log(units[LOC]), converged, past.size)
