"""Find the column that tells the time, and read it as numbers that rise with time."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.tables import dates, missing
from fastlevy.tables.date_parts import COUNTER, date_parts, hour_parts, joined_dates
from fastlevy.tables.layout import DATE, NUMBER, TEXT
from fastlevy.tables.names import in_words
from fastlevy.tables.numbers import parse_loosely
from fastlevy.tables.table import Table
from fastlevy.tables.text import fold

ORDER_REMEDY = "give --order oldest-first or --order newest-first"

# Under a sure name any number is a time; under a likely one, only a number that looks like one.
_SURE_NAME = re.compile(
    r"\W*(?:dates?|datum|fecha|date.?time|timestamp|t|time|day|year|zeit|frame)\W*(?:[(\[].*)?"
)
_LIKELY_NAME = re.compile("date|time|day|week|month|year|period|unix|epoch")
_MONTH, _DAY = "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_CALENDAR_DAY = rf"(?:19|20)\d\d{_MONTH}{_DAY}"
_CALENDAR_MONTH = rf"(?:1[89]|20)\d\d{_MONTH}"
# Numbers that are dates, and how to spell them out. Their differences are no lengths of time.
_PACKED = {
    f"({_CALENDAR_DAY}|{_CALENDAR_MONTH})": "${1}",
    rf"({_CALENDAR_DAY})([01]\d|2[0-3])": "${1} ${4}00",
    rf"({_CALENDAR_DAY}):?((?:[01]\d|2[0-3])(?:[0-5]\d){{1,2}})": "${1} ${4}",
    r"((?:19|20)\d\d(?:[0-2]\d\d|3[0-6]\d))": "${1}",  # the day of the year
    rf"(\d\d){_MONTH}{_DAY}": "${1}-${2}-${3}",
    r"((?:1[89]|20)\d\d)\.(0[1-9]|1[0-2]?)": "${1}-${2}",
}
_EPOCH = (
    r"(?:1\d|[6-9])\d{8}(?:\d{3})*(?:[.,]\d+)?"
    r"|1\.\d+[eE]\+(?:09|12|15|18)|[6-9]\.\d+[eE]\+(?:08|11|14|17)"  # as numpy.savetxt writes it
)
_SERIAL = r"[2-5]\d{4}(?:[.,]\d+)?"  # a spreadsheet's count of days
_TIME_NUMBER = rf"(?:1[89]|20)\d\d(?:\d\d)*|{_SERIAL}|1\d{{9}}(?:\d{{3}})*(?:[.,]\d+)?"
_TIME_OF_DAY = r"\d\d?:\d\d[\d:.]* ?(?i:[ap]m)?(?: (?:[-–]|to) \d\d?:.*)?"
# These words hint at a time, and count only if the numbers mostly run one way.
_HINT = re.compile(
    r"\b(?:ts?|time(?:step)?|date|m?jd|elapsed|step|frame|slice|tick|iter\w*|sec(?:ond)?s?|y(?:ea)?rs?"
    r"|zeit|jahr|año|année|anno)\b"
)
_AGE = re.compile(
    r"\b(?:age|time|years?|[km]?yrs?|[km]?a|cal|days?)\b.*\b(?:b ?p|b k|bce?|ago|before)\b"  # cal yr BP, b2k
    r"|\b(?:age|time) [kmg]a\b|\bage\b.*\b(?:[km]yrs?|[kmg]a|[km]y)\b"
    r"|\b(?:[km]?y(?:ea)?r?s?|ka|age|cal)bp\b|^(?:ka|[km]ya)$"
)
_PERHAPS_AGE = re.compile(r"\bage\b(?!.*\b(?:days?|weeks?|months?|hours?|[dhs])\b)|\b[km]yrs?\b")
_TEMPERATURE = re.compile(r"t (?:k|o?[cf]|deg ?[cfk]|kelvin|celsius)")


class Clock(NamedTuple):
    """A column of times, with NaN where one is missing."""

    column: int
    name: str
    readings: list[Floats]  # each way in which it can be read
    day: float | None  # the length of a day, if it holds dates
    can_sort: bool


def _words(table: Table, column: int) -> str:
    """Return the words above a column, a row of units included."""
    return in_words(" ".join(cell for header in table.headers[::-1] for cell in header[column : column + 1]))


def varies(table: Table, column: int) -> bool:
    """Say whether the time in a column, and in those that complete it, is not the same throughout."""
    columns = [column, *date_parts(table, column)]
    if any(len({*table.sample(j)}) > 1 for j in columns):
        return True
    columns += hour_parts(table) if columns[1:] or table.kinds[column] == DATE else []
    return any(len({*table.cells(j).unique()} - {""}) > 1 for j in columns)


def may_be_cooling(table: Table, column: int) -> bool:
    """Say whether a column called T falls by uneven steps, as a temperature would."""
    if table.names[column] != "T" or table.kinds[column] != NUMBER or _words(table, column) != "t":
        return False
    values = parse_loosely(table.sample(column))
    steps = np.diff(values := values[~np.isnan(values)])
    is_falling = steps.any() and np.corrcoef(values, np.arange(values.size))[0, 1] < -0.5
    return bool(is_falling and np.isclose(steps, np.median(steps[steps != 0]), 0.05, 0).mean() < 0.8)


def _is_time(table: Table, column: int) -> bool:
    kind, name, words = table.kinds[column], fold(table.names[column]), _words(table, column)
    if kind == NUMBER and _TEMPERATURE.fullmatch(words):
        return False
    if kind == DATE or (kind in (NUMBER, TEXT) and (_SURE_NAME.fullmatch(name) or date_parts(table, column))):
        return True
    if kind != NUMBER:
        return False
    if table.all_match(column, _TIME_NUMBER if _LIKELY_NAME.search(name) else _CALENDAR_DAY):
        return True
    is_hinted = any(pattern.search(words) for pattern in (_HINT, _AGE, _PERHAPS_AGE))
    if not (is_hinted or table.all_match(column, f"{_EPOCH}|{_CALENDAR_MONTH}")):
        return False
    steps = np.nan_to_num(np.diff(parse_loosely(table.sample(column))))
    if column and name and not is_hinted and 2 * np.unique(steps).size > steps.size:
        return False  # a quantity that merely has the size of a time
    moves, count = np.sign(steps), np.count_nonzero(steps)
    return bool(count and abs(moves.sum()) >= count * (0.6 if count > 30 else 1))


def time_columns(table: Table) -> list[int]:
    """Return the columns that may give the order, the surest first, and times of day last."""

    def doubt(column: int) -> tuple[bool, ...]:
        name = fold(table.names[column])
        is_time_of_day = table.all_match(column, _TIME_OF_DAY)
        return (
            is_time_of_day,
            table.kinds[column] != DATE,
            table.names[column] == "T" or (column in parts and len({*table.sample(column)}) == 1),
            not (_SURE_NAME.fullmatch(name) or column in parts),
            "frame" in name,
            not _LIKELY_NAME.search(name),
        )

    parts = {j: found for j in range(len(table.kinds)) if (found := date_parts(table, j))}
    days = {j for found in parts.values() for j in [*found][1:] if table.ends_match(j, r"\d\d?")}
    return sorted((j for j in range(len(table.kinds)) if j not in days and _is_time(table, j)), key=doubt)


def _unpacked(table: Table, column: int) -> pl.Series | None:
    """Spell out a column of dates that are written as numbers."""
    is_counter = re.search(COUNTER, _words(table, column))
    for pattern, spelling in () if is_counter else _PACKED.items():
        if table.all_match(column, pattern):  # and 1997.1 is October
            return table.cells(column).str.replace(f"^{pattern}$", spelling).str.replace("-1$", "-10")
    return None


def _dates(table: Table, column: int, cells: pl.Series, order: str | None) -> list[Floats]:
    is_dated = ~cells.str.contains(missing.MARKS).to_numpy()
    if not is_dated.any():
        raise ValueError(f"column {table.label(column)!r} holds no times; {ORDER_REMEDY}")
    found = dates.readings(cells.filter(is_dated), (order,) if order else dates.ORDERS)
    if np.isnan(found[0]).any():
        k = int(np.flatnonzero(is_dated)[np.isnan(found[0]).argmax()])
        raise ValueError(
            f"{table.where(k)}: {cells[k]!r} in column {table.label(column)!r} does not read as a date "
            f"like the others; {ORDER_REMEDY}"
        )
    if is_dated.all():
        return found
    ways = np.full((len(found), len(cells)), np.nan)
    ways[:, is_dated] = found
    return list(ways)


def _counts(table: Table, column: int, *, is_ordered: bool) -> tuple[Floats, float | None]:
    """Return a column of numbers so that it rises with time, and the length of a day if they are dates."""
    keys, name, words = table.numbers(column, codes_below=-np.inf), table.label(column), _words(table, column)
    if _AGE.search(words) and np.nansum(keys) > 0:
        note(f"column {name!r} holds ages, which run backwards: the largest is the oldest")
        return -keys, None
    if (_AGE.search(words) or _PERHAPS_AGE.search(words)) and not is_ordered:
        raise ValueError(f"column {name!r} may count forwards or back from the present; {ORDER_REMEDY}")
    if table.all_match(column, _EPOCH):  # in seconds, or in a thousandth, millionth or billionth of one
        return keys, 86_400 * 1000.0 ** round(np.log10(np.nanmax(keys) / 1e9) / 3)
    is_serial = re.search("date|datum|fecha", words) and table.all_match(column, _SERIAL)
    return keys, 1.0 if is_serial or words == "day" else None


def _time_of_day(table: Table, columns: list[int]) -> Floats | None:
    """Return what a column of clock times, or those of hours and minutes, add to the first column's days."""
    if len(columns) > 1 and table.all_match(columns[-1], _TIME_OF_DAY) and "" not in table.cells(columns[-1]):
        return _dates(table, columns[-1], table.cells(columns[-1]), "dmy")[0] % dates.DAY
    if (parts := hour_parts(table)) and table.cells(columns[0]).is_duplicated().any():
        seconds = sum(table.numbers(j, codes_below=-np.inf) * 60 ** (2 - k) for k, j in enumerate(parts))
        return np.asarray(seconds * 1e6)
    return None


def read_clock(table: Table, columns: list[int], date_order: str | None, *, is_ordered: bool) -> Clock:
    """Read the first column, with any time of day. `is_ordered` if --order was given."""
    column, cells = columns[0], table.cells(columns[0])
    day: float | None = dates.DAY
    joined = joined_dates(table, column)
    if (spelt := _unpacked(table, column) if joined is None else joined) is not None:
        readings = _dates(table, column, spelt, "ymd")
    elif table.kinds[column] != NUMBER:
        readings = _dates(table, column, cells, date_order)
    else:
        keys, day = _counts(table, column, is_ordered=is_ordered)
        readings = [keys]
    if (hours := _time_of_day(table, columns)) is not None:
        readings = [keys + hours * ((day or 1) / dates.DAY) for keys in readings]
    is_full = table.kinds[column] == DATE and all(map(dates.has_full_year, table.sample(column)))
    return Clock(column, table.label(column), readings, day, is_full or joined is not None)
