"""Fit the parameters of any model to a series."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.engine.options import check_process
from fastlevy.fitting import newton
from fastlevy.fitting.dependence import Dependence
from fastlevy.fitting.goodness import GoodnessOfFit, anderson_darling
from fastlevy.fitting.processes.gap_bias import gap_bias
from fastlevy.fitting.processes.likelihood import Likelihood
from fastlevy.fitting.processes.residuals import tested
from fastlevy.fitting.processes.search import STALLED, find_maximum, is_at_the_pole, profiled
from fastlevy.fitting.processes.transitions import tracks_of
from fastlevy.fitting.processes.unknowns import LEAST_ALPHA, Unknown, Unknowns
from fastlevy.fitting.result import Fit
from fastlevy.fitting.samples import units_of
from fastlevy.laws.stable.law import Stable
from fastlevy.laws.tempered.law import TemperedStable
from fastlevy.processes.process import Process
from fastlevy.processes.sde import SDE

_MISFIT, _SLIGHT = 3.0, 1e-4  # a bound on Anderson and Darling's statistic, and its rise with each step
_TOO_BIASED = 0.05  # of a parameter's value; of 1 for β


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFit(Fit):
    """The result of `fit_process`.

    Attributes
    ----------
    process : Process
        The fitted model, with `x0` as it was given. If alpha is too near 1 for skewed noise in S1, it is in
        S0.
    estimates, stderr : mapping
        Each parameter's value and standard error. One that was held has 0, one on a bound has NaN, and one
        that the data do not determine has inf. An error includes any bias that the gaps were seen to cause.
    loglik, converged, aic
        As in `StableFit`; the likelihood is conditional on each track's first value.
    n : int
        The number of transitions.
    residuals : ndarray, shape (n,) or (n, d)
        Each step less its centre, over its size. For stable noise alone they are standard stable, in S0.

    Examples
    --------
    >>> motion = fl.LevyMotion(fl.Stable(1.5))
    >>> fit = fl.fit_process(motion, fl.simulate(motion, rng=1).paths[0], dt=1 / 1024, fixed=["beta"])
    >>> fit.n, list(fit.estimates), fit.stderr["beta"]
    (1024, ['alpha', 'beta', 'scale'], 0.0)
    """

    process: Process
    estimates: Mapping[str, float]
    stderr: Mapping[str, float]
    loglik: float
    converged: bool
    n: int
    residuals: Floats
    _past: Floats = field(compare=False)
    _odds: Floats = field(compare=False)  # of the residuals, by (component, transition)

    def goodness_of_fit(
        self, series: ArrayLike | Sequence[ArrayLike], dt: float = 1.0, *, times: Any = None
    ) -> GoodnessOfFit:
        """Test whether the steps of the fit's own series, given as to `fit_process`, have the fitted law.

        The tails are those of the residuals; for a vector, of the component that fits worst.
        """
        unknowns = Unknowns(self.process, _held(self.process, self.stderr))
        likelihood = Likelihood(unknowns, tracks_of(series, dt, times, dim=self.process._dim()).transitions())
        self._check_data(likelihood.data.gaps.size, likelihood.values(unknowns.start[None])[0])
        return tested(likelihood, unknowns.start)

    def __repr__(self) -> str:
        return self._table(self.estimates)


def _held(process: Process, stderr: Mapping[str, float]) -> list[str]:
    """Return what was fixed in the fit that has these errors. It does not list a whole array that was."""
    listed = {process._component_of(name.partition("[")[0])[0] for name in stderr}
    unlisted = {
        *process._parameters(),
        *process._array_arguments(),
        *["rate"] * (process._name == "ou"),
    } - listed
    return [*unlisted, *(name for name, error in stderr.items() if error == 0)]


def fit_process(
    process: Process,
    series: ArrayLike | Sequence[ArrayLike],
    dt: float = 1.0,
    *,
    times: ArrayLike | Sequence[ArrayLike] | None = None,
    fixed: Collection[str] = (),
) -> ProcessFit:
    """Fit a model's parameters, and those of its noise, by maximum likelihood.

    Each step is taken to be the drift's own flow plus the noise that gathers along it. That is exact for Lévy
    motion and for a stable Ornstein–Uhlenbeck process. For any other model it needs gaps that are short
    beside the model's own times, and the fit warns if data simulated from it show that they are not.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model, whose values are the start of the search. Its noise is stable or tempered, with alpha
        from 0.5 to 2. Of an `SDE` the `args` are fitted; `loc`, `x0` and a coefficient that is a constant
        stay as given.
    series : array_like or pandas.Series
        At least 20 values, oldest first, or several tracks, as for `fit_ou`. NaN is a gap. A vector's track
        has the shape (n_times, d), and each component must have noise of its own.
    dt : float
        The time between observations. Each track starts at t = 0.
    times : array_like, optional
        In place of `dt`, each value's time, as for `fit_ou`.
    fixed : collection of str
        The parameters to hold, by their names in `per_path`: "beta", "arg0", "scale_1".

    Returns
    -------
    ProcessFit
        The fitted process, each parameter's estimate and standard error, and the residuals.

    Notes
    -----
    The likelihood of an Ornstein–Uhlenbeck process is exact only if its rate is a number, not a matrix.

    The size of the noise may depend on the state, and there may be a Brownian part. To fit the size of that
    part, make `diffusion` a function that reads it from `args`. An array among `args` is fitted element by
    element, up to 64 numbers in all. A vector model may not have a matrix as its `jump` or `diffusion`.
    Models with walls, resetting or memory are refused.

    A warning names any parameter that the data do not determine. In a model with a Brownian part that is
    often alpha, so the standard errors are then widened to match the likelihood further from its maximum.

    To check that the gaps are short enough, the fitted model is simulated with finer steps, and those data
    are fitted too. Any bias that shows there is added to the standard error, and a bias above 5% gives a
    warning. The fit also warns if its residuals are far from their law, as happens after a start in the wrong
    units.

    The table shows how the gap affects the estimates of a and b, for the drift a·x − b·x³ with a = b = 1 and
    stable noise of alpha 1.6 and scale 0.5. It gives means and standard deviations over 20 series of 50,000
    points, as printed by ``python -m bench.series_errors``. At a gap of 0.3 the fit warns. The tests check
    that at a gap of 0.01 the 95% intervals cover the truth 90% to 99% of the time.

    ====  =============  =============  ================  ================
    Gap   a              b              a, least squares  b, least squares
    ====  =============  =============  ================  ================
    0.01  1.005 ± 0.019  1.004 ± 0.010  0.31 ± 0.38       0.55 ± 0.20
    0.1   0.983 ± 0.012  0.995 ± 0.007  −0.21 ± 0.12      0.14 ± 0.07
    0.3   0.926 ± 0.016  0.980 ± 0.011  −0.26 ± 0.05      0.05 ± 0.03
    ====  =============  =============  ================  ================

    Examples
    --------
    >>> well = fl.SDE(fl.Stable(1.6, scale=0.5), lambda x, t, a, b: a * x - b * x**3, args=(1.0, 1.0))
    >>> series = fl.simulate(well, t_end=1000, n_steps=50_000, rng=1).paths[0]
    >>> start = fl.SDE(fl.Stable(1.2), well.drift, args=(3.0, 3.0))
    >>> np.round(fl.fit_process(start, series, dt=0.02).process.args, 1)
    array([1., 1.])
    """
    _check_model(check_process(process))
    data = tracks_of(series, dt, times, dim=process._dim()).transitions()
    fixed = [fixed] if isinstance(fixed, str) else _names_in(fixed)
    likelihood = Likelihood(Unknowns(process, fixed), data)
    with np.errstate(all="ignore"):
        _check_start(likelihood)
        likelihood, end = find_maximum(likelihood, fixed)
        laws = list(zip(likelihood.steps(end.theta) or [], likelihood.present, strict=True))
        residuals = np.transpose([law.residuals(y) for law, y in laws]).reshape(data.past.shape)
        odds = np.array([law.log_odds(y) for law, y in laws])
        converged = end.gain <= STALLED and end.covariance is not None
        errors = _errors(likelihood, end) if converged else np.full(end.theta.size, np.nan)
    if not converged:
        check.warn(
            "the fit did not converge; the result is the best point found and has no standard errors. "
            "Try another start, or hold some parameters with fixed"
        )
    if complaint := _complaint(odds, has_drift=process._name != "levy"):
        check.warn(complaint)
    unknowns = likelihood.unknowns
    stderr = dict.fromkeys(unknowns.names, 0.0)
    for each, at, error in zip(unknowns.free, end.theta.tolist(), errors.tolist(), strict=True):
        stderr[each.name] = error * abs(each.slope(at))
    fitted, estimates = unknowns.fitted(end.theta), unknowns.values(end.theta)
    return ProcessFit(
        fitted, estimates, stderr, end.loglik, converged, data.gaps.size, residuals, data.past, odds
    )


def _complaint(odds: Floats, *, has_drift: bool) -> str:
    """Say what is plainly wrong with the residuals, if anything is."""
    for complaint in filter(None, (Dependence.of(row).complaint(of_steps=True) for row in odds)):
        return complaint
    if all(anderson_darling(row) <= _MISFIT + row.size * _SLIGHT for row in np.sort(odds)):
        return ""
    if has_drift:
        return "the steps do not have the fitted law, so the model is wrong or the start was too far off"
    return (
        "the steps do not have the fitted law. The noise's loc stays as given, so a trend is taken for skew "
        "and heavy tails; give it a loc, or fit an SDE with a constant drift among its args"
    )


def _names_in(fixed: Collection[str]) -> list[str]:
    if isinstance(fixed, Mapping):
        raise TypeError("fixed takes names, such as ['beta']; their values are those of the process")
    return list(fixed)


def _check_model(process: Process) -> None:
    if process._name in ("walk", "subordinated") or not isinstance(process.noise, Stable | TemperedStable):
        raise ValueError(
            "fit_process needs an equation whose noise is Stable or TemperedStable, with independent "
            "steps and components; for a series with memory or long waits, see scaling"
        )
    if isinstance(process, SDE):
        if process.boundary or process.resetting:
            raise ValueError(
                "fit_process cannot allow for a boundary or for resetting, which act between the values"
            )
        if process._mixes_noises():
            raise ValueError(
                "each component must have noise of its own, so jump and diffusion cannot be matrices"
            )


def _check_start(likelihood: Likelihood) -> None:
    """Refuse a model that gives some step no law, and data that have no noise."""
    theta, data = likelihood.unknowns.start, likelihood.data
    flow = likelihood.flow(theta)
    scales = np.reshape(likelihood.unknowns.parameters(theta)["scale"], (-1, 1))
    for is_bad, cause in [
        (
            ~np.isfinite(flow).all(axis=0),
            "cannot be evaluated, or its drift cannot be followed over the gap,",
        ),
        (scales * np.abs(flow.weight) + flow.variance == 0, "has no noise, in at least one component,"),
    ]:
        for i in np.flatnonzero(is_bad.any(axis=0))[:1]:
            raise ValueError(
                f"with its starting values the model {cause} at x = {check.brief(data.past[i].tolist())} and "
                f"t = {data.times[i]:g} ({is_bad.any(axis=0).sum():,} of the steps in all)"
            )
    for moves in (data.present - data.past).reshape(data.gaps.size, -1).T:
        if units_of("steps", moves).spread < 1e-13 * np.median(np.abs(data.past)):
            raise ValueError("series has no noise beyond rounding, so there is no law to fit")


def _errors(likelihood: Likelihood, end: newton.Ending) -> Floats:
    """Return the standard errors of the coordinates, having named those that mean nothing."""
    assert end.covariance is not None
    free, errors = likelihood.unknowns.free, np.sqrt(end.covariance.diagonal())
    is_moving, doubts = np.isfinite(errors), []
    redundancies = likelihood.redundancies()
    if likelihood.flow(end.theta).variance.any():
        narrow, errors = errors, profiled(likelihood, end, errors)
        if any(
            each.stem == "alpha" and not errors[k] <= 2 * narrow[k] and errors[k] > 0
            for k, each in enumerate(free)
        ):
            doubts.append("alpha, since jumps and the Brownian part can stand in for each other")
    for k, partners in redundancies.items():
        errors[[k, *partners]] = np.inf
        others = " and ".join(free[j].name for j in partners)
        doubts.append(
            f"{free[k].name}, which " + (f"only acts together with {others}" if others else "has no effect")
        )
    for k, each in enumerate(free):
        if errors[k] < np.inf and errors[k] > _vague(each, end.theta[k]):
            doubts.append(f"{each.name}, which has too little effect")
        if each.stem == "alpha" and end.theta[k] == 1 / LEAST_ALPHA:
            check.warn(
                f"{each.name} ran to its lower limit, {LEAST_ALPHA}, so all the estimates are doubtful"
            )
    if is_at_the_pole(likelihood, end.theta):
        check.warn(
            "alpha lies too near 1 for skewed noise with a given loc, so it has no error; hold beta at 0"
        )
    if doubts:
        check.warn(
            f"the data do not determine {'; or '.join(doubts)}. Hold such a parameter with fixed, or "
            "start it nearer"
        )
    return np.hypot(errors, _seen_bias(likelihood, end.theta, errors, is_moving))


def _vague(unknown: Unknown, coordinate: float) -> float:
    """Return the standard error beyond which a coordinate means nothing. A value may well be near 0."""
    if unknown.is_logarithm or unknown.stem in ("alpha", "beta"):
        return 1.0
    return 10 * max(abs(coordinate), abs(unknown.start)) if unknown.start else math.inf


def _seen_bias(likelihood: Likelihood, theta: Floats, errors: Floats, is_moving: Any) -> Any:
    """Return as much of the gaps' bias as stands out from its own error, and warn if that is large."""
    process, free = likelihood.unknowns.process, likelihood.unknowns.free
    is_linear = process._name == "ou" and np.ndim(process.rate) < 2 and isinstance(process.noise, Stable)  # type: ignore[attr-defined]
    if process._name == "levy" or is_linear:
        return 0.0
    if (found := gap_bias(likelihood, theta, is_moving)) is None:
        check.warn(
            "the fitted process could not be simulated, so it is not known whether the gaps are short enough"
        )
        return 0.0
    bias, noise = found
    sizes = np.array(
        [
            1.0 if each.is_logarithm or each.stem == "beta" else abs(at)
            for each, at in zip(free, theta, strict=True)
        ]
    )
    excess = np.where(
        np.abs(bias) > 3.5 * noise, (np.abs(bias) - 2 * noise) / np.maximum(_TOO_BIASED * sizes, errors), 0
    )
    if np.nanmax(excess, initial=0) > 1:
        each = free[k := int(np.nanargmax(excess))]
        check.warn(
            f"the gaps are too long for this method: on data simulated from the fit, {each.name} comes out "
            f"{abs(bias[k] * each.slope(theta[k])):.2g} too "
            f"{'high' if bias[k] * each.slope(theta[k]) > 0 else 'low'}, and here it is "
            f"{each.value(theta[k]):.3g}; sample more often"
        )
    return np.sqrt(np.maximum(bias**2 - (2 * noise) ** 2, 0))
