"""Histograms of heavy-tailed values, in which every mode shows."""

import math
from typing import NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy.plots.style import drawable

_FAINTEST = 60  # a density this many times below the peak does not show on a linear axis
_SLICES, _LEAST_IN_SLICE = 400, 25
_FRESH_LOOKS = 8  # saved times that are guessed to be worth one independent value


class Histogram(NamedTuple):
    """A density, as a share of all the values, shown or not."""

    heights: Floats
    edges: Floats
    beyond: float  # the share that lies outside the edges


def visible_range(values: Floats) -> tuple[float, float]:
    """Return the range that holds all that is dense enough to see.

    A range of fixed quantiles would either be all tail, or cut off a second mode with few paths in
    it. The gaps between many quantiles give the density itself.
    """
    finite = values[np.isfinite(values)]
    if not finite.size:
        return -1.0, 1.0
    cuts = np.quantile(finite, np.linspace(0, 1, np.clip(finite.size // _LEAST_IN_SLICE, 4, _SLICES) + 1))
    gaps = np.diff(cuts)
    low, high = cuts[0], cuts[-1]
    if gaps.any():
        dense = np.flatnonzero(gaps <= _FAINTEST * np.quantile(gaps[gaps > 0], 0.2))
        quarter = gaps.size // 4  # the middle half shows in any case
        low, high = cuts[min(dense[0], quarter)], cuts[max(dense[-1] + 1, gaps.size - quarter)]
    if high - low <= 1e-12 * abs(high):  # one value, but for rounding
        return low - (abs(low) / 100 or 1), high + (abs(low) / 100 or 1)
    margin = (high - low) / 20
    return max(low - margin, cuts[0]), min(high + margin, cuts[-1])


def bin_count(values: Floats, power: float) -> int:
    """Return how many bins an axis can have, for values by (path, time)."""
    return int(np.clip(2.5 * max(len(values), values.size / _FRESH_LOOKS) ** power, 10, 120))


def histogram(values: Floats) -> Histogram:
    """Return the density of values by (path, time)."""
    flat = drawable(values).ravel()
    counts, edges = np.histogram(flat, bin_count(values, 1 / 3), visible_range(flat))
    return Histogram(counts / flat.size / np.diff(edges), edges, 1 - counts.sum() / flat.size)


def has_settled(values: Floats) -> bool:
    """Return whether the paths cannot tell the law at any of these times from that at the last."""
    last = np.sort(values[:, -1])
    cuts = last[(np.linspace(0.05, 0.95, 10) * last.size).astype(int)]
    shares = (values[:, :: max(values.shape[1] // 16, 1), None] <= cuts).mean(axis=0)
    # Near the two-sample Kolmogorov–Smirnov bound at 0.1%, since many times are tried.
    return bool(np.abs(shares - (last[:, None] <= cuts).mean(axis=0)).max() < 1.9 * math.sqrt(2 / last.size))
