"""Zolotarev's integrals for the density and the tails, at a point x > 0 in S1.

The sampler's formula (see `transforms`) equals x when its exponential variate is

    g = (T/C)·(S·A/(C·x))^(α/(1 − α)),   C = sin πd,  A = sin παe,  T = sin π(d + αe),

where d and e are the distances of its uniform from the two ends of (0, P(X > 0)). Hence the
density is |α/(1 − α)|/x · ∫ g·e^(−g) dd, and the tails are ∫ e^(−g) dd and its complement.

g is monotone. In s = ln(d/e) all its features are of unit width, however near an end they lie,
except for the peak at g = 1, whose width is known from the slope of y = ln g. So the integral is
split at the peak, and marches outwards in Gauss panels until a bound on the rest is negligible.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array
from fastlevy._kernel.compiler.jit import inline, routine
from fastlevy._kernel.maths.elementary import (
    EXPREL_REACH,
    MODERATE,
    exp,
    exprel_near_zero,
    greater,
    lesser,
    log,
    log_ratio,
    sinpi,
)

_ORDER = 32
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# The last two Legendre coefficients of a panel; its error is about their square.
_EVEN, _ODD = np.ascontiguousarray(
    np.polynomial.legendre.legvander(_NODES, _ORDER - 1).T[-2:] * _WEIGHTS * _ORDER
)
_ROUGHNESS = 3e-9
_NEGLIGIBLE = 1e-15
_WIDEST = 16.0
_MOST_PANELS = 400
_REACH = 600.0  # of s

# A steeper peak drowns in the rounding of y. It is then integrated over y instead, where all is
# smooth, by the three-point Gauss rule of the weight exp(y − eʸ), whose error is about slope⁻⁶.
# The rule matches that weight's first six moments, which are the derivatives of Γ at 1.
_STEEP = 400.0
_GUMBEL_NODES = (-5.442060962388406, -1.5209907665894997, 0.5694156056396343)
_GUMBEL_WEIGHTS = (0.0238751837864446, 0.47986179911129734, 0.49626301710225806)

_LOG_SADDLE = math.log(1e6)  # where g stays above 10⁶, the saddle point gives the log to 1e-12


class Point(NamedTuple):
    """A point in the forms that y needs."""

    x1: float  # in S1
    x0: float  # in S0
    log_x: float  # ln(x1/S)
    near_one: bool  # whether y must be taken from x0, to avoid subtracting a huge ζ


@inline
def _distances(side: Any, s: float) -> tuple[float, float]:
    ratio = exp(s)
    e = side.mass / (1.0 + ratio)
    return ratio * e, e


@inline
def _sines(side: Any, d: float, e: float) -> tuple[float, float, float]:
    """Return C, A and T. Each angle and its supplement is a sum of positive terms."""
    alpha, gap = side.alpha, side.gap
    supplement = select(gap > 0, side.other_mass + gap * e, side.rest - gap * d)
    return (
        sinpi(lesser(d, side.other_mass + e)),
        sinpi(lesser(alpha * e, side.rest + alpha * d)),
        sinpi(lesser(d + alpha * e, supplement)),
    )


@inline
def _plain_level(side: Any, point: Point, d: float, e: float) -> float:
    c, a, t = _sines(side, d, e)
    return log_ratio(t, c) + side.alpha / side.gap * (log_ratio(a, c) - point.log_x)


@inline
def _near_one_level(side: Any, point: Point, d: float, e: float) -> float:
    """Return y from the D of `transforms.near_one_draws`; the power's base is 1 + (D − x0)/x1."""
    c, _, t = _sines(side, d, e)
    half_turn = side.gap * (0.5 - d) / 2
    lead = side.secant * (t * sinpi(0.5 - d) / c - 2 * sinpi(side.co_angle + half_turn) * sinpi(half_turn))
    excess = lesser(greater((lead - point.x0) / point.x1, 2.0**-53 - 1), 1e300)
    base = 1.0 + excess
    log_base = log(base) + (excess - (base - 1.0)) / base
    return log_ratio(t * side.secant, c) + side.alpha / side.gap * log_base


@routine
def _level(side: Any, point: Point, s: float) -> tuple[float, float, float, float]:
    """Return y, the size of dy/ds, d and e."""
    d, e = _distances(side, s)
    y = _near_one_level(side, point, d, e) if point.near_one else _plain_level(side, point, d, e)
    c, a, t = _sines(side, d, e)
    alpha, gap = side.alpha, side.gap
    bracket = alpha * alpha * (t / a) + gap * gap * (a / t) + 2 * alpha * gap * sinpi(0.5 - d)
    return y, abs(math.pi * (bracket * e) * (d / c) / gap / side.mass), d, e


@routine
def _solve(side: Any, point: Point, target: float, s: float, tolerance: float) -> float:
    """Find the s at which y is within `tolerance` of `target`, or as near as s can resolve."""
    low, high = -_REACH, _REACH
    for _ in range(100):
        y, slope, _, _ = _level(side, point, s)
        miss = (y - target) * math.copysign(1.0, side.gap)  # y falls with s for α < 1
        if abs(miss) <= tolerance:
            break
        low, high = (s, high) if miss > 0 else (low, s)
        # Far from the peak y may be linear in s or exponential, or may rest on a plateau.
        newton = miss / slope
        if abs(newton) <= 4e-16 * (1 + abs(s)) or high - low <= 4e-16 * (1 + abs(s)):
            break
        reach = 4.0 + abs(s)
        stride = newton * (1 + abs(s) / 4) if 0.9 < abs(newton) < 1.1 else newton
        guess = s + min(max(stride, -reach), reach)
        s = guess if low < guess < high else (low + high) / 2
    return s


@routine
def _panel(
    side: Any, point: Point, start: float, width: float, floor: float, upper: bool
) -> tuple[float, float, float, float]:
    """Integrate g·e^(floor − g), and e^(floor − g) if `upper` or else its complement, over a panel.

    Also return the first one's roughness, and the last g.
    """
    jacobian, level = stack_array(_ORDER, np.float64), stack_array(_ORDER, np.float64)
    peak, tail = stack_array(_ORDER, np.float64), stack_array(_ORDER, np.float64)
    for i in range(_ORDER):
        peak[i], tail[i] = _distances(side, start + width / 2 * (1.0 + _NODES[i]))
        jacobian[i] = peak[i] * tail[i] * (abs(width) / 2 / side.mass)
    if point.near_one:
        interleave(2)
        for i in range(_ORDER):
            level[i] = _near_one_level(side, point, peak[i], tail[i])
    else:
        interleave(4)
        for i in range(_ORDER):
            level[i] = _plain_level(side, point, peak[i], tail[i])
    interleave(4)
    for i in range(_ORDER):
        g = exp(lesser(level[i], MODERATE))
        decay = exp(greater(floor - g, -MODERATE))
        decay = select(g - floor < MODERATE, decay, 0.0)
        complement = select(g < EXPREL_REACH, g * exprel_near_zero(-lesser(g, 1.0)), 1.0 - decay)
        peak[i], tail[i], level[i] = (
            g * decay * jacobian[i],
            select(upper, decay, complement) * jacobian[i],
            g,
        )
    density = mass = even = odd = 0.0
    for i in range(_ORDER):
        density, mass = density + _WEIGHTS[i] * peak[i], mass + _WEIGHTS[i] * tail[i]
        even, odd = even + _EVEN[i] * peak[i], odd + _ODD[i] * peak[i]
    return density, mass, abs(even) + abs(odd), level[_ORDER - 1]


@routine
def _march(
    side: Any, point: Point, s: float, width: float, floor: float, density: float
) -> tuple[float, float]:
    """Integrate from the peak to one end; return `density` with this side added, and the tail's part."""
    rising = (width > 0) != (side.gap > 0)
    tolerance, mass = _ROUGHNESS + 1e-12 * floor, 0.0
    for _ in range(_MOST_PANELS):
        more_density, more_mass, roughness, g = _panel(side, point, s, width, floor, rising or floor > 0)
        allowed = tolerance * (density + more_density)
        if roughness <= allowed and density + more_density > 0:
            density, mass, s = density + more_density, mass + more_mass, s + width
            d, e = _distances(side, s)
            rest = (e if width > 0 else d) * (g * math.exp(floor - g) if rising else g)
            if rest <= _NEGLIGIBLE * density or abs(s) > _REACH:
                return density, mass
            width *= min(3.0, max(1.0, 0.9 * (allowed / roughness) ** 0.07)) if roughness > 0 else 3.0
            width = min(max(width, -_WIDEST), _WIDEST)
        else:
            width /= 2
    return math.nan, math.nan


@routine
def integrals(side: Any, point: Point) -> tuple[float, float, float]:
    """Return the logarithms of the density, of P(X ≤ x) and of P(X > x)."""
    log_factor = -math.log(abs(side.gap) / side.alpha) - math.log(point.x1)
    # On a side with no heavy tail, g has a positive floor at one end.
    is_light = side.other_mass == 0 if side.gap > 0 else side.rest == 0
    log_floor = _level(side, point, math.copysign(50.0, side.gap))[0] if is_light else -math.inf
    floor = math.exp(log_floor)
    if log_floor > _LOG_SADDLE:
        log_tail = -floor - (math.log(2 * math.pi * side.alpha) + log_floor) / 2
        return _light(side, log_factor + log_floor + log_tail, log_tail)
    s = _solve(side, point, math.log1p(floor), 0.0, 0.3 / (1 + floor))
    _, slope, d, e = _level(side, point, s)
    if slope > _STEEP:
        density = above = below = 0.0
        for k in range(len(_GUMBEL_NODES)):
            s = _solve(side, point, _GUMBEL_NODES[k], s, 1e-14 * slope)
            _, slope, d, e = _level(side, point, s)
            weight = _GUMBEL_WEIGHTS[k]
            density, above, below = (
                density + weight * d * e / (side.mass * slope),
                above + weight * d,
                below + weight * e,
            )
        return log_factor + math.log(density), math.log(side.other_mass + below), math.log(above)
    unit = 1 / (slope * (1 + floor) + 0.7)
    floor = floor if floor > 1 else 0.0  # factored out where it could underflow
    uphill = -math.copysign(unit, side.gap)
    density, high = _march(side, point, s, 3.5 * uphill, floor, 0.0)
    density, low = _march(side, point, s, -7.0 * uphill, floor, density)
    if floor > 0:
        return _light(side, log_factor + math.log(density) - floor, math.log(high + low) - floor)
    moved = (low - high) * math.copysign(1.0, side.gap)  # from a sharp cut at the peak
    return (log_factor + math.log(density), math.log(side.other_mass + e - moved), math.log(d + moved))


@inline
def _light(side: Any, log_density: float, log_tail: float) -> tuple[float, float, float]:
    log_bulk = math.log1p(-math.exp(log_tail))
    return (log_density, log_tail, log_bulk) if side.gap > 0 else (log_density, log_bulk, log_tail)
