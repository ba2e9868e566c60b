"""Reflect the motion between two jumps at walls, as if they acted at every moment.

Given its ends, the motion is a Brownian bridge, whose least and greatest values can be drawn. A
wall pushes the end back by as much as the bridge went beyond it (Lépingle, 1995). That is exact
for constant coefficients and one wall, where acting only on the end would err as √h.

Noise that dies away at a wall, as √x does at 0, never crosses it. There the noise is clipped to
the room that it has, alike on both sides, which keeps the mean.
"""

import math
import operator
from typing import Any

from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, view
from fastlevy._kernel.compiler.jit import inline, routine
from fastlevy._kernel.maths.elementary import greater, lesser, log
from fastlevy._kernel.maths.matrices import act
from fastlevy._kernel.maths.philox import JUMPS, component_key, uniform_pair
from fastlevy._kernel.maths.states import each
from fastlevy.engine.schemes.base import one, zero
from fastlevy.engine.schemes.variance import variance_of
from fastlevy.engine.tasks.tile import Plan
from fastlevy.laws.noise import LANES
from fastlevy.processes.box import clamped
from fastlevy.processes.process import Dynamics, Function

_OWN_KEYS = 2**33  # added to a component's number
_NEAR, _FADED = 5.0, 1e-9  # standard deviations from a wall; the share of the variance that is left at it
_TINY = 1e-300


@routine
def draw_depths(plan: Plan, streams: Any, counters: Any, out: Any) -> None:
    """Draw the exponential variate that says how far each component's bridge strays."""
    for component in range(plan.sizes.state):
        key, own = component_key(plan.key, _OWN_KEYS + component), view(out, component * LANES, streams.size)
        interleave(4)
        for lane in range(own.size):
            own[lane] = -log(uniform_pair(key, streams[lane], counters[lane], JUMPS)[0])


@inline
def _pushed_back(x: float, y: float, variance: float, depth: float, lower: float, upper: float) -> float:
    length = abs(y - x)
    beyond = variance * depth / (math.sqrt(length * length + 2 * variance * depth) + length + _TINY)
    least, greatest = lesser(x, y) - beyond, greater(x, y) + beyond
    return y + greater(lower - least, 0.0) - greater(greatest - upper, 0.0)


@inline
def _on_a_near_wall(x: float, variance: float, lower: float, upper: float) -> float:
    wall = select(x - lower < upper - x, lower, upper)
    return select(abs(x - wall) < _NEAR * math.sqrt(variance), wall, x)


@inline
def _clipped_or_pushed(
    pushed: float, y: float, aim: float, variance: float, at_wall: float, lower: float, upper: float
) -> float:
    centre = clamped(aim, lower, upper)
    room = lesser(centre - lower, upper - centre)
    return select(at_wall < _FADED * variance, clamped(y, centre - room, centre + room), pushed)


def reflector(dynamics: Dynamics) -> Function:
    """Return `reflect(y, depth, x, t, dt, noise, args)`, where the free motion went from x to y."""
    assert dynamics.reflecting is not None
    sides, variance = dynamics.reflecting, variance_of(dynamics)
    drift, jump, can_fade = dynamics.drift or zero, dynamics.jump or one, not dynamics.is_additive

    @inline
    def reflect(y: Any, depth: Any, x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        (lower, upper), here = sides(args), each(operator.mul, variance(x, t, noise.variance, args), dt)
        pushed = each(_pushed_back, x, y, here, depth, lower, upper)
        if not can_fade:
            return pushed
        there = variance(each(_on_a_near_wall, x, here, lower, upper), t, noise.variance, args)
        aim = each(fma, act(jump(x, t, args), noise.push, drift(x, t, args)), dt, x)
        return each(_clipped_or_pushed, pushed, y, aim, here, each(operator.mul, there, dt), lower, upper)

    return reflect
