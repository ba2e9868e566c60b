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
    """All the values, oldest first within each track, and the steps that lie within a track."""

    values: Floats
    past: Floats
    present: Floats
    gaps: Floats


def transitions_of(series: Any, dt: float, times: Any) -> Transitions:
    """Check the arguments of `fit_ou`, and pair each value with the next in its track."""
    tracks, dt = _tracks("series", series), check.positive("dt", dt)
    sizes = [np.size(track) for track in tracks]
    joined = np.concatenate([check.reals("series", t) for t in tracks]) if len(tracks) > 1 else tracks[0]
    values = checked_sample("series", joined, MIN_POINTS)
    track_of = np.repeat(np.arange(len(tracks)), sizes)
    within = track_of[1:] == track_of[:-1]
    if (count := int(within.sum())) < MIN_POINTS - 1:
        raise ValueError(f"the tracks have too few steps: {count}, and a fit needs at least {MIN_POINTS - 1}")
    gaps = np.full(count, dt)
    if times is not None:
        if dt != 1:
            raise ValueError("give dt or times, not both")
        order, _, gaps = _in_order("times", _given_times(times, sizes), track_of)
        if not gaps.all():
            raise ValueError("times repeat within a track; pass several tracks as a list of series")
        values = values[order]
    elif (dates := np.concatenate([*map(_index_dates, tracks)])).size == values.size:
        order, starts, days = _in_order("dates of the series", dates, track_of)
        values = values[order]
        if not days.all():
            check.warn("dates repeat in the series; pass several tracks as a list of series")
        elif how := unevenness(starts, days, are_dates=True):
            check.warn(f"the dates are uneven ({how}) but are taken as equal steps; pass times=series.index")
    return Transitions(values, values[:-1][within], values[1:][within], gaps)


def _tracks(name: str, data: Any) -> list[Any]:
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
    by_track = [_as_numbers(each).ravel() for each in _tracks("times", times)]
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
