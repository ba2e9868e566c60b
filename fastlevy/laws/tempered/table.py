"""Draw from a tempered stable law by inverting its distribution function, through a table.

The table is one of `laws.quantiles`. Each panel is narrowed until its error is below 2e-11 in
probability and 1e-7 of the nearer tail.
"""

from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import stack_array, view
from fastlevy._kernel.compiler.jit import kernel, routine
from fastlevy._kernel.maths.elementary import exp, log
from fastlevy.laws.quantiles import FIRST, LAST_ODDS, LEAST_CELLS, PANEL, PLACES, TERMS, fit_panel, index
from fastlevy.laws.tempered.contour import log_value
from fastlevy.laws.tempered.exponent import FINEST

_MOST_PANELS = 256
MOST_FLOATS = LEAST_CELLS + _MOST_PANELS * PANEL

_ABSOLUTE, _RELATIVE = 2e-11, 1e-7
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


@routine
def _march(sides: Any, frame: Any, way: float, panels: Any) -> int:
    """Write panels from the middle to one end, and return their count; −1 if the room ran out."""
    odds, slopes, count = stack_array(7, np.float64), stack_array(7, np.float64), 0
    is_blurred = frame.width == FINEST and not frame.heading  # what lies within the width counts as 0
    y, last = way * is_blurred, log(max(abs(frame.centre), frame.width) / FINEST)
    odds[0], slopes[0] = _odds_at(sides, frame, y)
    step = way * min(1.0, 1 / slopes[0])
    for _ in range(_MOST_TRIES):
        if way * odds[0] >= LAST_ODDS or (way == -frame.heading and way * y >= last):
            return count
        if (count + 1) * PANEL > panels.size:
            break
        for k in range(1, 7):
            odds[k], slopes[k] = _odds_at(sides, frame, y + step * PLACES[k])
        panel, nearest = view(panels, count * PANEL, PANEL), max(min(way * odds[0], way * odds[5]), 0.0)
        allowed = min(_ABSOLUTE * max(exp(nearest), 4.0), _RELATIVE)
        is_empty = abs(odds[5] - odds[0]) < allowed / 16  # too little to interpolate, or to be missed
        error = 0.0 if is_empty else fit_panel(step, odds, slopes, panel) / allowed
        if error <= 1:
            panel[FIRST] += y
            y, odds[0], slopes[0], count = y + step, odds[5], slopes[5], count + (not is_empty)
        step *= min(max(0.8 * exp(-log(error + 1e-9) / TERMS), 0.3), 2.0) if error < 1e300 else 0.25
    return -1


@kernel
def write_table(task: int, sides: Any, frames: Any, tables: Any, facts: Any) -> None:
    """Make one law's table. Its `facts` are its length in floats, or 0 if it failed, and its `warp`."""
    table, own, frame = tables[task], sides[task], frames[task]
    panels = table[LEAST_CELLS:]
    n_left = _march(own, frame, -1.0, panels)
    for first in range(n_left // 2):
        for k in range(PANEL):
            a, b = first * PANEL + k, (n_left - 1 - first) * PANEL + k
            panels[a], panels[b] = panels[b], panels[a]
    n_right = -1 if n_left < 0 else _march(own, frame, 1.0, panels[n_left * PANEL :])
    if n_right < 0:
        return
    index(table[: LEAST_CELLS + (n_left + n_right) * PANEL], LEAST_CELLS, PANEL)
    facts[task, 0] = LEAST_CELLS + (n_left + n_right) * PANEL
    facts[task, 1], facts[task, 2], facts[task, 3] = warp(frame)
