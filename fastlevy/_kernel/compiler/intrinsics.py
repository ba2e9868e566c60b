"""Single LLVM operations that Numba has no words for."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic as _numba_intrinsic

intrinsic: Callable[[Callable[..., Any]], Any] = _numba_intrinsic(prefer_literal=True)

_CACHE_LINE = 64
WIDE_VECTORS = '"prefer-vector-width"="512"'


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c with one rounding, on every CPU."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic
def floor(typing: Any, x: Any) -> Any:
    """Round down to a float; `math.floor` would make an integer of it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.floor", [ir.DoubleType()]), args)

    return types.float64(types.float64), emit


def _emit_bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(typing: Any, x: Any) -> Any:
    """Read a float64 as the int64 with the same bits."""
    return types.int64(types.float64), _emit_bitcast


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    """Read an int64 as the float64 with the same bits."""
    return types.float64(types.int64), _emit_bitcast


@intrinsic
def select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two floats without a branch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), emit


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    """Return Python's `min` or `max` of several numbers: the first that no later one beats."""

    @intrinsic
    def extreme(typing: Any, *numbers: Any) -> Any:
        packed = types.StarArgTuple.from_types([types.unliteral(number) for number in numbers])
        kind = typing.unify_types(*packed)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, args[0]), packed, strict=True)
            best, *others = (context.cast(builder, value, own, kind) for value, own in given)
            compare = context.get_function(beats, types.boolean(kind, kind))
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return (kind(packed), emit) if isinstance(kind, types.Number | types.Boolean) else None

    return extreme


minimum, maximum = _extreme(operator.lt), _extreme(operator.gt)


def emit_view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Make a C-contiguous array over memory that it does not own."""
    array, strides = context.make_array(kind)(context, builder), [cgutils.intp_t(kind.dtype.bitwidth // 8)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@intrinsic
def stack_array(typing: Any, size: Any, dtype: Any) -> Any:
    """Make an uninitialised, cache-aligned array of constant size on the caller's stack.

    It costs no allocation or reference counting, and must not outlive the calling function.
    """
    if not isinstance(size, types.IntegerLiteral):
        return None
    array_type = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = context.get_data_type(dtype.dtype)
        with builder.goto_entry_block():
            data = builder.alloca(item, size=size.literal_value)
            data.align = _CACHE_LINE
        return emit_view(context, builder, array_type, data, [cgutils.intp_t(size.literal_value)])

    return array_type(size, dtype), emit


@intrinsic
def view(typing: Any, flat: Any, start: Any, length: Any) -> Any:
    """Return `flat[start : start + length]`, unchecked and with no count of references to keep."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(flat)(context, builder, args[0]).data
        return emit_view(context, builder, flat, builder.gep(data, [args[1]]), [args[2]])

    return flat(flat, types.intp, types.intp), emit


@intrinsic
def unowned(typing: Any, array: Any) -> Any:
    """Return an array that keeps no count of references, for threads not to fight over."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.make_array(array)(context, builder, args[0])
        result.meminfo = result.meminfo.type(None)
        return result._getvalue()

    return array(array), emit


def record_reader(dtype: Any) -> Any:
    """Return a function that takes the memory of a contiguous array for one record of `dtype`."""
    record = from_dtype(dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.bitcast(data, context.get_value_type(record))

    @intrinsic
    def as_record(typing: Any, array: Any) -> Any:
        return record(array), emit

    return as_record


def loop_hints(module: Any, n_vectors: int, *switches: str) -> Any:
    """Return the metadata for a loop's backward branch."""
    hints = [["llvm.loop.interleave.count", ir.IntType(32)(n_vectors)], *([name] for name in switches)]
    nodes = [module.add_metadata(hint) for hint in hints]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *nodes)
    return loop


@intrinsic
def interleave(typing: Any, count: Any) -> Any:
    """Ask LLVM to run the next loop on the widest vectors, `count` of them side by side.

    Left alone it prefers 256 bits on Intel CPUs and takes a long loop one vector at a time,
    so the CPU waits out each polynomial's latency. This is a hint: it changes no result.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # llvmlite's own `add` knows no attributes with values.
        set.add(builder.function.attributes, WIDE_VECTORS)
        plain_branch, loop = builder.branch, loop_hints(builder.module, count.literal_value)

        # The hint belongs on the loop's backward branch, which Numba has yet to emit.
        def branch(target: Any) -> Any:
            backward = target.is_terminated
            instruction = plain_branch(target)
            if backward:
                instruction.set_metadata("llvm.loop", loop)
                del builder.branch
            return instruction

        builder.branch = branch
        return context.get_dummy_value()

    return types.none(count), emit


@intrinsic
def claim(typing: Any, counter: Any) -> Any:
    """Add one to `counter[0]` atomically and return its former value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), emit
