"""Call a kernel through its address.

A direct call would link the callee in and optimise it again for each caller. Through an address
every piece compiles once, and only when a run needs it.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import emit_view, intrinsic

_WORD, _ROW = cgutils.intp_t, types.float64[::1]
_PERFORM = (types.intp,) * 3


@functools.lru_cache(maxsize=1024)
def address_of(compiled: Any, signature: tuple[Any, ...]) -> int:
    """Compile a kernel that returns nothing, and give the address that `call` takes."""
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    convention, argument_types = context.call_conv, tuple(signature.args[1])
    function_type = convention.get_function_type(types.none, argument_types)
    function = builder.inttoptr(args[0], function_type.as_pointer())
    values = cgutils.unpack_tuple(builder, args[1])
    return convention.call_function(builder, function, types.none, argument_types, values)[0]


@intrinsic
def call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at `address`, compiled for exactly the types in the tuple `arguments`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        status = _emit_call(context, builder, signature, args)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.intp, arguments), emit


@intrinsic
def call_fails(typing: Any, address: Any, arguments: Any) -> Any:
    """Do `call`, but drop any exception and return whether there was one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_call(context, builder, signature, args).is_error

    return types.boolean(types.intp, arguments), emit


def _row(context: Any, builder: Any, kind: Any, rows: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, rows)
    length = builder.extract_value(array.shape, 1)
    return emit_view(context, builder, _ROW, builder.gep(array.data, [builder.mul(index, length)]), [length])


@intrinsic
def bind(typing: Any, task: Any, scratch: Any, args: Any) -> Any:
    """Return the address of a kernel `perform(number, thread, bound)`, and its last argument.

    It calls `task(number, *args)`; unless `scratch` is None, the thread's row of it follows the number.
    `bound` points to the caller's stack, where the arguments are left.
    """
    both, row = types.Tuple([scratch, args]), () if scratch == types.none else (_ROW,)
    called = task.get_call_type(typing, (types.intp, *row, *args), {})

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention, module = context.call_conv, builder.module
        slot = cgutils.alloca_once(builder, context.get_data_type(both))
        context.pack_value(builder, both, context.make_tuple(builder, both, given[1:]), slot)

        kind = convention.get_function_type(types.none, _PERFORM)
        perform = ir.Function(module, kind, module.get_unique_name("perform"))
        perform.linkage, inner = "internal", ir.IRBuilder(perform.append_basic_block())
        number, thread, bound = convention.decode_arguments(inner, _PERFORM, perform)
        held = context.unpack_value(inner, both, inner.inttoptr(bound, slot.type))
        rows, shared = cgutils.unpack_tuple(inner, held)
        own = [_row(context, inner, scratch, rows, thread) for _ in row]
        context.get_function(task, called)(inner, [number, *own, *cgutils.unpack_tuple(inner, shared)])
        convention.return_native_none(inner)

        addresses = [builder.ptrtoint(pointer, _WORD) for pointer in (perform, slot)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.intp, 2)(task, scratch, args), emit
