"""A user's table, with its columns found by name and read as numbers."""

import math
import re
import shlex
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.tables import missing, names, numbers
from fastlevy.tables.body import data_rows
from fastlevy.tables.files import load
from fastlevy.tables.grid import Grid
from fastlevy.tables.layout import NUMBER, SAMPLE, TEXT, Row, analyse
from fastlevy.tables.stacks import choose_table
from fastlevy.tables.text import as_utf8, fold
from fastlevy.tables.turning import count_labels, turned


class Dialect(NamedTuple):
    """What the user says about a file: the options that `fit` and `link` share."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    table: int | None = None
    sheet: str | None = None


class Table:
    """The rows of data in a file. Whatever is left out among or below them is counted aloud."""

    def __init__(
        self,
        path: Path,
        expected: Sequence[str],
        least: int,
        dialect: Dialect,
        *,
        has_tracks: bool = False,
        rows: Sequence[str] = (),
    ) -> None:
        """Read the columns; or if `rows` are named, read those as columns."""
        self.source, self._dialect = "the input" if str(path) == "-" else str(path), dialect
        # A code such as 0 is meant for the values, and may well be a real time or label.
        self._sure_codes = [code for code in dialect.missing if code.startswith("-")]
        # --missing none turns the customary codes off, but among tracks None is a label.
        self.has_codes = "none" not in (code if has_tracks else code.lower() for code in dialect.missing)
        data, form = load(path, dialect.sheet, least)
        encoding, separator = dialect[:2] if form == "text" else ("utf-8", ",")
        data = as_utf8(data, self.source, encoding, expected)
        if not data or data.isspace():
            raise ValueError(f"{self.source} is empty")
        spared = {"none", *map(fold, expected)}
        words = [code for code in dialect.missing if fold(code) not in spared and not numbers.is_number(code)]
        self._grid = Grid(data, separator, words)
        top, start, stop = choose_table(self._grid, dialect.table, least, has_tracks=has_tracks)
        self.places = top + np.flatnonzero(self._grid.widths[top:stop])
        self._find_header(() if rows else expected, start or int(form == "named"))
        self._lines, self._lines_skipped = "line", 0
        if rows:
            header = self.headers[0] if self.headers else []
            n_labels = count_labels(header, self.kinds)
            self._grid = turned(self._grid, self.places, header, n_labels, rows)
            self._lines, self._lines_skipped = "column", n_labels - 1
            self.places = np.flatnonzero(self._grid.widths)
            self._find_header((), 1)
        self._keep_data(has_tracks)
        if not self.headers and form != "bare":
            note(f"no header was found, so {self.where(0)} is read as data")
        self._ends = self._sample(SAMPLE)

    def _find_header(self, expected: Sequence[str], start: int) -> None:
        rows = self._sample(SAMPLE + int(self.places.searchsorted(start)))
        if (layout := analyse(rows, start)) is None:
            raise ValueError(f"{self.source} holds no column of numbers")
        self.headers, first = layout.headers, layout.first
        # A name that was asked for settles a header that looked like data, such as a row of years.
        wanted = {fold(name) for name in expected} - {str(k + 1) for k in range(len(layout.kinds))}
        typed = [kind != TEXT for kind in layout.kinds]
        named = next((r for r in rows[:SAMPLE] if wanted & {*map(fold, compress(r.cells, typed))}), None)
        if named and named.place >= first and not named.is_comment:
            self.headers, first = [named.cells], named.place + 1
        self.places = self.places[self.places >= first]
        if self._lacks_corner(len(layout.kinds)):
            note("the header is one name short, so the first column is taken to label the rows")
            self.headers = [["", *cells] for cells in self.headers]
        self.names = names.column_names(self.headers or [[""] * len(layout.kinds)])
        self.kinds = layout.kinds[: len(self.names)]

    def _lacks_corner(self, width: int) -> bool:
        """Recognise a header as R writes it. With commas, a decimal comma would look the same."""
        header = self.headers[0] if self.headers else []
        is_short = len(header) == width - 1 > 0 and self._grid.separator != ","
        return is_short and not re.search("(?i)date|time|year|^t$|^id$", header[0])

    def _sample(self, n_first: int) -> list[Row]:
        return self._grid.rows(np.r_[self.places[:n_first], self.places[n_first:][-SAMPLE:]])

    def _keep_data(self, has_tracks: bool) -> None:
        grid, places = self._grid, self.places
        self.places = data_rows(grid, places, self.headers, self.kinds, has_tracks=has_tracks)
        if not self.places.size:
            raise ValueError(f"{self.source} has no rows of data")
        if skipped := places.size - self.places.size:
            note(f"skipped {_count(skipped, 'row')} of comments, repeated headers, totals or closing text")
        widths, width = grid.widths[self.places], len(self.names)
        if (is_wrong := widths != width if grid.separator == " " else widths > width).any():
            k = int(is_wrong.argmax())
            why = "; is a separator inside a number, or does a column lack its name?"
            why = why if widths[k] > width else ", and spaces do not show which is missing; write NaN in it"
            raise ValueError(f"{self.where(k)} has {widths[k]} cells where the table has {width}{why}")
        lengths = [len(row.cells) for row in grid.rows(self.places[-SAMPLE:])]
        if lengths[-1] < min(lengths[:-1], default=0) == width:
            note(f"warning: {self.where(-1)} has fewer cells than the others; was the file cut short?")
        if blank := int(places[-1] - places[0]) + 1 - places.size:
            note(f"skipped {_count(blank, 'blank row')}")

    def where(self, *rows: int) -> str:
        """Say where in the file some rows lie."""
        lines = ", ".join(str(self._grid.line(self.places[k]) + self._lines_skipped) for k in rows[:5])
        return f"{self._lines}{'s' * (len(rows) > 1)} {lines}" + ", ..." * (len(rows) > 5)

    def label(self, column: int) -> str:
        """Return a column's name, or its number if it has none."""
        return self.names[column] or f"column {column + 1}"

    def option(self, column: int) -> str:
        """Return what an option takes to name a column, as it is typed."""
        return shlex.quote(self.names[column] or str(column + 1))

    def listing(self) -> str:
        """Name all the columns, for a message."""
        return ", ".join(repr(self.label(column)) for column in range(len(self.names)))

    def find(self, spellings: Sequence[str]) -> int:
        """Return the column with one of these names, or with this number."""
        if found := names.find(self.headers, spellings, len(self.names)):
            self.names[found[0]] = found[1] or self.names[found[0]]
            return found[0]
        labels = (self.cells(j).str.to_lowercase() for j, kind in enumerate(self.kinds) if kind == TEXT)
        is_row = len(spellings) == 1 and any(spellings[0].lower() in column for column in labels)
        hint = f"if a series runs along that row, give --row {spellings[0]!r}"
        hint = hint if is_row else f"its columns are {self.listing()}"
        raise ValueError(f"{self.source} has no column {' or '.join(map(repr, spellings))}; {hint}")

    def sample(self, column: int) -> list[str]:
        """Return the filled cells near the ends of a column, without reading all of it."""
        return [cell for row in self._ends for cell in row.cells[column : column + 1] if cell]

    def cells(self, column: int) -> pl.Series:
        """Return a column's text."""
        return self._grid.cells(column, self.places)

    def ends_match(self, column: int, pattern: str) -> bool:
        """Say whether the filled cells near the ends of a column are of this pattern."""
        return all(map(re.compile(pattern).fullmatch, self.sample(column)))

    def all_match(self, column: int, pattern: str) -> bool:
        """Say whether each filled cell of a column is of this pattern."""
        return self.ends_match(column, pattern) and self.cells(column).str.contains(f"^(?:{pattern})?$").all()

    def numbers(self, column: int, *, codes_below: float = math.inf) -> Floats:
        """Return a column's values, with NaN where one is missing or is a code under `codes_below`."""
        label = self.label(column)
        given = self._dialect.missing if codes_below > -math.inf else self._sure_codes
        cells = self.cells(column).replace(given, "") if given else self.cells(column)
        mark = self._mark(column, cells)
        values = numbers.parse(cells, mark)
        if (bad := missing.faults(cells, values, label)).size:
            k = int(bad[0])
            why = "is not a finite number"
            if numbers.is_number(cells[k]) and mark not in numbers.marks_of(cells[k]):
                why = f"does not fit the decimal {'point' if mark == '.' else 'comma'} of the others"
            why += f"; if it stands for no value, give --missing {cells[k]!r}"
            raise ValueError(f"{self.where(k)}: {cells[k]!r} in {label!r} {why}")
        if cells.str.ends_with("%").any():
            note(f"the percentages in {label!r} were divided by 100")
        if given:
            values[missing.is_among(values, numbers.parse_loosely(given))] = np.nan
        if self.has_codes:
            values[np.isin(values, missing.coded(values, label, codes_below))] = np.nan
        return values

    def is_unlabelled(self, column: int) -> NDArray[np.bool_]:
        """Mark the rows with no label in a column. NA may be a name, and so may None among other names."""
        cells = self.cells(column)
        if 2 * (cells == "").sum() > len(cells):
            where = self.where((cells == "").arg_true()[0])
            raise ValueError(f"{where} and most others have no {self.label(column)!r}; label each row")
        blanks = cells.filter(cells.str.contains("(?i)^(?:none|null|nan)$")).rename("word").value_counts()
        codes = ["", "<NA>", "<na>", *self._sure_codes]
        for word, count in blanks.iter_rows():
            is_track = self.kinds[column] == TEXT and 2 * count >= np.median(cells.unique_counts())
            if is_track and word not in self._dialect.missing:
                note(f"warning: {word!r} is taken to name a track; if it is no label, give --missing {word}")
            else:
                codes.append(word)
        return np.asarray(cells.is_in(codes))

    def _mark(self, column: int, cells: pl.Series) -> str:
        """Take the decimal mark from the column, else from the other columns, else from a comma separator."""
        if mark := self._dialect.decimal or numbers.first_mark(cells):
            return mark
        if not cells.str.contains(numbers.ANY_MARK).any():
            return "."
        by_point, by_comma = (numbers.parse(cells, mark) for mark in ".,")
        doubtful = np.flatnonzero(np.abs(by_point - by_comma) > 0).tolist()
        if not doubtful:
            return "."
        marks = {
            numbers.first_mark(self.cells(j).head(10 * SAMPLE))
            for j, kind in enumerate(self.kinds)
            if kind == NUMBER
        } - {None}
        if len(marks) == 1:
            return marks.pop() or "."
        if self._grid.separator == "," and not cells.str.contains(",").any():
            return "."
        k = doubtful[0]
        raise ValueError(
            f"{self.where(k)}: {cells[k]!r} in {self.label(column)!r} is ambiguous: it is "
            f"{by_point[k]:g} or {by_comma[k]:g}; give --decimal . or --decimal ,"
        )

    def drop(self, is_gone: NDArray[np.bool_], what: str) -> None:
        """Leave out some rows, and say which."""
        if is_gone.all():
            raise ValueError(f"{self.source} has only rows with {what}")
        if (gone := np.flatnonzero(is_gone)).size:
            note(f"dropped {_count(gone.size, 'row')} with {what} ({self.where(*gone[:6])})")
            self.places = self.places[~is_gone]
            self._ends = self._sample(SAMPLE)


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"
