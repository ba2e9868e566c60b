"""Decide from a sample of rows what each column holds, which rows name them, and where the data begin."""

import collections
import csv
import functools
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fastlevy.tables import missing
from fastlevy.tables.dates import is_date
from fastlevy.tables.numbers import is_number

NUMBER, DATE, TEXT, MISSING = "number", "date", "text", "missing"
SAMPLE = 200  # rows at each end that decide the layout
COMMENT = r'\s*"?(?:#|%|//)'
SUMMARY = (
    r"(?i:(?:grand |sub)?(?:totals?|sum(?:me)?|average|avg|mean|median|min|max|count|std)(?: \d{4})?)\W*"
)
YEAR = re.compile(r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])?")  # perhaps with its month


@dataclass
class Row:
    """A row's place among the file's rows, and its cells."""

    place: int
    cells: list[str]

    @functools.cached_property
    def kinds(self) -> list[str]:
        """The kind of each cell."""
        return [*map(_kind_of, self.cells)]

    @property
    def is_comment(self) -> bool:
        """Whether it is a comment; '#N/A' and '#12' are values."""
        first = self.cells[0]
        return bool(re.match(COMMENT, first)) and not re.match(r"#\d", first) and self.kinds[0] != MISSING

    @property
    def is_words(self) -> bool:
        """Whether it is a comment, or each filled cell is text."""
        return self.is_comment or all(
            kind == TEXT or not cell for cell, kind in zip(self.cells, self.kinds, strict=True)
        )

    @property
    def is_aside(self) -> bool:
        """Whether it is a comment, or is labelled as a total or an average of the others."""
        return self.is_comment or bool(re.fullmatch(SUMMARY, self.cells[0]) and NUMBER in self.kinds)


class Layout(NamedTuple):
    """Where the data begin, and what is above them."""

    kinds: list[str]  # of each column
    headers: list[list[str]]  # rows that may name the columns, the nearest first
    first: int  # the place below the last of the titles and headers
    support: float  # the share of rows that fit


def _kind_of(cell: str) -> str:
    """Classify a cell."""
    if re.match(missing.MARKS, cell):
        return MISSING
    return NUMBER if is_number(cell) else DATE if is_date(cell) else TEXT


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the rows that are not blank, each with the place of its last line."""
    # A stray quote in a comment must not swallow the lines that follow.
    lines = (line.replace('"', "") if line.startswith(("#", "%")) else line for line in lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(reader.line_num - 1, cells)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def analyse(rows: list[Row], start: int = 0) -> Layout | None:
    """Type the columns by majority among the rows from `start`; None if no column holds numbers."""
    plain = [row for row in rows if not row.is_aside]
    body = [row.kinds for row in reversed(plain) if row.place >= start and NUMBER in row.kinds]
    width = collections.Counter(map(len, body)).most_common(1)[0][0] if body else 0
    columns = zip(*(row for row in body if len(row) == width), strict=True)
    present = ([kind for kind in column if kind != MISSING] or [MISSING] for column in columns)
    kinds = [collections.Counter(column).most_common(1)[0][0] for column in present]
    words: list[Row] = []  # titles, names and units
    for row, below in itertools.pairwise(plain):
        if row.place < start or _numbers_the_columns(row, below):
            words.append(row)
        elif _fits(row, kinds):
            break
        elif _is_heading(row, kinds, below_words=bool(words)):
            words.append(row)
    first = words[-1].place + 1 if words else 0
    fitting = [row.place for row in plain if row.place >= max(start, first) and _fits(row, kinds)]
    if NUMBER not in kinds or not fitting:
        return None
    spacing = min((b - a for a, b in itertools.pairwise(fitting)), default=1)

    def headers_below(place: int) -> list[list[str]]:
        worded = _headers([row for row in words if row.place > place], kinds)
        return worded or _commented_headers([row for row in rows if place < row.place < fitting[0]], width)

    headers = headers_below(_end_of_facts(words, spacing, fitting[0]))
    headers = headers if any(map(all, headers)) else headers_below(-1)
    return Layout(kinds, headers, first, len(fitting) / sum(row.place >= first for row in plain))


def _end_of_facts(words: list[Row], spacing: int, first: int) -> int:
    """Return the place of the last row of a block of keys and values that a gap follows, or else -1."""
    end, n_facts = -1, 0
    for row, below in zip(words, [*(row.place for row in words[1:]), first], strict=False):
        n_facts += sum(map(bool, row.cells)) == 2
        if below - row.place > spacing:
            end, n_facts = row.place if n_facts > 1 else end, 0
    return end


def _headers(words: list[Row], kinds: list[str]) -> list[list[str]]:
    """Leave out the titles, which fill fewer cells, and rows that are not as wide as the nearest."""
    n_typed, wide = kinds.count(NUMBER) + kinds.count(DATE), []
    for cells in (row.cells for row in reversed(words)):
        is_merged = len(cells) == len(kinds) and sum(map(bool, cells[1:])) > 1
        if (2 * sum(map(bool, cells)) >= n_typed or is_merged) and len(cells) >= min(len(kinds), 2):
            wide.append(cells)
    return [cells for cells in wide if len(cells) == len(wide[0])]


def _commented_headers(rows: list[Row], width: int) -> list[list[str]]:
    """Return the comments with a word for each column, as `numpy.savetxt` writes its header."""
    comments = [row.cells for row in reversed(rows) if row.is_comment]
    bare = ([re.sub(COMMENT, "", first, count=1).strip(), *rest] for first, *rest in comments)
    return [cells[-width:] for cells in bare if len(cells) - (not cells[0]) == width]


def _numbers_the_columns(row: Row, below: Row) -> bool:
    """Recognise a header of numbers: the ',0,1' of pandas, or successive years above other values."""
    if len(row.cells) > 1 and row.cells == ["", *map(str, range(len(row.cells) - 1))]:
        return True
    years = [int(cell) for cell in row.cells if YEAR.fullmatch(cell)]
    if not 1 < len(years) == row.kinds.count(NUMBER) or DATE in row.kinds:
        return False
    if 2 * sum(bool(YEAR.fullmatch(cell)) for cell in below.cells) >= len(years):
        return False
    steps = [b - a for a, b in itertools.pairwise(years)]
    return min(steps) * max(steps) > 0 and abs(statistics.median(steps)) <= 10


def _typed(row: Row, kinds: list[str]) -> list[tuple[str, str]]:
    """Return (found, expected) for the columns of numbers and dates."""
    return [pair for pair in zip(row.kinds, kinds, strict=False) if pair[1] in (NUMBER, DATE)]


def _fits(row: Row, kinds: list[str]) -> bool:
    agrees = [found == expected for found, expected in _typed(row, kinds) if found != MISSING]
    return len(row.cells) >= len(kinds) and bool(agrees) and all(agrees)


def _is_heading(row: Row, kinds: list[str], *, below_words: bool) -> bool:
    """Tell a title or a header from a row of data with a bad cell, which must get its error."""
    pairs = _typed(row, kinds)
    if (TEXT, DATE) in pairs and not below_words:
        return True
    is_data = (DATE, DATE) in pairs or 2 * pairs.count((NUMBER, NUMBER)) >= max(len(pairs), 1)
    has_names = TEXT in row.kinds or (DATE, NUMBER) in pairs
    return has_names and not is_data and not (below_words and _is_spoilt(row, kinds))


def is_closing(row: Row, kinds: list[str]) -> bool:
    """Say whether a last row is words: in place of its first number or date, or of all of them."""
    if row.kinds[0] == TEXT and kinds[0] in (NUMBER, DATE) and not re.match(missing.SPOILT, row.cells[0]):
        return True
    has_value = any(found == expected for found, expected in _typed(row, kinds))
    return TEXT in row.kinds and not has_value and not _is_spoilt(row, kinds)


def _is_spoilt(row: Row, kinds: list[str]) -> bool:
    """Say whether a row has a mistyped number. One with letters, as in '1/s', counts only if it is alone."""
    cells = [cell for cell, kind in zip(row.cells, kinds, strict=False) if kind in (NUMBER, DATE)]
    spoilt = [cell for cell in cells if re.match(missing.SPOILT, cell) and not is_number(cell)]
    return any(len(cells) == 1 or not re.search("(?i)[a-z]", cell) for cell in spoilt)
