"""`fastlevy fit`."""

from pathlib import Path
from typing import Any

import click

from fastlevy.cli.console import (
    TABLE_FILE,
    check_picture,
    json_option,
    overwrite_option,
    plot_option,
    table_options,
)
from fastlevy.cli.fit_report import report_fit


@click.command(short_help="Fit a stable or tempered law, or an OU process, to a table.")
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--column", help="Its name, in any case, or its number from 1.  [default: the only column of numbers]"
)
@click.option(
    "--row", metavar="NAME", help="For a series that runs along a row: its label, or its number from 1."
)
@click.option(
    "--transform",
    type=click.Choice(["none", "log", "diff", "log-return"]),
    default="none",
    help="Applied before the fit.",
)
@click.option(
    "--model",
    type=click.Choice(["stable", "tempered", "ou"]),
    default="stable",
    help="Independent values, or a reverting series.",
)
@click.option("--dt", type=float, help="ou: the time between rows.  [default: 1]")
@click.option(
    "--parameterization",
    type=click.Choice(["S0", "S1"]),
    help="Of the location.  [default: S0; ou: S1 away from alpha 1]",
)
@click.option(
    "--order",
    type=click.Choice(["oldest-first", "newest-first"]),
    help="The order of the rows.  [default: from the dates]",
)
@click.option(
    "--by",
    multiple=True,
    metavar="COLUMN",
    help="The column that labels separate tracks, or 'none'. Repeatable.",
)
@click.option(
    "--time",
    metavar="COLUMN",
    help="The column of times. It orders the rows; ou uses each gap, and differences leave out the odd ones.",
)
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read a date such as 01/02/03."
)
@json_option
@plot_option("Draw the fit into this picture, or beside FILE if none is named.")
@overwrite_option
@table_options
def fit(
    file: Path,
    model: str,
    dt: float | None,
    parameterization: str | None,
    as_json: bool,
    picture: Path | None,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Fit a stable or a tempered stable law, or an Ornstein-Uhlenbeck process, to a series in a table.

    FILE is text, Excel, Parquet or .npy, which may be packed, or - for standard input.
    """
    from fastlevy.tables.series import read_series

    if dt is not None and model != "ou":
        raise click.UsageError("--dt belongs to --model ou")
    if dt is not None and reading["time"] is not None:
        raise click.UsageError("give --dt or --time, not both")
    if reading["row"] is not None and reading["column"] is not None:
        raise click.UsageError("give --column or --row, not both")
    if picture is not None:
        source = None if str(file) == "-" else file
        if str(picture) == "-":
            picture = file.with_name(f"{file.stem if source else 'stdin'}-fit.png")
        check_picture(picture := Path(picture), source, overwrite)
    series = read_series(file, is_process=model == "ou", **reading)
    report_fit(series, model, dt, parameterization, as_json, picture)
