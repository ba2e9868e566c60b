"""Pictures of what is found from a series: a fitted process, a reconstruction, its scaling and its MSD."""

from typing import Any

import numpy as np
from scipy.special import logit

from fastlevy import _checks as check
from fastlevy.analysis.msd import MSD
from fastlevy.analysis.scaling import Scaling
from fastlevy.fitting.processes.general import ProcessFit
from fastlevy.fitting.processes.reconstruction import Reconstruction
from fastlevy.plots.labels import counted
from fastlevy.plots.style import BLUE, GREY, ORANGE, new_figure

_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MOST_ROWS, _MOST_GROUPS, _MOST_TRACKS = 4, 24, 60


def _check_result(result: Any, kind: type, maker: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"this picture takes the result of {maker}, got {check.brief(result)}")


def plot_process_fit(fit: ProcessFit, *, title: str = "series") -> Any:
    """Return a Matplotlib figure of a fit's residuals: against their law, by the state, and in their order.

    Each residual is shown by its log odds under the fitted law. If the model is right, their quantiles lie
    on the grey lines. A vector has a row for each of its first four components.

    Parameters
    ----------
    fit : ProcessFit
        The result of `fit_process`.
    title : str
        The name of the data, for the heading.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.7))
    >>> fit = fl.fit_process(ou, fl.simulate(ou, t_end=200, n_steps=2000, rng=1).paths[0], dt=0.1)
    >>> fl.plot_process_fit(fit).savefig("fit.png")
    """
    _check_result(fit, ProcessFit, "fit_process")
    shown, rows = (
        ", ".join(f"{name} = {value:.3g}" for name, value in fit.estimates.items()),
        min(len(fit._odds), _MOST_ROWS),
    )
    figure, panels = new_figure(f"{title} (n = {fit.n:,}): {shown}", rows, 3, (13, 0.6 + 3.6 * rows))
    for c, (of_law, by_state, in_order) in enumerate(panels.reshape(-1, 3)):
        odds, states = fit._odds[c], fit._past.reshape(fit.n, -1)[:, c]
        half = np.unique(np.geomspace(1, fit.n / 2, 150).astype(int)) - 1
        ranks = np.r_[half, fit.n - 1 - half]
        expected = logit((ranks + 0.5) / fit.n)
        of_law.plot(expected[[0, half.size]], expected[[0, half.size]], color=GREY, linewidth=0.8)
        of_law.plot(expected, np.sort(odds)[ranks], ".", color=BLUE, markersize=4)
        name = "X" if fit._past.ndim == 1 else f"X[{c}]"
        of_law.set(
            title=f"residuals of {name} against their law",
            xlabel="expected log odds",
            ylabel="observed log odds",
        )
        _quantiles_by(by_state, states, odds)
        by_state.set(title="their quantiles by the state", xlabel=f"{name} at the start of the step")
        _quantiles_by(in_order, np.arange(fit.n), odds)
        in_order.set(title="their quantiles in order", xlabel="step")
    figure.legend(
        *panels[1].get_legend_handles_labels(), frameon=False, loc="outside right center", reverse=True
    )
    return figure


def _quantiles_by(panel: Any, keys: Any, odds: Any) -> None:
    groups = np.array_split(np.argsort(keys), min(max(keys.size // 200, 2), _MOST_GROUPS))
    middles, found = (
        [np.median(keys[group]) for group in groups],
        np.transpose([np.quantile(odds[group], _LEVELS) for group in groups]),
    )
    for level, values, colour, marker in zip(
        _LEVELS, found, (ORANGE, BLUE, "black", BLUE, ORANGE), "vvo^^", strict=True
    ):
        panel.axhline(logit(level), color=GREY, linewidth=0.8)
        panel.plot(
            middles, values, marker=marker, color=colour, markersize=4, linewidth=0.8, label=f"{level:.0%}"
        )
    panel.set(ylabel="log odds")


def plot_reconstruction(found: Reconstruction, *, title: str = "series") -> Any:
    """Return a Matplotlib figure of the drift and the size of the noise, with 95% bands.

    Parameters
    ----------
    found : Reconstruction
        The result of `reconstruct`.
    title : str
        The name of the data, for the heading.

    Examples
    --------
    >>> series = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.7)), t_end=500, n_steps=5000, rng=1).paths[0]
    >>> fl.plot_reconstruction(fl.reconstruct(series, dt=0.1)).savefig("drift.png")
    """
    _check_result(found, Reconstruction, "reconstruct")
    figure, panels = new_figure(
        f"{title} (n = {found.n:,}): α = {found.alpha:.3f}, β = {found.beta:.2f}", 1, 2, (11, 4.2)
    )
    x, *tables = (table[1:-1] for table in found.process.args)
    is_thin, bands = found.is_thin(x), (found.drift_band(x), found.jump_band(x))
    for panel, name, values, band in zip(panels, ("drift", "size of the noise"), tables, bands, strict=True):
        panel.fill_between(
            x, *np.where(is_thin, np.nan, band), color=BLUE, alpha=0.2, linewidth=0, label="95% band"
        )
        panel.plot(x, np.where(is_thin, np.nan, values), color=BLUE, label="estimate")
        if is_thin.any():
            panel.fill_between(
                x,
                0,
                1,
                where=is_thin,
                color=GREY,
                alpha=0.2,
                transform=panel.get_xaxis_transform(),
                label="too few data",
            )
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set(xlabel="x", ylabel=name)
    panels[0].legend(frameon=False)
    return figure


def plot_scaling(found: Scaling, *, title: str = "series") -> Any:
    """Return a Matplotlib figure of the size of a move against its lag, and of the exponent between lags.

    Parameters
    ----------
    found : Scaling
        The result of `scaling`.
    title : str
        The name of the data, for the heading.

    Examples
    --------
    >>> path = fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_steps=5000, rng=1).paths[0]
    >>> fl.plot_scaling(fl.scaling(path)).savefig("scaling.png")
    """
    _check_result(found, Scaling, "scaling")
    verdict = "p < 0.001" if found.p_value < 1e-3 else f"p = {found.p_value:.2g}"
    figure, (sizes, local) = new_figure(
        f"{title}: H = {found.hurst:.3f}, α = {found.alpha:.2f}, memory = {found.memory:.2f}; {verdict} "
        "for one exponent",
        1,
        2,
        (11, 4.2),
    )
    lags = found.lags
    sizes.loglog(lags, found.sizes[0] * (lags / lags[0]) ** found.hurst, color=ORANGE, label="slope H")
    sizes.loglog(lags, found.sizes, "o", color=BLUE, label="measured")
    sizes.set(xlabel="lag", ylabel="size of the second differences")
    local.axhspan(*found.interval, color=ORANGE, alpha=0.25, linewidth=0, label="H, 95% interval")
    local.axhline(1 / found.alpha, color=GREY, linestyle="--", label="1/α: no memory")
    local.errorbar(
        np.sqrt(lags[1:] * lags[:-1]),
        found.local_exponents,
        2 * found.local_errors,
        fmt="o",
        color=BLUE,
        label="measured, ± 2 standard errors",
    )
    local.set(xscale="log", xlabel="lag", ylabel="exponent between successive lags", xlim=sizes.get_xlim())
    for panel in (sizes, local):
        panel.legend(frameon=False)
    return figure


def plot_msd(found: MSD, *, title: str = "tracks") -> Any:
    """Return a Matplotlib figure of the mean displacement against the lag, and of the first tracks' own.

    Parameters
    ----------
    found : MSD
        The result of `msd`.
    title : str
        The name of the data, for the heading.

    Examples
    --------
    >>> paths = fl.simulate(fl.LevyMotion(fl.Stable(2)), n_paths=50, rng=1).paths
    >>> fl.plot_msd(fl.msd(paths)).savefig("msd.png")
    """
    _check_result(found, MSD, "msd")
    figure, (panel,) = new_figure(
        f"{title}: averaged over {found.average}, {counted(len(found.per_track)).replace('path', 'track')}",
        1,
        1,
        (7, 5),
    )
    if len(found.per_track) > 1 and found.average == "time":
        own = found.per_track[:_MOST_TRACKS].T
        panel.plot(found.lags, np.where(own > 0, own, np.nan), color="#c8c8c8", linewidth=0.6)[0].set_label(
            "single tracks"
        )
    is_shown = found.values > 0
    lags, values = found.lags[is_shown], found.values[is_shown]
    panel.plot(lags, values, "o-", color=BLUE, markersize=3, label="all tracks")
    panel.plot(
        lags,
        values[:1] * (lags / lags[:1]) ** (found.order / 2),
        "--",
        color=ORANGE,
        label="slope of ordinary diffusion",
    )
    panel.set(
        xscale="log", yscale="log", xlabel="lag", ylabel=f"mean of |displacement|$^{{{found.order:g}}}$"
    )
    panel.legend(frameon=False)
    return figure
