"""Put each track's rows in time order, and say so whenever that is not simply the file's order."""

import numpy as np

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.fitting.processes.spacing import TOLERANCE, unevenness
from fastlevy.tables.clocks import ORDER_REMEDY, Clock
from fastlevy.tables.grid import Integers
from fastlevy.tables.layout import NUMBER
from fastlevy.tables.table import Table

_SEVERAL = "if they are several series, give --by"
_LEAP = 300  # a change of unit is a thousandfold, and uneven gaps may hide a part of that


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
            note(f"column {name!r} runs newest first; the rows were reversed; --order says otherwise")
        return file_order(tracks, is_reversed=not rising)
    keys, orders = clock.readings[0], [np.lexsort((keys, tracks)) for keys in clock.readings]
    can_sort = clock.can_sort or (is_trusted and table.kinds[clock.column] == NUMBER)
    is_sure = can_sort and not np.isnan(keys).any() and _steps(keys, orders[0], tracks)[1].all()
    if not is_sure or any((order != orders[0]).any() for order in orders):
        later, gaps = _steps(keys, rows, tracks)
        turn = later[np.argmax(gaps < 0 if np.sign(gaps).sum() >= 0 else gaps > 0)]
        raise ValueError(
            f"{table.where(turn)}: the dates in column {name!r} are out of order, and repeated "
            f"or ambiguous; sort the file, name its tracks with --by, or {ORDER_REMEDY}"
        )
    _check_one_unit(table, clock)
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


def _check_one_unit(table: Table, clock: Clock) -> None:
    """Refuse numbers that leap a thousandfold together with their gaps, as from seconds to milliseconds."""
    keys = clock.readings[0]
    if table.kinds[clock.column] != NUMBER or (times := np.unique(keys[keys > 0])).size < 4:
        return
    k, gaps = 2 + int(np.argmax(times[3:] / times[2:-1])), np.diff(times)
    if times[k + 1] > _LEAP * times[k] and np.median(gaps[k:]) > _LEAP * np.median(gaps[:k]):
        is_large = keys > times[k]
        row = int(np.argmax(is_large != is_large[0]))
        raise ValueError(
            f"{table.where(row)}: the times in {clock.name!r} leap from {keys[row - 1]:.15g} to "
            f"{keys[row]:.15g}, and their gaps with them; write them all in one unit"
        )


def uneven_steps(clock: Clock, rows: Integers, tracks: Integers) -> tuple[str, Integers] | None:
    """Describe the gaps if no reading of the clock makes them equal. Give the rows that end an odd one."""
    day, ways = clock.day or 1.0, _in_step(clock, rows, tracks)
    found = [
        gaps.all() and unevenness((keys[later] - gaps) / day, gaps / day, are_dates=clock.day is not None)
        for keys, later, gaps in ways
    ]
    if not found or not all(found):
        return None
    _, later, gaps = ways[0]
    ratios = gaps / np.quantile(gaps, 0.5, method="lower")
    return str(found[0]), later[(ratios > TOLERANCE) | (ratios < 1 / TOLERANCE)]


def times_of(table: Table, clock: Clock, rows: Integers, tracks: Integers) -> Floats:
    """Return the time of each of `rows`, in days if they are dates."""
    ways = _in_step(clock, rows, tracks)
    if not ways:
        raise ValueError(
            f"the times in column {clock.name!r} are out of order; leave out --order to sort them"
        )
    _check_one_unit(table, clock)
    keys, later, gaps = ways[0]
    if (bad := np.r_[np.flatnonzero(np.isnan(keys)), later[gaps == 0]]).size:
        raise ValueError(
            f"{table.where(bad[0])}: the time in {clock.name!r} is missing or repeated; {_SEVERAL}"
        )
    if any(not np.array_equal(gaps, other) for *_, other in ways):
        raise ValueError(f"the dates in column {clock.name!r} can be read in several ways; give --date-order")
    return np.asarray((keys[rows] - keys[rows[0]]) / (clock.day or 1.0))
