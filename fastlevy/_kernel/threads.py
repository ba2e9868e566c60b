"""Run a kernel's tasks on all cores, or on the calling thread where that would be unsafe.

Numba's own controls set the thread count: `NUMBA_NUM_THREADS` and `numba.set_num_threads`.
"""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from fastlevy._kernel.forks import gnu_openmp_loaded, is_forked
from fastlevy._kernel.intrinsics import call, call_fails, claim, pin, unpin
from fastlevy._kernel.jit import kernel, routine
from fastlevy._kernel.memory import aligned_rows

# The workqueue layer aborts the process when two threads enter it, so one caller at a time
# gets the pool. The others work alone, without the GIL.
_pool = threading.Lock()
_FAILED = 1  # the column in which a thread notes a task that raised, counting from 1
_FORK_SAFE_LAYERS = ("forksafe", "safe", "tbb", "workqueue")
_last_scratch, _SMALL_SCRATCH = threading.local(), 1 << 17
_alone = contextvars.ContextVar("alone", default=False)


def _pool_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _disown_pool() -> None:
    """Keep a forked child out of its parent's pool, whose threads the fork left behind.

    If Numba started the pool, it would abort the child. If another library did, through the same
    GNU OpenMP, the child would wait for those threads for ever.
    """
    may_take_openmp = str(numba.config.THREADING_LAYER).lower() not in _FORK_SAFE_LAYERS
    if _pool_started() or (may_take_openmp and gnu_openmp_loaded()):
        _pool.acquire(blocking=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_pool)
if is_forked():
    _disown_pool()  # first imported after the fork


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """Keep this thread's calls to itself, for when something else shares out the cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count() -> int:
    """Return how many threads a call made now would use."""
    if _pool.locked() or _alone.get():
        return 1
    return numba.get_num_threads() if _pool_started() else numba.config.NUMBA_NUM_THREADS


@functools.lru_cache(maxsize=1024)
def address_of(compiled: Any, signature: tuple[Any, ...]) -> int:
    """Compile a kernel that returns nothing, and give the address that `call` takes."""
    compiled.compile(signature)
    result = compiled.overloads[signature]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def _kind(value: Any) -> Any:
    """Return a key that decides the Numba type of `value`; `numba.typeof` is slow."""
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return type(value)


_task_addresses: dict[Any, int] = {}


def _task_address(task_kernel: Any, args: tuple[Any, ...]) -> int:
    key = task_kernel, _kind(args)
    if key not in _task_addresses:
        _task_addresses[key] = address_of(task_kernel, tuple(numba.typeof(args)))
    return _task_addresses[key]


def _spaces(n_threads: int, size: int) -> Any:
    """Return scratch memory. A caller's last is kept if it is small, since fresh pages are slow."""
    key, spaces = getattr(_last_scratch, "kept", (None, None))
    if key != (n_threads, size):
        spaces = aligned_rows(n_threads, size)
        if size <= _SMALL_SCRATCH:
            _last_scratch.kept = (n_threads, size), spaces
    return spaces


def run_tasks(task_kernel: Any, n_tasks: int, *args: Any, scratch: int = 0) -> None:
    """Call `task_kernel(task, *args)` for each task in `range(n_tasks)`, in any order.

    Threads take the next task as they finish, so tasks may differ in cost. Sharing them out
    costs some tens of microseconds; a single task is called directly.

    With `scratch`, the kernel's second argument is that many floats of its thread's own. A
    thread's stack is no place for them: under musl it has 128 kB.
    """
    if n_tasks <= 1:
        if n_tasks:
            task_kernel(0, *((_spaces(1, scratch)[0], *args) if scratch else args))
        return
    n_threads = min(thread_count(), n_tasks)
    spaces = _spaces(n_threads, scratch) if scratch else None
    own = () if spaces is None else (spaces[0],)
    address = _task_address(task_kernel, (0, *own, *args))
    if n_threads == 1 or not _pool.acquire(blocking=False):
        _run_serial(address, n_tasks, (*own, *args))
        return
    shares = np.zeros((n_threads, 8), np.int64)  # a cache line each; column 0 counts the tasks taken
    try:
        _run_parallel(address, n_tasks, (spaces, args), shares)
    finally:
        _pool.release()
    failed = int(shares[:, _FAILED].max()) - 1
    if failed >= 0:
        task_kernel(failed, *own, *args)  # an exception cannot leave `prange`, so raise it again here
        raise RuntimeError(f"{task_kernel.__name__} failed in a worker thread; is memory short?")


@kernel
def _run_serial(address: int, n_tasks: int, args: Any) -> None:
    for task in range(n_tasks):
        call(address, (task,) + args)  # noqa: RUF005 (Numba cannot unpack here)


@functools.partial(kernel, parallel=True)
def _run_parallel(address: int, n_tasks: int, args: Any, shares: Any) -> None:
    pinned = pin(args)
    for thread in numba.prange(len(shares)):
        _work(address, n_tasks, pinned, shares, np.int64(thread))


def _with_scratch(spaces: Any, args: Any, thread: int) -> Any:
    """Put a thread's scratch memory, if there is any, before the arguments."""
    raise NotImplementedError


@overload(_with_scratch)
def _with_scratch_compiled(spaces, args, thread):  # type: ignore[no-untyped-def]  # Numba compares signatures
    if spaces == numba.none:
        return lambda spaces, args, thread: args
    return lambda spaces, args, thread: (spaces[thread],) + args  # noqa: RUF005


@routine
def _work(address: int, n_tasks: int, pinned: Any, shares: Any, thread: Any) -> None:
    """Work through this thread's own share of the tasks, and then help with the others'.

    Shares are contiguous. Threads on neighbouring tasks would fault on the same fresh huge page
    of the output, and the operating system would clear it once for each.
    """
    spaces, shared = unpin(pinned)
    args, n_shares = _with_scratch(spaces, shared, thread), len(shares)
    for turn in range(n_shares):
        owner = (thread + turn) % n_shares
        first, end = owner * n_tasks // n_shares, (owner + 1) * n_tasks // n_shares
        task = first + claim(shares[owner])
        while task < end:
            if call_fails(address, (task,) + args):  # noqa: RUF005
                shares[thread, _FAILED] = task + 1
            task = first + claim(shares[owner])
