"""A text's cells: whole columns from Polars, and single rows for the decisions on its layout."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy.tables.layout import COMMENT, SUMMARY, Row, split
from fastlevy.tables.separators import ONE_COLUMN, find_separator

Integers = NDArray[np.intp]

_LINE = pl.first()
_TOP = 64  # the cells, and so the bytes, of the empty line that is put ahead of the text


def _scan(data: bytes, separator: str, quote_char: str | None = '"') -> pl.LazyFrame:
    """Read the cells below the first line as text."""
    return pl.scan_csv(
        data,
        separator=separator,
        quote_char=quote_char,
        infer_schema=False,
        empty_string_is_null=False,
        truncate_ragged_lines=True,
    )


class Grid:
    """UTF-8 text, brought to one row on each line.

    For each row, `widths` counts the cells up to the last filled one, and `is_odd` says that it
    may be no data. Only those rows, and a sample, are ever looked at one by one. Cells
    that hold one of `blanks` become <NA>.
    """

    def __init__(self, data: bytes, separator: str | None, blanks: Sequence[str]) -> None:
        if declared := re.match(rb'"?sep=([ -~\t])"?.*', data):  # Excel's
            separator, data = separator or declared[1].decode(), data[declared.end() :]
        check.fits_in_memory("the table's rows", 100 * data.count(b"\n"), "fit a part of it")
        self.separator = find_separator(data, separator)
        self._mark = self.separator if self.separator.isascii() else ONE_COLUMN  # Polars takes one byte
        self._joined = list[int]()  # a row's place, once for each extra line that it had
        self._hold(data)
        mark, has_quotes = rf"\x{ord(self._mark):02x}", b'"' in data
        if self.separator == " ":
            self._rewrite(_LINE.str.strip_chars().str.replace_all(r"[ \t]+", " "))
        cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        is_regular = _LINE.str.contains(f"^{cell}(?:{mark}{cell})*$").all()
        if self._mark != self.separator or (has_quotes and not self._over_lines(is_regular).item()):
            self._requote(data)
        for word in [*blanks] * 2:  # neighbours share a separator, so one pass takes every other
            pattern = rf'(^|{mark}) *"?(?i:{pl.Series([word]).str.escape_regex()[0]})"? *({mark}|$)'
            self._rewrite(_LINE.str.replace_all(pattern, "${1}<NA>${2}"))
        self._survey(mark)
        self._columns = dict[int, pl.Series]()

    def _hold(self, data: bytes) -> None:
        """Put our own line first: Polars takes from it the table's width, and whether the text is packed."""
        self._data = (self._mark * (_TOP - 1) + "\n").encode() + data

    def _rewrite(self, lines: pl.Expr) -> None:
        self._hold(self._over_lines((lines + "\n").str.join().cast(pl.Binary)).item())

    def _over_lines(self, *values: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
        return _scan(self._data, "\0", quote_char=None).select(*values, **named).collect()

    def _requote(self, data: bytes) -> None:
        """Rewrite a file with stray quotes, or with cells of several lines, which Polars would misread."""
        text, below = io.StringIO(), 0
        writer = csv.writer(text, delimiter=self._mark, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for row in split(io.StringIO(data.decode()), self.separator):
            last, cells = row.place, row.cells
            inner = [line for cell in cells for line in cell.split("\n")[1:]]
            first, n_marks = last - len(inner), max(len(cells) - 1, self.separator != ONE_COLUMN)
            if any(line[:1].isdigit() and line.count(self.separator) >= n_marks for line in inner):
                raise ValueError(f"line {first + 1}: a quote is left open, and swallows the rows below")
            text.write("\n" * (first - below))
            writer.writerow(cell.replace("\n", " ") for cell in cells)
            self._joined += [first - len(self._joined)] * len(inner)
            below = last + 1
        self._hold(text.getvalue().encode())

    def _survey(self, mark: str) -> None:
        filled = _LINE
        if b'"' in self._data:
            empty_end = rf'(?:(?:^|{mark})(?:"\s*")?)+$' if self._mark != " " else r'^(?:"" ?)+$'
            filled = filled.str.replace(empty_end, "").str.replace_all('"[^"]*"', "x")
        filled = filled.str.strip_chars_end(f"{self._mark} \t\v\f\xa0\u3000")
        value = rf"(?:^|{mark})[^\w{mark}]*\d[^\pL{mark}]*(?:[eET][^\pL{mark}]*Z?\W?)?(?:{mark}|$)"
        aside = rf'^(?:{COMMENT}|\s*"?{SUMMARY}(?:{mark}|$))'
        survey = self._over_lines(
            size=_LINE.str.len_bytes() + 1,
            width=filled.str.count_matches(self._mark, literal=True) + (filled != ""),
            is_odd=~_LINE.str.contains(value) | _LINE.str.contains(aside),
        )
        sizes, self.widths, self.is_odd = (column.to_numpy() for column in survey)
        self._starts = np.r_[_TOP, sizes].cumsum(dtype=int)

    def line(self, place: int) -> int:
        """Return the number of the file's line on which a row begins."""
        return int(place + 1 + np.searchsorted(self._joined, place))

    def rows(self, places: Iterable[int]) -> list[Row]:
        """Return some rows, but for the blank ones."""
        places = [*map(int, places)]
        lines = (self._data[self._starts[k] : self._starts[k + 1]].decode() for k in places)
        return [Row(places[row.place], row.cells) for row in split(lines, self._mark)]

    def cells(self, column: int, places: Integers) -> pl.Series:
        """Return a cell from each of these rows, which are in order."""
        if column not in self._columns:
            rows = _scan(self._mark.encode() * (column + 1 - _TOP) + self._data, self._mark)
            self._columns[column] = (
                rows.select(pl.nth(column).fill_null("").str.strip_chars()).collect().to_series()
            )
        cells, is_run = self._columns[column], places.size and places[-1] - places[0] < places.size
        return cells.slice(places[0], places.size) if is_run else cells.gather(places)
