"""Linear interpolation in a table at one point, with the bits of `numpy.interp` and no allocation."""

import math
from typing import Any

import numpy as np
from numba import types

from fastlevy._kernel.compiler.intrinsics import emit_view, intrinsic
from fastlevy._kernel.compiler.jit import inline, routine
from fastlevy._kernel.compiler.lanes import by_lanes

_ONE, _FEW = np.uint64(1), np.uint64(48)
FIXED = types.Array(types.float64, 1, "C", readonly=True)  # as globals and `args` are


@inline
def _bisect(x: float, knots: Any) -> Any:
    """Return the last knot at or before an x that lies inside the table. The last few are counted."""
    place, count = np.uint64(0), np.uint64(knots.size - 1)
    while count > _FEW:
        half = count >> _ONE
        place += half * np.uint64(knots[place + half] <= x)
        count -= half
    n_before = np.uint64(0)
    for k in range(place + _ONE, place + count):
        n_before += np.uint64(knots[k] <= x)
    return place + n_before


@inline
def _ends(k: Any, items: Any) -> tuple[float, float]:
    return np.float64(items[k]), np.float64(items[k + _ONE])


@routine
def _searched(x: float, knots: Any, values: Any) -> float:
    if knots.size == 1 or x < knots[0]:
        return values[0]
    if not x < knots[-1]:
        return x if math.isnan(x) else values[-1]
    k = _bisect(x, knots)
    (left, right), (start, end) = _ends(k, knots), _ends(k, values)
    slope = (end - start) / (right - left)
    value = start if x == left else slope * (x - left) + start
    if math.isnan(value) and x != left:  # an infinite value or knot
        value = slope * (x - right) + end
        return start if math.isnan(value) and start == end else value
    return value


@inline
def _guess(x: float, knots: Any, values: Any) -> float:
    """Return the place that x would have among evenly spaced knots."""
    if knots.size != values.size or knots.size == 0:
        raise ValueError("numpy.interp needs as many values as points, and at least one")
    last = knots.size - 1
    return (x - knots[0]) * (last / (np.float64(knots[np.uint64(last)]) - knots[0]))


@inline
def _interpolated(x: float, place: float, knots: Any, values: Any) -> float:
    """Search only if the guess of the place is wrong."""
    if 0 <= place < knots.size - 1:
        k = np.uint64(np.int64(place))
        (left, right), (start, end) = _ends(k, knots), _ends(k, values)
        value = (end - start) / (right - left) * (x - left) + start
        if left < x < right and not math.isnan(value):
            return value
    return _searched(x, knots, values)


@intrinsic
def _floats_at(typing: Any, address: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], context.get_value_type(types.float64).as_pointer())
        return emit_view(context, builder, FIXED, data, [args[1]])

    return FIXED(address, size), emit


def _at_addresses(x: float, place: float, knots: int, values: int, size: int) -> float:
    return _interpolated(x, place, _floats_at(knots, size), _floats_at(values, size))


_by_lanes = by_lanes(_at_addresses, types.float64(*[types.float64] * 2, *[types.uintp] * 2, types.intp))


@inline
def interp(x: float, knots: Any, values: Any) -> float:
    """Return `numpy.interp(x, knots, values)`, for any flat arrays of numbers."""
    return _interpolated(x, _guess(x, knots, values), knots, values)


@inline
def interp_in_fixed(x: float, knots: Any, values: Any) -> float:
    """Do `interp` in a loop that must vectorise. That takes `FIXED` arrays, since LLVM sees no read."""
    return _by_lanes((x, _guess(x, knots, values), knots.ctypes.data, values.ctypes.data, knots.size))
