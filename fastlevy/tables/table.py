"""A user's table, with its columns found by name and read as numbers."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.tables import numbers
from fastlevy.tables.separators import find_separator, split
from fastlevy.tables.structure import (
    DATE,
    NUMBER,
    SAMPLE,
    TEXT,
    Row,
    analyse,
    is_comment,
    is_summary,
    kind_of,
)
from fastlevy.tables.text import fold, read_text

_EVIDENCE_ROWS = 2000


class Table:
    """The rows of data in a file. Whatever is left out among or below them is counted aloud."""

    def __init__(
        self,
        path: Path,
        expected: Sequence[str],
        encoding: str | None,
        separator: str | None,
        decimal: str | None,
    ) -> None:
        self.path, self._decimal = path, decimal
        self._separator, text = find_separator(read_text(path, encoding, expected), separator)
        rows = list(split(text, self._separator))
        structure = analyse(rows)
        if structure is None:
            raise ValueError(f"{path} holds no column of numbers" if rows else f"{path} is empty")
        self._headers, first = structure.headers, structure.first
        # A name that was asked for settles a header that looked like data, such as a row of years.
        wanted = {fold(name) for name in expected} - {str(k + 1) for k in range(len(structure.kinds))}
        named = next((k for k, row in enumerate(rows[:SAMPLE]) if wanted & {*map(fold, row.cells)}), -1)
        if named >= first and not is_comment(rows[named]):
            self._headers, first = [rows[named].cells], named + 1
        if not self._headers:
            note(f"no header was found, so line {rows[first].line} is read as data")
        # Of names and a row of units, the names have more distinct words.
        self.names = list(max(self._headers, key=_count_words, default=[""] * len(structure.kinds)))
        self.kinds = structure.kinds[: len(self.names)]
        self.rows = self._data(rows[first:])

    def _data(self, rows: list[Row]) -> list[Row]:
        kept = [row for row in rows if not (is_comment(row) or is_summary(row) or row.cells in self._headers)]
        while kept and self._is_footer(kept[-1]):
            kept.pop()
        if self.kinds[0] == DATE and [k for k, row in enumerate(kept) if not row.cells[0]] == [len(kept) - 1]:
            kept.pop()  # a sum with no label
        if not kept:
            raise ValueError(f"{self.path} has no rows of data")
        if len(kept) < len(rows):
            note(
                f"skipped {_count(len(rows) - len(kept), 'row')} of comments, "
                "repeated headers, totals or closing text"
            )
        for row in kept:
            self._check_shape(row)
            row.cells.extend([""] * (len(self.names) - len(row.cells)))
        spanned = sum(1 + "".join(row.cells).count("\n") for row in rows[1:])
        if (blank := rows[-1].line - rows[0].line - spanned) > 0:
            note(f"skipped {_count(blank, 'blank row')}")
        return kept

    def _check_shape(self, row: Row) -> None:
        counts = f"line {row.line} has {len(row.cells)} cells where the table has {len(self.names)}"
        if any(row.cells[len(self.names) :]):
            raise ValueError(f"{counts}; is a separator inside a number, or does a column lack its name?")
        if self._separator == " " and len(row.cells) < len(self.names):
            raise ValueError(f"{counts}, and spaces do not show which is missing; write NaN in it")
        for cell in row.cells:
            inner = cell.split("\n")[1:]
            if any(
                line[:1].isdigit() and line.count(self._separator) >= len(self.names) - 1 for line in inner
            ):
                raise ValueError(
                    f"line {row.line - len(inner)}: a quote is left open, and swallows the rows below"
                )

    def _is_footer(self, row: Row) -> bool:
        """Recognise a line on the source: words where a number or a date should begin the row."""
        first = row.cells[0]
        is_words = first[:1].isalpha() and kind_of(first) == TEXT and fold(first) not in ("inf", "infinity")
        return is_words and (self.kinds[0] in (NUMBER, DATE) or len(row.cells) == 1)

    def label(self, column: int) -> str:
        """Return a column's name, or its number if it has none."""
        return self.names[column] or f"column {column + 1}"

    def listing(self) -> str:
        """Name all the columns, for a message."""
        return ", ".join(repr(self.label(column)) for column in range(len(self.names)))

    def find(self, spellings: Sequence[str]) -> int | None:
        """Return the column with one of these names. A unit in brackets after a name may be left out."""
        wanted = set(map(fold, spellings))
        forms = (str, fold, lambda name: fold(name.partition("(")[0].partition("[")[0]))
        for header in self._headers:
            for form in forms:
                found = [
                    j
                    for j, name in enumerate(header)
                    if form(name) in (spellings[:1] if form is str else wanted)
                ]
                if len(found) > 1:
                    places = " and ".join(str(j + 1) for j in found)
                    raise ValueError(
                        f"the name {spellings[0]!r} is ambiguous: it fits columns {places} of {self.path}"
                    )
                if found:
                    self.names[found[0]] = header[found[0]]
                    return found[0]
        return None

    def cells(self, column: int) -> list[str]:
        """Return a column's text."""
        return [row.cells[column] for row in self.rows]

    def numbers(self, column: int) -> Floats:
        """Return a column's values, with NaN where one is missing."""
        mark, values = self._mark(column), np.full(len(self.rows), np.nan)
        for k, cell in enumerate(self.cells(column)):
            value = numbers.parse(cell, mark)
            if value is not None and math.isfinite(value):
                values[k] = value
            elif not numbers.is_missing(cell):
                why = (
                    f"does not fit the decimal {numbers.MARK_NAMES[mark]} of the others"
                    if numbers.only_mark(cell)
                    else "is not a finite number"
                )
                raise ValueError(f"line {self.rows[k].line}: {cell!r} in {self.label(column)!r} {why}")
        if any(cell.endswith("%") for cell in self.cells(column)):
            note(f"the percentages in {self.label(column)!r} were divided by 100")
        return values

    def _mark(self, column: int) -> str:
        """Take the decimal mark from the column, else from the other columns, else from a comma separator."""
        if self._decimal:
            return self._decimal
        cells = self.cells(column)
        if mark := next(filter(None, map(numbers.only_mark, cells)), None):
            return mark
        doubtful = next(
            (k for k, cell in enumerate(cells) if numbers.parse(cell, ".") != numbers.parse(cell, ",")), None
        )
        if doubtful is None:
            return "."
        others = [j for j, kind in enumerate(self.kinds) if kind == NUMBER]
        marks = {numbers.only_mark(row.cells[j]) for row in self.rows[:_EVIDENCE_ROWS] for j in others} - {
            None
        }
        if len(marks) == 1:
            return marks.pop() or "."
        cell = cells[doubtful]
        if self._separator == "," and not any("," in cell for cell in cells):
            return "."
        raise ValueError(
            f"line {self.rows[doubtful].line}: {cell!r} in {self.label(column)!r} is ambiguous: it is "
            f"{numbers.parse(cell, '.'):g} or {numbers.parse(cell, ','):g}; give --decimal . or --decimal ,"
        )

    def drop(self, missing: NDArray[np.bool_], what: str) -> None:
        """Leave out some rows, and say which."""
        if missing.any():
            lines = [str(self.rows[k].line) for k in np.flatnonzero(missing)[:6]]
            listed = ", ".join(lines[:5]) + (", ..." if len(lines) > 5 else "")
            note(
                f"dropped {_count(int(missing.sum()), 'row')} with {what} "
                f"(line{'s' * (len(lines) > 1)} {listed})"
            )
            self.rows = [row for row, gone in zip(self.rows, missing, strict=True) if not gone]


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _count_words(cells: list[str]) -> int:
    return len({cell for cell in cells if cell[:1].isalpha()})
