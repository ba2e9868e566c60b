"""The constants of a standard stable law that its distribution functions need.

Every formula is written for x > 0 in S1; a point on the other side is reflected and meets −β.
So a law is a pair of records, one for each side of the S1 origin.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.jit import kernel
from fastlevy.laws.stable.recipe import end_angles, half_angle

TAIL_TERMS = 8

SIDE = np.dtype(
    [
        ("alpha", "f8"),
        ("gap", "f8"),  # 1 − α, which α itself cannot hold when it is tiny
        ("zeta", "f8"),  # β·tan(πα/2): an S1 coordinate less the S0 one
        ("zeta_low", "f8"),  # what rounding took from ζ
        ("log_stretch", "f8"),  # ln S, with S = (1 + ζ²)^(1/2α)
        ("secant", "f8"),  # √(1 + ζ²)
        ("co_angle", "f8"),  # arctan(1/|ζ|)/π
        ("rest", "f8"),  # 1 − α·mass
        ("mass", "f8"),  # P(X > 0)
        ("other_mass", "f8"),
        ("tail", "f8", TAIL_TERMS),  # P(X > x) ~ Σ tail[k − 1]·(x/S)^(−kα)
    ]
)

# In S0 the law is smooth in α, so α = 1 is computed as 1 − this and needs no formulas of its own.
_GAP_AT_ONE = 2.0**-100
_LEAST_ALPHA = 1e-9
_PI = Fraction(math.pi) + Fraction(1.2246467991473532e-16)


@kernel
def _write_sides(alpha: float, gap: float, beta: float, sides: Any) -> None:
    sine, cosine = half_angle(alpha, gap)
    for index in range(2):
        side, skew = sides[index], beta * (1 - 2 * index)
        angle, side.rest = end_angles(alpha, gap, skew)
        side.alpha, side.gap, side.zeta = alpha, gap, skew * sine / cosine
        side.mass, sides[1 - index].other_mass = min(angle / alpha, 1.0), min(angle / alpha, 1.0)
        side.secant, side.co_angle = (math.hypot(1.0, side.zeta), math.atan2(1.0, abs(side.zeta)) / math.pi)
        side.log_stretch = math.log1p(side.zeta**2) / (2 * alpha)
        for k in range(1, TAIL_TERMS + 1):  # Bergström's series
            wave = (
                math.sin(k * math.pi * side.rest)
                if angle > 0.5
                else math.sin(k * math.pi * angle) * (-1) ** (k + 1)
            )
            side.tail[k - 1] = math.gamma(k * alpha) / math.gamma(k + 1.0) * wave / math.pi


@functools.lru_cache(maxsize=256)
def make_sides(alpha: float, beta: float) -> NDArray[np.void]:
    """Return the records for x ≥ 0 and for x < 0."""
    if alpha < _LEAST_ALPHA:
        raise ValueError(f"the distribution functions need alpha of at least {_LEAST_ALPHA:g}, got {alpha!r}")
    sides, gap = np.zeros(2, SIDE), 1 - alpha or _GAP_AT_ONE
    _write_sides(alpha, gap, beta, sides)
    if 0 < abs(1 - alpha) < 1e-3:
        # The bulk of an S1 law lies near the huge ζ, and its last bit would show there.
        angle = _PI * Fraction(gap) / 2
        zeta = Fraction(beta) * (1 / angle - angle / 3 - angle**3 / 45 - 2 * angle**5 / 945)
        low = float(zeta - Fraction(float(zeta)))
        sides["zeta"], sides["zeta_low"] = (float(zeta), -float(zeta)), (low, -low)
    return sides
