"""Times that are spread over several columns, from the year down to the second."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy.tables import dates
from fastlevy.tables.names import in_words
from fastlevy.tables.table import Table

COUNTER = "frame|step|tick|iter|slice"  # under these names a number is no date, however it looks
_YEAR, _DAY, _DAY_OF_YEAR = r"(?:y(?:ea)?r\b|yy|jahr).*", "days?|dd?|dy|tag", "doy|day of (?:the )?year"
# What may follow the year, and the mark that joins it on. "mm" comes last, since it may be the rain.
_JOINTS = {"months?|mon?|monat": "-", "quarter|qtr": "Q", "period": "", _DAY_OF_YEAR: "", "mm": "-"}
_HOURS = {"hour|hr|hh": r"[01]?\d|2[0-4]", "minute|min|m[mn]": r"[0-5]?\d", "second|sec|ss": r"[0-5]?\d"}
_MONTH_OR_TOTAL = "(?:0[1-9]|1[0-3])"


def _named(table: Table, pattern: str) -> list[int]:
    return [j for j in range(len(table.kinds)) if re.fullmatch(pattern, in_words(table.names[j]))]


def date_parts(table: Table, column: int) -> dict[int, str]:
    """Return the columns that complete a column of years, each with the mark that joins it on."""
    if not re.fullmatch(_YEAR, in_words(table.names[column])):
        return {}
    for pattern, joint in _JOINTS.items():
        for j in (j for j in _named(table, pattern) if table.ends_match(j, r"\D*\d{0,3}")):
            return dict.fromkeys([j, *(_named(table, _DAY)[:1] if joint == "-" else [])], joint)
    return {}


def hour_parts(table: Table) -> list[int]:
    """Return a column of whole hours, with the minutes and the seconds that follow it."""
    parts: list[int] = []
    for name, pattern in _HOURS.items():
        found = [j for j in _named(table, name) if not parts or j == parts[-1] + 1]
        if not found or not table.all_match(found[0], pattern) or "" in table.cells(found[0]):
            break
        parts.append(found[0])
    return parts


def joined_dates(table: Table, column: int) -> pl.Series | None:
    """Join a column of years with its parts, if they make dates."""
    if not (parts := date_parts(table, column)) or "" in (cells := table.cells(column)):
        return None
    for j, joint in parts.items():
        cells = cells + joint + table.cells(j).str.zfill(3 if j in _named(table, _DAY_OF_YEAR) else 0)
    return None if np.isnan(dates.readings(cells.filter(cells.is_first_distinct()))[0]).any() else cells


def yearly_totals(table: Table) -> NDArray[np.bool_]:
    """Mark the rows of month 13, in which statistical offices give the figure for the year."""
    may_be_months = _named(table, f"(?!.*(?:week|ww|{COUNTER})).*")
    forms = dict.fromkeys(may_be_months, rf"(?:1[89]|20)\d\d[-M]?{_MONTH_OR_TOTAL}")
    for year in _named(table, _YEAR):
        for j, joint in [*date_parts(table, year).items()][:1]:
            forms[j] = f"[1-9]|M?{_MONTH_OR_TOTAL}" if joint == "-" else f"M{_MONTH_OR_TOTAL}"
    for j in (j for j, form in forms.items() if table.ends_match(j, form)):
        if (is_total := table.cells(j).str.ends_with("13").to_numpy()).any() and table.all_match(j, forms[j]):
            return is_total
    return np.zeros(table.places.size, bool)
