"""Find the maximum of a general model's likelihood from a rough start."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting import newton
from fastlevy.fitting.laws import cf_estimate
from fastlevy.fitting.processes.likelihood import Likelihood
from fastlevy.fitting.processes.unknowns import Unknowns
from fastlevy.fitting.samples import units_of
from fastlevy.laws.stable.law import Stable

_POLE = 0.02  # how near 1/α may come to 1


def find_maximum(likelihood: Likelihood, fixed: Collection[str]) -> tuple[Likelihood, newton.Ending]:
    """Return where the search ends, and the likelihood on which it did.

    Skewed noise with a given `loc` runs away as α nears 1, unless it is stable in S0. So each α keeps to one
    side, and tries the other if it ends at the pole. If it does so again, stable noise is taken in S0.
    """
    unknowns, start = likelihood.unknowns, _better_start(likelihood)
    process, stems = unknowns.process, np.array([each.stem for each in unknowns.free])
    is_skewed = "beta" in stems or np.any(process._parameters()["beta"])
    if not is_skewed or getattr(process.noise, "parameterization", "") == "S0":
        return likelihood, newton.maximise(likelihood, start, scoring_first=True)
    is_alpha = stems == "alpha"

    def on_its_side(theta: Floats) -> tuple[newton.Ending, Floats]:
        lower, upper = unknowns.bounds
        likelihood.bounds = (
            np.where(is_alpha & (theta > 1), 1 + _POLE, lower),
            np.where(is_alpha & (theta <= 1), 1 - _POLE, upper),
        )
        end = newton.maximise(likelihood, theta.clip(*likelihood.bounds), scoring_first=True)
        return end, is_alpha & (np.abs(end.theta - 1) < 1.01 * _POLE)

    end, is_at_pole = on_its_side(start)
    if is_at_pole.any():
        beyond = np.where(is_at_pole, 1 + 8 * (1 - end.theta), end.theta)
        unskewed = np.where(stems == "beta", 0.0, np.where(is_at_pole, beyond, start))
        other = on_its_side(_resized(likelihood, unskewed))
        end, is_at_pole = other if other[0].loglik > end.loglik else (end, is_at_pole)
        likelihood.scores(end.theta)
    if is_at_pole.any() and isinstance(process.noise, Stable):
        in_s0 = Unknowns(replace(process, noise=replace(process.noise, parameterization="S0")), fixed)  # type: ignore[type-var]
        return find_maximum(Likelihood(in_s0, likelihood.data), fixed)
    if is_at_pole.any():
        check.warn(
            "alpha lies too near 1 for skewed noise with a given loc, so it has no error; hold beta at 0"
        )
    return likelihood, end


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
