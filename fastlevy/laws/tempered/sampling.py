"""Turn tempered stable laws into recipes, each of which points to its law's table."""

import functools
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws.draws import transform_address
from fastlevy.laws.quantiles import CELLS, DOWN, LEAST_CELLS, SHIFT, UP, invert, lay_out
from fastlevy.laws.tempered.reduced import Reduced
from fastlevy.laws.tempered.table import MOST_FLOATS, write_table

_AT_A_TIME = 128  # tables, between two chances for Ctrl-C
_USUAL_BYTES = 6000  # of a table


@functools.lru_cache(maxsize=64)  # each batch of a run asks again
def _tables(rows: bytes, duration: float) -> tuple[Floats, Floats]:
    """Return some laws' tables end to end, and by law its table's length, its shift and its two factors."""
    laws = np.frombuffer(rows).reshape(-1, 5)
    reduced, tables, facts = (
        Reduced.of(laws, duration),
        np.empty((len(laws), MOST_FLOATS)),
        np.zeros((len(laws), 4)),
    )
    run_tasks(write_table, len(laws), *reduced, tables, facts)
    for alpha, beta, scale, left, right in laws[facts[:, 0] == 0][:1]:
        raise ValueError(
            f"the tempered law with alpha={alpha:g}, beta={beta:g}, scale={scale:g} and tempering "
            f"({left:g}, {right:g}) cannot be drawn to the promised accuracy over a step of {duration:g}"
        )
    facts[:, 1] += reduced.frames["offset"]
    facts[:, 1:] *= reduced.frames["unit"][:, None]
    return tables[np.arange(MOST_FLOATS) < facts[:, :1]], facts


def make_recipes(laws: Floats, loc: Any, duration: float = 1.0) -> Floats:
    """Return the recipes of increments, given (α, β, scale, λ₋, λ₊) along the first axis of `laws`."""
    rows, shape = laws.reshape(len(laws), -1).T, laws.shape[1:]
    is_random = rows[:, 2] > 0
    distinct, which = (
        np.unique(rows[is_random], axis=0, return_inverse=True) if len(rows) > 1 else (rows[is_random], ...)
    )
    check.fits_in_memory(
        f"the tables of {len(distinct):,} laws", 2 * _USUAL_BYTES * len(distinct), "take fewer"
    )
    parts = [
        _tables(distinct[k : k + _AT_A_TIME].tobytes(), duration) for k in range(0, len(distinct), _AT_A_TIME)
    ]
    lengths, shifts, ups, downs = np.concatenate([np.zeros((0, 4)), *(facts for _, facts in parts)]).T
    starts = np.zeros(len(rows))
    starts[is_random] = (lengths.cumsum() - lengths)[which]
    recipes = lay_out([tables for tables, _ in parts], starts)
    recipes[:, SHIFT], recipes[:, CELLS] = np.broadcast_to(loc, shape).ravel() * duration, LEAST_CELLS
    if parts:
        recipes[is_random, 0] = transform_address(invert)
        recipes[is_random, SHIFT] += shifts[which]
        recipes[is_random, UP], recipes[is_random, DOWN] = ups[which], downs[which]
    return recipes.reshape(*shape, -1)
