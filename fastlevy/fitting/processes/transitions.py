"""Turn a user's tracks and times into pairs of successive values, with the gap between them."""

import re
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.processes.spacing import unevenness
from fastlevy.fitting.samples import checked_sample

MIN_POINTS = 20
_FEW_COLUMNS = 10  # a tall array with fewer is more likely a table than many short tracks
_DATES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")  # as pandas infers them


class Transitions(NamedTuple):
    """The steps that lie within a track. Those of a vector have its components along the last axis."""

    past: Floats
    present: Floats
    gaps: Floats
    times: Floats  # at their starts
    tracks: Any  # the number of each one's track


class Tracks(NamedTuple):
    """A user's tracks end to end, each oldest first."""

    values: Floats
    track_of: Any
    places: Floats  # each value's time, in units of
    unit: float
    n_tracks: int

    def transitions(self) -> Transitions:
        """Pair each value with the next that is known in its track."""
        known = np.flatnonzero(~np.isnan(self.values).reshape(len(self.values), -1).any(axis=1))
        within = np.diff(self.track_of[known]) == 0
        before, after = known[:-1][within], known[1:][within]
        if before.size < MIN_POINTS - 1:
            raise ValueError(
                f"the tracks have too few steps: {before.size}, and a fit needs at least {MIN_POINTS - 1}"
            )
        gaps, times = (self.places[after] - self.places[before]) * self.unit, self.places[before] * self.unit
        return Transitions(self.values[before], self.values[after], gaps, times, self.track_of[before])


def tracks_of(
    series: Any,
    dt: float,
    times: Any = None,
    *,
    dim: int | None = None,
    has_gaps: bool = True,
    least: int = MIN_POINTS,
) -> Tracks:
    """Check a series or several, with `dim` components. NaN is a gap, or else refused."""
    tracks = scalar_tracks("series", series) if dim is None else vector_tracks(series, dim)
    sizes, dt = [np.size(track) // (dim or 1) for track in tracks], check.positive("dt", dt)
    values = (
        np.concatenate([check.reals("series", t) for t in tracks])
        if len(tracks) > 1
        else check.reals("series", tracks[0])
    )
    for column in [values] if dim is None else values.T:
        is_known = ~np.isnan(column) if has_gaps and column.ndim == 1 else ...
        checked_sample("series", column[is_known], least)
    values, track_of = values.ravel() if dim is None else values, np.repeat(np.arange(len(tracks)), sizes)
    if times is not None:
        if dt != 1:
            raise ValueError("give dt or times, not both")
        order, _, gaps = _in_order("times", given := _given_times(times, sizes), track_of)
        if not gaps.all():
            raise ValueError("times repeat within a track; pass several tracks as a list of series")
        return Tracks(values[order], track_of, given[order], 1.0, len(sizes))
    if (dates := np.concatenate([*map(_index_dates, tracks)])).size == len(values):
        order, starts, days = _in_order("dates of the series", dates, track_of)
        values = values[order]
        if not days.all():
            check.warn("dates repeat in the series; pass several tracks as a list of series")
        elif how := unevenness(starts, days, are_dates=True):
            check.warn(
                f"the dates are uneven ({how}) but are taken as equal steps; pass times=series.index"
                + ", or put NaN at the missing dates" * has_gaps
            )
    elif has_gaps and any(map(_skips_numbers, tracks)):
        check.warn(
            "the index skips some numbers, but the values are taken as equal steps; reindex it, for NaN"
        )
    return Tracks(
        values,
        track_of,
        np.arange(len(values), dtype=float) - (np.cumsum(sizes) - sizes)[track_of],
        dt,
        len(sizes),
    )


def _skips_numbers(track: Any) -> bool:
    index: Any = getattr(track, "index", None)
    return getattr(index, "inferred_type", None) == "integer" and np.unique(np.diff(index)).size > 1


def vector_tracks(data: Any, dim: int) -> list[Any]:
    """Return the tracks of a vector, each by (time, component)."""
    is_many = len(data) and np.ndim(data[0]) == 2 if isinstance(data, list | tuple) else np.ndim(data) == 3
    tracks = list(data) if is_many else [data]
    for shape in (shape for shape in map(np.shape, tracks) if shape[1:] != (dim,)):
        raise ValueError(
            f"the state has {dim} components, so a track must have the shape (n_times, {dim}), got {shape}"
        )
    return tracks


def scalar_tracks(name: str, data: Any) -> list[Any]:
    """Return the items of a list of series or the rows of an array, or else the one series."""
    if isinstance(data, list | tuple):
        is_nested = bool(data) and np.ndim(data[0]) == 1 and any(np.size(item) > 1 for item in data)
        if is_nested and any(np.ndim(item) != 1 for item in data):
            raise ValueError(f"each track of {name} must be one-dimensional")
        if not is_nested:
            return [data]
        shape = (len(data), max(map(len, data)))
        is_table = shape[1] <= 2 and isinstance(data[0], list | tuple)
    else:
        shape = np.shape(data)
        if len(shape) != 2 or 1 in shape:
            return [data]
        is_table = hasattr(data, "columns") or shape[1] < min(shape[0], _FEW_COLUMNS)
    if is_table:
        raise ValueError(
            f"{name} of shape {shape} looks like a table; pass one column, or a list of arrays as tracks"
        )
    return list(data)


def _given_times(times: Any, sizes: list[int]) -> Floats:
    by_track = [_as_numbers(each).ravel() for each in scalar_tracks("times", times)]
    by_track *= len(sizes) if len(by_track) == 1 else 1
    if (lengths := [each.size for each in by_track]) != sizes:
        raise ValueError(
            f"times must give one time for each value, but its lengths are {check.brief(lengths)} "
            f"and those of series are {check.brief(sizes)}"
        )
    return check.finite("times", np.concatenate(by_track))


def _as_numbers(times: Any) -> Floats:
    """Return numbers as they are, and dates and durations in days."""
    times = getattr(times, "array", times)
    times = times.to_timestamp() if hasattr(times, "to_timestamp") else times
    array = np.asarray(times if getattr(times, "tz", None) is None else times.tz_convert(None))
    first = array.flat[0] if array.size else None
    if hasattr(first, "toordinal") or (isinstance(first, str) and re.match(r"\d{4}-\d\d", first)):
        with warnings.catch_warnings(action="ignore"):  # that time zones become UTC
            array = array.astype("datetime64[us]")
    if array.dtype.kind == "M":
        array = array - np.datetime64("1970-01-01")
    return array / np.timedelta64(1, "D") if array.dtype.kind == "m" else check.reals("times", times)


def _index_dates(track: Any) -> Floats:
    """Return the dates that label a Series or a DataArray, in days; none if it has no such index."""
    index = next(iter(getattr(track, "indexes", {}).values()), getattr(track, "index", None))
    kind = getattr(index, "inferred_type", None)
    if kind == "string":
        with warnings.catch_warnings(action="ignore"):
            index = sys.modules["pandas"].to_datetime(index, errors="coerce", utc=True)
        # Text that does not run one way may have been misread, day for month.
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            return np.empty(0)
    elif kind not in _DATES:
        return np.empty(0)
    days = _as_numbers(index)
    return days[~np.isnan(days)]


def _in_order(name: str, times: Floats, track_of: Any) -> tuple[Any, Floats, Floats]:
    """Return the order that puts each track oldest first, and then each step's start and length."""
    within = track_of[1:] == track_of[:-1]
    moves, order = np.diff(times)[within], np.arange(times.size)
    if (moves < 0).any():
        if (moves <= 0).all():
            order = np.lexsort((-order, track_of))
            check.warn(f"the {name} run newest first; the values were reversed")
        else:
            order = np.lexsort((times, track_of))
            check.warn(f"the {name} are out of order; the values were sorted by them")
    return order, times[order][:-1][within], np.diff(times[order])[within]
