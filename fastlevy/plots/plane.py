"""Two components against each other: a trajectory, and a phase portrait."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.engine.ensemble import Ensemble
from fastlevy.plots import thinning
from fastlevy.plots.density import bin_count, visible_range
from fastlevy.plots.labels import axis_name, counted, title
from fastlevy.plots.style import GREY, PATH_COLOURS, drawable, new_figure, ordered_colours

Lines = list[tuple[Floats, Floats]]

_MOST_POINTS, _LEAST_TIMES = 200_000, 1025
_MOST_CLOSE_UPS = 2
_LONG_JUMP = 0.1  # of the width of a view
_WORTH_A_CLOSE_UP = 4  # the least magnification
_LEAST_STRETCH = 16  # points
_CROWD = 0.7  # of all the points
_TIME_BANDS = 64


def plot_trajectory(ensemble: Ensemble, *, n_paths: int = 1, components: Sequence[int] = (0, 1)) -> Any:
    """Return a Matplotlib figure of paths in the plane of two components, on equal axes.

    One path is coloured by time. Where a few jumps dwarf the rest, up to two close-ups show the
    longest stretch between them, or where several paths crowd.
    A step through a wrapping wall is left out. Long paths are thinned evenly to about
    200,000 points in all.

    Parameters
    ----------
    ensemble : Ensemble
        Of a vector state; in memory or stored, finished or not.
    n_paths : int
        How many paths to draw.
    components : (int, int)
        Those along the horizontal and the vertical axis.

    Examples
    --------
    >>> flight = fl.LevyMotion(fl.IsotropicStable(1.2, dim=2))
    >>> fl.plot_trajectory(fl.simulate(flight, rng=1)).savefig("flight.png")
    """
    rows, pair = thinning.complete_rows(ensemble), _pair(ensemble, components)
    lines = _lines(ensemble, rows, pair, check.whole("n_paths", n_paths, 1))
    views = [_square(np.concatenate([points for _, points in lines] + [_corners(ensemble, pair)]))]
    names, stretch = [f"{len(lines)} of {counted(len(ensemble.paths))}"], lines
    if len(lines) > 1 and _WORTH_A_CLOSE_UP * np.ptp((crowd := _crowd(lines))[0]) < np.ptp(views[0][0]):
        views.append(crowd)
        names.append(f"close-up ×{np.ptp(views[0][0]) / np.ptp(crowd[0]):.3g}")
        stretch = []
    while len(views) <= _MOST_CLOSE_UPS and (stretch := _calm_stretch(stretch, np.ptp(views[-1][0]))):
        times, points = stretch[0]
        views.append(_square(points))
        power = np.ptp(views[0][0]) / np.ptp(views[-1][0])
        names.append(f"close-up ×{power:.3g}, t = {times[0]:.3g} to {times[-1]:.3g}")
    figure, panels = new_figure(
        title(ensemble), 1, len(views), (2.6 + 4 * len(views), 5.8 - 0.2 * len(views))
    )
    for k, (panel, view, name) in enumerate(zip(panels, views, names, strict=True)):
        if len(lines) == 1:
            colours = _draw_by_time(panel, *lines[0], ensemble)
        else:
            _draw_each(panel, lines, PATH_COLOURS)
        _frame(panel, ensemble, pair, lines)
        panel.set(title=name, xlim=view[0], ylim=view[1], aspect="equal")
        panel.locator_params(nbins=5)
        if views[k + 1 :]:
            centre, width = views[k + 1].mean(axis=1), max(np.ptp(views[k + 1][0]), np.ptp(view[0]) / 16)
            outline = centre + width / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
            panel.plot(*outline.T, color="#1a8a62", linewidth=1, label="next close-up")
    if len(lines) == 1:
        figure.colorbar(colours, ax=panels, label="t", shrink=0.8)
    _legend(figure, panels[0])
    return figure


def plot_phase(ensemble: Ensemble, *, n_paths: int = 2, components: Sequence[int] = (0, 1)) -> Any:
    """Return a Matplotlib figure of a few paths over the density of all, in the plane of two components.

    The density is over all saved times after the start, of up to 10,000 complete paths. The axes
    span what is dense enough to see, so a long jump leaves the picture.

    Parameters
    ----------
    ensemble, n_paths, components
        As for `plot_trajectory`.

    Examples
    --------
    >>> spiral = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, dim=2), rate=[[1, -4], [4, 1]])
    >>> fl.plot_phase(fl.simulate(spiral, n_paths=100, n_steps=100, rng=1)).savefig("phase.png")
    """
    rows, pair = thinning.complete_rows(ensemble), _pair(ensemble, components)
    lines = _lines(ensemble, rows, pair, check.whole("n_paths", n_paths))
    rows = thinning.thinned(rows, thinning.MOST_PATHS)
    columns = thinning.density_columns(ensemble, rows.size, 1)
    x, y = (drawable(thinning.read(ensemble, rows, columns, k)) for k in pair)
    view = [visible_range(x), visible_range(y)]
    counts, x_edges, y_edges = np.histogram2d(x.ravel(), y.ravel(), bin_count(x, 0.3), view)
    density = counts.T / x.size / np.ptp(view[0]) * counts.size / np.ptp(view[1])
    figure, (panel,) = new_figure(title(ensemble), 1, 1, (7.4, 6))
    # A start that all paths share, or a clamping wall, would take the whole range of shades.
    top = np.quantile(density[density > 0], 0.995) if density.any() else 1
    colours = check.optional("matplotlib.colors", "plot")
    shading = colours.PowerNorm(0.5, 0, top)
    blues = colours.LinearSegmentedColormap.from_list("blues", ["white", "#b0cbe8", "#4a86c5"])
    mesh = panel.pcolormesh(x_edges, y_edges, density, cmap=blues, norm=shading, rasterized=True)
    figure.colorbar(mesh, ax=panel, label="density", extend="max")
    _draw_each(panel, lines, (PATH_COLOURS[1], "#222222", *PATH_COLOURS[2:5]))
    _frame(panel, ensemble, pair, lines)
    beyond = 1 - counts.sum() / x.size
    hidden = f" ({beyond:.0%} lie further out)" if beyond >= 0.01 else ""
    panel.set(
        title=f"{counted(len(lines))} over the density of {rows.size:,}{hidden}", xlim=view[0], ylim=view[1]
    )
    panel.grid(False)
    if lines:
        _legend(figure, panel)
    return figure


def _pair(ensemble: Ensemble, components: Any) -> list[int]:
    pair = thinning.checked_components(ensemble, components)
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(
            f"components must be two different ones, such as (0, 1), got {check.brief(components)}"
        )
    return pair


def _lines(ensemble: Ensemble, rows: thinning.Positions, pair: list[int], n_paths: int) -> Lines:
    shown = thinning.thinned(rows, n_paths)
    return thinning.read_lines(ensemble, shown, pair, max(_MOST_POINTS // max(shown.size, 1), _LEAST_TIMES))


def _corners(ensemble: Ensemble, pair: list[int]) -> Floats:
    """Return two opposite corners of the walls, if these enclose the plane."""
    corners = np.transpose([thinning.walls(ensemble, k)[:2] for k in pair])
    return corners if np.isfinite(corners).all() else corners[:0]


def _square(points: Floats) -> Floats:
    """Return the limits, by (axis, end), of a square view around some points."""
    finite = points[np.isfinite(points).all(axis=1)]
    low, high = (finite.min(axis=0), finite.max(axis=0)) if finite.size else np.zeros((2, 2))
    width = max((high - low).max(), 1e-11 * np.abs(high).max()) or 1
    return (low + high)[:, None] / 2 + width * np.array([-0.54, 0.54])


def _crowd(lines: Lines) -> Floats:
    """Return a view of the nearer points of several paths."""
    points = np.concatenate([points[np.isfinite(points).all(axis=1)] for _, points in lines])
    if not points.size:
        return _square(points)
    distances = np.hypot(*(points - np.median(points, axis=0)).T)
    return _square(points[distances <= np.quantile(distances, _CROWD)])


def _calm_stretch(lines: Lines, width: float) -> Lines:
    """Return the longest stretch of any path between long jumps, if a view of `width` hides its detail."""
    stretches = []
    for times, points in lines:
        jumps = 1 + np.flatnonzero(~(np.hypot(*np.diff(points, axis=0).T) <= _LONG_JUMP * width))
        if jumps.size:
            ends = np.r_[0, jumps, times.size]
            start, stop = ends[np.diff(ends).argmax() :][:2]
            stretches.append((times[start:stop], points[start:stop]))
    hidden = [
        (times, points)
        for times, points in stretches
        if times.size >= _LEAST_STRETCH and 0 < _WORTH_A_CLOSE_UP * np.ptp(points, axis=0).max() < width
    ]
    return sorted(hidden, key=lambda line: -line[0].size)[:1]


def _draw_by_time(panel: Any, times: Floats, points: Floats, ensemble: Ensemble) -> Any:
    """Draw a path in a few dozen pieces, which is far faster than a colour for each step."""
    ramp = check.optional("matplotlib.colors", "plot").ListedColormap(ordered_colours(_TIME_BANDS))
    shades = check.optional("matplotlib.cm", "plot").ScalarMappable(cmap=ramp)
    shades.set_clim(ensemble.t_start, ensemble.t_end)
    if thinning.has_log_time(ensemble) and ensemble.times[1] > 0:
        shades.set_norm(check.optional("matplotlib.colors", "plot").LogNorm(*ensemble.times[[1, -1]]))
    ends = thinning.spread(times.size, _TIME_BANDS + 1)
    for start, stop in itertools.pairwise(ends):
        colour = shades.to_rgba((times[start] + times[stop]) / 2)
        panel.plot(*points[start : stop + 1].T, color=colour, linewidth=0.8)
    return shades


def _draw_each(panel: Any, lines: Lines, colours: Sequence[str]) -> None:
    for k, (_, points) in enumerate(lines):
        panel.plot(*points.T, color=colours[k % len(colours)], linewidth=0.7, alpha=0.85)


def _frame(panel: Any, ensemble: Ensemble, pair: list[int], lines: Lines) -> None:
    """Mark the ends of the paths and any walls, and name the axes."""
    for name, marker, at in (("start", "o", 0), ("end", "s", -1)) if lines else ():
        ends = np.transpose([points[at] for _, points in lines])
        panel.plot(*ends, marker, color="black", markerfacecolor="white", markersize=5, label=name)
    for component, draw in zip(pair, (panel.axvline, panel.axhline), strict=True):
        *sides, kind = thinning.walls(ensemble, component)
        for side in filter(np.isfinite, sides):
            draw(side, color=GREY, linewidth=1, linestyle="--" if kind == "wrap" else "-")
    panel.set(xlabel=axis_name(ensemble, pair[0]), ylabel=axis_name(ensemble, pair[1]))


def _legend(figure: Any, panel: Any) -> None:
    figure.legend(*panel.get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=3)
