"""The short cut through Numba's compiler, and the disk caches. No other folder uses Numba's private names.

It offers what `plain` does. `route` takes it only with a Numba that was tested and passes `check`.
"""

import contextlib
from typing import Any

from fastlevy._kernel.compiler.shortcut.cache import KernelCache
from fastlevy._kernel.compiler.shortcut.digest_cache import DigestCache
from fastlevy._kernel.compiler.shortcut.helpers import register
from fastlevy._kernel.compiler.shortcut.pipeline import Compiler, KernelCompiler, wrappers
from fastlevy._kernel.compiler.shortcut.self_check import check

__all__ = ["Compiler", "KernelCompiler", "check", "keep", "register", "wrappers"]


def keep(dispatcher: Any, digest: str | None = None) -> None:
    """Cache one of our kernels by its name, or a function with a user's code by its digest."""
    with contextlib.suppress(OSError):  # without our source, we compile each time
        dispatcher._cache = DigestCache(digest) if digest else KernelCache(dispatcher.py_func)
