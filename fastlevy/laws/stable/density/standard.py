"""The distribution functions of a stable law of scale 1 and location 0, on flat arrays."""

from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.laws.stable.density import each, pointwise
from fastlevy.laws.stable.density.constants import frame, make_sides
from fastlevy.laws.tabulation import SMALL_ARRAY, tabulated

_SCORE_BOUNDS = 2e-10, 2e-10  # a derivative is noisier than the density
_NEAR_THE_MODE = 2e-3  # of the score times the distance; below it a table has too few of the digits


class Standard:
    """A standard law. At α = 1, where S0 and S1 agree, it is always computed in S0."""

    def __init__(self, alpha: float, beta: float, is_s0: bool) -> None:
        self._sides = make_sides(alpha, beta)
        self._shape, self._is_s0 = (alpha, beta), bool(is_s0 or alpha == 1)
        self._centred_s0, self.width, self._one_sided = frame(alpha, beta)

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
        if len(edge := self._at_the_edge(x)):
            values[edge] = pointwise.evaluate(self._sides, False, x[edge])[row]
        return values

    def _at_the_edge(self, x: Floats) -> Any:
        """Return the indices of points near the end of a half-line, whose last digits centring loses."""
        if self._centred_s0 and not self._is_s0 and self._sides["other_mass"].min() == 0:
            return np.flatnonzero(np.abs(x) < abs(self._sides["zeta"][0]) / 2)
        return []

    def log_density(self, x: Floats) -> Floats:
        """Return ln f(x)."""
        return self._row(0, x)

    def log_odds(self, x: Floats) -> Floats:
        """Return ln(P(X ≤ x)/P(X > x))."""
        return self._row(1, x)

    def score(self, x: Floats) -> Floats:
        """Return d/dx ln f(x)."""
        if x.size < SMALL_ARRAY:
            return each.score(*self._shape, self._is_s0, x)

        def level(points: Floats) -> Floats:
            return each.score(*self._shape, self._centred_s0, points) * np.hypot(points, self.width)

        centred = self.centred(x)
        with np.errstate(over="ignore", invalid="ignore"):
            values = tabulated(level, centred, self.width, bounds=_SCORE_BOUNDS)
            again = ~np.isfinite(values) | (np.abs(values) < _NEAR_THE_MODE)
            values /= np.hypot(centred, self.width)
        again[self._at_the_edge(x)] = True
        values[again] = each.score(*self._shape, self._is_s0, x[again])
        return values

    def quantile(self, odds: Floats, steady: bool = False) -> Floats:
        """Return the points with the given finite log odds; if `steady`, each as it would be alone."""

        def direct(values: Floats) -> Floats:
            return pointwise.invert(self._sides, self._centred_s0, self.width, self._one_sided, values)

        def warped(values: Floats) -> Floats:
            return (
                np.log(np.abs(direct(values))) if self._one_sided else np.arcsinh(direct(values) / self.width)
            )

        with np.errstate(divide="ignore", over="ignore"):
            t = tabulated(warped, odds, 1.0, steady=steady)
            x = self._one_sided * np.exp(t) if self._one_sided else self.width * np.sinh(t)
        overflowed = np.isinf(x)  # perhaps only in the warping
        x[overflowed] = direct(odds[overflowed])
        return self._shifted(x, self._centred_s0 - self._is_s0)
