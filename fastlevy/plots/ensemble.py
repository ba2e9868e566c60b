"""Sample paths and quantile bands."""

from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy.engine.ensemble import Ensemble, column_quantiles
from fastlevy.engine.run import time_after
from fastlevy.plots.style import BLUE, PATH_COLOURS, drawable, fit_scale, new_figure

_MOST_TIMES, _MOST_PATHS = 1025, 10_000
_BANDS = {"98%": 0.01, "90%": 0.05, "50%": 0.25}


def _title(ensemble: Ensemble) -> str:
    process = ensemble.process
    parts = [
        f"{name} varies" if name in ensemble.parameters else f"{name} = {value:g}"
        for name, value in process._parameters().items()
        if name in ensemble.parameters or name not in ("loc", "mean", "x0") or value != 0
    ]
    return f"{type(process).__name__}: {', '.join(parts)}"


def plot_ensemble(ensemble: Ensemble, *, n_paths: int = 6) -> Any:
    """Return a Matplotlib figure of `n_paths` sample paths beside the quantile bands.

    An axis turns logarithmic, and says so, where a few jumps would flatten the rest. A large
    ensemble is thinned evenly to 10,000 complete paths and about 1,000 times.
    """
    if not isinstance(ensemble, Ensemble):
        raise TypeError(f"ensemble must be an Ensemble, got {check.brief(ensemble)}")
    n_paths, complete = check.whole("n_paths", n_paths), np.flatnonzero(ensemble.complete)
    if complete.size == 0:
        raise ValueError("no path of this ensemble is complete yet; resume the run")
    figure, (left, right) = new_figure(_title(ensemble), 1, 2, (11, 4.2))
    rows, columns = (
        complete[_spread(complete.size, _MOST_PATHS)],
        _spread(ensemble.paths.shape[1], _MOST_TIMES),
    )
    paths = ensemble.paths
    values = paths[np.ix_(rows, columns)]
    times = time_after(columns * ensemble.save_every, ensemble.t_end, ensemble.n_steps)

    kept = values[~np.isnan(values).any(axis=1)]
    levels = np.array([*_BANDS.values(), 0.5, *(1 - q for q in _BANDS.values())])
    bands = drawable(column_quantiles(kept if len(kept) else values, levels))
    lower, median, upper = bands[: len(_BANDS)], bands[len(_BANDS)], bands[-len(_BANDS) :]
    typical = float(np.median(np.nan_to_num(np.maximum(np.abs(lower[-1]), np.abs(upper[-1])))))

    shown = drawable(values[_spread(len(values), n_paths)])
    left.set_prop_cycle(color=PATH_COLOURS)
    left.plot(times, shown.T, linewidth=0.9)
    left.set(title=f"{len(shown)} of {len(paths):,} paths", ylabel="X" + fit_scale(left, "y", shown, typical))
    for name, low, high, shade in zip(_BANDS, lower, upper, ("#dce8f5", "#b0cbe8", "#76a5d6"), strict=True):
        right.fill_between(times, low, high, color=shade, linewidth=0, label=f"central {name}")
    right.plot(times, median, color=BLUE, label="median")
    omitted = f", without {len(values) - len(kept):,} that overflowed" if len(kept) < len(values) else ""
    right.set(
        title=f"quantiles of {len(values):,} paths{omitted}",
        ylabel="X" + fit_scale(right, "y", bands, typical),
    )
    right.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for panel in (left, right):
        panel.set(xlabel="t", xlim=(0, ensemble.t_end))
    return figure


def _spread(count: int, most: int) -> Any:
    """Return up to `most` evenly spaced positions, both ends included."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
