"""The flags of every command that runs a process."""

from typing import Any

import click

from fastlevy.cli.console import together
from fastlevy.cli.values import is_typed

run_options = together(
    click.option(
        "--paths", "n_paths", default=1000, help="The number of paths; in a sweep, at each grid point."
    ),
    click.option("--steps", "n_steps", default=1024, help="The number of steps."),
    click.option("--dt", type=float, help="The length of a step, in place of --steps."),
    click.option("--t-end", default=1.0, help="The horizon."),
    click.option("--seed", "rng", type=click.IntRange(0), help="By default a fresh one, which is reported."),
    click.option("--scheme", help="exact, euler, split or jump.  [default: the model's]"),
    click.option("--cutoff", type=float, help="The jump scheme's smallest jump."),
    click.option("--first-path", default=0, help="The number of the first path."),
)


def settle_steps(options: dict[str, Any]) -> None:
    """Let --dt take the place of the default count of steps."""
    if options["dt"] is not None:
        if is_typed("n_steps"):
            raise click.UsageError("give either --steps or --dt")
        del options["n_steps"]
