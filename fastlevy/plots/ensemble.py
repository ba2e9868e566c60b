"""Sample paths, quantile bands and the marginal density."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy.engine.ensemble import Ensemble, column_quantiles
from fastlevy.plots import thinning
from fastlevy.plots.density import has_settled, histogram
from fastlevy.plots.groups import Groups, grouped
from fastlevy.plots.labels import axis_name, counted, elapsed_name, title
from fastlevy.plots.style import BLUE, PATH_COLOURS, drawable, fit_scale, new_figure, ordered_colours

_BAND_TIMES, _LINE_TIMES = 1025, 4097
_FIRST_COMPONENTS, _MOST_COMPONENTS = 4, 12
_BANDS = {"98%": "#dce8f5", "90%": "#b0cbe8", "50%": "#76a5d6"}
_LEVELS = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
_UNLIKE_PEAKS = 20  # a ratio of heights at which the lower density would look flat


def plot_ensemble(
    ensemble: Ensemble,
    *,
    n_paths: int = 6,
    components: int | Sequence[int] | None = None,
    by: str | Sequence[str] | None = None,
) -> Any:
    """Return a Matplotlib figure of sample paths, quantile bands and the marginal density.

    An axis turns logarithmic, and says so, where a few jumps would flatten the rest, and
    the time axis does where the run's `times` span decades. The density is
    that at `t_end`, or over the later half of the time if the paths show no change there. A large
    ensemble is thinned evenly to 10,000 complete paths and about 1,000 times.

    Parameters
    ----------
    ensemble : Ensemble
        In memory or stored, finished or not.
    n_paths : int
        How many sample paths to draw; of a sweep, at least one for each colour.
    components : int or sequence of int, optional
        For a vector, those that get a row of panels, at most 12. By default the first four.
    by : str or sequence of str, optional
        For a sweep or `per_path`, the parameters whose values get a colour each; more than eight
        values are sorted into four ranges. By default all of a small grid, or else the one that
        matters most to where the paths end. `()` pools the paths.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> fl.plot_ensemble(fl.simulate(ou, n_paths=200, n_steps=100, rng=1)).savefig("ou.png")
    """
    complete, chosen = thinning.complete_rows(ensemble), _chosen(ensemble, components)
    n_paths, groups = check.whole("n_paths", n_paths), grouped(ensemble, complete, by, chosen[0])
    heading, (_, _, *state) = title(ensemble), ensemble.paths.shape
    if state and len(chosen) < state[0]:
        heading += f" ({len(chosen)} of {state[0]:,} components)"
    groups = groups._replace(
        rows=[thinning.thinned(rows, thinning.MOST_PATHS // len(groups.rows)) for rows in groups.rows]
    )
    figure, panels = new_figure(heading, len(chosen), 3, (13, 1.6 + 2.5 * len(chosen)))
    for component, (left, middle, right) in zip(chosen, panels.reshape(-1, 3), strict=True):
        typical = _bands(middle, ensemble, groups, component)
        _samples(left, ensemble, groups, component, n_paths, typical)
        _density(right, ensemble, groups, component)
        for panel in (left, middle):
            _time_axis(panel, ensemble)
    figure.legend(
        *panels[1].get_legend_handles_labels(),
        title=groups.heading or None,
        frameon=False,
        loc="outside right center",
    )
    return figure


def _chosen(ensemble: Ensemble, components: Any) -> list[Any]:
    if components is None:
        state = ensemble.paths.shape[2:]
        return list(range(min(state[0], _FIRST_COMPONENTS))) if state else [None]
    chosen = thinning.checked_components(ensemble, components)
    if not 0 < len(chosen) <= _MOST_COMPONENTS:
        raise ValueError(f"components must list from 1 to {_MOST_COMPONENTS} of them, got {len(chosen):,}")
    return chosen


def _time_axis(panel: Any, ensemble: Ensemble) -> None:
    if not thinning.has_log_time(ensemble):
        panel.set(xlabel="t", xlim=(ensemble.t_start, ensemble.t_end))
        return
    panel.set(
        xlabel=elapsed_name(ensemble.t_start), xscale="log", xlim=ensemble.times[[1, -1]] - ensemble.t_start
    )


def _along_axis(ensemble: Ensemble, times: Any) -> Any:
    """Return times as that axis shows them. A log axis counts from the start, and has no place for it."""
    elapsed = times - ensemble.t_start
    return np.where(elapsed > 0, elapsed, np.nan) if thinning.has_log_time(ensemble) else times


def _colours(groups: Groups) -> list[Any]:
    return ordered_colours(len(groups.rows)) if groups.heading else [BLUE]


def _label_scale(panel: Any, name: str, values: Any, typical: float) -> None:
    panel.set(ylabel=name + fit_scale(panel, "y", values, typical).replace(" ", "\n", 1))


def _bands(panel: Any, ensemble: Ensemble, groups: Groups, component: int | None) -> float:
    """Draw the quantiles, and return the typical size of a value in the narrowest group."""
    columns = thinning.spread(ensemble.paths.shape[1], _BAND_TIMES)
    times, drawn, sizes, n_lost = _along_axis(ensemble, thinning.times_of(ensemble, columns)), [], [], 0
    for rows, label, colour in zip(groups.rows, groups.labels, _colours(groups), strict=True):
        values = thinning.read(ensemble, rows, columns, component)
        is_kept = ~np.isnan(values).any(axis=1)
        bands = drawable(column_quantiles(values[is_kept] if is_kept.any() else values, _LEVELS))
        n_lost += int((~is_kept).sum())
        sizes.append(float(np.median(np.nan_to_num(np.abs(bands[[2, 4]]).max(axis=0)))))
        if groups.heading:  # shaded bands would hide each other
            panel.plot(times, bands[[1, 5]].T, color=colour, linewidth=0.8)
        else:
            for k, (name, shade) in enumerate(_BANDS.items()):
                panel.fill_between(
                    times, bands[k], bands[-1 - k], color=shade, linewidth=0, label=f"central {name}"
                )
        panel.plot(times, bands[3], color=colour, linewidth=1.8, label=label or "median")
        drawn.append(bands[1:-1] if groups.heading else bands)
    typical = min(filter(None, sizes), default=0.0)
    what = "median and central 90%" if groups.heading else "quantiles"
    omitted = f",\nwithout {n_lost:,} that overflowed" if n_lost else ""
    panel.set(title=f"{what} of {counted(sum(map(len, groups.rows)))}{omitted}")
    _label_scale(panel, axis_name(ensemble, component), np.array(drawn), typical)
    return typical


def _samples(
    panel: Any, ensemble: Ensemble, groups: Groups, component: int | None, n_paths: int, typical: float
) -> None:
    panel.set_prop_cycle(color=PATH_COLOURS)
    drawn = []
    for k, (rows, colour) in enumerate(zip(groups.rows, _colours(groups), strict=True)):
        count = max(len(range(k, n_paths, len(groups.rows))), n_paths > 0)
        for times, points in thinning.read_lines(
            ensemble, thinning.thinned(rows, count), [component], _LINE_TIMES
        ):
            panel.plot(
                _along_axis(ensemble, times), points, linewidth=0.9, color=colour if groups.heading else None
            )
            drawn.append(points)
    panel.set(title=f"{len(drawn)} of {counted(len(ensemble.paths))}")
    _label_scale(panel, axis_name(ensemble, component), np.concatenate(drawn or [np.zeros(0)]), typical)


def _density(panel: Any, ensemble: Ensemble, groups: Groups, component: int | None) -> None:
    columns = thinning.density_columns(ensemble, sum(map(len, groups.rows)), ensemble.paths.shape[1] // 2)
    samples = [thinning.read(ensemble, rows, columns, component) for rows in groups.rows]
    is_pooled = columns.size > 1 and all(map(has_settled, samples))
    found = [histogram(values if is_pooled else values[:, -1:]) for values in samples]
    for (heights, edges, _), colour in zip(found, _colours(groups), strict=True):
        if not groups.heading:
            panel.stairs(heights, edges, fill=True, color=_BANDS["90%"])
        panel.stairs(heights, edges, baseline=None, color=colour, linewidth=1.3)
    peaks = [each.heights.max() for each in found if each.heights.any()]
    if peaks and max(peaks) > _UNLIKE_PEAKS * min(peaks):
        panel.set(yscale="log")
    else:
        panel.set_ylim(bottom=0)
    panel.ticklabel_format(axis="x", scilimits=(-3, 4))  # longer numbers would run into each other
    ends = np.array([each.edges[[0, -1]] for each in found])
    scale = fit_scale(panel, "x", ends, np.abs(ends).max(axis=1).min() / 3) if len(found) > 1 else ""
    when = (
        f"over t ≥ {thinning.times_of(ensemble, columns)[0]:g}" if is_pooled else f"at t = {ensemble.t_end:g}"
    )
    beyond = max(each.beyond for each in found)
    hidden = f"\n({'up to ' * (len(found) > 1)}{beyond:.0%} lie further out)" if beyond >= 0.01 else ""
    panel.set(title=f"density {when}", xlabel=axis_name(ensemble, component) + scale + hidden)
