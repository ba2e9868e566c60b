"""Numba's disk cache, made to serve only what today's source and settings would compile to."""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol
from numba.core import caching
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[3]
# No compiled module imports from these, so an edit there need not cost a compilation.
_NEVER_COMPILED = ("cli", "paper", "plots", "storage", "tables")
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
    "USING_SVML",
)


def sources() -> list[Path]:
    """Return every module that compiled code, or a constant in it, can come from."""
    folders = (path for path in _PACKAGE.iterdir() if path.is_dir() and path.name not in _NEVER_COMPILED)
    return sorted([*_PACKAGE.glob("*.py"), *(path for folder in folders for path in folder.rglob("*.py"))])


def _hash_source() -> str:
    """Hash the source, and the versions of what compiles it."""
    paths = sources()
    if not paths:
        raise FileNotFoundError("without its source, a kernel cannot be told from another release's")
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr(versions).encode())
    for path in paths:
        with contextlib.suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
            digest.update(path.read_bytes() + b"\0")
    return digest.hexdigest()


_source_hash = functools.cache(_hash_source)


def circumstances(signature: Any, codegen: Any) -> tuple[Any, ...]:
    """Return all that decides a function's machine code, other than the function."""
    settings = repr([getattr(numba.config, name, None) for name in _SETTINGS])
    return _source_hash(), signature, codegen.magic_tuple(), settings


def is_worth_saving(result: Any) -> bool:
    """Return whether code holds no address, and our source is still what this process first read."""
    names = (variable.name for variable in result.library._final_module.global_variables)
    if result.library.has_dynamic_globals or any(name.startswith(".numba.unresolved") for name in names):
        return False
    return _hash_source() == _source_hash()


def reduced(result: Any) -> tuple[list[str], Any]:
    """Return the symbols that compiled code takes from its process, and the code in a form that pickles."""
    module = result.library._final_module
    names = (each.name for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [name for name in names if not name.startswith("llvm.")], result._reduce()


def rebuilt(context: Any, symbols: list[str], code: Any) -> Any:
    """Undo `reduced`, or return None if a symbol is missing, for which LLVM would abort.

    Numba would first set up its whole compiler, which takes longer than all the rest of a short run.
    """
    rtsys.initialize(context)
    if not all(map(address_of_symbol, symbols)):
        context.refresh()
    return CompileResult._rebuild(context, *code) if all(map(address_of_symbol, symbols)) else None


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


class KernelCache(NullCache):
    """A cache that an edit to any of `sources` makes stale, and that is never a cause of failure.

    Numba alone watches only the kernel's own file, and would miss an edit to an inlined helper.
    It would also pass over a folder that it cannot write, such as the one in a container's image.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._stamp = function, _source_hash()

    @functools.cached_property
    def _folders(self) -> list[str]:
        """Numba's usual folders, as far as the first that can be written."""
        folders = []
        for place in ["UserProvided"] * bool(numba.config.CACHE_DIR) + ["InTree", "UserWide"]:
            name = f"{place}CacheLocator"
            kind = getattr(caching, name, None) or getattr(caching, f"_{name}")  # private in Numba 0.61
            locator = kind(self._function, self._function.__code__.co_filename)
            folders.append(locator.get_cache_path())
            with contextlib.suppress(OSError):
                locator.ensure_cache_path()
                break
        return folders

    @property
    def cache_path(self) -> str:
        """The folder that is written, if any can be."""
        return self._folders[-1]

    def _entries(self, folder: str) -> _ProvenEntries:
        code, name = self._function.__code__, self._function.__qualname__.replace("<", "").replace(">", "")
        stem = f"{Path(code.co_filename).stem}.{name}-{code.co_firstlineno}.{sys.implementation.cache_tag}"
        return _ProvenEntries(folder, stem, self._stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled."""
        key = circumstances(sig, target_context.codegen())
        for entries in map(self._entries, self._folders):
            try:
                if (entry := entries.load(key)) is not None:
                    return rebuilt(target_context, *entry)
            except Exception:  # unpickling a damaged entry can raise anything
                with contextlib.suppress(OSError):
                    entries.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled kernel, if the disk allows."""
        with contextlib.suppress(OSError):
            if is_worth_saving(data):
                self._entries(self.cache_path).save(circumstances(sig, data.codegen), reduced(data))
