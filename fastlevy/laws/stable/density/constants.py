"""The constants of a standard stable law that its distribution functions need.

Every formula is written for x > 0 in S1; a point on the other side is reflected and meets −β.
So a law is a pair of records, one for each side of the S1 origin.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._kernel.compiler.intrinsics import fma
from fastlevy._kernel.compiler.jit import kernel, routine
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
LEAST_ALPHA = 1e-9
PEAKED = 0.9  # below this α the law's fine structure is at the S1 origin, and above it at the S0 one
_TWO_OVER_PI, _TWO_OVER_PI_REST = 2 / math.pi, -3.935735335036497e-17


@routine
def frame(alpha: float, beta: float) -> tuple[bool, float, float]:
    """Return whether the law's centre is the S0 origin, the width there, and a half-line's sign or 0.

    The width is the scale on which the density varies: the ratio of its first Taylor terms.
    """
    if alpha >= PEAKED:
        return True, 1.0, 0.0
    log_width = math.lgamma(1 / alpha) - math.lgamma(2 / alpha)
    return False, math.exp(max(log_width, -200.0)), beta if abs(beta) == 1 else 0.0


@routine
def _long_zeta(gap: float, beta: float) -> tuple[float, float]:
    """Return β·cot(π·gap/2) as a sum of two floats, from its Laurent series, for |gap| < 1e-3."""
    ratio, angle = beta / gap, math.pi / 2 * gap
    pole = ratio * _TWO_OVER_PI
    rest = fma(ratio, _TWO_OVER_PI, -pole) + ratio * _TWO_OVER_PI_REST
    rest += fma(-ratio, gap, beta) / gap * _TWO_OVER_PI
    rest -= beta * (angle / 3 + angle**3 / 45 + 2 * angle**5 / 945)
    zeta = pole + rest
    return zeta, rest - (zeta - pole)


@kernel
def write_sides(alpha: float, beta: float, sides: Any) -> None:
    """Fill the records for x ≥ 0 and for x < 0."""
    gap = 1 - alpha if alpha != 1 else _GAP_AT_ONE
    sine, cosine = half_angle(alpha, gap)
    for k in range(1, TAIL_TERMS + 1):
        sides[0].tail[k - 1] = sides[1].tail[k - 1] = math.gamma(k * alpha) / math.gamma(k + 1.0)
    for index in range(2):
        side, skew = sides[index], beta * (1 - 2 * index)
        angle, side.rest = end_angles(alpha, sine, cosine, skew)
        side.alpha, side.gap, side.zeta, side.zeta_low = alpha, gap, skew * sine / cosine, 0.0
        side.mass, sides[1 - index].other_mass = min(angle / alpha, 1.0), min(angle / alpha, 1.0)
        side.secant, side.co_angle = (math.hypot(1.0, side.zeta), math.atan2(1.0, abs(side.zeta)) / math.pi)
        side.log_stretch = math.log1p(side.zeta**2) / (2 * alpha)
        for k in range(1, TAIL_TERMS + 1):  # Bergström's series
            wave = (
                math.sin(k * math.pi * side.rest)
                if angle > 0.5
                else math.sin(k * math.pi * angle) * (1 if k % 2 else -1)
            )
            side.tail[k - 1] = side.tail[k - 1] * wave / math.pi
        if 0 < abs(1 - alpha) < 1e-3:
            # The bulk of an S1 law lies near the huge ζ, and its last bit would show there.
            side.zeta, side.zeta_low = _long_zeta(gap, skew)


def check_alpha(alpha: float) -> None:
    """Refuse an α that is too small for the distribution functions."""
    if alpha < LEAST_ALPHA:
        raise ValueError(f"the distribution functions need alpha of at least {LEAST_ALPHA:g}, got {alpha!r}")


@functools.lru_cache(maxsize=256)
def make_sides(alpha: float, beta: float) -> NDArray[np.void]:
    """Return the records for x ≥ 0 and for x < 0."""
    check_alpha(alpha)
    sides = np.zeros(2, SIDE)
    write_sides(float(alpha), float(beta), sides)
    return sides
