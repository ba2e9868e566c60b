"""`fastlevy fit`."""

from typing import Any

import click

from fastlevy.cli.fit_report import report_fit
from fastlevy.cli.series import read, series_options
from fastlevy.cli.table_rules import RULES

_LAWS = ("stable", "tempered")


@click.command(short_help="Fit a stable or tempered law, or a process, to a table.", epilog=RULES)
@click.option(
    "--model",
    default="stable",
    metavar="MODEL",
    help="For independent values: stable or tempered. For a process: levy, ou, geometric, or your own as "
    "module:name or file.py:name, whose values are the start.",
)
@click.option("--law", type=click.Choice(_LAWS), help="levy, ou, geometric: the noise.  [default: stable]")
@click.option(
    "--fix",
    multiple=True,
    metavar="NAME[=VALUE]",
    help="A parameter of a process to hold, at its start or at VALUE. Repeatable.",
)
@click.option(
    "--parameterization",
    type=click.Choice(["S0", "S1"]),
    help="Of the location.  [default: S0; a process: S1 away from alpha 1]",
)
@series_options
def fit(
    model: str,
    law: str | None,
    fix: tuple[str, ...],
    parameterization: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Fit a stable or a tempered stable law, or a process, to a series in a table.

    FILE is text, Excel, Parquet or .npy, which may be compressed, or - for standard input. The report
    gives the estimates with their standard errors, the AIC, a test of the fit, and the fitted and observed
    1% tails. It says so if the model is rejected at the 5% level.
    """
    is_own, start = ":" in model or model.lower().endswith(".py"), None
    model = model if is_own else model.lower()
    if not is_own and model not in (*_LAWS, "levy", "ou", "geometric"):
        raise click.UsageError(
            f"--model {model!r} is not one of stable, tempered, levy, ou and geometric, nor your own as "
            "file.py:name"
        )
    if model in _LAWS:
        for flag in (
            flag
            for flag, value in (("--dt", options["dt"]), ("--law", law), ("--fix", fix or None))
            if value is not None
        ):
            raise click.UsageError(f"{flag} belongs to --model ou, or to another process")
    elif model != "ou" or law == "tempered" or fix or len(options["column"]) > 1:
        start = _start(
            model,
            is_own,
            law,
            parameterization,
            dict(text.partition("=")[::2] for text in fix),
            len(options["column"]),
        )
    series, dt, picture = read("fit", options, is_process=model not in _LAWS, takes_vectors=start is not None)
    report_fit(
        series, model, dt, parameterization, as_json, picture, start, [text.partition("=")[0] for text in fix]
    )


def _start(
    model: str, is_own: bool, law: str | None, form: str | None, held: dict[str, str], n_columns: int
) -> Any:
    """Return the process from which a search starts, with the values that are to be held."""
    import fastlevy as fl
    from fastlevy.cli import references
    from fastlevy.cli.values import NUMBERS

    if (form and (is_own or law == "tempered")) or (law and is_own):
        raise click.UsageError(
            "--law and --parameterization describe the stable noise of levy, ou and geometric"
        )
    if is_own:
        process = references.load(model)
        if not isinstance(process, fl.Process):
            raise click.UsageError(
                f"{model} is not a process, such as fastlevy.SDE(noise, drift=f, args=(1.0,))"
            )
    else:
        ones = 1.0 if n_columns < 2 else [1.0] * n_columns
        noise = (
            fl.TemperedStable(1.5, scale=ones)
            if law == "tempered"
            else fl.Stable(1.5, scale=ones, parameterization=form or "S1")
        )
        process = fl.Process._named(model)(noise)
    for name, text in ((name, text) for name, text in held.items() if text):
        if name not in process._parameters():
            raise click.UsageError(f"--fix {name} is not one of {', '.join(process._parameters())}")
        process = process._with(name, NUMBERS.convert(text, None, None))
    return process
