"""Linear interpolation in a table at one point, with the bits of `numpy.interp` and no allocation."""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import select
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import greater, lesser

_ONE = np.uint64(1)


@inline
def _bisect(x: float, knots: Any) -> Any:
    """Return the last knot but one, or an earlier one if `x` is below the next."""
    place, count = np.uint64(0), np.uint64(knots.size - 1)
    while count > _ONE:
        half = count >> _ONE
        place += half * np.uint64(knots[place + half] <= x)  # a branch would be mispredicted
        count -= half
    return place


@inline
def interp(x: float, knots: Any, values: Any) -> float:
    """Return `numpy.interp(x, knots, values)`. Evenly spaced knots need no search."""
    if knots.size != values.size or knots.size == 0:
        raise ValueError("numpy.interp needs as many values as points, and at least one")
    last = np.uint64(knots.size - 1)
    if knots.size == 1:
        return np.float64(values[0])
    low, high = np.float64(knots[0]), np.float64(knots[last])
    inside = greater(lesser(x, high), low)
    k = np.uint64(np.int64(lesser((inside - low) * ((knots.size - 1) / (high - low)), knots.size - 2.0)))
    if (inside < knots[k]) | ((inside >= knots[k + _ONE]) & (inside < high)):
        k = _bisect(inside, knots)
    left, right = np.float64(knots[k]), np.float64(knots[k + _ONE])
    start, end = np.float64(values[k]), np.float64(values[k + _ONE])
    slope = (end - start) / (right - left)
    value = select(inside == left, start, slope * (inside - left) + start)
    if math.isnan(value):  # an infinite value or knot
        value = slope * (inside - right) + end
        value = select(math.isnan(value) & (start == end), start, value)
    return select(x >= high, values[last], select(x >= low, value, select(x < low, values[0], x)))
