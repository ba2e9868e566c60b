"""Name a table's columns from its rows of headers, and find one by name."""

import itertools
import re
from collections.abc import Callable, Sequence

from fastlevy.tables.text import fold

# The first cell of a row that describes the columns and does not name them.
_FACT = re.compile(r"(?:data )?(?:source|scale|units?|multiplier|frequency|currency|notes?|decimals|type)\W*")


def column_names(headers: list[list[str]]) -> list[str]:
    """Take the row with most distinct words, the nearest of equals; join the rows if it repeats a name."""
    top = headers[-1]
    if len(headers) > 2 and not top[0] and sum(map(bool, top)) >= len(top) - 1:
        best = top  # a corner left empty, above the labels of the rows that describe the columns
    else:
        best = max(
            headers,
            key=lambda cells: (not _is_fact(cells), len({c for c in cells if c.lstrip("$")[:1].isalpha()})),
        )
    repeated = {name for name in best[1:] if best.count(name) > 1 and len(headers) > 1}
    return [whole if name in repeated else name for name, whole in zip(best, _joined(headers), strict=True)]


def _is_fact(cells: list[str]) -> bool:
    return bool(_FACT.fullmatch(fold(cells[0])))


def _joined(headers: list[list[str]]) -> list[str]:
    """Read each column's headers downwards. In an upper row, a name also heads the empty cells after it."""
    rows = [cells for cells in headers if not _is_fact(cells)] or headers
    upper = [list(itertools.accumulate(cells, _filled_in)) for cells in rows[:0:-1]]
    return [" ".join(filter(None, parts)) for parts in zip(*upper, rows[0], strict=False)]


def _filled_in(left: str, cell: str) -> str:
    return cell or left


def in_words(name: str) -> str:
    """Return a name as plain words, without its digits and signs: 'time s' for 'Time_1 [s]'."""
    return " ".join(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))))


def _words(name: str) -> str:
    return " ".join(sorted(re.findall(r"[^\W_]+", fold(name))))


def _without_unit(name: str) -> str:
    return fold(re.split(r"[(\[]", name)[0])


def find(
    headers: list[list[str]], spellings: Sequence[str], count: int, things: str = "columns"
) -> tuple[int, str] | None:
    """Return the place and the name of the one of `count` columns with one of these names, or this number.

    A unit in brackets may be left out.
    """
    forms: list[Callable[[str], str]] = [str, fold, _without_unit]
    tries = [*itertools.product(headers, forms)]
    for header, form in tries + ([(_joined(headers), _words)] if len(headers) > 1 else []):
        wanted = spellings[:1] if form is str else [*map(_words if form is _words else fold, spellings)]
        found = [j for j, name in enumerate(header) if form(name) in wanted][:8]
        if len(found) > 1:
            places, names = " and ".join(str(j + 1) for j in found), [column_names(headers)[j] for j in found]
            raise ValueError(f"the name {spellings[0]!r} is ambiguous: it fits {things} {places}, {names}")
        if found:
            return found[0], header[found[0]]
    is_number = spellings[0].isdecimal() and 1 <= int(spellings[0]) <= count
    return (int(spellings[0]) - 1, "") if is_number else None
