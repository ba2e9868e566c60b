"""The distribution functions of a stable law of scale 1 and location 0, on flat arrays."""

import math

import numpy as np

from fastlevy._checks import Floats
from fastlevy.laws.stable.density import pointwise
from fastlevy.laws.stable.density.constants import make_sides
from fastlevy.laws.stable.density.tabulation import tabulated

_PEAKED = 0.9  # below this α the law's fine structure is at the S1 origin, and above it at the S0 one


class Standard:
    """A standard law. At α = 1, where S0 and S1 agree, it is always computed in S0."""

    def __init__(self, alpha: float, beta: float, is_s0: bool) -> None:
        self._sides = make_sides(alpha, beta)
        self._is_s0, self._centred_s0 = bool(is_s0 or alpha == 1), bool(alpha >= _PEAKED)
        self._one_sided = beta if alpha < _PEAKED and abs(beta) == 1 else 0.0
        # The scale on which the density varies at its centre: the ratio of its first Taylor terms.
        log_width = math.lgamma(1 / alpha) - math.lgamma(2 / alpha)
        self.width = 1.0 if self._centred_s0 else math.exp(max(log_width, -200.0))

    def centred(self, x: Floats) -> Floats:
        """Return distances from the origin about which the law has its finest structure."""
        return self._shifted(x, self._is_s0 - self._centred_s0)

    def _shifted(self, x: Floats, sign: int) -> Floats:
        return x + sign * self._sides["zeta"][0] + sign * self._sides["zeta_low"][0] if sign else x

    def _row(self, row: int, x: Floats) -> Floats:
        def direct(points: Floats) -> Floats:
            return pointwise.evaluate(self._sides, self._centred_s0, points)[row]

        centred = self.centred(x)
        values = tabulated(direct, centred, self.width)
        if self._centred_s0 and not self._is_s0 and self._sides["other_mass"].min() == 0:
            # At the edge of a half-line the last digits of x matter, and centring has lost them.
            edge = np.flatnonzero(np.abs(x) < abs(self._sides["zeta"][0]) / 2)
            values[edge] = pointwise.evaluate(self._sides, False, x[edge])[row]
        return values

    def log_density(self, x: Floats) -> Floats:
        """Return ln f(x)."""
        return self._row(0, x)

    def log_odds(self, x: Floats) -> Floats:
        """Return ln(P(X ≤ x)/P(X > x))."""
        return self._row(1, x)

    def quantile(self, odds: Floats) -> Floats:
        """Return the points with the given finite log odds."""

        def direct(values: Floats) -> Floats:
            return pointwise.invert(self._sides, self._centred_s0, self.width, self._one_sided, values)

        def warped(values: Floats) -> Floats:
            return (
                np.log(np.abs(direct(values))) if self._one_sided else np.arcsinh(direct(values) / self.width)
            )

        with np.errstate(divide="ignore", over="ignore"):
            t = tabulated(warped, odds, 1.0)
            x = self._one_sided * np.exp(t) if self._one_sided else self.width * np.sinh(t)
        overflowed = np.isinf(x)  # perhaps only in the warping
        x[overflowed] = direct(odds[overflowed])
        return self._shifted(x, self._centred_s0 - self._is_s0)
