"""log, tanh and real powers for any argument, in forms that LLVM vectorises.

With `trigonometry` and `elementary.exp`, they stand in for the C library in users' functions, and
have its results at 0, ±inf and NaN. log is within 2 ulp, and tanh and powers within 4.
"""

import math

from fastlevy._kernel.compiler.intrinsics import floor, fma, select
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths import elementary
from fastlevy._kernel.maths.elementary import LN2, LN2_REST, exprel_near_zero, horner, lesser, sum_with_error

_ATANH = tuple(2 / (2 * k + 1) for k in range(2, 13))  # Taylor, from s⁵; it reaches 1e-20 at s = 3 − 2√2
_TWO_THIRDS, _TWO_THIRDS_REST = 2 / 3, 2.0**-53 / 3
_SMALLEST = 2.0**-1022  # normal float
_LIFT = 64  # bits, which make any subnormal float normal
_TANH_IS_ONE = 20.0


@inline
def tanh(x: float) -> float:
    """Return tanh x, as g/(g + 2) with g = e^(2|x|) − 1."""
    r, k = elementary.reduce_exponent(2 * lesser(_TANH_IS_ONE, abs(x)))
    scale = elementary.power_of_two(k)
    growth = fma(scale, r * exprel_near_zero(r), scale - 1.0)
    return math.copysign(growth / (growth + 2.0), x)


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
