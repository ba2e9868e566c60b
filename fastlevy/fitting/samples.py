"""Check a sample, and find the units in which it is fitted."""

from typing import Any, NamedTuple

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats

MIN_POINTS = 10


class Units(NamedTuple):
    """The centre and spread that bring data to the order of 1, whatever their units."""

    centre: float
    spread: float


def checked_sample(name: str, data: Any, least: int, hint: str = "") -> Floats:
    """Return a one-dimensional, finite sample that is long enough and not constant."""
    values = check.reals(name, data)
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {values.shape}{hint}")
    if check.finite(name, values).size < least:
        raise ValueError(f"{name} has too few points: {values.size}, and a fit needs at least {least}")
    if values.min() == values.max():
        raise ValueError(f"{name} is constant ({values[0]:g}), so there is no law to fit")
    return values


def commonest(values: Floats) -> tuple[float, int]:
    """Return the most frequent value and its count."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]), int(counts.max())


def ties_error(name: str, values: Floats) -> ValueError:
    """Return the error for a sample whose ties leave the likelihood unbounded."""
    value, count = commonest(values)
    return ValueError(
        f"{count:,} of the {values.size:,} {name} are ties at {value:g}, so the "
        "likelihood grows without bound as the scale shrinks; drop or model those "
        "values, or add noise of the size of their rounding"
    )


def _median(values: Floats) -> float:
    """Do `numpy.median` for finite values, without the overhead that would show in many short fits."""
    ordered = np.sort(values)
    return float(ordered[(values.size - 1) // 2] / 2 + ordered[values.size // 2] / 2)


def units_of(name: str, values: Floats) -> Units:
    """Return the median and the median distance from it."""
    centre = _median(values)
    spread = _median(np.abs(values - centre))
    if spread == 0:
        raise ties_error(name, values)
    return Units(centre, spread)
