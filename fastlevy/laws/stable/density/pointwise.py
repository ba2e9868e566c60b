"""The log density, the log odds and the quantile of a standard law, one point at a time.

The log odds, ln(P(X ≤ x)/P(X > x)), hold both tails to full relative precision in one number.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws.stable.density.constants import TAIL_TERMS
from fastlevy.laws.stable.density.zolotarev import Point, integrals

_TASK = 32  # points: about 100 µs
_LOG_SERIES = math.log(1e-3)  # with (x/S)^(−α) below this, the series' ninth term is under 1e-13
_LOG_ORIGIN = math.log(1e-200)  # x/S below this is the origin
_NEAR_ONE_GAP, _NEAR_ONE_ZETA = 0.05, 3.0
_LOG_LARGEST = math.log(np.finfo(float).max)


@routine
def _one_side(side: Any, x1: float, x0: float) -> tuple[float, float]:
    alpha = side.alpha
    if side.mass == 0 or x1 == math.inf:
        return -math.inf, math.inf
    if x1 == 0 and side.other_mass == 0:
        return -math.inf, -math.inf
    log_x = math.log(x1) - side.log_stretch if x1 > 0 else -math.inf
    if log_x < _LOG_ORIGIN and side.other_mass > 0:
        height = math.sin(math.pi * min(side.mass, side.other_mass)) / math.pi
        return math.lgamma(1 + 1 / alpha) + math.log(height) - side.log_stretch, math.log(
            side.other_mass / side.mass
        )
    # Below α = 1 the series converges everywhere, and at tiny α the integral's peak is out of reach.
    if side.rest > 0 and (-alpha * log_x < _LOG_SERIES or log_x > -_LOG_ORIGIN):
        power, tail, density = math.exp(-alpha * log_x), 0.0, 0.0
        for k in range(TAIL_TERMS, 0, -1):
            tail, density = (tail * power + side.tail[k - 1], density * power + k * alpha * side.tail[k - 1])
        log_above = math.log(tail) - alpha * log_x
        return math.log(density) - alpha * log_x - math.log(x1), math.log1p(-math.exp(log_above)) - log_above
    near_one = abs(side.gap) < _NEAR_ONE_GAP and side.zeta > _NEAR_ONE_ZETA and 2 * x1 > side.zeta
    log_density, log_below, log_above = integrals(side, Point(x1, x0, log_x, near_one))
    return log_density, log_below - log_above


@routine
def evaluate_at(sides: Any, x: float, is_s0: bool) -> tuple[float, float]:
    """Return the log density and the log odds at x."""
    if math.isnan(x):
        return x, x
    zeta, low = sides[0].zeta, sides[0].zeta_low
    x1, x0 = (x + zeta + low, x) if is_s0 else (x, x - zeta - low)
    if x1 >= 0:
        return _one_side(sides[0], x1, x0)
    log_density, log_odds = _one_side(sides[1], -x1, -x0)
    return log_density, -log_odds


@inline
def _warp(t: float, log_width: float, one_sided: float) -> tuple[float, float]:
    """Return x = width·sinh t, or ±e^(±t) on a half-line, and ln(dx/dt)."""
    if one_sided:
        return one_sided * math.exp(one_sided * t), one_sided * t
    log_half = abs(t) + log_width - math.log(2.0)
    return math.copysign(math.exp(log_half) * math.expm1(-2 * abs(t)), t), log_half + math.log1p(
        math.exp(-2 * abs(t))
    )


@routine
def invert_at(sides: Any, target: float, is_s0: bool, log_width: float, one_sided: float) -> float:
    """Solve for given log odds by Newton's method, on scales that make the tails nearly straight."""
    high = 2 * _LOG_LARGEST
    low, t, goal = -high, 0.0, math.asinh(target)
    for _ in range(200):
        x, log_rate = _warp(t, log_width, one_sided)
        log_density, odds = evaluate_at(sides, x, is_s0)
        low, high = (t, high) if odds < target else (low, t)
        slope = math.exp(log_density + log_rate + abs(odds)) * (1 + math.exp(-abs(odds))) ** 2
        step = (goal - math.asinh(odds)) * math.hypot(1.0, odds) / slope
        if abs(odds - target) <= 1e-8 and abs(step) <= 1e-8:  # the error left is about the square
            return _warp(t + step, log_width, one_sided)[0]
        if high - low <= 4e-16 * abs(t):
            break
        guess = t + min(max(step, -2 - abs(t)), 2 + abs(t))
        if not (low < guess < high and abs(odds) < 1e10):  # beyond that the slope has no digits
            guess = t + math.copysign(min((high - low) / 2, 2 + abs(t)), target - odds)
        t = guess
    # The bracket closed without a root: it lies beyond the largest float, or below the smallest.
    ends = _warp(low, log_width, one_sided)[0], _warp(high, log_width, one_sided)[0]
    return ends[1] if ends[1] == math.inf else ends[0]


@kernel
def _evaluate_task(task: int, sides: Any, is_s0: bool, x: Any, out: Any) -> None:
    for i in range(task * _TASK, min((task + 1) * _TASK, x.size)):
        out[0, i], out[1, i] = evaluate_at(sides, x[i], is_s0)


@kernel
def _invert_task(
    task: int, sides: Any, is_s0: bool, log_width: float, one_sided: float, odds: Any, out: Any
) -> None:
    for i in range(task * _TASK, min((task + 1) * _TASK, odds.size)):
        out[i] = invert_at(sides, odds[i], is_s0, log_width, one_sided)


def evaluate(sides: Any, is_s0: bool, x: Floats) -> Floats:
    """Return the log density (row 0) and the log odds (row 1) at the flat array `x`."""
    out = np.empty((2, x.size))
    run_tasks(_evaluate_task, -(-x.size // _TASK), sides, is_s0, np.require(x, float, ["C", "W"]), out)
    return out


def invert(sides: Any, is_s0: bool, width: float, one_sided: float, odds: Floats) -> Floats:
    """Return the points with the given finite log odds; `one_sided` is a half-line's sign, or 0."""
    out = np.empty(odds.size)
    run_tasks(_invert_task, -(-odds.size // _TASK), sides, is_s0, math.log(width), one_sided, odds, out)
    return out
