"""Put each track's rows in time order, and say so whenever that is not simply the file's order."""

import numpy as np

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.fitting.spacing import unevenness
from fastlevy.tables.clocks import ORDER_REMEDY, Clock
from fastlevy.tables.layout import NUMBER
from fastlevy.tables.table import Table
from fastlevy.tables.tracks import Integers

_SEVERAL = "if they are several series, give --by"


def _steps(keys: Floats, rows: Integers, tracks: Integers) -> tuple[Integers, Floats]:
    """Return the rows that follow another dated row of their track, and the time from that one."""
    keys = keys[rows]
    if (is_undated := np.isnan(keys)).any():
        keys, rows = keys[~is_undated], rows[~is_undated]
    within = np.diff(tracks[rows]) == 0 if tracks.any() else slice(None)
    return rows[1:][within], np.diff(keys)[within]


def file_order(tracks: Integers, *, is_reversed: bool = False) -> Integers:
    """Return the rows' positions, track by track, from the top down or from the bottom up."""
    rows = np.arange(tracks.size)[:: -1 if is_reversed else 1]
    return rows[np.argsort(tracks[rows], kind="stable")] if tracks.any() else rows


def time_order(table: Table, clock: Clock, tracks: Integers, *, is_trusted: bool) -> Integers:
    """Return the rows' positions, oldest first in each track. Mere numbers sort only if `is_trusted`."""
    rows, name = file_order(tracks), clock.name
    moves = [_steps(keys, rows, tracks)[1] for keys in clock.readings]
    rising, falling = ([gaps for gaps in moves if (sign * gaps >= 0).all()] for sign in (1, -1))
    if rising and falling and rising[0].any():
        raise ValueError(
            f"the dates in column {name!r} are ambiguous: they rise or fall, as "
            f"day or month comes first; give --date-order, or {ORDER_REMEDY}"
        )
    if rising or falling:
        if repeats := np.count_nonzero((rising or falling)[0] == 0):
            note(f"warning: {repeats:,} rows repeat a date in column {name!r}; {_SEVERAL}")
        if not rising:
            note(f"column {name!r} runs newest first; the rows were reversed")
        return file_order(tracks, is_reversed=not rising)
    keys, orders = clock.readings[0], [np.lexsort((keys, tracks)) for keys in clock.readings]
    can_sort = clock.can_sort or (is_trusted and table.kinds[clock.column] == NUMBER)
    is_sure = can_sort and not np.isnan(keys).any() and _steps(keys, orders[0], tracks)[1].all()
    if not is_sure or any((order != orders[0]).any() for order in orders):
        later, gaps = _steps(keys, rows, tracks)
        turn = later[np.argmax(gaps < 0 if np.sign(gaps).sum() >= 0 else gaps > 0)]
        raise ValueError(
            f"line {table.line(turn)}: the dates in column {name!r} are out of order, and repeated "
            f"or ambiguous; sort the file, name its tracks with --by, or {ORDER_REMEDY}"
        )
    note(f"the dates in column {name!r} are out of order; the rows were sorted by them")
    return orders[0]


def _in_step(clock: Clock, rows: Integers, tracks: Integers) -> list[tuple[Floats, Integers, Floats]]:
    """Return the readings that run one way along `rows`, made to rise, each with its `_steps`."""
    ways = [(keys, *_steps(keys, rows, tracks)) for keys in clock.readings]
    return [
        (sign * keys, later, sign * gaps)
        for sign in (1, -1)
        for keys, later, gaps in ways
        if (sign * gaps >= 0).all()
    ]


def warn_if_uneven(clock: Clock, rows: Integers, tracks: Integers, remedy: str) -> None:
    """Warn if no reading of the clock lets the rows pass for equal steps."""
    day = clock.day or 1.0
    found = [
        gaps.all() and unevenness((keys[later] - gaps) / day, gaps / day, are_dates=clock.day is not None)
        for keys, later, gaps in _in_step(clock, rows, tracks)
    ]
    if found and all(found):
        note(
            f"warning: the times in column {clock.name!r} are uneven ({found[0]}), "
            f"but the rows are taken as equal steps; {remedy}"
        )


def times_of(table: Table, clock: Clock, rows: Integers, tracks: Integers) -> Floats:
    """Return the time of each of `rows`, in days if they are dates."""
    ways = _in_step(clock, rows, tracks)
    if not ways:
        raise ValueError(
            f"the times in column {clock.name!r} are out of order; leave out --order to sort them"
        )
    keys, later, gaps = ways[0]
    if (bad := np.r_[np.flatnonzero(np.isnan(keys)), later[gaps == 0]]).size:
        raise ValueError(
            f"line {table.line(bad[0])}: the time in {clock.name!r} is missing or repeated; {_SEVERAL}"
        )
    if any(not np.array_equal(gaps, other) for *_, other in ways):
        raise ValueError(f"the dates in column {clock.name!r} can be read in several ways; give --date-order")
    return np.asarray((keys[rows] - keys[rows[0]]) / (clock.day or 1.0))
