"""A digest of a function that means the same in every process, or none.

`identity` need only tell apart the functions of one process, so it can go by which object is
which. Code on disk outlives those objects, and is kept only if all that it reaches has a value.
"""

import enum
import sys
import types
from typing import Any, cast

import numba
import numpy as np
from numba.extending import is_jitted

from fastlevy._kernel.compiler.introspection import Intrinsic, Signature
from fastlevy._kernel.compiler.jit import digest_of
from fastlevy._kernel.compiler.passes import is_rewritten
from fastlevy.functions import identity

_EXACT = (bool, int, str, bytes, slice, range, type(None), type(...))
_SIMPLE_TYPES = (numba.types.Number, numba.types.Boolean, numba.types.NoneType, numba.types.Record)


class _UnknownError(Exception):
    """Raised on reaching an object that could differ from process to process under one description."""


def portable_digest(value: Any) -> str | None:
    """Return the digest of a user's function, or of a kernel that closes over some."""
    try:
        return _PortableReach(value).digest
    except _UnknownError:
        return None


def _is_ours(value: Any) -> bool:
    """Return whether a function is the package's own, whose source the cache hashes anyway."""
    return isinstance(value, types.FunctionType) and value.__globals__.get("__name__", "").startswith(
        "fastlevy."
    )


class _PortableReach(identity.Reach):
    def _describe(self, value: Any) -> tuple[str, tuple[Any, ...]]:
        if type(value) in (float, complex):  # a NaN's text hides its sign
            return type(value).__name__, (np.asarray(value),)
        if type(value) is dict:
            return "dict", tuple(value.items())
        if isinstance(value, Signature):
            return "signature", (value.return_type, *value.args)
        if isinstance(value, numba.types.Type):
            return repr(value), _inner_types(value)
        if isinstance(value, tuple) and type(value) is not tuple:
            return "named", (type(value), *value)
        if _is_opaque(value):
            raise _UnknownError
        return super()._describe(value)

    def _describe_object(self, value: Any) -> tuple[str, tuple[Any, ...]]:
        if is_jitted(value) and is_rewritten(value):  # it stays as it was when it was compiled
            if digest_of(value) is None:
                raise _UnknownError
            return f"compiled {digest_of(value)}", ()
        if isinstance(value, Intrinsic) and _is_ours(value.__wrapped__):
            return "intrinsic", (value.__wrapped__,)
        if _is_ours(value):
            return _describe_ours(value)
        if isinstance(value, types.ModuleType) and identity.is_library(value):  # anyone can set `np.pi`
            names = sorted(self._attributes & vars(value).keys())
            return f"library {value.__name__} {names}", tuple(vars(value)[name] for name in names)
        if identity.extensions(value) and not identity.is_jitable(value):  # it runs any Python as it compiles
            raise _UnknownError
        label, inner = super()._describe_object(value)
        if isinstance(value, type):  # an entry names its classes, to import them
            return f"{label} {value.__module__}.{value.__qualname__}", inner
        if isinstance(value, types.FunctionType) and not identity.is_library(value):
            names = sorted(identity.loaded_names(value.__code__, "LOAD_GLOBAL") - value.__globals__.keys())
            return label, (*inner, *map(cast(Any, value).__builtins__.get, names))
        return label, inner

    def _name(self, value: Any) -> str:
        """Name what a library exports, which its version decides."""
        home, name = getattr(value, "__module__", None) or "numpy", str(getattr(value, "__name__", ""))
        module = sys.modules.get(home)
        if getattr(module, name, None) is not value or not identity.is_library(module):
            raise _UnknownError
        return f"{home}.{name}"


def _is_opaque(value: Any) -> bool:
    """Return whether data has more to it than its bytes or its text, as a subclass of `float` may."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.hasobject
    is_literal = isinstance(value, (*_EXACT, float, complex)) and not isinstance(value, enum.Enum)
    return is_literal and type(value) not in _EXACT


def _inner_types(kind: Any) -> tuple[Any, ...]:
    if isinstance(kind, numba.types.Array):
        return (kind.dtype,)
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return tuple(kind)
    if not isinstance(kind, _SIMPLE_TYPES):
        raise _UnknownError
    return ()


def _describe_ours(function: Any) -> tuple[str, tuple[Any, ...]]:
    """Say which definition a function is of, and what it closes over."""
    code = function.__code__
    place = function.__globals__["__name__"], code.co_qualname, code.co_firstlineno
    constants = [item for item in code.co_consts if not isinstance(item, types.CodeType | frozenset)]
    held = function.__defaults__, vars(function).get("compiled_as"), *identity.cell_values(function)
    return f"ours {place} {code.co_code!r} {code.co_names} {constants}", held
