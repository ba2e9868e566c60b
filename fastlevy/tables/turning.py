"""Turn series that run along rows into columns."""

import itertools
import re
from collections.abc import Sequence

from fastlevy._notes import note
from fastlevy.tables import names
from fastlevy.tables.files import as_csv
from fastlevy.tables.grid import Grid, Integers
from fastlevy.tables.layout import NUMBER, TEXT, YEAR
from fastlevy.tables.text import fold


def count_labels(header: list[str], kinds: list[str]) -> int:
    """Count the cells that label a row: those before a header with a digit, or before the first number."""
    numbered = (j for j, cell in enumerate(header) if re.search(r"\d", cell) and TEXT not in kinds[j : j + 1])
    return next(numbered, max([*kinds, NUMBER].index(NUMBER), int(len(header) > 1)))


def turned(grid: Grid, places: Integers, header: list[str], n_labels: int, wanted: Sequence[str]) -> Grid:
    """Return a table whose columns are the header, if there is one, and the `wanted` rows."""
    labels = [grid.cells(j, places).to_list() for j in range(n_labels)]
    corner = next((cell for cell in header[:n_labels] if fold(cell) in map(fold, wanted[:-1])), "")
    columns = []
    if times := header[n_labels:]:
        note(f"the series is taken to begin under {times[0]!r}")
        columns.append([corner or "year" * bool(YEAR.fullmatch(times[0])), *times])
    for name in (name for name in wanted if fold(name) != fold(corner)):
        if not (found := names.find(labels, [name], places.size, "rows")):
            example = f", such as {labels[0][0]!r}," if labels else ""
            raise ValueError(f"there is no row {name!r}; --row takes a label{example} or a number from 1")
        columns.append([found[1] or name, *grid.rows([places[found[0]]])[0].cells[n_labels:]])
    separator = "," if grid.separator == "," else "\t"  # a comma between cells is no decimal mark
    return Grid(as_csv(itertools.zip_longest(*columns, fillvalue=""), separator), separator, ())
