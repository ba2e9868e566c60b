"""Keep the rows of data below a header: leave out comments, repeated headers, summaries and closing text."""

import collections
import re
from typing import Any

import numpy as np

from fastlevy._notes import note
from fastlevy.tables.grid import Grid, Integers
from fastlevy.tables.layout import DATE, NUMBER, SUMMARY, TEXT, Row, is_closing
from fastlevy.tables.numbers import is_number, parse_loosely

# The labels of summaries that may also be names.
_STATISTICS: dict[str, Any] = {"min": np.min, "max": np.max, "mean": np.mean, "std": np.std, "sd": np.std}


def data_rows(
    grid: Grid, places: Integers, headers: list[list[str]], kinds: list[str], *, has_tracks: bool
) -> Integers:
    """Return those of `places` that hold data."""
    is_odd = grid.is_odd[places]
    for header in (cells for cells in headers if any(map(is_number, cells))):
        is_odd |= (grid.cells(0, places) == header[0]).to_numpy()
    asides = [row for row in grid.rows(places[is_odd]) if row.is_aside or row.cells in headers]
    if kinds[0] == TEXT:  # a track, or a single row, may be called Max
        counts = collections.Counter(row.cells[0] for row in asides if NUMBER in row.kinds)
        names = {word for word, n in counts.items() if n > 2 and re.fullmatch("(?i)min|max|std", word)}
        asides = [row for row in asides if not (has_tracks and row.cells[0] in names)]
        asides = [row for row in asides if counts[row.cells[0]] != 1 or not _is_name(grid, places, row, 0)]
    kept = np.setdiff1d(places, [row.place for row in asides], assume_unique=True)
    while kept.size and all(_is_end(grid, places, row, kinds) for row in grid.rows(kept[-1:])):
        kept = kept[:-1]
    if kept.size and kinds[0] == DATE and (grid.cells(0, kept) == "").arg_true().to_list() == [kept.size - 1]:
        return kept[:-1]  # a sum with no label
    return kept


def _is_end(grid: Grid, places: Integers, row: Row, kinds: list[str]) -> bool:
    """Recognise closing text, or a summary, whose label may follow a number as ImageJ's do."""
    for column, label in enumerate([] if row.is_aside else row.cells[:2]):
        if re.fullmatch(f"{SUMMARY}|SD", label) and (grid.cells(column, places) == label).sum() == 1:
            return TEXT not in kinds[column : column + 1] or not _is_name(grid, places, row, column)
    return is_closing(row, kinds)


def _is_name(grid: Grid, places: Integers, row: Row, column: int) -> bool:
    """Say whether a label such as Max is the only one among names, and no number after it bears it out."""
    label, others = row.cells[column], places[places != row.place]
    if label.lower() not in _STATISTICS:
        return False
    labels = grid.cells(column, others).str.to_lowercase()
    if labels.is_in([*_STATISTICS]).any() or 2 * (labels == "").sum() >= others.size:
        return False
    for j in (j for j, kind in enumerate(row.kinds) if j > column and kind == NUMBER):
        own, values = parse_loosely([row.cells[j]])[0], parse_loosely(grid.cells(j, others))
        values = values[~np.isnan(values)]
        if not values.size or abs(own - _STATISTICS[label.lower()](values)) <= values.std() / 20:
            return False
    note(f"line {grid.line(row.place)} does not sum up the others, so {label!r} is taken as a name")
    return True
