"""What NumPy checks or takes care of in an operation on arrays, and Numba does not."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import floor, intrinsic, select
from fastlevy._kernel.compiler.jit import inline
from fastlevy.functions.wide import Wide


@intrinsic
def _span(typing: Any, array: Any) -> Any:
    """Return the address of an array's lowest byte, and the one past its highest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        low = builder.ptrtoint(given.data, cgutils.intp_t)
        high = builder.add(low, given.itemsize)
        shape, strides = (cgutils.unpack_tuple(builder, each) for each in (given.shape, given.strides))
        for length, stride in zip(shape, strides, strict=True):
            reach = builder.mul(builder.sub(length, length.type(1)), stride)
            is_backward = cgutils.is_neg_int(builder, reach)
            low = builder.select(is_backward, builder.add(low, reach), low)
            high = builder.select(is_backward, high, builder.add(high, reach))
        return context.make_tuple(builder, signature.return_type, [low, high])

    return types.UniTuple(types.intp, 2)(array), emit


@inline
def apart(source: Any, target: Any) -> Any:
    """Return an array, or a copy of it if writing to `target` could change it."""
    own, other = _span(source), _span(target)
    return source.copy() if (own[0] < other[1]) & (other[0] < own[1]) else source


@intrinsic
def broadcasts(typing: Any, source: Any, target: Any) -> Any:
    """Return whether an array can be stretched to the shape of another."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = (
            context.make_array(k)(context, builder, v) for k, v in zip(signature.args, args, strict=True)
        )
        result = cgutils.true_bit if source.ndim <= target.ndim else cgutils.false_bit
        for own, other in zip(*(cgutils.unpack_tuple(builder, a.shape)[::-1] for a in arrays), strict=False):
            is_single = builder.icmp_signed("==", own, own.type(1))
            result = builder.and_(result, builder.or_(is_single, builder.icmp_signed("==", own, other)))
        return result

    return types.boolean(source, target), emit


@inline
def covers(mask: Any, array: Any, first: int) -> Any:
    """Return whether a mask has the shape of an array's axes from the `first` on."""
    is_alike = True
    for axis in range(mask.ndim):
        is_alike &= mask.shape[axis] == array.shape[first + axis]
    return is_alike


@inline
def from_start(index: Any, items: Any) -> Any:
    """Return the place that an index stands for, which counts from the end if it is negative."""
    return index + len(items) if index < 0 else index


@inline
def is_inside(index: Any, items: Any) -> Any:
    """Return whether an index is that of one of the items."""
    return np.uint64(from_start(np.int64(index), items)) < np.uint64(len(items))


@inline
def is_whole(value: float) -> Any:
    """Return whether a float is an integer."""
    return floor(value) == value


@inline
def has_no_negative(values: Any) -> Any:
    """Return whether an integer, or each in an array, is 0 or more."""
    return np.all(np.asarray(values) >= 0)


@intrinsic
def _item(typing: Any, array: Any, index: Any) -> Any:
    """Return an item of an array, and whether it is the one asked for. It does not stop vectorisation."""
    kinds = list(index) if isinstance(index, types.BaseTuple) else [index]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given, places, is_found = context.make_array(array)(context, builder, args[0]), [], cgutils.true_bit
        values = cgutils.unpack_tuple(builder, args[1]) if isinstance(index, types.BaseTuple) else [args[1]]
        for kind, value, length in zip(
            kinds, values, cgutils.unpack_tuple(builder, given.shape), strict=True
        ):
            place = context.cast(builder, value, kind, types.intp)
            place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, length), place)
            is_within = builder.icmp_unsigned("<", place, length)
            places.append(builder.select(is_within, place, place.type(0)))
            is_found = builder.and_(is_found, is_within)
        item = builder.load(cgutils.get_item_pointer(context, builder, array, given, places))
        return context.make_tuple(builder, signature.return_type, [item, is_found])

    return types.Tuple([array.dtype, types.boolean])(array, index), emit


@inline
def item_or_nan(array: Any, index: Any) -> Any:
    """Return a float64 of an array, or NaN if there is none at the index."""
    item, is_found = _item(array, index)
    return select(is_found, item, math.nan)


@inline
def integer_or_nan(array: Any, index: Any) -> Wide:
    """Do `item_or_nan` for an int64."""
    item, is_found = _item(array, index)
    return Wide(item, select(is_found, item, math.nan), is_found, is_found)
