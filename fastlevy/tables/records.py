"""Read the records (λ, μ, α, t, X) of a critical link from a table."""

from pathlib import Path
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.tables.structure import NUMBER
from fastlevy.tables.table import Table

_COLUMNS = (
    ("lambda", "λ", "lam", "rate", "drift"),
    ("mu", "μ", "volatility", "scale", "sigma"),
    ("alpha", "α"),
    ("t", "time"),
    ("X", "x_t", "xt", "value"),
)


def read_records(path: Path, **dialect: Any) -> Floats:
    """Find the five columns by name, or by position in a table of five with no header."""
    table = Table(path, ["λ", "μ", "α", "alpha"], **dialect)
    by_position = not any(table.names) and table.kinds == [NUMBER] * len(_COLUMNS)
    columns = []
    for position, spellings in enumerate(_COLUMNS):
        column = position if by_position else table.find(spellings)
        if column is None:
            raise ValueError(
                f"{path} has no column named {' or '.join(spellings)}; its columns are {table.listing()}"
            )
        columns.append(table.numbers(column))
    records = np.column_stack(columns)
    missing = np.isnan(records.sum(axis=1))
    table.drop(missing, "a missing cell")
    return records[~missing]
