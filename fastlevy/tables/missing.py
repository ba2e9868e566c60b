"""The marks and the numbers that stand for no value."""

import numpy as np
import polars as pl

from fastlevy._checks import Floats
from fastlevy._notes import note

MARKS = r"(?i)^(?:\.{0,3}|-+|[–—?]|\*+|n[/.]?a\.?|n\.?d\.?|na[nt]|null|none|<na>|missing|#(?:n/?a|nv|\S+!))$"

_NINES = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 10) for decimals in range(6)]
# The largest 16-bit integer and 32-bit float, and what netCDF and climate models fill with.
_FILLS = [32767, 1e20, 1e30, 1e34, 1e35, 1e36, 9.96921e36, 9.969209968386869e36, 3.4028235e38]
_CODES = [
    *_NINES,
    *_FILLS,
    *(-code for code in (*_NINES, *_FILLS, 9.99, 9.999, 999.25, 888, 7777, 8888, 32768)),
]


def coded(values: Floats, label: str, below: float) -> list[float]:
    """Return the customary codes that stand far outside the other values. Warn of those in doubt."""
    is_code = pl.Series(values).is_in(_CODES).to_numpy() & (values < below)
    others = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or others.size < 4:
        return []
    least, low, high, most = np.quantile(others, [0, 0.01, 0.99, 1])
    found = []
    for code, count in zip(*np.unique(values[is_code], return_counts=True), strict=True):
        distances = np.abs(others - code)
        is_far = distances.min() > (high - low) * (1 if code < 0 else 3) and not least < code < most
        is_far |= code < 0 <= least and -code > low / 100
        # A heavy tail reaches far, but does not heap up on one number.
        is_heap = count >= 3 and count > np.count_nonzero(distances < abs(code) / 20)
        if (is_far and (count > 1 or not -10 < code < 100)) or (is_heap and code < min(low, -90)):
            note(f"{code:g} in {label!r} is taken as a code for no value; --missing none keeps it")
            found.append(code)
        elif is_far or (is_heap and (code < 0 or code > 100)):
            note(f"warning: {code:g} in {label!r} may be a code for no value; if so, give --missing {code:g}")
    return found
