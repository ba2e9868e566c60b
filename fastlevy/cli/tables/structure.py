"""Find a table in text: its separator, its header, and the rows that hold data."""

import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from fastlevy.cli.tables.dates import is_date
from fastlevy.cli.tables.numbers import is_missing, is_number

NUMBER, DATE, TEXT, MISSING = "number", "date", "text", "missing"

_SEPARATORS = ("\t", ";", "|", ",", " ")  # of two that both fit, the first is the likelier
_ONE_COLUMN = "\x1f"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": _ONE_COLUMN}
_COMMENT = re.compile(r'\s*"?(?:#|%|//)')
_SAMPLE = 400  # rows that decide the structure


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


def split(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not blank."""
    # A stray quote in a comment must not swallow the lines that follow.
    lines = (line.replace('"', "") if line[0] in "#%" else line for line in io.StringIO(text, newline=None))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip().strip("\u200b") for cell in cells]
            if any(cells):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def analyse(rows: list[Row]) -> Structure | None:
    """Type the columns by majority and find the header; None if no column holds numbers."""
    sample = [
        (k, row.cells, [kind_of(cell) for cell in row.cells])
        for k, row in enumerate(rows[:_SAMPLE])
        if not is_comment(row)
    ]
    body = [kinds for _, _, kinds in sample if NUMBER in kinds]
    if not body:
        return None
    width = collections.Counter(map(len, reversed(body))).most_common(1)[0][0]
    columns = zip(*(kinds for kinds in reversed(body) if len(kinds) == width), strict=True)
    kinds = [
        collections.Counter([k for k in column if k != MISSING] or [MISSING]).most_common(1)[0][0]
        for column in columns
    ]
    typed = [j for j, kind in enumerate(kinds) if kind in (NUMBER, DATE)]

    def matches(found: list[str]) -> int:
        return sum(found[j] == kinds[j] for j in typed if j < len(found))

    def fits(found: list[str]) -> bool:
        return (
            len(found) >= width and matches(found) > 0 and all(found[j] in (kinds[j], MISSING) for j in typed)
        )

    fitting = [k for k, cells, found in sample if fits(found) and not _is_default_header(cells)]
    if NUMBER not in kinds or not fitting:
        return None
    above = [(k, cells, found) for k, cells, found in sample if k < fitting[0]]
    named = [
        (k, cells)
        for k, cells, found in above
        if _is_default_header(cells)
        or (
            TEXT in found
            and not any(found[j] == kinds[j] == DATE for j in typed if j < len(found))
            and 2 * matches(found) < len(typed) + (len(typed) > 2)
        )
    ]
    # A title is a row with fewer names than the table has columns.
    headers = [
        (k, cells)
        for k, cells in named
        if len(cells) >= width - 1
        and 2 * sum(map(bool, cells)) >= len(typed)
        and (len(cells) > 1 or width == 1)
    ]
    first = named[-1][0] + 1 if named else 0
    if not headers:
        comments = (
            [_COMMENT.sub("", row.cells[0], 1).strip(), *row.cells[1:]]
            for row in rows[: fitting[0]]
            if is_comment(row)
        )
        headers = [
            (0, cells[-width:])
            for cells in comments
            if len(cells) == width or (len(cells) == width + 1 and not cells[0])
        ]
    # R leaves out the name of its column of row names.
    names = [[""] * (width - len(cells)) + cells for _, cells in reversed(headers)]
    return Structure(kinds, names, first, len(fitting) / sum(k >= first for k, _, _ in sample))


def _is_default_header(cells: list[str]) -> bool:
    """Recognise the ',0,1' that pandas writes above columns with no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def find_separator(text: str, given: str | None) -> tuple[str, str]:
    """Return the separator, and the text without Excel's 'sep=' line."""
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text):
        given, text = given or declared[1], text[declared.end() :]
    if given is not None:
        given = _SEPARATOR_NAMES.get(given.lower(), given)
        if len(given) != 1 or given in '"\r\n':
            raise ValueError(f"--separator takes one character, 'tab', 'space' or 'none', got {given!r}")
        return given, text
    head = "".join(itertools.islice(io.StringIO(text[:1_000_000], newline=None), _SAMPLE))
    found = {separator: analyse(list(split(head, separator))) for separator in (*_SEPARATORS, _ONE_COLUMN)}
    single = found.pop(_ONE_COLUMN)
    tables = {s: t for s, t in found.items() if t is not None and len(t.kinds) > 1}
    if single is not None and single.support > 0.5 and len(single.kinds) == 1:
        # Whole lines are numbers, so their commas or spaces split them only if a header says so.
        splits = [s for s, t in tables.items() if t.support >= single.support and s == ","]
        if splits and not single.headers:
            raise ValueError(
                "the commas are ambiguous: they may part columns or be inside "
                "numbers; give --separator , or --separator none"
            )
        named = [s for s, t in tables.items() if t.headers and t.support >= single.support - 0.1 and s != " "]
        return next(iter(named), _ONE_COLUMN), text
    best = max((table.support for table in tables.values()), default=0)
    good = [s for s, table in tables.items() if table.support >= best / 2]
    if " " in good and len(good) > 1 and (good[0] != "," or tables[","].headers or not tables[" "].headers):
        good.remove(" ")
    return (" " if " " in good else next(iter(good), _ONE_COLUMN)), text
