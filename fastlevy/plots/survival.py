"""The survival curve of stopping times."""

import math
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.engine.stopping_times import StoppingTimes
from fastlevy.plots.labels import elapsed_name
from fastlevy.plots.style import BLUE, ORANGE, new_figure

_STEPS = 600  # of the curve, from each of its ends


def plot_survival(result: StoppingTimes) -> Any:
    """Return a Matplotlib figure of the share of paths still running, with a 95% band at each time.

    An exponential is straight in the left panel and a power law in the right. The dashed line is
    the exponential of `result.rate()`. Where paths are censored the curve ends at `t_end`, in a mark.

    Parameters
    ----------
    result : StoppingTimes
        From `first_passage` or `first_jumps`.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> exits = fl.first_passage(ou, upper=1, monitor="continuous", t_end=10, n_paths=1000, rng=1)
    >>> fl.plot_survival(exits).savefig("survival.png")
    """
    if not isinstance(result, StoppingTimes):
        raise TypeError(f"result must be StoppingTimes, as first_passage returns, got {check.brief(result)}")
    rate, n_paths, n_censored = result.rate(), int((~result.failed).sum()), int(result.censored.sum())
    stops = np.sort(result.time[np.isfinite(result.time)]) - result.t_start
    end = stops[-1] if not n_censored and stops[-1] > 0 else result.t_end - result.t_start
    later = stops[stops > 0]
    first = min(
        later[later.size // 50] if later.size else end, end / 10
    )  # before it the curve is all but flat
    times = np.unique(np.r_[0, first / 2, _corners(stops), end])
    running = n_paths - np.searchsorted(stops, times, side="right")
    low, high = _band(running, n_paths)
    lost = f"; {result.failed.sum():,} that overflowed are left out" if result.failed.any() else ""
    at_once = (
        f", {stops.size - later.size:,} of them at t = {result.t_start:g}" if later.size < stops.size else ""
    )
    heading = f"{stops.size:,} of {n_paths:,} paths stopped by t = {result.t_end:g}{at_once}{lost}"
    figure, panels = new_figure(heading, 1, 2, (11, 4.6), sharey=True)
    floor = min(max(low[-1], 0.5 / n_paths), 1 - 1 / (n_paths + 1)) ** 1.05
    for panel, smooth in zip(
        panels, (np.linspace(0, end, 1000), np.geomspace(first / 2, end, 300)), strict=True
    ):
        panel.fill_between(times, low, high, step="post", color="#b0cbe8", linewidth=0, label="95% band")
        panel.step(times, running / n_paths, where="post", color=BLUE, label="survival")
        if 0 < rate < math.inf:
            fitted = np.exp(-np.minimum(rate * smooth, 700))
            panel.plot(smooth, fitted, "--", color=ORANGE, label=f"exp(−{rate:.3g} t)")
        if n_censored:
            label = f"{n_censored:,} still running (censored)"
            panel.plot(end, n_censored / n_paths, ">", color="black", clip_on=False, label=label)
        panel.set(yscale="log", ylim=(floor, floor**-0.03), xlabel=elapsed_name(result.t_start))
    if floor > 0.1:  # powers of ten would label at most one tick
        panels[0].yaxis.set_major_locator(check.optional("matplotlib.ticker", "plot").AutoLocator())
        panels[0].yaxis.set_major_formatter("{x:.10g}")
        panels[0].minorticks_off()
    panels[0].set(
        title="an exponential would be straight", ylabel="share still running", xlim=(0, end * 1.02)
    )
    panels[1].set(title="a power law would be straight", xscale="log", xlim=(first / 2, end * 1.2))
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=4)
    return figure


def _corners(stops: Floats) -> Floats:
    """Return the earliest and the latest stops, and enough of the rest for a smooth curve."""
    if stops.size <= 2 * _STEPS:
        return stops
    ranks = np.r_[np.geomspace(1, stops.size, _STEPS), np.linspace(1, stops.size, _STEPS)].round().astype(int)
    return np.r_[stops[ranks - 1], stops[-ranks]]


def _band(running: Any, n_paths: int) -> tuple[Floats, Floats]:
    """Return the Clopper–Pearson interval. All censoring is at the end, so each count is binomial."""
    from scipy.special import betaincinv

    gone = n_paths - running
    low = np.where(running > 0, betaincinv(np.maximum(running, 1), gone + 1, 0.025), 0)
    return low, np.where(gone > 0, betaincinv(running + 1, np.maximum(gone, 1), 0.975), 1)
