"""The Lévy measure (1 ± β)·K·e^(−λ±|z|)·dz/|z|^(1 + α), and its moments, which are the cumulants."""

import math
from typing import Any

import numpy as np

_gamma = np.vectorize(math.gamma, otypes=[float])


def strength(alpha: Any) -> Any:
    """Return K at scale 1."""
    return _gamma(1 + alpha) * np.sin(np.pi * np.minimum(alpha, 2 - alpha) / 2) / np.pi


def jump_moment(order: int, alpha: Any, beta: Any, scale: Any, left: Any, right: Any) -> Any:
    """Return ∫ zⁿ over the measure, for n > α. For an odd n, sides that nearly cancel keep their digits."""
    with np.errstate(over="ignore", invalid="ignore"):
        up, down = (np.power(scale, alpha) * np.power(side, alpha - order) for side in (right, left))
        gap = np.where(up < 2 * down, down * np.expm1((alpha - order) * np.log(right / left)), up - down)
        # Each side alone, where the other has no jumps and its tempering must not count.
        alone = 2 * np.where(beta > 0, up, (-1) ** order * down)
        both = gap + beta * (up + down) if order % 2 else up + down + beta * gap
        both = np.where(np.isnan(both), _overflowed(order, alpha, beta, left, right), both)
        return np.where(
            scale, strength(alpha) * _gamma(order - alpha) * np.where(abs(beta) == 1, alone, both), 0.0
        )


def _overflowed(order: int, alpha: Any, beta: Any, left: Any, right: Any) -> Any:
    """Return the moment where a side's share is beyond the floats: ±inf, or 0 if they cancel."""
    lead = 1 + beta + (-1) ** order * (1 - beta) * np.power(right / left, order - alpha)
    return np.where(lead, lead * np.inf, 0.0)
