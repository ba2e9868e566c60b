"""The share of a step that a model's coefficients allow, wherever the edge of the region is.

A run's own step is only the longest, and may be far too long. Each rule here
probes the coefficients along `direction`, the way that a whole step could take the state.
"""

import operator
from typing import Any

from fastlevy._kernel.compiler.intrinsics import fma
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import exp, greater, lesser, log
from fastlevy._kernel.maths.states import NUMBER, each, highest
from fastlevy.engine.schemes.base import zero
from fastlevy.engine.schemes.scalar_flow import NUDGE
from fastlevy.engine.schemes.split import slope_probe, steepness
from fastlevy.engine.schemes.variance import square, variance_of
from fastlevy.processes.process import Dynamics, Function

# Shares of a step at which to look ahead in time. No period that is a simple part of it hides from them all.
LOOKS_AHEAD = (1.0, 0.382, 0.0557, 0.00311, 0.000173)
_TINY = 1e-300


def pace_in_time(function: Function) -> Function:
    """Return `pace(x, t, h, now, args)`: the most that `function` could change in a step, at its fastest."""
    first, second, third, fourth, fifth = LOOKS_AHEAD

    @inline
    def secant(x: Any, t: float, h: float, share: float, now: Any, args: Any) -> float:
        return greater(highest(abs, each(operator.sub, function(x, t + share * h, args), now)) / share, 0.0)

    @inline
    def pace(x: Any, t: float, h: float, now: Any, args: Any) -> float:
        far = greater(secant(x, t, h, first, now, args), secant(x, t, h, second, now, args))
        near = greater(secant(x, t, h, third, now, args), secant(x, t, h, fourth, now, args))
        return greater(greater(far, near), secant(x, t, h, fifth, now, args))

    return pace


@inline
def _ratio(value: float, unit: float) -> float:
    return greater(abs(value) / unit, 0.0)


@inline
def _relative_change(after: float, before: float) -> float:
    return _ratio(after - before, before)


@inline
def _root(value: float, power: float) -> float:
    return exp(log(lesser(greater(value, _TINY), 1.0)) / power)


def share_limit(dynamics: Dynamics) -> Function:
    """Return `limit(x, t, h, direction, room, args, small, change)`; the last is the largest |slope|·dt."""
    drift, variance, is_vector = dynamics.drift or zero, variance_of(dynamics), dynamics.form.state != NUMBER
    probe, pace = slope_probe(drift), pace_in_time(drift)
    has_drift = dynamics.flow is None and dynamics.drift is not None
    has_uneven_noise = dynamics.flow is None and not dynamics.is_additive

    @inline
    def limit(
        x: Any, t: float, h: float, direction: Any, room: Any, args: Any, small: Any, change: float
    ) -> float:
        share, reach = 1.0, highest(abs, direction)
        if has_drift:
            speed = drift(x, t, args)
            once, twice = probe(x, t, speed, direction, args)
            share = lesser(change / (h * steepness(once, twice)), share)
            # A forcing is followed on the scale of its own size, or of the step's whole reach.
            size = greater(highest(abs, drift(x, t + LOOKS_AHEAD[1] * h, args)), reach / h)
            share = lesser(4 * change * size / pace(x, t, h, speed, args), share)
            if is_vector:  # noise on a speed moves a position as t^1.5, and the next in a chain as t^2.5
                onward = reach * h * highest(_ratio, once, room)
                further = reach * h * h * highest(abs, once) * highest(_ratio, twice, room)
                share = lesser(
                    lesser(_root(change / 2 / onward, 1.5), _root(change / 2 / further, 2.5)), share
                )
        if has_uneven_noise:
            nudge = NUDGE * lesser(highest(abs, x) / reach + NUDGE, 1.0)
            here, nudged = (
                variance(x, t, small, args),
                variance(each(fma, direction, nudge, x), t, small, args),
            )
            # The drift covers this part of the reach in as much of a step, and the noise in its square.
            part = 2 * change * nudge / highest(_relative_change, nudged, here)
            share = lesser(lesser(square(part * reach) / (h * highest(abs, here)), part), share)
        return share

    return limit
