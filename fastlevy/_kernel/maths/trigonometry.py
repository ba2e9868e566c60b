"""sin and cos for any argument, within 2 ulp, in a form that LLVM vectorises.

An angle is reduced to a count of quarter turns and a remainder in two floats: by Cody and Waite's
method up to 2⁴⁰, and by Payne and Hanek's beyond.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from fastlevy._kernel.compiler.intrinsics import fma, from_bits, intrinsic, select, to_bits
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.compiler.lanes import by_lanes
from fastlevy._kernel.maths.elementary import ROUNDER, horner, sum_with_error
from fastlevy._kernel.maths.polynomials import TWO_OVER_PI

# π/2 as a sum of three floats.
_HALF_PI, _HALF_PI_REST, _HALF_PI_LAST = math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33
_FAR = 2.0**40  # up to here those 160 bits reduce an angle without loss
# Taylor series in x², which reach 1e-18 at |x| = π/4.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))
_PIECE = 48  # bits; four pieces hold two bits of quarter turns and 190 of the fraction
_LONG = ir.IntType(64)


@inline
def _reduced_sine(r: float, tail: float, quadrant: int) -> float:
    """Return sin(r + tail + quadrant·π/2) for |r| ≤ π/4."""
    square = r * r
    sine = r + fma(r * square, horner(square, _SINE), tail)
    cosine = 1.0 + fma(square, horner(square, _COSINE), -r * tail)
    return from_bits(to_bits(select(quadrant & 1, cosine, sine)) ^ (quadrant & 2) << 62)


@inline
def _near_sine(x: float, quarter_turns: int) -> float:
    """Return sin(x + quarter_turns·π/2) for |x| ≤ `_FAR`."""
    rounded = fma(x, 2 / math.pi, ROUNDER)
    k = rounded - ROUNDER
    rough, rest = fma(k, -_HALF_PI, x), k * _HALF_PI_REST
    r = rough - rest
    tail = (rough - r - rest) - fma(k, _HALF_PI_LAST, fma(k, _HALF_PI_REST, -rest))
    return _reduced_sine(r, tail, to_bits(rounded) + quarter_turns)


@intrinsic
def _in_quarter_turns(typing: Any, mantissa: Any, exponent: Any) -> Any:
    """Return mantissa·2^exponent·2/π modulo 4, in four pieces from the highest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, window = ir.IntType(4 * len(TWO_OVER_PI)), ir.IntType(4 * _PIECE)
        shift = builder.sub(_LONG(table.width - (window.width - 2)), args[1])
        digits = builder.trunc(builder.lshr(table(int(TWO_OVER_PI, 16)), builder.zext(shift, table)), window)
        product = builder.mul(digits, builder.sext(args[0], window))
        pieces = (
            builder.trunc(builder.lshr(product, window(k * _PIECE)), ir.IntType(_PIECE)) for k in (3, 2, 1, 0)
        )
        return context.make_tuple(
            builder, signature.return_type, [builder.zext(piece, _LONG) for piece in pieces]
        )

    return types.UniTuple(types.int64, 4)(types.int64, types.int64), emit


def _any_sine(x: float, near: float, quarter_turns: int) -> float:
    """Return sin(x + quarter_turns·π/2), which is `near` unless the angle is huge."""
    if not _FAR < abs(x) < math.inf:
        return math.nan if math.isinf(x) else near
    mantissa, exponent = to_bits(x) & (1 << 52) - 1 | 1 << 52, (to_bits(x) >> 52 & 0x7FF) - 1075
    a, b, c, d = _in_quarter_turns(mantissa if x > 0 else -mantissa, exponent)
    quadrant, unit = a + (1 << _PIECE - 3) >> _PIECE - 2, 2.0**-_PIECE
    high, low = sum_with_error((a - (quadrant << _PIECE - 2)) * 4 * unit, b * 4 * unit**2)
    high, lower = sum_with_error(high, c * 4 * unit**3)
    r = high * _HALF_PI
    tail = fma(high, _HALF_PI, -r) + fma(high, _HALF_PI_REST, (low + lower + d * 4 * unit**4) * _HALF_PI)
    return _reduced_sine(r, tail, quadrant + quarter_turns)


def _unless_far(builder: Any, x: Any, near: Any, quarter_turns: Any) -> None:
    """Return `near` at once if no |x| is beyond `_FAR`."""
    width = getattr(x.type, "count", 1)
    limit, mask = x.type(_FAR if width == 1 else [_FAR] * width), ir.IntType(width)
    far = builder.or_(builder.fcmp_ordered(">", x, limit), builder.fcmp_ordered("<", x, builder.fneg(limit)))
    with builder.if_then(builder.icmp_unsigned("==", builder.bitcast(far, mask), mask(0)), likely=True):
        builder.ret(near)


# A reduction of any angle without a branch would cost several sines.
_mended = by_lanes(_any_sine, types.float64(types.float64, types.float64, types.int64), _unless_far)


@inline
def sin(x: float) -> float:
    """Return sin x."""
    return _mended((x, select(x == 0, x, _near_sine(x, 0)), 0))


@inline
def cos(x: float) -> float:
    """Return cos x."""
    return _mended((x, _near_sine(x, 1), 1))
