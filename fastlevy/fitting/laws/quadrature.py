"""Replace a large sample by a few weighted points, over which any smooth function has the same sum.

The line is cut into pieces that widen away from an origin. A piece with many values gets the
Gauss rule of those values (Golub and Welsch, 1969), so the weights are positive.
"""

from typing import NamedTuple

import numpy as np

from fastlevy._checks import Floats

_ORDER = 5  # points in a piece; polynomials up to degree 9 keep their sums


class Points(NamedTuple):
    """Distinct values in rising order, and how often each counts."""

    values: Floats
    weights: Floats


def summarised(sample: Points, origin: float, width: float, per_octave: int) -> Points:
    """Return a summary for functions that vary on the scale `width` at `origin`, and more slowly beyond."""
    distance = sample.values - origin
    piece = np.floor(np.sign(distance) * np.log2(1 + np.abs(distance) / width) * per_octave)
    piece[[0, -1]] = -np.inf, np.inf  # the ends stay, since a support may end next to them
    counts = np.diff(np.flatnonzero(np.r_[True, piece[1:] != piece[:-1], True]))
    is_full = np.repeat(counts > _ORDER + 1, counts)
    if not is_full.any():
        return sample
    x, weights, counts = sample.values[is_full], sample.weights[is_full], counts[counts > _ORDER + 1]
    starts = counts.cumsum() - counts
    low, span, mass = x[starts], x[starts + counts - 1] - x[starts], np.add.reduceat(weights, starts)
    x = (x - np.repeat(low, counts)) / np.repeat(span, counts)
    jacobi = np.zeros((counts.size, _ORDER, _ORDER))
    before, now = 0.0, np.sqrt(weights / np.repeat(mass, counts))
    for k in range(_ORDER):  # Lanczos's recurrence, for all pieces at once
        jacobi[:, k, k] = np.add.reduceat(x * now * now, starts)
        if k + 1 < _ORDER:
            after = (x - np.repeat(jacobi[:, k, k], counts)) * now - before
            jacobi[:, k + 1, k] = np.sqrt(np.add.reduceat(after * after, starts))
            norm = np.repeat(jacobi[:, k + 1, k], counts)
            before, now = norm * now, after / np.maximum(norm, 1e-300)
    nodes, vectors = np.linalg.eigh(jacobi)
    return Points(
        np.r_[sample.values[~is_full], (low[:, None] + span[:, None] * nodes.clip(0, 1)).ravel()],
        np.r_[sample.weights[~is_full], (mass[:, None] * vectors[:, 0] ** 2).ravel()],
    )
