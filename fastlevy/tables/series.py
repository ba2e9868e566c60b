"""Read one column of a table as a series in time order, and transform it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy.tables.order import time_columns, time_order
from fastlevy.tables.structure import NUMBER
from fastlevy.tables.table import Table


class Series(NamedTuple):
    """A column after its transform: one array for each track, oldest first."""

    name: str
    transform: str
    tracks: list[Floats]
    times: list[Floats] | None = None  # of each track, if a column of times was asked for
    time_unit: str | None = None

    @property
    def values(self) -> Floats:
        """All the tracks' values."""
        return self.tracks[0] if len(self.tracks) == 1 else np.concatenate(self.tracks)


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
    labels = time_columns(table) + [0] * is_index
    candidates = [j for j in numeric if j not in labels] or numeric
    if len(candidates) > 1:
        raise ValueError(
            f"{table.path} has several columns of numbers; choose one of {table.listing()} with --column"
        )
    return candidates[0]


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
    clocks = [j for j in time_columns(table) if j != column and len(set(table.cells(j)) - {""}) > 1]
    if transform == "log-return" and (values <= 0).any():
        k = int(np.argmax(values <= 0))
        when = f" on {table.rows[k].cells[clocks[0]]}" if clocks else ""
        raise ValueError(
            f"log returns need values above zero, but {label!r} is "
            f"{'negative' if values[k] else 'zero'} ({values[k]:g}){when}, line "
            f"{table.rows[k].line}; use --transform diff to fit differences instead"
        )
    if order == "newest-first":
        values = values[::-1]
    elif order is None and in_order:
        values = values[time_order(table, clocks)]
    if transform == "log-return":
        values = np.log(values)
    return label, values if transform == "none" else np.diff(values)
