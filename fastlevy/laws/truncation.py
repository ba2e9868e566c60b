"""Draw from a law conditioned on an interval, by inverting its log odds."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.philox import NOISE, uniform_pair
from fastlevy._kernel.maths.seeds import Rng, key_from, seed_from

_SLAB = 1 << 20  # draws at a time
# Across a smaller rise of the log odds, their rounding would show. The log density is then as good
# as straight, which is checked at the midpoint, and its exponential is inverted instead.
_NARROW, _STRAIGHT = 1e-4, 1e-9


def log_probability(log_odds: Floats) -> Any:
    """Return ln p, given ln(p/(1 − p))."""
    with np.errstate(under="ignore"):
        return np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))


@kernel
def _write_uniforms(key: Any, first: int, out: Any) -> None:
    for i in range(out.size):
        out[i] = uniform_pair(key, 0, first + i, NOISE)[0]


def fill_within(law: Any, low: Floats, high: Floats, rng: Rng, out: NDArray[Any]) -> None:
    """Fill a contiguous array with draws of a `Univariate` between `low` and `high`."""
    # An array's length can move the last digits of its odds, and copies of a law are to give its bits.
    law = dataclasses.replace(law, **{f.name: _single(getattr(law, f.name)) for f in dataclasses.fields(law)})
    low, high, (first, last) = _single(low), _single(high), law.support()
    is_constant = np.equal(first, last)
    start, end = np.maximum(low, first), np.minimum(high, last)
    with np.errstate(all="ignore"):
        below, above = law._log_odds(start), law._log_odds(end)
        _refuse_empty(np.where(is_constant, start > end, (below == np.inf) | (above == -np.inf)), low, high)
        below = np.where(is_constant, -np.inf, below)
        # P(X ≤ x) mixes its values at the ends, as P(X > x) does. Each is taken over its larger one.
        offset = log_probability(above) - log_probability(-below)
        rise = np.exp(log_probability(below) - log_probability(above))
        fall = np.exp(log_probability(-above) - log_probability(-below))
        is_narrow, tilt = _narrow(law, start, end, above - below)
        key, done = key_from(seed_from(rng)), 0
        for slab in _slabs(out, start.ndim):
            u = np.empty(slab.shape)
            _write_uniforms(key, done, u.reshape(-1))
            x = law._quantile(offset + np.log((u + (1 - u) * rise) / (1 - u + u * fall)), steady=True)
            if is_narrow.any():
                share = np.where(tilt == 0, u, np.log1p(u * np.expm1(tilt)) / tilt)
                x = np.where(is_narrow, start + share * (end - start), x)
            slab[...] = np.clip(x, start, end)
            done += slab.size


def _single(value: Any) -> Any:
    """Return the one number that an array repeats, and anything else as it is."""
    is_one = isinstance(value, np.ndarray) and value.size and (value == value.flat[0]).all()
    return value.flat[0] if is_one else value


def _refuse_empty(is_empty: Any, low: Floats, high: Floats) -> None:
    if is_empty.any():
        a, b = (np.broadcast_to(ends, is_empty.shape)[is_empty][0] for ends in (low, high))
        raise ValueError(f"the law has no probability within ({a:g}, {b:g}), or too little for its logarithm")


def _narrow(law: Any, start: Floats, end: Floats, rise: Floats) -> tuple[Any, Any]:
    """Return which intervals are too narrow to invert, and the rise of the log density across them."""
    is_narrow = np.asarray(rise < _NARROW)
    if not is_narrow.any():
        return is_narrow, 0.0
    left, middle, right = (law._log_density(x) for x in (start, start / 2 + end / 2, end))
    return is_narrow & (np.abs(left + right - 2 * middle) < _STRAIGHT), right - left


def _slabs(out: NDArray[Any], n_own: int) -> list[NDArray[Any]]:
    """Cut an array along its leading axes, leaving the last `n_own` whole."""
    rows = out.reshape(math.prod(out.shape[: out.ndim - n_own]), *out.shape[out.ndim - n_own :])
    return np.array_split(rows, max(1, min(len(rows), out.size // _SLAB))) if out.size else []
