"""What the figures share."""

from typing import Any

import numpy as np

from fastlevy._checks import optional

BLUE, ORANGE, GREY = "#1f5fa8", "#d9590b", "#666666"
PATH_COLOURS = (BLUE, ORANGE, "#1a8a62", "#a23b9a", "#8a6d00", "#444444")


def new_figure(
    title: str, rows: int, columns: int, size: tuple[float, float], **sharing: Any
) -> tuple[Any, Any]:
    """Return a figure and a flat array of its axes. It needs no screen, and leaves pyplot alone."""
    figure = optional("matplotlib.figure", "plot").Figure(figsize=size, dpi=120, layout="constrained")
    figure.suptitle(title.replace("$", r"\$"), wrap=True)  # a user's dollar signs are not formulas
    axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e6e6e6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def ordered_colours(count: int) -> list[Any]:
    """Return colours that run from dark to light, for rising values."""
    return list(optional("matplotlib", "plot").colormaps["plasma"](np.linspace(0.02, 0.82, count)))


def drawable(values: Any) -> Any:
    """Return values with NaN for those that no axis can span."""
    return np.where(np.abs(np.asarray(values, float)) < 1e290, values, np.nan)


def fit_scale(panel: Any, axis: str, values: Any, typical: float) -> str:
    """Keep an axis linear unless the extremes dwarf `typical`; return what to add to its label."""
    sizes = np.abs(values[np.isfinite(values)])
    if not (sizes.size and typical > 0 and sizes.max() > 30 * typical):
        return ""
    threshold = 10 ** np.round(np.log10(typical))
    decades = np.log10(sizes.max() / threshold)
    getattr(panel, f"set_{axis}scale")("symlog", linthresh=threshold, linscale=max(1, decades / 8))
    getattr(panel, f"{axis}axis").get_major_locator().set_params(numticks=9 if axis == "y" else 5)
    return f" (logarithmic beyond ±{threshold:g})"
