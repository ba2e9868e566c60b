"""Branch-free log, exp and sin, which LLVM vectorises where libm's would stay scalar calls.

Each is within 2 ulp on its domain unless it says otherwise, and checks nothing. They use only
operations that IEEE 754 rounds exactly, so they give the same bits on every machine.
"""

import math
from typing import Any

from numba import types

from fastlevy._kernel.intrinsics import fma, from_bits, intrinsic, select, to_bits
from fastlevy._kernel.jit import inline
from fastlevy._kernel.polynomials import ATANH, EXPREL, SINE

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17  # ln 2 − _LN2
_MANTISSA_BITS = 52
_EXPONENT_FIELD = -1 << _MANTISSA_BITS
_ONE = 1023 << _MANTISSA_BITS
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
# Adding this rounds to an integer, which then stands in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
_ROUNDER_BITS = 0x4338 << 48
MODERATE = 700.0  # e to the ± this is still a normal float
EXPREL_REACH = _LN2 / 2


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
def sinpi(x: float) -> float:
    """Return sin(πx) for |x| ≤ 1/2."""
    square = x * x
    return fma(x, math.pi, x * square * horner(square, SINE))


@inline
def _exponent(bits: int) -> float:
    """Return the signed exponent field as a float; AVX2 cannot convert an int64."""
    return from_bits(_ROUNDER_BITS + (bits >> _MANTISSA_BITS)) - _ROUNDER


@inline
def log(x: float) -> float:
    """Return ln x for a positive, finite, normal x.

    With x = 2ᵏ(1 + f) and s = f/(2 + f), ln(1 + f) = 2·atanh(s) = f − s·(f − s²P(s²)).
    """
    shift = (to_bits(x) - _ROOT_HALF) & _EXPONENT_FIELD
    mantissa = from_bits(to_bits(x) - shift)
    f = mantissa - 1.0
    s = f / (mantissa + 1.0)
    square = s * s
    return fma(_exponent(shift), _LN2, fma(s, fma(square, horner(square, ATANH), -f), f))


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
    return fma(_exponent(shift), _LN2, fma(s * square, horner(square, ATANH), s + s))


@inline
def exprel_near_zero(x: float) -> float:
    """Return (eˣ − 1)/x for |x| ≤ `EXPREL_REACH`."""
    return horner(x, EXPREL)


@inline
def _split_exp(factor: float, x: float) -> tuple[float, int]:
    """Return m and k with factor·eˣ = m·2ᵏ; k stands in the low bits of its integer."""
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_REST, fma(k, -_LN2, x))
    return fma(factor * r, horner(r, EXPREL), factor), to_bits(rounded)


@inline
def moderate_exp(factor: float, x: float) -> float:
    """Return `scaled_exp(factor, x)`, to the bit but more cheaply, for |x| ≤ `MODERATE`."""
    mantissa, k = _split_exp(factor, x)
    return mantissa * from_bits(_ONE + (k << _MANTISSA_BITS))


@inline
def scaled_exp(factor: float, x: float) -> float:
    """Return factor·eˣ for any x. It overflows only if the product does, and 0·e^∞ is 0."""
    mantissa, k = _split_exp(factor, lesser(2 * MODERATE, greater(-2 * MODERATE, x)))
    # 2ᵏ comes as two factors, since it may lie beyond the range of one float.
    half = (k << _MANTISSA_BITS - 1) & _EXPONENT_FIELD
    return mantissa * from_bits(_ONE + half) * from_bits(_ONE + (k << _MANTISSA_BITS) - half)


@inline
def exp(x: float) -> float:
    """Return eˣ for any x, with gradual underflow, overflow to inf, and NaN for NaN."""
    return scaled_exp(1.0, x)


@inline
def exprel(x: float) -> float:
    """Return (eˣ − 1)/x for any x below 709, to 6 ulp; it is 1 at 0."""
    return select(abs(x) <= EXPREL_REACH, exprel_near_zero(x), (exp(x) - 1.0) / x)
