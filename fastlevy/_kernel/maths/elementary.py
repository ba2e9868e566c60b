"""Branch-free log, exp and sin, which LLVM vectorises where libm's would stay scalar calls.

Each is within 2 ulp on its domain unless it says otherwise, and checks nothing. They use only
operations that IEEE 754 rounds exactly, so they give the same bits on every machine.
"""

import math
from typing import Any

from numba import types

from fastlevy._kernel.compiler.intrinsics import fma, from_bits, intrinsic, select, to_bits
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.polynomials import ATANH, EXPREL, SINE

LN2 = math.log(2)
LN2_REST = 2.3190468138462996e-17  # ln 2 − LN2
_MANTISSA_BITS = 52
_EXPONENT_FIELD = -1 << _MANTISSA_BITS
_ONE = 1023 << _MANTISSA_BITS
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
# Adding this rounds to an integer, which then stands in the low bits of the sum.
ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
_ROUNDER_BITS = 0x4338 << 48
MODERATE = 700.0  # e to the ± this is still a normal float
EXPREL_REACH = LN2 / 2


@intrinsic
def horner(typing: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a polynomial from its tuple of coefficients, lowest power first, unrolled."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [builder.extract_value(args[1], k) for k in range(len(coefficients))]
        total = terms.pop()
        for term in reversed(terms):
            total = builder.fma(total, args[0], term)
        return total

    return types.float64(types.float64, coefficients), emit


@inline
def lesser(a: float, b: float) -> float:
    """Return min(a, b) as one instruction; b if either is NaN."""
    return select(a < b, a, b)


@inline
def greater(a: float, b: float) -> float:
    """Return max(a, b) as one instruction; b if either is NaN."""
    return select(a > b, a, b)


@inline
def sum_with_error(large: float, small: float) -> tuple[float, float]:
    """Return a sum and its rounding error, if `large` has no digit below those of `small` (Dekker)."""
    total = large + small
    return total, small - (total - large)


@inline
def sinpi(x: float) -> float:
    """Return sin(πx) for |x| ≤ 1/2."""
    square = x * x
    return fma(x, math.pi, x * square * horner(square, SINE))


@inline
def _exponent(bits: int) -> float:
    """Return the signed exponent field as a float; AVX2 cannot convert an int64."""
    return from_bits(_ROUNDER_BITS + (bits >> _MANTISSA_BITS)) - ROUNDER


@inline
def split_mantissa(x: float) -> tuple[float, float]:
    """Return m in [√½, √2) and k with x = m·2ᵏ, for a positive, finite, normal x."""
    shift = (to_bits(x) - _ROOT_HALF) & _EXPONENT_FIELD
    return from_bits(to_bits(x) - shift), _exponent(shift)


@inline
def log_of_parts(mantissa: float, k: float) -> float:
    """Return ln(m·2ᵏ). With m = 1 + f and s = f/(2 + f), ln m = 2·atanh(s) = f − s·(f − s²P(s²))."""
    f = mantissa - 1.0
    s = f / (mantissa + 1.0)
    square = s * s
    return fma(k, LN2, fma(s, fma(square, horner(square, ATANH), -f), f))


@inline
def log(x: float) -> float:
    """Return ln x for a positive, finite, normal x."""
    return log_of_parts(*split_mantissa(x))


@inline
def log_ratio(a: float, b: float) -> float:
    """Return ln(a/b) for positive a and b between 1e-300 and 1e300, with one division in all.

    The difference of the bit patterns estimates log₂(a/b) to within 0.09, which gives the k
    that brings 2ᵏb next to a. Then ln(a/b) = k·ln 2 + 2·atanh((a − 2ᵏb)/(a + 2ᵏb)).
    It is within 3 ulp, even where rounding a/b first would lose every digit.
    """
    shift = (to_bits(a) - to_bits(b) + (1 << _MANTISSA_BITS - 1)) & _EXPONENT_FIELD
    near = from_bits(to_bits(b) + shift)
    s = (a - near) / (a + near)
    square = s * s
    return fma(_exponent(shift), LN2, fma(s * square, horner(square, ATANH), s + s))


@inline
def exprel_near_zero(x: float) -> float:
    """Return (eˣ − 1)/x for |x| ≤ `EXPREL_REACH`."""
    return horner(x, EXPREL)


@inline
def reduce_exponent(x: float) -> tuple[float, int]:
    """Return r and k with eˣ = eʳ·2ᵏ and |r| ≤ `EXPREL_REACH`; k stands in the low bits of its integer."""
    rounded = fma(x, 1 / LN2, ROUNDER)
    k = rounded - ROUNDER
    return fma(k, -LN2_REST, fma(k, -LN2, x)), to_bits(rounded)


@inline
def power_of_two(k: int) -> float:
    """Return 2ᵏ for a k from `reduce_exponent`, if that is a normal float."""
    return from_bits(_ONE + (k << _MANTISSA_BITS))


@inline
def _times_any_power(mantissa: float, k: int) -> float:
    """Return m·2ᵏ. The power comes as two factors, since it may lie beyond the range of one float."""
    half = (k << _MANTISSA_BITS - 1) & _EXPONENT_FIELD
    return mantissa * from_bits(_ONE + half) * from_bits(_ONE + (k << _MANTISSA_BITS) - half)


@inline
def moderate_exp(factor: float, x: float) -> float:
    """Return `scaled_exp(factor, x)`, to the bit but more cheaply, for |x| ≤ `MODERATE`."""
    r, k = reduce_exponent(x)
    return fma(factor * r, horner(r, EXPREL), factor) * power_of_two(k)


@inline
def scaled_exp(factor: float, x: float) -> float:
    """Return factor·eˣ for any x. It overflows only if the product does, and 0·e^∞ is 0."""
    r, k = reduce_exponent(lesser(2 * MODERATE, greater(-2 * MODERATE, x)))
    return _times_any_power(fma(factor * r, horner(r, EXPREL), factor), k)


@inline
def long_exp(x: float, rest: float) -> float:
    """Return e to the x + rest, where `rest` holds digits that x has no room for."""
    r, k = reduce_exponent(lesser(2 * MODERATE, greater(-2 * MODERATE, x)))
    return _times_any_power(fma(r + rest, horner(r + rest, EXPREL), 1.0), k)


@inline
def exp(x: float) -> float:
    """Return eˣ for any x, with gradual underflow, overflow to inf, and NaN for NaN."""
    return scaled_exp(1.0, x)


@inline
def exprel(x: float) -> float:
    """Return (eˣ − 1)/x for any x below 709, to 6 ulp; it is 1 at 0."""
    return select(abs(x) <= EXPREL_REACH, exprel_near_zero(x), (exp(x) - 1.0) / x)
