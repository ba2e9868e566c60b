"""`fastlevy simulate` and `fastlevy sweep`."""

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli.cluster import RESUME_HINT, dask_client
from fastlevy.cli.console import NEW_FILE, note, overwrite_option, say, together

_MODELS = {"levy": "LevyMotion", "ou": "OrnsteinUhlenbeck", "geometric": "GeometricLevy"}
_NOISE = ("alpha", "beta", "scale", "loc", "parameterization")
_MODEL_OPTIONS = ("rate", "mean", "drift", "volatility", "x0")

_options = together(
    click.argument("model", type=click.Choice(list(_MODELS), case_sensitive=False)),
    click.option("-o", "--output", type=NEW_FILE, required=True, help="The HDF5 file to write."),
    click.option("--alpha", default=1.5, help="The noise's index of stability, in (0, 2]."),
    click.option("--beta", default=0.0, help="Its skewness, in [-1, 1]."),
    click.option("--scale", default=1.0, help="Its scale at time 1."),
    click.option("--loc", default=0.0, help="Its location at time 1."),
    click.option(
        "--parameterization", type=click.Choice(["S1", "S0"]), default="S1", help="What --loc means."
    ),
    click.option("--rate", type=float, help="ou: the speed of reversion.  [default: 1]"),
    click.option("--mean", type=float, help="ou: the level reverted to.  [default: 0]"),
    click.option("--drift", type=float, help="geometric: the growth rate.  [default: 0.1]"),
    click.option("--volatility", type=float, help="geometric: the Brownian part.  [default: 0.2]"),
    click.option("--x0", type=float, help="The starting value.  [default: 0; geometric: 1]"),
    click.option(
        "--paths", "n_paths", default=1000, help="The number of paths; in a sweep, at each grid point."
    ),
    click.option("--steps", "n_steps", default=1024, help="The number of steps."),
    click.option("--t-end", default=1.0, help="The horizon."),
    click.option(
        "--seed", "rng", type=click.IntRange(0), help="By default a fresh one, recorded in the file."
    ),
    click.option("--scheme", help="exact, euler, split or jump.  [default: exact; geometric: euler]"),
    click.option("--cutoff", type=float, help="The jump scheme's smallest jump."),
    click.option("--save-every", default=1, help="Keep every so many steps."),
    click.option("--first-path", default=0, help="The number of the first path."),
    click.option(
        "--dtype", type=click.Choice(["float64", "float32"]), default="float64", help="How values are stored."
    ),
    overwrite_option,
    click.option("--resume", is_flag=True, help="Finish or mend the file; start it if there is none."),
    click.option("--progress/--no-progress", default=None, help="Show a bar.  [default: on a terminal]"),
    click.option("--workers", type=click.IntRange(1), help="Write shards with this many local Dask workers."),
    click.option(
        "--scheduler", metavar="ADDRESS", help="Write shards with the workers of this Dask scheduler."
    ),
)


def _process(model: str, options: dict[str, Any]) -> "fl.Process":
    """Take the model's own options out of `options` and build it."""
    kind = getattr(fl, _MODELS[model])
    noise = fl.Stable(**{name: options.pop(name) for name in _NOISE})
    given = {name: value for name in _MODEL_OPTIONS if (value := options.pop(name)) is not None}
    own = [field.name for field in dataclasses.fields(kind)][1:]
    for name in given:
        if name not in own:
            raise click.UsageError(
                f"--{name} is not a parameter of {model}, which takes --{', --'.join(own)}"
            )
    return kind(noise, **given)


def _write(writer: Callable[..., Path], model: str, output: Path, options: dict[str, Any]) -> None:
    from fastlevy._checks import size_text
    from fastlevy.storage.volume import Volume

    process = _process(model, options)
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
        say(
            f"wrote {output}: {len(paths):,} paths × {paths.shape[1]:,} times, "
            f"{size}, seed {ensemble.seed}, in {seconds:.2f} s"
        )
    with Volume(output.resolve()) as volume:
        if volume.shards:
            note(
                f"the paths are in the folder {volume.shards.folder}; parted from it, {output} reads as NaN "
                "in plain h5py and xarray. `fastlevy join` makes one file of them"
            )


@click.command(short_help="Simulate an ensemble into an HDF5 file.")
@_options
def simulate(model: str, output: Path, **options: Any) -> None:
    """Simulate an ensemble into an HDF5 file.

    \b
    levy       dX = dL
    ou         dX = -rate (X - mean) dt + dL
    geometric  dX = drift X dt + volatility X dB + X dL
    """  # noqa: D301
    _write(fl.generate, model, output, options)


def _axes(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[float]]:
    axes: dict[str, list[float]] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        name = name.strip().lower()
        if name in axes:
            raise click.BadParameter(f"{name} is given twice")
        try:
            axes[name] = [
                float(value)
                for value in listed.split("," if option.name == "grid" or ":" not in listed else ":")
            ]
        except ValueError:
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}") from None
    return axes


@click.command(short_help="Simulate over a grid or ranges of parameters.")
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
def sweep(model: str, output: Path, **options: Any) -> None:
    """Simulate one dataset whose paths differ in their parameters.

    \b
    fastlevy sweep ou --grid alpha=1.2,1.5,1.8 --log-range rate=0.1:10 -o sweep.h5
    """  # noqa: D301
    source = click.get_current_context().get_parameter_source
    for name in options["grid"] | options["ranges"] | options["log_ranges"]:
        if name in _NOISE + _MODEL_OPTIONS and source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{name} is both fixed by --{name} and swept")
    _write(fl.sweep, model, output, options)
