"""Find the separator under which the two ends of a text make the best table."""

import re

from fastlevy.tables.layout import SAMPLE, Layout, analyse, split

ONE_COLUMN = "\x1f"
_SEPARATORS = "\t;|, "  # of two that both fit, the first is the likelier
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": ONE_COLUMN}
_REACH = 1 << 20  # bytes from each end
_WIDEST = 100_000  # characters of a line; under a wrong separator they are one cell, whose size csv limits


def find_separator(data: bytes, given: str | None) -> str:
    """Return the separator that is named, or else the one that fits."""
    if given is not None:
        if len(separator := _NAMES.get(given.lower(), given)) != 1 or separator in '"\r\n':
            raise ValueError(f"--separator takes one character, 'tab', 'space' or 'none', got {given!r}")
        return separator
    ends = data if len(data) < 2 * _REACH else data[:_REACH] + data[-_REACH:]
    *head, rest = ends.decode(errors="replace").split("\n", SAMPLE)
    tail = rest.removesuffix("\n").rsplit("\n", SAMPLE)[-SAMPLE:]
    lines = [line[:_WIDEST] + "\n" for line in head + tail]
    text = "".join(lines)
    found = {mark: analyse([*split(lines, mark)]) for mark in _SEPARATORS if mark in text}
    tables = {mark: table for mark, table in found.items() if table and len(table.kinds) > 1}
    best = max((table.support for table in tables.values()), default=0)
    if (single := analyse([*split(lines, ONE_COLUMN)])) and single.support > max(0.5, best - 0.15):
        return _among_numbers(single, tables.get(","), text)
    good = [mark for mark, table in tables.items() if table.support >= best / 2]
    if good == [",", " "] and tables[" "].headers and not tables[","].headers:  # decimal commas
        return " "
    return next(iter(good), ONE_COLUMN)


def _among_numbers(single: Layout, commas: Layout | None, text: str) -> str:
    """Decide for a file whose whole lines read as numbers: they are split only if a header says so."""
    if commas is None or commas.support < single.support - 0.1:
        return ONE_COLUMN
    header = single.headers[0][0] if single.headers else ", "
    if commas.headers and ", " not in header and not re.search(r"\d,0\d", text):
        return ","
    if "," not in header:
        return ONE_COLUMN
    raise ValueError(
        "the commas are ambiguous: they may part columns or be inside numbers; "
        "give --separator , or --separator none"
    )
