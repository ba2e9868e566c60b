"""The figures of `fastlevy paper`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlevy.analysis.similarity import SelfSimilarity, sample_times
from fastlevy.engine.ensemble import Ensemble
from fastlevy.paper.experiments import MeasuredLink
from fastlevy.plots.style import BLUE, GREY, ORANGE, PATH_COLOURS, drawable, new_figure

_SHOWN = 3  # paths in a panel


def trajectories(ensemble: Ensemble, title: str, *, logarithmic: bool) -> Any:
    """Draw a few paths of a sweep over α, a panel for each value."""
    alphas = np.unique(ensemble.parameters["alpha"])
    figure, panels = new_figure(title, 2, -(-alphas.size // 2), (11, 5), sharex=True)
    for alpha, panel in zip(alphas, panels, strict=False):
        paths = drawable(ensemble.paths[np.flatnonzero(ensemble.parameters["alpha"] == alpha)[:_SHOWN]])
        for path, colour in zip(paths, PATH_COLOURS, strict=False):
            if logarithmic:
                panel.semilogy(ensemble.times, np.where(path > 0, path, np.nan), color=colour, linewidth=0.9)
                panel.semilogy(
                    ensemble.times, np.where(path < 0, -path, np.nan), ":", color=colour, linewidth=1.2
                )
            else:
                panel.plot(ensemble.times, path, color=colour, linewidth=0.9)
        panel.set(title=f"α = {alpha:g}", xlim=(0, ensemble.t_end))
    figure.supxlabel("t")
    figure.supylabel("|X|, log scale; dotted where X < 0" if logarithmic else "X")
    return figure


def collapse(cases: Mapping[str, tuple[Ensemble, SelfSimilarity]]) -> Any:
    """Draw the distribution of X_t/t^H at several times; the curves coincide under self-similarity."""
    figure, panels = new_figure("Scaling collapse", 1, len(cases), (11, 4.2), sharey=True)
    for panel, (name, (ensemble, test)) in zip(panels, cases.items(), strict=True):
        times, moves = sample_times(ensemble.paths, ensemble.times)
        rescaled, shares = np.sort(moves / times**test.hurst, axis=0), np.linspace(0, 1, len(moves))
        shades = np.linspace(0, 1, times.size)[:, None] * [0.78, 0.1, -0.6] + [0.1, 0.35, 0.68]
        for t, column, shade in zip(times, rescaled.T, shades, strict=True):
            panel.plot(column, shares, color=shade, linewidth=1, label=f"t = {t:.2g}")
        reach = np.quantile(np.abs(rescaled), 0.93)
        verdict = "p < 0.001" if test.p_value < 1e-3 else f"p = {test.p_value:.2f}"
        panel.set(title=f"{name}\nH = {test.hurst:.3f}, {verdict}", xlabel="$X_t/t^H$", xlim=(-reach, reach))
    panels[0].set(ylabel="distribution function")
    panels[0].legend(frameon=False, fontsize="small")
    return figure


def horizons(ou: MeasuredLink, geometric: MeasuredLink, theory: float) -> Any:
    """Draw the measured horizons: OU's against αλ, beside `theory`/(αλ), and geometric motion's against α."""
    figure, (left, right) = new_figure(
        "The measured link: how long the paths look self-similar", 1, 2, (11, 4.2)
    )
    rate, volatility, alpha, horizon = ou.records.T
    span = np.array([(alpha * rate).min() / 1.5, (alpha * rate).max() * 1.5])
    left.loglog(span, theory / span, color=GREY, linewidth=1, label=f"theory: {theory:.4f}/(αλ)")
    for value, marker, colour in zip(np.unique(volatility), "ox+", (BLUE, ORANGE, "black"), strict=False):
        chosen = volatility == value
        left.loglog(
            (alpha * rate)[chosen],
            horizon[chosen],
            marker,
            color=colour,
            fillstyle="none",
            label=f"measured, μ = {value:g}",
        )
    left.set(title="Ornstein–Uhlenbeck", xlabel="αλ", ylabel="horizon")
    rate, volatility, alpha, horizon = geometric.records.T
    for value, colour in zip(np.unique(volatility), PATH_COLOURS, strict=False):
        for speed, style in zip(np.unique(rate), ("o-", "s--", "^:"), strict=False):
            chosen = (volatility == value) & (rate == speed)
            right.semilogy(
                alpha[chosen],
                horizon[chosen],
                style,
                color=colour,
                markersize=4,
                linewidth=1,
                label=f"λ = {speed:g}, μ = {value:g}",
            )
    right.set(title="Geometric motion", xlabel="α", ylabel="horizon")
    left.legend(frameon=False, fontsize="small")
    right.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
