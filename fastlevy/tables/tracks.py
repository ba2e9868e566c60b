"""Tell a table's tracks apart, and notice when it holds several that nobody named."""

import re

import numpy as np
import polars as pl

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.tables.clocks import Clock
from fastlevy.tables.grid import Integers
from fastlevy.tables.layout import NUMBER, TEXT
from fastlevy.tables.table import Table
from fastlevy.tables.text import fold

_WHOLE = r"-?\d+(?:[.,]0*)?"
_TRACK_NAME = re.compile(
    r"(?:\b|_)id\b|track|traj|particle|path|\brun|trial|replic|series|ticker|symbol|station|site|sensor"
    r"|subject|animal|individual|\bcell|bead|molecule|walker|country|entity"
)
_CALENDAR_NAME = re.compile(
    r"date|time|year|quarter|month|week|day|hour|minute|second|period|season|jahr|monat|stunde"
    r"|\b(?:yr|qtr|mon?|mm|dd|hr|hh|min|sec|tag)\b"
)


def track_numbers(table: Table, columns: list[int]) -> Integers:
    """Give each row the place of the first row that has the same labels in these columns."""
    if not columns:
        return np.zeros(table.places.size, np.intp)
    labels = pl.DataFrame({str(j): _as_seen(table.cells(j)) for j in columns}).with_row_index()
    return labels.select(pl.first().min().over(labels.columns[1:])).to_series().to_numpy().astype(np.intp)


def _as_seen(labels: pl.Series) -> pl.Series:
    """Make equal the labels that differ only in their kind of space, or in how an accent is stored."""
    is_plain = not labels.str.contains("[^ -~]|  ").any()
    return labels if is_plain else labels.str.normalize("NFC").str.replace_all(r"\s+", " ")


def check_one_track(table: Table, column: int, values: Floats, clock: Clock | None) -> None:
    """Refuse a table in which a column labels tracks, by two signs of that. Warn on one sign."""
    times = None if clock is None else clock.readings[0]
    repeats = times is not None and np.count_nonzero(np.diff(np.sort(times))) < 0.8 * times.size
    found = []
    for j, kind in enumerate(table.kinds):
        name, sample = fold(table.names[j]), table.sample(j)
        is_named = bool(_TRACK_NAME.search(name))
        is_label = kind == TEXT or (kind == NUMBER and table.ends_match(j, _WHOLE))
        may_label = (repeats or 2 * len({*sample}) < len(sample)) and not _CALENDAR_NAME.search(name)
        if is_label and (is_named or may_label) and j not in (column, clock and clock.column):
            tracks = track_numbers(table, [j])
            if 1 < (count := int(np.count_nonzero(np.bincount(tracks)))) <= values.size / 2:
                signs = _signs(tracks, count, values, times if repeats else None, is_named=is_named)
                found.append((signs if signs > is_named or clock is None else 0, count, table.option(j)))
    signs, count, name = max(found, default=(0, 0, ""))
    message = (
        f"column {name} seems to label {count:,} separate tracks; "
        f"give --by {name} to keep them apart, or --by none if the rows are one series"
    )
    if signs > 1:
        raise ValueError(message)
    if signs:
        note(f"warning: {message}")


def _signs(tracks: Integers, count: int, values: Floats, times: Floats | None, *, is_named: bool) -> int:
    """Count the signs: the name, times that repeat only between labels, and jumps where the label changes."""
    changes, rows = np.diff(tracks) != 0, np.argsort(tracks, kind="stable")
    steps = np.abs(np.diff(values[rows]))[np.diff(tracks[rows]) == 0]
    usual = np.quantile(steps, 0.99 if changes.sum() < 5 else 0.9)
    has_jumps = bool(np.median(np.abs(np.diff(values))[changes]) > usual)
    shares_times = (
        times is not None and pl.DataFrame({"t": times, "k": tracks}).n_unique() > 0.99 * times.size
    )
    is_orderly = changes.sum() == count - 1 or (tracks[count:] == tracks[:-count]).all()
    return (
        is_named + has_jumps + shares_times if shares_times or is_orderly or (is_named and has_jumps) else 0
    )
