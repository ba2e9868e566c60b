"""The Lévy–Itô decomposition of isotropic noise: Pareto lengths, in uniform directions.

In d dimensions, jumps longer than ε come at the rate N = (2σ/ε)^α·Γ((d + α)/2)/(Γ(d/2)·Γ(1 − α/2)),
and the shorter ones have the variance N·α·ε²/((2 − α)·d) in each component. For an elliptical law
a length is measured before the mixing.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, interleave, stack_array, view
from fastlevy._kernel.compiler.jit import callee, kernel
from fastlevy._kernel.maths.elementary import lesser
from fastlevy._kernel.maths.philox import JUMPS, component_key, uniform_pair
from fastlevy.laws.isotropic.sampling import mix, normal_pair
from fastlevy.laws.noise import LANES, Cut, Jumps, JumpSource
from fastlevy.laws.stable import jumps
from fastlevy.laws.stable.jumps import (
    ALPHA,
    LOG_CUTOFF,
    LOG_FINENESS,
    PUSH,
    RATE,
    UP_SHARE,
    VARIANCE,
    chosen_log_cutoff,
    draw_pareto,
    log_fineness,
    lower,
    lowering,
)

_TINY = 1e-300


@kernel
def _write_table(alphas: Any, scales: Any, dim: int, cut: Any, table: Any) -> None:
    for i in range(alphas.size):
        alpha, scale = alphas[i], scales[i]
        # A typical increment is √d times as long as one of its components.
        log_cutoff = table[LOG_CUTOFF, i] = chosen_log_cutoff(alpha, scale * math.sqrt(dim), cut)
        table[ALPHA, i], table[UP_SHARE, i], table[VARIANCE, i] = alpha, 0.5, 2 * scale * scale
        table[LOG_FINENESS, i] = log_fineness(alpha, 0.0, cut[-1])
        if scale != 0 and alpha != 2:
            log_rate = math.lgamma((dim + alpha) / 2) - math.lgamma(dim / 2) - math.lgamma(1 - alpha / 2)
            log_rate += alpha * (math.log(2 * scale) - log_cutoff)
            table[RATE, i] = math.exp(min(log_rate, 700))
            table[VARIANCE, i] = math.exp(min(log_rate + 2 * log_cutoff, 700)) * alpha / ((2 - alpha) * dim)


@callee
def _draw_events(
    source: JumpSource,
    table: Any,
    key: Any,
    streams: Any,
    counters: Any,
    gap: Any,
    size: Any,
    normal: Any,
) -> None:
    dim, width = source.size, streams.size
    length, square = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    draw_pareto(source, table, 0, key, streams, counters, gap, length)
    for lane in range(width):
        square[lane] = 0.0
    for component in range(dim):
        own_key = component_key(key, component)
        direction, small = view(size, component * LANES, width), view(normal, component * LANES, width)
        interleave(2)
        for lane in range(width):
            u, w = uniform_pair(own_key, streams[lane], counters[lane], JUMPS + 1)
            direction[lane], small[lane] = normal_pair(u, w)
            square[lane] = fma(direction[lane], direction[lane], square[lane])
    for lane in range(width):
        length[lane] /= math.sqrt(square[lane])
    for component in range(dim):
        direction = view(size, component * LANES, width)
        for lane in range(width):
            direction[lane] *= length[lane]
    half = source.shared.size // 2
    mix(view(source.shared, 0, half), dim, size, LANES, width)
    mix(view(source.shared, half, half), dim, normal, LANES, width)


@callee
def _recut(source: JumpSource, table: Any, n_lanes: int, room: Any, share: Any) -> None:
    """Lower the one cut-off as far as any component asks."""
    fall, own = (
        view(stack_array(LANES, np.float64), 0, n_lanes),
        view(stack_array(LANES, np.float64), 0, n_lanes),
    )
    for component in range(source.size):
        lowering(source, table, component, room, share, own)
        for lane in range(n_lanes):
            fall[lane] = lesser(fall[lane], own[lane]) if component else own[lane]
    for component in range(source.size):
        lower(source, table, component, fall)


def isotropic_jumps(laws: Floats, cut: Cut, factor: Floats) -> Jumps:
    """Decompose the law with (α, scale, loc) by (component, path), mixed by `factor`."""
    alpha, scale, loc = laws
    dim, shared, spread = len(loc), factor, np.ones((len(loc), 1))
    if factor.size:
        matrix = factor.reshape(dim, dim)
        spread = np.maximum(np.sqrt((matrix * matrix).sum(axis=1, keepdims=True)), _TINY)
        longest = float(np.sqrt((spread * spread).sum())) or 1.0  # at least the largest stretch
        cut = cut._replace(ceiling=cut.ceiling / longest, threshold=cut.threshold / longest)
        shared = np.concatenate([factor, (matrix / spread).ravel()])
    single = jumps.empty_table(1, alpha.shape[1])
    _write_table(alpha[0], scale[0], dim, jumps.as_floats(cut), single[:, 0])
    table = np.repeat(single, dim, axis=1)
    table[PUSH] = loc
    table[VARIANCE] *= spread * spread
    table[LOG_FINENESS] -= np.vectorize(math.log)(spread)
    return jumps.finish(table, cut, _draw_events, _recut, shared, 1)
