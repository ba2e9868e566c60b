"""The figures of `fastlevy paper`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastlevy.analysis.similarity import SelfSimilarity, sample_times
from fastlevy.engine.ensemble import Ensemble
from fastlevy.paper.crossover import Crossover, exact_exponent
from fastlevy.paper.experiments import MeasuredLink
from fastlevy.plots.style import BLUE, GREY, ORANGE, PATH_COLOURS, drawable, new_figure

_SHOWN = 3  # paths in a panel
_TIME_COLOURS = (
    "#000000",
    "#0072b2",
    "#56b4e9",
    "#009e73",
    "#e69f00",
    "#d55e00",
    "#cc79a7",
)  # Okabe and Ito's
_MARKERS = "osD^vPX"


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
        for k, (t, column) in enumerate(zip(times, rescaled.T, strict=True)):
            # Each curve has a marker at places of its own, so that all show where they coincide.
            marks = slice((k + 1) * len(moves) // (4 * times.size + 1), None, len(moves) // 4)
            look = {"color": _TIME_COLOURS[k], "marker": _MARKERS[k], "markersize": 5, "markevery": marks}
            panel.plot(column, shares, linewidth=1, label=f"t = {t:.2g}", **look)
        panel.locator_params(axis="x", nbins=5)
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
    spans = np.abs(np.expm1(np.outer([-2, 2], np.asarray(geometric.errors))))
    for value, colour in zip(np.unique(volatility), PATH_COLOURS, strict=False):
        for speed, style in zip(np.unique(rate), ("o-", "s--", "^:"), strict=False):
            chosen = (volatility == value) & (rate == speed)
            right.errorbar(
                alpha[chosen],
                horizon[chosen],
                (horizon * spans)[:, chosen],
                fmt=style,
                color=colour,
                capsize=3,
                markersize=3,
                linewidth=1,
                label=f"λ = {speed:g}, μ = {value:g}",
            )
    right.set(title="Geometric motion, with two standard errors", xlabel="α", ylabel="horizon", yscale="log")
    left.legend(frameon=False, fontsize="small")
    right.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def crossover(cases: Sequence[Crossover]) -> Any:
    """Draw the local exponent of tempered motion against time, and its horizon against σλ."""
    figure, (left, right) = new_figure("Tempered motion: from H = 1/α to H = 1/2", 1, 2, (11, 4.2))
    for case, colour, marker in zip(cases, PATH_COLOURS, _MARKERS, strict=False):
        line, dots = {"color": colour, "linewidth": 1}, {"color": colour, "fillstyle": "none"}
        times = np.geomspace(case.times[0], case.times[-1], 60)
        left.semilogx(times, [exact_exponent(case.alpha, t) for t in times], **line)
        left.semilogx(case.times, case.exponents, marker, label=f"α = {case.alpha:g}", **dots)
        products = case.records[:, 0] * case.records[:, 1]
        span = np.array([products.min() / 1.5, products.max() * 1.5])
        right.loglog(span, case.theory * span**-case.alpha, **line)
        right.loglog(products, case.records[:, 2], marker, label=f"α = {case.alpha:g}", **dots)
    left.axhline(0.5, color=GREY, linewidth=0.8, linestyle=":")
    left.set(
        title="Simulated (points) and from the law (lines)", xlabel=r"$t\,(σλ)^α$", ylabel="local exponent"
    )
    right.set(title="Measured (points) and the power −α (lines)", xlabel="σλ", ylabel="horizon")
    left.legend(frameon=False, fontsize="small")
    right.legend(frameon=False, fontsize="small")
    return figure
