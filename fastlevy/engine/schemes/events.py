"""What the schemes share that go from jump to jump: an event's draws, the motion before it, and the jump."""

import functools
import math
import operator
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.intrinsics import call, interleave, view
from fastlevy._kernel.jit import inline, routine
from fastlevy._kernel.philox import JUMPS, component_key, uniform_pair
from fastlevy._kernel.states import NO_BASE, NUMBER, act, each, loader
from fastlevy.engine.schemes.base import one, unchanged, zero
from fastlevy.engine.schemes.grid import no_rescue
from fastlevy.engine.schemes.split import guarded_steps
from fastlevy.engine.tile import Plan, Tile
from fastlevy.laws.brownian import unit_normal
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function


class Pieces(NamedTuple):
    """A model's inline functions for one event.

    `noise` is what `gather(plan, tile, lane, normal, brownian)` returns: the drift and variance
    of the small jumps, their normals, and those of B.
    """

    gather: Function
    move: Function  # (x, t, dt, noise, args); it may answer NaN, for `rescue` to do better
    rescue: Function  # (plan, tile, lane, 0.5, x, t, dt, noise, args); this kick holds no jump to time
    leap: Function  # (x, t, size, args)
    wall: Function


@routine
def _draw_brownians(plan: Plan, streams: Any, step: int, event: int, out: Any) -> None:
    for component in range(plan.sizes.brownian):
        key, own = component_key(plan.key, -1 - component), view(out, component * LANES, streams.size)
        interleave(2)
        for lane in range(own.size):
            own[lane] = unit_normal(*uniform_pair(key, streams[lane], step, JUMPS + 2 * event + 1))


@functools.cache
def event_drawer(is_scalar: bool) -> Function:
    """Return what draws each lane's wait, jump and normals. A scalar lets one normal serve B too."""

    @inline
    def draw(
        plan: Plan,
        tile: Tile,
        width: int,
        step: int,
        event: int,
        gap: Any,
        size: Any,
        normal: Any,
        brownian: Any,
    ) -> None:
        streams = view(tile.streams, 0, width)
        call(
            plan.jumps.draw,
            (plan.jumps, tile.jumps, plan.key, streams, step, np.int64(event), gap, size, normal),
        )
        if not is_scalar:
            _draw_brownians(plan, streams, step, event, brownian)

    return draw


@inline
def _small_jumps(dt: float, push: float, variance: float, normal: float) -> float:
    return push * dt + math.sqrt(variance * dt) * normal


def _kick(dynamics: Dynamics) -> Function:
    diffusion, jump = dynamics.diffusion or zero, dynamics.jump or one

    @inline
    def merged(x: float, t: float, dt: float, noise: Any, args: Any) -> float:
        (push, variance, normal, _), s, c = noise, diffusion(x, t, args), jump(x, t, args)
        return c * push * dt + math.copysign(math.sqrt((s * s + c * c * variance) * dt), c) * normal

    @inline
    def small(x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        return act(jump(x, t, args), each(_small_jumps, dt, *noise[:3]), NO_BASE)

    @inline
    def both(x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        return act(
            diffusion(x, t, args), each(operator.mul, math.sqrt(dt), noise[3]), small(x, t, dt, noise, args)
        )

    return merged if dynamics.form.state == NUMBER else small if dynamics.diffusion is None else both


def pieces(dynamics: Dynamics) -> Pieces:
    """Return a model's motion between jumps: exact where that is known, and else a guarded Heun step."""
    flow, jump, wall = dynamics.flow, dynamics.jump or one, dynamics.wall or unchanged
    levy, brownians = loader(dynamics.form.noise), loader(dynamics.form.brownian)

    @inline
    def gather(plan: Plan, tile: Tile, lane: int, normal: Any, brownian: Any) -> Any:
        _, m, k = plan.sizes
        push, variance = levy(tile.jumps, lane, LANES, m), levy(tile.jumps, m * LANES + lane, LANES, m)
        return push, variance, levy(normal, lane, LANES, m), brownians(brownian, lane, LANES, k)

    @inline
    def leap(x: Any, t: float, size: Any, args: Any) -> Any:
        return wall(each(operator.add, x, act(jump(x, t, args), size, NO_BASE)), t, args)

    if flow is None:
        return Pieces(gather, *guarded_steps(dynamics, _kick(dynamics)), leap, wall)
    move = inline(lambda x, t, dt, noise, args: flow(x, dt, noise[0], noise[1], noise[2], noise[3], args))
    return Pieces(gather, move, no_rescue, leap, wall)
