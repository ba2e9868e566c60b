"""Draw from a tempered stable law by inverting its distribution function, through a table.

The table gives y as a function of the log odds t, where x is e^y for a one-sided law and sinh y
for any other. Each panel is a polynomial of degree 11 that matches y and its slope at six points,
so making it needs no search for a root. It is checked at a seventh, and narrowed until the error
there is below 2e-11 in probability and 1e-7 of the nearer tail. The panels reach every uniform.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, interleave, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, greater, lesser, log, log_ratio
from fastlevy.laws.tempered.contour import log_value
from fastlevy.laws.tempered.exponent import FINEST

# A recipe, after the three constants that every law has. x = shift + up·e^y − down·e^(−y).
SHIFT, TABLE, UP, DOWN, RECIPE_SIZE = 1, 3, 4, 5, 6

_LAST_ODDS = 37.0  # beyond those of any uniform
_CELLS = 148  # of the log odds; a table starts with the first panel of each
_TERMS = 12
# A panel: the log odds at which it ends, their middle, one over half their range, and the coefficients.
_END, _MIDDLE, _SCALE, _FIRST, _PANEL = 0, 1, 2, 3, 3 + _TERMS
_MOST_PANELS = 256
MOST_FLOATS = _CELLS + _MOST_PANELS * _PANEL

_ABSOLUTE, _RELATIVE = 2e-11, 1e-7
_PLACES = np.array([0.0, 0.11, 0.36, 0.64, 0.89, 1.0, 0.5])  # of the six points and of the check, in a panel
_MOST_TRIES = 1500


@routine
def warp(frame: Any) -> tuple[float, float, float]:
    """Return the x at which e^y and e^(−y) are centred, and their two factors."""
    if frame.heading:
        size = max(abs(frame.centre), frame.width)
        return 0.0, size * (frame.heading > 0), size * (frame.heading < 0)
    return frame.origin, frame.width / 2, frame.width / 2


@routine
def _odds_at(sides: Any, frame: Any, y: float) -> tuple[float, float]:
    """Return t and dt/dy."""
    origin, up, down = warp(frame)
    rise, fall = up * exp(y), down * exp(-y)
    odds, slope = log_value(sides, frame, origin + (rise - fall), True)
    return odds, slope * (rise + fall)


@inline
def _polynomial(panel: Any, s: float) -> float:
    square, even, odd = s * s, panel[_FIRST + _TERMS - 2], panel[_FIRST + _TERMS - 1]
    for k in range(_TERMS - 4, -1, -2):
        even, odd = fma(even, square, panel[_FIRST + k]), fma(odd, square, panel[_FIRST + k + 1])
    return fma(odd, s, even)


@routine
def _fit_panel(step: float, odds: Any, slopes: Any, panel: Any) -> float:
    """Interpolate the rise of y by Newton's divided differences, and return the error in t."""
    nodes, differences = stack_array(_TERMS, np.float64), stack_array(_TERMS, np.float64)
    middle, scale = (odds[0] + odds[5]) / 2, 2 / abs(odds[5] - odds[0])
    panel[_END], panel[_MIDDLE], panel[_SCALE] = max(odds[0], odds[5]), middle, scale
    for k in range(_TERMS):
        nodes[k], differences[k] = (odds[k // 2] - middle) * scale, step * _PLACES[k // 2]
        panel[_FIRST + k] = 0.0
    for order in range(1, _TERMS):
        for k in range(_TERMS - 1, order - 1, -1):
            if order == 1 and k % 2:
                differences[k] = 1 / (slopes[k // 2] * scale)
            else:
                differences[k] = (differences[k] - differences[k - 1]) / (nodes[k] - nodes[k - order])
    s, value, slope = (odds[6] - middle) * scale, 0.0, 0.0
    for k in range(_TERMS - 1, -1, -1):
        slope, value = fma(slope, s - nodes[k], value), fma(value, s - nodes[k], differences[k])
        for power in range(_TERMS - 1, -1, -1):
            lower = panel[_FIRST + power - 1] if power else differences[k]
            panel[_FIRST + power] = fma(-nodes[k], panel[_FIRST + power], lower)
    # An error that changes sign at the check shows in the slope.
    return abs(value - step * _PLACES[6]) * slopes[6] + abs(slope * slopes[6] - 1 / scale) / 4


@routine
def _march(sides: Any, frame: Any, way: float, panels: Any) -> int:
    """Write panels from the middle to one end, and return their count; −1 if the room ran out."""
    odds, slopes, count = stack_array(7, np.float64), stack_array(7, np.float64), 0
    is_blurred = frame.width == FINEST and not frame.heading  # what lies within the width counts as 0
    y, last = way * is_blurred, log(max(abs(frame.centre), frame.width) / FINEST)
    odds[0], slopes[0] = _odds_at(sides, frame, y)
    step = way * min(1.0, 1 / slopes[0])
    for _ in range(_MOST_TRIES):
        if way * odds[0] >= _LAST_ODDS or (way == -frame.heading and way * y >= last):
            return count
        if (count + 1) * _PANEL > panels.size:
            break
        for k in range(1, 7):
            odds[k], slopes[k] = _odds_at(sides, frame, y + step * _PLACES[k])
        panel, nearest = view(panels, count * _PANEL, _PANEL), max(min(way * odds[0], way * odds[5]), 0.0)
        allowed = min(_ABSOLUTE * max(exp(nearest), 4.0), _RELATIVE)
        is_empty = abs(odds[5] - odds[0]) < allowed / 16  # too little to interpolate, or to be missed
        error = 0.0 if is_empty else _fit_panel(step, odds, slopes, panel) / allowed
        if error <= 1:
            panel[_FIRST] += y
            y, odds[0], slopes[0], count = y + step, odds[5], slopes[5], count + (not is_empty)
        step *= min(max(0.8 * exp(-log(error + 1e-9) / _TERMS), 0.3), 2.0) if error < 1e300 else 0.25
    return -1


@kernel
def write_table(task: int, sides: Any, frames: Any, tables: Any, facts: Any) -> None:
    """Make one law's table. Its `facts` are its length in floats, or 0 if it failed, and its `warp`."""
    table, own, frame = tables[task], sides[task], frames[task]
    panels = table[_CELLS:]
    n_left = _march(own, frame, -1.0, panels)
    for first in range(n_left // 2):
        for k in range(_PANEL):
            a, b = first * _PANEL + k, (n_left - 1 - first) * _PANEL + k
            panels[a], panels[b] = panels[b], panels[a]
    n_right = -1 if n_left < 0 else _march(own, frame, 1.0, panels[n_left * _PANEL :])
    if n_right < 0:
        return
    panels[(n_left + n_right - 1) * _PANEL + _END], start = math.inf, 0
    for cell in range(_CELLS):
        while panels[start + _END] < (2 * cell / _CELLS - 1) * _LAST_ODDS:
            start += _PANEL
        table[cell] = _CELLS + start
    facts[task, 0] = _CELLS + (n_left + n_right) * _PANEL
    facts[task, 1], facts[task, 2], facts[task, 3] = warp(frame)


@callee
def invert(recipe: Any, u: Any, w: Any, out: Any) -> None:
    """Turn the first uniforms into draws. A recipe says how many floats after it its table begins."""
    table, shift, up, down = (
        view(recipe, np.int64(recipe[TABLE]), MOST_FLOATS),
        recipe[SHIFT],
        recipe[UP],
        recipe[DOWN],
    )
    interleave(4)
    for i in range(out.size):
        w[i] = log_ratio(u[i], 1.0 - u[i])
    for i in range(out.size):
        start = np.int64(table[np.uint64(np.int64(fma(w[i], _CELLS / (2 * _LAST_ODDS), _CELLS / 2)))])
        start += _PANEL * (w[i] > table[np.uint64(start)])
        while w[i] > table[np.uint64(start)]:
            start += _PANEL
        panel = view(table, start, _PANEL)
        u[i] = _polynomial(panel, lesser(greater((w[i] - panel[_MIDDLE]) * panel[_SCALE], -1.0), 1.0))
    interleave(4)
    for i in range(out.size):
        rise = exp(u[i])
        out[i] = shift + (up * rise - down / rise)
