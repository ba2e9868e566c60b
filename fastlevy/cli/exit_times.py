"""`fastlevy exit-times`."""

import contextlib
import math
from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.console import (
    NEW_FILE,
    check_picture,
    json_option,
    note,
    overwrite_option,
    plot_option,
    print_estimates,
    print_json,
    progress_option,
    say,
)
from fastlevy.cli.models import MODEL_HELP, model_options, take_process
from fastlevy.cli.runs import run_options, settle_run
from fastlevy.cli.values import SIDES, is_typed

_HELP = """Find when each path first leaves a region, and where it lands.

    The file has a row for each path: path, time, value (or value_0, value_1, ...), barrier and status.
    The status is stopped, censored (still inside at --t-end) or failed (inf or NaN); only a stopped path
    has a time, a value and a barrier.

    \b
    fastlevy exit-times levy --lower -1 --upper 1 --t-end 50 -o exits.csv
"""


@click.command(
    "exit-times", short_help="Find exit times from a region, into a CSV file.", help=_HELP + MODEL_HELP
)
@click.option("--lower", type=SIDES, help="A barrier, or one for each component; an empty one is open.")
@click.option("--upper", type=SIDES, help="The same above.")
@click.option(
    "--distance",
    metavar="MODULE:NAME",
    help="In their place, your g(x, t, *args): the distance to the edge, positive inside. Also file.py:name.",
)
@click.option(
    "--monitor",
    type=click.Choice(["continuous", "grid"]),
    default="continuous",
    help="The exit of the process itself, or the first step that ends outside, as with --times.",
)
@click.option("--tolerance", type=float, help="The error to aim at.  [default: 0.001; on the grid, 0.02]")
@click.option("-o", "--output", type=NEW_FILE, help="The CSV file to write.")
@click.option("--details", is_flag=True, help="Add columns for the last state, the side and what varies.")
@plot_option("Draw the survival curve into this picture, or beside the CSV file if none is named.")
@progress_option
@json_option
@overwrite_option
@model_options
@run_options
def exit_times(
    output: Path | None, picture: Path | None, details: bool, as_json: bool, overwrite: bool, **options: Any
) -> None:
    """Find when each path first leaves a region."""
    from fastlevy.cli.exit_table import new_table, write_rows

    if all(options[name] is None for name in ("lower", "upper", "distance")):
        raise click.UsageError("give a region to leave: --lower, --upper or both, or --distance")
    if picture is not None:
        picture = (output or Path("survival")).with_suffix(".png") if str(picture) == "-" else Path(picture)
        check_picture(picture, None, overwrite)
        if output is not None and picture.resolve() == output.resolve():
            raise click.UsageError(f"{output} cannot be both the table and the picture")
    settle_run(options)
    if not is_typed("monitor") and any(options[name] is not None for name in ("times", "increments")):
        options["monitor"] = "grid"
    process = take_process(options)
    with new_table(output, overwrite) if output else contextlib.nullcontext() as table:
        result = fl.first_passage(process, **options)
        if table:
            write_rows(table, result, _first_path(options), not options["distance"], details)
    facts = _summary(result) | {"monitor": options["monitor"]}
    if picture is not None:
        fl.plot_survival(result).savefig(picture)
    if facts["censored"]:
        note(
            f"{facts['censored']:,} of {facts['n_paths']:,} paths had not left by t = {result.t_end:g}, "
            "so the mean is unknown; raise --t-end"
        )
    if as_json:
        print_json(facts)
        return
    _print(facts)
    for path in filter(None, (output, picture)):
        say(f"wrote {path}")


def _first_path(options: dict[str, Any]) -> int:
    if "first_path" in options or options["after"] is None:
        return int(options.get("first_path", 0))
    with fl.open_ensemble(options["after"]) as before:
        return before.first_path


def _summary(result: "fl.StoppingTimes") -> dict[str, Any]:
    n_censored, n_failed = int(result.censored.sum()), int(result.failed.sum())
    return {
        "mean": math.nan if n_censored else result.mean(),
        "mean_stderr": math.nan if n_censored else result.mean_stderr(),
        "restricted_mean": result.restricted_mean(),
        "rate": result.rate(),
        "rate_stderr": result.rate_stderr(),
        "n_paths": result.time.size,
        "stopped": result.time.size - n_censored - n_failed,
        "censored": n_censored,
        "failed": n_failed,
        **({"t_start": result.t_start} if result.t_start else {}),
        "t_end": result.t_end,
        "n_steps": result.n_steps,
        "seed": result.seed,
    }


def _print(facts: dict[str, Any]) -> None:
    say(
        f"{facts['n_paths']:,} paths, seed {facts['seed']}: {facts['stopped']:,} stopped, "
        f"{facts['censored']:,} censored, {facts['failed']:,} failed"
    )
    mean = f"above {facts['restricted_mean']:.6g}" if facts["censored"] else facts["mean"]
    print_estimates([("mean", mean, facts["mean_stderr"]), ("rate", facts["rate"], facts["rate_stderr"])])
