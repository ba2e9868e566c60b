"""Choose and read the part of an ensemble that a picture can show, in bounded memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.engine.ensemble import Ensemble
from fastlevy.plots.style import drawable
from fastlevy.processes.box import Box

Positions = NDArray[np.int64]

MOST_PATHS = 10_000
_DENSITY_VALUES = 1 << 21
_CROWDED = 1 / 3  # of the horizon, within which half of the times lie


def complete_rows(ensemble: Any) -> Positions:
    """Return the paths that can be read."""
    if not isinstance(ensemble, Ensemble):
        raise TypeError(f"ensemble must be an Ensemble, got {check.brief(ensemble)}")
    if not (rows := np.flatnonzero(ensemble.complete)).size:
        raise ValueError("no path of this ensemble is complete yet; resume the run")
    return rows


def checked_components(ensemble: Ensemble, components: Any) -> list[int]:
    """Return one component's number, or several, as a list."""
    if len(ensemble.paths.shape) == 2:
        raise ValueError("the state of this ensemble is a scalar, so it has no components to draw")
    listed = components if np.ndim(components) else [components]
    return [check.whole("a component", k, 0, ensemble.paths.shape[2] - 1) for k in listed]


def spread(count: int, most: int) -> Positions:
    """Return up to `most` evenly spaced positions, both ends included."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def thinned(rows: Positions, most: int) -> Positions:
    """Return up to `most` of the rows, evenly spaced."""
    return rows[spread(rows.size, most)]


def density_columns(ensemble: Ensemble, n_rows: int, first: int) -> Positions:
    """Return as many columns from `first` on as a density needs, the last among them."""
    last = ensemble.paths.shape[1] - 1
    return last - spread(last + 1 - first, _DENSITY_VALUES // n_rows)[::-1]


def times_of(ensemble: Ensemble, columns: Positions) -> Floats:
    """Return the times of some columns, without making all the others."""
    return ensemble._as_run().times(columns)


def has_log_time(ensemble: Ensemble) -> bool:
    """Return whether chosen times would crowd at the start of an even axis, as those of `geomspace` do."""
    elapsed = ensemble.times[1:] - ensemble.t_start if ensemble._as_run().timetable else np.ones(1)
    return bool(np.median(elapsed) < _CROWDED * elapsed[-1])


def read(ensemble: Ensemble, rows: Positions, columns: Positions, component: int | None) -> Floats:
    """Return one component by (row, column)."""
    key = (*np.ix_(rows, columns), *([] if component is None else [component]))
    return np.asarray(ensemble.paths[key], float)


def walls(ensemble: Ensemble, component: int | None) -> tuple[float, float, str]:
    """Return a component's lower and upper wall, infinite where it has none, and their kind."""
    box = getattr(ensemble.process, "boundary", None)
    if not isinstance(box, Box) or ensemble._is_observed:
        return -np.inf, np.inf, ""
    lower, upper, kind = (v[component] if np.ndim(v) else v for v in (box.lower, box.upper, box.kind))
    return lower, upper, kind


def read_lines(
    ensemble: Ensemble, rows: Positions, components: list[Any], most_times: int
) -> list[tuple[Floats, Floats]]:
    """Return the times and the (time, component) points of each path, with a NaN where it wraps around.

    A step of more than half a period is taken to have gone the shorter way, through the wall.
    """
    columns = spread(ensemble.paths.shape[1], most_times)
    times, sides = times_of(ensemble, columns), [walls(ensemble, k) for k in components]
    longest = [(upper - lower) / 2 if kind == "wrap" else np.inf for lower, upper, kind in sides]
    lines = []
    for points in drawable(np.stack([read(ensemble, rows, columns, k) for k in components], axis=-1)):
        gaps = 1 + np.flatnonzero((np.abs(np.diff(points, axis=0)) > longest).any(axis=1))
        lines.append((np.insert(times, gaps, times[gaps]), np.insert(points, gaps, np.nan, axis=0)))
    return lines
