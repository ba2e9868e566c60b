"""sin, cos, log, tanh and real powers for any argument, in forms that LLVM vectorises.

They stand in for the C library in users' functions, with its results at 0, ±inf and NaN. sin,
cos and log are within 2 ulp, tanh and powers within 4. `elementary.exp` takes any argument as it is.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types

from fastlevy._kernel import elementary
from fastlevy._kernel.elementary import LN2, LN2_REST, ROUNDER, exprel_near_zero, horner, lesser
from fastlevy._kernel.intrinsics import floor, fma, from_bits, intrinsic, select, to_bits
from fastlevy._kernel.jit import inline

# π/2 as a sum of three floats.
_HALF_PI, _HALF_PI_REST, _HALF_PI_LAST = math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33
_FAR = 2.0**40  # up to here those 160 bits reduce an angle without loss
# Taylor series in x², which reach 1e-18 at |x| = π/4, and at |x| = 3 − 2√2 for atanh.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))
_ATANH = tuple(2 / (2 * k + 1) for k in range(2, 13))
_TWO_THIRDS, _TWO_THIRDS_REST = 2 / 3, 2.0**-53 / 3
_SMALLEST = 2.0**-1022  # normal float
_LIFT = 64  # bits, which make any subnormal float normal
_TANH_IS_ONE = 20.0
_WIDTHS = (2, 4, 8, 16)


def _mending_function(module: Any, name: str, width: int) -> Any:
    """Define `mend(x, near)` on `width` lanes: `near`, or libm's result where |x| is beyond `_FAR`."""
    double, index = ir.DoubleType(), ir.IntType(32)
    kind = double if width == 1 else ir.VectorType(double, width)
    function = ir.Function(module, ir.FunctionType(kind, [kind, kind]), f"fastlevy_far_{name}_{width}")
    function.linkage = "linkonce_odr"
    for attribute in ("noinline", "nounwind", "readnone", "willreturn", '"prefer-vector-width"="512"'):
        set.add(function.attributes, attribute)
    builder, (x, result) = ir.IRBuilder(function.append_basic_block()), function.args
    limit = kind(_FAR if width == 1 else [_FAR] * width)
    far = builder.or_(builder.fcmp_ordered(">", x, limit), builder.fcmp_ordered("<", x, builder.fneg(limit)))
    mask = ir.IntType(width)
    with builder.if_then(builder.icmp_unsigned("==", builder.bitcast(far, mask), mask(0)), likely=True):
        builder.ret(result)
    if width == 1:
        builder.ret(builder.call(module.declare_intrinsic(f"llvm.{name}", [double]), [x]))
        return function
    for lane in map(index, range(width)):
        pair = [builder.extract_element(vector, lane) for vector in function.args]
        mended = builder.call(module.globals[f"fastlevy_far_{name}_1"], pair)
        result = builder.insert_element(result, mended, lane)
    builder.ret(result)
    return function


def _mender(name: str) -> Any:
    """Return `mend(x, near)`, which hands the rare huge angle to the C library.

    A branch would stop the loop from vectorising, and a branch-free reduction of any angle costs
    several sines. So the branch hides in a function that comes with a variant for each width.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, pointer = builder.module, ir.IntType(8).as_pointer()
        if f"fastlevy_far_{name}_1" not in module.globals:
            scalar, *variants = (_mending_function(module, name, width) for width in (1, *_WIDTHS))
            listed = (
                f"_ZGV_LLVM_N{n}vv_{scalar.name}({f.name})" for n, f in zip(_WIDTHS, variants, strict=True)
            )
            set.add(scalar.attributes, f'"vector-function-abi-variant"="{",".join(listed)}"')
            # Nothing calls a variant until the vectoriser does, so they must be kept by name.
            kept = module.globals.pop("llvm.compiler.used", None)
            module.scope._useset.discard("llvm.compiler.used")
            items = [*(kept.initializer.constant if kept else ()), *(f.bitcast(pointer) for f in variants)]
            kept = ir.GlobalVariable(module, ir.ArrayType(pointer, len(items)), "llvm.compiler.used")
            kept.linkage, kept.section, kept.initializer = (
                "appending",
                "llvm.metadata",
                kept.value_type(items),
            )
        return builder.call(module.globals[f"fastlevy_far_{name}_1"], args)

    @intrinsic
    def mend(typing: Any, x: Any, near: Any) -> Any:
        return types.float64(types.float64, types.float64), emit

    return mend


_mend_sin, _mend_cos = _mender("sin"), _mender("cos")


@inline
def _turned_sine(x: float, quarter_turns: int) -> float:
    """Return sin(x + quarter_turns·π/2) for |x| ≤ `_FAR`, by Cody and Waite's reduction to r + tail."""
    rounded = fma(x, 2 / math.pi, ROUNDER)
    k, quadrant = rounded - ROUNDER, to_bits(rounded) + quarter_turns
    rough, rest = fma(k, -_HALF_PI, x), k * _HALF_PI_REST
    r = rough - rest
    tail = (rough - r - rest) - fma(k, _HALF_PI_LAST, fma(k, _HALF_PI_REST, -rest))
    square = r * r
    sine = r + fma(r * square, horner(square, _SINE), tail)
    cosine = 1.0 + fma(square, horner(square, _COSINE), -r * tail)
    return from_bits(to_bits(select(quadrant & 1, cosine, sine)) ^ (quadrant & 2) << 62)


@inline
def sin(x: float) -> float:
    """Return sin x."""
    return _mend_sin(x, select(x == 0, x, _turned_sine(x, 0)))


@inline
def cos(x: float) -> float:
    """Return cos x."""
    return _mend_cos(x, _turned_sine(x, 1))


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
def _sum_with_error(large: float, small: float) -> tuple[float, float]:
    total = large + small
    return total, small - (total - large)


@inline
def _long_log(x: float) -> tuple[float, float]:
    """Return ln x as a sum of two floats, to 2⁻⁶³: k·ln 2 + 2s + 2s³/3 + …, with s = (m − 1)/(m + 1)."""
    mantissa, k = _split_any(x)
    above, (below, below_error) = mantissa - 1.0, _sum_with_error(1.0, mantissa)
    inverse = 1.0 / below
    s = above * inverse
    s_error = fma(-s, below_error, fma(-s, below, above)) * inverse
    square = s * s
    cube = square * s
    cube_error = fma(fma(s, s, -square), s, fma(square, s, -cube))
    third = _TWO_THIRDS * cube
    rest = fma(_TWO_THIRDS, cube, -third) + fma(_TWO_THIRDS, cube_error, _TWO_THIRDS_REST * cube)
    rest += fma(cube * square, horner(square, _ATANH), 2 * s_error * fma(square, 1.0 + square, 1.0))
    series, series_error = _sum_with_error(2 * s, third)
    whole = k * LN2
    total, error = _sum_with_error(whole, series)
    return _sum_with_error(total, error + series_error + rest + fma(k, LN2_REST, fma(k, LN2, -whole)))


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
