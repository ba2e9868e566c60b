"""Fit a user's functions to the engine: the types of their arguments, and the shapes of their results.

For a vector state a function always gets x as an array of its own. A short one lies on the
stack, so one that only unpacks or indexes it and returns a tuple never touches memory.
"""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types

from fastlevy import _checks as check
from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import inline, inline_counted, routine_counted
from fastlevy._kernel.maths.arena import within
from fastlevy._kernel.maths.matrices import as_tuples
from fastlevy._kernel.maths.states import ARRAY, NUMBER, as_floats, spread, store
from fastlevy.functions.compiling import compile_function
from fastlevy.functions.identity import Fingerprint, Function, Reach, plain
from fastlevy.functions.randomness import new_cursor, takes_cursor
from fastlevy.functions.substitution import Maths

Marks = tuple[tuple[str, Fingerprint], ...]  # each function, under the name of its role

# The letters for what a user can put in `args`: float, integer, truth value, array and matrix.
ARGUMENT_TYPES = {
    "f": types.float64,
    "i": types.int64,
    "t": types.boolean,
    "a": types.Array(types.float64, 1, "C", readonly=True),
    "b": types.Array(types.float64, 2, "C", readonly=True),
}
RESHAPED = "a function returned a result of another shape than it did at x0"


class Flag(int):
    """True or False among `args`. It is 1 or 0 to all but a function that could tell the difference."""


_LETTERS = {float: "f", int: "i", Flag: "t"}


def as_integer(value: Any) -> int:
    """Return an integer or a truth value as `args` holds it."""
    return Flag(value) if isinstance(value, bool | Flag) else int(value)


def kinds_of(args: tuple[Any, ...]) -> str:
    """Return the letter of each argument as it was given."""
    return "".join([_LETTERS.get(type(arg)) or "fab"[np.ndim(arg)] for arg in args])


def as_kinds(args: tuple[Any, ...], kinds: str) -> list[Any]:
    """Return arguments as the compiled functions take them from Python."""
    plain_types: dict[str, Any] = {"f": float, "i": int, "t": bool}
    return [plain_types.get(kind, np.asarray)(arg) for arg, kind in zip(args, kinds, strict=True)]


def _inspected(marks: Marks, kinds: str) -> set[int]:
    """Return the places of the arguments that a function may tell from floats, as `on is True` does."""
    places = set()
    for _, mark in marks:
        names, code = Reach(mark.function).inspected, plain(mark.function).__code__
        own = code.co_varnames[2 : code.co_argcount]
        places |= {k for k, name in enumerate(own) if name in names}
        places |= {k for k, kind in enumerate(kinds) if kind == "t" and names}  # a helper has its own names
    return places


@functools.lru_cache(maxsize=256)
def compile_together(
    marks: Marks, kinds: str, is_vector: bool, maths: Maths = Maths.BASIC
) -> tuple[dict[str, Any], str]:
    """Return the compiled functions by role, and the kinds of arguments that they take.

    Integers become floats, so that 1 and 1.5 share a kernel, except those that must stay.
    """

    def attempt(letters: str) -> tuple[dict[str, Any], str]:
        given = (
            types.float64[::1] if is_vector else types.float64,
            types.float64,
            *map(ARGUMENT_TYPES.get, letters),
        )
        return {role: compile_function(role, mark, given, maths) for role, mark in marks}, letters

    def with_free(letter: str) -> str:
        return "".join(letter if k in free else kind for k, kind in enumerate(kinds))

    free = sorted({k for k, kind in enumerate(kinds) if kind in "it"} - _inspected(marks, kinds))
    if free:
        with contextlib.suppress(TypeError):
            return compile_together(marks, with_free("f"), is_vector, maths)
    best = attempt(with_free("i"))
    for k in free:
        with contextlib.suppress(TypeError):
            best = attempt(f"{best[1][:k]}f{best[1][k + 1 :]}")
    return best


def result_shapes(
    functions: Mapping[str, Any], x: Any, args: tuple[Any, ...], kinds: str
) -> tuple[dict[str, tuple[int, ...]], str]:
    """Call each function of a vector at the state `x`; return the shapes, and a complaint if one is NaN."""
    shapes, values, complaint = {}, as_kinds(args, kinds), ""
    for role, function in functions.items():
        name = f"the {role} {function.__name__!r}"
        try:
            result = function(
                np.array(x, float), (0.0, np.zeros(4, np.int64)) if takes_cursor(function) else 0.0, *values
            )
        except (IndexError, ValueError, AssertionError) as error:
            cause = str(error).partition("\n")[0] or "it unpacks another number of values"
            raise ValueError(f"{name} fails at x0, a state of {len(x)} components: {cause}") from None
        try:
            shapes[role], is_defined = np.shape(result), not np.isnan(result).any()
        except ValueError:
            raise ValueError(f"{name} returns rows of different lengths") from None
        if not (is_defined or complaint):
            complaint = f"{name} gives NaN at x0 = {check.brief(x.tolist())}; start where it is defined"
    return shapes, complaint


def adapted(function: Any, size: int, shape: tuple[int, ...], skipped: int) -> Function:
    """Return a compiled f(x, t, *args) as an inline f(x, t, args), for a state of the form `size`.

    It leaves out the first `skipped` arguments. `shape` is that of its result.
    """
    is_tuple = isinstance(function.nopython_signatures[-1].return_type, types.BaseTuple)
    if size == ARRAY and not is_tuple:  # then one kernel serves every length
        shape = (ARRAY,) * len(shape)
    return _adapted(function, size, shape, skipped, is_tuple)


@functools.lru_cache(maxsize=1024)
def _adapted(function: Any, size: int, shape: tuple[int, ...], skipped: int, is_tuple: bool) -> Function:
    if size == NUMBER:
        return inline(lambda x, t, args: np.float64(function(x, t, *args[skipped:])))
    conform = _conformer(size, shape, is_tuple)
    if size == ARRAY:
        return routine_counted(
            lambda x, t, args: conform(function(within(spread(x, x), None), t, *args[skipped:]), x)
        )

    def call(x: Any, t: float, args: Any) -> Any:
        array = stack_array(size, np.float64)
        store(array, 0, 1, x)
        return conform(function(array, t, *args[skipped:]), x)

    # One that makes arrays cannot vectorise, and pasting it in would only lengthen the compilation.
    return inline_counted(call) if is_tuple or not shape else routine_counted(call)


@functools.lru_cache(maxsize=1024)
def placed(boundary: Function, is_seeded: bool) -> Function:
    """Return an adapted function as f(x, t, args, place), where a place is a (key, stream, step)."""
    if is_seeded:
        return inline(lambda x, t, args, place: boundary(x, (t, new_cursor(place)), args))
    return inline(lambda x, t, args, place: boundary(x, t, args))


@inline_counted
def _as_array(result: Any, x: Any) -> Any:
    array = as_floats(result)
    if len(array) != len(x):
        raise ValueError(RESHAPED)
    return array


def _conformer(size: int, shape: tuple[int, ...], is_tuple: bool) -> Function:
    """Return `conform(result, x)`, which gives a number, a state or a matrix in the form `size`."""
    if not shape:
        return inline(lambda result, x: np.float64(result))
    if size == ARRAY and not is_tuple:
        return _as_array
    tuples = as_tuples(shape)
    if size == ARRAY:
        return inline_counted(lambda result, x: np.array(tuples(result)))
    if is_tuple:
        return inline(lambda result, x: tuples(result))

    @inline_counted
    def conform(result: Any, x: Any) -> Any:
        array = as_floats(result)
        if array.shape != shape:
            raise ValueError(RESHAPED)
        return tuples(array)

    return conform
