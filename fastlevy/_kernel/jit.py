"""The one place that holds Numba's options and its disk cache."""

import contextlib
import functools
import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: LLVM may then neither reorder nor fuse, so every vector width gives the same bits.
# NumPy's error model drops the zero check before a division, which would stop vectorisation.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}

_log = logging.getLogger("fastlevy.compile")


def inline(function: F) -> F:
    """Mark a scalar helper that is pasted into the loops that call it, so that they vectorise."""
    return register_jitable(forceinline=True, error_model="numpy")(_uniquely_named(function))


def routine(function: F) -> F:
    """Mark a helper that only compiled code calls, and that is too long or rare to inline."""
    return register_jitable(error_model="numpy")(_uniquely_named(function))


def _uniquely_named(function: F) -> F:
    """Keep apart closures of one definition, whose symbols could clash once loaded from the cache."""
    if function.__closure__:
        function.__qualname__ += f"_{os.urandom(8).hex()}"
    return function


def kernel(function: Callable[..., Any], *, parallel: bool = False, cache: bool = True) -> Any:
    """Make a function that compiles on first use, releases the GIL and is cached on disk.

    A serial kernel cannot allocate. That frees it from reference counts, which are atomic and
    would have the threads fight over every slice of a shared array.

    The cache tells closures apart by `__qualname__` alone, so a factory names each one it makes.
    """
    dispatcher = numba.njit(parallel=parallel, _nrt=parallel, **_OPTIONS)(function)
    if cache:
        # Numba raises RuntimeError when it finds no writable folder; we then compile each time.
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher._cache = _PackageCache(function)
    return dispatcher


@functools.cache
def _source_digest() -> str:
    """Hash every module that compiled code can come from."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        text = path.read_bytes()
        if b"_kernel" in text or path.parent.name == "_kernel":
            digest.update(text)
    return digest.hexdigest()


class _PackageCache(FunctionCache):
    """Numba's cache, made stale by an edit to any compiled module and never a cause of failure.

    Numba alone watches only the kernel's own file, and would miss an edit to an inlined helper.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest()

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple(), numba.config.LOOP_VECTORIZE, int(numba.config.OPT)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged entry can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        # Two processes that save at once can leave an entry under each other's key.
        if compiled is not None and tuple(compiled.signature.args) == tuple(sig):
            return compiled
        _log.info("compiling %s", self._py_func.__qualname__)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
