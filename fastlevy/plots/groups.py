"""Sort the paths of a sweep into a few groups, by the parameters that differ among them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.engine.ensemble import Ensemble
from fastlevy.plots.thinning import MOST_PATHS, Positions, read, spread

_MOST_VALUES, _BINS, _MOST_GROUPS = 8, 4, 16


class Groups(NamedTuple):
    """Paths that are drawn in one colour."""

    heading: str  # empty if all the paths are pooled
    labels: list[str]
    rows: list[Positions]


def grouped(ensemble: Ensemble, rows: Positions, by: Any, component: int | None) -> Groups:
    """Group some rows by the `by` of `plot_ensemble`."""
    known = _flat_parameters(ensemble, rows)
    differing = [name for name, values in known.items() if (values != values[0]).any()]
    if by is None:
        names = _default(ensemble, rows, component, {name: known[name] for name in differing})
    elif not isinstance(by, str | list | tuple):
        raise TypeError(f"by must be a parameter's name, or a list of them, got {check.brief(by)}")
    elif by and not known:
        raise ValueError(f"no parameter differs from path to path, so they cannot be drawn by {by!r}")
    else:
        names = [check.choice("by", name, known) for name in ([by] if isinstance(by, str) else by)]
    if not names:
        return Groups("", [""], [rows])
    classes = [_classes(known[name]) for name in names]
    found, members = np.unique([numbers for numbers, _ in classes], axis=1, return_inverse=True)
    if found.shape[1] > _MOST_GROUPS:
        raise ValueError(
            f"{' and '.join(names)} make {found.shape[1]} groups, and at most {_MOST_GROUPS} can be "
            "told apart; draw by fewer parameters"
        )
    labels = [", ".join(texts[k] for k, (_, texts) in zip(key, classes, strict=True)) for key in found.T]
    rest = [name for name in differing if name not in names]
    pooled = f"\n(pooled over\n{', '.join(rest[:3])}{', …' * (len(rest) > 3)})" if rest else ""
    return Groups(", ".join(names) + pooled, labels, [rows[members.ravel() == k] for k in range(len(labels))])


def _flat_parameters(ensemble: Ensemble, rows: Positions) -> dict[str, Floats]:
    """Return one number a path under each name, such as "x0_1" for a column of "x0"."""
    flat = {}
    for name, values in ensemble.parameters.items():
        if values.ndim == 1:
            flat[name] = values[rows]
        else:
            flat |= {f"{name}_{k}": column for k, column in enumerate(values[rows].reshape(rows.size, -1).T)}
    return flat


def _default(
    ensemble: Ensemble, rows: Positions, component: int | None, differing: dict[str, Floats]
) -> list[str]:
    """Choose all of a small grid, or else the parameter that says most about where a path ends."""
    if len(differing) < 2 or math.prod(np.unique(v).size for v in differing.values()) <= _MOST_VALUES:
        return list(differing)
    some = spread(rows.size, MOST_PATHS)
    ends = read(ensemble, rows[some], np.array([ensemble.paths.shape[1] - 1]), component)[:, 0]
    # Ranks, since the values may have no mean: one score for the place, and one for the spread.
    ranks = np.linspace(-1, 1, some.size)[np.searchsorted(np.sort(ends), ends)]
    scores = [each - each.mean() for each in (ranks, 2 * np.abs(ranks))]

    def explained(name: str) -> float:
        classes, _ = _classes(differing[name][some])
        return sum((np.bincount(classes, score) ** 2 / np.bincount(classes)).sum() for score in scores)

    return [max(differing, key=explained)]


def _classes(values: Floats) -> tuple[NDArray[Any], list[str]]:
    """Return each path's class and the classes' labels: single values if there are few, or else ranges."""
    distinct, places = np.unique(values, return_inverse=True)
    if distinct.size <= _MOST_VALUES:
        return places, _told_apart(distinct, 4)
    starts = np.arange(_BINS + 1) * distinct.size // _BINS
    ends = _told_apart(np.r_[distinct[starts[:-1]], distinct[starts[1:] - 1]], 3, _BINS)
    labels = [f"{low} to {high}" for low, high in zip(ends[:_BINS], ends[_BINS:], strict=True)]
    return np.searchsorted(starts, places, side="right") - 1, labels


def _told_apart(values: Floats, digits: int, count: int | None = None) -> list[str]:
    """Write numbers with enough digits for the first `count` to differ."""
    texts = [f"{value:.{digits}g}" for value in values]
    return texts if len(set(texts[:count])) == len(texts[:count]) else _told_apart(values, digits + 1, count)
