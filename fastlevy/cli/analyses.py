"""`fastlevy reconstruct`, `scaling` and `msd`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fastlevy as fl
from fastlevy.cli.console import print_estimates, print_json, print_rows, say
from fastlevy.cli.series import heading_of, label_of, read, series_options, source_of
from fastlevy.cli.table_rules import SEE_RULES
from fastlevy.cli.values import NUMBERS

if TYPE_CHECKING:
    from fastlevy.tables.series import Series

_PRINTED = 13  # states

_lags_option = click.option("--lags", type=NUMBERS, help="In rows: the longest, or a list such as 1,2,5,10.")


def _finish(
    series: "Series",
    facts: dict[str, Any],
    show: Callable[[], None] | None,
    draw: Callable[..., Any],
    picture: Path | None,
) -> None:
    """Draw the picture, and print the text, or the JSON if there is none."""
    if picture is not None:
        draw(title=label_of(series)).savefig(picture)
    if show is None:
        print_json(facts | source_of(series) | {"time_unit": series.time_unit})
        return
    show()
    if series.time_unit:
        say(f"the unit of time: {series.time_unit}")
    if picture is not None:
        say(f"wrote {picture}")


def _print_columns(columns: dict[str, Any]) -> None:
    print_rows(
        [
            tuple(columns),
            *(tuple(f"{value:.5g}" for value in row) for row in zip(*columns.values(), strict=True)),
        ]
    )


def _on_a_grid(series: "Series", dt: float) -> tuple[list[Any], float]:
    from fastlevy.fitting.processes.spacing import with_gaps

    if series.times is None:
        return series.tracks, dt
    return with_gaps(series.tracks, series.times, are_dates=series.time_unit == "day")


def _lags(lags: Any) -> Any:
    return int(lags) if isinstance(lags, float) and lags.is_integer() else lags


@click.command(
    short_help="Find the drift and the noise of a series in a table, with no formula.", epilog=SEE_RULES
)
@series_options
def reconstruct(as_json: bool, **options: Any) -> None:
    """Find the drift and the size of the noise as functions of the state, and the noise's alpha."""
    import numpy as np

    series, dt, picture = read("reconstruct", options)
    found = fl.reconstruct(series.tracks, dt, times=series.times)
    x = found.process.args[0][1:-1]
    x = x[~found.is_thin(x)]
    table = {"x": x}
    for name, value, band in (
        ("drift", found.drift, found.drift_band),
        ("jump", found.jump, found.jump_band),
    ):
        table |= dict(zip((name, f"{name}_low", f"{name}_high"), (value(x), *band(x)), strict=True))
    facts = {
        "alpha": found.alpha,
        "beta": found.beta,
        "stderr": found.stderr,
        "range": found.range,
        "n": found.n,
    }

    def show() -> None:
        say(f"reconstruction of {heading_of(series)}: n = {found.n:,}")
        print_estimates((name, getattr(found, name), error) for name, error in found.stderr.items())
        some = np.unique(np.linspace(0, x.size - 1, _PRINTED).astype(int))
        _print_columns({name: values[some] for name, values in table.items()})
        say(
            f"the bands are of 95%; the data are too thin below {found.range[0]:.5g} and above "
            f"{found.range[1]:.5g}"
        )

    facts |= {name: values.tolist() for name, values in table.items()}
    _finish(
        series,
        facts,
        None if as_json else show,
        lambda **words: fl.plot_reconstruction(found, **words),
        picture,
    )


@click.command(short_help="Estimate H, alpha and the memory of a series in a table.", epilog=SEE_RULES)
@_lags_option
@series_options
def scaling(lags: Any, as_json: bool, **options: Any) -> None:
    """Estimate the exponent of self-similarity from the levels of a series, and test whether one holds.

    With --time, a time that is missing counts as a gap, but working days count as equal steps.
    """
    series, dt, picture = read("scaling", options)
    found = fl.scaling(*_on_a_grid(series, dt), lags=_lags(lags))
    facts = {name: getattr(found, name) for name in ("hurst", "interval", "alpha", "memory", "p_value")}
    facts |= {
        name: getattr(found, name).tolist() for name in ("lags", "sizes", "local_exponents", "local_errors")
    }

    def show() -> None:
        say(f"scaling of {heading_of(series)}")
        say(
            f"H = {found.hurst:.3f}, with the 95% interval {found.interval[0]:.3f} to {found.interval[1]:.3f}"
        )
        say(f"alpha = {found.alpha:.3f}, so the memory H - 1/alpha is {found.memory:.3f}")
        _print_columns(
            {
                "from lag": found.lags[:-1],
                "to lag": found.lags[1:],
                "exponent": found.local_exponents,
                "error": found.local_errors,
            }
        )
        say(
            f"one exponent at all these lags is {'REJECTED' if found.p_value < 0.05 else 'not rejected'} "
            f"at the 5% level: p = {found.p_value:.2g}"
        )

    _finish(
        series, facts, None if as_json else show, lambda **words: fl.plot_scaling(found, **words), picture
    )


@click.command(short_help="Average the squared displacements of the tracks in a table.", epilog=SEE_RULES)
@_lags_option
@click.option("--power", type=float, default=2.0, help="The order of the moment.")
@click.option(
    "--average",
    type=click.Choice(["time", "tracks"]),
    default="time",
    help="Over all times, or from each start.",
)
@series_options
def msd(lags: Any, power: float, average: str, as_json: bool, **options: Any) -> None:
    """Average a power of the displacements against the lag. For a vector give --column x --column y.

    With --time, a time that is missing counts as a gap, but working days count as equal steps.
    """
    series, dt, picture = read("msd", options, takes_vectors=True)
    found = fl.msd(*_on_a_grid(series, dt), lags=_lags(lags), order=power, average=average)
    facts = {name: getattr(found, name).tolist() for name in ("lags", "values", "per_track", "counts")}

    def show() -> None:
        say(f"mean |displacement|^{power:g} of {heading_of(series)}, over {average}")
        _print_columns({"lag": found.lags, "mean": found.values, "count": found.counts.sum(axis=0)})

    facts |= {"order": power, "average": average}
    _finish(series, facts, None if as_json else show, lambda **words: fl.plot_msd(found, **words), picture)
