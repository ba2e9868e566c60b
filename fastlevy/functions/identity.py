"""What decides the results of a user's function, and a digest of just that.

Numba freezes every global, closure variable and module attribute that a function reads, and
does the same in each helper that it calls. So a function is its code and all that it can reach.
"""

import contextlib
import dis
import enum
import functools
import hashlib
import inspect
import sys
import textwrap
import types
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fastlevy._kernel.compiler.introspection import Signature, extension_code, unwrapped
from fastlevy._value import remember

Function = Callable[..., Any]

_LIBRARIES = {"numpy", "numba", "llvmlite"}
_STANDARD = Path(inspect.__file__).parent
_LITERALS = (int, float, complex, str, bytes, slice, range, type(None), type(...))
_TYPES = (np.dtype, numba.types.Type, Signature)
_NUMBERS = {bool, int, float, np.int64, np.float64}
_OPAQUE, _BUILT_IN = {object, types.BuiltinFunctionType, np.ufunc}, object()
_strangers: dict[str, list[Any]] = {}
_digests: dict[Hashable, tuple[str, frozenset[str]]] = {}  # by snapshot


@dataclass(frozen=True)
class Fingerprint:
    """A function as far as its results go: two with one digest compile to the same thing.

    A file keeps `name`, `source` and `digest` as text, and never the function.
    """

    digest: str
    name: str = field(compare=False)
    source: str = field(compare=False, repr=False)
    function: Function | None = field(default=None, compare=False, repr=False)
    names: frozenset[str] = field(default=frozenset(), compare=False, repr=False)  # as in `Reach`


def fingerprint(function: Function | Fingerprint) -> Fingerprint:
    """Describe a function as it is now."""
    if isinstance(function, Fingerprint):
        return function
    key = snapshot(function)
    if (found := _digests.get(key)) is None:
        reach = Reach(function)
        found = reach.digest, reach.names
        remember(_digests, key, found)
    inner = plain(function)
    source = _source(inner.__code__, inner.__code__.co_filename)
    return Fingerprint(found[0], inner.__name__, source, function, found[1])


def snapshot(value: Any) -> Hashable | None:
    """Return a quick stand-in for the digest of a function that reads only numbers and libraries, or None."""
    if type(value) is not types.FunctionType:
        inner, signatures, variables = (is_jitted(value) and unwrapped(value)) or (None, (), {})
        return None if signatures or variables or inner is None else snapshot(inner)
    code, scope = value.__code__, value.__globals__
    try:
        held = [scope.get(name, _BUILT_IN) for name in loaded_names(code, "LOAD_GLOBAL")] + cell_values(value)
    except ValueError:  # a variable that has no value yet
        return None
    parts: list[Any] = [code]
    for item in *held, *(value.__defaults__ or ()):
        if type(item) in _NUMBERS:
            parts.append((type(item), str(item)))
        elif type(item) in _OPAQUE or (type(item) is types.ModuleType and _is_library_module(item)):
            parts.append(item)
        else:
            return None
    return tuple(parts)


@functools.lru_cache(maxsize=256)
def _source(code: types.CodeType, filename: str) -> str:
    """Return a function's text, which takes longer than a short run. Code compares equal across files."""
    with contextlib.suppress(OSError, SyntaxError):
        return textwrap.dedent(inspect.getsource(code))
    return ""


def plain(function: Any) -> Any:
    """Return the Python function behind a jitted one."""
    return function.py_func if type(function) is not types.FunctionType and is_jitted(function) else function


def is_library(value: Any) -> bool:
    """Return whether a module, or a function's module, is one whose names keep their meaning."""
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(value.__module__)
    top = getattr(module, "__name__", "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in _LIBRARIES
    # A user's own `signal.py` is not the standard library's, even if it too lies under /usr.
    where = getattr(sys.modules.get(top), "__file__", None) or ""
    if where.endswith((".py", ".pyc")):
        return where.startswith(str(_STANDARD / top))
    return where.startswith(sys.base_prefix) or (
        top in sys.builtin_module_names and module is sys.modules[top]
    )


_is_library_module = functools.lru_cache(maxsize=256)(is_library)


def extensions(value: Any) -> tuple[Any, ...]:
    """Return the code that Numba runs for an overload, an intrinsic or a jitclass of the user's."""
    return () if isinstance(value, types.FunctionType) and is_library(value) else extension_code(value)


def is_jitable(value: Any) -> bool:
    """Return whether a plain function is marked by `register_jitable`, and is its own overload."""
    found = extensions(value)
    return bool(found) and all(
        getattr(each, "__qualname__", "").startswith("register_jitable.") for each in found
    )


def globals_read(function: Any) -> dict[str, Any]:
    """Return the globals that a function, or one defined inside it, reads."""
    names = sorted(loaded_names(function.__code__, "LOAD_GLOBAL") & function.__globals__.keys())
    return {name: function.__globals__[name] for name in names}


def cell_values(function: Any) -> list[Any]:
    """Return the values of a function's closure variables."""
    return [cell.cell_contents for cell in function.__closure__ or ()]


@functools.lru_cache(maxsize=4096)
def _steps(code: types.CodeType) -> tuple[tuple[str, Any], ...]:
    """Return the instructions with their operands; raw constants' numbers shift with a docstring."""
    return tuple(
        (step.opname, code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.arg)
        for step in dis.get_instructions(code)
    )


@functools.lru_cache(maxsize=4096)
def loaded_names(code: types.CodeType, *operations: str) -> frozenset[str]:
    """Return the names that some operations load, in inner functions too."""
    own = (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    inner = (loaded_names(item, *operations) for item in code.co_consts if isinstance(item, types.CodeType))
    return frozenset(own).union(*inner)


@functools.lru_cache(maxsize=4096)
def _inspected_names(code: types.CodeType) -> frozenset[str]:
    """Return the names that go to `isinstance` or `type`, or meet anything but None in an `is`."""
    found: list[Any] = []
    steps = list(dis.get_instructions(code))
    for first, second, third in zip(steps, steps[1:], steps[2:], strict=False):
        if first.opname == "LOAD_GLOBAL" and first.argval in ("isinstance", "type"):
            found.append(second.argval)
        elif third.opname == "IS_OP" and second.argval is not None:
            found += [first.argval, second.argval]
    # Python 3.13 can load two names at once.
    return frozenset(name for each in found for name in (each if isinstance(each, tuple) else [each]))


class Reach:
    """Everything that a function can reach, and its `digest`.

    `inspected` has the names of the variables whose type or identity any of that code tests, and
    `names` those of all that it may call.
    """

    def __init__(self, function: Any) -> None:
        # A module can be handed from one helper to another, so a name that any of them reads counts.
        self._attributes: set[str] = set()
        self.inspected: set[str] = set()
        n_known = -1
        while n_known < len(self._attributes):
            n_known, digest = len(self._attributes), hashlib.sha256()
            self._seen: list[Any] = []
            for part in self._parts(function):
                digest.update(b"%d:" % len(part))
                digest.update(part)
            if not any(isinstance(value, types.ModuleType) for value in self._seen):
                break
        self.digest = digest.hexdigest()[:32]
        called = (getattr(value, "__name__", "") for value in self._seen if callable(value))
        self.names = frozenset(self._attributes).union(called)

    def members(self, module: types.ModuleType) -> dict[str, Any]:
        """Return the attributes of a module that may be read."""
        return {name: getattr(module, name) for name in sorted(self._attributes) if hasattr(module, name)}

    def _parts(self, value: Any) -> Iterator[bytes]:
        label, inner = self._describe(value)
        yield f"{label}/{len(inner)}".encode(errors="backslashreplace")
        if isinstance(value, np.ndarray | np.generic):
            yield value.tobytes()
        for item in inner:
            yield from self._parts(item)

    def _describe(self, value: Any) -> tuple[str, tuple[Any, ...]]:
        """Return what a value is, and the values that it is made of."""
        if isinstance(value, np.ndarray | np.generic):
            return f"{type(value).__name__} {value.dtype!r} {value.shape} {value.flags.fnc}", ()
        if isinstance(value, enum.Enum):
            return f"member {value.name}", (type(value),)
        if isinstance(value, _LITERALS + _TYPES):
            if isinstance(value, str) and value.isidentifier():
                self._attributes.add(value)  # for `getattr`
            return f"{type(value).__name__} {value!r}", ()
        if isinstance(value, tuple):
            return f"tuple {getattr(value, '_fields', '')}", value
        if isinstance(value, frozenset):
            return "set", tuple(sorted(value, key=repr))
        if isinstance(value, types.CodeType):
            self._attributes |= loaded_names(value, "LOAD_ATTR", "LOAD_METHOD")
            self.inspected |= _inspected_names(value)
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            kind = value.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            names = value.co_varnames, value.co_cellvars, value.co_freevars, value.co_names
            operations, operands = zip(*_steps(value), strict=True)
            return f"code {counts} {kind} {names} {operations} {value.co_exceptiontable!r}", operands
        for number, earlier in enumerate(self._seen):
            if earlier is value:
                return f"again {number}", ()
        self._seen.append(value)
        return self._describe_object(value)

    def _describe_object(self, value: Any) -> tuple[str, tuple[Any, ...]]:
        if isinstance(value, types.ModuleType):
            if is_library(value):
                return f"library {value.__name__}", ()
            members = self.members(value)
            return f"module {list(members)}", tuple(members.values())
        if wrapped := unwrapped(value):
            function, signatures, variables = wrapped
            if is_jitted(value) and not signatures and not variables:  # the decorator changes nothing
                return self._describe_object(function)
            return type(value).__name__, (function, signatures, tuple(variables.items()))
        if isinstance(value, types.FunctionType) and not is_library(value):
            reads, keywords = globals_read(value), tuple((value.__kwdefaults__ or {}).items())
            overloads = () if is_jitable(value) else extensions(value)
            held = value.__defaults__, keywords, overloads, *reads.values(), *cell_values(value)
            return f"function {list(reads)}", (value.__code__, *held)
        if isinstance(value, enum.EnumMeta):
            listed: Any = value.__members__
            return f"enum {list(listed)} {issubclass(value, int)}", tuple(m.value for m in listed.values())
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return f"namedtuple {value._fields}", (value.__new__.__defaults__,)
        if code := extensions(value):
            return "extension", code
        return self._name(value), ()

    def _name(self, value: Any) -> str:
        """Name an object that cannot be looked into, and number those that share a name."""
        name = f"{type(value).__name__} {getattr(value, '__module__', '')}.{getattr(value, '__name__', '')}"
        namesakes = _strangers.setdefault(name, [])
        if not any(value is other for other in namesakes):
            namesakes.append(value)
        return f"{name} {[value is other for other in namesakes].index(True)}"
