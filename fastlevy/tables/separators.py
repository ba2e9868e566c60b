"""Cut text into rows of cells, by a separator that is given or found."""

import csv
import io
import re
from collections.abc import Iterator

from fastlevy.tables.structure import SAMPLE, Row, Structure, analyse

_SEPARATORS = ("\t", ";", "|", ",", " ")  # of two that both fit, the first is the likelier
_ONE_COLUMN = "\x1f"
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": _ONE_COLUMN}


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


def find_separator(text: str, given: str | None) -> tuple[str, str]:
    """Return the separator, and the text without Excel's 'sep=' line."""
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*', text):
        given, text = given or declared[1], text[declared.end() :]
    if given is not None:
        given = _NAMES.get(given.lower(), given)
        if len(given) != 1 or given in '"\r\n':
            raise ValueError(f"--separator takes one character, 'tab', 'space' or 'none', got {given!r}")
        return given, text
    lines = io.StringIO(text, newline=None).readlines()
    ends = "".join(lines[:SAMPLE] + lines[SAMPLE:][-SAMPLE:])
    found = {separator: analyse(list(split(ends, separator))) for separator in (*_SEPARATORS, _ONE_COLUMN)}
    single = found.pop(_ONE_COLUMN)
    tables = {separator: table for separator, table in found.items() if table and len(table.kinds) > 1}
    if single is not None and single.support > 0.5:
        return _among_numbers(single, tables, ends), text
    best = max((table.support for table in tables.values()), default=0)
    good = [separator for separator, table in tables.items() if table.support >= best / 2]
    if good == [",", " "] and tables[" "].headers and not tables[","].headers:  # decimal commas
        return " ", text
    return next(iter(good), _ONE_COLUMN), text


def _among_numbers(single: Structure, tables: dict[str, Structure], text: str) -> str:
    """Decide for a file whose whole lines read as numbers: they are split only if a header says so."""
    commas = tables.get(",")
    if commas is None or commas.support < single.support - 0.1:
        return _ONE_COLUMN
    header = single.headers[0][0] if single.headers else ", "
    if commas.headers and ", " not in header and not re.search(r"\d,0\d", text):
        return ","
    if "," not in header:
        return _ONE_COLUMN
    raise ValueError(
        "the commas are ambiguous: they may part columns or be inside numbers; "
        "give --separator , or --separator none"
    )
