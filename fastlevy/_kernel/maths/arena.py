"""Memory for a long state's temporaries, which spares each a malloc and atomic counts of references.

An arena is a stretch of floats whose first two hold how much is taken, and its size. An array
made `within` one points to it from its `parent`, where Numba keeps a Python object; the lowest
bit tells the two apart. What `new_array` makes of such an array lies in the arena too, until
that is full and the heap serves. So only `release` needs care: it frees them all.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import emit_view, intrinsic

_LONG = ir.IntType(64)
_LINE = 8  # floats; the header takes one cache line, and every array starts on one


def _header(builder: Any, data: Any) -> tuple[Any, Any]:
    taken = builder.bitcast(data, _LONG.as_pointer())
    return taken, builder.gep(taken, [_LONG(1)])


@intrinsic
def release(typing: Any, arena: Any) -> Any:
    """Start an arena afresh. No array that lies in it may be used again."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(arena)(context, builder, args[0])
        for value, place in zip((_LONG(_LINE), array.nitems), _header(builder, array.data), strict=True):
            builder.store(value, place)
        return context.get_dummy_value()

    return types.none(arena), emit


@intrinsic
def within(typing: Any, array: Any, arena: Any) -> Any:
    """Return an array from which states are read into `arena`, or into none if that is None."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result, mark = context.make_array(array)(context, builder, args[0]), _LONG(0)
        if arena != types.none:
            data = context.make_array(arena)(context, builder, args[1]).data
            mark = builder.or_(builder.ptrtoint(data, _LONG), _LONG(1))
        result.parent = builder.inttoptr(mark, result.parent.type)
        if context.enable_nrt:
            context.nrt.incref(builder, array, result._getvalue())
        return result._getvalue()

    return array(array, arena), emit


def _on_the_heap(context: Any, builder: Any, kind: Any, shape: list[Any]) -> Any:
    n_bytes = functools.reduce(builder.mul, shape, _LONG(8))
    memory = context.nrt.meminfo_alloc_aligned(builder, n_bytes, 8 * _LINE)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), ir.DoubleType().as_pointer())
    array = context.make_array(kind)(context, builder, emit_view(context, builder, kind, data, shape))
    array.meminfo = memory
    return array._getvalue()


def new_array(context: Any, builder: Any, kind: Any, shape: list[Any], relatives: list[Any]) -> Any:
    """Make an uninitialised float64 array: in the arena of one of its `relatives`, if that has room."""
    mark, slot = _LONG(0), cgutils.alloca_once(builder, context.get_value_type(kind))
    for other in (builder.ptrtoint(relative.parent, _LONG) for relative in relatives):
        mark = builder.select(builder.trunc(other, ir.IntType(1)), other, mark)
    on_heap, done = builder.append_basic_block(), builder.append_basic_block()
    if len(shape) == 1:
        with builder.if_then(builder.trunc(mark, ir.IntType(1)), likely=True):
            data = builder.inttoptr(builder.sub(mark, _LONG(1)), ir.DoubleType().as_pointer())
            taken, size = _header(builder, data)
            start = builder.load(taken)
            end = builder.and_(builder.add(builder.add(start, shape[0]), _LONG(_LINE - 1)), _LONG(-_LINE))
            with builder.if_then(builder.icmp_signed("<=", end, builder.load(size)), likely=True):
                builder.store(end, taken)
                view = emit_view(context, builder, kind, builder.gep(data, [start]), shape)
                array = context.make_array(kind)(context, builder, view)
                array.parent = builder.inttoptr(mark, array.parent.type)
                builder.store(array._getvalue(), slot)
                builder.branch(done)
    builder.branch(on_heap)
    builder.position_at_end(on_heap)
    builder.store(_on_the_heap(context, builder, kind, shape), slot)
    builder.branch(done)
    builder.position_at_end(done)
    return context.make_array(kind)(context, builder, builder.load(slot))
