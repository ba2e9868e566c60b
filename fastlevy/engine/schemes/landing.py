"""Where and when a path leaves, once an event has taken it outside.

A motion between jumps is cut back to the edge. But where it stands for small jumps, the true path
would have jumped over: for α near 2, most overshoots are smaller than any floor. Their law there
is a power, so an overshoot within the floor is drawn from it.
"""

import math
import operator
from typing import Any

from fastlevy._kernel.compiler.intrinsics import fma
from fastlevy._kernel.compiler.jit import inline, routine
from fastlevy._kernel.maths.elementary import exp, log
from fastlevy._kernel.maths.states import NUMBER, each, highest
from fastlevy.engine.regions import Gauge, is_outside
from fastlevy.engine.schemes.base import one, zero
from fastlevy.engine.schemes.event_sizing import Settings
from fastlevy.engine.schemes.variance import variance_of
from fastlevy.processes.process import Dynamics, Function

_ZONE = 2.0  # floors; beyond this the overshoots of the exact jumps are right
_HALVINGS, _DOUBLINGS = 54, 20


@inline
def _is_redrawn(room: float, floor: float, variance: float, speed: float, crept: bool) -> float:
    """Return 1 for a component that left by little, and by its noise rather than its drift."""
    return (room <= 0) & (crept | (-room < _ZONE * floor)) & (variance > abs(speed) * floor)


def lander(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return `land((x, y, t, dt, crept), floor, small, u, args, limits, settings)`: the time and the state.

    The event led from x, inside at time t, to y; `crept` says that it got there without a jump.
    """
    drift, variance, room_at = dynamics.drift or zero, variance_of(dynamics), gauge.room
    gain = (dynamics.jump or one) if dynamics.form.state == NUMBER else one  # a vector's powers are alike
    is_pure = dynamics.diffusion is None

    @routine
    def crossing(x: Any, way: Any, t: float, dt: float, depth: Any, limits: Any) -> float:
        """Return the least s at which x + s·way lies `depth` outside, by bisection; NaN if there is none."""
        inner, outer, is_bracketed = 0.0, 1.0, False
        for _ in range(_HALVINGS + _DOUBLINGS):
            s = (inner + outer) / 2 if is_bracketed else outer
            room = room_at(each(fma, s, way, x), t + min(s, 1.0) * dt, limits)
            if is_outside(each(operator.add, room, depth)):
                outer, is_bracketed = s, True
            else:
                inner, outer = s, outer if is_bracketed else 2 * outer
            if outer - inner < 2.0**-_HALVINGS or outer > 2.0**_DOUBLINGS:
                break
        return outer if is_bracketed else math.nan

    @routine
    def land(event: Any, floor: Any, small: Any, u: float, args: Any, limits: Any, settings: Settings) -> Any:
        x, y, t, dt, crept = event
        way, room = each(operator.sub, y, x), room_at(y, t + dt, limits)
        is_upward = highest(operator.mul, way, gain(x, t, args)) > 0
        power = settings.landing_above if is_upward else settings.landing_below
        is_redrawn = is_pure and power > 0
        if is_redrawn:
            is_redrawn = (
                highest(_is_redrawn, room, floor, variance(x, t, small, args), drift(x, t, args), crept) > 0
            )
        if not (crept or is_redrawn) or not highest(abs, way) < math.inf:
            return t + dt, y
        depth = each(operator.mul, floor, _ZONE * exp(log(u) / power) if is_redrawn else 0.0)
        s = crossing(x, way, t if crept else t + dt, dt if crept else 0.0, depth, limits)
        if math.isnan(s):
            return t + dt, y
        return t + dt * (min(s, 1.0) if crept else 1.0), each(fma, s, way, x)

    return land
