"""Find the maximum of a general model's likelihood from a rough start."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.fitting import newton
from fastlevy.fitting.laws import cf_estimate
from fastlevy.fitting.processes.likelihood import Likelihood
from fastlevy.fitting.processes.transitions import Transitions
from fastlevy.fitting.processes.unknowns import Unknowns
from fastlevy.fitting.samples import units_of
from fastlevy.laws.stable.law import Stable

STALLED = 0.05  # a predicted gain in log-likelihood that may be left over
_POLE, _CLEAR_OF_POLE = 0.02, 0.1  # how near 1/α may come to 1, and where S1 serves well
_SOME = 6000  # transitions, on which a long series is fitted first


def find_maximum(likelihood: Likelihood, fixed: Collection[str]) -> tuple[Likelihood, newton.Ending]:
    """Return where the search ends, and the likelihood on which it did."""
    data = likelihood.data
    if data.gaps.size > 2 * _SOME:
        some = np.random.default_rng(0).choice(data.gaps.size, _SOME, replace=False)
        rough, end = _search(
            Likelihood(likelihood.unknowns, Transitions(*(part[some] for part in data))), fixed
        )
        whole = likelihood if rough.unknowns is likelihood.unknowns else Likelihood(rough.unknowns, data)
        end, is_at_pole = _climb(whole, end.theta)
        if end.gain <= STALLED and not is_at_pole.any():
            return whole, end
    return _search(likelihood, fixed)


def _stems(likelihood: Likelihood) -> Any:
    return np.array([each.stem for each in likelihood.unknowns.free])


def _climb(likelihood: Likelihood, theta: Floats) -> tuple[newton.Ending, Any]:
    """Search, and mark each α that cannot be told from 1.

    Skewed noise with a given `loc` runs away as α nears 1, unless it is stable in S0. So α keeps to its side.
    """
    process, stems, (lower, upper) = (
        likelihood.unknowns.process,
        _stems(likelihood),
        likelihood.unknowns.bounds,
    )
    is_skewed = "beta" in stems or np.any(process._parameters()["beta"])
    has_pole = (stems == "alpha") & is_skewed & (getattr(process.noise, "parameterization", "") != "S0")
    likelihood.bounds = (
        np.where(has_pole & (theta > 1), 1 + _POLE, lower),
        np.where(has_pole & (theta <= 1), 1 - _POLE, upper),
    )
    end = newton.maximise(likelihood, theta.clip(*likelihood.bounds), scoring_first=True)
    errors = 0.0 if end.covariance is None else np.nan_to_num(np.sqrt(end.covariance.diagonal()))
    return end, has_pole & (np.abs(end.theta - 1) < np.clip(5 * errors, 1.01 * _POLE, _CLEAR_OF_POLE))


def _search(likelihood: Likelihood, fixed: Collection[str]) -> tuple[Likelihood, newton.Ending]:
    """Climb from the start. From the pole, try S0, which is kept if α stays near 1, or the other side."""
    start, process, stems = _better_start(likelihood), likelihood.unknowns.process, _stems(likelihood)
    end, is_at_pole = _climb(likelihood, start)
    if not is_at_pole.any():
        return likelihood, end
    if isinstance(process.noise, Stable):
        in_s0 = Unknowns(replace(process, noise=replace(process.noise, parameterization="S0")), fixed)  # type: ignore[type-var]
        found = _climb(smooth := Likelihood(in_s0, likelihood.data), start)[0]
        if (
            np.abs(found.theta - 1)[stems == "alpha"] < _CLEAR_OF_POLE
        ).any() and found.loglik > end.loglik - 2:
            return smooth, found
        start = found.theta
    else:
        start = _resized(likelihood, np.where(is_at_pole, 1 + 8 * (1 - end.theta), start))
    other = _climb(likelihood, np.where(stems == "beta", 0.0, start))[0]
    return likelihood, other if other.loglik > end.loglik else _climb(likelihood, end.theta)[0]


def is_at_the_pole(likelihood: Likelihood, theta: Floats) -> bool:
    """Return whether some α was kept from going nearer to 1."""
    is_narrowed = np.not_equal(likelihood.bounds, likelihood.unknowns.bounds)
    return bool((is_narrowed & (theta == np.array(likelihood.bounds))).any())


def _better_start(likelihood: Likelihood) -> Floats:
    """Take the noise's size and α from the residuals, as far as that helps."""
    trials = [likelihood.unknowns.start, _resized(likelihood, likelihood.unknowns.start)]
    trials.append(_resized(likelihood, _adjusted(likelihood, trials[-1], ("alpha",))))
    return trials[likelihood.values(np.array(trials)).argmax()]


def _resized(likelihood: Likelihood, theta: Floats) -> Floats:
    return _adjusted(likelihood, theta, ("scale", "volatility"))


def _adjusted(likelihood: Likelihood, theta: Floats, stems: tuple[str, ...]) -> Floats:
    theta, laws = theta.copy(), likelihood.steps(theta)
    for k, each in enumerate(likelihood.unknowns.free):
        if each.stem in stems and laws:
            component = each.place[0] if each.place else 0
            z = laws[component].residuals(likelihood.present[component])
            centre, spread = units_of("steps", z)
            if each.stem == "alpha":
                theta[k] = 1 / min(
                    cf_estimate.estimate((z - centre) / spread, [None] * 4, quick=True)[0][0], 1.9
                )
            else:
                theta[k] = each.coordinate((each.value(theta[k]) or 0.1) * math.hypot(centre, spread))
    return np.asarray(theta.clip(*likelihood.unknowns.bounds))
