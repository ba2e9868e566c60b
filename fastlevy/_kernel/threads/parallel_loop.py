"""The compiled side of `pool`: one `prange` loop that shares out every kernel's tasks, and the entries to it.

A `prange` takes half a second to compile, for each set of types. So ours sees only addresses: that of
a task, and that of its arguments.
"""

import functools
from typing import Any

import numpy as np
from numba import prange, types

from fastlevy._kernel.compiler.addresses import bind, call, call_fails
from fastlevy._kernel.compiler.intrinsics import claim
from fastlevy._kernel.compiler.jit import kernel, routine, similar_kernel

FAILED = 1  # the column of `shares` in which a thread notes a task that raised, counting from 1
SHARING_SIGNATURE = (types.intp, types.intp, types.intp, types.int64[:, ::1])


@routine
def _work(thread: Any, perform: int, bound: int, n_tasks: int, shares: Any) -> None:
    """Work through this thread's own share of the tasks, and then help with the others'.

    Shares are contiguous. Threads on neighbouring tasks would fault on the same fresh huge page
    of the output, and the operating system would clear it once for each.
    """
    n_shares = len(shares)
    for turn in range(n_shares):
        owner = (thread + turn) % n_shares
        first, end = owner * n_tasks // n_shares, (owner + 1) * n_tasks // n_shares
        task = first + claim(shares[owner])
        while task < end:
            if call_fails(perform, (task, thread, bound)):
                shares[thread, FAILED] = task + 1
            task = first + claim(shares[owner])


@functools.partial(kernel, by_address=True, parallel=True)
def share_out(perform: int, bound: int, n_tasks: int, shares: Any) -> None:
    """Do the tasks on a thread for each row of `shares`, whose column 0 counts those taken."""
    for thread in prange(len(shares)):
        _work(np.intp(thread), perform, bound, n_tasks, shares)


@functools.cache
def launcher(task_kernel: Any) -> Any:
    """Return the kernel that does a range of tasks: through `share_out` if given its address, or in turn."""
    task = routine(task_kernel.py_func)

    def launch(first: int, end: int, scratch: Any, args: Any, sharing: int, shares: Any) -> None:
        perform, bound = bind(task, scratch, args)
        if sharing:
            call(sharing, (perform, bound, end, shares))
        else:
            for number in range(first, end):
                call(perform, (number, np.intp(0), bound))

    launch.__qualname__ = f"{task.__module__}.{task.__qualname__}"
    return similar_kernel(launch, task_kernel)
