"""Arithmetic on a state, written once for its three forms.

A state is a float; a tuple of floats, which stays in registers and lets loops vectorise across
paths; or an array, whose code does not depend on its length. A matrix is a tuple of tuples or a
two-dimensional array. A number among the operands stands for every component.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import intrinsic, loop_hints, select
from fastlevy._kernel.compiler.jit import inline, inline_by_type
from fastlevy._kernel.maths.arena import new_array

# A size as compiled code knows it: the length of a tuple, or one of these.
NUMBER, ARRAY = 0, -1
MAX_TUPLE = 16

_DOUBLE, _LONG = ir.DoubleType(), ir.IntType(64)


def state_type(size: int) -> Any:
    """Return Numba's type for a state."""
    return {NUMBER: types.float64, ARRAY: types.float64[::1]}.get(size) or types.UniTuple(types.float64, size)


@contextlib.contextmanager
def _loop(builder: Any, count: Any) -> Iterator[Any]:
    """Emit a loop that LLVM may vectorise but not unroll: a scheme has hundreds, which would take seconds."""
    with cgutils.for_range(builder, count) as loop:
        yield loop.index
        last = builder.block
    last.terminator.set_metadata("llvm.loop", loop_hints(builder.module, 1, "llvm.loop.unroll.disable"))


def part(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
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


def widest(kinds: Any) -> Any:
    """Return the type of what `each` makes of some operands."""
    shaped = [kind for kind in kinds if isinstance(kind, types.BaseTuple | types.Array)]
    if not shaped:
        return types.float64
    if isinstance(shaped[0], types.Array):
        return types.Array(types.float64, shaped[0].ndim, "C")
    return types.UniTuple(widest([shaped[0][0]]), len(shaped[0]))


def _pairs(builder: Any, kinds: Any, values: Any) -> list[tuple[Any, Any]]:
    return list(zip(kinds, cgutils.unpack_tuple(builder, values), strict=True))


def first_array(context: Any, builder: Any, operands: list[tuple[Any, Any]]) -> Any:
    """Return the first array among pairs of a type and a value."""
    kind, value = next(pair for pair in operands if isinstance(pair[0], types.Array))
    return context.make_array(kind)(context, builder, value)


def emit_each(context: Any, builder: Any, function: Any, operands: list[tuple[Any, Any]]) -> Any:
    """Do `each` on pairs of a type and a value."""

    def at(index: Any) -> Any:
        return emit_each(context, builder, function, [part(context, builder, *o, index) for o in operands])

    kind = widest(kind for kind, _ in operands)
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [at(k) for k in range(len(kind))])
    if isinstance(kind, types.Array):
        arrays = [
            context.make_array(k)(context, builder, v) for k, v in operands if isinstance(k, types.Array)
        ]
        result = new_array(context, builder, kind, cgutils.unpack_tuple(builder, arrays[0].shape), arrays)
        with _loop(builder, result.nitems) as index:
            builder.store(at(index), builder.gep(result.data, [index]))
        return result._getvalue()
    return _invoke(context, builder, function, operands)


@intrinsic
def each(typing: Any, function: Any, *operands: Any) -> Any:
    """Apply a function of numbers component by component."""
    packed = types.StarArgTuple.from_types([types.unliteral(kind) for kind in operands])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_each(context, builder, function, _pairs(builder, packed, args[1]))

    return widest(operands)(function, packed), emit


def _reduction(of_tuple: Callable[[Any, Any, Any], Any], of_array: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an intrinsic that combines the components of `each(function, *operands)`."""

    @intrinsic
    def reduce(typing: Any, function: Any, *operands: Any) -> Any:
        packed, kind = types.StarArgTuple.from_types(list(map(types.unliteral, operands))), widest(operands)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = _pairs(builder, packed, args[1])

            def at(index: Any) -> Any:
                return _invoke(context, builder, function, [part(context, builder, *p, index) for p in pairs])

            if isinstance(kind, types.Array):
                return of_array(builder, at, first_array(context, builder, pairs).nitems)
            items = map(at, range(getattr(kind, "count", 1)))
            return functools.reduce(functools.partial(of_tuple, builder), items)

        return types.float64(function, packed), emit

    return reduce


def _fold(builder: Any, combine: Callable[[Any, Any], Any], start: Any, at: Any, count: Any) -> Any:
    result = cgutils.alloca_once(builder, start.type)
    builder.store(start, result)
    with _loop(builder, count) as index:
        builder.store(combine(builder.load(result), at(index)), result)
    return builder.load(result)


def _higher(builder: Any, a: Any, b: Any) -> Any:
    keeps = builder.or_(builder.fcmp_ordered(">", a, b), builder.fcmp_unordered("uno", a, a))
    return builder.select(keeps, a, b)


def _highest_by_bits(builder: Any, at: Any, count: Any) -> Any:
    """Take the maximum of integers that sort as the floats do, with NaN on top: that vectorises."""

    def flipped(bits: Any) -> Any:
        return builder.xor(bits, builder.lshr(builder.ashr(bits, _LONG(63)), _LONG(1)))

    def higher(best: Any, value: Any) -> Any:
        is_nan = builder.fcmp_unordered("uno", value, value)
        rank = builder.select(is_nan, _LONG(0x7FF8 << 48), flipped(builder.bitcast(value, _LONG)))
        return builder.select(builder.icmp_signed(">", rank, best), rank, best)

    return builder.bitcast(flipped(_fold(builder, higher, _LONG(-1 << 63), at, count)), _DOUBLE)


highest = _reduction(_higher, _highest_by_bits)  # NaN if any is NaN
total = _reduction(ir.IRBuilder.fadd, lambda builder, *loop: _fold(builder, builder.fadd, _DOUBLE(0), *loop))


def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Callable[[Any], Any]:
    """From the arguments (flat, start, stride, …), return a function from a component to its address."""
    first = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
    return lambda k: builder.gep(first, [builder.mul(args[2], args[2].type(k) if isinstance(k, int) else k)])


def emit_load(
    context: Any, builder: Any, size: int, cell: Callable[[Any], Any], length: Any, flat: Any
) -> Any:
    """Read a state from the addresses `cell(0)`, `cell(1)` and so on, of the array `flat`."""
    if size == NUMBER:
        return builder.load(cell(0))
    if size != ARRAY:
        return context.make_tuple(builder, state_type(size), [builder.load(cell(k)) for k in range(size)])
    result = new_array(context, builder, state_type(size), [length], [flat])
    with _loop(builder, length) as index:
        builder.store(builder.load(cell(index)), builder.gep(result.data, [index]))
    return result._getvalue()


@functools.cache
def loader(size: int) -> Any:
    """Return `load(flat, start, stride, length)`, which reads a state; only an array needs the length."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flat = context.make_array(signature.args[0])(context, builder, args[0])
        return emit_load(context, builder, size, _cell(context, builder, signature, args), args[3], flat)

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
            with _loop(builder, first_array(context, builder, [(state, args[3])]).nitems) as index:
                builder.store(part(context, builder, state, args[3], index)[1], cell(index))
        else:
            for k in range(getattr(state, "count", 1)):
                builder.store(part(context, builder, state, args[3], k)[1], cell(k))
        return context.get_dummy_value()

    return types.none(flat, types.intp, types.intp, state), emit


@inline
def _second(first: float, second: float) -> float:
    return second


@inline
def spread(like: Any, value: Any) -> Any:
    """Return a number or a state as a state of the form of `like`."""
    return each(_second, like, value)


def take(state: Any, places: Any) -> Any:
    """Return the state whose component k is component `places[k]` of another, or 0 where that is negative."""
    raise NotImplementedError


@inline
def _taken(so_far: float, place: float, number: int, value: float) -> float:
    return select(place == number, value, so_far)


@inline_by_type(take)
def _take(state: Any, places: Any) -> Any:
    def from_a_tuple(state: Any, places: Any) -> Any:
        result = spread(places, 0.0)
        for number in range(len(state)):
            result = each(_taken, result, places, number, state[number])
        return result

    def from_an_array(state: Any, places: Any) -> Any:
        result = spread(places, 0.0)
        for k in range(len(places)):
            result[k] = state[int(places[k])] if places[k] >= 0 else 0.0
        return result

    return from_an_array if isinstance(state, types.Array) else from_a_tuple


def choose(condition: bool, if_true: Any, if_false: Any) -> Any:
    """Choose between two states, with no branch and no copy."""
    raise NotImplementedError


@inline_by_type(choose)
def _choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(if_true, types.Array) and if_true == if_false:
        return lambda condition, if_true, if_false: if_true if condition else if_false
    return lambda condition, if_true, if_false: each(select, condition, if_true, if_false)


@inline
def _squared_ratio(value: float, unit: float) -> float:
    return (value / unit) ** 2


def length(state: Any) -> float:
    """Return the Euclidean length of a state."""
    raise NotImplementedError


@inline_by_type(length)
def _length(state: Any) -> Any:
    if isinstance(state, types.Float):
        return lambda state: abs(state)

    def scaled(state: Any) -> Any:
        unit = highest(abs, state)  # so that no square overflows
        return select(
            (unit > 0) & (unit < math.inf), unit * math.sqrt(total(_squared_ratio, state, unit)), unit
        )

    return scaled


def as_floats(values: Any) -> Any:
    """Return a list or an array as a contiguous float64 array, with no copy if it is one."""
    raise NotImplementedError


@inline_by_type(as_floats)
def _as_floats(values: Any) -> Any:
    if not isinstance(values, types.Array):
        return lambda values: np.array(values, np.float64)
    if values.layout == "C":
        return (
            (lambda values: values)
            if values.dtype == types.float64
            else lambda values: values.astype(np.float64)
        )
    return lambda values: values.copy().astype(np.float64)
