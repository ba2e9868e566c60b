"""Read dates in every way that they could be meant, so that nothing about them is guessed."""

import datetime
import itertools
import re
import warnings
from collections.abc import Sequence

from dateutil import parser

ORDER_REMEDY = "give --order oldest-first or --order newest-first"

_WORD, _NTH, _YEAR = r"[^\W\d]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|\.)?", r"(?:\d{4}|\d\d)\b"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(?:$|[ T,])|\d{4}[-/]\d\d?$|\d\d?/\d{4}$"
    r"|\d\d?:\d\d|\d{4}年|\d{8}[T ]\d\d"
    rf"|(?:{_WORD},? )?(?:{_NTH}[ /-]?{_WORD},?[ /-]?|{_WORD} {_NTH},? ){_YEAR}"  # Fri, 3 Jan 2020
    rf"|{_MONTH}[ -]{_YEAR}$|\d{{4}}[ /-]{_MONTH}"
)
_PERIOD = re.compile(r"(?i)(?:q([1-4])[ /-]?)?(\d{4})(?(1)|[ :-]?[qmw](\d\d?))")  # Q1 2020, 2020M01
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\b(.*)")
_MONTH_YEAR = re.compile(rf"({_MONTH})[ -](\d\d)")
_ANCHOR = datetime.datetime(2000, 1, 1)  # fills in what a date leaves out
_FIRST_YEARS = (1900, 1950)  # of the century in which a year of two digits may lie


def is_date(cell: str) -> bool:
    """Say whether a cell looks like a date, a period or a time of day."""
    return bool(_DATE.match(cell) or _PERIOD.fullmatch(cell))


def has_full_year(cell: str) -> bool:
    """Say whether a date is complete enough to sort by."""
    return bool(re.search(r"(?<![\d.:+])\d{4}|\.\d{4}\b(?<!:\d\d\.\d{4})", cell))


def _read(cell: str, order: str, first_year: int) -> datetime.datetime:
    """Read a date whose short numbers, if it has such, come in `order`."""
    if found := _PERIOD.fullmatch(cell):  # only the order matters, so periods may stand as days
        return datetime.datetime(int(found[2]), 1, 1) + datetime.timedelta(int(found[1] or found[3]))
    if found := _THREE_NUMBERS.fullmatch(cell):
        parts = dict(zip(order, map(int, (found[1], found[3], found[4])), strict=True))
        cell = (
            datetime.date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).isoformat()
            + found[5]
        )
        full = len(found[4]) == 4
    elif (found := _MONTH_YEAR.fullmatch(cell)) and order == "dmy":  # in the other orders it is a day
        cell, full = f"{found[1]} 20{found[2]}", False
    else:
        full = has_full_year(cell)
    try:
        moment = datetime.datetime.fromisoformat(cell)
    except ValueError:
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(re.sub("[年月]", "-", cell).replace("日", ""), default=_ANCHOR)
    moment = moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return moment if full else moment.replace(year=2000 + (moment.year - first_year) % 100 + first_year % 100)


def readings(cells: Sequence[str], lines: Sequence[int], name: str) -> list[list[datetime.datetime]]:
    """Return each way in which all the cells are dates."""
    is_short = any(_THREE_NUMBERS.fullmatch(cell) or _MONTH_YEAR.fullmatch(cell) for cell in cells)
    centuries = _FIRST_YEARS[:1] if has_full_year(cells[0]) else _FIRST_YEARS
    found, furthest = [], 0
    for order, first_year in itertools.product(("dmy", "mdy", "ymd") if is_short else ("dmy",), centuries):
        dates: list[datetime.datetime] = []
        try:
            dates.extend(_read(cell, order, first_year) for cell in cells)
            found.append(dates)
        except (ValueError, OverflowError):
            furthest = max(furthest, len(dates))
    if not found:
        raise ValueError(
            f"line {lines[furthest]}: {cells[furthest]!r} in column {name!r} does not read as a date "
            f"like the others; {ORDER_REMEDY}"
        )
    return found
