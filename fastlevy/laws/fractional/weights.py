"""The weights with which fractional stable motion remembers its noise.

The motion is ∫ [(t − s)₊^d − (−s)₊^d] dL(s)/C, with d = H − 1/α. Time is counted in shortest steps.

L is replaced by impulses, whose ages and masses are a quadrature rule for the α-norm of that kernel.
The last step has two, by the Gauss–Jacobi rule that is exact for u^(αd). Any time before it has two
in each of some cells that widen geometrically.

From the age 1 on, u^d is a sum of exponentials: the trapezoidal rule, in ln λ, of
u^d = ∫ e^(−λu)·λ^(−d) d(ln λ)/Γ(−d), continued to d > 0. So the whole past is `N_RATES` numbers.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, exprel, log, log_ratio

N_RATES = 24
SPAN = 2.0**40  # the longest time that the slowest rate remembers
OLDEST = 8 * SPAN  # the age from which the past is one impulse, as it then only gives a velocity
MOST_FAR = 64  # impulses before the last step

# A path's constants. The impulses of the last step have a row each for their age and their weight.
ALPHA, HURST, SCALE, LOC, STRENGTH, AGE, WEIGHT, N_CONSTANTS = 0, 1, 2, 3, 4, 5, 7, 9

_LOG_FASTEST, _SPACING = math.log(5), 1.45  # of the rates
_CELL = 1.2  # the widest, in ln u
_GAUSS = 0.5 / math.sqrt(3)  # from the middle of a cell to its two nodes
_LEFT, _RIGHT = -30, 12  # in ln u; beyond these the integrand of C is a power


@inline
def expm1(x: float) -> float:
    """Return eˣ − 1."""
    return x * exprel(x)


@inline
def rate(k: int) -> float:
    """Return λₖ."""
    return exp(_LOG_FASTEST - _SPACING * k)


@inline
def amplitude(d: float, strength: float, k: int) -> float:
    """Return Wₖ in u^d ≈ `at_zero` + Σ Wₖ·(e^(−λₖu) − 1). `strength` is 1/Γ(1 − d)."""
    return -d * _SPACING * strength * exp(-d * (_LOG_FASTEST - _SPACING * k))


@inline
def with_slower_rates(d: float) -> float:
    """Return the factor by which the last amplitude stands for all those after it."""
    return -1 / expm1((d - 1) * _SPACING)


@inline
def at_zero(d: float, strength: float) -> float:
    """Return the sum of all the amplitudes."""
    return strength * exp(-d * _LOG_FASTEST) / exprel(d * _SPACING)


@routine
def far_impulses(length: float, ages: Any, masses: Any) -> int:
    """Fill in the impulses between the ages 1 and `length`, and return their count."""
    reach = log(length)
    n_cells = math.ceil(reach / _CELL - 1e-9)
    for j in range(2 * n_cells):
        ages[j] = exp(reach / n_cells * (j // 2 + 0.5 + (2 * (j % 2) - 1) * _GAUSS))
        masses[j] = ages[j] * reach / (2 * n_cells)
    return 2 * n_cells


@routine
def _log_norm(alpha: float, hurst: float) -> float:
    """Return ln C. The integral over the past is trapezoidal in ln u, with geometric series as its tails."""
    d, total = hurst - 1 / alpha, 1 / (alpha * hurst)
    for y in range(_LEFT, _RIGHT + 1):
        u = exp(np.float64(y))
        rise = d * log_ratio(1.0 + u, u)
        size = max(rise, 0.0) + log(max(-expm1(-abs(rise)), 1e-300))
        term = exp(alpha * (hurst * y + size))
        if y in (_LEFT, _RIGHT):
            term /= -expm1(-min(alpha * hurst, 1.0) if y == _LEFT else alpha * (hurst - 1))
        total += term
    return log(total) / alpha


@kernel
def write_constants(constants: Any) -> None:
    """Complete rows that hold α, H, the scale and the drift."""
    for own in constants:
        alpha, hurst = own[ALPHA], own[HURST]
        own[SCALE] *= exp(-_log_norm(alpha, hurst))
        own[STRENGTH] = 1 / math.gamma(1 - hurst + 1 / alpha)
        # The rule is Gauss's for the weight u^singular, in the variable u^power.
        singular, power = min(alpha * hurst - 1, 0.0), max(abs(alpha * hurst - 1) / 2, 1e-6)
        s = (1 + singular) / power
        gap = math.sqrt(2 * (s + 1) / (s + 2))
        for side in range(2):
            sign = 2 * side - 1
            log_age = log_ratio(s + 1 + sign * gap, s + 3) / power
            share = 0.5 + sign * (s - 1) / (2 * gap * (s + 1))
            own[AGE + side] = exp(log_age)
            own[WEIGHT + side] = exp((log(share / (1 + singular)) - singular * log_age) / alpha)
