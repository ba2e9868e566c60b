"""How long a motion, and how large a jump, may go unwatched near the edge of a region.

A component's room is its distance to the edge, or to a wall that only short motions get right.
A motion between jumps covers only a part of the room, so it cannot leave and come back unseen.
The room has a floor, of about the tolerance times the problem's own length.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, select
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.elementary import greater, lesser
from fastlevy._kernel.maths.matrices import NO_BASE, act, transposed
from fastlevy._kernel.maths.states import each, highest
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import one, zero
from fastlevy.engine.schemes.step_limits import pace_in_time, share_limit
from fastlevy.engine.schemes.variance import square, variance_of
from fastlevy.laws.noise import Jumps
from fastlevy.processes.process import Dynamics, Function

_SHORTEST_DRIFT = 1e-15  # of a step: the least motion that a fast drift can ask for
_RESOLUTION, _TINY = 1e-13, 1e-140  # the least floor, relative to the state and in itself
_WALL_FLOOR = 5.0  # times the usual one: a path stays by a wall, where it would soon leave a barrier
_RESET_PROBES, _UNMOVED = 4, 1e-9  # looks for a reset, each four times as near; what counts as no change
_GOLDEN = (math.sqrt(5) - 1) / 2


class Settings(NamedTuple):
    """The constants of the continuous scheme. Each is a float, but for the two in `SETTINGS_KINDS`."""

    small: Any  # the variance of the small jumps at the run's own cut-off, by component of the noise
    probe: Any  # a direction that no symmetry hides
    floor: float  # as a part of the lesser of the first room and a step's reach
    stride: float  # the part of the room that a motion may cover
    change: float  # the largest |slope|·dt
    narrowing: float  # from the region's measure of the room to a length along one component
    n_steps: Any
    landing_below: Any  # see `Jumps.landing`
    landing_above: Any

    @classmethod
    def of(cls, run: Run, jumps: Jumps, n_steps: Any) -> "Settings":
        """Choose the settings that suit a run's tolerance."""
        dim, n_noises, tolerance = math.prod(run.state_shape), jumps.source.size, run.tolerance
        return cls(
            small=jumps.table[n_noises : 2 * n_noises],
            probe=(np.arange(dim)[:, None] * _GOLDEN + 0.99) % 1 * 2 - 1,
            floor=2 * tolerance,
            stride=1 / math.sqrt(2 * math.log(2 / tolerance)),  # a normal goes so far with about that chance
            change=2 * math.sqrt(tolerance),
            narrowing=run.region.narrowing if run.region else 1.0,
            n_steps=n_steps,
            landing_below=jumps.landing[0],
            landing_above=jumps.landing[1],
        )


SETTINGS_KINDS = "nv".ljust(len(Settings._fields), "f")


class Survey(NamedTuple):
    """What is known before an event is drawn."""

    room: Any  # by component, and at least the floor
    floor: Any
    approach: float  # how far the edge can come in a step
    share: float  # of a step, that the coefficients allow
    jump_room: Any  # the jump of each component of L that would cover the room


@inline
def _inverse_square(value: float) -> float:
    return 1 / (value * value)


@inline
def _inverse_root(value: float) -> float:
    return 1 / math.sqrt(value)


@inline
def _reach(variance: float, speed: float, approach: float, h: float) -> float:
    """Return how far a component can get in a whole step."""
    return math.sqrt(variance * h) + abs(speed) * h + approach


@inline
def _floor(x: float, first_room: float, reach: float, part: float) -> float:
    return greater(part * lesser(reach, first_room), greater(_RESOLUTION * abs(x), _TINY))


@inline
def _floored(room: float, narrowing: float, floor: float) -> float:
    return greater(room * narrowing, floor)


@inline
def _walled(room: float, wall_gap: float, first_room: float, part: float) -> float:
    return lesser(greater(wall_gap, _WALL_FLOOR * part * first_room), room)


@inline
def _inverse_time(
    room: float, variance: float, speed: float, approach: float, h: float, stride: float
) -> float:
    """Return one over the time in which a component covers a part `stride` of its room."""
    inverse = 1 / (stride * room)
    by_drift = lesser((abs(speed) + approach / h) * inverse, 1 / (_SHORTEST_DRIFT * h))
    return greater(variance * inverse * inverse, by_drift)


@inline
def _extent(room: float, reach: float) -> float:
    return lesser(room, 4 * reach + _TINY)


@inline
def _moved_by(after: float, before: float, extent: float) -> float:
    return abs(after - before) - _UNMOVED * (extent + abs(before))


def _room_within_bounds(dynamics: Dynamics) -> Function:
    """Return `bounded(x, t, room, reach, first_room, part, args)`, which counts a model's boundary too."""
    wall_gap, reset = dynamics.wall_gap, dynamics.reset
    if wall_gap is not None:
        return inline(
            lambda x, t, room, reach, first, part, args: each(
                _walled, room, wall_gap(x, t, args), first, part
            )
        )
    if reset is None:
        return inline(lambda x, t, room, reach, first, part, args: room)

    @inline
    def acts_at(x: Any, t: float, extent: Any, part: float, args: Any) -> bool:
        there = each(fma, extent, part, x)
        return highest(_moved_by, reset(there, t, args, (0, 0, 0)), there, extent) > 0

    @inline
    def bounded(x: Any, t: float, room: Any, reach: Any, first: Any, part: float, args: Any) -> Any:
        """A function does not say where it acts, so it is tried on both sides of the state."""
        extent, clear = each(_extent, room, reach), 1.0
        for _ in range(_RESET_PROBES):
            is_near = acts_at(x, t, extent, clear, args) | acts_at(x, t, extent, -clear, args)
            clear = select(is_near, clear / 4, clear)
        return each(operator.mul, extent, clear)

    return bounded


def surveyor(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return the function that makes a `Survey`."""
    drift, jump, can_move = dynamics.drift or zero, dynamics.jump or one, gauge.name is None
    variance, limit = variance_of(dynamics), share_limit(dynamics)
    pace, bounded = pace_in_time(gauge.room), _room_within_bounds(dynamics)

    @inline
    def survey(
        x: Any, t: float, h: float, room: Any, first_room: Any, args: Any, limits: Any, settings: Settings
    ) -> Survey:
        approach = pace(x, t, h, room, limits) * settings.narrowing if can_move else 0.0
        reach = each(_reach, variance(x, t, settings.small, args), drift(x, t, args), approach, h)
        first = each(operator.mul, first_room, settings.narrowing)
        floor = each(_floor, x, first, reach, settings.floor)
        free = each(_floored, room, settings.narrowing, floor)
        safe = bounded(x, t, free, reach, first, settings.floor, args)
        direction = each(operator.mul, reach, settings.probe)
        share = limit(x, t, h, direction, safe, args, settings.small, settings.change)
        risk = act(transposed(each(square, jump(x, t, args))), each(_inverse_square, safe), NO_BASE)
        return Survey(safe, floor, approach, share, each(_inverse_root, risk))

    return survey


def timer(dynamics: Dynamics) -> Function:
    """Return the function that gives the longest motion, once the noise has been cut to suit."""
    drift, jump, variance = dynamics.drift or zero, dynamics.jump or one, variance_of(dynamics)

    @inline
    def longest(
        x: Any, t: float, h: float, room: Any, approach: float, noise: Any, args: Any, stride: float
    ) -> float:
        speed, scatter = (
            act(jump(x, t, args), noise.push, drift(x, t, args)),
            variance(x, t, noise.variance, args),
        )
        return 1 / highest(_inverse_time, room, scatter, speed, approach, h, stride)

    return longest
