"""Draw from a law by inverting its distribution function, through a table.

The table gives y as a function of the log odds t, where x is e^y for a one-sided law, sinh y for a
two-sided one, and the logistic function for a bounded one. On these axes a tail is nearly straight.
Each panel is a polynomial of degree 11 that matches y and its slope at six points, so making it
needs no search for a root. It is checked at a seventh. The panels reach every uniform.

A table starts with an index: for each of some equal cells of the log odds, its first panel.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, interleave, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, greater, lesser, log_ratio

# A recipe, after the three constants that every law has. It says how many floats after it its table
# begins, and how many cells that has.
SHIFT, _TABLE, UP, DOWN, CELLS, _RECIPE_SIZE = 1, 3, 4, 5, 6, 7

LAST_ODDS = 37.0  # beyond those of any uniform
LEAST_CELLS = 148
TERMS = 12
# A panel: the log odds at which it ends, their middle, one over half their range, and the coefficients.
_END, _MIDDLE, _SCALE, FIRST, PANEL = 0, 1, 2, 3, 3 + TERMS
BIN = 3  # a discrete law's panel: the log odds at which it ends, its least value, and its count of values
PLACES = np.array([0.0, 0.11, 0.36, 0.64, 0.89, 1.0, 0.5])  # of the six points and of the check, in a panel


@inline
def _polynomial(panel: Any, s: float) -> float:
    square, even, odd = s * s, panel[FIRST + TERMS - 2], panel[FIRST + TERMS - 1]
    for k in range(TERMS - 4, -1, -2):
        even, odd = fma(even, square, panel[FIRST + k]), fma(odd, square, panel[FIRST + k + 1])
    return fma(odd, s, even)


@routine
def fit_panel(step: float, odds: Any, slopes: Any, panel: Any) -> float:
    """Interpolate the rise of y by Newton's divided differences, and return the error in t."""
    nodes, differences = stack_array(TERMS, np.float64), stack_array(TERMS, np.float64)
    middle, scale = (odds[0] + odds[5]) / 2, 2 / abs(odds[5] - odds[0])
    panel[_END], panel[_MIDDLE], panel[_SCALE] = max(odds[0], odds[5]), middle, scale
    for k in range(TERMS):
        nodes[k], differences[k] = (odds[k // 2] - middle) * scale, step * PLACES[k // 2]
        panel[FIRST + k] = 0.0
    for order in range(1, TERMS):
        for k in range(TERMS - 1, order - 1, -1):
            if order == 1 and k % 2:
                differences[k] = 1 / (slopes[k // 2] * scale)
            else:
                differences[k] = (differences[k] - differences[k - 1]) / (nodes[k] - nodes[k - order])
    s, value, slope = (odds[6] - middle) * scale, 0.0, 0.0
    for k in range(TERMS - 1, -1, -1):
        slope, value = fma(slope, s - nodes[k], value), fma(value, s - nodes[k], differences[k])
        for power in range(TERMS - 1, -1, -1):
            lower = panel[FIRST + power - 1] if power else differences[k]
            panel[FIRST + power] = fma(-nodes[k], panel[FIRST + power], lower)
    # An error that changes sign at the check shows in the slope.
    return abs(value - step * PLACES[6]) * slopes[6] + abs(slope * slopes[6] - 1 / scale) / 4


@kernel
def index(table: Any, n_cells: int, size: int) -> None:
    """Write the cells of a table, whose panels have `size` floats."""
    table[table.size - size + _END], start = math.inf, n_cells
    for cell in range(n_cells):
        while table[start + _END] < (2 * cell / n_cells - 1) * LAST_ODDS:
            start += size
        table[cell] = start


@inline
def _log_odds(u: Any, out: Any) -> None:
    interleave(4)
    for i in range(out.size):
        out[i] = log_ratio(u[i], 1.0 - u[i])


@inline
def _start_of_panel(table: Any, n_cells: float, size: int, odds: float) -> int:
    start = np.int64(table[np.uint64(np.int64(fma(odds, n_cells / (2 * LAST_ODDS), n_cells / 2)))])
    start += size * (odds > table[np.uint64(start)])
    while odds > table[np.uint64(start)]:
        start += size
    return start


@inline
def _look_up(recipe: Any, u: Any, out: Any) -> None:
    """Turn uniforms into y."""
    table, n_cells = view(recipe, np.int64(recipe[_TABLE]), 0), recipe[CELLS]
    _log_odds(u, out)
    for i in range(out.size):
        panel = view(table, _start_of_panel(table, n_cells, PANEL, out[i]), PANEL)
        out[i] = _polynomial(panel, lesser(greater((out[i] - panel[_MIDDLE]) * panel[_SCALE], -1.0), 1.0))


@callee
def invert(recipe: Any, u: Any, w: Any, out: Any) -> None:
    """Draw shift + up·e^y − down·e^(−y)."""
    shift, up, down = recipe[SHIFT], recipe[UP], recipe[DOWN]
    _look_up(recipe, u, out)
    interleave(4)
    for i in range(out.size):
        rise = exp(out[i])
        out[i] = shift + (up * rise - down / rise)


@callee
def invert_bounded(recipe: Any, u: Any, w: Any, out: Any) -> None:
    """Draw shift + up/(1 + e^(−y))."""
    shift, up = recipe[SHIFT], recipe[UP]
    _look_up(recipe, u, out)
    interleave(4)
    for i in range(out.size):
        out[i] = shift + up / (1.0 + exp(-out[i]))


@callee
def invert_discrete(recipe: Any, u: Any, w: Any, out: Any) -> None:
    """Draw a bin, and then any of its values."""
    table, n_cells, shift = view(recipe, np.int64(recipe[_TABLE]), 0), recipe[CELLS], recipe[SHIFT]
    _log_odds(u, out)
    for i in range(out.size):
        found = view(table, _start_of_panel(table, n_cells, BIN, out[i]), BIN)
        out[i] = shift + (found[1] + np.floor(w[i] * found[2]))


def lay_out(tables: Sequence[Floats], starts: Any) -> Floats:
    """Return blank recipes, each of which points to its start in the tables, taken end to end.

    The tables lie behind them in the same memory, so recipes must not be copied.
    """
    size = len(starts) * _RECIPE_SIZE
    recipes = np.concatenate([np.zeros(size), *tables])[:size].reshape(-1, _RECIPE_SIZE)
    recipes[:, _TABLE] = starts + size - _RECIPE_SIZE * np.arange(len(starts))
    return recipes
