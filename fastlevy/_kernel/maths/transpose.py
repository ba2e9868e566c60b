"""Transpose by 8 × 8 blocks in vector registers, where LLVM alone would use slow gathers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import intrinsic
from fastlevy._kernel.compiler.jit import inline, routine

SIDE = 8
_CACHE_LINE = 64
_INT = ir.IntType(32)


def _interleaved(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose by swapping off-diagonal blocks of side 1, 2 and 4."""
    for bit in (1, 2, 4):
        low = [k - bit + SIDE if k & bit else k for k in range(SIDE)]
        masks = [ir.Constant(ir.VectorType(_INT, SIDE), [k + shift for k in low]) for shift in (0, bit)]
        rows = [
            builder.shuffle_vector(rows[k & ~bit], rows[k | bit], masks[bool(k & bit)]) for k in range(SIDE)
        ]
    return rows


@intrinsic
def _transpose_block(
    typing: Any,
    source: Any,
    source_start: Any,
    source_stride: Any,
    target: Any,
    target_start: Any,
    target_stride: Any,
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def starts(k: int) -> list[Any]:
            data = context.make_array(signature.args[k])(context, builder, args[k]).data
            first, stride = builder.gep(data, [args[k + 1]]), args[k + 2]
            return [builder.gep(first, [builder.mul(stride, stride.type(i))]) for i in range(SIDE)]

        wide, stored = (ir.VectorType(context.get_data_type(a.dtype), SIDE) for a in (source, target))
        rows = [builder.load(builder.bitcast(start, wide.as_pointer()), align=8) for start in starts(0)]
        for start, column in zip(starts(3), _interleaved(builder, rows), strict=True):
            value = column if stored == wide else builder.fptrunc(column, stored)
            builder.store(value, builder.bitcast(start, stored.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), emit


@intrinsic
def _prefetch_line(typing: Any, flat: Any, index: Any) -> Any:
    """Start to fetch the cache line of `flat[index]` into L2. It need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, pointer = context.make_array(flat)(context, builder, args[0]).data, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            function, [builder.bitcast(builder.gep(data, [args[1]]), pointer), _INT(0), _INT(2), _INT(1)]
        )
        return context.get_dummy_value()

    return types.none(flat, types.intp), emit


@inline
def prefetch(flat: Any, start: int, count: int) -> None:
    """Start to fetch a stretch that is about to be written, so that the wait passes in other work."""
    for index in range(start, start + count, _CACHE_LINE // flat.itemsize):
        _prefetch_line(flat, index)


@routine
def transpose(source: Any, source_stride: int, target: Any, target_stride: int, n: int, m: int) -> None:
    """Set target[j·target_stride + i] = source[i·source_stride + j] for i < n and j < m.

    The source is float64; the target may be float32. Nothing is checked, and the flat views
    need only start in the right place.
    """
    n_whole, m_whole = n // SIDE * SIDE, m // SIDE * SIDE
    for j in range(0, m_whole, SIDE):
        for i in range(0, n_whole, SIDE):
            _transpose_block(
                source, i * source_stride + j, source_stride, target, j * target_stride + i, target_stride
            )
    for j in range(m_whole if n_whole == n else 0, m):
        for i in range(n_whole if j < m_whole else 0, n):
            target[np.uint64(j * target_stride + i)] = source[np.uint64(i * source_stride + j)]
