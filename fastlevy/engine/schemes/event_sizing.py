"""How long a motion, and how large a jump, may go unwatched near the edge of a region.

The motion between jumps covers only a share of the distance to the edge, so it cannot leave and
come back unseen. That shrinking stops at a floor of about the tolerance times the problem's own
length. A motion is also kept short beside the drift's slope, and beside the change of noise that
depends on X.
"""

import math
import operator
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.elementary import greater, lesser
from fastlevy._kernel.intrinsics import fma
from fastlevy._kernel.jit import inline
from fastlevy._kernel.matrices import NO_BASE, act, transposed
from fastlevy._kernel.states import each, highest
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import one, zero
from fastlevy.engine.schemes.scalar_flow import NUDGE
from fastlevy.engine.schemes.split import slope_gauge
from fastlevy.laws.noise import Jumps
from fastlevy.processes.process import Dynamics, Function

_LEAST_SHARE = 1e-3  # of a step, that a steep coefficient can ask for
_LEAST_DASH = 1e-9  # of a step, that a fast drift can ask for
_RESOLUTION, _TINY = 1e-13, 1e-140  # the least floor, relative to the state and in itself
_WALL_FLOOR = 10.0  # times the usual one: a path stays by a wall, where it would soon leave a barrier
_GOLDEN = (math.sqrt(5) - 1) / 2


class Settings(NamedTuple):
    """The constants of the continuous scheme."""

    floor: float  # as a share of the lesser of the first distance and a step's reach
    stride: float  # the share of the distance that a motion may cover
    bend: float  # the largest |slope|·dt
    narrowing: float  # of a distance, which holds in every direction at once
    small: Any  # the variance of the small jumps at the uncut cut-off, by component of the noise
    probe: Any  # a direction that no symmetry hides
    n_steps: float
    landing_below: Any  # see `Jumps.landing`
    landing_above: Any

    @classmethod
    def of(cls, run: Run, jumps: Jumps) -> "Settings":
        """Choose the shares that suit a run's tolerance."""
        dim, n_noises, tolerance = math.prod(run.state_shape), jumps.source.size, run.tolerance
        return cls(
            2 * tolerance,
            1 / math.sqrt(2 * math.log(2 / tolerance)),  # a normal goes that far with about this chance
            2 * math.sqrt(tolerance),
            min(math.sqrt(3 / dim), 1) if run.region and run.region.distance else 1.0,
            jumps.table[n_noises : 2 * n_noises],
            (np.arange(dim)[:, None] * _GOLDEN + 0.99) % 1 * 2 - 1,
            run.n_steps,
            *jumps.landing,
        )


SETTINGS_KINDS = "ffffnvfff"


class Survey(NamedTuple):
    """What is known before an event is drawn."""

    room: Any  # the distance to respect, by component
    floor: Any  # the least that it can be
    approach: float  # how far the edge can come in a step
    share: float  # of a step, that the coefficients allow
    matters: Any  # the jump of each component of L that would reach the edge


@inline
def _square(value: float) -> float:
    return value * value


@inline
def _inverse_square(value: float) -> float:
    return 1 / (value * value)


@inline
def _inverse_root(value: float) -> float:
    return 1 / math.sqrt(value)


@inline
def _reach(variance: float, speed: float, approach: float, h: float) -> float:
    return math.sqrt(variance * h) + abs(speed) * h + approach


@inline
def _floor(x: float, first_room: float, reach: float, share: float) -> float:
    return greater(share * lesser(reach, first_room), greater(_RESOLUTION * abs(x), _TINY))


@inline
def _respected(
    room: float, floor: float, wall_gap: float, first_room: float, share: float, narrowing: float
) -> float:
    return lesser(greater(wall_gap, _WALL_FLOOR * share * first_room), greater(room * narrowing, floor))


@inline
def _relative_change(after: float, before: float) -> float:
    return greater(abs(after - before) / before, 0.0)


@inline
def _haste(room: float, variance: float, speed: float, approach: float, h: float, stride: float) -> float:
    """Return one over the time in which a component covers a share `stride` of its room."""
    inverse = 1 / (stride * room)
    dash = lesser((abs(speed) + approach / h) * inverse, 1 / (_LEAST_DASH * h))
    return greater(variance * inverse * inverse, dash)


@inline
def _no_wall(x: Any, t: float, args: Any) -> float:
    return math.inf


def variance_of(dynamics: Dynamics) -> Function:
    """Return `variance(x, t, small, args)` of each component in unit time, given that of the small jumps."""
    diffusion, jump = dynamics.diffusion, dynamics.jump or one

    @inline
    def of_jumps(x: Any, t: float, small: Any, args: Any) -> Any:
        return act(each(_square, jump(x, t, args)), small, NO_BASE)

    if diffusion is None:
        return of_jumps

    @inline
    def of_both(x: Any, t: float, small: Any, args: Any) -> Any:
        return act(each(_square, diffusion(x, t, args)), 1.0, of_jumps(x, t, small, args))

    return of_both


def surveyor(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return the function that makes a `Survey`."""
    drift, jump, room_at = dynamics.drift or zero, dynamics.jump or one, gauge.room
    variance, steepness, wall_gap = variance_of(dynamics), slope_gauge(drift), dynamics.wall_gap or _no_wall
    can_move, is_exact = gauge.name is None, dynamics.flow is not None
    is_curved, is_uneven = not (is_exact or dynamics.drift is None), not (is_exact or dynamics.is_additive)

    @inline
    def survey(
        x: Any, t: float, h: float, room: Any, first_room: Any, args: Any, limits: Any, settings: Settings
    ) -> Survey:
        speed, scatter = drift(x, t, args), variance(x, t, settings.small, args)
        approach, share = 0.0, 1.0
        if can_move:
            approach = greater(highest(abs, each(operator.sub, room_at(x, t + h, limits), room)), 0.0)
        reach = each(_reach, scatter, speed, approach, h)
        direction = each(operator.mul, reach, settings.probe)
        if is_curved:
            share = lesser(settings.bend / (h * steepness(x, t, speed, direction, args)), share)
        if is_uneven:
            nudged = variance(each(fma, direction, NUDGE, x), t, settings.small, args)
            share = lesser(
                _square(2 * settings.bend * NUDGE / highest(_relative_change, nudged, scatter)), share
            )
        floor, walls = each(_floor, x, first_room, reach, settings.floor), wall_gap(x, t, args)
        respected = each(_respected, room, floor, walls, first_room, settings.floor, settings.narrowing)
        risk = act(transposed(each(_square, jump(x, t, args))), each(_inverse_square, respected), NO_BASE)
        return Survey(respected, floor, approach, greater(share, _LEAST_SHARE), each(_inverse_root, risk))

    return survey


def timer(dynamics: Dynamics) -> Function:
    """Return the function that gives the longest motion, once the noise has been cut to suit."""
    drift, jump, variance = dynamics.drift or zero, dynamics.jump or one, variance_of(dynamics)

    @inline
    def longest(
        x: Any, t: float, h: float, room: Any, approach: float, noise: Any, args: Any, stride: float
    ) -> float:
        speed = act(jump(x, t, args), noise[0], drift(x, t, args))
        return 1 / highest(_haste, room, variance(x, t, noise[1], args), speed, approach, h, stride)

    return longest
