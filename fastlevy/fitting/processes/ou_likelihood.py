"""The exact likelihood of an Ornstein–Uhlenbeck series whose gaps differ.

The parameters are those of a step over a gap of 1, with ln slope in place of the slope. They give
every other gap's slope, scale and location, so each transition still leaves a standard residual.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy.fitting.laws.stable_likelihood import ALPHA, BETA, LOC, LOG_SCALE, SLOPE, Likelihood, relocated
from fastlevy.fitting.newton import Optimum
from fastlevy.fitting.processes.ou_step import Step, step_over

_STEP = 1e-4  # of the differences in the parameters
_CANDIDATES = 16  # of the largest values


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
            step.slope, step.scale / unit.scale, (step.shift - unit.shift * weight) / unit.scale, weight
        )

    def _residuals(self, theta: Floats, is_s0: bool, rows: slice) -> tuple[Floats, float]:
        step, scale = self._steps(theta, rows), np.exp(theta[LOG_SCALE])
        shift = scale * step.shift if is_s0 or theta[ALPHA] == 1 else 0.0
        centre = step.slope * self.x[rows] + theta[LOC] * step.weight + shift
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
        leverages = self.x * step.slope * gaps / (step.scale * np.exp(theta[LOG_SCALE]))
        count = min(_CANDIDATES, np.count_nonzero(np.abs(leverages) > 1))
        candidates = np.argsort(-np.abs(leverages))[:count]
        moves = self._residuals(theta, False, slice(None))[0][candidates] / leverages[candidates]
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

        def moved(offset: Floats) -> tuple[Floats, float]:
            there, logs = self._residuals(theta + offset, is_s0, rows)
            change = there[order] - z
            return change, float(np.einsum("n,n", slopes[0], change)) - (logs - log_scales)

        offsets = np.diag(sizes)
        (z_up, up), (z_down, down) = (
            map(np.array, zip(*map(moved, sign * offsets), strict=True)) for sign in (1, -1)
        )
        hessian = np.diag(up + down)
        for i, j in itertools.combinations(range(theta.size), 2):
            hessian[i, j] = hessian[j, i] = moved(offsets[i] + offsets[j])[1] - up[i] - up[j]
        rates = (z_up - z_down) / (2 * sizes[:, None])
        hessian = hessian / np.outer(sizes, sizes) + np.einsum("in,jn->ij", rates * curvature, rates)
        return (up - down) / (2 * sizes), hessian, np.einsum("kn,in->ki", slopes, rates)
