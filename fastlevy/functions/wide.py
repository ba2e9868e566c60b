"""Integer arithmetic whose result may not fit 64 bits: one that is too large, or a fraction.

Each operation is done both in integers and in floats. LLVM drops whichever half is not used.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from fastlevy._kernel.compiler.intrinsics import floor, select
from fastlevy._kernel.compiler.jit import inline, inline_by_type

_LIMIT = 2.0**63
_LARGEST = math.nextafter(_LIMIT, 0)
_BEYOND_FLOATS = 2048  # an exponent of 2 that overflows any float


class Wide(NamedTuple):
    """A number that Python would hold as an integer of any length, or as a float."""

    low: Any  # its lowest 64 bits, as a signed integer
    real: Any  # the nearest float
    has_low: Any  # whether `low` is known
    fits: Any  # whether `low` is all of it


def widened(value: Any) -> Any:
    """Return an integer, a whole float or a `Wide` as a `Wide`."""
    raise NotImplementedError


@inline_by_type(widened)
def _widened(value: Any) -> Any:
    def of_a_float(value: Any) -> Any:
        fits = (abs(value) < _LIMIT) & (floor(value) == value)
        return Wide(_nearest(value), value + 0.0, fits, fits)  # no integer is −0

    if isinstance(value, types.Float):
        return of_a_float
    if isinstance(value, types.BaseTuple):
        return lambda value: value
    return lambda value: Wide(np.int64(value), np.float64(value), np.bool_(True), np.bool_(True))


@inline
def _nearest(value: float) -> Any:
    """Return the int64 nearest to a whole float, and the lowest for NaN."""
    above = select(value > -_LARGEST, value, -_LIMIT)
    return np.int64(select(above < _LARGEST, above, _LARGEST))


@inline
def _joined(low: Any, real: float, has_low: Any) -> Wide:
    """Make a result of its two halves. A `low` that has wrapped is off by a multiple of 2⁶⁴."""
    signed = np.int64(low)
    fits = has_low & (abs(real - signed) < _LIMIT)
    return Wide(signed, select(fits, signed, real), has_low, fits)


@inline
def low(a: Wide) -> Any:
    """Return the lowest 64 bits."""
    return a.low


@inline
def real(a: Wide) -> Any:
    """Return the nearest float."""
    return a.real


@inline
def fits(a: Wide) -> Any:
    """Return whether a number is an int64."""
    return a.fits


@inline
def nearest(a: Wide) -> Any:
    """Return the nearest int64."""
    return a.low if a.fits else _nearest(a.real)


# LLVM assumes that signed integers never wrap, so these take unsigned ones.
@inline
def add(a: Wide, b: Wide) -> Wide:
    """Return a + b."""
    return _joined(np.uint64(a.low) + np.uint64(b.low), a.real + b.real, a.has_low & b.has_low)


@inline
def subtract(a: Wide, b: Wide) -> Wide:
    """Return a − b."""
    return _joined(np.uint64(a.low) - np.uint64(b.low), a.real - b.real, a.has_low & b.has_low)


@inline
def multiply(a: Wide, b: Wide) -> Wide:
    """Return a·b."""
    return _joined(np.uint64(a.low) * np.uint64(b.low), a.real * b.real, a.has_low & b.has_low)


@inline
def negative(a: Wide) -> Wide:
    """Return −a."""
    return _joined(np.uint64(0) - np.uint64(a.low), 0.0 - a.real, a.has_low)


@inline
def absolute(a: Wide) -> Wide:
    """Return |a|."""
    return negative(a) if a.real < 0 else a


@inline
def floor_divide(a: Wide, b: Wide) -> Wide:
    """Return a // b."""
    is_exact = a.fits & b.fits & (b.low != 0)
    quotient = a.low // b.low
    return Wide(quotient, select(is_exact, quotient, floor(a.real / b.real)), is_exact, is_exact)


@inline
def remainder(a: Wide, b: Wide) -> Wide:
    """Return a % b, where a is an int64 or exactly a float, and b is an int64 other than 0."""
    return widened(a.low % b.low) if a.fits else widened(a.real % b.real)


@inline
def binary_remainder(a: Wide, b: Wide) -> Wide:
    """Return a % b, where b is a power of two."""
    of_real = widened(a.real - b.real * floor(a.real / b.real))
    return widened(a.low & (b.low - 1)) if a.has_low else of_real


@inline
def power(a: Wide, exponent: Any) -> Wide:
    """Return aⁿ for an int64 n, by squaring."""
    count, bits, size = np.uint64(abs(exponent)), np.uint64(1), 1.0
    square_bits, square = np.uint64(a.low), a.real
    while count:
        if count & np.uint64(1):
            bits, size = bits * square_bits, size * square
        count, square_bits, square = count >> np.uint64(1), square_bits * square_bits, square * square
    has_low = a.has_low & ((exponent >= 0) | (abs(a.real) == 1))
    return _joined(bits, select(exponent < 0, 1 / size, size), has_low)


@inline
def shift(a: Wide, count: Any) -> Wide:
    """Return a << n for an int64 n ≥ 0."""
    bits = np.uint64(a.low) << np.uint64(count) if count < 64 else np.uint64(0)
    return _joined(bits, math.ldexp(a.real, min(count, _BEYOND_FLOATS)), a.has_low)


@functools.cache
def comparison(holds: Callable[[Any, Any], Any]) -> Callable[[Wide, Wide], Any]:
    """Return one of the six comparisons."""
    return inline(lambda a, b: holds(a.low, b.low) if a.fits & b.fits else holds(a.real, b.real))


@inline
def _is_below(a: Wide, b: Wide) -> Any:
    return a.low < b.low if a.fits & b.fits else a.real < b.real


@inline
def least(a: Wide, b: Wide) -> Wide:
    """Return min(a, b)."""
    return b if _is_below(b, a) else a


@inline
def greatest(a: Wide, b: Wide) -> Wide:
    """Return max(a, b)."""
    return b if _is_below(a, b) else a
