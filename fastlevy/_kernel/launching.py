"""The compiled side of `threads`: an entry from Python for each task, and one loop that shares out all.

`prange` would compile that loop again for each task's types, at half a second each. So a task's
arguments are left on the caller's stack, and Numba's thread pool is handed just a pointer to them.
"""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.intrinsics import call, call_fails, claim, emit_view, intrinsic
from fastlevy._kernel.jit import callee, routine, similar_kernel

FAILED = 1  # the column of `shares` in which a thread notes a task that raised, counting from 1
SHARING_SIGNATURE = (types.intp, types.intp, types.intp, numba.int64[:, ::1], types.intp)

_WORD = cgutils.intp_t
_ROW = types.float64[::1]
_PERFORM = (types.intp,) * 3


def _pin(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Copy a value to the stack, and return its address."""
    slot = cgutils.alloca_once(builder, context.get_data_type(kind))
    context.pack_value(builder, kind, value, slot)
    return builder.ptrtoint(slot, _WORD)


def _inner_function(builder: Any, kind: Any) -> tuple[Any, Any]:
    function = ir.Function(builder.module, kind, builder.module.get_unique_name("inner"))
    function.linkage = "internal"
    return function, ir.IRBuilder(function.append_basic_block())


def _row(context: Any, builder: Any, kind: Any, rows: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, rows)
    length = builder.extract_value(array.shape, 1)
    return emit_view(context, builder, _ROW, builder.gep(array.data, [builder.mul(index, length)]), [length])


@intrinsic
def _bind(typing: Any, task: Any, spaces: Any, args: Any) -> Any:
    """Return the address of a kernel `perform(number, thread, pinned)`, and its last argument.

    It calls `task(number, *args)`; if there are `spaces`, the thread's row of them follows the number.
    """
    both, scratch = types.Tuple([spaces, args]), () if spaces == types.none else (_ROW,)
    called = task.get_call_type(typing, (types.intp, *scratch, *args), {})

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention = context.call_conv
        perform, inner = _inner_function(builder, convention.get_function_type(types.none, _PERFORM))
        number, thread, pinned = convention.decode_arguments(inner, _PERFORM, perform)
        slot = inner.inttoptr(pinned, context.get_data_type(both).as_pointer())
        rows, shared = cgutils.unpack_tuple(inner, context.unpack_value(inner, both, slot))
        own = [_row(context, inner, spaces, rows, thread) for _ in scratch]
        context.get_function(task, called)(inner, [number, *own, *cgutils.unpack_tuple(inner, shared)])
        convention.return_native_none(inner)
        pinned = _pin(context, builder, both, context.make_tuple(builder, both, given[1:]))
        return context.make_tuple(builder, signature.return_type, [builder.ptrtoint(perform, _WORD), pinned])

    return types.UniTuple(types.intp, 2)(task, spaces, args), emit


@intrinsic
def _on_each_thread(typing: Any, pool_size: Any, perform: Any, pinned: Any) -> Any:
    """Call `perform(thread, thread, pinned)` on each thread of Numba's pool, which must have started.

    The pool takes the inner loop of a ufunc, and gives each thread a stretch of its arrays. Of our
    three, the first is of bytes from the address 0 and so numbers the threads; the others stand still.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        convention, size = context.call_conv, given[0]
        loop, inner = _inner_function(builder, ir.FunctionType(ir.VoidType(), [_WORD.as_pointer()] * 4))
        first, address, bound = (inner.load(inner.gep(loop.args[0], [_WORD(k)])) for k in range(3))
        function = inner.inttoptr(address, convention.get_function_type(types.none, _PERFORM).as_pointer())
        with cgutils.for_range(inner, inner.load(loop.args[1])) as each:
            thread = inner.add(first, each.index)
            convention.call_function(inner, function, types.none, _PERFORM, [thread, thread, bound])
        inner.ret_void()
        starts, counts, strides = (
            cgutils.alloca_once_value(builder, cgutils.pack_array(builder, words))
            for words in ([_WORD(0), *given[1:]], [size], [_WORD(1), _WORD(0), _WORD(0)])
        )
        operands = [loop, starts, counts, strides, cgutils.voidptr_t(None), _WORD(0), _WORD(3), size]
        kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "numba_parallel_for"), operands)
        return context.get_dummy_value()

    return types.none(types.intp, types.intp, types.intp), emit


@routine
def _work(thread: int, perform: int, pinned: int, n_tasks: int, shares: Any) -> None:
    """Work through this thread's own share of the tasks, and then help with the others'.

    Shares are contiguous. Threads on neighbouring tasks would fault on the same fresh huge page
    of the output, and the operating system would clear it once for each.
    """
    n_shares = len(shares)
    for turn in range(n_shares if thread < n_shares else 0):
        owner = (thread + turn) % n_shares
        first, end = owner * n_tasks // n_shares, (owner + 1) * n_tasks // n_shares
        task = first + claim(shares[owner])
        while task < end:
            if call_fails(perform, (task, thread, pinned)):
                shares[thread, FAILED] = task + 1
            task = first + claim(shares[owner])


@callee
def share_out(perform: int, pinned: int, n_tasks: int, shares: Any, pool_size: int) -> None:
    """Do the tasks on a thread for each row of `shares`, whose column 0 counts those taken."""
    _on_each_thread(pool_size, *_bind(_work, None, (perform, pinned, n_tasks, shares)))


@functools.cache
def launcher(task_kernel: Any) -> Any:
    """Return the kernel that does a range of tasks: through `share_out` if given its address, or in turn."""
    task = routine(task_kernel.py_func)

    def launch(
        first: int, end: int, spaces: Any, args: Any, sharing: int, shares: Any, pool_size: int
    ) -> None:
        perform, pinned = _bind(task, spaces, args)
        if sharing:
            call(sharing, (perform, pinned, end, shares, pool_size))
        else:
            for number in range(first, end):
                call(perform, (number, np.intp(0), pinned))

    launch.__qualname__ = f"{task.__module__}.{task.__qualname__}"
    return similar_kernel(launch, task_kernel)
