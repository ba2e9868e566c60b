"""What S1 and S0 mean: the characteristic function, and the gap between their locations.

Parameters are numbers or arrays that broadcast.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats

PARAMETERIZATIONS = ("S1", "S0")


def zeta(alpha: Any, beta: Any) -> Any:
    """Return β·tan(πα/2) for α ≠ 1, with all its digits next to 1 and 2."""
    sin: Any = np.sin if isinstance(alpha, np.ndarray) else math.sin
    least: Any = np.minimum if isinstance(alpha, np.ndarray) else min
    return beta * sin(math.pi * least(alpha, 2 - alpha) / 2) / sin(math.pi * (1 - alpha) / 2)


def s0_offset(alpha: Any, beta: Any, scale: Any) -> Any:
    """Return a law's S0 location less its S1 location."""
    if isinstance(alpha, float) and alpha != 1:
        return scale * zeta(alpha, beta)
    log_scale = math.log(scale or 1) if isinstance(scale, float) else np.log(np.where(scale, scale, 1))
    if isinstance(alpha, float):
        return 2 / math.pi * beta * scale * log_scale
    with np.errstate(all="ignore"):
        return np.where(alpha == 1, 2 / math.pi * beta * scale * log_scale, scale * zeta(alpha, beta))


def log_cf(alpha: Any, beta: Any, scale: Any, is_s0: bool, times: Floats) -> tuple[Floats, Floats]:
    """Return −ln|φ| and arg φ at location 0."""
    size = scale * np.abs(times)
    decay, is_array = size**alpha, isinstance(alpha, np.ndarray)
    skew: Any = 0.0
    if is_array or alpha != 1:
        skew = zeta(alpha, beta) * decay
        if is_s0:
            skew = -skew * np.expm1((1 - alpha) * np.log(size))
    if is_array or alpha == 1:
        at_one = -2 / np.pi * beta * size * np.log(size if is_s0 else np.abs(times))
        skew = np.where(alpha == 1, at_one, skew)
    return decay, np.sign(times) * np.where(size == 0, 0, skew)


def log_laplace(alpha: Any, beta: Any, scale: Any, is_s0: bool, times: Any) -> Any:
    """Return ln φ at location 0 off the real line, for a law whose tail is light on that side.

    With w = ∓i·scale·t for β = ±1, it is −w^α/cos(πα/2) in S1.
    """
    w, gap = np.where(beta < 0, 1j, -1j) * scale * times, 1.0 - np.asarray(alpha)
    cosine, log_w = np.sin(np.pi * gap / 2), np.log(w)
    if is_s0:
        exponent = -w * (np.expm1(-gap * log_w) / cosine + np.tan(np.pi * gap / 4))
    else:
        exponent = -np.exp(alpha * log_w) / cosine
    at_one = 2 / np.pi * w * (log_w if is_s0 else log_w - np.log(scale))
    return np.select([w == 0, alpha == 2, alpha == 1], [0, w * w, at_one], exponent)
