"""Maximise the likelihood of y = centre + size·Z, with Z tempered stable.

Z is scaled and shifted so that ln E e^(iZ) = −0.6. The data then fix the size and the centre
whatever the shape is, which straightens the likelihood's valleys and carries it through α = 1.
The vector of parameters is (α, β, ln λ₋, ln λ₊, ln size, centre), with the temperings of Z.
At a small α the density is a spike on the drift, which no other parameter may move, so there the
centre is the drift.

The search runs on a summary of the sample, so a step costs the same at any n. It takes scoring
steps, from the outer product of the scores, and Newton's once those have gained what they can.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy.fitting.likelihood import BETA, LEAST_ALPHA
from fastlevy.fitting.newton import Optimum, projected_step, stencil
from fastlevy.fitting.summary import Points, summarised
from fastlevy.laws.tempered.law import TemperedStable
from fastlevy.laws.tempered.reduced import Reduced

LEFT, RIGHT, LOG_SIZE, CENTRE = range(2, 6)
MOST_ALPHA = 1.999

DECAY = 0.6  # about that of a law whose quartiles are ±1
_STRONGEST, _WEAKEST = 30.0, 1e-4  # temperings: in sizes, and in the farthest distance of the data
_LONGEST_STEP = np.array([0.4, 0.5, 1.5, 1.5, 1.0, np.inf])
_LENGTHS = np.array([1.0, 0.4, 0.12, 0.03, 5e-3, 5e-4])
_NEAR, _CONVERGED, _STALLED = 0.3, 1e-5, 1e-2  # gains in log-likelihood that one more step predicts
_MOST_STEPS, _MOST_SUMMARIES = 60, 6
_SPIKED, _ROUNDED = 0.3, 0.5  # α below which the centre is the drift, and above which it is Z's origin
_SHIFT = 1e-6  # sizes; the step of the difference that gives the curvature in y


class Shapes(NamedTuple):
    """The laws of Z for some rows of parameters. Z = unit·(x − middle), with x a reduced variate."""

    rows: Floats  # (α, β, scale, λ₋, λ₊)
    reduced: Reduced
    unit: Floats
    middle: Floats

    @classmethod
    def of(cls, thetas: Floats) -> "Shapes":
        """Digest the shapes in some rows of parameters."""
        rows, which = np.ones((len(thetas), 5)), np.arange(len(thetas))
        rows[:, :2], rows[:, 3:] = thetas[:, :2], np.exp(thetas[:, LEFT:LOG_SIZE])
        plain = Reduced.of(rows)
        rows[:, 2] = (-DECAY / plain.exponent(which, plain.frames["unit"].copy()).real) ** (1 / rows[:, 0])
        reduced = Reduced.of(rows)
        unit = reduced.frames["unit"].copy()
        share = np.clip((rows[:, 0] - _SPIKED) / (_ROUNDED - _SPIKED), 0, 1)
        share = share**3 * (10 - 15 * share + 6 * share**2)  # a step with two smooth derivatives
        return cls(rows, reduced, unit, share * reduced.exponent(which, unit).imag / unit)

    def standard(self, thetas: Floats, y: Floats) -> Floats:
        """Return the reduced values of y, by law."""
        size = np.exp(thetas[:, LOG_SIZE, None]) * self.unit[:, None]
        return (y - thetas[:, CENTRE, None]) / size + self.middle[:, None]


def laws_of(thetas: Floats) -> TemperedStable:
    """Return the array of the laws of y, for some rows of parameters."""
    shapes, size = Shapes.of(thetas), np.exp(thetas[:, LOG_SIZE])
    alpha, beta, scale, left, right = shapes.rows.T
    loc = thetas[:, CENTRE] - size * shapes.unit * (shapes.middle + shapes.reduced.frames["offset"])
    return TemperedStable(alpha, beta, (left / size, right / size), scale=scale * size, loc=loc)


def _log_densities(thetas: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return ln f and its derivative in y, by (row, point)."""
    shapes = Shapes.of(thetas)
    x, size = shapes.standard(thetas, y), (np.exp(thetas[:, LOG_SIZE]) * shapes.unit)[:, None]
    values, slopes = shapes.reduced.direct(np.arange(len(x)).repeat(y.size), x.ravel()).reshape(2, *x.shape)
    return values - np.log(size), slopes / size


def _expand(data: Points, theta: Floats, free: Any, bounds: Any, is_newton: bool) -> tuple[Any, ...]:
    """Return the log-likelihood, its gradient, the scores' outer product, and the Hessian if `is_newton`."""
    axes, (y, weights) = [k for k in range(LOG_SIZE) if free[k]], data
    stencils = [stencil(theta[k], bounds[0][k], bounds[1][k]) for k in axes]
    nudges = np.eye(theta.size)[axes, None] * np.array([offsets for offsets, _, _ in stencils])[..., None]
    pairs = list(itertools.combinations(range(len(axes)), 2))
    shifts = [np.zeros(theta.size), *(nudges[:, 0] if is_newton else nudges[:, 0] / 100)]
    if is_newton:
        shift = _SHIFT * math.exp(theta[LOG_SIZE])
        corners = (nudges[i, 0] + nudges[j, 0] for i, j in pairs)
        shifts += [*nudges[:, 1], *corners, -shift * np.eye(theta.size)[CENTRE]]
    values, slopes = _log_densities(theta + np.array(shifts), y)
    rises, n, pulls = values[1:] - values[0], len(axes), -np.array([y - theta[CENTRE], np.ones(y.size)])
    scores, hessian = np.zeros((theta.size, y.size)), np.zeros((theta.size, theta.size))
    scores[LOG_SIZE:] = pulls * slopes[0] - [[1], [0]]
    for i, (k, (offsets, first, second)) in enumerate(zip(axes, stencils, strict=True)):
        scores[k] = first @ rises[[i, n + i]] if is_newton else rises[i] / (offsets[0] / 100)
        if is_newton:
            hessian[k, k] = second @ rises[[i, n + i]] @ weights
            mixed = pulls @ (weights * (first @ (slopes[[1 + i, 1 + n + i]] - slopes[0])))
            hessian[k, LOG_SIZE:] = hessian[LOG_SIZE:, k] = mixed
    if is_newton:
        for (i, j), corner in zip(pairs, rises[2 * n :], strict=False):
            twist = (corner - rises[i] - rises[j]) @ weights / (stencils[i][0][0] * stencils[j][0][0])
            hessian[axes[i], axes[j]] = hessian[axes[j], axes[i]] = twist
        hessian[LOG_SIZE:, LOG_SIZE:] = (pulls * weights * (slopes[-1] - slopes[0]) / shift) @ pulls.T
        pulled = pulls @ (weights * slopes[0])
        hessian[LOG_SIZE:, LOG_SIZE:] -= [[pulled[0], pulled[1]], [pulled[1], 0]]
    return float(values[0] @ weights), scores @ weights, -(scores * weights) @ scores.T, hessian


def _better(data: Points, theta: Floats, step: Floats, value: float, bounds: Any) -> Floats | None:
    """Return a point along a step at which the likelihood is above `value`, if there is one."""
    step = step / max(1.0, (np.abs(step) / _LONGEST_STEP).max())
    for lengths in (_LENGTHS[:2], _LENGTHS[2:]):
        trials = np.clip(theta + lengths[:, None] * step, *bounds)
        values = np.nan_to_num(_log_densities(trials, data.values)[0] @ data.weights, nan=-np.inf)
        if values.max() > value:
            return np.asarray(trials[values.argmax()])
    return None


def _climb(data: Points, theta: Floats, free: Any, bounds: Any, is_newton: bool) -> Optimum:
    value, covariance, gain = -math.inf, None, math.inf
    for number in range(_MOST_STEPS):
        value, gradient, outer, hessian = _expand(data, theta, free, bounds, is_newton)
        if not np.isfinite(outer + hessian).all():
            return Optimum.without_errors(theta, free, value)
        idle = np.array([False, False, theta[BETA] == 1, theta[BETA] == -1, False, False])
        scoring, rough = projected_step(theta, gradient, outer, free, bounds, idle)
        step, covariance = (
            projected_step(theta, gradient, hessian, free, bounds, idle) if is_newton else (scoring, None)
        )
        covariance, gain = rough if covariance is None else covariance, float(gradient @ step) / 2
        if is_newton and gain <= _CONVERGED:
            break
        better = _better(data, theta, step, value, bounds)
        if better is None and is_newton and (better := _better(data, theta, scoring, value, bounds)) is None:
            gain = min(gain, float(gradient @ scoring) / 2)
            break
        is_newton = is_newton or better is None or gain < _NEAR or number >= 8
        theta = theta if better is None else better
    if gain > _STALLED or covariance is None:
        return Optimum.without_errors(theta, free, value, gain <= _STALLED)
    return Optimum(theta, covariance, value, True)


def bounds_for(y: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest parameters, for standardised data."""
    weakest, strongest = math.log(_WEAKEST / np.abs(y).max()), math.log(_STRONGEST)
    lower = np.array([LEAST_ALPHA, -1, weakest, weakest, -30, -np.inf])
    return lower, np.array([MOST_ALPHA, 1, strongest, strongest, 30, np.inf])


def _inside_support(ends: Floats, theta: Floats) -> Floats:
    """Move a one-sided law until it holds the least and the greatest value."""
    theta, step = theta.copy(), math.exp(theta[LOG_SIZE])
    while abs(theta[BETA]) == 1 and _log_densities(theta[None], ends)[0][0, int(theta[BETA] < 0)] < -100:
        theta[CENTRE], step = theta[CENTRE] - theta[BETA] * step, 1.5 * step
    return theta


def maximise(sample: Points, start: Floats, free: Any) -> Optimum:
    """Climb from `start`, and again on a finer summary for as long as the last one was too coarse."""
    theta, bounds, per_octave = _inside_support(sample.values[[0, -1]], start), bounds_for(sample.values), 1
    for attempt in range(_MOST_SUMMARIES):
        shapes = Shapes.of(theta[None])
        frame, size = shapes.reduced.frames[0], math.exp(theta[LOG_SIZE]) * shapes.unit[0]
        origin = theta[CENTRE] + size * (frame["origin"] - shapes.middle[0])
        data = summarised(sample, origin, size * frame["width"] * (1.0 if attempt else 0.5), per_octave)
        with np.errstate(all="ignore"):
            found = _climb(data, theta, free, bounds, attempt > 0)
        theta, shapes = found.theta, Shapes.of(found.theta[None])
        x = shapes.standard(theta[None], sample.values)[0]
        log_size = theta[LOG_SIZE] + math.log(shapes.unit[0])
        exact = float((shapes.reduced.log_density(np.zeros(x.size, np.intp), x) - log_size) @ sample.weights)
        if not abs(exact - found.loglik) > 1e-4 * math.sqrt(sample.weights.sum()):
            return found._replace(loglik=exact)
        per_octave *= 2 if attempt else 1
    return Optimum.without_errors(theta, free, exact)
