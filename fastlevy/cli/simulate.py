"""`fastlevy simulate` and `fastlevy sweep`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.cluster import RESUME_HINT, dask_client
from fastlevy.cli.console import NEW_FILE, note, overwrite_option, progress_option, say, together
from fastlevy.cli.models import MODEL_HELP, model_options, open_to, take_process, typed_names
from fastlevy.cli.runs import run_options, settle_run
from fastlevy.cli.values import named_texts

_options = together(
    click.option("-o", "--output", type=NEW_FILE, required=True, help="The HDF5 file to write."),
    model_options,
    run_options,
    click.option("--tolerance", type=float, help="The error for which the step is chosen.  [default: 0.02]"),
    click.option("--save-every", default=1, help="Keep every so many steps."),
    click.option(
        "--dtype", type=click.Choice(["float64", "float32"]), default="float64", help="How values are stored."
    ),
    click.option("--observe", metavar="MODULE:NAME", help="Keep your g(x, t, *args) in place of the state."),
    overwrite_option,
    click.option("--resume", is_flag=True, help="Finish or mend the file; start it if there is none."),
    progress_option,
    click.option("--workers", type=click.IntRange(1), help="Write shards with this many local Dask workers."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Write shards with the workers of this Dask scheduler."
    ),
)


def _write(writer: Callable[..., Path], process: "fl.Process", output: Path, options: dict[str, Any]) -> None:
    from fastlevy._checks import size_text
    from fastlevy.storage.reading.ensemble_file import OpenedFile

    settle_run(options)
    with dask_client(options.pop("workers"), options.pop("scheduler")) as client:
        start = time.perf_counter()
        try:
            writer(output, process, client=client, **options)
        except KeyboardInterrupt:
            note(RESUME_HINT)
            raise
        seconds = time.perf_counter() - start
    with fl.open_ensemble(output) as ensemble:
        paths = ensemble.paths
        size = size_text(paths.size * paths.dtype.itemsize)
        components = "".join(f" × {dim:,} components" for dim in paths.shape[2:])
        say(
            f"wrote {output}: {len(paths):,} paths × {paths.shape[1]:,} times{components}, "
            f"{size}, {ensemble.n_steps:,} steps, seed {ensemble.seed}, in {seconds:.2f} s"
        )
    with OpenedFile(output.resolve()) as opened:
        if opened.shards:
            note(
                f"the paths are in the folder {opened.shards.folder}; parted from it, {output} reads as NaN "
                "in plain h5py and xarray. `fastlevy join` makes one file of them"
            )


_SIMULATE = "Simulate an ensemble into an HDF5 file."
_SWEEP = """Simulate one dataset whose paths differ in their parameters.

    A name such as scale_1 varies one component, and arg0 the first of an SDE's args.

    \b
    fastlevy sweep ou --grid alpha=1.2,1.5,1.8 --log-range rate=0.1:10 -o sweep.h5
"""


@click.command(short_help=_SIMULATE, help=f"{_SIMULATE}\n{MODEL_HELP}")
@_options
def simulate(output: Path, **options: Any) -> None:
    """Simulate an ensemble into an HDF5 file."""
    _write(fl.generate, take_process(options), output, options)


def _axes(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[float]]:
    axes: dict[str, list[float]] = {}
    for name, listed in named_texts(option, texts).items():
        try:
            axes[name] = [
                float(value)
                for value in listed.split("," if option.name == "grid" or ":" not in listed else ":")
            ]
        except ValueError:
            raise click.BadParameter(f"'{name}={listed}' is not of the form {option.metavar}") from None
    return axes


@click.command(short_help="Simulate over a grid or ranges of parameters.", help=_SWEEP + MODEL_HELP)
@click.option(
    "--grid", multiple=True, callback=_axes, metavar="NAME=A,B,...", help="Values to combine; repeatable."
)
@click.option(
    "--range",
    "ranges",
    multiple=True,
    callback=_axes,
    metavar="NAME=LOW:HIGH",
    help="Draw uniformly for each path.",
)
@click.option(
    "--log-range",
    "log_ranges",
    multiple=True,
    callback=_axes,
    metavar="NAME=LOW:HIGH",
    help="Draw uniformly in the logarithm.",
)
@click.option("--common-noise", is_flag=True, help="Give every grid point the same random numbers.")
@_options
def sweep(output: Path, **options: Any) -> None:
    """Simulate one dataset whose paths differ in their parameters."""
    typed, process, swept = typed_names(options), take_process(options), set()
    process = open_to(
        process, {name.lower() for kind in ("grid", "ranges", "log_ranges") for name in options[kind]}
    )
    for kind in ("grid", "ranges", "log_ranges"):
        options[kind] = {
            name if process._component_of(name)[0] in process._parameters() else name.lower(): values
            for name, values in options[kind].items()
        }
        swept |= set(options[kind])
    for name, spelling in typed.items():
        components = {f"{name}_{k}" for k in range(process._lengths().get(name, 0))}
        if name in swept or (components and components <= swept):
            raise click.UsageError(f"{name} is both fixed by {spelling} and swept")
    _write(fl.sweep, process, output, options)
