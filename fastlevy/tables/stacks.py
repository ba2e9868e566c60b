"""Find where one table ends and the next begins, in a file that holds several."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from fastlevy._notes import note
from fastlevy.tables.grid import Grid
from fastlevy.tables.layout import DATE, NUMBER, TEXT, Row
from fastlevy.tables.text import fold

_MOST_FACTS = 50  # labelled numbers that may stand beside a table without being one


class _Block(NamedTuple):
    heading: list[Row]  # the rows of words above it
    first: Row
    size: int

    @property
    def top(self) -> Row:
        return (self.heading or [self.first])[0]

    @property
    def may_be_facts(self) -> bool:
        return self.first.kinds[0] == TEXT and not any(self.first.cells[2:]) and self.size <= _MOST_FACTS


def choose_table(grid: Grid, number: int | None, least: int, *, has_tracks: bool) -> tuple[int, int, int]:
    """Return the places at which a table's words, and then its data, may begin, and its end.

    It is the first table, or the one with this number. Fewer rows than `least` make no table.
    """
    blocks = [*_blocks(grid, math.inf if has_tracks else least)]
    has_figures = any(block.first.kinds[0] in (NUMBER, DATE) and block.size > least for block in blocks)
    tables = [block for block in blocks if block.size >= least and not (has_figures and block.may_be_facts)]
    listing = ", ".join(
        f"{k} {' '.join(table.top.cells).strip()[:40]!r} (line {grid.line(table.top.place)})"
        for k, table in enumerate(tables[:8], 1)
    )
    if (number or 1) > max(len(tables), 1):
        raise ValueError(f"there is no table {number}; --table takes {listing or 1}")
    if not tables:
        return 0, 0, grid.widths.size
    if number is None and len(tables) > 1:
        note(f"the file holds {len(tables)} tables and the first is read; --table chooses among {listing}")
    chosen = tables[(number or 1) - 1]
    below = blocks[blocks.index(chosen) + 1 :]
    preamble = blocks[0].may_be_facts and blocks[0].size < least
    if strays := [block for block in blocks[preamble:] if block not in tables]:
        note(f"the few rows from line {grid.line(strays[0].first.place)} are taken as no part of the table")
    # The words among the facts above the first table may still name its columns.
    top = 0 if chosen is tables[0] else chosen.top.place
    start = 0 if chosen is blocks[0] else chosen.first.place
    return top, start, below[0].top.place if below else grid.widths.size


def _words(grid: Grid) -> list[Row]:
    """Return the rows of words, and titles such as '2020' that stand between a blank line and a header."""
    words = [row for row in grid.rows(np.flatnonzero(grid.is_odd & (grid.widths > 0))) if row.is_words]
    above = {row.place - 1 for row in words if TEXT in row.kinds[1:]} - {row.place for row in words}
    titles = grid.rows(
        k for k in above if k >= 0 and grid.widths[k] == 1 and (k == 0 or not grid.widths[k - 1])
    )
    return sorted(words + titles, key=lambda row: row.place)


def _blocks(grid: Grid, least: float) -> Iterator[_Block]:
    """Cut the rows of data at words that head a new table, or at a gap where `least` rows start again."""
    words = _words(grid)
    data = np.setdiff1d(np.flatnonzero(grid.widths), [row.place for row in words], assume_unique=True)
    runs: dict[int, list[Row]] = {}  # by the number of rows of data above
    for row in words:
        runs.setdefault(int(data.searchsorted(row.place)), []).append(row)
    gaps = np.flatnonzero(np.diff(data) > 1) + 1
    for cut in gaps[np.diff(gaps, append=data.size) >= least].tolist():
        runs.setdefault(cut, [])
    heading, start = runs.pop(0, []), 0
    cuts = sorted({0, *runs, data.size})
    for begin, cut, end in zip(cuts, cuts[1:], cuts[2:], strict=False):
        last, following = grid.rows(data[cut - 1 : cut + 1])
        has_keys = len(last.cells) > 1 and (
            following.kinds[0] != TEXT or any(TEXT in r.kinds[1:] for r in runs[cut][-1:])
        )
        if (runs[cut] and _is_new_heading(runs[cut], heading, last, following)) or (
            has_keys and _starts_again(grid.cells(0, data[begin:cut]), grid.cells(0, data[cut:end]))
        ):
            yield _Block(heading, grid.rows(data[start:][:1])[0], cut - start)
            heading, start = runs[cut], cut
    yield from (_Block(heading, first, data.size - start) for first in grid.rows(data[start:][:1]))


def _is_new_heading(run: list[Row], heading: list[Row], last: Row, following: Row) -> bool:
    """Tell a new table's heading from a remark, a spoilt row, or the present `heading` on a new page."""
    plain, known = [row for row in run if not row.is_comment], [*map(_wording, heading)]
    new = [row for row in plain if _wording(row) not in known]
    has_header = any(TEXT in row.kinds[1:] for row in plain)
    is_spaced = following.place - last.place > len(run) + 1
    if new and has_header:
        return is_spaced or len(run) > 1 or any(_wording(new[0]) & words for words in known)
    has_title = (plain or (heading and heading[-1].is_comment)) and following.kinds[0] != TEXT
    return is_spaced and bool(has_header or has_title) and not _carries_on(last, following)


def _wording(row: Row) -> set[str]:
    """Return a row's words, without the number of a page."""
    return set(re.findall(r"\w+", re.sub(r"page \d+", "", fold(" ".join(row.cells)))))


def _carries_on(last: Row, following: Row) -> bool:
    """Say whether two rows have dates of one kind, or begin with successive times or row numbers."""
    a, b = last.cells[0], following.cells[0]
    if a.isdecimal() and b.isdecimal() and len(last.cells) > 1:
        return abs(int(a) - int(b)) <= max(1, int(a) / 100)
    pairs = zip(last.kinds, following.kinds, last.cells, following.cells, strict=False)
    return any(one == other == DATE and abs(len(a) - len(b)) <= 2 for one, other, a, b in pairs)


def _starts_again(before: pl.Series, after: pl.Series) -> bool:
    """Say whether distinct first cells, such as times, come round a second time."""
    size = min(len(before), len(after))
    return size > 2 and 2 * after.is_in(before.implode()).sum() > size and before.is_unique().all()
