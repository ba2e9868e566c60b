"""Find a table among rows of cells: the kind of each column, its header, and where its data begin."""

import collections
import re
from typing import NamedTuple

from fastlevy.tables.dates import is_date
from fastlevy.tables.numbers import is_missing, is_number

NUMBER, DATE, TEXT, MISSING = "number", "date", "text", "missing"
SAMPLE = 200  # rows at each end that decide the structure

_COMMENT = re.compile(r'\s*"?(?:#(?!\d)|%|//)')
_SUMMARY = re.compile(
    r"(?i)(?:grand |sub)?(?:totals?|sum|summe|average|avg|mean|median|min|max|count|std)\W*"
)
_SPOILT_NUMBER = re.compile(r"\W*\d")


class Row(NamedTuple):
    """A row, and the line of the file on which it ends."""

    line: int
    cells: list[str]


class Structure(NamedTuple):
    """Where the data begin, and what is above them."""

    kinds: list[str]  # of each column
    headers: list[list[str]]  # rows that may name the columns, the nearest first
    first: int  # the index of the first row of data
    support: float  # the share of rows that fit


def kind_of(cell: str) -> str:
    """Classify a cell."""
    return MISSING if is_missing(cell) else NUMBER if is_number(cell) else DATE if is_date(cell) else TEXT


def is_comment(row: Row) -> bool:
    """Say whether a row is a comment; '#N/A' is a value."""
    return bool(_COMMENT.match(row.cells[0])) and not is_missing(row.cells[0])


def is_summary(row: Row) -> bool:
    """Say whether a row is labelled as a total or an average of the others."""
    return bool(_SUMMARY.fullmatch(row.cells[0])) and any(map(is_number, row.cells))


def analyse(rows: list[Row]) -> Structure | None:
    """Type the columns by majority and find the header; None if no column holds numbers."""
    ends = sorted({*range(len(rows))[:SAMPLE], *range(len(rows))[-SAMPLE:]})
    found = {
        k: [*map(kind_of, rows[k].cells)] for k in ends if not is_comment(rows[k]) and not is_summary(rows[k])
    }
    kinds = _column_kinds([row for row in found.values() if NUMBER in row])
    fitting = [k for k, row in found.items() if _fits(row, kinds) and not _is_default_header(rows[k].cells)]
    if NUMBER not in kinds or not fitting:
        return None
    words: list[int] = []  # the rows of titles, names and units
    for k in (k for k in found if k < fitting[0]):
        if _is_words(rows[k].cells, found[k], kinds, below_words=bool(words)):
            words.append(k)
    # A title has fewer cells than a header. Rows further up count only if they are as wide as the nearest.
    n_typed = kinds.count(NUMBER) + kinds.count(DATE)
    wide = [
        cells
        for cells in (rows[k].cells for k in reversed(words))
        if 2 * sum(map(bool, cells)) >= n_typed and len(cells) >= min(len(kinds), 2)
    ]
    headers = [cells for cells in wide if len(cells) == len(wide[0])] or _commented_headers(
        rows[: fitting[0]], len(kinds)
    )
    first = words[-1] + 1 if words else 0
    return Structure(kinds, headers, first, len(fitting) / sum(k >= first for k in found))


def _column_kinds(body: list[list[str]]) -> list[str]:
    """Return the commonest kind in each column; of equals, the lowest in the file."""
    if not body:
        return []
    width = collections.Counter(map(len, reversed(body))).most_common(1)[0][0]
    columns = zip(*(row for row in reversed(body) if len(row) == width), strict=True)
    present = ([kind for kind in column if kind != MISSING] or [MISSING] for column in columns)
    return [collections.Counter(column).most_common(1)[0][0] for column in present]


def _typed(row: list[str], kinds: list[str]) -> list[tuple[str, str]]:
    """Return (found, expected) for the columns of numbers and dates."""
    return [pair for pair in zip(row, kinds, strict=False) if pair[1] in (NUMBER, DATE)]


def _fits(row: list[str], kinds: list[str]) -> bool:
    agrees = [found == expected for found, expected in _typed(row, kinds) if found != MISSING]
    return len(row) >= len(kinds) and bool(agrees) and all(agrees)


def _is_words(cells: list[str], row: list[str], kinds: list[str], *, below_words: bool) -> bool:
    """Tell a title or a header from a row of data with a bad cell, which must get its error."""
    pairs = _typed(row, kinds)
    if _is_default_header(cells) or ((TEXT, DATE) in pairs and not below_words):
        return True
    spoilt = any(
        expected == NUMBER and found == TEXT and _SPOILT_NUMBER.match(cell)
        for cell, found, expected in zip(cells, row, kinds, strict=False)
    )
    n_numbers = pairs.count((NUMBER, NUMBER))
    is_data = (
        (DATE, DATE) in pairs or (n_numbers > 0 and 2 * n_numbers >= len(pairs)) or (spoilt and below_words)
    )
    return TEXT in row and not is_data


def _is_default_header(cells: list[str]) -> bool:
    """Recognise the ',0,1' that pandas writes above columns with no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _commented_headers(rows: list[Row], width: int) -> list[list[str]]:
    """Return the comments with a word for each column, as `numpy.savetxt` writes its header."""
    comments = (
        [_COMMENT.sub("", row.cells[0], 1).strip(), *row.cells[1:]]
        for row in reversed(rows)
        if is_comment(row)
    )
    return [cells[-width:] for cells in comments if len(cells) - (not cells[0]) == width]
