"""The one place that holds Numba's options."""

import contextlib
import os
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numba
from numba.extending import register_jitable

from fastlevy._kernel.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: LLVM may then neither reorder nor fuse, so every vector width gives the same bits.
# NumPy's error model drops the zero check before a division, which would stop vectorisation.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_JIT_OFF = "this needs Numba's compiler, which is turned off; unset NUMBA_DISABLE_JIT"


def inline(function: F) -> F:
    """Mark a scalar helper that is pasted into the loops that call it, so that they vectorise."""
    return register_jitable(forceinline=True, error_model="numpy")(_uniquely_named(function))


def pasted(function: F) -> F:
    """Mark a short helper that Numba pastes in before typing, so that it is never compiled alone.

    That saves time where it takes a plan or a tile, and lets it return arrays on the stack. It
    cannot be called with `*arguments`.
    """
    return numba.njit(inline="always")(function)


def inline_counted(function: F) -> F:
    """Do `inline` for a helper that returns an array or must free one, even within a serial kernel."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=True)(_uniquely_named(function))


def routine(function: F) -> F:
    """Mark a helper that only compiled code calls, and that is too long or rare to inline."""
    return register_jitable(error_model="numpy")(_uniquely_named(function))


def routine_counted(function: F) -> F:
    """Do `routine` for a helper that must free arrays, even within a serial kernel."""
    return register_jitable(error_model="numpy", _nrt=True)(_uniquely_named(function))


def _uniquely_named(function: F) -> F:
    """Keep apart closures of one definition, whose symbols could clash once loaded from the cache."""
    if function.__closure__:
        function.__qualname__ += f"_{os.urandom(8).hex()}"
    return function


def kernel(
    function: Callable[..., Any],
    *,
    parallel: bool = False,
    cache: bool = True,
    allocates: bool = False,
    by_address: bool = False,
) -> Any:
    """Make a function that compiles on first use, releases the GIL and is cached on disk.

    A serial kernel allocates only if it says so. That frees the others from reference counts, which
    are atomic and would have the threads fight over every slice of a shared array.

    One that is only called `by_address` gets no wrapper for Python, which is slow to compile.

    The cache tells closures apart by `__qualname__` alone, so a factory names each one it makes.
    """
    if numba.config.DISABLE_JIT:
        return _Uncompiled(function)
    dispatcher = numba.njit(
        parallel=parallel, _nrt=parallel or allocates, no_cpython_wrapper=by_address, **_OPTIONS
    )(function)
    if cache:
        # Numba raises RuntimeError when it finds no writable folder; we then compile each time.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher._cache = KernelCache(function)
    return dispatcher


def callee(function: Callable[..., Any]) -> Any:
    """Make a kernel that only other kernels call, by its address."""
    return kernel(function, by_address=True)


def require_jit() -> None:
    """Refuse to go on with Numba turned off. Like a missing extra, that is an ImportError."""
    if numba.config.DISABLE_JIT:
        raise ImportError(_JIT_OFF)


class _Uncompiled:
    """Stands for a kernel while Numba is off. Only one without intrinsics can run as Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any) -> Any:
        try:
            return self._function(*args)
        except NotImplementedError:
            raise ImportError(_JIT_OFF) from None

    def compile(self, signature: Any) -> NoReturn:
        raise ImportError(_JIT_OFF)
