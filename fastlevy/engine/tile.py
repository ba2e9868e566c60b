"""What the stepping core and a scheme's kernel hand to each other.

The core advances a tile at a time: up to `LANES` paths side by side, over some rows of steps.
Cell `row * width + lane` of a tile's flat arrays belongs to one step of one path. The paths of
a row are independent, so a scheme's loop over the lanes vectorises whatever the model is.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from fastlevy._kernel.intrinsics import intrinsic
from fastlevy.laws.stable.recipe import RECIPE

LANES = 32
MAX_CONSTANTS = 64
SCHEME_CONSTANTS = 6  # the first rows of a table are the scheme's; the model's arguments follow


class Plan(NamedTuple):
    """Everything that is fixed while a batch of paths is advanced."""

    advance: int  # the address of the scheme's kernel
    key: np.uint64
    step_size: float
    threshold: float  # the size of jump that stops a path; inf for none
    noise: Any  # recipes for the increments of L: none, one, or one per path
    brownian: Any  # a recipe for the increments of B, or none
    table: Any  # (constant, path); a single column when all paths share it
    pool: Any  # the arrays among a model's arguments, end to end
    streams: Any  # each path's number in the Philox counter
    unresolved: Any  # one counter, of the steps too long for the drift to feel the noise aright


class Tile(NamedTuple):
    """One thread's working arrays."""

    streams: Any  # by lane
    x: Any  # by lane: the current values
    hit: Any  # by lane: the time of a jump above the threshold, or NaN
    table: Any  # at constant * LANES + lane
    noise: Any  # by cell: the increments of L
    brownian: Any  # by cell: the increments of B
    trail: Any  # by cell: the value after the step


def advance_signature() -> tuple[Any, ...]:
    """Return the types of `advance(plan, tile, width, first_step, n_rows)`."""
    floats, integers = numba.float64[::1], numba.int64[::1]
    recipes = numba.from_dtype(RECIPE)[::1]
    scalars = (numba.int64, numba.uint64, numba.float64, numba.float64)
    plan = types.NamedTuple(
        (*scalars, recipes, recipes, numba.float64[:, ::1], floats, integers, integers), Plan
    )
    return (plan, types.NamedTuple((integers, *[floats] * 6), Tile), numba.int64, numba.int64, numba.int64)


def pack_arguments(arguments: tuple[Any, ...], kinds: str) -> tuple[list[Any], Any]:
    """Lay a model's arguments out as rows of a table and a pool; `argument_reader` undoes it.

    A number, or one number per path, takes a row. An array (kind "a") goes into the pool and
    takes two rows, for its start and its length.
    """
    rows: list[Any] = []
    pool = np.empty(0)
    for argument, kind in zip(arguments, kinds, strict=True):
        if kind == "a":
            rows += [pool.size, argument.size]
            pool = np.concatenate([pool, argument])
        else:
            rows.append(argument)
    return rows, pool


ARGUMENT_TYPES = {
    "f": types.float64,
    "i": types.int64,
    "a": types.Array(types.float64, 1, "C", readonly=True),
}


@functools.cache
def argument_reader(kinds: str) -> Any:
    """Return `read(table, lane, pool)`, which gives compiled code one lane's arguments as a tuple."""
    result = types.Tuple([ARGUMENT_TYPES[kind] for kind in kinds])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table, pool = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 2))
        column = builder.gep(table.data, [args[1]])
        rows = iter(range(SCHEME_CONSTANTS, MAX_CONSTANTS))

        def load(kind: str) -> Any:
            if kind == "a":
                view = context.make_array(ARGUMENT_TYPES["a"])(context, builder)
                data = builder.gep(pool.data, [load("i")])
                context.populate_array(
                    view,
                    data=data,
                    shape=[load("i")],
                    strides=[pool.itemsize],
                    itemsize=pool.itemsize,
                    meminfo=None,
                )
                return view._getvalue()
            value = builder.load(builder.gep(column, [args[1].type(next(rows) * LANES)]))
            return context.cast(builder, value, types.float64, ARGUMENT_TYPES[kind])

        return context.make_tuple(builder, result, [load(kind) for kind in kinds])

    @intrinsic
    def read(typing: Any, table: Any, lane: Any, pool: Any) -> Any:
        return result(table, types.int64, pool), emit

    return read
