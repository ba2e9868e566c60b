"""The marks, the words and the numbers that stand for no value."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._notes import note
from fastlevy.fitting.samples import MIN_POINTS
from fastlevy.tables.numbers import parse_loosely

MARKS = (
    r"(?i)^(?:\.{0,3}|-+|[–—?:]|\*+|n[/.]?a\.?|n\.?d\.?|-?na[nt]|null|none|<na>|missing|\\n"
    r"|#(?:n/?a\b.*|nv|\S+!))$"
)
SPOILT = r"(?i)^[^\w(\[]*(?:\d\S*(?: \S+)?|inf(?:inity)?|∞)$"  # a number gone wrong, and no word

_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(1, 10) for decimals in range(6)]
# The largest integers and 32-bit float, and what netCDF, GrADS and climate models fill with.
_FILLS = [32767, 2**31 - 1, 9.99e8, 9.99e33, 1e20, 1e30, 1e31, 1e34, 1e35, 1e36, 9.96921e36, 3.4028235e38]
_EITHER_SIGN = np.r_[_NINES[3:], _FILLS, 2**31]  # 9, 9.9 and 9.99 are too often values
_CODES = np.r_[_EITHER_SIGN, -_EITHER_SIGN, -9.99, -999.25, -888, -7777, -8888, -32768]
_ROUND = np.outer([-1, 1], 10.0 ** np.arange(10)).ravel()
_NEIGHBOURS = 10  # distinct values, whose width is the measure of a gap beside them


def faults(cells: pl.Series, values: Floats, label: str) -> NDArray[np.intp]:
    """Return the rows that hold no number and are errors.

    In a column of numbers, words above the first or below the last are none, and nor is one word
    that stands in every other gap.
    """
    gaps = np.flatnonzero(np.isnan(values))
    bad = gaps[~cells.gather(gaps).str.contains(MARKS).to_numpy()]
    if not bad.size or values.size - gaps.size < MIN_POINTS:
        return bad
    texts, (first, last) = cells.gather(bad), np.flatnonzero(~np.isnan(values))[[0, -1]]
    is_word = ~texts.str.contains(SPOILT).to_numpy() & np.isnan(parse_loosely(texts))
    is_inside = (first < bad) & (bad < last)
    inner = texts.filter(is_inside).unique()
    if len(inner) > 1 or not is_word.all() or inner.str.contains(r"\d").any():
        return bad[is_inside | ~is_word]
    for word in inner:
        note(f"{word!r} in {label!r} is taken to stand for no value")
    return bad[:0]


def is_among(values: Floats, codes: Floats) -> NDArray[np.bool_]:
    """Mark the values that are one of these codes, as it is or as single precision has changed it.

    Where that makes a round number of it, as it does of 99999999, only the code itself counts.
    """
    column, singles = pl.Series(values), pl.Series(codes).cast(pl.Float32)
    changed = singles.filter(~np.isin(singles.cast(pl.Float64), np.r_[codes, _ROUND]))
    is_changed = column.cast(pl.Float32).is_in(changed.implode()).to_numpy()
    return np.asarray(is_changed | column.is_in(pl.Series(codes).implode()).to_numpy())


def coded(values: Floats, label: str, below: float) -> list[float]:
    """Return the customary codes that stand apart from the other values. Warn of whatever else does."""
    values = values[~np.isnan(values)]
    is_customary = is_among(values, _CODES) & (values < below)
    if (rest := values[~is_customary]).size < 4:
        return []
    customary = np.unique(values[is_customary]).tolist()
    heaps = [end for end in {rest.min(), rest.max()} if end < below and np.count_nonzero(rest == end) > 2]
    found = []
    for code in customary + sorted(heaps):
        others, count = rest if code in customary else rest[rest != code], int(np.sum(values == code))
        is_sure, is_apart = _standing(code, count, others, is_customary=code in customary)
        if is_sure:
            note(f"{code:g} in {label!r} is taken as a code for no value; --missing none keeps it")
            found.append(code)
        elif is_apart:
            exact = f"{code:.10g}"
            note(f"warning: {code:g} in {label!r} may be a code for no value; if so, give --missing {exact}")
    return found


def _standing(code: float, count: int, others: Floats, *, is_customary: bool) -> tuple[bool, bool]:
    """Say whether a value is surely a code, and whether it stands apart from the others."""
    is_spike = is_customary and count > 2 and count > int(np.sum(np.abs(others - code) < abs(code) / 20))
    is_inside = others.size and others.min() < code < others.max()
    is_suspect = is_customary and code <= -99
    if (is_inside and not (is_spike or is_suspect)) or (levels := np.unique(others)).size < (
        1 if is_customary else 4
    ):
        return False, False
    (low, high), distances = np.quantile(others, [0.01, 0.99]), np.sort(np.abs(levels - code))
    gap = 0 if is_inside else distances[0]
    is_lone_sign = code < 0 <= levels[0]
    is_far = gap > (high - low) * (1 if code < 0 else 3) or (is_lone_sign and -code > low / 100)
    step = np.diff(levels).min() if levels.size > 1 else abs(code) / 100
    is_far &= gap > 1.5 * step  # or it is just the next level of a coarse scale
    # A heavy tail reaches far, but does not heap up on one number.
    is_heap = count > 2 and levels.size > 2 * _NEIGHBOURS
    is_heap = is_heap and (is_lone_sign or gap > distances[_NEIGHBOURS] - distances[0])
    is_sure = (is_far and (count > 1 or not -10 < code < 100)) or (is_spike and code < min(low, -90))
    by_chance = (
        (1 + np.sum(np.abs(others - code) < -code / 4)) * step / abs(code / 2 or 1)
    )  # values right on it
    is_unlikely = is_suspect and bool(by_chance < count / 50)
    return is_customary and is_sure, is_far or is_heap or is_unlikely or (is_spike and not 0 < code <= 100)
