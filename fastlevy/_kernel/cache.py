"""Numba's disk cache, made to serve only what today's source and settings would compile to."""

import contextlib
import functools
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = Path(__file__).parents[1]
# No compiled module imports from these, so an edit there need not cost a compilation.
_NEVER_COMPILED = ("cli", "fitting", "paper", "plots", "storage", "tables")
# The names in `numba.config` that change the machine code. The CPU's are in `magic_tuple`.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUG_ARRAY_OPT_RUNTIME",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)

_log = logging.getLogger("fastlevy.compile")


def sources() -> list[Path]:
    """Return every module that compiled code, or a constant in it, can come from."""
    folders = (path for path in _PACKAGE.iterdir() if path.is_dir() and path.name not in _NEVER_COMPILED)
    return sorted([*_PACKAGE.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))])


@functools.cache
def _origin() -> str:
    """Hash the source, and the versions of what compiles it."""
    paths = sources()
    if not paths:
        raise FileNotFoundError("without its source, a kernel cannot be told from another release's")
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for path in paths:
        with contextlib.suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
            digest.update(path.read_bytes() + b"\0")
    return digest.hexdigest()


class _ProvenEntries(IndexDataCacheFile):
    """Entries that say themselves what they were compiled from and for.

    Numba trusts its index, which it writes first, and it reuses the names of entries. After a
    failed write, or two writers at once, the index points at another release's or CPU's code.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, ((self._source_stamp, key), self._dump(data)))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        proven = entry is not None and entry[0] == (self._source_stamp, key)
        return pickle.loads(entry[1]) if proven else None


class KernelCache(FunctionCache):
    """A cache that an edit to any of `sources` makes stale, and that is never a cause of failure.

    Numba alone watches only the kernel's own file, and would miss an edit to an inlined helper.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _ProvenEntries(self.cache_path, self._impl.filename_base, _origin())

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        settings = repr([getattr(numba.config, name, None) for name in _SETTINGS])
        return sig, codegen.magic_tuple(), settings

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled."""
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged entry can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _log.info("compiling %s", self._py_func.__qualname__)
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled kernel, if the disk allows."""
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
