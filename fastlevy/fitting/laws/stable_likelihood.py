"""The likelihood of y = location + slope·x + scale·Z, with Z standard stable.

A sample of one law is the case with no regressor; an Ornstein–Uhlenbeck series has its own past
as one. The vector of parameters is (α, β, ln scale, location[, slope]).

A value of the likelihood costs a fresh Chebyshev fit for its (α, β), and more points on that fit
are nearly free. So only α and β are differenced through new fits, and the rest follows from
derivatives in z by the chain rule: seven fits give the gradient and the whole Hessian.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy.fitting.derivatives import stencil
from fastlevy.fitting.newton import Optimum
from fastlevy.laws.stable.density import neighbours
from fastlevy.laws.stable.density.standard import Standard
from fastlevy.laws.stable.forms import zeta

ALPHA, BETA, LOG_SCALE, LOC, SLOPE = range(5)
LEAST_ALPHA = 0.1
LOWER = np.array([LEAST_ALPHA, -1, -np.inf, -np.inf, -np.inf])
UPPER = np.array([2, 1, np.inf, np.inf, np.inf])

_SPIKED = 0.5  # below this α each point can make a local maximum in the location
_CANDIDATES = 24  # the nearest points, on which the peak is tried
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
        if np.count_nonzero(np.abs(z) < law.width) > _CANDIDATES:
            return None
        shifts = (z / leverage)[np.argsort(np.abs(z))[:_CANDIDATES]]
        values = [law.log_density(z - shift * leverage).sum() - log_scales for shift in shifts]
        theta[LOC] += shifts[np.argmax(values)] * math.exp(theta[LOG_SCALE])
        return relocated(theta, False, is_s0)[0] if max(values) > found.loglik + 1e-3 else None

    def expand(self, theta: Floats, is_s0: bool, free: NDArray[np.bool_]) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, its gradient and its Hessian; entries of a fixed α or β mean nothing."""
        chunks = map(as_slice, pieces(range(self.y.size), _CHUNK))
        parts = [self._expand_rows(theta, is_s0, free, rows) for rows in chunks]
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
        gradient, hessian, chained = self._through_residuals(
            theta, is_s0, rows, order, z, slopes[:5], curvature
        )
        for k, (index, (_, first, second)) in enumerate(stencils.items()):
            pair = slice(1 + 2 * k, 3 + 2 * k)
            mixed = first @ chained[pair]
            gradient[index] += first @ sums[pair]
            hessian[index, index] += second @ sums[pair]
            hessian[index] += mixed
            hessian[:, index] += mixed
        if len(stencils) == 2:
            cross_terms = (sums[5:] - sums[1:3] - sums[3:5]) / (shifts[5:, ALPHA] * shifts[5:, BETA])
            hessian[[ALPHA, BETA], [BETA, ALPHA]] += cross_terms.sum() / 2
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
        rates = np.array([z, np.full(z.size, 1 / scale), *regressor])
        chained, hessian = np.zeros((len(slopes), theta.size)), np.zeros((theta.size, theta.size))
        chained[:, LOG_SCALE:] = -np.einsum("kn,in->ki", slopes, rates)
        gradient = chained[0].copy()
        hessian[LOG_SCALE:, LOG_SCALE:] = np.einsum("in,jn->ij", rates * curvature, rates)
        hessian[LOG_SCALE, LOG_SCALE:] -= gradient[LOG_SCALE:]
        hessian[LOC:, LOG_SCALE] -= gradient[LOC:]
        gradient[LOG_SCALE] -= z.size
        return gradient, hessian, chained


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
