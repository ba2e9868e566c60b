"""The derivative of a standard law's log density, at one point.

Zolotarev's integral for it is a difference of terms of the size 1/((1 − α)·x), so it has no digits
next to α = 1 or x = 0. The log density keeps its own everywhere, and is differenced instead.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import routine
from fastlevy.laws.stable.density.constants import frame
from fastlevy.laws.stable.density.pointwise import evaluate_at

_TERMS, _LOG_NEGLIGIBLE = 12, math.log(1e-13)
_LEAST_MASS = 1e-3  # on either side; with less, what the series misses for α < 1 could show
_ORDERS, _MOST_HALVINGS = 7, 60
_NOISE = 1e-14  # of the log density, relative to 1 + its size
_HUGE = 1e307


@routine
def _near_the_origin(side: Any, x1: float) -> float:
    """Sum the Taylor series at x1 ≥ 0, which keeps the digits of a score that vanishes; NaN if too far."""
    alpha = side.alpha
    log_x = math.log(x1) - side.log_stretch if x1 > 0 else -1e5
    decline = math.lgamma((_TERMS + 1) / alpha) - math.lgamma(3 / alpha) - math.lgamma(_TERMS + 0.0)
    if decline + (_TERMS - 2) * log_x > _LOG_NEGLIGIBLE or min(side.mass, side.other_mass) < _LEAST_MASS:
        return math.nan
    density, slope = math.sin(math.pi * side.other_mass), 0.0
    for k in range(1, _TERMS + 1):
        turns = round((k + 1) * side.other_mass)
        wave = math.sin(math.pi * ((k + 1) * side.other_mass - turns)) * (1 - 2 * (turns % 2))
        log_size = math.lgamma((k + 1) / alpha) - math.lgamma(1 / alpha) - math.lgamma(k + 1.0)
        density += wave * math.exp(log_size + k * log_x)
        slope += k * wave * math.exp(log_size + (k - 1) * log_x - side.log_stretch)
    return slope / density


@routine
def _extrapolate(sides: Any, x: float, is_s0: bool, step: float, noise: float) -> float:
    """Halve a central difference, extrapolate, and keep the entry of least error (Ridders, 1982)."""
    row, best, least = stack_array(_ORDERS, np.float64), math.nan, math.inf
    for k in range(_MOST_HALVINGS):
        left, right = x - step, x + step
        if noise / step >= least or left == right:
            break
        value = (evaluate_at(sides, right, is_s0)[0] - evaluate_at(sides, left, is_s0)[0]) / (right - left)
        for j in range(min(k, _ORDERS - 1)):
            coarse, row[j] = row[j], value
            value += (value - coarse) / (4.0 ** (j + 1) - 1)
            error = abs(value - coarse) + noise / step
            if error < least:
                best, least = value, error
        row[min(k, _ORDERS - 1)], step = value, step / 2
    return best


@routine
def score_at(sides: Any, beta: float, x: float, is_s0: bool) -> float:
    """Return d/dx ln f(x): NaN outside the support, and ±inf where ln f overflows in a light tail."""
    alpha, zeta, low = sides[0].alpha, sides[0].zeta, sides[0].zeta_low
    if alpha == 2 or math.isnan(x):
        return -x / 2
    x1, x0 = (x + zeta + low, x) if is_s0 else (x, x - zeta - low)
    is_half_line = alpha < 1 and abs(beta) == 1
    if is_half_line and beta * x1 <= 0:
        return math.nan
    series = _near_the_origin(sides[0], x1) if x1 >= 0 else -_near_the_origin(sides[1], -x1)
    if not math.isnan(series):
        return series
    in_s0, width, _ = frame(alpha, beta)
    x, is_s0 = (x, is_s0) if in_s0 else (x1, False)
    shrink = 0.25 if abs(x) > _HUGE else 1.0  # the tail is a power there, and a step must not overflow
    here, reach = evaluate_at(sides, x * shrink, is_s0)[0], abs(x0 if in_s0 else x1) + width
    reach = min(reach, abs(x1)) if is_half_line else reach
    step = math.ldexp(shrink, math.frexp(reach)[1] - 3)  # a power of two, so that x ± step is exact
    slope = math.nan
    if here > -math.inf:
        slope = shrink * _extrapolate(sides, x * shrink, is_s0, step, _NOISE * (1 + abs(here)))
    if math.isnan(slope):
        return beta * math.inf if abs(beta) == 1 and beta * x0 < 0 else 0.0 if math.isinf(x) else slope
    return slope
