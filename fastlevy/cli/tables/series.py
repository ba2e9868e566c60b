"""Read one column of a table as a series in time order, and transform it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.cli.tables import dates
from fastlevy.cli.tables.numbers import is_missing
from fastlevy.cli.tables.structure import DATE, NUMBER, TEXT
from fastlevy.cli.tables.table import Table
from fastlevy.cli.tables.text import fold

# Under such a name, plain numbers are times too: 20200131, a spreadsheet's serial day, an epoch.
_TIME_NAME = re.compile(
    r"(?:.*[ _])?(?:date|datum|fecha|datetime|timestamp)(?:[ _(].*)?|t|time|day|year|zeit|epoch"
)


def _time_columns(table: Table) -> list[int]:
    """Return the columns that may give the order, the surest first."""
    named = [
        j
        for j, kind in enumerate(table.kinds)
        if kind in (NUMBER, TEXT) and _TIME_NAME.fullmatch(fold(table.names[j]))
    ]
    return [j for j, kind in enumerate(table.kinds) if kind == DATE] + named


def _choose(table: Table, name: str | None) -> int:
    if name is not None:
        column = table.find([name])
        if column is None and name.isdecimal() and 1 <= int(name) <= len(table.names):
            column = int(name) - 1
        if column is None:
            raise ValueError(f"{table.path} has no column {name!r}; its columns are {table.listing()}")
        return column
    numeric = [j for j, kind in enumerate(table.kinds) if kind == NUMBER]
    is_index = any(table.names) and not table.names[0]
    candidates = [
        j for j in numeric if j not in _time_columns(table) and not (is_index and j == 0)
    ] or numeric
    if len(candidates) > 1:
        raise ValueError(
            f"{table.path} has several columns of numbers; choose one of {table.listing()} with --column"
        )
    return candidates[0]


def _in_time_order(table: Table, column: int | None) -> list[int]:
    """Return the rows' positions, oldest first. Rows with no date keep their places among the rest."""
    everything = list(range(len(table.rows)))
    if column is None:
        return everything
    cells, name = table.cells(column), table.label(column)
    dated = [k for k in everything if not is_missing(cells[k])]
    lines, is_numeric = [table.rows[k].line for k in dated], table.kinds[column] == NUMBER
    readings = (
        [table.numbers(column)[dated].tolist()]
        if is_numeric
        else dates.readings([cells[k] for k in dated], lines, name)
    )
    order = dates.time_order(readings, lines, name, may_sort=not is_numeric and len(dated) == len(cells))
    if len(dated) == len(cells):
        return order
    return everything if order[0] == 0 else everything[::-1]


def read_series(
    path: Path, name: str | None, transform: str, order: str | None, *, in_order: bool, **dialect: Any
) -> tuple[str, Floats]:
    """Return a column's name and values: in time order if they are transformed, or if `in_order`."""
    table = Table(path, [name] if name else [], **dialect)
    column = _choose(table, name)
    values, label = table.numbers(column), table.label(column)
    in_order = in_order or transform != "none"
    table.drop(
        np.isnan(values),
        f"no value in {label!r}" + ("; the series runs on across the gaps" if in_order else ""),
    )
    values = values[~np.isnan(values)]
    varying = (j for j in _time_columns(table) if j != column and len(set(table.cells(j)) - {""}) > 1)
    clock = next(varying, None)
    if transform == "log-return" and (values <= 0).any():
        k = int(np.argmax(values <= 0))
        when = "" if clock is None else f" on {table.rows[k].cells[clock]}"
        raise ValueError(
            f"log returns need values above zero, but {label!r} is "
            f"{'negative' if values[k] else 'zero'} ({values[k]:g}){when}, line "
            f"{table.rows[k].line}; use --transform diff to fit differences instead"
        )
    if order == "newest-first":
        values = values[::-1]
    elif order is None and in_order:
        values = values[_in_time_order(table, clock)]
    if transform == "log-return":
        values = np.log(values)
    return label, values if transform == "none" else np.diff(values)
