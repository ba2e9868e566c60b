"""Find the maximum of a general model's likelihood from a rough start."""

import copy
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
_POLE, _CLEAR_OF_POLE = 0.02, 0.15  # how near 1/α may come to 1, and where S1 serves well
_MOST_RESTARTS = 3
_PROBE, _FAR_BELOW = 0.35, 6.0  # a change of α, and a fall in log-likelihood that rules it out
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
        end = _climb(whole, end.theta)[0]
        if end.gain <= STALLED and not is_at_the_pole(whole, end.theta):
            return whole, end
    return _search(likelihood, fixed)


def _stems(likelihood: Likelihood) -> Any:
    return np.array([each.stem for each in likelihood.unknowns.free])


def _climb(likelihood: Likelihood, theta: Floats) -> tuple[newton.Ending, Any]:
    """Search, and mark each α that ends near the pole, where a search can stall.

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
    return end, has_pole & (np.abs(end.theta - 1) < _CLEAR_OF_POLE)


def _search(likelihood: Likelihood, fixed: Collection[str]) -> tuple[Likelihood, newton.Ending]:
    """Search from the start, and again for as long as a fresh guess at the noise is better than the end."""
    likelihood, end = _from(likelihood, _better_start(likelihood, likelihood.unknowns.start), fixed)
    for _ in range(_MOST_RESTARTS):
        start = _better_start(likelihood, end.theta)
        if not likelihood.values(start[None])[0] > end.loglik + 1:
            break
        likelihood, end = _from(likelihood, start, fixed)
    return likelihood, end


def _from(likelihood: Likelihood, start: Floats, fixed: Collection[str]) -> tuple[Likelihood, newton.Ending]:
    """Climb from the start. From the pole, try S0, which is kept if α stays near 1, or the other side."""
    process, stems = likelihood.unknowns.process, _stems(likelihood)
    end, is_at_pole = _climb(likelihood, start)
    if not is_at_pole.any():
        return likelihood, end
    if isinstance(process.noise, Stable):
        in_s0 = Unknowns(replace(process, noise=replace(process.noise, parameterization="S0")), fixed)  # type: ignore[type-var]
        found = _climb(smooth := Likelihood(in_s0, likelihood.data), start)[0]
        errors = 0.0 if found.covariance is None else np.nan_to_num(np.sqrt(found.covariance.diagonal()))
        is_like_one = is_at_pole & (np.abs(found.theta - 1) < np.maximum(5 * errors, 2 * _POLE))
        if is_like_one.any() and found.loglik > end.loglik - 2:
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


def _better_start(likelihood: Likelihood, theta: Floats) -> Floats:
    """Take what has a known meaning from the data, and the noise from the residuals, as far as that helps."""
    trials = [theta, _resized(likelihood, theta)]
    unskewed = np.where(_stems(likelihood) == "beta", 0.0, trials[-1])
    for start in (unskewed, _resized(likelihood, _in_the_datas_units(likelihood, unskewed))):
        trials.append(_resized(likelihood, _adjusted(likelihood, start, ("alpha",))))
    return trials[likelihood.values(np.array(trials)).argmax()]


def _in_the_datas_units(likelihood: Likelihood, theta: Floats) -> Floats:
    """Guess the built-in models' rates, levels and temperings, whose defaults know nothing of the units."""
    data, theta = likelihood.data, theta.copy()
    past, gap = data.past.reshape(data.gaps.size, -1), float(np.median(data.gaps))
    moves = np.abs(likelihood.present.T - past) / (
        np.abs(past) if likelihood.unknowns.process._name == "geometric" else 1
    )
    for k, each in enumerate(likelihood.unknowns.free):
        component, is_diagonal = (
            each.place[0] if each.place else 0,
            len(each.place) < 2 or each.stem != "rate" or each.place[0] == each.place[1],
        )
        if each.stem in ("tempering", "left", "right"):
            theta[k] = -math.log(np.quantile(moves[:, component], 0.995))
        elif each.stem in ("rate", "drift"):
            theta[k] = 0.05 / gap * (each.stem == "rate" and is_diagonal)
        elif each.stem == "mean":
            theta[k] = np.median(past[:, component])
    return theta


def profiled(likelihood: Likelihood, end: newton.Ending, errors: Floats) -> Floats:
    """Return errors that are wide enough for the likelihood some way off in each α.

    Jumps of α near 2 and a Brownian part can stand in for each other, along a ridge that is far from a
    parabola.
    """
    for k in np.flatnonzero(_stems(likelihood) == "alpha"):
        for shift in (-_PROBE, _PROBE):
            probe, theta = copy.copy(likelihood), end.theta.copy()
            theta[k] = np.clip(1 / (1 / theta[k] + shift), likelihood.bounds[0][k], likelihood.bounds[1][k])
            if abs(1 / theta[k] - 1 / end.theta[k]) > _PROBE / 3:
                probe.free, probe.tolerance = np.arange(theta.size) != k, STALLED
                there = newton.maximise(probe, theta, scoring_first=True)
                fall = max(end.loglik - there.loglik, 0.5)
                errors = np.fmax(
                    errors,
                    np.abs(there.theta - end.theta) / math.sqrt(2 * fall) if fall < _FAR_BELOW else np.nan,
                )
    return errors


def _resized(likelihood: Likelihood, theta: Floats) -> Floats:
    return _adjusted(likelihood, theta, ("scale", "volatility"))


def _adjusted(likelihood: Likelihood, theta: Floats, stems: tuple[str, ...]) -> Floats:
    theta = theta.copy()
    laws = likelihood.steps(theta) if likelihood.values(theta[None])[0] > -math.inf else None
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
