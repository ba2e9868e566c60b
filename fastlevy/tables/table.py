"""A user's table, with its columns found by name and read as numbers."""

import collections
import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.tables import missing, names, numbers
from fastlevy.tables.files import load
from fastlevy.tables.grid import Grid
from fastlevy.tables.layout import DATE, NUMBER, SAMPLE, SUMMARY, TEXT, Row, analyse
from fastlevy.tables.stacks import choose_table
from fastlevy.tables.text import as_utf8, fold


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
        self, path: Path, expected: Sequence[str], least: int, dialect: Dialect, *, has_tracks: bool = False
    ) -> None:
        self.source, self._dialect = "the input" if str(path) == "-" else str(path), dialect
        # A code such as 0 is meant for the values, and may well be a real time or label.
        self._sure_codes = [code for code in dialect.missing if code.startswith("-")]
        data, form = load(path, dialect.sheet)
        encoding, separator = dialect[:2] if form == "text" else ("utf-8", ",")
        data = as_utf8(data, self.source, encoding, expected)
        if not data or data.isspace():
            raise ValueError(f"{self.source} is empty")
        spared = {"none", *map(fold, expected)}
        words = [code for code in dialect.missing if fold(code) not in spared and not numbers.is_number(code)]
        self._grid, self._columns = Grid(data, separator, words), dict[int, pl.Series]()
        top, start, stop = choose_table(self._grid, dialect.table, least, has_tracks=has_tracks)
        self.places = top + np.flatnonzero(self._grid.widths[top:stop])
        self._find_header(expected, start or int(form == "named"))
        self._keep_data(has_tracks)
        if not self.headers and form != "bare":
            note(f"no header was found, so line {self.line(0)} is read as data")
        self._ends = self._sample(SAMPLE)

    def _find_header(self, expected: Sequence[str], start: int) -> None:
        rows = self._sample(SAMPLE + int(self.places.searchsorted(start)))
        if (layout := analyse(rows, start)) is None:
            raise ValueError(f"{self.source} holds no column of numbers")
        self.headers, first = layout.headers, layout.first
        # A name that was asked for settles a header that looked like data, such as a row of years.
        wanted = {fold(name) for name in expected} - {str(k + 1) for k in range(len(layout.kinds))}
        named = next((row for row in rows[:SAMPLE] if wanted & {*map(fold, row.cells)}), None)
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
        is_odd = grid.is_odd[places]
        for header in (cells for cells in self.headers if any(map(numbers.is_number, cells))):
            is_odd |= (self.cells(0) == header[0]).to_numpy()
        asides = [row for row in grid.rows(places[is_odd]) if row.is_aside or row.cells in self.headers]
        if has_tracks and self.kinds[0] == TEXT:  # a track may be called Max
            counts = collections.Counter(row.cells[0] for row in asides if NUMBER in row.kinds)
            labels = {word for word, n in counts.items() if n > 2 and re.fullmatch("(?i)min|max|std", word)}
            asides = [row for row in asides if row.cells[0] not in labels]
        self.places = np.setdiff1d(places, [row.place for row in asides], assume_unique=True)
        while self.places.size and all(map(self._is_footer, grid.rows(self.places[-1:]))):
            self.places = self.places[:-1]
        if not self.places.size:
            raise ValueError(f"{self.source} has no rows of data")
        if self.kinds[0] == DATE and (self.cells(0) == "").arg_true().to_list() == [self.places.size - 1]:
            self.places = self.places[:-1]  # a sum with no label
        if skipped := places.size - self.places.size:
            note(f"skipped {_count(skipped, 'row')} of comments, repeated headers, totals or closing text")
        widths, width = grid.widths[self.places], len(self.names)
        if (is_wrong := widths != width if grid.separator == " " else widths > width).any():
            k = int(is_wrong.argmax())
            why = "; is a separator inside a number, or does a column lack its name?"
            why = why if widths[k] > width else ", and spaces do not show which is missing; write NaN in it"
            raise ValueError(f"line {self.line(k)} has {widths[k]} cells where the table has {width}{why}")
        lengths = [len(row.cells) for row in grid.rows(self.places[-SAMPLE:])]
        if lengths[-1] < min(lengths[:-1], default=0) == width:
            note(f"warning: line {self.line(-1)} has fewer cells than the others; was the file cut short?")
        if blank := int(places[-1] - places[0]) + 1 - places.size:
            note(f"skipped {_count(blank, 'blank row')}")

    def _is_footer(self, row: Row) -> bool:
        """Recognise a line on the source, or a rule, where a number or a date should begin the row.

        Or a summary that is numbered like the data and named in the second column, as ImageJ's are.
        """
        second = "".join(row.cells[1:2])
        if re.fullmatch(f"{SUMMARY}|SD", second) and (self.cells(1) == second).sum() == 1:
            return True
        first = fold(row.cells[0])
        is_words = row.kinds[0] == TEXT and bool(re.match(r"(?!inf(?:inity)?$)[^\W\d_]|[`=_~]{3}", first))
        return is_words and (self.kinds[0] in (NUMBER, DATE) or len(row.cells) == 1)

    def line(self, row: int) -> int:
        """Return the number of a row's line in the file."""
        return self._grid.line(self.places[row])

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
        if found := names.find(self.headers, spellings):
            self.names[found[0]] = found[1]
            return found[0]
        if spellings[0].isdecimal() and 1 <= int(spellings[0]) <= len(self.names):
            return int(spellings[0]) - 1
        wanted = " or ".join(map(repr, spellings))
        raise ValueError(f"{self.source} has no column {wanted}; its columns are {self.listing()}")

    def sample(self, column: int) -> list[str]:
        """Return the filled cells near the ends of a column, without reading all of it."""
        return [cell for row in self._ends for cell in row.cells[column : column + 1] if cell]

    def cells(self, column: int) -> pl.Series:
        """Return a column's text."""
        if column not in self._columns:
            self._columns[column] = self._grid.column(column)
        cells, first, last = self._columns[column], self.places[0], self.places[-1]
        return cells[first : last + 1] if last - first < self.places.size else cells.gather(self.places)

    def all_match(self, column: int, pattern: str) -> bool:
        """Say whether each filled cell of a column is of this pattern."""
        whole = f"^(?:{pattern})?$"
        return (
            all(re.match(whole, cell) for cell in self.sample(column))
            and self.cells(column).str.contains(whole).all()
        )

    def numbers(self, column: int, *, codes_below: float = math.inf) -> Floats:
        """Return a column's values, with NaN where one is missing or is a code under `codes_below`."""
        label, given = (
            self.label(column),
            self._dialect.missing if codes_below > -math.inf else self._sure_codes,
        )
        cells = self.cells(column).replace(given, "") if given else self.cells(column)
        mark = self._mark(column, cells)
        values = numbers.parse(cells, mark)
        gaps = np.flatnonzero(np.isnan(values))
        if (bad := gaps[~cells.gather(gaps).str.contains(missing.MARKS).to_numpy()]).size:
            k = int(bad[0])
            why = "is not a finite number"
            if numbers.is_number(cells[k]) and mark not in numbers.marks_of(cells[k]):
                why = f"does not fit the decimal {'point' if mark == '.' else 'comma'} of the others"
            why += f"; if it stands for no value, give --missing {cells[k]!r}"
            raise ValueError(f"line {self.line(k)}: {cells[k]!r} in {label!r} {why}")
        if cells.str.ends_with("%").any():
            note(f"the percentages in {label!r} were divided by 100")
        if given:
            values[missing.is_among(values, numbers.parse_loosely(given))] = np.nan
        if "none" not in map(str.lower, given):
            values[np.isin(values, missing.coded(values, label, codes_below))] = np.nan
        return values

    def is_unlabelled(self, column: int) -> NDArray[np.bool_]:
        """Mark the rows with no label in a column. NA may be a name."""
        cells = self.cells(column)
        if 2 * (cells == "").sum() > len(cells):
            line = self.line((cells == "").arg_true()[0])
            raise ValueError(f"line {line} and most others have no {self.label(column)!r}; label each row")
        return np.asarray(cells.str.contains("(?i)^(?:|none|null|nan|<na>)$") | cells.is_in(self._sure_codes))

    def _mark(self, column: int, cells: pl.Series) -> str:
        """Take the decimal mark from the column, else from the other columns, else from a comma separator."""
        if mark := self._dialect.decimal or numbers.first_mark(cells):
            return mark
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
            f"line {self.line(k)}: {cells[k]!r} in {self.label(column)!r} is ambiguous: it is "
            f"{by_point[k]:g} or {by_comma[k]:g}; give --decimal . or --decimal ,"
        )

    def drop(self, is_gone: NDArray[np.bool_], what: str) -> None:
        """Leave out some rows, and say which."""
        if is_gone.all():
            raise ValueError(f"{self.source} has only rows with {what}")
        if (gone := np.flatnonzero(is_gone)).size:
            lines = ", ".join(str(self.line(k)) for k in gone[:5]) + ", ..." * (gone.size > 5)
            note(f"dropped {_count(gone.size, 'row')} with {what} (line{'s' * (gone.size > 1)} {lines})")
            self.places = self.places[~is_gone]


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"
