"""Say by which side each path left its region."""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._model import grid
from fastlevy.engine.regions import SIDES
from fastlevy.engine.run import Run
from fastlevy.engine.tasks.observing import Observable

_NUDGES = 2.0 ** np.arange(-24, 8, 1 / 8)  # of the size of a state and of its way


def checked_sides(run: Run) -> Floats:
    """Return the barriers of a box by (side, path, component)."""
    parameters = run.parameters(range(run.n_paths))
    sides = grid(math.prod(run.state_shape), *(parameters[name] for name in SIDES)).transpose(0, 2, 1)
    if (crossed := (sides[0] >= sides[1]).any(axis=1)).any():
        raise ValueError(f"lower must be below upper, but is not for path {crossed.argmax()} of per_path")
    return sides


def side_of_box(states: Floats, sides: Floats, stopped: Any) -> tuple[Any, Any]:
    """Return the side and component of the barrier that each path is furthest beyond."""
    with np.errstate(invalid="ignore"):
        below, above = np.fmax(sides[0] - states, -math.inf), np.fmax(states - sides[1], -math.inf)
    component = np.zeros(len(states), np.int64)
    if states.shape[1] > 1:
        component = np.maximum(below, above).argmax(axis=1)
        below, above = (np.take_along_axis(each, component[:, None], axis=1) for each in (below, above))
    return (2 * (above > below).view(np.int8)[:, 0] - 1) * stopped, (component + 1) * stopped - 1


@np.errstate(all="ignore")
def side_of_distance(run: Run, distance: Any, x: Floats, time: Floats) -> tuple[Any, Any]:
    """Do that for a scalar, which is above if the distance falls there as x rises.

    Where it is flat or NaN, the search widens until it finds the region; failing that, x's own way tells.
    """
    stopped = np.isfinite(time)
    start = run.starts(range(run.n_paths))
    varying = run.varying(range(run.n_paths))
    fall, size = x - start, np.maximum(np.abs(start) + np.abs(x - start), _NUDGES[0])
    rows = np.flatnonzero(stopped & np.isfinite(x))
    for nudge in _NUDGES:
        if not rows.size:
            break
        pairs = x[rows, None] + size[rows, None] * [-nudge, nudge]
        parameters = run.parameters_with({name: values[rows] for name, values in varying.items()})
        job = Observable(distance).job(run.process, parameters).on(pairs, np.repeat(time[rows, None], 2, 1))
        low, high = np.fmax(job.done(), -math.inf).reshape(-1, 2).T
        fall[rows], rows = np.where(low == high, fall[rows], low - high), rows[low == high]
    return (2 * (fall > 0).view(np.int8) - 1) * stopped, stopped.astype(np.int64) - 1


def set_on_sides(states: Floats, sides: Floats, slack: float, run: Run) -> None:
    """Move the states that stopped just short of a side onto it."""
    starts = np.abs(run.starts(range(run.n_paths))).reshape(states.shape)
    for side in sides:
        is_near = np.isfinite(side) & (np.abs(states - side) <= slack * (np.abs(side) + starts))
        np.copyto(states, side, where=is_near)
