"""Arithmetic on a state, written once for its three forms.

A state is a float; a tuple of floats, which stays in registers and lets loops vectorise across
paths; or an array, whose code does not depend on its length. A matrix is a tuple of tuples or a
two-dimensional array. A number among the operands stands for every component.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload
from numba.np.arrayobj import _empty_nd_impl

from fastlevy._kernel.intrinsics import fma, intrinsic, select
from fastlevy._kernel.jit import inline

# A size as compiled code knows it: the length of a tuple, or one of these.
NUMBER, ARRAY = 0, -1
MAX_TUPLE = 16
NO_BASE = -0.0  # adding this changes no bit, and costs nothing

_DOUBLE = ir.DoubleType()
_DOT_WIDTH = 8


def state_type(size: int) -> Any:
    """Return Numba's type for a state."""
    return {NUMBER: types.float64, ARRAY: types.float64[::1]}.get(size) or types.UniTuple(types.float64, size)


def _part(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
    """Return the type and value of one item of a tuple or a contiguous array; a number is its own."""
    if isinstance(kind, types.BaseTuple):
        return kind[index], builder.extract_value(value, index)
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return kind.dtype, builder.load(cgutils.gep_inbounds(builder, data, index))
    return kind, value


def _invoke(context: Any, builder: Any, function: Any, operands: list[tuple[Any, Any]]) -> Any:
    """Call a compiled function on pairs of a type and a value, for a float."""
    signature = context.typing_context.resolve_function_type(function, tuple(k for k, _ in operands), {})
    wanted = zip(operands, signature.args, strict=True)
    values = [context.cast(builder, value, kind, to) for (kind, value), to in wanted]
    result = context.get_function(function, signature)(builder, values)
    return context.cast(builder, result, signature.return_type, types.float64)


def _widest(kinds: Any) -> Any:
    """Return the type of what `each` makes of some operands."""
    shaped = [kind for kind in kinds if isinstance(kind, types.BaseTuple | types.Array)]
    if not shaped:
        return types.float64
    if isinstance(shaped[0], types.Array):
        return types.Array(types.float64, shaped[0].ndim, "C")
    return types.UniTuple(_widest([shaped[0][0]]), len(shaped[0]))


def _pairs(builder: Any, kinds: Any, values: Any) -> list[tuple[Any, Any]]:
    return list(zip(kinds, cgutils.unpack_tuple(builder, values), strict=True))


def _first_array(context: Any, builder: Any, operands: list[tuple[Any, Any]]) -> Any:
    kind, value = next(pair for pair in operands if isinstance(pair[0], types.Array))
    return context.make_array(kind)(context, builder, value)


def _emit_each(context: Any, builder: Any, function: Any, operands: list[tuple[Any, Any]]) -> Any:
    def at(index: Any) -> Any:
        return _emit_each(context, builder, function, [_part(context, builder, *o, index) for o in operands])

    kind = _widest(kind for kind, _ in operands)
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [at(k) for k in range(len(kind))])
    if isinstance(kind, types.Array):
        shape = cgutils.unpack_tuple(builder, _first_array(context, builder, operands).shape)
        result = _empty_nd_impl(context, builder, kind, shape)
        with cgutils.for_range(builder, result.nitems) as loop:
            builder.store(at(loop.index), builder.gep(result.data, [loop.index]))
        return result._getvalue()
    return _invoke(context, builder, function, operands)


@intrinsic
def each(typing: Any, function: Any, *operands: Any) -> Any:
    """Apply a function of numbers component by component."""
    packed = types.StarArgTuple.from_types([types.unliteral(kind) for kind in operands])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_each(context, builder, function, _pairs(builder, packed, args[1]))

    return _widest(operands)(function, packed), emit


def _reduction(start: float, combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an intrinsic that combines the components of `each(function, *operands)` in order."""

    @intrinsic
    def reduce(typing: Any, function: Any, *operands: Any) -> Any:
        packed, kind = (
            types.StarArgTuple.from_types([types.unliteral(k) for k in operands]),
            _widest(operands),
        )

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = _pairs(builder, packed, args[1])

            def at(index: Any) -> Any:
                return _invoke(
                    context, builder, function, [_part(context, builder, *p, index) for p in pairs]
                )

            if not isinstance(kind, types.Array):
                return functools.reduce(
                    functools.partial(combine, builder), map(at, range(getattr(kind, "count", 1)))
                )
            result = cgutils.alloca_once(builder, _DOUBLE)
            builder.store(_DOUBLE(start), result)
            with cgutils.for_range(builder, _first_array(context, builder, pairs).nitems) as loop:
                builder.store(combine(builder, builder.load(result), at(loop.index)), result)
            return builder.load(result)

        return types.float64(function, packed), emit

    return reduce


def _higher(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(
        builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("uno", a, a)), a, b
    )


highest = _reduction(-math.inf, _higher)  # NaN if any is NaN
total = _reduction(0.0, ir.IRBuilder.fadd)


def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Callable[[Any], Any]:
    """From the arguments (flat, start, stride, …), return a function from a component to its address."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
    return lambda k: builder.gep(first, [builder.mul(args[2], args[2].type(k) if isinstance(k, int) else k)])


def emit_load(context: Any, builder: Any, size: int, cell: Callable[[Any], Any], length: Any) -> Any:
    """Read a state from the addresses `cell(0)`, `cell(1)` and so on."""
    if size == NUMBER:
        return builder.load(cell(0))
    if size != ARRAY:
        return context.make_tuple(builder, state_type(size), [builder.load(cell(k)) for k in range(size)])
    result = _empty_nd_impl(context, builder, state_type(size), [length])
    with cgutils.for_range(builder, length) as loop:
        builder.store(builder.load(cell(loop.index)), builder.gep(result.data, [loop.index]))
    return result._getvalue()


@functools.cache
def loader(size: int) -> Any:
    """Return `load(flat, start, stride, length)`, which reads a state; only an array needs the length."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_load(context, builder, size, _cell(context, builder, signature, args), args[3])

    @intrinsic
    def load(typing: Any, flat: Any, start: Any, stride: Any, length: Any) -> Any:
        return state_type(size)(flat, types.intp, types.intp, types.intp), emit

    return load


@intrinsic
def store(typing: Any, flat: Any, start: Any, stride: Any, state: Any) -> Any:
    """Write component k of a state to `flat[start + k·stride]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = _cell(context, builder, signature, args)
        if isinstance(state, types.Array):
            with cgutils.for_range(
                builder, _first_array(context, builder, [(state, args[3])]).nitems
            ) as loop:
                builder.store(_part(context, builder, state, args[3], loop.index)[1], cell(loop.index))
        else:
            for k in range(getattr(state, "count", 1)):
                builder.store(_part(context, builder, state, args[3], k)[1], cell(k))
        return context.get_dummy_value()

    return types.none(flat, types.intp, types.intp, state), emit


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
                kind, value = _part(context, builder, kind, value, k)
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
def _dot_by_eights(typing: Any, a: Any, b: Any) -> Any:
    """Sum a·b over whole groups of eight, in an order that no vector width changes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(_DOUBLE, _DOT_WIDTH)
        arrays = [_first_array(context, builder, [pair]) for pair in zip(signature.args, args, strict=True)]
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(wide, [wide] * 3), "llvm.fma.v8f64"
        )
        sums = cgutils.alloca_once_value(builder, wide([0.0] * _DOT_WIDTH))
        with cgutils.for_range(builder, builder.udiv(arrays[0].nitems, cgutils.intp_t(_DOT_WIDTH))) as loop:
            start = builder.mul(loop.index, cgutils.intp_t(_DOT_WIDTH))
            places = (
                builder.bitcast(builder.gep(array.data, [start]), wide.as_pointer()) for array in arrays
            )
            factors = [builder.load(place, align=8, typ=wide) for place in places]
            builder.store(builder.call(fused, [*factors, builder.load(sums)]), sums)
        parts = [builder.extract_element(builder.load(sums), cgutils.intp_t(k)) for k in range(_DOT_WIDTH)]
        while len(parts) > 1:
            parts = list(map(builder.fadd, parts[::2], parts[1::2]))
        return parts[0]

    return types.float64(a, b), emit


@inline
def dot(a: Any, b: Any) -> float:
    """Return the inner product of two contiguous float64 arrays, with the same bits on every CPU."""
    result = _dot_by_eights(a, b)
    for k in range(a.size // _DOT_WIDTH * _DOT_WIDTH, a.size):
        result = fma(a[k], b[k], result)
    return result


@intrinsic
def _tuple_product(typing: Any, matrix: Any, vector: Any, base: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = []
        for i in range(len(matrix)):
            entry = _part(context, builder, base, args[2], i)[1]
            for j in range(len(matrix[0])):
                factor = _part(context, builder, vector, args[1], j)[1]
                entry = builder.fma(builder.extract_value(args[0], [i, j]), factor, entry)
            rows.append(entry)
        return context.make_tuple(builder, signature.return_type, rows)

    return state_type(len(matrix))(matrix, vector, base), emit


@inline
def _array_product(matrix: Any, vector: Any, base: Any) -> Any:
    if matrix.shape[1] != vector.size:
        raise ValueError("a matrix has another number of columns than it had at x0")
    product = np.empty(len(matrix))
    for i in range(product.size):
        product[i] = dot(matrix[i], vector)
    return each(fma, 1.0, product, base)


@inline
def _array_row_sums(matrix: Any, factor: float, base: Any) -> Any:
    return _array_product(matrix, np.full(matrix.shape[1], factor), base)


@intrinsic
def act(typing: Any, coefficient: Any, vector: Any, base: Any) -> Any:
    """Return coefficient·vector + base, where the coefficient is a number, a diagonal or a matrix."""
    operands = coefficient, vector, base
    if not _is_matrix(coefficient):
        function, result = typing.resolve_value_type(fma), _widest(operands)
        return result(*operands), lambda c, b, s, args: _emit_each(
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


@overload(transposed, jit_options={"forceinline": True})
def _transposed(coefficient):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    if not _is_matrix(coefficient):
        return lambda coefficient: coefficient
    if isinstance(coefficient, types.Array):
        return lambda coefficient: np.ascontiguousarray(coefficient.T)
    return lambda coefficient: _tuple_transpose(coefficient)


@inline
def _second(first: float, second: float) -> float:
    return second


@inline
def spread(like: Any, value: Any) -> Any:
    """Return a number or a state as a state of the form of `like`."""
    return each(_second, like, value)


def choose(condition: bool, if_true: Any, if_false: Any) -> Any:
    """Choose between two states, with no branch and no copy."""
    raise NotImplementedError


@overload(choose, jit_options={"forceinline": True})
def _choose(condition, if_true, if_false):  # type: ignore[no-untyped-def]
    if isinstance(if_true, types.Array) and if_true == if_false:
        return lambda condition, if_true, if_false: if_true if condition else if_false
    return lambda condition, if_true, if_false: each(select, condition, if_true, if_false)


@inline
def _squared_ratio(value: float, unit: float) -> float:
    return (value / unit) ** 2


def length(state: Any) -> float:
    """Return the Euclidean length of a state."""
    raise NotImplementedError


@overload(length, jit_options={"forceinline": True, "error_model": "numpy"})
def _length(state):  # type: ignore[no-untyped-def]
    if isinstance(state, types.Float):
        return lambda state: abs(state)

    def scaled(state):  # type: ignore[no-untyped-def]
        unit = highest(abs, state)  # so that no square overflows
        return select(
            (unit > 0) & (unit < math.inf), unit * math.sqrt(total(_squared_ratio, state, unit)), unit
        )

    return scaled
