"""Put rows in time order by a column of dates, without guessing between day and month."""

import datetime
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any

from dateutil import parser

from fastlevy.cli.console import note

_WORD, _NTH, _YEAR = r"[^\W\d]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)\b"
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(?:$|[ T,])|\d{4}-\d\d$|\d\d?/\d{4}$|\d\d?:\d\d|\d{4}年"
    rf"|(?:{_WORD},? )?(?:{_NTH}[ /-]?{_WORD},?[ /-]?|{_WORD} {_NTH},? ){_YEAR}"  # Fri, 3 Jan 2020
    rf"|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]{_YEAR}$"
)
_DAY_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b(.*)")
_REMEDY = "give --order oldest-first or --order newest-first"
_ANCHOR = datetime.datetime(2000, 1, 1)  # fills in what a date leaves out


def is_date(cell: str) -> bool:
    """Say whether a cell looks like a date or a time of day."""
    return bool(_DATE.match(cell))


def _instant(cell: str) -> datetime.datetime:
    try:
        moment = datetime.datetime.fromisoformat(cell)
    except ValueError:
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(
                re.sub("[年月]", "-", cell).replace("日", ""), default=_ANCHOR, yearfirst=False
            )
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _read(cell: str, order: str) -> datetime.datetime:
    """Read a date whose three short numbers, if it has such, come in `order`."""
    if found := _DAY_MONTH.fullmatch(cell):
        parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
        year = parser.parserinfo().convertyear(int(parts["y"]))
        cell = datetime.date(year, int(parts["m"]), int(parts["d"])).isoformat() + found[5]
    return _instant(cell)


def readings(cells: Sequence[str], lines: Sequence[int], name: str) -> list[list[Any]]:
    """Return each way in which all the cells are dates."""
    found, furthest = [], 0
    for order in ("dmy", "mdy", "ymd") if any(map(_DAY_MONTH.fullmatch, cells)) else ("dmy",):
        dates: list[Any] = []
        try:
            for cell in cells:
                dates.append(_read(cell, order))
            found.append(dates)
        except (ValueError, OverflowError):
            furthest = max(furthest, len(dates))
    if not found:
        raise ValueError(
            f"line {lines[furthest]}: {cells[furthest]!r} in column {name!r} does "
            f"not read as a date like the others; {_REMEDY}"
        )
    return found


def time_order(candidates: list[list[Any]], lines: Sequence[int], name: str, *, may_sort: bool) -> list[int]:
    """Return the rows' positions from oldest to newest, and say so if that is not the file's order."""
    rows = list(range(len(lines)))
    rising = any(all(a <= b for a, b in itertools.pairwise(keys)) for keys in candidates)
    falling = any(all(a >= b for a, b in itertools.pairwise(keys)) for keys in candidates)
    if rising and falling:
        raise ValueError(
            f"the dates in column {name!r} are ambiguous: they rise or fall, "
            f"as day or month comes first; {_REMEDY}"
        )
    if falling:
        note(f"column {name!r} runs newest first; the rows were reversed")
    if rising or falling:
        return rows if rising else rows[::-1]
    keys, orders = candidates[0], [sorted(rows, key=keys.__getitem__) for keys in candidates]
    if not may_sort or len(set(keys)) < len(keys) or any(order != orders[0] for order in orders):
        sign = 2 * sum(a < b for a, b in itertools.pairwise(keys)) >= sum(
            a != b for a, b in itertools.pairwise(keys)
        )
        turn = next(k for k in rows[1:] if keys[k] != keys[k - 1] and (keys[k] > keys[k - 1]) != sign)
        raise ValueError(
            f"line {lines[turn]}: the dates in column {name!r} are out of order, and "
            f"repeated or ambiguous; sort the file, or {_REMEDY}"
        )
    note(f"the dates in column {name!r} are out of order; the rows were sorted by them")
    return orders[0]
