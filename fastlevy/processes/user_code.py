"""Recognise a user's coefficient function, compile it, and say plainly why that fails."""

import contextlib
import dis
import hashlib
import inspect
import linecache
import re
import textwrap
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fastlevy.processes.models import Function


@dataclass(frozen=True)
class Fingerprint:
    """A function as far as its results go: two with one digest compile to the same thing.

    Numba freezes the globals and closure variables that a function reads, so their values
    count. A file keeps `name`, `source` and `digest` as text, and never the function.
    """

    digest: str
    name: str = field(compare=False)
    source: str = field(compare=False, repr=False)
    function: Function | None = field(default=None, compare=False, repr=False)


def plain(function: Any) -> Any:
    """Return the Python function behind a jitted one."""
    return getattr(function, "py_func", function)


def fingerprint(function: Function | Fingerprint) -> Fingerprint:
    """Describe a function as it is now."""
    if isinstance(function, Fingerprint):
        return function
    function, source = plain(function), ""
    with contextlib.suppress(OSError, SyntaxError):
        source = textwrap.dedent(inspect.getsource(function))
    digest = hashlib.sha256(b"\0".join(_essence(function, []))).hexdigest()[:32]
    return Fingerprint(digest, function.__name__, source, function)


def _essence(value: Any, seen: list[Any], names: frozenset[str] = frozenset()) -> Iterator[bytes]:
    """Yield what decides the behaviour of `value`; `names` are the attributes that may be read."""
    value = plain(value)
    if isinstance(value, types.FunctionType | types.ModuleType):
        if any(value is earlier for earlier in seen):
            yield value.__name__.encode()
            return
        seen = [*seen, value]
    if isinstance(value, types.FunctionType):
        reads = (value.__code__, value.__defaults__, *_globals_read(value).values(), *_cells(value))
        yield from _essence(reads, seen, _names(value.__code__, "LOAD_ATTR", "LOAD_METHOD"))
    elif isinstance(value, types.ModuleType):
        yield value.__name__.encode()
        if value.__name__.partition(".")[0] not in ("math", "numpy", "numba"):
            yield from _essence(tuple(vars(value).get(name) for name in sorted(names)), seen, names)
    elif isinstance(value, types.CodeType):
        # Not the raw bytecode, in which a new docstring would renumber the constants.
        steps = tuple((step.opname, step.argval) for step in dis.get_instructions(value))
        yield from _essence((value.co_argcount, *steps), seen)
    elif isinstance(value, tuple):
        yield b"(%d" % len(value)
        for item in value:
            yield from _essence(item, seen, names)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode()


def _names(code: types.CodeType, *operations: str) -> frozenset[str]:
    """Return the names that some operations load, in inner functions too."""
    own = (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    inner = (_names(item, *operations) for item in code.co_consts if isinstance(item, types.CodeType))
    return frozenset(own).union(*inner)


def _globals_read(function: Any) -> dict[str, Any]:
    names = sorted(_names(function.__code__, "LOAD_GLOBAL") & function.__globals__.keys())
    return {name: function.__globals__[name] for name in names}


def _cells(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _jitted_afresh(function: Any, made: dict[Any, Any]) -> Any:
    """Jit a copy of a function, and of the jitted helpers it calls, which froze their globals long ago."""
    if function not in made:
        cells, scope = tuple(types.CellType() for _ in _cells(function)), dict(function.__globals__)
        copy = types.FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
        made[function] = numba.njit(copy, forceinline=True, error_model="numpy", no_cfunc_wrapper=True)

        def renewed(value: Any) -> Any:
            return _jitted_afresh(value.py_func, made) if is_jitted(value) else value

        scope.update({name: renewed(value) for name, value in _globals_read(function).items()})
        for cell, value in zip(cells, _cells(function), strict=True):
            cell.cell_contents = renewed(value)
    return made[function]


def compile_coefficient(role: str, mark: Fingerprint, argument_types: tuple[Any, ...]) -> Any:
    """Compile f(x, t, *args) for inlining, or raise a short TypeError."""
    compiled = _jitted_afresh(mark.function, {})
    try:
        compiled.get_call_template((numba.float64, numba.float64, *argument_types), {})
    except Exception as error:  # Numba's failures share no base class
        reason = _explain(error, compiled.py_func.__code__)
        raise TypeError(f"Numba cannot compile the {role} {mark.name!r}: {reason}") from None
    result = compiled.nopython_signatures[-1].return_type
    if not isinstance(result, numba.types.Float | numba.types.Integer | numba.types.Boolean):
        hint = "; write `a if c else b` for numpy.where" if isinstance(result, numba.types.Array) else ""
        raise TypeError(
            f"the {role} {mark.name!r} must always return a real number, but returns {result}{hint}"
        )
    return compiled


def _explain(error: Exception, code: types.CodeType) -> str:
    """Boil Numba's report down to the first reason given and the line at fault."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    found = re.search(rf'{re.escape(Path(code.co_filename).name)}(?:", line | \(|:)(\d+)', report)
    number = int(found[1]) if found else code.co_firstlineno
    line = linecache.getline(code.co_filename, number).strip()
    if helper := re.search(r"Untyped global name '(\w+)'.*'function'", report):
        reason = f"it calls {helper[1]!r}, which needs the decorator @numba.njit"
    elif call := re.search(r"No implementation of function .*\s+>>> (.*)", report):
        reason = f"it has no {call[1]}"
    else:
        texts = (text.strip() for text in report.splitlines() if not text.startswith("Failed in"))
        reason = next(filter(None, texts), type(error).__name__)
    where = f"{code.co_filename}, line {number}" + (f": {line}" if line else "")
    return f"{textwrap.shorten(reason, 200, placeholder=' ...')} ({where})"
