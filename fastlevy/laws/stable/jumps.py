"""The Lévy–Itô decomposition of stable noise, whose Lévy density is (1 ± β)·K/|z|^(1 + α).

Jumps above a cut-off ε come as a Poisson process with Pareto sizes. The smaller ones are
compensated, and replaced by a Brownian motion of their variance (Asmussen and Rosiński, 2001).
With N the rate of the large ones, that changes ln E e^(iuL_t) by at most
t·N·α·(|β|·|uε|³/(6(3 − α)) + |uε|⁴/(24(4 − α))).
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, kernel, pasted, routine
from fastlevy._kernel.maths.elementary import exprel, greater, lesser, log, scaled_exp
from fastlevy._kernel.maths.philox import JUMPS, component_key, uniform_pair
from fastlevy.laws.noise import EVENT_SIGNATURE, LANES, NOTHING, RECUT_SIGNATURE, Cut, Jumps, JumpSource
from fastlevy.laws.stable.transforms import unit_normal

# The table's rows, each for every component. `recut` rewrites the first four from their twins.
PUSH, VARIANCE, RATE, LOG_CUTOFF, ALPHA, UP_SHARE = range(6)
_TWIN, SKEW, LOG_FINENESS = 6, 10, 11
_N_ROWS = 12

CUTOFF_SHARE = 0.5  # of the scale of one step's increment; at most 1.2 jumps a step exceed it
_AT_ONE = 1e-8  # closer than this to α = 1, S0's drift cancels worse than its limit errs
_COARSEST = 0.3  # cut-off, as a share of the distance to a barrier
_TINY = 1e-300


@pasted
def row(table: Any, size: int, name: int, component: int) -> Any:
    """Return one constant of one component, by lane."""
    return view(table, (name * size + component) * LANES, LANES)


@routine
def _moment(alpha: float, gamma: float, scale: float, log_cutoff: float, power: float) -> float:
    """Return 2K·ε^(power − α), with K = σ^α·gamma·sin(πα/2)/π and gamma = Γ(1 + α)."""
    strength = gamma * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi
    return 2 * strength * math.exp(min(alpha * math.log(scale) + (power - alpha) * log_cutoff, 700))


@routine
def _push(alpha: float, gamma: float, beta: float, scale: float, is_s0: bool, log_cutoff: float) -> float:
    """Return the drift that is left of L, less its location, once the large jumps are taken out."""
    if alpha == 1 or (is_s0 and abs(alpha - 1) < _AT_ONE):
        log_ratio = log_cutoff - (math.log(scale) if is_s0 else 0)
        return 2 / math.pi * beta * scale * (log_ratio - 1 + np.euler_gamma)
    zeta = beta * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.sin(math.pi * (1 - alpha) / 2)
    return beta * _moment(alpha, gamma, scale, log_cutoff, 1.0) / (1 - alpha) - (
        scale * zeta if is_s0 else 0.0
    )


@routine
def chosen_log_cutoff(alpha: float, scale: float, cut: Any) -> float:
    """Return ln ε, given a `Cut` as floats with NaN for None."""
    step_size, cutoff, ceiling, threshold, _ = cut
    if math.isnan(cutoff):
        natural = math.log(CUTOFF_SHARE * scale if scale else 1.0) + math.log(step_size) / alpha
        return min(natural, math.log(ceiling), math.log(threshold))
    return min(math.log(cutoff), math.log(threshold))


@routine
def log_fineness(alpha: float, beta: float, tolerance: float) -> float:
    """Return ln(ε/r) at which each term of the error, at u = 1/r, is a share `tolerance` of the whole."""
    weight = max((2 - alpha) / (3 * tolerance), _TINY)
    skewed = -math.log(max(abs(beta) * weight / (3 - alpha), _TINY)) / (3 - alpha)
    return min(skewed, -math.log(3 * alpha * weight / (4 - alpha)) / (4 - alpha), math.log(_COARSEST))


@kernel
def _write_table(laws: Any, gammas: Any, is_s0: bool, cut: Any, largest: Any, table: Any) -> None:
    """Fill zeroed columns from those of (α, β, scale, loc). NumPy's loops would differ between CPUs."""
    for i in range(table.shape[1]):
        alpha, beta, scale, loc, gamma = laws[0, i], laws[1, i], laws[2, i], laws[3, i], gammas[i]
        log_cutoff = table[LOG_CUTOFF, i] = min(chosen_log_cutoff(alpha, scale, cut), math.log(largest[i]))
        table[ALPHA, i], table[UP_SHARE, i] = alpha, (1 + beta) / 2
        table[PUSH, i], table[VARIANCE, i] = loc, 2 * scale * scale
        if scale != 0 and alpha != 2:
            table[RATE, i] = _moment(alpha, gamma, scale, log_cutoff, 0.0) / alpha
            table[VARIANCE, i] = _moment(alpha, gamma, scale, log_cutoff, 2.0) / (2 - alpha)
            table[PUSH, i] += _push(alpha, gamma, beta, scale, is_s0, log_cutoff)
            table[SKEW, i] = beta * _moment(alpha, gamma, scale, log_cutoff, 1.0)
        table[LOG_FINENESS, i] = log_fineness(alpha, beta, cut[-1])


@inline
def draw_pareto(
    source: Any,
    table: Any,
    component: int,
    key: Any,
    streams: Any,
    counters: Any,
    gap: Any,
    size: Any,
) -> None:
    """Draw each lane's wait for the next jump of one component, and that jump."""
    rate, log_cutoff = (
        row(table, source.size, RATE, component),
        row(table, source.size, LOG_CUTOFF, component),
    )
    alpha, up_share = row(table, source.size, ALPHA, component), row(table, source.size, UP_SHARE, component)
    # Three short loops, each with its share of the divisions, which take longer than all else.
    sign, rank = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    logs = stack_array(LANES, np.float64)
    interleave(4)
    for lane in range(streams.size):
        logs[lane], w = uniform_pair(key, streams[lane], counters[lane], JUMPS)
        up = w < up_share[lane]
        sign[lane] = select(up, 1.0, -1.0)
        rank[lane] = select(up, w, 1.0 - w) / select(up, up_share[lane], 1.0 - up_share[lane])
    interleave(4)
    for lane in range(streams.size):
        rank[lane], logs[lane] = log_cutoff[lane] - log(rank[lane]) / alpha[lane], log(logs[lane])
    interleave(4)
    for lane in range(streams.size):
        gap[lane], size[lane] = -logs[lane] / rate[lane], scaled_exp(sign[lane], rank[lane])


@inline
def draw_normals(key: Any, streams: Any, counters: Any, normal: Any) -> None:
    """Draw each lane's normal for the motion before an event."""
    interleave(4)
    for lane in range(streams.size):
        normal[lane] = unit_normal(*uniform_pair(key, streams[lane], counters[lane], JUMPS + 1))


def _race(
    source: JumpSource,
    table: Any,
    key: Any,
    streams: Any,
    counters: Any,
    gap: Any,
    size: Any,
    normal: Any,
) -> None:
    """Let the components race. The waits have no memory, so the losers simply draw again next time."""
    wait, winner = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    for component in range(source.size):
        own_key, start = component_key(key, component), component * LANES
        draw_pareto(
            source,
            table,
            component,
            own_key,
            streams,
            counters,
            wait if component else gap,
            view(size, start, LANES),
        )
        draw_normals(own_key, streams, counters, view(normal, start, LANES))
        for lane in range(streams.size if source.size > 1 else 0):
            wins = component == 0 or wait[lane] < gap[lane]
            gap[lane], winner[lane] = (
                select(component > 0 and wins, wait[lane], gap[lane]),
                select(wins, component, winner[lane]),
            )
    for component in range(source.size if source.size > 1 else 0):
        own = view(size, component * LANES, LANES)
        for lane in range(streams.size):
            own[lane] = select(winner[lane] == component, own[lane], 0.0)


race, _draw_events = routine(_race), callee(_race)


@inline
def lowering(source: Any, table: Any, component: int, room: Any, share: Any, out: Any) -> None:
    """Set `out` to how far ln ε must fall for one component; it is 0 or less."""
    alpha, fineness = (
        row(table, source.size, ALPHA, component),
        row(table, source.size, LOG_FINENESS, component),
    )
    log_cutoff, own = (
        row(table, source.size, _TWIN + LOG_CUTOFF, component),
        view(room, component * LANES, LANES),
    )
    interleave(4)
    for lane in range(out.size):
        near = log(lesser(greater(own[lane], _TINY), 1 / _TINY)) + fineness[lane] - log_cutoff[lane]
        out[lane] = lesser(lesser(near, log(share[lane]) / alpha[lane]), 0.0)


@inline
def lower(source: Any, table: Any, component: int, fall: Any) -> None:
    """Move one component's cut-off by the factor e^fall. A power law makes that a matter of scaling."""
    size = source.size
    alpha, skew = row(table, size, ALPHA, component), row(table, size, SKEW, component)
    for name in range(ALPHA):
        now, base = row(table, size, name, component), row(table, size, _TWIN + name, component)
        if name == PUSH:
            for lane in range(fall.size):
                now[lane] = fma(skew[lane] * fall[lane], exprel((1.0 - alpha[lane]) * fall[lane]), base[lane])
        elif name == LOG_CUTOFF:
            for lane in range(fall.size):
                now[lane] = base[lane] + fall[lane]
        else:
            power = 2.0 if name == VARIANCE else 0.0
            interleave(4)
            for lane in range(fall.size):
                now[lane] = scaled_exp(base[lane], (power - alpha[lane]) * fall[lane])


@callee
def _recut(source: JumpSource, table: Any, n_lanes: int, room: Any, share: Any) -> None:
    fall = view(stack_array(LANES, np.float64), 0, n_lanes)
    for component in range(source.size):
        lowering(source, table, component, room, share, fall)
        lower(source, table, component, fall)


def as_floats(cut: Cut) -> tuple[float, ...]:
    """Return a cut as compiled code takes it."""
    return tuple(math.nan if value is None else float(value) for value in cut)


def empty_table(n_components: int, n_paths: int) -> Floats:
    """Return a zeroed table by (row, component, path)."""
    return np.zeros((_N_ROWS, n_components, n_paths))


def finish(table: Floats, cut: Cut, draw: Any, recut: Any, shared: Floats, n_racing: int) -> Jumps:
    """Return the jumps of a filled table, whose first `n_racing` components have clocks of their own."""
    table[_TWIN:SKEW] = table[:ALPHA]
    passing = -np.expm1(table[ALPHA] * (table[LOG_CUTOFF] - math.log(cut.threshold)))
    rate = float((table[RATE] * passing)[:n_racing].sum(axis=0).max())
    is_fixed = math.isinf(cut.tolerance)
    kernels = address_of(draw, EVENT_SIGNATURE), 0 if is_fixed else address_of(recut, RECUT_SIGNATURE)
    rows = table[: _TWIN if is_fixed else None].reshape(-1, table.shape[-1])
    jumps = Jumps(JumpSource(*kernels, table.shape[1], shared), rows, rate)
    return jumps if is_fixed else jumps._replace(landing=_landing_powers(table))


def _landing_powers(table: Floats) -> tuple[Floats, Floats]:
    """Return 1 − αρ, with ρ the chance of moving towards the edge, where all directions agree on it."""
    powers = np.empty((2, table.shape[-1]))
    _write_landing_powers(table[ALPHA], table[UP_SHARE], table[RATE], powers)
    return powers[0], powers[1]


@kernel
def _write_landing_powers(alphas: Any, up_shares: Any, rates: Any, powers: Any) -> None:
    for i in range(powers.shape[1]):
        powers[:, i] = math.nan
        for component in range(len(alphas)):
            alpha, beta = alphas[component, i], 2 * up_shares[component, i] - 1
            if rates[component, i] == 0 and alpha < 2:  # no noise
                continue
            tilt = math.atan(beta * math.tan(math.pi * alpha / 2)) / math.pi
            if not 1 < alpha < 2 or (len(alphas) > 1 and beta) or abs(powers[0, i] - (1 - alpha / 2)) > 0:
                powers[:, i] = math.nan
                break
            powers[0, i], powers[1, i] = max(1 - alpha / 2 + tilt, 0.0), max(1 - alpha / 2 - tilt, 0.0)


def stable_table(laws: Floats, is_s0: bool, cut: Cut, largest: Any = math.inf) -> Floats:
    """Return the table of (α, β, scale, loc) by (component, path), with cut-offs of at most `largest`."""
    table, limits = empty_table(*laws.shape[1:]), np.full(laws.shape[1:], largest).ravel()
    gammas = np.array(list(map(math.gamma, (1 + laws[0]).ravel().tolist())))  # Numba's has other last digits
    _write_table(
        laws.reshape(len(laws), -1), gammas, is_s0, as_floats(cut), limits, table.reshape(_N_ROWS, -1)
    )
    return table


def stable_jumps(laws: Floats, is_s0: bool, cut: Cut) -> Jumps:
    """Decompose independent components."""
    return finish(stable_table(laws, is_s0, cut), cut, _draw_events, _recut, NOTHING, laws.shape[1])


def jump_rate(alpha: float, scale: float, size: float) -> float:
    """Return how often L jumps by more than `size`, in either direction."""
    return (
        _moment(alpha, math.gamma(1 + alpha), scale, math.log(size), 0.0) / alpha
        if scale and alpha < 2
        else 0.0
    )
