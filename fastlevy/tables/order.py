"""Put a table's rows in time order, and say so whenever that is not simply the file's order."""

import itertools
import re
from typing import Any

from fastlevy._notes import note
from fastlevy.tables import dates
from fastlevy.tables.dates import ORDER_REMEDY
from fastlevy.tables.numbers import is_missing
from fastlevy.tables.structure import DATE, NUMBER, TEXT
from fastlevy.tables.table import Table
from fastlevy.tables.text import fold

# Under a sure name any number is a time; under a likely one, only a number that looks like one.
_SURE_NAME = re.compile(r"\W*(?:dates?|datum|fecha|date.?time|timestamp|t|time|day|year|zeit)\W*(?:[(\[].*)?")
_LIKELY_NAME = re.compile("date|time|day|week|month|year|period|unix|epoch")
_CALENDAR_DAY = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_TIME_NUMBER = re.compile(r"(?:1[89]|20)\d\d(?:\d\d)*|[2-5]\d{4}(?:[.,]\d+)?|1\d{9}(?:\d{3})*(?:[.,]\d+)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.]* ?(?i:[ap]m)?")


def _is_time(table: Table, column: int) -> bool:
    kind, name = table.kinds[column], fold(table.names[column])
    if kind == DATE or (kind in (NUMBER, TEXT) and _SURE_NAME.fullmatch(name)):
        return True
    pattern = _TIME_NUMBER if _LIKELY_NAME.search(name) else _CALENDAR_DAY
    return kind == NUMBER and all(map(pattern.fullmatch, filter(None, table.cells(column))))


def time_columns(table: Table) -> list[int]:
    """Return the columns that may give the order, the surest first, and times of day last."""

    def doubt(column: int) -> tuple[bool, ...]:
        is_named = _SURE_NAME.fullmatch(fold(table.names[column]))
        return _is_time_of_day(table, column), table.kinds[column] != DATE, not is_named

    return sorted((j for j in range(len(table.kinds)) if _is_time(table, j)), key=doubt)


def _is_time_of_day(table: Table, column: int) -> bool:
    return all(map(_TIME_OF_DAY.fullmatch, filter(None, table.cells(column))))


def _readings(table: Table, column: int, rows: list[int]) -> list[list[Any]]:
    if table.kinds[column] == NUMBER:
        return [table.numbers(column)[rows].tolist()]
    cells = table.cells(column)
    return dates.readings([cells[k] for k in rows], [table.rows[k].line for k in rows], table.label(column))


def time_order(table: Table, clocks: list[int]) -> list[int]:
    """Return the rows' positions, oldest first, by the first of `clocks` and any time of day."""
    everything = list(range(len(table.rows)))
    if not clocks:
        note(
            "no column of dates was found, so the rows are taken to run oldest first; --order says otherwise"
        )
        return everything
    cells, name = table.cells(clocks[0]), table.label(clocks[0])
    dated = [k for k in everything if not is_missing(cells[k])]
    candidates = _readings(table, clocks[0], dated)
    if len(clocks) > 1 and _is_time_of_day(table, clocks[-1]) and all(table.cells(clocks[-1])):
        times = _readings(table, clocks[-1], dated)[0]
        candidates = [list(zip(keys, times, strict=True)) for keys in candidates]
    rising, falling = (
        [keys for keys in candidates if keys == sorted(keys, reverse=down)] for down in (False, True)
    )
    if rising and falling:
        raise ValueError(
            f"the dates in column {name!r} are ambiguous: they rise or fall, as "
            f"day or month comes first; {ORDER_REMEDY}"
        )
    if repeats := len(dated) - len(set((rising or falling or candidates)[0])):
        note(f"warning: {repeats:,} rows repeat a date in column {name!r}; is this one series?")
    if falling:
        note(f"column {name!r} runs newest first; the rows were reversed")
    if rising or falling:
        return everything if rising else everything[::-1]
    orders = [sorted(range(len(keys)), key=keys.__getitem__) for keys in candidates]
    is_sure = table.kinds[clocks[0]] == DATE and all(map(dates.has_full_year, cells)) and not repeats
    if not is_sure or any(order != orders[0] for order in orders):
        line = table.rows[dated[_first_turn(candidates[0])]].line
        raise ValueError(
            f"line {line}: the dates in column {name!r} are out of order, and repeated "
            f"or ambiguous; sort the file, or {ORDER_REMEDY}"
        )
    note(f"the dates in column {name!r} are out of order; the rows were sorted by them")
    return orders[0]


def _first_turn(keys: list[Any]) -> int:
    """Return the first position that goes against the general direction."""
    moves = [(a < b) - (b < a) for a, b in itertools.pairwise(keys)]
    return 1 + moves.index(-1 if sum(moves) >= 0 else 1)
