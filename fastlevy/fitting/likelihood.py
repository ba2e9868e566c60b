"""Maximise the likelihood of y = location + slope·x + scale·Z, with Z standard stable.

A sample of one law is the case with no regressor; an Ornstein–Uhlenbeck series has its own past
as one. The vector of parameters is (α, β, ln scale, location[, slope]).

The method is Newton's, projected onto the bounds. A value of the likelihood costs a fresh
Chebyshev fit for its (α, β), and more points on that fit are nearly free. So only α and β are
differenced through new fits, and the rest follows from derivatives in z by the chain rule: seven
fits give the gradient and the whole Hessian.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy.fitting.newton import Optimum, projected_step, propagate, stencil
from fastlevy.laws.stable.density import neighbours
from fastlevy.laws.stable.density.standard import Standard
from fastlevy.laws.stable.forms import zeta

ALPHA, BETA, LOG_SCALE, LOC, SLOPE = range(5)
LEAST_ALPHA = 0.1
LOWER = np.array([LEAST_ALPHA, -1, -np.inf, -np.inf, -np.inf])
UPPER = np.array([2, 1, np.inf, np.inf, np.inf])

_CONVERGED = 1e-7  # the gain in log-likelihood that one more step predicts
_MOST_STEPS = 80
_LENGTHS = [0.4**k for k in range(25)]
_LONGEST_STEP = np.array([0.3, 0.5, 1.0, np.inf, np.inf])
_PEAKED = 0.8  # below this α the density's peak is tied to the S1 location
_SPIKED, _RIVALS = 0.5, 24
_CHUNK = 1 << 17


@dataclass(frozen=True)
class Likelihood:
    """The data, and whether to spend twice the time on the last digits."""

    y: Floats
    x: Floats | None = None
    precise: bool = False

    def _residuals(self, theta: Floats, is_s0: bool, rows: slice) -> tuple[Floats, float]:
        """Return the standardised residuals, and the sum of the logarithms of their scales."""
        centre = theta[LOC] if self.x is None else theta[LOC] + theta[SLOPE] * self.x[rows]
        z = (self.y[rows] - centre) / np.exp(theta[LOG_SCALE])
        return z, z.size * theta[LOG_SCALE]

    def _leverage(self, theta: Floats) -> Any:
        """Return how far the residuals fall as the location rises by the scale."""
        return 1.0

    def shocks(self, theta: Floats) -> Floats:
        """Return, for each point, the location that would leave it no residual."""
        return self.y if self.x is None else self.y - theta[SLOPE] * self.x

    def value(self, theta: Floats, is_s0: bool) -> float:
        """Return the log-likelihood."""
        z, log_scales = self._residuals(theta, is_s0, slice(None))
        z.sort()
        total = neighbours.expand(
            theta[None, :LOG_SCALE], is_s0, z, precise=self.precise, derivatives=False
        ).sums[0]
        return float(total - log_scales)

    def higher_peak(self, found: Optimum, is_s0: bool) -> Floats | None:
        """Return a better start than `found` with the density's peak on a nearby point, if there is one.

        At a small α the peak is narrower than the gaps in the data, and each point makes its own
        local maximum in the location.
        """
        if found.theta[ALPHA] > _SPIKED:
            return None
        theta = relocated(found.theta, is_s0, False)[0]
        z, log_scales = self._residuals(theta, False, slice(None))
        law, leverage = Standard(theta[ALPHA], theta[BETA], False), self._leverage(theta)
        if np.count_nonzero(np.abs(z) < law.width) > _RIVALS:
            return None
        shifts = (z / leverage)[np.argsort(np.abs(z))[:_RIVALS]]
        values = [law.log_density(z - shift * leverage).sum() - log_scales for shift in shifts]
        theta[LOC] += shifts[np.argmax(values)] * math.exp(theta[LOG_SCALE])
        return relocated(theta, False, is_s0)[0] if max(values) > found.loglik + 1e-3 else None

    def expand(self, theta: Floats, is_s0: bool, free: NDArray[np.bool_]) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, its gradient and its Hessian; entries of a fixed α or β mean nothing."""
        if self.y.size <= _CHUNK:
            return self._expand_rows(theta, is_s0, free, slice(None))
        parts = [
            self._expand_rows(theta, is_s0, free, as_slice(rows))
            for rows in pieces(range(self.y.size), _CHUNK)
        ]
        value, gradient, hessian = (sum(terms) for terms in zip(*parts, strict=True))
        return float(value), np.asarray(gradient), np.asarray(hessian)

    def _expand_rows(
        self, theta: Floats, is_s0: bool, free: NDArray[np.bool_], rows: slice
    ) -> tuple[Any, ...]:
        z, log_scales = self._residuals(theta, is_s0, rows)
        stencils = {
            index: stencil(theta[index], LOWER[index], UPPER[index]) for index in (ALPHA, BETA) if free[index]
        }
        # The law itself, two on each free axis, and two corners if both are free.
        shifts, order = np.zeros((7 if len(stencils) == 2 else 1 + 2 * len(stencils), 2)), np.argsort(z)
        for k, (index, (offsets, _, _)) in enumerate(stencils.items()):
            shifts[1 + 2 * k : 3 + 2 * k, index] = offsets
            shifts[5:, index] = offsets[: len(shifts[5:])]
        z = z[order]
        sums, slopes, curvature = neighbours.expand(
            theta[:LOG_SCALE] + shifts, is_s0, z, precise=self.precise
        )
        gradient, hessian, pulled = self._through_residuals(
            theta, is_s0, rows, order, z, slopes[:5], curvature
        )
        for k, (index, (_, first, second)) in enumerate(stencils.items()):
            pair = slice(1 + 2 * k, 3 + 2 * k)
            mixed = first @ pulled[pair]
            gradient[index] += first @ sums[pair]
            hessian[index, index] += second @ sums[pair]
            hessian[index] += mixed
            hessian[:, index] += mixed
        if len(stencils) == 2:
            twists = (sums[5:] - sums[1:3] - sums[3:5]) / (shifts[5:, ALPHA] * shifts[5:, BETA])
            hessian[[ALPHA, BETA], [BETA, ALPHA]] += twists.sum() / 2
        return float(sums[0] - log_scales), gradient, hessian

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
        """Return the gradient and Hessian with the density's shape held, and each row of `slopes` · dz/dθ."""
        scale = np.exp(theta[LOG_SCALE])
        # How fast z falls with ln scale, the location and the slope.
        regressor = [] if self.x is None else [self.x[rows][order] / scale]
        pulls = np.array([z, np.full(z.size, 1 / scale), *regressor])
        pulled, hessian = np.zeros((len(slopes), theta.size)), np.zeros((theta.size, theta.size))
        pulled[:, LOG_SCALE:] = -np.einsum("kn,in->ki", slopes, pulls)
        gradient = pulled[0].copy()
        hessian[LOG_SCALE:, LOG_SCALE:] = np.einsum("in,jn->ij", pulls * curvature, pulls)
        hessian[LOG_SCALE, LOG_SCALE:] -= gradient[LOG_SCALE:]
        hessian[LOC:, LOG_SCALE] -= gradient[LOC:]
        gradient[LOG_SCALE] -= z.size
        return gradient, hessian, pulled


def relocated(theta: Floats, from_s0: bool, to_s0: bool) -> tuple[Floats, Floats]:
    """Move the location between S0 and S1; return the parameters and the move's Jacobian."""
    alpha, beta, scale, sign = (theta[ALPHA], theta[BETA], math.exp(theta[LOG_SCALE]), to_s0 - from_s0)
    moved, jacobian = theta.copy(), np.eye(theta.size)
    if sign and alpha != 1:  # the standard laws agree at α = 1
        tangent = zeta(alpha, 1.0)
        moved[LOC] += sign * beta * scale * tangent
        jacobian[LOC, :LOC] = (
            sign * scale * np.array([beta * math.pi / 2 * (1 + tangent**2), tangent, beta * tangent])
        )
    return moved, jacobian


def maximise(data: Likelihood, start: Floats, free: NDArray[np.bool_], is_s0: bool) -> Optimum:
    """Climb from `start`. `is_s0` says what the location means there and in the result."""
    found = _newton(data, start, free, is_s0)
    if found.converged or found.theta[ALPHA] == LEAST_ALPHA:
        return found
    # A narrow valley, such as that of a fixed S1 location near α = 1, can need every digit.
    again = _newton(replace(data, precise=True), start, free, is_s0)
    return again if again.converged or again.loglik > found.loglik else found


def _newton(data: Likelihood, start: Floats, free: NDArray[np.bool_], is_s0: bool) -> Optimum:
    theta, working_s0, value = start, is_s0, -math.inf
    lower, upper, covariance = LOWER[: start.size], UPPER[: start.size], None
    converged, is_smooth, ahead = False, True, None
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if free[LOC] and working_s0 != (theta[ALPHA] >= _PEAKED):  # the straighter valley
                theta, working_s0, ahead = (
                    relocated(theta, working_s0, not working_s0)[0],
                    not working_s0,
                    None,
                )
            value, gradient, hessian = ahead or data.expand(theta, working_s0, free)
            if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
                break
            idle = (np.arange(theta.size) == BETA) & (theta[ALPHA] == 2)  # a normal law has no skewness
            step, covariance = projected_step(theta, gradient, hessian, free, (lower, upper), idle)
            gain = float(gradient @ step) / 2
            converged = gain <= _CONVERGED * (1 + data.y.size / 1e5)
            if converged:
                break
            step /= max(1.0, (np.abs(step) / _LONGEST_STEP[: step.size]).max())
            for length in _LENGTHS:
                trial = np.minimum(np.maximum(theta + length * step, lower), upper)
                if not working_s0 and free[LOC] and trial[ALPHA] >= 0.99:
                    continue
                # While whole steps succeed, the next expansion can give the value too.
                ahead = data.expand(trial, working_s0, free) if is_smooth and length == 1 else None
                if (new := ahead[0] if ahead else data.value(trial, working_s0)) > value:
                    theta, value, is_smooth = trial, new, length == 1
                    break
            else:  # the differences' own error now outweighs what is left to gain
                converged = gain <= 1e3 * _CONVERGED
                break
    theta, jacobian = relocated(theta, working_s0, is_s0)
    if converged and covariance is not None and not (free[ALPHA] and theta[ALPHA] == LEAST_ALPHA):
        return Optimum(theta, propagate(jacobian, covariance), value, True)
    return Optimum.without_errors(theta, free, value)
