"""The digest that files of stream version 1 hold for a user's function. It must never change.

It can give two functions one digest, so it only ever rules a function out.
"""

import dataclasses
import dis
import hashlib
import re
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastlevy.engine.run import Run
from fastlevy.functions.identity import cell_values, fingerprint, globals_read, loaded_names
from fastlevy.storage.format.description import describe
from fastlevy.storage.format.json_values import arguments


def with_version_1_digests(run: Run) -> Run:
    """Return a run that fastlevy 1.0 could have made with the digests of that release; any other as it is."""
    functions = {name: value for name, value in arguments(run.process).items() if callable(value)}
    if not functions or run.stream_version > 1 or describe(run)[0] > 1:
        return run
    marks = {
        name: dataclasses.replace(fingerprint(f), digest=first_digest(f)) for name, f in functions.items()
    }
    return dataclasses.replace(run, process=dataclasses.replace(run.process, **marks))  # type: ignore[type-var]


def first_digest(function: Any) -> str:
    """Return a function's digest as fastlevy 1.0 made it."""
    return hashlib.sha256(b"\0".join(_essence(function, []))).hexdigest()[:32]


def _essence(value: Any, seen: list[Any], names: frozenset[str] = frozenset()) -> Iterator[bytes]:
    """Yield what decides the behaviour of `value`; `names` are the attributes that may be read."""
    value = getattr(value, "py_func", value)
    if isinstance(value, types.FunctionType | types.ModuleType):
        if any(value is earlier for earlier in seen):
            yield value.__name__.encode()
            return
        seen = [*seen, value]
    if isinstance(value, types.FunctionType):
        reads = (value.__code__, value.__defaults__, *globals_read(value).values(), *cell_values(value))
        yield from _essence(reads, seen, loaded_names(value.__code__, "LOAD_ATTR", "LOAD_METHOD"))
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
