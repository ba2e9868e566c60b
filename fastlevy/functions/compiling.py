"""Compile a user's function as it is now, and say plainly why that fails."""

import dataclasses
import inspect
import linecache
import re
import textwrap
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.compiler.introspection import is_vectorized, unwrapped
from fastlevy._kernel.compiler.jit import keep_by_digest, require_jit
from fastlevy._value import remember
from fastlevy.functions import identity
from fastlevy.functions.array_rules import READ_ONLY
from fastlevy.functions.identity import Fingerprint
from fastlevy.functions.portable_digest import portable_digest
from fastlevy.functions.randomness import TIME_AND_CURSOR, draws, has_unseeded_draws, is_seedable
from fastlevy.functions.semantics import Semantics
from fastlevy.functions.substitution import Maths
from fastlevy.laws.noise import VECTOR_NOISE

_REAL = (numba.types.Float, numba.types.Integer, numba.types.Boolean)
_IN_MATH = ("erf", "erfc", "expm1", "gamma", "log1p")  # as well as in scipy.special
_TIME_NAMES = ("t", "_t", "t_", "time")
_UNSEEDED = {
    "boundary": "Name x and t among its parameters, and call the draw by its own name, there or in an njit "
    "helper; one in a default argument, a ufunc or an overload is out of reach",
    "": "It is also called an unknown number of times in a step. Put the randomness into the noise, a "
    "diffusion, per_path or a boundary function, whose draws are seeded",
}
_first_digests: dict[Any, str] = {}
_checked: dict[Any, list[str]] = {}  # the warnings, by snapshot, role and count of args


class _Copier:
    """Jits a private copy of a function and of all that it reaches.

    The user's own helpers froze their globals when they were first compiled, and a compiled
    function keeps a mere pointer to a large array.
    """

    def __init__(self, function: Any, semantics: Semantics, digest: str | None) -> None:
        self._function, self._semantics, self._digest = function, semantics, digest
        self._reach = identity.Reach(function)
        self._made: dict[int, Any] = {}
        self.compiled = keep_by_digest(self._jitted(function), digest)

    def _copy(self, value: Any) -> Any:
        if id(value) in self._made:
            return self._made[id(value)]
        if isinstance(value, np.ndarray | np.void):
            return value.copy(order="A")
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(self._copy, value))
        if isinstance(value, types.ModuleType) and not identity.is_library(value):
            module = self._made[id(value)] = types.ModuleType(value.__name__)
            vars(module).update({name: self._copy(v) for name, v in self._reach.members(value).items()})
            return module
        if unwrapped(value) or identity.is_jitable(value):
            return self._jitted(value)
        if identity.extensions(value):
            _check_unchanged(value)
        return value

    def _jitted(self, value: Any) -> Any:
        function, signatures, variables = unwrapped(value) or (value, (), {})
        cells, scope = tuple(types.CellType() for _ in function.__closure__ or ()), dict(function.__globals__)
        copy = types.FunctionType(function.__code__, scope, function.__name__, None, cells)
        if self._digest:  # loading code from disk imports its module, and the user's may be a script
            copy.__module__ = __name__
        copy.__defaults__ = self._copy(function.__defaults__)
        if is_ufunc := is_vectorized(value):
            compiled = _vectorized(copy, dataclasses.replace(self._semantics, maths=Maths.NONE), variables)
        else:
            semantics = dataclasses.replace(self._semantics, is_outermost=value is self._function)
            # A helper that draws is pasted into its caller, where the cursor is.
            is_pasted = semantics.is_seeded and not semantics.is_outermost and draws(value)
            compiled = semantics.jitted(copy, locals=variables, inline="always" if is_pasted else "never")
        self._made[id(value)] = compiled
        scope.update({name: self._copy(read) for name, read in identity.globals_read(function).items()})
        for cell, held in zip(cells, identity.cell_values(function), strict=True):
            cell.cell_contents = self._copy(held)
        if self._semantics.is_seeded and value is self._function:
            signatures = tuple(s.return_type(s.args[0], TIME_AND_CURSOR, *s.args[2:]) for s in signatures)
        for signature in signatures:
            (compiled.add if is_ufunc else compiled.compile)(signature)
        if signatures:
            compiled.disable_compile()
        return compiled


def _vectorized(function: Any, semantics: Semantics, variables: dict[str, Any]) -> Any:
    """Do `numba.vectorize`, which takes no compiler of ours and counts the parameters that it is shown."""
    names = ", ".join(f"x{k}" for k in range(function.__code__.co_argcount))
    scope = {"__name__": __name__, "inner": semantics.jitted(function, locals=variables)}
    return numba.vectorize(eval(f"lambda {names}: inner({names})", scope))


def _check_unchanged(extension: Any) -> None:
    """Refuse an overload, intrinsic or jitclass whose globals have changed: it cannot be copied."""
    digest = identity.Reach(extension).digest
    if _first_digests.setdefault(extension, digest) != digest:
        raise TypeError(
            f"a value that {extension.__name__!r} reads has changed, but Numba keeps the code that it "
            "made of the old one; define it again, or pass the value as an argument"
        )


def checked_function(role: str, value: Any, n_args: int) -> Any:
    """Return `value` if it can be called as f(x, t, *args)."""
    key = identity.snapshot(value)
    if (doubts := _checked.get(key := key and (key, role, n_args))) is None:
        remember(_checked, key, doubts := list(_doubts(role, value, n_args)))
    for doubt in doubts:
        check.warn(doubt)
    return value


def _doubts(role: str, value: Any, n_args: int) -> Iterator[str]:
    """Refuse a function that cannot be called, and yield the warnings for one that can."""
    function = identity.plain(value)
    if not inspect.isfunction(function):
        raise TypeError(
            f"{role} must be a function f(x, t, *args) made by def or lambda, got {check.brief(value)}"
        )
    name = f"the {role.replace('observe', 'observable')} {function.__name__!r}"
    if function.__code__.co_kwonlyargcount:
        raise TypeError(f"{name} has keyword-only parameters, which Numba cannot pass")
    signature = inspect.signature(function)
    try:
        signature.bind(*[0.0] * (2 + n_args))
    except TypeError:
        raise TypeError(
            f"{name} must take x, t and the {n_args} item(s) of args, but takes {signature}"
        ) from None
    names = [name.lower() for name in signature.parameters]
    if names[1:] and names[1] not in _TIME_NAMES and (names[0] in _TIME_NAMES or names[:2] == ["_", "x"]):
        yield (
            f"{name} names its parameters ({', '.join(names[:2])}), but it is called with the state first "
            "and the time second; write f(x, t, *args)"
        )
    if has_unseeded_draws(role, value):
        yield (
            f"{name} draws random numbers, which rng does not seed, so the run cannot be repeated. "
            + _UNSEEDED.get(role, _UNSEEDED[""])
        )


def compile_function(role: str, mark: Fingerprint, given: tuple[Any, ...], maths: Maths) -> Any:
    """Compile a function for inlining, for arguments of the `given` types, or raise a short TypeError."""
    require_jit()
    name, is_vector = f"the {role} {mark.name!r}", isinstance(given[0], numba.types.Array)
    semantics = Semantics(is_vector, maths, is_seeded=is_seedable(role, mark.function))
    given = (given[0], TIME_AND_CURSOR, *given[2:]) if semantics.is_seeded else given
    may_be_many = is_vector or role == "observable"
    try:
        digest = portable_digest((mark.function, given, int(maths)))
        compiled = _Copier(mark.function, semantics, digest).compiled
        result = numba.typeof(compiled).get_call_type(compiled.typingctx, given, {}).return_type
    except Exception as error:  # Numba's failures share no base class
        reason = _explain(error, identity.plain(mark.function).__code__)
        if not is_vector and re.search(r"unpack float64|(getitem|len|iter)\(float64", str(error)):
            reason += f"; x is a number, since a vector state needs noise of its shape, {VECTOR_NOISE}"
        if re.search(r"it has no \w*(stack|concatenate)\(", reason):
            reason += "; return the numbers as a tuple, or join arrays given in a tuple"
        raise TypeError(f"Numba cannot compile {name}: {reason}") from None
    if may_be_many and not _is_numeric(result):
        raise TypeError(
            f"{name} must always return real numbers, in a tuple, a list or an array, but returns {result}"
        )
    if not may_be_many and not isinstance(result, _REAL):
        hint = f"a vector state needs noise of its shape, {VECTOR_NOISE}"
        if getattr(result, "ndim", 1) == 0:
            hint = "write `a if c else b` for numpy.where"
        raise TypeError(f"{name} must always return a real number, but returns {result}; {hint}")
    return compiled


def _is_numeric(kind: Any) -> bool:
    """Return whether a type is a real number, or holds such in nested tuples, lists or an array."""
    if isinstance(kind, numba.types.BaseTuple):
        return all(isinstance(item, (*_REAL, numba.types.BaseTuple)) and _is_numeric(item) for item in kind)
    if isinstance(kind, numba.types.List | numba.types.Array):
        return getattr(kind, "ndim", 1) > 0 and _is_numeric(kind.dtype)
    return isinstance(kind, _REAL)


def _line_in_hand(error: Exception, code: types.CodeType) -> int:
    """Return the line that Numba was working on when it failed without saying where."""
    workers = (frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__))
    places = [vars(worker).get("loc") for worker in workers if hasattr(worker, "__dict__")]
    lines = [place.line for place in places if place and place.filename == code.co_filename]
    return int(lines[-1]) if lines else code.co_firstlineno


def _explain(error: Exception, code: types.CodeType) -> str:
    """Boil Numba's report down to the first reason given and the line at fault."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    found = re.search(rf'{re.escape(Path(code.co_filename).name)}(?:", line | \(|:)(\d+)', report)
    number = int(found[1]) if found else _line_in_hand(error, code)
    line = linecache.getline(code.co_filename, number).strip()
    if isinstance(error, AttributeError) and "return_type" in report:
        reason = "its signature does not take x, t and the items of args"
    elif isinstance(error, AttributeError) and "'args'" in report:
        reason = "an operation in place needs an array of its own that can hold the result; write a = a + b"
    elif re.search(r">>> (setitem|arr_fill|run_quicksort)\(readonly", report):
        reason = READ_ONLY
    elif "RandomGenerator" in report:
        reason = (
            "it uses a Generator; a boundary may call np.random.random() and the like, which the run seeds"
        )
    elif helper := re.search(r"Untyped global name '(\w+)'.*'function'", report):
        reason = f"it calls {helper[1]!r}, which needs the decorator @numba.njit"
    elif foreign := re.search(r"(?:global name|Unknown attribute) '(\w+)'.*(?:ufunc|module 'scipy)", report):
        name = foreign[1]
        remedy = f"use math.{name}" if name in _IN_MATH else "write it with math, or use a table"
        reason = f"it has no {name!r} from that library; {remedy}"
    elif re.search(r">>> interp\(", report):
        reason = "np.interp takes only x and two arrays; write x % period, or an `if` for the values outside"
    elif call := re.search(r"No implementation of function .*\s+>>> (.*)", report):
        reason = f"it has no {call[1]}"
    else:
        texts = (text.strip() for text in report.splitlines() if not text.startswith("Failed in"))
        reason = next(filter(None, texts), type(error).__name__)
    where = f"{code.co_filename}, line {number}" + (f": {line}" if line else "")
    return f"{textwrap.shorten(reason, 200, placeholder=' ...')} ({where})"
