"""Find the maximum of a tempered likelihood, on a summary of the sample: a step costs the same at any n."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.fitting import newton
from fastlevy.fitting.laws.quadrature import Points, summarised
from fastlevy.fitting.laws.stable_likelihood import ALPHA, BETA
from fastlevy.fitting.laws.tempered_likelihood import (
    CENTRE,
    DECAY,
    LEFT,
    LOG_SIZE,
    RIGHT,
    Shapes,
    TemperedLikelihood,
    bounds_for,
    log_densities,
)
from fastlevy.fitting.newton import Optimum
from fastlevy.laws.stable.law import Stable

_STALLED = 1e-2  # a predicted gain in log-likelihood that may be left over
_MOST_SUMMARIES = 6
_LOOSE = np.array([0.3, 1.0]) ** 2  # variances of β and of a tempering's logarithm


def from_stable_fit(sample: Points, law: Stable, held: Mapping[str, float], free: Any) -> Optimum:
    """Maximise from the stable fit, with temperings that the outermost values just allow."""
    reaches = np.array([-sample.values[0], sample.values[-1]]).clip(1)
    size = law.scale / DECAY ** (1 / law.alpha)
    start = np.r_[
        max(min(law.alpha, 1.9) - 0.2, 0.3), law.beta / 2, np.log(2 * size / reaches), math.log(size), law.loc
    ]
    start[[ALPHA, BETA]] = held.get("alpha", start[ALPHA]), held.get("beta", start[BETA])
    return _local_maximum(sample, np.clip(start, *bounds_for(sample.values)), free)


def one_sided(sample: Points, found: Optimum, free: Any) -> Optimum | None:
    """Maximise again with no jumps on the more tempered side, if the data say little about those."""
    side = LEFT + int(found.theta[RIGHT] > found.theta[LEFT])
    if (
        not free[BETA]
        or abs(found.theta[BETA]) == 1
        or (found.covariance.diagonal()[[BETA, side]] < _LOOSE).all()
    ):
        return None
    start = found.theta.copy()
    start[BETA] = 1 if side == LEFT else -1
    edge = _local_maximum(sample, start, free & (np.arange(free.size) != BETA))
    edge.covariance[BETA, BETA] = np.nan
    return edge


def _inside_support(ends: Floats, theta: Floats) -> Floats:
    """Move a one-sided law until it holds the least and the greatest value."""
    theta, step = theta.copy(), math.exp(theta[LOG_SIZE])
    while abs(theta[BETA]) == 1 and log_densities(theta[None], ends)[0][0, int(theta[BETA] < 0)] < -100:
        theta[CENTRE], step = theta[CENTRE] - theta[BETA] * step, 1.5 * step
    return theta


def _local_maximum(sample: Points, start: Floats, free: Any) -> Optimum:
    """Maximise from `start`, and again on a finer summary for as long as the last one was too coarse."""
    theta, bounds, per_octave = _inside_support(sample.values[[0, -1]], start), bounds_for(sample.values), 1
    for attempt in range(_MOST_SUMMARIES):
        shapes = Shapes.of(theta[None])
        frame, size = shapes.reduced.frames[0], math.exp(theta[LOG_SIZE]) * shapes.unit[0]
        origin = theta[CENTRE] + size * (frame["origin"] - shapes.middle[0])
        data = summarised(sample, origin, size * frame["width"] * (1.0 if attempt else 0.5), per_octave)
        end = newton.maximise(TemperedLikelihood(data, free, bounds), theta, scoring_first=not attempt)
        theta, shapes = end.theta, Shapes.of(end.theta[None])
        x = shapes.standard(theta[None], sample.values)[0]
        log_size = theta[LOG_SIZE] + math.log(shapes.unit[0])
        exact = float((shapes.reduced.log_density(np.zeros(x.size, np.intp), x) - log_size) @ sample.weights)
        # A search whose steps ran out while it still rose goes on, too.
        if not abs(exact - end.loglik + end.last_rise) > 1e-4 * math.sqrt(sample.weights.sum()):
            if end.gain <= _STALLED and end.covariance is not None:
                return Optimum(theta, end.covariance, exact, True)
            return Optimum.without_errors(theta, free, exact, end.gain <= _STALLED)
        per_octave *= 2 if attempt else 1
    return Optimum.without_errors(theta, free, exact)
