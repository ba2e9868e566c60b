"""How far apart the laws of two samples of paths are.

A law is cut into three bands at its 2nd, 25th, 75th and 98th percentiles. In each, the distance is
the mean shift of the quantiles, in units of the band's width over 1.35. For a normal law every unit
is the standard deviation, and for a heavy tail the units grow outwards as the law does.

That is done for the state at single times, and its change since half of each, where a wrong phase or
growth shows; for the state over all later times together, and its distance from their median, which are
known well even where paths part; and for the gap between two independent paths and its increments,
which show the noise however weak it is.
"""

import math
from collections.abc import Iterator

import numpy as np

from fastlevy._checks import Floats

_EDGES, _SIGMAS = np.array([0.02, 0.25, 0.75, 0.98]), 1.35
_NARROWEST = 0.05  # of all three bands together
_POOLED, _FOR_EDGES = 128, 8192  # about as many times are pooled, and values place the bands
_N_TIMES, _LAGS = 8, (1, 16)
_AT_REST = 1e-3  # of the whole way that the median travels: a law that has settled needs no finer unit
_ROUNDING = 1e-8  # of the state's size
_FAR = 1e150  # stands for an infinity or a NaN


def distances(coarse: Floats, fine: Floats) -> tuple[Floats, Floats]:
    """Return many signed distances and their standard errors, given paths by (path, time, component).

    The number of paths is even. Path i of one sample may depend on path i of the other.
    """
    both = np.fmax(np.fmin([coarse, fine], _FAR), -_FAR)
    return _averaged([_shifts(values, least) for values, least in _views(both)])


def time_distances(coarse: Floats, fine: Floats) -> tuple[Floats, Floats]:
    """Do `distances` for two samples of exit times. The unit is at least their median."""
    return _averaged(
        [_shifts(np.stack([coarse, fine])[..., None, None, None], np.full((1, 1), np.median(fine)))]
    )


def _averaged(shifts: list[Floats]) -> tuple[Floats, Floats]:
    means = [each.mean(axis=0) for each in shifts]
    errors = [each.std(axis=0, ddof=1) / math.sqrt(len(each)) for each in shifts]
    return np.concatenate(means), np.concatenate(errors)


def _views(both: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield values by (sample, path, law, time, component), and the least unit by (law, component)."""
    last = both.shape[2] - 1
    stride = max(last // _POOLED, 1)
    spaced = np.r_[np.geomspace(1, last, _N_TIMES), np.linspace(1, last, _N_TIMES)]
    times, later = np.unique(spaced.round().astype(int)), slice(last // 4 + 1, None, stride)
    medians = np.quantile(both[1, :_POOLED], 0.5, axis=0, method="lower")
    rounding = _ROUNDING * np.abs(medians)
    # Under weak noise a law is far narrower than its swing, which is then the fair unit.
    swing = np.array([np.ptp(medians[t // 2 : t + 1], axis=0) / 2 for t in times])
    travel = np.ptp(medians[medians.max(axis=1) < _FAR], axis=0)
    swing = np.maximum(swing, _AT_REST * travel) + rounding[times]
    yield both[:, :, times, None] - both[:, :, times // 2, None], swing
    swing = np.maximum(
        swing, np.minimum(np.abs(medians[times]), travel) / 2
    )  # or the level that it has reached
    yield both[:, :, times, None], swing
    yield both[:, :, None, later], swing[-1:]
    yield np.abs(both[:, :, None, later] - np.median(medians[later], axis=0)), swing[-1:]
    gaps, least = both[:, 0::2] - both[:, 1::2], np.median(rounding, axis=0)[None]
    yield np.abs(gaps[:, :, times, None]), rounding[times]
    yield np.abs(gaps[:, :, None, later]), least
    for lag in (lag for lag in _LAGS if lag < last):
        yield np.abs(gaps[:, :, None, lag::stride] - gaps[:, :, None, :-lag:stride]), least


def _shifts(both: Floats, least: Floats) -> Floats:
    """Return each path's share of the distance in each band of each law."""
    some = both[1, : max(_FOR_EDGES // both.shape[3], _POOLED)]
    ordered = np.sort(np.moveaxis(some, (1, 3), (0, 1)).reshape(*least.shape, -1))
    edges = np.moveaxis(ordered[..., (_EDGES * ordered.shape[-1]).astype(int)], -1, 0)
    # Without a least width, the detail of a law that is piled against a wall would rule.
    narrowest = np.maximum(edges[2] - edges[1], _NARROWEST * (edges[3] - edges[0]))
    widths = np.maximum(np.diff(edges, axis=0), np.maximum(narrowest, _SIGMAS * least))
    starts = (edges[:-1] + edges[1:] - widths) / 2
    shifts = []
    for start, width, own in zip(starts, widths, np.diff(_EDGES), strict=True):
        low, high = start[:, None], (start + width)[:, None]
        clipped = np.maximum(both, low)
        np.minimum(clipped, high, out=clipped)
        share = np.maximum(((low <= some) & (some <= high)).mean(axis=(0, 2)), own)
        unit = np.where(width > 1 / _FAR, share * width / _SIGMAS, math.inf)
        shifts.append(np.subtract(clipped[0], clipped[1], out=clipped[0]).mean(axis=2) / unit)
    return np.stack(shifts, axis=1).reshape(both.shape[1], -1)
