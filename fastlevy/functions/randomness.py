"""Find the draws that a user's function makes from `numpy.random` or `random`, and seed a boundary's.

Such a function gets a pair in place of t: the time, and a cursor (key, stream, step, draws so far).
The usual draws of one number become Philox draws that vectorise. Before any other, Numba's own
generator is seeded from the cursor, which is right but takes microseconds.
"""

import collections
import contextlib
import dis
import functools
import math
import random
import types
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fastlevy._kernel.compiler.intrinsics import floor, stack_array
from fastlevy._kernel.compiler.introspection import unwrapped
from fastlevy._kernel.compiler.jit import inline, pasted, routine
from fastlevy._kernel.compiler.statements import Body, looked_up
from fastlevy._kernel.maths.elementary import log
from fastlevy._kernel.maths.philox import BOUNDARY, component_key, uniform_pair
from fastlevy.functions.identity import cell_values, extensions, is_jitable, plain
from fastlevy.laws.brownian import unit_normal

TIME_AND_CURSOR = numba.types.Tuple([numba.float64, numba.int64[::1]])

_OWN_KEYS = 2**35  # added to a draw's number, as that of a component
_LOADS, _MEMBERS = ("LOAD_GLOBAL", "LOAD_DEREF"), ("LOAD_ATTR", "LOAD_METHOD")


def _is_draw(value: Any) -> bool:
    is_method = isinstance(getattr(value, "__self__", None), np.random.RandomState | random.Random)
    return is_method or any(value is each for each in (np.random.ranf, np.random.sample, np.random.seed))


@functools.lru_cache(maxsize=4096)
def _dotted_names(code: types.CodeType) -> list[list[str]]:
    """Return each global or closure variable that some code loads, with the attributes taken from it."""
    chains: list[list[str]] = []
    is_open = False
    for step in dis.get_instructions(code):
        if step.opname in _LOADS:
            chains.append([])
        is_open = step.opname in _LOADS or (is_open and step.opname in (*_MEMBERS, "EXTENDED_ARG"))
        if is_open and step.opname != "EXTENDED_ARG":
            chains[-1].append(step.argval)
    inner = (item for item in code.co_consts if isinstance(item, types.CodeType))
    return chains + [chain for item in inner for chain in _dotted_names(item)]


def _draws(value: Any, callers: tuple[Any, ...] = ()) -> Iterator[bool]:
    """Yield, for each draw that a function or its helpers may make, whether a cursor can reach it."""
    function = (unwrapped(value) or (value,))[0]
    if not isinstance(function, types.FunctionType) or function in callers:
        return
    cells: dict[str, Any] = {}
    with contextlib.suppress(ValueError):  # a variable that has no value yet
        cells |= zip(function.__code__.co_freevars, cell_values(function), strict=True)
    scope = collections.ChainMap(cells, function.__globals__)
    named = [
        functools.reduce(_member, rest, scope.get(name)) for name, *rest in _dotted_names(function.__code__)
    ]
    for values, is_reached in (named, True), (function.__defaults__ or (), False):
        for found in values:
            if _is_draw(found) or found is np.random or found is random:
                yield is_reached
            is_pasted = is_jitted(found) or is_jitable(found)
            for helper in [found] if unwrapped(found) or is_pasted else extensions(found):
                yield from (
                    is_reached and is_pasted and each for each in _draws(helper, (*callers, function))
                )


def _member(owner: Any, name: str) -> Any:
    return getattr(owner, name, None) if isinstance(owner, types.ModuleType) else owner


def draws(value: Any) -> bool:
    """Return whether a function may make random draws, itself or in its helpers."""
    return bool(list(_draws(value)))


def has_unseeded_draws(role: str, value: Any) -> bool:
    """Return whether any of them would not follow the run's seed."""
    return not all(_draws(value)) if is_seedable(role, value) else draws(value)


def is_seedable(role: str, value: Any) -> bool:
    """Return whether a function is a boundary that draws, and has a parameter to take the cursor."""
    return role == "boundary" and plain(value).__code__.co_argcount > 1 and draws(value)


def takes_cursor(compiled: Any) -> bool:
    """Return whether a compiled function is seeded."""
    return bool(compiled.py_func.rewriter.is_seeded)


@pasted
def new_cursor(place: Any) -> Any:
    """Return the cursor at the first draw of a (key, stream, step)."""
    cursor = stack_array(4, np.int64)
    cursor[0], cursor[1], cursor[2], cursor[3] = np.int64(place[0]), place[1], place[2], 0
    return cursor


@inline
def _next(cursor: Any) -> tuple[float, float]:
    cursor[3] += 1
    return uniform_pair(
        component_key(np.uint64(cursor[0]), _OWN_KEYS + cursor[3]), cursor[1], cursor[2], BOUNDARY
    )


@inline
def _uniform(cursor: Any, low: float, high: float) -> float:
    return low + (high - low) * _next(cursor)[0]


@inline
def _normal(cursor: Any, loc: float, scale: float) -> float:
    return loc + scale * unit_normal(*_next(cursor))


@inline
def _exponential(cursor: Any, scale: float) -> float:
    return -scale * log(_next(cursor)[0])


@inline
def _of_rate(cursor: Any, rate: float) -> float:
    return _exponential(cursor, 1 / rate)


@routine
def _seed_numpy(cursor: Any) -> None:
    np.random.seed(int(floor(_next(cursor)[0] * 2.0**32)))


@routine
def _seed_python(cursor: Any) -> None:
    random.seed(int(floor(_next(cursor)[0] * 2.0**32)))


# Each draw with its stand-in, the most arguments that it may be given, and the defaults of all.
_UNIFORMS = np.random.random, np.random.rand, np.random.random_sample, np.random.ranf, np.random.sample
_STAND_INS = {
    **dict.fromkeys((*_UNIFORMS, random.random), (_uniform, 0, (0.0, 1.0))),
    **dict.fromkeys((np.random.uniform, random.uniform), (_uniform, 2, (0.0, 1.0))),
    **dict.fromkeys((np.random.randn, np.random.standard_normal), (_normal, 0, (0.0, 1.0))),
    **dict.fromkeys((np.random.normal, random.gauss, random.normalvariate), (_normal, 2, (0.0, 1.0))),
    np.random.exponential: (_exponential, 1, (1.0,)),
    np.random.standard_exponential: (_exponential, 0, (1.0,)),
    random.expovariate: (_of_rate, 1, (1.0,)),
}


def seed_draws(body: Body) -> None:
    """Take the cursor out of the second argument, and have each draw use it."""
    cursor = body.unpack_argument(1)
    for statement in body.statements:
        function = body.callee(statement)
        if not _is_draw(function):
            continue
        stand_in, most, defaults = looked_up(_STAND_INS, function) or (None, -math.inf, ())
        found, operands = body.operation(statement)
        if found is not None and len(operands) <= most and not body.keywords(statement):
            statement.value = body.invocation(
                statement, stand_in, cursor, *operands, *defaults[len(operands) :]
            )
        elif function.__name__ == "seed":
            body.refuse(statement, "its draws are seeded by the run's rng, so it must not set a seed itself")
        else:
            is_pythons = isinstance(getattr(function, "__self__", None), random.Random)
            body.call(statement, _seed_python if is_pythons else _seed_numpy, cursor)
