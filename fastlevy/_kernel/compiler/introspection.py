"""Look behind Numba's decorators, for the code that a user's function reaches.

Numba documents no way to ask for the types that a user declared, or for a function's overloads. These
are its only private names outside the short cut, and each is read only from what a user has decorated.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock as lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted
from numba.np.ufunc.dufunc import DUFunc

from fastlevy._kernel.compiler.intrinsics import fma

Intrinsic: Any = type(fma)
Signature: Any = type(numba.void())


def is_vectorized(value: Any) -> bool:
    """Return whether a value is what `numba.vectorize` makes."""
    return isinstance(value, DUFunc)


def unwrapped(value: Any) -> tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]] | None:
    """Return the function behind one of Numba's decorators, with any types that the user gave it."""
    if is_jitted(value):
        return value.py_func, () if value._can_compile else tuple(value.nopython_signatures), value.locals
    if is_vectorized(value):
        inner = value._dispatcher
        signatures = tuple(result.signature for result in inner.overloads.values()) if value._frozen else ()
        return inner.py_func, signatures, inner.locals
    if isinstance(value, CFunc):
        return vars(value)["__wrapped__"], (vars(value)["_sig"],), {}
    return None


@functools.lru_cache(maxsize=1)
def _templates(n_registered: int) -> dict[int, list[Any]]:
    """Return how Numba types each function, by `id`. Asking it would set up its whole compiler."""
    found: dict[int, list[Any]] = {}
    for function, kind in builtin_registry.globals[:n_registered]:
        found.setdefault(id(function), []).extend(getattr(kind, "templates", ()))
    return found


def extension_code(value: Any) -> tuple[Any, ...]:
    """Return the code that Numba runs for an overloaded function, an intrinsic or a jitclass."""
    if isinstance(value, FunctionType):
        templates = _templates(len(builtin_registry.globals)).get(id(value), ())
        return tuple(getattr(template, "_overload_func", template) for template in templates)
    if isinstance(value, Intrinsic):
        return (value.__wrapped__,)
    if isinstance(value, type) and isinstance(kind := getattr(value, "class_type", None), numba.types.Type):
        members = kind.struct, kind.jit_methods, kind.jit_static_methods, *kind.jit_props.values()
        return (*kind.jit_props, *(tuple(member.items()) for member in members))
    return ()


def announce_overloads() -> None:
    """Have a compilation that this thread is in the middle of see the overloads made since it began."""
    if lock.is_locked():
        cpu_target.typing_context.refresh()
