"""The marks and the numbers that stand for no value."""

import functools

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._notes import note

MARKS = (
    r"(?i)^(?:\.{0,3}|-+|[–—?:]|\*+|n[/.]?a\.?|n\.?d\.?|-?na[nt]|null|none|<na>|missing|\\n"
    r"|#(?:n/?a\b.*|nv|\S+!))$"
)

_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 10) for decimals in range(6)]
# The largest integers and 32-bit float, and what netCDF, GrADS and climate models fill with.
_FILLS = [32767, 2**31, 9.99e8, 9.99e33, 1e20, 1e30, 1e31, 1e34, 1e35, 1e36, 9.96921e36, 3.4028235e38]
_NEGATIVE = -np.r_[_NINES, _FILLS, 9.99, 9.999, 999.25, 888, 7777, 8888, 32768]
_CODES = pl.Series(np.r_[_NINES, _FILLS, _NEGATIVE]).cast(pl.Float32).implode()
_ROUND = [10.0**k for k in range(2, 10)]  # no codes, though single precision rounds some of the nines to them


def is_among(values: Floats, codes: Floats) -> NDArray[np.bool_]:
    """Mark the values that are one of these codes, as it is or as single precision has left it."""
    with np.errstate(over="ignore"):
        single = np.setdiff1d(codes.astype("f4").astype(float), codes)
    near = (np.isclose(values, code, 1e-9, 0) for code in single)
    return functools.reduce(np.logical_or, near, np.isin(values, codes))


def coded(values: Floats, label: str, below: float) -> list[float]:
    """Return the customary codes that stand far outside the other values. Warn of those in doubt."""
    values = values[~np.isnan(values)]
    column = pl.Series(values)
    is_customary = (column.cast(pl.Float32).is_in(_CODES) & ~column.abs().is_in(_ROUND)).to_numpy()
    heaps = [end for end in (values.min(initial=0), values.max(initial=0)) if (values == end).sum() > 2]
    is_code = (is_customary | np.isin(values, heaps)) & (values < below)
    if not is_code.any() or (others := values[~is_code]).size < 4:
        return []
    least, low, high, most = np.quantile(others, [0, 0.01, 0.99, 1])
    found = []
    for code, count in zip(*np.unique(values[is_code], return_counts=True), strict=True):
        distances = np.abs(others - code)
        is_far = distances.min() > (high - low) * (1 if code < 0 else 3) and not least < code < most
        is_far |= code < 0 <= least and -code > low / 100
        # A heavy tail reaches far, but does not heap up on one number.
        is_heap = count >= 3 and count > np.count_nonzero(distances < abs(code) / 20)
        is_sure = (is_far and (count > 1 or not -10 < code < 100)) or (is_heap and code < min(low, -90))
        if not is_customary[np.argmax(values == code)]:
            is_sure, is_heap, is_far = False, False, distances.min() > 3 * (high - low) > 0
        if is_sure:
            note(f"{code:g} in {label!r} is taken as a code for no value; --missing none keeps it")
            found.append(code)
        elif is_far or (is_heap and (code < 0 or code > 100)):
            exact = f"{code:.10g}"
            note(f"warning: {code:g} in {label!r} may be a code for no value; if so, give --missing {exact}")
    return found
