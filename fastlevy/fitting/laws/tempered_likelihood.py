"""The likelihood of y = centre + size·Z, with Z tempered stable.

Z is scaled and shifted so that ln E e^(iZ) = −0.6. The data then fix the size and the centre
whatever the shape is, which straightens the likelihood's valleys and carries it through α = 1.
The vector of parameters is (α, β, ln λ₋, ln λ₊, ln size, centre), with the temperings of Z.
At a small α the density is a spike on the drift, which no other parameter may move, so there the
centre is the drift.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy.fitting.derivatives import stencil
from fastlevy.fitting.laws.quadrature import Points
from fastlevy.fitting.laws.stable_likelihood import BETA, LEAST_ALPHA
from fastlevy.fitting.newton import Objective
from fastlevy.laws.tempered.law import TemperedStable
from fastlevy.laws.tempered.reduced import Reduced

LEFT, RIGHT, LOG_SIZE, CENTRE = range(2, 6)
MOST_ALPHA = 1.999

DECAY = 0.6  # about that of a law whose quartiles are ±1
_STRONGEST, _WEAKEST = 30.0, 1e-4  # temperings: in sizes, and in the farthest distance of the data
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
        """Return the shapes of some rows of parameters."""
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


def log_densities(thetas: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return ln f and its derivative in y, by (row, point)."""
    shapes = Shapes.of(thetas)
    x, size = shapes.standard(thetas, y), (np.exp(thetas[:, LOG_SIZE]) * shapes.unit)[:, None]
    values, slopes = shapes.reduced.direct(np.arange(len(x)).repeat(y.size), x.ravel()).reshape(2, *x.shape)
    return values - np.log(size), slopes / size


def bounds_for(y: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest parameters, for standardised data."""
    weakest, strongest = math.log(_WEAKEST / np.abs(y).max()), math.log(_STRONGEST)
    lower = np.array([LEAST_ALPHA, -1, weakest, weakest, -30, -np.inf])
    return lower, np.array([MOST_ALPHA, 1, strongest, strongest, 30, np.inf])


class TemperedLikelihood(Objective):
    """The likelihood of some weighted points."""

    longest_step = np.array([0.4, 0.5, 1.5, 1.5, 1.0, np.inf])
    step_lengths = np.array([1.0, 0.4]), np.array([0.12, 0.03, 5e-3, 5e-4])
    tolerance, most_steps = 1e-5, 60

    def __init__(self, data: Points, free: Any, bounds: tuple[Floats, Floats]) -> None:
        self.data, self.free, self.bounds = data, free, bounds

    def values(self, thetas: Floats) -> Floats:
        """Return the log-likelihood at each row of parameters."""
        return np.nan_to_num(log_densities(thetas, self.data.values)[0] @ self.data.weights, nan=-np.inf)

    def unidentified(self, theta: Floats) -> Any:
        """Mark the tempering of a side that has no jumps."""
        return np.array([False, False, theta[BETA] == 1, theta[BETA] == -1, False, False])

    def expand(self, theta: Floats, is_newton: bool) -> tuple[float, Floats, list[Floats]]:
        """Difference the log density in the shape. Minus the scores' outer product is the substitute."""
        axes, (y, weights) = [k for k in range(LOG_SIZE) if self.free[k]], self.data
        stencils = [stencil(theta[k], self.bounds[0][k], self.bounds[1][k]) for k in axes]
        moves = np.eye(theta.size)[axes, None] * np.array([offsets for offsets, _, _ in stencils])[..., None]
        pairs = list(itertools.combinations(range(len(axes)), 2))
        shifts = [np.zeros(theta.size), *(moves[:, 0] if is_newton else moves[:, 0] / 100)]
        if is_newton:
            shift = _SHIFT * math.exp(theta[LOG_SIZE])
            corners = (moves[i, 0] + moves[j, 0] for i, j in pairs)
            shifts += [*moves[:, 1], *corners, -shift * np.eye(theta.size)[CENTRE]]
        values, slopes = log_densities(theta + np.array(shifts), y)
        rises, n, rates = values[1:] - values[0], len(axes), -np.array([y - theta[CENTRE], np.ones(y.size)])
        scores, hessian = np.zeros((theta.size, y.size)), np.zeros((theta.size, theta.size))
        scores[LOG_SIZE:] = rates * slopes[0] - [[1], [0]]
        for i, (k, (offsets, first, second)) in enumerate(zip(axes, stencils, strict=True)):
            scores[k] = first @ rises[[i, n + i]] if is_newton else rises[i] / (offsets[0] / 100)
            if is_newton:
                hessian[k, k] = second @ rises[[i, n + i]] @ weights
                mixed = rates @ (weights * (first @ (slopes[[1 + i, 1 + n + i]] - slopes[0])))
                hessian[k, LOG_SIZE:] = hessian[LOG_SIZE:, k] = mixed
        if is_newton:
            for (i, j), corner in zip(pairs, rises[2 * n :], strict=False):
                mixed = (corner - rises[i] - rises[j]) @ weights / (stencils[i][0][0] * stencils[j][0][0])
                hessian[axes[i], axes[j]] = hessian[axes[j], axes[i]] = mixed
            hessian[LOG_SIZE:, LOG_SIZE:] = (rates * weights * (slopes[-1] - slopes[0]) / shift) @ rates.T
            chained = rates @ (weights * slopes[0])
            hessian[LOG_SIZE:, LOG_SIZE:] -= [[chained[0], chained[1]], [chained[1], 0]]
        outer = -(scores * weights) @ scores.T
        return float(values[0] @ weights), scores @ weights, [hessian, outer] if is_newton else [outer]
