"""The exact likelihood of an Ornstein–Uhlenbeck series whose gaps differ.

The parameters are those of a step over a gap of 1, with ln slope in place of the slope. They give
every other gap's slope, scale and location, so each transition still leaves a standard residual.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from fastlevy._checks import Floats
from fastlevy.fitting.likelihood import ALPHA, BETA, LOC, LOG_SCALE, SLOPE, Likelihood, relocated
from fastlevy.fitting.newton import Optimum
from fastlevy.laws.stable.forms import zeta

_STEP = 1e-4  # of the differences in the parameters
_AT_ONE = 1e-7  # nearer to α = 1 than this, the limit is more accurate than the formula
_RIVALS = 16  # of the largest values


class Step(NamedTuple):
    """A gap of dX = −rate·X dt + dL with L standard in S0: X′ = slope·X + bend + scale·Z."""

    slope: Any
    scale: Any
    bend: Any
    weight: Any  # what a unit of constant drift adds


def step_over(gaps: Any, alpha: float, beta: float, rate: float) -> Step:
    """Return the exact transition over a gap, or over each of an array of them.

    It is that of `laws/stable/recipe.py`, in NumPy, since a search needs it for every gap at each step.
    """
    weight = gaps * exprel(-rate * gaps)
    scale = (gaps * exprel(-alpha * rate * gaps)) ** (1 / alpha)
    if abs(alpha - 1) < _AT_ONE:
        bend = 2 / math.pi * beta * weight * (np.log(weight) + 1 - 1 / exprel(rate * gaps))
    else:
        bend = zeta(alpha, beta) * (scale - weight)
    return Step(np.exp(-rate * gaps), scale, bend, weight)


@dataclass(frozen=True, kw_only=True)
class UnevenLikelihood(Likelihood):
    """Transitions from `x` to `y`, each over `gaps[which]`."""

    x: Floats
    gaps: Floats  # distinct, and rising
    which: NDArray[np.intp]

    def _steps(self, theta: Floats, rows: slice) -> Step:
        """Return each row's step, in units of the step over a gap of 1."""
        which, law = self.which[rows], (theta[ALPHA], theta[BETA], -theta[SLOPE])
        if self.gaps.size < which.size:
            step = Step(*(part[which] for part in step_over(self.gaps, *law)))
        else:
            step = step_over(self.gaps[which], *law)
        unit = step_over(1.0, *law)
        weight = step.weight / unit.weight
        return Step(
            step.slope, step.scale / unit.scale, (step.bend - unit.bend * weight) / unit.scale, weight
        )

    def _residuals(self, theta: Floats, is_s0: bool, rows: slice) -> tuple[Floats, float]:
        step, scale = self._steps(theta, rows), np.exp(theta[LOG_SCALE])
        bend = scale * step.bend if is_s0 or theta[ALPHA] == 1 else 0.0
        centre = step.slope * self.x[rows] + theta[LOC] * step.weight + bend
        scales = scale * step.scale
        return (self.y[rows] - centre) / scales, float(np.log(scales).sum())

    def _leverage(self, theta: Floats) -> Floats:
        step = self._steps(theta, slice(None))
        return np.asarray(step.weight / step.scale)

    def shocks(self, theta: Floats) -> Floats:
        """Return, for each point, the S1 location that would leave it no residual."""
        step = self._steps(theta, slice(None))
        return np.asarray((self.y - step.slope * self.x) / step.weight)

    def higher_peak(self, found: Optimum, is_s0: bool) -> Floats | None:
        """Try also the rates at which a huge value decays exactly into the next: each makes its own peak."""
        if found.theta[ALPHA] >= 1:
            return None
        theta = relocated(found.theta, is_s0, False)[0]
        step, gaps = self._steps(theta, slice(None)), self.gaps[self.which]
        pulls = self.x * step.slope * gaps / (step.scale * np.exp(theta[LOG_SCALE]))
        rivals = np.argsort(-np.abs(pulls))[: min(_RIVALS, np.count_nonzero(np.abs(pulls) > 1))]
        moves = self._residuals(theta, False, slice(None))[0][rivals] / pulls[rivals]
        trials = [theta + move * np.eye(theta.size)[SLOPE] for move in moves if abs(move) < -theta[SLOPE]]
        best = max(trials, key=lambda trial: self.value(trial, False), default=theta)
        if self.value(best, False) > found.loglik + 1e-3:
            return relocated(best, False, is_s0)[0]
        return super().higher_peak(found, is_s0)

    def _through_residuals(
        self,
        theta: Floats,
        is_s0: bool,
        rows: slice,
        order: Any,
        z: Floats,
        slopes: Floats,
        curvature: Floats,
    ) -> tuple[Floats, Floats, Floats]:
        """Difference the residuals, which are cheap and smooth, while the density's slopes stay fixed."""
        sizes = _STEP * np.array(
            [1, 1, 1, np.exp(theta[LOG_SCALE]), max(abs(theta[SLOPE]), 1 / self.gaps[-1])]
        )
        log_scales = self._residuals(theta, is_s0, rows)[1]

        def moved(nudge: Floats) -> tuple[Floats, float]:
            there, logs = self._residuals(theta + nudge, is_s0, rows)
            change = there[order] - z
            return change, float(np.einsum("n,n", slopes[0], change)) - (logs - log_scales)

        nudges = np.diag(sizes)
        (z_up, up), (z_down, down) = (
            map(np.array, zip(*map(moved, sign * nudges), strict=True)) for sign in (1, -1)
        )
        hessian = np.diag(up + down)
        for i, j in itertools.combinations(range(theta.size), 2):
            hessian[i, j] = hessian[j, i] = moved(nudges[i] + nudges[j])[1] - up[i] - up[j]
        rates = (z_up - z_down) / (2 * sizes[:, None])
        hessian = hessian / np.outer(sizes, sizes) + np.einsum("in,jn->ij", rates * curvature, rates)
        return (up - down) / (2 * sizes), hessian, np.einsum("kn,in->ki", slopes, rates)
