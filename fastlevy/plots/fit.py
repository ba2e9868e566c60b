"""A fitted law against its data, beside a normal fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.samples import MIN_POINTS, checked_sample
from fastlevy.laws.stable.law import Stable
from fastlevy.laws.tempered.law import TemperedStable
from fastlevy.plots.style import BLUE, GREY, ORANGE, drawable, fit_scale, new_figure

Laws = dict[str, tuple[Stable | TemperedStable, str]]

_LETTERS = {"alpha": "α", "beta": "β"}
_WORDS = {"left": "left tempering", "right": "right tempering"}


def plot_fit(
    data: ArrayLike,
    law: Stable | TemperedStable,
    *,
    title: str = "data",
    parameters: Mapping[str, float] | None = None,
) -> Any:
    """Return a Matplotlib figure of the density, the log-log tails and a QQ plot, beside a normal fit.

    Parameters
    ----------
    data : array_like or pandas.Series
        The sample.
    law : Stable or TemperedStable
        The distribution to compare it with, such as a fit's `law`.
    title : str
        The name of the data, for the heading.
    parameters : mapping of str to float, optional
        Values to show in the heading, in place of the law's parameters.

    Examples
    --------
    >>> data = fl.Stable(1.6).rvs(1000, rng=1)
    >>> figure = fl.plot_fit(data, fl.fit_stable(data).law)
    >>> figure.savefig("fit.png")
    """
    ordered = np.sort(checked_sample("data", data, MIN_POINTS))
    if not isinstance(law, Stable | TemperedStable):
        raise TypeError(
            f"law must be a Stable or a TemperedStable, such as fit_stable(data).law, got {check.brief(law)}"
        )
    if law._shape():
        raise ValueError(f"law must be a single law, got parameters of shape {law._shape()}")
    normal = Stable(2, scale=ordered.std() / math.sqrt(2), loc=ordered.mean())
    laws: Laws = {law._name: (law, BLUE), "normal": (normal, ORANGE)}
    if parameters is None:
        parameters = {name: value for name, value in law._own_parameters().items() if name != "loc"}
    shown = (
        f"{_LETTERS[name]} = {value:.3f}" if name in _LETTERS else f"{_WORDS.get(name, name)} = {value:.3g}"
        for name, value in parameters.items()
    )
    figure, panels = new_figure(f"{title} (n = {ordered.size:,}): {', '.join(shown)}", 1, 3, (13, 4.4))
    for draw, panel in zip((_density, _tails, _quantiles), panels, strict=True):
        draw(panel, ordered, laws)
        panel.legend(frameon=False, fontsize="small")
    return figure


def _density(panel: Any, ordered: Floats, laws: Laws) -> None:
    low, lower, upper, high = np.quantile(ordered, [0.002, 0.25, 0.75, 0.998])
    reach = 4 * (upper - lower or ordered[-1] - ordered[0])
    n_bins = int(np.clip(2 * ordered.size ** (1 / 2.5), 8, 80))
    counts, edges = np.histogram(ordered, n_bins, (max(low, lower - reach), min(high, upper + reach)))
    panel.stairs(counts / ordered.size / np.diff(edges), edges, fill=True, color="#cccccc", label="data")
    x = np.linspace(edges[0], edges[-1], 399)
    for name, (law, colour) in laws.items():
        panel.plot(x, law.pdf(x), color=colour, label=name)
    panel.set(title="density", xlabel="value")


def _thinned(count: int) -> Any:
    """Return ranks from 0 that keep every extreme point and few of the rest."""
    return np.unique(np.geomspace(1, count, 400).round().astype(int)) - 1


def _tails(panel: Any, ordered: Floats, laws: Laws) -> None:
    median, ranks = np.median(ordered), _thinned(max(int(0.4 * ordered.size), 2))
    sides = {"right": (ordered[::-1][ranks] - median, "^"), "left": (median - ordered[ranks], "v")}
    for name, (distances, marker) in sides.items():
        colour = "black" if name == "right" else GREY
        panel.plot(
            distances,
            (ranks + 1) / ordered.size,
            marker,
            markersize=3,
            color=colour,
            fillstyle="none",
            label=f"data, {name}",
        )
    seen = np.concatenate([distances[distances > 0] for distances, _ in sides.values()])
    x = np.geomspace(seen.min(), seen.max(), 200)
    for name, (law, colour) in laws.items():
        panel.plot(x, law.sf(median + x), color=colour, label=f"{name}, right")
        panel.plot(x, law.cdf(median - x), "--", color=colour, label=f"{name}, left")
    panel.set(xscale="log", yscale="log", ylim=(0.3 / ordered.size, 1))
    if x[-1] < 100 * x[0]:  # Matplotlib would label the minor ticks, which collide
        panel.xaxis.get_major_locator().set_params(subs=(1, 2, 5))
        panel.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    panel.set(title="tails", xlabel="distance from the median", ylabel="probability of lying further out")


def _quantiles(panel: Any, ordered: Floats, laws: Laws) -> None:
    half = _thinned(ordered.size // 2)
    ranks, median = np.r_[half, ordered.size - 1 - half], np.median(ordered)
    observed = ordered[ranks] - median
    fitted = {name: law.ppf((ranks + 0.5) / ordered.size) - median for name, (law, _) in laws.items()}
    for name, (_, colour) in laws.items():
        panel.plot(fitted[name], observed, ".", markersize=4, color=colour, label=name)
    # Both axes get one scale and one range, so that a good fit lies on the diagonal.
    shown = drawable(np.concatenate([observed, *fitted.values()]))
    typical, ends = float(np.quantile(np.abs(ordered - median), 0.75)), [np.nanmin(shown), np.nanmax(shown)]
    panel.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
    for axis, name in (("x", "fitted"), ("y", "observed")):
        panel.set(**{f"{axis}label": f"{name} − median" + fit_scale(panel, axis, shown, typical)})
    panel.set(title="quantiles", yticks=panel.get_xticks(), box_aspect=1)
    panel.set_ylim(panel.get_xlim())
    panel.tick_params(labelsize="small")
