"""`fastlevy fit`."""

from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.console import (
    EXISTING_FILE,
    NEW_FILE,
    check_picture,
    json_option,
    overwrite_option,
    print_json,
    print_rows,
    say,
    table_options,
)


def _shocks(process: Any, values: Any, dt: float) -> tuple[Any, "fl.Stable"]:
    """Return what each step of a series adds to the decayed last value, and the law of that."""
    import math

    shocks = values[1:] - process.mean - math.exp(-process.rate * dt) * (values[:-1] - process.mean)
    return shocks, fl.fit_stable(shocks, alpha=process.noise.alpha, beta=process.noise.beta).law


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
    type=click.Choice(["stable", "ou"]),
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
    from fastlevy.tables.series import read_series

    if dt is not None and model != "ou":
        raise click.UsageError("--dt belongs to --model ou")
    if picture is not None:
        picture = file.with_name(f"{file.stem}-fit.png") if str(picture) == "-" else Path(picture)
        check_picture(picture, file, overwrite)
    name, values = read_series(file, column, transform, order, in_order=model == "ou", **dialect)
    result: Any
    if model == "stable":
        result = fl.fit_stable(values, parameterization=parameterization or "S0")
        law, owner, settings = result.law, result.law, {}
    else:
        dt = 1.0 if dt is None else dt
        result = fl.fit_ou(values, dt, parameterization=parameterization)
        law, owner, settings = result.process.noise, result.process, {"loc": 0.0, "dt": dt}
    estimates = {key: getattr(owner if hasattr(owner, key) else law, key) for key in result.stderr}
    label = {"none": name, "diff": f"differences of {name}", "log-return": f"log returns of {name}"}[
        transform
    ]
    if picture is not None:
        shown = (values, law) if dt is None else _shocks(result.process, values, dt)
        fl.plot_fit(*shown, title=label if dt is None else f"one-step residuals of {label}").savefig(picture)
    locations = {form: law.convert(form).loc for form in ("S0", "S1")} if model == "stable" else {}
    if as_json:
        facts = {key: getattr(result, key) for key in ("n", "stderr", "loglik", "converged")}
        source = {"model": model, "column": name, "transform": transform}
        settings |= {f"loc_{form.lower()}": loc for form, loc in locations.items()}
        print_json(estimates | settings | {"parameterization": law.parameterization} | facts | source)
        return
    say(f"{model} fit to {label}: n = {result.n:,}, {law.parameterization}")
    errors = {key: "n/a" if error != error else f"{error:.2g}" for key, error in result.stderr.items()}
    print_rows(
        [("", "estimate", "std. error"), *((key, value, errors[key]) for key, value in estimates.items())]
    )
    if locations:
        say(
            f"loc is in {law.parameterization}: it is {locations['S0']:.6g} in S0, "
            f"and {locations['S1']:.6g} in S1, which is SciPy's default"
        )
    say(f"log-likelihood {result.loglik:.2f}, {'converged' if result.converged else 'NOT converged'}")
    if picture is not None:
        say(f"wrote {picture}")
