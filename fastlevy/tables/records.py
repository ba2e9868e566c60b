"""Read the records (λ, μ, α, t, X) of a critical link from a table."""

from pathlib import Path
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.tables.layout import NUMBER
from fastlevy.tables.table import Dialect, Table

_COLUMNS = (
    ("lambda", "λ", "lam", "rate", "drift"),
    ("mu", "μ", "volatility", "scale", "sigma"),
    ("alpha", "α"),
    ("t", "time"),
    ("X", "x_t", "xt", "value"),
)


def read_records(path: Path, **dialect: Any) -> Floats:
    """Find the five columns by name, or by position in a table of five with no header."""
    table = Table(path, ["λ", "μ", "α", "alpha"], len(_COLUMNS), Dialect(**dialect))
    by_position = not any(table.names) and table.kinds == [NUMBER] * len(_COLUMNS)
    columns = range(len(_COLUMNS)) if by_position else [*map(table.find, _COLUMNS)]
    # A rate of 999 among rates of 1 and 10 is a choice, not a code.
    records = np.column_stack([table.numbers(j, codes_below=0) for j in columns])
    missing = np.isnan(records.sum(axis=1))
    table.drop(missing, "a missing cell")
    return records[~missing]
