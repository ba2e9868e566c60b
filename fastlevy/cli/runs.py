"""The flags of every command that runs a process."""

from pathlib import Path
from typing import Any

import click

from fastlevy.cli import references
from fastlevy.cli.console import EXISTING_FILE, note, together
from fastlevy.cli.values import NUMBERS, is_typed, named_texts

_MOST_TIMES = 10**7

run_options = together(
    click.option(
        "--paths", "n_paths", default=1000, help="The number of paths; in a sweep, at each grid point."
    ),
    click.option(
        "--steps",
        "n_steps",
        default=1024,
        help="The number of steps. With neither this nor --dt, each is cut as the model needs.",
    ),
    click.option("--dt", type=float, help="The length of a step, in place of --steps."),
    click.option(
        "--t-end", default=1.0, help="The end; by default 1 after the start, or as long again as --after."
    ),
    click.option("--seed", "rng", type=click.IntRange(0), help="By default a fresh one, which is reported."),
    click.option("--scheme", help="exact, euler, split or jump.  [default: the model's]"),
    click.option("--cutoff", type=float, help="The jump scheme's smallest jump."),
    click.option("--first-path", default=0, help="The number of the first path."),
    click.option("--t-start", type=float, help="The time of the start.  [default: 0]"),
    click.option("--times", type=NUMBERS, help="Rising times to save at, in place of --t-end and --steps."),
    click.option(
        "--log-times", metavar="FIRST:LAST:COUNT", help="The same, evenly spaced in their logarithm."
    ),
    click.option(
        "--after", type=EXISTING_FILE, help="Go on from this ensemble's end, with its seed, paths and step."
    ),
    click.option(
        "--increments", type=EXISTING_FILE, help="A .npy array of your own noise, by path and step."
    ),
    click.option(
        "--per-path",
        multiple=True,
        callback=lambda context, option, texts: named_texts(option, texts),
        metavar="NAME=FILE",
        help="A .npy array with a parameter's value for each path; repeatable.",
    ),
)


def settle_run(options: dict[str, Any]) -> None:
    """Turn the flags into the keywords of a run. Those that were not typed are left for it to settle."""
    if is_typed("n_steps") and options["dt"] is not None:
        raise click.UsageError("give either --steps or --dt")
    if options["after"] and is_typed("x0"):
        note("the paths start where --after ended, and not at --x0")
    gives_paths = any(options[name] for name in ("after", "increments", "per_path"))
    for name in ("n_steps", "t_end", "save_every", "first_path", *["n_paths"] * gives_paths):
        if name in options and not is_typed(name):
            del options[name]
    options["times"] = _times(options["times"], options.pop("log_times"))
    options["per_path"] = {name: _array(Path(file)) for name, file in options["per_path"].items()} or None
    for name, read in ("increments", _array), ("observe", references.load), ("distance", references.load):
        if options.get(name) is not None:
            options[name] = read(options[name])


def _times(listed: Any, spaced: str | None) -> Any:
    import numpy as np

    if spaced is None:
        return None if listed is None else np.atleast_1d(listed)
    if listed is not None:
        raise click.UsageError("give either --times or --log-times")
    try:
        first, last, count = map(float, spaced.split(":"))
    except ValueError:
        first = last = count = 0.0
    if not (0 < first < last < np.inf and 2 <= count <= _MOST_TIMES and count.is_integer()):
        raise click.UsageError(
            f"--log-times must be FIRST:LAST:COUNT, such as 1e-3:1e5:50, with 0 < FIRST < LAST and from 2 to "
            f"{_MOST_TIMES:,} times; got {spaced!r}"
        )
    return np.geomspace(first, last, int(count))


def _array(path: Path) -> Any:
    from numpy.lib.format import open_memmap

    try:
        return open_memmap(path, "c")
    except ValueError as error:
        raise ValueError(f"{path} is not an array of numbers as numpy.save writes it ({error})") from None
