"""The Lévy–Itô scheme: large jumps at their exact times, and a Gaussian for the small ones.

Jumps of L above a cut-off ε come as a Poisson process with Pareto sizes. The smaller ones are
compensated and replaced by a Brownian motion of their variance (Asmussen and Rosiński, 2001).
Between jumps the built-in models move by their exact solutions, so the replacement is their
only error; an `SDE` takes a guarded Heun step there.

With N = rate of jumps above ε, the replacement changes the logarithm of the characteristic
function of L_t by at most t·N·α·(|β|·|uε|³/(6(3 − α)) + |uε|⁴/(24(4 − α))).
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fastlevy._kernel.elementary import log, scaled_exp
from fastlevy._kernel.intrinsics import interleave, select, stack_array
from fastlevy._kernel.jit import inline, routine
from fastlevy._kernel.philox import JUMPS, uniform_pair
from fastlevy.engine.schemes.base import Inputs, Scheme, named_kernel, no_rescue, zero
from fastlevy.engine.schemes.split import guarded_steps
from fastlevy.engine.tile import LANES, Plan, Tile, argument_reader
from fastlevy.laws.stable.law import Stable, s0_offset
from fastlevy.laws.stable.transforms import unit_normal
from fastlevy.processes.models import NOISE_PARAMETERS, Dynamics, Function, Parameters

if TYPE_CHECKING:
    from fastlevy.engine.run import Run

# Rows of the table, as offsets.
_RATE, _LOG_CUTOFF, _ALPHA, _UP_SHARE, _PUSH, _VARIANCE = range(0, 6 * LANES, LANES)

MAX_JUMPS_PER_STEP = 1e5
MAX_EXTRA_JUMPS = 1e10  # in a run, beyond `_ORDINARY` a step
_ORDINARY = 10
_CUTOFF_SHARE = 0.5  # of the scale of one step's increment; at most 1.2 jumps a step exceed it
_AT_ONE = 1e-8  # closer than this to α = 1, S0's drift cancels worse than its limit errs


def _decompose(
    alpha: float, beta: float, scale: float, loc: float, is_s0: bool, log_cutoff: float
) -> tuple[float, float, float]:
    """Return the rate of jumps above the cut-off, and the drift and variance of the rest of L.

    The Lévy density is (1 ± β)·K/|z|^(1 + α), with K = σ^α·Γ(1 + α)·sin(πα/2)/π.
    """
    if scale == 0 or alpha == 2:
        return 0.0, loc, 2 * scale * scale
    strength = math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi

    def moment(power: float) -> float:  # 2K·ε^(power − α)
        return 2 * strength * math.exp(min(alpha * math.log(scale) + (power - alpha) * log_cutoff, 700))

    if alpha == 1 or (is_s0 and abs(alpha - 1) < _AT_ONE):
        log_ratio = log_cutoff - (math.log(scale) if is_s0 else 0)
        push = 2 / math.pi * beta * scale * (log_ratio - 1 + np.euler_gamma)
    else:
        push = beta * moment(1) / (1 - alpha)
        if is_s0:
            push -= s0_offset(alpha, beta, scale)
    return moment(0) / alpha, loc + push, moment(2) / (2 - alpha)


def jump_rate(noise: Stable, size: float) -> float:
    """Return how often L jumps by more than `size`, in either direction."""
    return _decompose(noise.alpha, 0.0, noise.scale, 0.0, False, math.log(size))[0]


def _constants(run: "Run", parameters: Parameters) -> tuple[Any, ...]:
    """Return the rows of the table. Python's `math` is steadier across CPUs than NumPy's loops."""

    def one_path(alpha: float, beta: float, scale: float, loc: float) -> tuple[float, ...]:
        if run.cutoff is not None:
            log_cutoff = math.log(run.cutoff)
        else:
            log_step_scale = math.log(_CUTOFF_SHARE * scale or 1) + math.log(run.step_size) / alpha
            log_cutoff = min(log_step_scale, math.log(run.process._largest_cutoff))
        log_cutoff = min(log_cutoff, math.log(run.threshold))
        rate, push, variance = _decompose(alpha, beta, scale, loc, run.is_s0, log_cutoff)
        return rate, log_cutoff, alpha, (1 + beta) / 2, push, variance

    return np.vectorize(one_path, otypes="dddddd")(*(parameters[name] for name in NOISE_PARAMETERS))


def _jumps_per_step(run: "Run", constants: tuple[Any, ...]) -> float:
    """Return the largest mean count. Jumps that stop the path do not count: only one comes."""
    rate, log_cutoff, alpha = constants[:3]
    passing = -np.expm1(alpha * (log_cutoff - math.log(run.threshold)))
    return float(np.max(rate * passing)) * run.step_size


@routine
def _draw_events(key: Any, tile: Tile, step: int, event: int, gap: Any, size: Any, normal: Any) -> None:
    """Draw each lane's wait for its next jump, that jump, and a normal for the motion until then."""
    table, streams = tile.table, tile.streams
    interleave(2)
    for lane in range(gap.size):
        u, w = uniform_pair(key, streams[lane], step, JUMPS + 2 * event)
        up_share = table[_UP_SHARE + lane]
        up = w < up_share
        rank = select(up, w, 1.0 - w) / select(up, up_share, 1.0 - up_share)
        log_size = table[_LOG_CUTOFF + lane] - log(rank) / table[_ALPHA + lane]
        gap[lane], size[lane] = (-log(u) / table[_RATE + lane], scaled_exp(select(up, 1.0, -1.0), log_size))
    interleave(2)
    for lane in range(gap.size):
        normal[lane] = unit_normal(*uniform_pair(key, streams[lane], step, JUMPS + 2 * event + 1))


def _flows(dynamics: Dynamics) -> tuple[Function, Function]:
    """Return the motion between jumps, and what takes over where that answers NaN."""
    if dynamics.flow is not None:
        return dynamics.flow, no_rescue
    diffusion, jump = dynamics.diffusion or zero, dynamics.jump

    @inline
    def kick(x: float, t: float, dt: float, push: float, variance: float, normal: float, args: Any) -> float:
        s, c = diffusion(x, t, args), jump(x, t, args)
        return c * push * dt + math.copysign(math.sqrt((s * s + c * c * variance) * dt), c) * normal

    return guarded_steps(dynamics, kick)


class Jump(Scheme):
    """The jump-adapted scheme, for every model."""

    def check(self, run: "Run") -> None:
        """Refuse a cut-off that means an absurd number of jumps."""
        per_step = _jumps_per_step(run, _constants(run, run.extreme_parameters()))
        extra = (per_step - _ORDINARY) * run.n_steps * run.n_paths
        if per_step > MAX_JUMPS_PER_STEP or extra > MAX_EXTRA_JUMPS:
            cutoff = "the default cutoff" if run.cutoff is None else f"cutoff={run.cutoff:g}"
            raise ValueError(
                f"{cutoff} means about {per_step:.3g} jumps a step and "
                f"{per_step * run.n_steps * run.n_paths:.3g} in all, and the limits are "
                f"{MAX_JUMPS_PER_STEP:.0e} and {MAX_EXTRA_JUMPS:.0e}; pass a larger cutoff"
            )

    def inputs(self, run: "Run", parameters: Parameters) -> Inputs:
        """Return the decomposition of L; the kernel makes its own draws."""
        constants = _constants(run, parameters)
        return Inputs(constants=constants, cost=8 + 3 * _jumps_per_step(run, constants))

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel. In each round, every lane that has time left takes one event."""
        read, jump = argument_reader(dynamics.kinds), dynamics.jump
        flow, rescue = _flows(dynamics)
        guarded = rescue is not no_rescue

        @inline
        def leg(plan: Plan, tile: Tile, lane: int, t: float, dt: float, normal: float) -> Any:
            push, variance = tile.table[_PUSH + lane], tile.table[_VARIANCE + lane]
            return tile.x[lane], t, dt, push, variance, normal, read(tile.table, lane, plan.pool)

        def advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
            h, x, hit = plan.step_size, tile.x, tile.hit
            gap, size = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
            normal, moved = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
            spent = stack_array(LANES, np.float64)  # of the step; h once a lane is through
            for row in range(n_rows):
                t, event, busy = (first_step + row) * h, 0, width
                for lane in range(width):
                    spent[lane] = select(math.isnan(hit[lane]), 0.0, h)
                while busy:
                    _draw_events(plan.key, tile, first_step + row, event, gap[:width], size, normal)
                    interleave(2)
                    for lane in range(width):
                        dt = min(gap[lane], h - spent[lane])
                        moved[lane] = flow(*leg(plan, tile, lane, t + spent[lane], dt, normal[lane]))
                    for lane in range(width if guarded else 0):
                        if spent[lane] < h and math.isnan(moved[lane]):
                            dt = min(gap[lane], h - spent[lane])
                            given = leg(plan, tile, lane, t + spent[lane], dt, normal[lane])
                            moved[lane] = rescue(plan, 0.5, *given)  # this kick holds no jump
                    event, busy = event + 1, 0
                    interleave(1)
                    for lane in range(width):
                        before, arrival = moved[lane], spent[lane] + gap[lane]
                        after = before + size[lane] * jump(
                            before, t + arrival, read(tile.table, lane, plan.pool)
                        )
                        jumped = arrival < h
                        stopped = jumped & (abs(size[lane]) > plan.threshold)
                        x[lane] = select(jumped, after, select(spent[lane] < h, before, x[lane]))
                        hit[lane] = select(stopped, t + arrival, hit[lane])
                        spent[lane] = select(jumped & ~stopped, arrival, h)
                        busy += jumped & ~stopped
                for lane in range(width):
                    tile.trail[row * width + lane] = x[lane]

        return named_kernel(advance, "jump", dynamics.name)
