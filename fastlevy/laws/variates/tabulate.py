"""Make the table of quantiles of any law, from its density or its masses.

Only those are trusted. SciPy's `sf` is often one minus the `cdf`, and its `ppf` a slow search, and
both then lose the far tail. Here each tail is summed from its own end.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel
from fastlevy.laws import quantiles
from fastlevy.laws.quantiles import FIRST, LEAST_CELLS, PANEL, PLACES, fit_panel

_TOLERANCES = (1e-9, 1e-6)  # relative to the nearer tail; the second is for a density with few good digits
_LOST = 1e-6  # the most by which the whole probability may differ from 1
_NEGLIGIBLE = math.exp(-45)  # a probability that no uniform meets
_MOST_PANELS = 100_000
_LAST_Y = 690.0
_CLOSEST = 2.0**-36  # to an end of the support, relative to it; x has too few digits beyond
_BINS = 4096  # between a distance from the centre and twice that

_ORDER = np.argsort(PLACES)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Table(NamedTuple):
    """A table, and what a recipe needs besides."""

    values: Floats
    n_cells: int
    transform: Callable[..., None]
    shift: float = 0.0
    up: float = 0.0
    down: float = 0.0


def tabulate(law: Any, name: str) -> Table:
    """Return the table of a scalar law that has SciPy's methods."""
    quantile = getattr(law, "ppf", None) or law.icdf
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if hasattr(sample := getattr(law, "dist", law), "xk"):
            table = _of_bins(sample.xk - sample.xk[0] + law.support()[0], np.zeros(sample.xk.size), sample.pk)
        elif not hasattr(law, "pdf") or (hasattr(law, "pmf") and law.pmf(quantile(0.5)) > 0):
            table = _of_masses(law, quantile)
        else:
            axis = _Axis(law, quantile(np.array([0.25, 0.5, 0.75])))
            table = _of_density(axis, _TOLERANCES[0]) or _of_density(axis, _TOLERANCES[1])
    if table is None:
        raise ValueError(
            f"{name} cannot be drawn to a relative accuracy of {_LOST:g}: its density is too rough, or does "
            "not add up to 1"
        )
    return table


def _indexed(panels: Floats, transform: Callable[..., None], *factors: float) -> Table:
    n_cells = max(LEAST_CELLS, 4 * len(panels))
    values = np.concatenate([np.zeros(n_cells), panels.ravel()])
    quantiles.index(values, n_cells, panels.shape[1])
    return Table(values, n_cells, transform, *factors)


def _tails(masses: Floats) -> tuple[Floats, Floats]:
    """Return the probability below and above each boundary between two masses."""
    return masses.cumsum()[:-1], masses[::-1].cumsum()[::-1][1:]


def _of_bins(starts: Floats, counts: Floats, masses: Floats) -> Table | None:
    if not abs(masses.sum() - 1) <= _LOST:
        return None
    below, above = _tails(np.append(masses, 0.0))
    bins = np.column_stack([np.log(below / above), starts, counts])
    return _indexed(bins[masses > _NEGLIGIBLE / _BINS], quantiles.invert_discrete)


def _of_masses(law: Any, quantile: Callable[[float], float]) -> Table | None:
    """Give each whole number near the centre a bin, and let the bins grow with their distance from it."""
    low, high = map(float, law.support())
    centre = low if law.pmf(low) > 1e-4 else float(quantile(0.5))
    bins = np.concatenate([*_bins(law, centre - 1, -1, low), *_bins(law, centre, 1, high)], axis=1)
    return _of_bins(*bins[:, np.argsort(bins[0])])


def _bins(law: Any, first: float, way: int, end: float) -> Iterator[Floats]:
    """Yield (start, count, mass) outwards from `first`."""
    distance, reach = 0.0, way * (end - first)
    while distance <= min(reach, 1e300):
        count = max(distance / _BINS, 1.0)
        near = distance + count * np.arange(_BINS)
        near = near[near <= reach]
        far = np.minimum(near + (count - 1), reach)
        points = first + way * np.array([near, np.floor((near + far) / 2), np.ceil((near + far) / 2), far])
        masses = (far - near + 1) * np.average(np.nan_to_num(law.pmf(points)), axis=0, weights=[1, 2, 2, 1])
        yield np.array([points.min(axis=0), far - near + 1, masses])
        distance += count * _BINS
        if masses.sum() < _NEGLIGIBLE:
            return


class _Axis:
    """A law's density over the y of `laws.quantiles`."""

    def __init__(self, law: Any, quartiles: Floats) -> None:
        self.law, self.ends = law, tuple(map(float, law.support()))
        low, high = self.ends
        self.is_bounded = math.isfinite(high - low)
        if self.is_bounded:
            self.factors, y = (low, high - low, 0.0), np.log((quartiles - low) / (high - quartiles))
        elif math.isfinite(low):
            self.factors, y = (low, 1.0, 0.0), np.log(quartiles - low)
        elif math.isfinite(high):
            self.factors, y = (high, 0.0, 1.0), -np.log(high - quartiles)
        else:
            half = (quartiles[2] - quartiles[0]) / 2
            self.factors, y = (quartiles[1], half, half), np.arcsinh((quartiles - quartiles[1]) / (2 * half))
        unit = high - low if self.is_bounded else 1.0
        gaps = [abs(end) * _CLOSEST / unit if math.isfinite(end) else 0.0 for end in self.ends]
        self.limits = max(np.log(gaps[0]), -_LAST_Y), min(-np.log(gaps[1]), _LAST_Y)
        self.quartiles = np.clip(y, *self.limits)

    def place(self, y: Any) -> tuple[Any, Any]:
        """Return x and dx/dy."""
        shift, up, down = self.factors
        if self.is_bounded:
            return shift + up / (1 + np.exp(-y)), up / (2 + 2 * np.cosh(y))
        rise, fall = up * np.exp(y), down * np.exp(-y)
        return shift + (rise - fall), rise + fall

    def density(self, y: Any) -> Any:
        """Return the density of y, and 0 where SciPy overflows."""
        x, slope = self.place(y)
        return np.nan_to_num(self.law.pdf(x) * slope, posinf=0.0).clip(min=0)

    def side(self, way: int) -> tuple[list[float], float]:
        """Return ever wider panels' edges from the median outwards, and the probability beyond the last."""
        centre, spread = self.quartiles[1], min(np.ptp(self.quartiles) or 1.0, 1.0)
        edges, limit, is_open = [centre], self.limits[way > 0], math.isinf(self.ends[way > 0])
        while edges[-1] != limit:
            edges.append(np.clip(centre + way * spread * math.sinh(len(edges) / 2), *self.limits))
            is_thin = (last := self.density(edges[-1])) < _NEGLIGIBLE / 1e6 and (last or is_open)
            if is_thin and not abs(self.law.cdf(self.place(edges[-1])[0]) - (way > 0)) > 1e-15:  # no gap
                return edges, 0.0
        last, before = self.density(np.array([limit, limit - way]))
        return edges, last / np.log(before / last) if before > last > 0 else 0.0

    def measure(self, starts: Floats, widths: Floats) -> Floats:
        """Return by panel: its start and width, the density at its seven places, and the masses between."""
        y = starts[:, None] + widths[:, None] * PLACES[_ORDER]
        halves = np.diff(y) / 2
        masses = (
            self.density((y[:, :-1] + halves)[..., None] + halves[..., None] * _NODES) @ _WEIGHTS * halves
        )
        return np.column_stack([starts, widths, self.density(y), masses])


def _of_density(axis: _Axis, tolerance: float) -> Table | None:
    """Halve the panels that are too wide, or all of them while some probability is not found."""
    (left, least), (right, most) = axis.side(-1), axis.side(1)
    edges = np.array(left[:0:-1] + right)
    rows = axis.measure(edges[:-1], np.diff(edges))
    while 0 < len(rows) <= _MOST_PANELS:
        starts, widths, densities, masses = rows[:, 0], rows[:, 1], rows[:, 2:9], rows[:, 9:]
        places = (6 * np.arange(len(rows)))[:, None] + np.argsort(_ORDER)
        below, above = (tail[places] for tail in _tails(np.r_[least, masses.ravel(), most]))
        odds, slopes = np.log(below / above), densities[:, np.argsort(_ORDER)] * (1 / below + 1 / above)
        panels, errors = np.zeros((len(rows), PANEL)), np.empty(len(rows))
        _fit_panels(starts.copy(), widths.copy(), odds, np.ascontiguousarray(slopes), panels, errors)
        x, pace = axis.place(starts + widths / 2)
        allowed = tolerance + 64 * np.spacing(np.abs(x)) / pace * np.nan_to_num(slopes[:, 6], posinf=0.0)
        is_empty = (odds[:, 5] - odds[:, 0] < allowed / 16) | (
            densities.max(axis=1) * widths + masses.sum(axis=1) < _NEGLIGIBLE
        )
        is_empty |= widths < 4 * (np.spacing(np.abs(x)) / pace + np.spacing(np.abs(starts)))  # at a cliff
        is_wide = ~(is_empty | (errors <= allowed))
        if not is_wide.any():
            if abs(below[0, 0] + above[0, 0] - 1) <= _LOST and not is_empty.all():
                transform = quantiles.invert_bounded if axis.is_bounded else quantiles.invert
                return _indexed(panels[~is_empty], transform, *axis.factors)
            is_wide[:] = True
        starts, halves = starts[is_wide], widths[is_wide] / 2
        rows = np.concatenate(
            [rows[~is_wide], axis.measure(np.r_[starts, starts + halves], np.r_[halves, halves])]
        )
        rows = rows[np.argsort(rows[:, 0])]
    return None


@kernel
def _fit_panels(starts: Any, widths: Any, odds: Any, slopes: Any, panels: Any, errors: Any) -> None:
    for k in range(starts.size):
        errors[k] = fit_panel(widths[k], odds[k], slopes[k], panels[k])
        panels[k, FIRST] += starts[k]
