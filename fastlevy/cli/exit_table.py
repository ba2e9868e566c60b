"""The CSV file of `fastlevy exit-times`."""

import contextlib
import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastlevy._ranges import as_slice, pieces
from fastlevy.cli.console import check_output
from fastlevy.engine.stopping_times import StoppingTimes
from fastlevy.storage.disk.atomic import created_whole
from fastlevy.storage.disk.locking import sole_writer

_CELLS_AT_ONCE = 1 << 16


@contextlib.contextmanager
def new_table(path: Path, overwrite: bool) -> Iterator[Any]:
    """Yield a CSV writer whose file takes the name `path` only once it is whole.

    It is opened before the run, so that no run is wasted on a file that cannot be written.
    """
    check_output(path, overwrite)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    target = Path(os.path.realpath(path))
    with sole_writer(target), created_whole(target, target if target.exists() else None) as scratch:
        with scratch.open("w", encoding="ascii", newline="") as file:
            yield csv.writer(file, lineterminator="\n")
        check_output(path, overwrite)  # another program may have made it during the run


def write_rows(
    table: Any, result: StoppingTimes, first_path: int, is_box: bool = True, has_details: bool = False
) -> None:
    """Write a row for each path. Python writes the shortest digits that give a float back."""
    values, censored = _columns({"value": result.value}), result.censored
    details = _columns({"last": result.last, "side": result.side, **result.parameters} if has_details else {})
    table.writerow(["path", "time", *values, "barrier", "status", *details])
    suffixes, n_values = [name.removeprefix("value") for name in values], len(values)
    columns = [result.time, *values.values(), *details.values()]
    for rows in pieces(range(result.time.size), max(_CELLS_AT_ONCE // len(columns), 1)):
        for row, time, *cells in zip(rows, *(each[as_slice(rows)].tolist() for each in columns), strict=True):
            if time != time:
                own = [*[""] * (n_values + 2), "censored" if censored[row] else "failed"]
            elif is_box and result.side is not None and result.component is not None:
                barrier = ("lower" if result.side[row] < 0 else "upper") + suffixes[result.component[row]]
                own = [time, *cells[:n_values], barrier, "stopped"]
            else:
                own = [time, *cells[:n_values], "distance", "stopped"]
            table.writerow([first_path + row, *own, *cells[n_values:]])


def _columns(arrays: dict[str, Any]) -> dict[str, Any]:
    """Return a column for each number that a path has, under a name such as value_1."""
    return {
        name if array.ndim == 1 else f"{name}_{k}": column
        for name, array in arrays.items()
        if array is not None
        for k, column in enumerate(array.reshape(len(array), -1).T)
    }
