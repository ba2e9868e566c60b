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
from fastlevy.storage.locking import sole_writer
from fastlevy.storage.scratch import created_whole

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


def write_rows(table: Any, result: StoppingTimes, first_path: int) -> None:
    """Write a row for each path. Python writes the shortest digits that give a float back."""
    values, censored = result.value.reshape(result.time.size, -1), result.censored
    suffixes = [""] if result.value.ndim == 1 else [f"_{k}" for k in range(values.shape[1])]
    table.writerow(["path", "time", *(f"value{suffix}" for suffix in suffixes), "barrier", "status"])
    blanks = [""] * (len(suffixes) + 2)
    for rows in pieces(range(len(values)), max(_CELLS_AT_ONCE // len(suffixes), 1)):
        part = as_slice(rows)
        for row, time, value in zip(rows, result.time[part].tolist(), values[part].tolist(), strict=True):
            if time != time:
                table.writerow([first_path + row, *blanks, "censored" if censored[row] else "failed"])
                continue
            barrier = "distance"
            if result.side is not None and result.component is not None:
                barrier = ("lower" if result.side[row] < 0 else "upper") + suffixes[result.component[row]]
            table.writerow([first_path + row, time, *value, barrier, "stopped"])
