"""Coefficients that act on a state: a number, a diagonal, or a matrix in the state's form."""

import functools
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import fma, intrinsic, unowned
from fastlevy._kernel.compiler.jit import inline, inline_by_type, routine
from fastlevy._kernel.maths.states import ARRAY, each, emit_each, first_array, part, state_type, widest

NO_BASE = -0.0  # adding this changes no bit, and costs nothing
_WIDTH = 8


@functools.cache
def as_tuples(shape: tuple[int, ...]) -> Any:
    """Return a function that turns nested tuples, or an array, of this shape into tuples of floats."""
    result = functools.reduce(types.UniTuple, reversed(shape), types.float64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def build(wanted: Any, place: tuple[int, ...]) -> Any:
            if isinstance(wanted, types.UniTuple):
                items = [build(wanted.dtype, (*place, k)) for k in range(len(wanted))]
                return context.make_tuple(builder, wanted, items)
            kind, value = signature.args[0], args[0]
            if isinstance(kind, types.Array):
                array, indices = context.make_array(kind)(context, builder, value), map(cgutils.intp_t, place)
                address = cgutils.get_item_pointer(context, builder, kind, array, list(indices))
                kind, value = kind.dtype, context.unpack_value(builder, kind.dtype, address)
            for k in place:
                kind, value = part(context, builder, kind, value, k)
            return context.cast(builder, value, kind, types.float64)

        return build(result, ())

    @intrinsic
    def convert(typing: Any, value: Any) -> Any:
        return result(value), emit

    return convert


@inline
def _itself(value: Any) -> Any:
    return value


def as_matrix(n_rows: int, n_columns: int) -> Any:
    """Return a function that gives a two-dimensional array the form that these sizes have."""
    return _itself if n_rows == ARRAY else as_tuples((n_rows, n_columns))


@intrinsic
def _dots_by_eights(typing: Any, rows: Any, vector: Any) -> Any:
    """Sum each row times the vector over whole groups of eight, in an order that no CPU changes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide, width = ir.VectorType(ir.DoubleType(), _WIDTH), cgutils.intp_t(_WIDTH)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(wide, [wide] * 3), "llvm.fma.v8f64"
        )
        pairs = zip((*rows, vector), (*cgutils.unpack_tuple(builder, args[0]), args[1]), strict=True)
        arrays = [first_array(context, builder, [pair]) for pair in pairs]
        sums = [cgutils.alloca_once_value(builder, wide([0.0] * _WIDTH)) for _ in rows]
        with cgutils.for_range(builder, builder.udiv(arrays[-1].nitems, width)) as loop:
            places = (builder.gep(array.data, [builder.mul(loop.index, width)]) for array in arrays)
            *groups, shared = (builder.load(builder.bitcast(at, wide.as_pointer()), align=8) for at in places)
            for group, slot in zip(groups, sums, strict=True):
                builder.store(builder.call(fused, [group, shared, builder.load(slot)]), slot)
        return context.make_tuple(
            builder, signature.return_type, [_halved(builder, builder.load(s)) for s in sums]
        )

    return state_type(len(rows))(rows, vector), emit


def _halved(builder: Any, vector: Any) -> Any:
    """Add up a vector's lanes, by adding its halves until one is left."""
    while (half := vector.type.count // 2) > 0:
        masks = (ir.VectorType(ir.IntType(32), half)(list(range(k, k + half))) for k in (0, half))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, ir.IntType(32)(0))


@inline
def _with_rest(result: float, a: Any, b: Any) -> float:
    for k in range(np.uint64(b.size // _WIDTH * _WIDTH), np.uint64(b.size)):
        result = fma(a[k], b[k], result)
    return result


@inline
def dot(a: Any, b: Any) -> float:
    """Return the inner product of two contiguous float64 arrays, with the same bits on every CPU."""
    return _with_rest(_dots_by_eights((a,), b)[0], a, b)


@routine
def product(matrix: Any, vector: Any) -> Any:
    """Return a contiguous matrix times a vector, as `dot` would, but with four rows side by side."""
    if matrix.shape[1] != vector.size:
        raise ValueError("the shapes in a product of a matrix and a vector do not match")
    result, matrix, last = np.empty(len(matrix)), unowned(matrix), len(matrix) - 1
    whole = np.uint64(vector.size // _WIDTH * _WIDTH)
    for first in range(0, result.size, 4):
        i, j = np.uint64(first), np.uint64(min(first + 1, last))
        k, m = np.uint64(min(first + 2, last)), np.uint64(min(first + 3, last))
        a, b, c, d = _dots_by_eights((matrix[i], matrix[j], matrix[k], matrix[m]), vector)
        for n in range(whole, np.uint64(vector.size)):
            a, b = fma(matrix[i, n], vector[n], a), fma(matrix[j, n], vector[n], b)
            c, d = fma(matrix[k, n], vector[n], c), fma(matrix[m, n], vector[n], d)
        result[i], result[j], result[k], result[m] = a, b, c, d
    return result


@intrinsic
def _tuple_product(typing: Any, matrix: Any, vector: Any, base: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = []
        for i in range(len(matrix)):
            entry = part(context, builder, base, args[2], i)[1]
            for j in range(len(matrix[0])):
                factor = part(context, builder, vector, args[1], j)[1]
                entry = builder.fma(builder.extract_value(args[0], [i, j]), factor, entry)
            rows.append(entry)
        return context.make_tuple(builder, signature.return_type, rows)

    return state_type(len(matrix))(matrix, vector, base), emit


@inline
def _array_product(matrix: Any, vector: Any, base: Any) -> Any:
    return each(operator.add, product(matrix, vector), base)


@inline
def _array_row_sums(matrix: Any, factor: float, base: Any) -> Any:
    return _array_product(matrix, np.full(matrix.shape[1], factor), base)


@intrinsic
def act(typing: Any, coefficient: Any, vector: Any, base: Any) -> Any:
    """Return coefficient·vector + base, where the coefficient is a number, a diagonal or a matrix."""
    operands = coefficient, vector, base
    if not _is_matrix(coefficient):
        function, result = typing.resolve_value_type(fma), widest(operands)
        return result(*operands), lambda c, b, s, args: emit_each(
            c, b, function, list(zip(operands, args, strict=True))
        )
    of_arrays = _array_product if isinstance(vector, types.Array) else _array_row_sums
    function = typing.resolve_value_type(
        of_arrays if isinstance(coefficient, types.Array) else _tuple_product
    )
    signature = typing.resolve_function_type(function, operands, {})
    return signature, lambda c, b, s, args: c.get_function(function, signature)(b, args)


def _is_matrix(kind: Any) -> bool:
    is_nested = isinstance(kind, types.BaseTuple) and isinstance(kind[0], types.BaseTuple)
    return is_nested or getattr(kind, "ndim", 0) == 2


@intrinsic
def _tuple_transpose(typing: Any, matrix: Any) -> Any:
    n_rows, n_columns = len(matrix), len(matrix[0])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        columns = ([builder.extract_value(args[0], [i, j]) for i in range(n_rows)] for j in range(n_columns))
        rows = [context.make_tuple(builder, state_type(n_rows), column) for column in columns]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(state_type(n_rows), n_columns)(matrix), emit


def transposed(coefficient: Any) -> Any:
    """Return the transpose of a matrix; a number or a diagonal is its own."""
    raise NotImplementedError


@inline_by_type(transposed)
def _transposed(coefficient: Any) -> Any:
    if not _is_matrix(coefficient):
        return lambda coefficient: coefficient
    if isinstance(coefficient, types.Array):
        return lambda coefficient: coefficient.T.copy()
    return lambda coefficient: _tuple_transpose(coefficient)
