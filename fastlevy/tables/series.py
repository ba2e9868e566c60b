"""Read one column of a table as tracks in time order, and transform it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.fitting.samples import MIN_POINTS
from fastlevy.tables.clocks import Clock, may_be_cooling, read_clock, time_columns, varies
from fastlevy.tables.date_parts import yearly_totals
from fastlevy.tables.layout import MISSING, NUMBER
from fastlevy.tables.order import file_order, time_order, times_of, uneven_steps
from fastlevy.tables.table import Dialect, Table
from fastlevy.tables.tracks import check_one_track, track_numbers


class Series(NamedTuple):
    """A column after its transform: one array for each track, oldest first."""

    name: str
    transform: str
    tracks: list[Floats]
    times: list[Floats] | None = None  # of each track, if a column of times was asked for
    time_unit: str | None = None

    @property
    def values(self) -> Floats:
        """All the tracks' values."""
        return self.tracks[0] if len(self.tracks) == 1 else np.concatenate(self.tracks)


def read_series(
    path: Path,
    column: str | Sequence[str] | None = None,
    transform: str = "none",
    order: str | None = None,
    *,
    row: str | None = None,
    is_process: bool = False,
    by: Sequence[str] = (),
    time: str | None = None,
    date_order: str | None = None,
    **dialect: Any,
) -> Series:
    """Read a row, a column, or a vector's columns. It is put in time order if differenced or `is_process`."""
    names = [column] if isinstance(column, str) else column or []
    column, others = names[0] if names else None, names[1:]
    expected = [name for name in (column, *others, time, row) if name]
    labelled_by = [name for name in by if name.lower() != "none"]
    along = [*labelled_by, *expected] if row else []
    table = Table(path, expected, MIN_POINTS, Dialect(**dialect), has_tracks=bool(by), rows=along)
    labels = [table.find([name]) for name in labelled_by]
    timed = [table.find([time])] if time else []
    if row:
        chosen = len(table.names) - 1
    else:
        chosen = table.find([column]) if column else _only_column(table, labels + timed)
    columns = [chosen, *(table.find([name]) for name in others)]
    is_differenced = transform in ("diff", "log-return")
    in_order = is_process or is_differenced
    if not in_order and (order or date_order or time):
        note("the order of the rows does not matter without differences or a process")
    if table.has_codes:
        table.drop(yearly_totals(table), "month 13, the year's own figure; --missing none keeps them")
    values = _filled_rows(table, columns, labels, runs_on=in_order and not time)
    clocks = [j for j in time_columns(table) if j not in (*columns, *labels, *timed) and varies(table, j)]
    clocks = timed + _beside(table, chosen, clocks)
    if transform in ("log", "log-return"):
        instead = "diff" if is_differenced else "none"
        values = [_logarithms(table, j, own, clocks, instead) for j, own in zip(columns, values, strict=True)]

    tracks = track_numbers(table, labels)
    clock = _clock(table, clocks, date_order, order, is_named=bool(time)) if in_order else None
    if in_order and not by:
        check_one_track(table, chosen, values[0], clock)
    if clock and order is None:
        rows = time_order(table, clock, tracks, is_trusted=bool(time or labels))
    else:
        rows = file_order(tracks, is_reversed=order == "newest-first")

    cuts = np.flatnonzero(np.diff(tracks[rows])) + 1
    states = (np.column_stack(values) if others else values[0])[rows]
    parts = [np.diff(part, axis=0) if is_differenced else part for part in np.split(states, cuts)]
    series = Series(", ".join(map(table.label, columns)), transform, parts)
    if clock and time and is_process:
        times = [part[is_differenced:] for part in np.split(times_of(table, clock, rows, tracks), cuts)]
        return series._replace(times=times, time_unit="day" if clock.day else f"unit of {clock.name!r}")
    if clock and (uneven := uneven_steps(clock, rows, tracks)):
        said = f"the times in column {clock.name!r} are uneven ({uneven[0]})"
        if time:
            note(f"{said}; left out {uneven[1].size:,} steps whose gap is not the usual one")
            ends = np.split(~np.isin(rows, uneven[1]), cuts)
            return series._replace(tracks=[part[kept[1:]] for part, kept in zip(parts, ends, strict=True)])
        use = "uses each gap" if is_process else "leaves out the odd steps"
        remedy = f"--time {table.option(clock.column)} {use}"
        note(f"warning: {said}, but the rows are taken as equal steps; {remedy}")
    return series


def _filled_rows(table: Table, columns: list[int], labels: list[int], *, runs_on: bool) -> list[Floats]:
    """Drop the rows that lack a value or a label, and return each column's values in the others."""
    values = [table.numbers(column) for column in columns]
    is_gone = np.any([*map(np.isnan, values), *map(table.is_unlabelled, labels)], axis=0)
    names = " or ".join(repr(table.label(j)) for j in (*columns, *labels))
    table.drop(is_gone, f"no value in {names}" + "; the series runs on across the gaps" * runs_on)
    return [own[~is_gone] for own in values]


def _only_column(table: Table, taken: list[int]) -> int:
    numeric = [j for j, kind in enumerate(table.kinds) if kind == NUMBER]
    is_index = any(table.names) and not table.names[0]
    labels = time_columns(table) + taken + [0] * is_index
    candidates = [j for j in numeric if j not in labels] or numeric
    if len(candidates) > 1:
        raise ValueError(
            f"{table.source} has several columns of numbers; choose one of {table.listing()} with --column"
        )
    return candidates[0]


def _beside(table: Table, column: int, clocks: list[int]) -> list[int]:
    """Keep a column's own times. A table to the right begins at a blank column, or at a name seen before."""
    blanks = [j for j, kind in enumerate(table.kinds) if kind == MISSING and not table.names[j]]
    starts = blanks + [j for j in clocks if table.names[j] and table.names[j] in table.names[:j]]
    return [j for j in clocks if not any(min(j, column) < k <= max(j, column) for k in starts)] or clocks


def _logarithms(table: Table, column: int, values: Floats, clocks: list[int], instead: str) -> Floats:
    if (values <= 0).any():
        k = int(np.argmax(values <= 0))
        when = f" on {table.cells(clocks[0])[k]}" if clocks else ""
        raise ValueError(
            f"logarithms need values above zero, but {table.label(column)!r} is "
            f"{'negative' if values[k] else 'zero'} ({values[k]:g}){when}, "
            f"{table.where(k)}; use --transform {instead} instead"
        )
    return np.log(values)


def _clock(
    table: Table, columns: list[int], date_order: str | None, order: str | None, *, is_named: bool
) -> Clock | None:
    if columns and not is_named and order is None and may_be_cooling(table, columns[0]):
        note(
            "warning: column 'T' falls unevenly and is taken for a temperature; if it is time, give --time T"
        )
        return None
    if not columns and order is None:
        note(
            "no column of dates was found, so the rows are taken to run oldest first; --order says otherwise"
        )
    try:
        return read_clock(table, columns, date_order, is_ordered=order is not None) if columns else None
    except ValueError:
        if order is None or is_named:
            raise
        return None  # --order is the remedy for dates that cannot be read
