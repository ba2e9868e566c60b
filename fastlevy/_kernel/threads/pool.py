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

from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.threads.forks import gnu_openmp_loaded, is_forked
from fastlevy._kernel.threads.parallel_loop import FAILED, SHARING_SIGNATURE, launcher, share_out
from fastlevy._kernel.threads.scratch import aligned_rows

# The workqueue layer aborts the process when two threads enter it, so one caller at a time
# gets the pool. The others work alone, without the GIL.
_pool = threading.Lock()
_NO_SHARES = np.zeros((0, 0), np.int64)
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


@functools.cache
def sharing_address() -> int:
    """Start Numba's pool, and compile the loop that hands it tasks."""
    numba.get_num_threads()
    return address_of(share_out, SHARING_SIGNATURE)


def _scratch_rows(n_threads: int, size: int) -> Any:
    """Return scratch memory. A caller's last is kept if it is small, since fresh pages are slow."""
    key, rows = getattr(_last_scratch, "kept", (None, None))
    if key != (n_threads, size):
        rows = aligned_rows(n_threads, size)
        if size <= _SMALL_SCRATCH:
            _last_scratch.kept = (n_threads, size), rows
    return rows


def typed_launcher(task_kernel: Any, kinds: tuple[Any, ...]) -> Any:
    """Return the launcher for scratch and arguments of these types, which it does not spend time checking."""
    whole, scratch, shares = numba.int64, numba.float64[:, ::1], numba.typeof(_NO_SHARES)
    return launcher(task_kernel).compile((whole, whole, scratch, numba.types.Tuple(kinds), whole, shares))


def run_tasks(task_kernel: Any, n_tasks: int, *args: Any, scratch: int = 0, launch: Any = None) -> None:
    """Call `task_kernel(task, *args)` for each task in `range(n_tasks)`, in any order.

    Threads take the next task as they finish, so tasks may differ in cost. Sharing them out
    costs some tens of microseconds; a single task is called directly.

    With `scratch`, the kernel's second argument is that many floats of its thread's own. A
    thread's stack is no place for them: under musl it has 128 kB.

    `launch` is the kernel's `typed_launcher`, for a caller whose arguments always have the same types.
    """
    if numba.config.DISABLE_JIT:
        for task in range(n_tasks):
            task_kernel(task, *(_scratch_rows(1, scratch) if scratch else ()), *args)
    elif n_tasks:
        n_threads = min(thread_count(), n_tasks) if n_tasks > 1 else 1
        launch, rows = launch or launcher(task_kernel), _scratch_rows(n_threads, scratch) if scratch else None
        if n_threads == 1 or not _pool.acquire(blocking=False):
            launch(0, n_tasks, rows, args, 0, _NO_SHARES)
        elif (failed := _run_on_pool(launch, n_tasks, n_threads, rows, args)) >= 0:
            launch(failed, failed + 1, rows, args, 0, _NO_SHARES)  # an exception cannot leave the pool
            raise RuntimeError(f"{task_kernel.__name__} failed in a worker thread; is memory short?")


def _run_on_pool(launch: Any, n_tasks: int, n_threads: int, rows: Any, args: Any) -> int:
    """Use the pool, which the caller holds, and release it. Return a task that raised, or -1."""
    try:
        shares = np.zeros((n_threads, 8), np.int64)  # a cache line each
        launch(0, n_tasks, rows, args, sharing_address(), shares)
    finally:
        _pool.release()
    return int(shares[:, FAILED].max()) - 1
