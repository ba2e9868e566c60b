"""Recognise a user's coefficient function, compile it, and say plainly why that fails."""

import contextlib
import hashlib
import inspect
import linecache
import re
import textwrap
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np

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
        names = _names(value.__code__)
        reads = [value.__globals__[name] for name in sorted(names) if name in value.__globals__]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _essence((value.__code__, value.__defaults__, *reads, *cells), seen, names)
    elif isinstance(value, types.ModuleType):
        yield value.__name__.encode()
        if value.__name__.partition(".")[0] not in ("math", "numpy", "numba"):
            yield from _essence(tuple(vars(value).get(name) for name in sorted(names)), seen, names)
    elif isinstance(value, types.CodeType):
        yield value.co_code
        yield from _essence((value.co_argcount, value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple):
        yield b"(%d" % len(value)
        for item in value:
            yield from _essence(item, seen, names)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode()


def _names(code: types.CodeType) -> frozenset[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return frozenset(code.co_names).union(*inner)


def compile_coefficient(role: str, mark: Fingerprint, argument_types: tuple[Any, ...]) -> Any:
    """Compile f(x, t, *args) for inlining, or raise a short TypeError."""
    compiled = numba.njit(mark.function, forceinline=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        compiled.get_call_template((numba.float64, numba.float64, *argument_types), {})
    except Exception as error:  # Numba's failures share no base class
        raise TypeError(
            f"Numba cannot compile the {role} {mark.name!r}{_explain(error, compiled.py_func)}"
        ) from None
    result = compiled.nopython_signatures[-1].return_type
    if not isinstance(result, numba.types.Float | numba.types.Integer | numba.types.Boolean):
        raise TypeError(f"the {role} {mark.name!r} must always return a real number, but returns {result}")
    return compiled


def _explain(error: Exception, function: Function) -> str:
    """Boil Numba's report down to the line at fault and the first reason given."""
    report, code = re.sub(r"\x1b\[[0-9;]*m", "", str(error)), function.__code__
    stem = re.escape(re.split(r"[\\/]", code.co_filename)[-1])
    found = re.search(rf'{stem}(?:", line | \(|:)(\d+)', report)
    number = int(found[1]) if found else code.co_firstlineno
    line = linecache.getline(code.co_filename, number).strip()
    reasons = (
        text.strip() for text in report.splitlines() if text.strip() and not text.startswith("Failed in")
    )
    reason = next(reasons, type(error).__name__)
    helper = re.match(r"Untyped global name '(\w+)'.*'function'", reason)
    if helper:
        reason = f"it calls {helper[1]!r}, which needs the decorator @numba.njit"
    where = f"{code.co_filename}, line {number}" + (f": {line}" if line else "")
    return f": {textwrap.shorten(reason, 200, placeholder=' ...')} ({where})"
