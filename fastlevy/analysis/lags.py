"""Check the lags at which a series is compared with itself."""

from typing import Any

import numpy as np

from fastlevy import _checks as check


def checked_lags(lags: Any, most: int) -> Any:
    """Return distinct counts of steps, rising."""
    values = check.finite("lags", lags)
    if values.ndim != 1 or not values.size or (values % 1).any() or values.min() < 1:
        raise ValueError(
            f"lags must be whole numbers of steps, from 1 on, and not times; got {check.brief(lags)}"
        )
    if values.max() > most:
        raise ValueError(f"the longest track allows lags of up to {most:,} steps, got {values.max():,.0f}")
    return np.unique(values).astype(np.int64)
