"""The C library's usual functions for any argument, in forms that LLVM vectorises.

With `trigonometry` and `elementary.exp`, they stand in for the C library in users' functions, and
have its results at 0, ±inf and NaN. tanh and powers are within 4 ulp, and the rest within 2.
"""

import math

from fastlevy._kernel.compiler.intrinsics import floor, fma, select, to_bits
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths import elementary
from fastlevy._kernel.maths.elementary import (
    LN2,
    LN2_REST,
    exprel_near_zero,
    greater,
    horner,
    lesser,
    sum_with_error,
)
from fastlevy._kernel.maths.polynomials import ARCTAN, ERF, ERFC, EXPREL

_ATANH = tuple(2 / (2 * k + 1) for k in range(2, 13))  # Taylor, from s⁵; it reaches 1e-20 at s = 3 − 2√2
_TWO_THIRDS, _TWO_THIRDS_REST = 2 / 3, 2.0**-53 / 3
_SMALLEST = 2.0**-1022  # normal float
_LIFT = 64  # bits, which make any subnormal float normal
_TANH_IS_ONE, _ERF_IS_ONE, _EXP_IS_LOST, _EXP_IS_INFINITE = 20.0, 6.0, -40.0, 710.0
_EXPM1 = EXPREL[1:]  # eʳ − 1 = r + r²·P(r)
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(1, 10))  # Taylor, from x³; it reaches 1e-19 at 1
_EIGHTH_TURN, _EIGHTH_TURN_REST = math.pi / 4, 3.061616997868383e-17
_LARGE, _SHIFT = 2.0**500, 2.0**600  # beyond the first a square may overflow, but not once it is shifted


@inline
def tanh(x: float) -> float:
    """Return tanh x, as g/(g + 2) with g = e^(2|x|) − 1."""
    r, k = elementary.reduce_exponent(2 * lesser(_TANH_IS_ONE, abs(x)))
    scale = elementary.power_of_two(k)
    growth = fma(scale, r * exprel_near_zero(r), scale - 1.0)
    return math.copysign(growth / (growth + 2.0), x)


@inline
def expm1(x: float) -> float:
    """Return eˣ − 1, as (2ᵏ − 1) + 2ᵏ·(eʳ − 1). All is halved, since 2ᵏ alone may overflow."""
    r, k = elementary.reduce_exponent(lesser(_EXP_IS_INFINITE, greater(_EXP_IS_LOST, x)))
    half = elementary.power_of_two(k - 1)
    return select(abs(x) < 2.0**-54, x, 2 * fma(half, r * r * horner(r, _EXPM1), fma(half, r, half - 0.5)))


@inline
def cosh(x: float) -> float:
    """Return cosh x."""
    half = elementary.scaled_exp(0.5, abs(x))
    return half + 0.25 / half


@inline
def sinh(x: float) -> float:
    """Return sinh x, by its series where the two exponentials would cancel."""
    size, half = abs(x), elementary.scaled_exp(0.5, abs(x))
    series = fma(size, x * x * horner(x * x, _SINH), size)
    return math.copysign(select(size < 1, series, half - 0.25 / half), x)


@inline
def erf(x: float) -> float:
    """Return erf x: a polynomial up to 1, and from there 1 − erfc x."""
    size = lesser(_ERF_IS_ONE, abs(x))
    rest = elementary.moderate_exp(horner(0.5 - 1 / (1 + size), ERFC), -size * size)
    return math.copysign(select(size < 1, fma(size, horner(size * size, ERF), size), 1 - rest), x)


@inline
def hypot(x: float, y: float) -> float:
    """Return √(x² + y²), in units in which the larger square stays a normal float."""
    size = greater(abs(x), abs(y))
    unit = select(size > _LARGE, _SHIFT, select(size < 1 / _LARGE, 1 / _SHIFT, 1.0))
    scale = select(size > _LARGE, 1 / _SHIFT, select(size < 1 / _LARGE, _SHIFT, 1.0))
    a, b = x * scale, y * scale
    return select((abs(x) == math.inf) | (abs(y) == math.inf), math.inf, unit * math.sqrt(fma(a, a, b * b)))


@inline
def _from_nearest_eighth(rise: float, run: float) -> tuple[float, float]:
    """Return n and t with atan(rise/run) = n·π/4 + atan t and |t| ≤ 1/2, if rise + run does not overflow."""
    is_flat, is_steep = 2 * rise < run, rise > 2 * run
    above = select(is_flat, rise, select(is_steep, -run, rise - run))
    below = select(is_flat, run, select(is_steep, rise, rise + run))
    return select(is_flat, 0.0, select(is_steep, 2.0, 1.0)), above / below


@inline
def _angle(eighths: float, t: float) -> float:
    """Return eighths·π/4 + atan t, for |t| ≤ 1/2."""
    rest = fma(t * (t * t), horner(t * t, ARCTAN), eighths * _EIGHTH_TURN_REST)
    return fma(eighths, _EIGHTH_TURN, t + rest)


@inline
def atan(x: float) -> float:
    """Return arctan x."""
    return math.copysign(_angle(*_from_nearest_eighth(abs(x), 1.0)), x)


@inline
def atan2(y: float, x: float) -> float:
    """Return the angle of the point (x, y)."""
    scale = select((abs(x) > _LARGE) & (abs(y) > _LARGE), 0.25, 1.0)
    is_diagonal = (abs(x) == abs(y)) & (y != 0)  # which holds for two infinities too
    rise = select(is_diagonal, 1.0, abs(y) * scale)
    run = select(is_diagonal | ((x == 0) & (y == 0)), 1.0, abs(x) * scale)
    eighths, t = _from_nearest_eighth(rise, run)
    is_left = to_bits(x) < 0
    return math.copysign(_angle(select(is_left, 4 - eighths, eighths), select(is_left, -t, t)), y)


@inline
def _log_at_the_ends(x: float, inside: float) -> float:
    return select((x > 0) & (x < math.inf), inside, select(x == 0, -math.inf, select(x < 0, math.nan, x)))


@inline
def _split_any(x: float) -> tuple[float, float]:
    """Do `split_mantissa` for subnormal floats too."""
    mantissa, k = elementary.split_mantissa(select(x < _SMALLEST, x * 2.0**_LIFT, x))
    return mantissa, select(x < _SMALLEST, k - _LIFT, k)


@inline
def log(x: float) -> float:
    """Return ln x."""
    return _log_at_the_ends(x, elementary.log_of_parts(*_split_any(x)))


@inline
def log1p(x: float) -> float:
    """Return ln(1 + x), as the logarithm of the rounded sum and a term for its rounding."""
    total = 1.0 + x
    value = _log_at_the_ends(total, elementary.log(total) + (x - (total - 1.0)) / total)
    return select(x == 0, x, value)


@inline
def _long_log(x: float) -> tuple[float, float]:
    """Return ln x as a sum of two floats, to 2⁻⁶³: k·ln 2 + 2s + 2s³/3 + …, with s = (m − 1)/(m + 1)."""
    mantissa, k = _split_any(x)
    above, (below, below_error) = mantissa - 1.0, sum_with_error(1.0, mantissa)
    inverse = 1.0 / below
    s = above * inverse
    s_error = fma(-s, below_error, fma(-s, below, above)) * inverse
    square = s * s
    cube = square * s
    cube_error = fma(fma(s, s, -square), s, fma(square, s, -cube))
    third = _TWO_THIRDS * cube
    rest = fma(_TWO_THIRDS, cube, -third) + fma(_TWO_THIRDS, cube_error, _TWO_THIRDS_REST * cube)
    rest += fma(cube * square, horner(square, _ATANH), 2 * s_error * fma(square, 1.0 + square, 1.0))
    series, series_error = sum_with_error(2 * s, third)
    whole = k * LN2
    total, error = sum_with_error(whole, series)
    return sum_with_error(total, error + series_error + rest + fma(k, LN2_REST, fma(k, LN2, -whole)))


@inline
def power(x: float, y: float) -> float:
    """Return xʸ, as exp(y·ln|x|) with the product in two floats."""
    high, low = _long_log(abs(x))
    exponent = y * _log_at_the_ends(abs(x), high)
    rest = select(abs(exponent) < 2 * elementary.MODERATE, fma(y, low, fma(y, high, -exponent)), 0.0)
    size = select((y == 0) | (abs(x) == 1), 1.0, elementary.long_exp(exponent, rest))
    is_whole, is_even = floor(y) == y, floor(y / 2) == y / 2
    signed = select(is_whole & ~is_even, math.copysign(size, x), size)
    return select((x < 0) & (x > -math.inf) & ~is_whole, math.nan, signed)
