"""The Lévy–Itô decomposition of tempered stable noise, as a correction to that of stable noise.

Large jumps are the stable ones, each kept with the chance e^(−λ|z|), which is exact. The small
ones have their exact mean and variance, by series in λε. A subordinator must never step down, so
in place of a Brownian motion its small jumps become jumps of one size, and a drift.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import callee, kernel, routine
from fastlevy._kernel.maths.elementary import exp, exprel
from fastlevy._kernel.maths.philox import JUMPS, component_key, uniform_pair
from fastlevy.laws.noise import LANES, Cut, Jumps, JumpSource
from fastlevy.laws.stable import jumps as stable
from fastlevy.laws.stable.jumps import ALPHA, LOG_CUTOFF, PUSH, RATE, UP_SHARE, VARIANCE, row
from fastlevy.laws.tempered.reduced import felt_temperings

# Rows after the stable law's. `_SMALL_SHARE` is the part of a subordinator's rate that is its small jumps'.
_LEFT, _RIGHT, _SMALL_SHARE = range(3)

# Cut-offs, times λ. The first leaves at most a few per cent of the third cumulant to the small
# jumps of the heavier side; the second keeps the series of the other side from cancelling.
_USUAL, _LARGEST = 0.1, 2.0
_THINNING = 1 << 32  # added to a component, it names the stream that decides which jumps stay
_ZETAS = (np.euler_gamma, 1.6449340668482264, 1.2020569031595942, 1.0823232337111381)  # γ, and ζ(2) to ζ(4)


@routine
def _series(alpha: float, x: float) -> tuple[float, float]:
    """Return ∫ z^(1−α)·e^(−xz) and ∫ z^(−α)·(1 − e^(−xz))/x over (0, 1), each times 2 − α."""
    term, square, lost = 1.0, 1.0, 1.0
    for n in range(1, 40):
        term *= -x / n
        if abs(term) < 1e-17:
            break
        part = term * (2.0 - alpha) / (n + 2.0 - alpha)
        square, lost = square + part, lost + part / (n + 1)
    return square, lost


@routine
def _small_size(alpha: float, cutoff: float) -> float:
    """Return the size that gives a subordinator's small jumps their third cumulant too."""
    return cutoff * (2.0 - alpha) / (3.0 - alpha)


@routine
def _temper(table: Any, stride: int, own: int) -> None:
    """Correct one column of stable constants, whose rows are `stride` apart. Ours start at row `own`."""
    alpha, up_share, cutoff = table[ALPHA * stride], table[UP_SHARE * stride], exp(table[LOG_CUTOFF * stride])
    left, right, stable_variance = (
        table[(own + _LEFT) * stride],
        table[(own + _RIGHT) * stride],
        table[VARIANCE * stride],
    )
    (down_square, down_lost), (up_square, up_lost) = (
        _series(alpha, left * cutoff),
        _series(alpha, right * cutoff),
    )
    variance = stable_variance * (up_share * up_square + (1.0 - up_share) * down_square)
    table[PUSH * stride] -= stable_variance * (
        up_share * right * up_lost - (1.0 - up_share) * left * down_lost
    )
    if alpha < 1 and abs(2 * up_share - 1) == 1 and variance > 0:
        size = _small_size(alpha, cutoff)
        table[PUSH * stride] -= (2 * up_share - 1) * variance / size
        table[RATE * stride] += variance / size / size
        table[(own + _SMALL_SHARE) * stride], variance = variance / size / size / table[RATE * stride], 0.0
    table[VARIANCE * stride] = variance


@kernel
def _temper_each(table: Any, n_columns: int, stride: int, own: int) -> None:
    for column in range(n_columns):
        _temper(view(table, column, table.size - column), stride, own)


@kernel
def _write_pushes(laws: Any, log_gammas: Any, table: Any) -> None:
    """Replace the stable drift where `loc` is the mean, which counts only the large jumps that stay."""
    for i in range(table.shape[1]):
        alpha, log_cutoff = laws[0, i], table[LOG_CUTOFF, i]
        if alpha >= 1 and laws[2, i] > 0:
            table[PUSH, i] = laws[5, i]
            for index in range(2):
                share = table[UP_SHARE, i] if index else table[UP_SHARE, i] - 1.0
                ratio = math.log(laws[3 + index, i]) + log_cutoff + log_gammas[i]
                flux = alpha * table[RATE, i] * math.exp(log_cutoff)
                table[PUSH, i] += share * flux * ratio * exprel((alpha - 1.0) * ratio)


@routine
def _thin(source: Any, table: Any, component: int, key: Any, streams: Any, counters: Any, size: Any) -> None:
    n, own = source.size, int(source.shared[0])
    left, right = row(table, n, own + _LEFT, component), row(table, n, own + _RIGHT, component)
    small_share, log_cutoff = (
        row(table, n, own + _SMALL_SHARE, component),
        row(table, n, LOG_CUTOFF, component),
    )
    alpha, own_key = row(table, n, ALPHA, component), component_key(key, component + _THINNING)
    interleave(2)
    for lane in range(streams.size):
        u, w = uniform_pair(own_key, streams[lane], counters[lane], JUMPS)
        z = size[lane]
        kept = select(u < exp(-abs(z) * select(z > 0, right[lane], left[lane])), z, 0.0)
        small = math.copysign(_small_size(alpha[lane], exp(log_cutoff[lane])), z)
        size[lane] = select((w < small_share[lane]) & (z != 0), small, kept)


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
    stable.race(source, table, key, streams, counters, gap, size, normal)
    for component in range(source.size):
        _thin(source, table, component, key, streams, counters, view(size, component * LANES, LANES))


@callee
def _recut(source: JumpSource, table: Any, n_lanes: int, room: Any, share: Any) -> None:
    fall, own = view(stack_array(LANES, np.float64), 0, n_lanes), int(source.shared[0])
    for component in range(source.size):
        stable.lowering(source, table, component, room, share, fall)
        stable.lower(source, table, component, fall)
        start = component * LANES
        _temper_each(view(table, start, table.size - start), n_lanes, source.size * LANES, own)


def _log_gamma_slope(p: float) -> float:
    """Return ln Γ(1 − p)/p, which is γ at 0."""
    return (
        math.lgamma(1 - p) / p
        if abs(p) > 1e-3
        else sum(zeta * p**k / (k + 1) for k, zeta in enumerate(_ZETAS))
    )


def tempered_jumps(laws: Floats, cut: Cut) -> Jumps:
    """Decompose independent components, given (α, β, scale, λ₋, λ₊, loc) by (component, path)."""
    laws, (alpha, beta, scale, left, right, _) = laws.copy(), laws
    laws[3:5] = felt_temperings(beta, left, right)
    largest = _LARGEST / laws[3:5].max(axis=0)
    if cut.cutoff is None:
        largest = np.minimum(largest, _USUAL / laws[3:5].min(axis=0))
    table = stable.stable_table(laws[[0, 1, 2, 5]], False, cut, largest)
    log_gammas = np.array(list(map(_log_gamma_slope, (alpha - 1).ravel().tolist())))
    _write_pushes(laws.reshape(len(laws), -1), log_gammas, table.reshape(len(table), -1))
    parted = stable.finish(table, cut, _draw_events, _recut, np.zeros(1), len(scale))
    own = parted.source.shared[0] = len(parted.table) // len(scale)
    rows = np.concatenate([parted.table, *laws[3:5], np.zeros(scale.shape)])
    _temper_each(rows.ravel(), scale.size, scale.size, own)
    return parted._replace(table=rows)
