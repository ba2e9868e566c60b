"""What the commands that read a series from a table share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastlevy.cli.console import (
    TABLE_FILE,
    check_picture,
    json_option,
    overwrite_option,
    plot_option,
    table_options,
    together,
)

if TYPE_CHECKING:
    from fastlevy.tables.series import Series

_LABELS = {
    "none": "{}",
    "log": "logarithms of {}",
    "diff": "differences of {}",
    "log-return": "log returns of {}",
}

series_options = together(
    click.argument("file", type=TABLE_FILE),
    click.option(
        "--column",
        multiple=True,
        help="The column's name, in any case, or its number from 1. Repeat it for a vector.  [default: the "
        "only column of numbers]",
    ),
    click.option(
        "--row", metavar="NAME", help="For a series that runs along a row: its label, or its number from 1."
    ),
    click.option(
        "--transform",
        type=click.Choice(list(_LABELS)),
        default="none",
        help="Analyse the values' logarithms, their differences, or the differences of their logarithms.",
    ),
    click.option("--dt", type=float, help="The time between the rows of a process.  [default: 1]"),
    click.option(
        "--order",
        type=click.Choice(["oldest-first", "newest-first"]),
        help="The order of the rows.  [default: from the dates]",
    ),
    click.option(
        "--by",
        multiple=True,
        metavar="COLUMN",
        help="The column that labels separate tracks, or 'none'. Repeatable.",
    ),
    click.option(
        "--time",
        metavar="COLUMN",
        help="The column of times. It orders the rows; a process uses each gap, and differences leave "
        "out the odd ones.",
    ),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read a date such as 01/02/03."
    ),
    json_option,
    plot_option("Draw the result into this picture, or beside FILE if none is named."),
    overwrite_option,
    table_options,
)


def read(
    command: str, options: dict[str, Any], *, is_process: bool = True, takes_vectors: bool = False
) -> tuple["Series", float, Path | None]:
    """Check `series_options`, and return the series, its `dt`, and the picture to draw if there is one."""
    from fastlevy.tables.series import read_series

    file, dt, picture, overwrite = (options.pop(name) for name in ("file", "dt", "picture", "overwrite"))
    if dt is not None and options["time"] is not None:
        raise click.UsageError("give --dt or --time, not both")
    if options["row"] is not None and options["column"]:
        raise click.UsageError("give --column or --row, not both")
    if not takes_vectors and len(options["column"]) > 1:
        if command != "fit":
            raise click.UsageError(f"{command} takes one --column")
        options["column"] = options["column"][-1:]  # as with any option, the last one counts
    if picture is not None:
        source = None if str(file) == "-" else file
        if str(picture) == "-":
            picture = file.with_name(f"{file.stem if source else 'stdin'}-{command}.png")
        check_picture(picture := Path(picture), source, overwrite)
    return read_series(file, is_process=is_process, **options), 1.0 if dt is None else dt, picture


def label_of(series: "Series") -> str:
    """Name a series."""
    return _LABELS[series.transform].format(series.name)


def heading_of(series: "Series") -> str:
    """Name a series, and count its tracks."""
    return label_of(series) + f" in {len(series.tracks):,} tracks" * (len(series.tracks) > 1)


def source_of(series: "Series") -> dict[str, Any]:
    """Return what a JSON result says of its series."""
    return {"column": series.name, "transform": series.transform, "n_tracks": len(series.tracks)}
