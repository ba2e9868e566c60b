"""`fastlevy fit`."""

from pathlib import Path
from typing import Any

import click

from fastlevy.cli.console import (
    EXISTING_FILE,
    NEW_FILE,
    check_picture,
    json_option,
    overwrite_option,
    table_options,
)
from fastlevy.cli.fit_report import report_fit


@click.command(short_help="Fit a stable law or an OU process to a column of a table.")
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--column", help="Its name, in any case, or its number from 1.  [default: the only column of numbers]"
)
@click.option(
    "--transform",
    type=click.Choice(["none", "diff", "log-return"]),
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
@json_option
@click.option(
    "--plot",
    "picture",
    type=NEW_FILE,
    is_flag=False,
    flag_value="-",
    help="Draw the fit into this picture, or beside FILE if none is named.",
)
@overwrite_option
@table_options
def fit(
    file: Path,
    column: str | None,
    transform: str,
    model: str,
    dt: float | None,
    parameterization: str | None,
    order: str | None,
    as_json: bool,
    picture: Path | None,
    overwrite: bool,
    **dialect: Any,
) -> None:
    """Fit a stable law, or an Ornstein-Uhlenbeck process, to a column of a CSV or TSV file."""
    from fastlevy.tables.series import Series, read_series

    if dt is not None and model != "ou":
        raise click.UsageError("--dt belongs to --model ou")
    if picture is not None:
        picture = file.with_name(f"{file.stem}-fit.png") if str(picture) == "-" else Path(picture)
        check_picture(picture, file, overwrite)
    name, values = read_series(file, column, transform, order, in_order=model == "ou", **dialect)
    report_fit(Series(name, transform, [values]), model, dt, parameterization, as_json, picture)
