"""Cache code that was compiled from a user's function, under a digest of all that decides it."""

import contextlib
import pickle
import sys
from types import FunctionType
from typing import Any

from numba.core import imputils
from numba.core.caching import NullCache
from numba.core.serialize import dumps
from numba.core.typing import templates

from fastlevy._kernel.compiler.shortcut import store
from fastlevy._kernel.compiler.shortcut.cache import circumstances, is_worth_saving, rebuilt, reduced

_TRUSTED = {"numba", "fastlevy"}
_LIBRARIES = {"numpy", *_TRUSTED, *sys.stdlib_module_names}


def _package(code: Any) -> str:
    return str(getattr(code, "__globals__", {}).get("__name__")).partition(".")[0]


def _is_numba_extended() -> bool:
    """Return whether someone has taught Numba an operator, a method or a library's function.

    A digest cannot tell whether a function comes to use that. It does see a call of a user's own stub.
    """
    typing, lowering = templates.builtin_registry, imputils.builtin_registry
    overloads = [each for each in (*typing.functions, *typing.attributes) if hasattr(each, "_overload_func")]
    taught = [
        *((template._overload_func, template.key) for template in overloads),
        *(
            entry[:2]
            for entry in (*lowering.functions, *lowering.getattrs, *lowering.setattrs, *lowering.casts)
        ),
    ]
    return any(
        not isinstance(subject, FunctionType) or _package(subject) in _LIBRARIES
        for code, subject in taught
        if _package(code) not in _TRUSTED
    )


class DigestCache(NullCache):
    """Keeps a function in the `store`, and is never a cause of failure."""

    def __init__(self, digest: str) -> None:
        self._digest = digest

    def _key(self, signature: Any, codegen: Any) -> str:
        return repr((self._digest, *circumstances(signature, codegen)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function, or None if it must be compiled."""
        with contextlib.suppress(Exception):  # unpickling can raise anything
            entry = store.read(self._key(sig, target_context.codegen()))
            if entry is not None and not _is_numba_extended():
                return rebuilt(target_context, *pickle.loads(entry))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Store a compiled function, if it would be right in another process."""
        with contextlib.suppress(Exception):  # and so can pickling
            if is_worth_saving(data) and not _is_numba_extended():
                store.write(self._key(sig, data.codegen), dumps(reduced(data)))
