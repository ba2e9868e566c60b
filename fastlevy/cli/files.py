"""The commands that read a stored ensemble: `info`, `verify`, `join`, `plot` and `self-similarity`."""

import dataclasses
from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.console import (
    EXISTING_FILE,
    NEW_FILE,
    check_picture,
    json_option,
    note,
    overwrite_option,
    print_json,
    print_rows,
    say,
)
from fastlevy.cli.values import is_typed

_file = click.argument("file", type=EXISTING_FILE)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else str(value)


@click.command()
@_file
@json_option
def info(file: Path, as_json: bool) -> None:
    """Describe a stored ensemble.

    It prints the model, the settings of the run, how many paths are complete, and which release wrote the
    file. It does not check the paths; 'fastlevy verify' does.
    """
    from fastlevy.cli.facts import facts_of

    facts = facts_of(file)
    if as_json:
        print_json(facts)
        return
    print_rows(
        [(name, _text(value)) for name, value in facts.items() if value is not None and name != "sweep"]
    )
    if facts["complete_paths"] < facts["n_paths"]:
        note(f"{file} is unfinished; repeat the run with --resume")


@click.command()
@_file
def verify(file: Path) -> int:
    """Check a file against its checksums; exit with 1 if anything is wrong.

    It reads every path, and names those that are damaged or missing. To repair them, repeat the run with
    --resume.
    """
    result = fl.verify(file)
    for problem in result.problems:
        say(problem)
    if result.ok:
        say(f"{file}: ok, all {result.sound.size:,} paths match their checksums")
        return 0
    note(
        f"error: {file} fails, with {result.sound.sum():,} of {result.sound.size:,} "
        "paths sound; repeat the run with --resume to mend it"
    )
    return 1


@click.command()
@_file
@click.option("-o", "--output", type=NEW_FILE, required=True, help="The HDF5 file to write.")
@overwrite_option
def join(file: Path, output: Path, overwrite: bool) -> None:
    """Copy a sharded ensemble into one plain file.

    FILE is the main file, which must be finished and is only read. Every block is checked on the way, and
    anything that you added to the main file is copied too.
    """
    say(f"wrote {fl.join(file, output, overwrite=overwrite)}")


def _whole_numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(cell) for cell in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not of the form 0,1") from None


@click.command(short_help="Draw a stored ensemble.")
@_file
@click.option("-o", "--output", type=NEW_FILE, help="The picture to write.  [default: FILE with .png]")
@click.option("--kind", type=click.Choice(["ensemble", "trajectory", "phase"]), default="ensemble")
@click.option(
    "--paths",
    "n_paths",
    type=click.IntRange(0, 100),
    default=6,
    show_default=False,
    help="How many sample paths to draw.  [default: 6; trajectory: 1; phase: 2]",
)
@click.option(
    "--components",
    callback=_whole_numbers,
    metavar="I,J,...",
    help="Of a vector, from 0.  [default: the first four; in a plane, 0,1]",
)
@click.option(
    "--by", metavar="NAME,...", help="ensemble: the parameters that colour a sweep, or none to pool it."
)
@overwrite_option
def plot(file: Path, output: Path | None, kind: str, overwrite: bool, **options: Any) -> None:
    """Draw a stored ensemble.

    \b
    ensemble    sample paths, quantile bands and the density, by component and by parameter
    trajectory  paths in the plane of two components, on equal axes
    phase       a few paths over the density of all, in that plane
    """  # noqa: D301
    options = {name: value for name, value in options.items() if is_typed(name)}
    if "by" in options:
        if kind != "ensemble":
            raise click.UsageError("--by belongs to --kind ensemble")
        options["by"] = [] if options["by"] == "none" else [name.strip() for name in options["by"].split(",")]
    output = output or file.with_suffix(".png")
    check_picture(output, file, overwrite)
    with fl.open_ensemble(file) as ensemble:
        getattr(fl, f"plot_{kind}")(ensemble, **options).savefig(output)
    say(f"wrote {output}")


@click.command("self-similarity")
@_file
@click.option(
    "--component", type=click.IntRange(0), help="Of a vector, from 0.  [default: the displacement's length]"
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Seeds the interval.")
@json_option
def self_similarity(file: Path, component: int | None, seed: int, as_json: bool) -> None:
    """Estimate the Hurst exponent of a stored ensemble, and test self-similarity.

    FILE needs at least 100 paths. For one series in a table, use 'fastlevy scaling'.
    """
    import h5py

    if not h5py.is_hdf5(file):
        raise ValueError(
            f"{file} is not an HDF5 ensemble; for a series in a table, use fastlevy scaling {file}"
        )
    with fl.open_ensemble(file) as ensemble:
        result = fl.self_similarity(ensemble, component=component, rng=seed)
    if as_json:
        print_json(dataclasses.asdict(result))
        return
    verdict = (
        "rejected at the 5% level, so one exponent does not describe these paths"
        if result.p_value < 0.05
        else "not rejected at the 5% level"
    )
    say(f"hurst    {result.hurst:.4f}  (95% interval {result.interval[0]:.4f} to {result.interval[1]:.4f})")
    say(f"p-value  {result.p_value:.3g}: self-similarity is {verdict}\n")
    print_rows(
        [
            ("from t", "to t", "local exponent"),
            *zip(result.times, result.times[1:], result.local_exponents.round(3), strict=False),
        ]
    )
