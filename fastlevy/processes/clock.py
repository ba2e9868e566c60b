"""Exact draws for the inverse stable clock: how an increasing stable process first passes the level 1.

The process U has E exp(−s·U(τ)) = exp(−τ·s^γ). Just before it passes the level it stands at g, which is
Beta(γ, 1 − γ). Its jump from there is (1 − g) times a Pareto variable of index γ. The time that it took is
g^γ·G^(1−γ)·B(V): Kanter's form of U(1)^(−γ), biased by its own size, so that G is Gamma(2 − γ) and the
density of V is proportional to B(v) = sin πv / (sin^γ πγv · sin^(1−γ) π(1 − γ)v).

One rejection serves all three. Jöhnk's sum S = u^(1/γ) + w^(1/(1−γ)), where it is below 1, is uniform and
independent of g. So it can judge an exponential G and a uniform V, and what is left of it gives the jump.
"""

from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import inline, kernel, routine
from fastlevy._kernel.maths.elementary import exp, greater, lesser, log, log_ratio, sinpi
from fastlevy._kernel.maths.philox import CLOCK, side_key, uniform_pair
from fastlevy.laws.draws import uniforms_along

MOST_CANDIDATES = 64  # at a time; at least a third are accepted
_FAR = 690.0  # as a logarithm


@inline
def _log_kanter(gamma: float, v: float) -> float:
    """Return ln B(v)."""
    rest = 1 - gamma
    whole = sinpi(lesser(v, 1 - v))
    first, second = (
        sinpi(lesser(gamma * v, fma(gamma, 1 - v, rest))),
        sinpi(lesser(rest * v, fma(rest, 1 - v, gamma))),
    )
    return gamma * log_ratio(whole, first) + rest * log_ratio(whole, second)


@routine
def draw_passages(gamma: float, key: Any, stream: int, first: int, times: Any, landings: Any) -> None:
    """Draw candidates for the time's logarithm, and for where U lands. One that is rejected lands at 0."""
    count, rest = times.size, 1 - gamma
    if rest == 0:
        for i in range(count):
            times[i], landings[i] = 0.0, 1.0
        return
    u, w = view(stack_array(MOST_CANDIDATES, np.float64), 0, count), stack_array(MOST_CANDIDATES, np.float64)
    bounds = stack_array(MOST_CANDIDATES, np.float64)
    log_peak, log_shape = -gamma * log(gamma) - rest * log(rest), log(2 - gamma)
    uniforms_along(key, stream, first, 1, 0, u, w)
    interleave(2)
    for i in range(count):
        w[i] = _log_kanter(gamma, w[i])
    interleave(2)
    for i in range(count):
        x = -log(u[i])
        weight = fma(rest, log(x), w[i])
        times[i], bounds[i] = fma(rest, log_shape, weight), fma(rest, 1 - x, weight - log_peak)
    uniforms_along(key, stream, first, 1, 1, u, w)
    interleave(2)
    for i in range(count):
        u[i], w[i] = log(u[i]), log(w[i]) * (1 / rest)
    interleave(2)
    for i in range(count):
        below = exp(u[i] * (1 / gamma))
        total = below + exp(w[i])
        landings[i], log_total = below / total, log(total)
        times[i] += fma(-gamma, log_total, u[i])
        w[i], bounds[i] = w[i] - log_total, bounds[i] - log_total
    interleave(2)
    for i in range(count):
        jump = exp(lesser(fma(bounds[i], 1 / gamma, w[i]), _FAR))
        landings[i] = select(bounds[i] >= 0, greater(landings[i] + jump, 1.0), 0.0)


@kernel
def draw_readings(gammas: Any, key: Any, streams: Any, out: Any) -> None:
    """Draw the clock's reading at time 1, for each of some paths."""
    for i in range(out.size):
        u, w = uniform_pair(side_key(key, CLOCK, 0), streams[i], 0, 0)
        gamma = gammas[i]
        out[i] = select(gamma < 1, exp((1 - gamma) * log(-log(u)) + _log_kanter(gamma, w)), 1.0)
