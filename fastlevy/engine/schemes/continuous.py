"""Follow a path between the steps too, until it leaves a region.

This is the jump scheme with a cut-off and a step that shrink near the edge. A jump that could
reach the edge is then always one of the exact ones, and the motion between jumps covers only a
small share of the distance, so it cannot leave and come back unseen. The shrinking stops at a
floor of about the tolerance times the problem's own length, where a motion that ends outside is
cut back to the edge. Steps are also kept short beside the drift's slope, and beside the change of
noise that depends on X.

Each lane keeps its own time, and a row of a tile is one event of every lane. So the Philox
counter holds a path's count of events in place of its step.
"""

import math
import operator
from typing import Any

import numpy as np

from fastlevy._kernel.elementary import greater, lesser
from fastlevy._kernel.intrinsics import call, fma, interleave, select, stack_array, view
from fastlevy._kernel.jit import inline
from fastlevy._kernel.states import NO_BASE, NUMBER, act, choose, each, highest, loader, store, transposed
from fastlevy._model import Parameters
from fastlevy.engine.arguments import argument_reader
from fastlevy.engine.regions import Gauge, is_outside
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, one, unchanged, zero
from fastlevy.engine.schemes.events import event_drawer, pieces
from fastlevy.engine.schemes.jump import Jump, jumps_of
from fastlevy.engine.schemes.scalar_flow import NUDGE
from fastlevy.engine.schemes.split import slope_gauge
from fastlevy.engine.tile import Plan, Tile, lane_rows, named_kernel
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function

_LEAST_SHARE = 1e-3  # of a step, that a steep coefficient can ask for
_LEAST_DASH = 1e-9  # of a step, that a fast drift can ask for
_RESOLUTION, _TINY = 1e-13, 1e-140  # the least floor, relative to the state and in itself
_WALL_FLOOR = 10.0  # times the usual one: a path stays by a wall, where it would soon leave a barrier
_GOLDEN = (math.sqrt(5) - 1) / 2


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
def _floored(room: float, x: float, first_room: float, reach: float, wall_gap: float, floor: float) -> float:
    least = greater(floor * lesser(reach, first_room), greater(_RESOLUTION * abs(x), _TINY))
    return lesser(greater(wall_gap, _WALL_FLOOR * floor * first_room), greater(room, least))


@inline
def _relative_change(after: float, before: float) -> float:
    return greater(abs(after - before) / before, 0.0)


@inline
def _haste(room: float, variance: float, speed: float, approach: float, h: float, stride: float) -> float:
    """Return one over the time in which a component covers a share `stride` of its room."""
    inverse = 1 / (stride * room)
    return greater(
        variance * inverse * inverse, lesser((abs(speed) + approach / h) * inverse, 1 / (_LEAST_DASH * h))
    )


@inline
def _overshoot(before: float, after: float) -> float:
    """Return the share of a motion that lies beyond the edge."""
    return select(after <= 0, lesser(after / (after - before), 1.0), 0.0)


@inline
def _cut_back(x: float, y: float, excess: float) -> float:
    return select(abs(y) < math.inf, y - excess * (y - x), y)


def _variance(dynamics: Dynamics) -> Function:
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


def _survey(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return what sizes an event, from the state and the room that it has.

    That gives the room to respect, how far the edge can come in a step, the share of a step that
    the coefficients allow, and the jump of each component of L that would matter.
    """
    drift, jump, variance, room_at = (
        dynamics.drift or zero,
        dynamics.jump or one,
        _variance(dynamics),
        gauge.room,
    )
    wall_gap, steepness = dynamics.wall_gap or _no_wall, slope_gauge(drift)
    is_fixed, is_exact = gauge.name is not None, dynamics.flow is not None
    is_level, is_even = is_exact or dynamics.drift is None, is_exact or dynamics.is_additive

    @inline
    def survey(
        x: Any, t: float, h: float, room: Any, first_room: Any, args: Any, constants: Any, limits: Any
    ) -> Any:
        floor, _, bend, narrowing, small, probe = constants
        speed, scatter = drift(x, t, args), variance(x, t, small, args)
        approach = (
            0.0
            if is_fixed
            else greater(abs(highest(abs, room_at(x, t + h, limits)) - highest(abs, room)), 0.0)
        )
        reach, share = each(_reach, scatter, speed, approach, h), 1.0
        direction = each(operator.mul, reach, probe)
        if not is_level:
            share = lesser(bend / (h * steepness(x, t, speed, direction, args)), share)
        if not is_even:
            growth = highest(
                _relative_change, variance(each(fma, direction, NUDGE, x), t, small, args), scatter
            )
            share = lesser(_square(bend * NUDGE / growth) * 4, share)
        room = each(
            _floored, each(operator.mul, room, narrowing), x, first_room, reach, wall_gap(x, t, args), floor
        )
        risk = act(transposed(each(_square, jump(x, t, args))), each(_inverse_square, room), NO_BASE)
        return room, approach, greater(share, _LEAST_SHARE), each(_inverse_root, risk)

    return survey


@inline
def _no_wall(x: Any, t: float, args: Any) -> float:
    return math.inf


class Continuous(Jump):
    """The jump scheme, watching a region at every moment."""

    def kinds(self, run: Run) -> str:
        """Return the kinds of what `inputs` lists."""
        return "ffffnvf"

    def inputs(self, run: Run, parameters: Parameters) -> Inputs:
        """Return the decomposition of L, and the shares of each length that suit the tolerance."""
        jumps, dim, tolerance = jumps_of(run, parameters), math.prod(run.state_shape), run.tolerance
        stride = 1 / math.sqrt(
            2 * math.log(2 / tolerance)
        )  # a normal goes that many deviations with this chance
        # A distance holds in every direction at once, and a step's length grows with the dimension.
        narrowing = min(math.sqrt(3 / dim), 1) if run.region and run.region.distance else 1.0
        small = jumps.table[jumps.source.size : 2 * jumps.source.size]
        probe = (np.arange(dim)[:, None] * _GOLDEN + 0.99) % 1 * 2 - 1  # a direction that no symmetry hides
        constants = 2 * tolerance, stride, 2 * math.sqrt(tolerance), narrowing, small, probe, run.n_steps
        return Inputs(jumps=jumps, constants=constants, cost=10.0)

    def n_kept(self, n_components: int) -> int:
        """Return the count of the state, its room at time 0, its step, and the time spent of that."""
        return 2 * n_components + 2

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. It sets a lane's `hit` to its exit time, or to inf if there is none."""
        assert gauge is not None
        form, reset, is_guarded, room_at = (
            dynamics.form,
            dynamics.reset or unchanged,
            self.splits(dynamics),
            gauge.room,
        )
        read_args, read_limits = argument_reader(dynamics.kinds, form), argument_reader(gauge.kinds, form)
        read_constants, draw = argument_reader(kinds, form), event_drawer(form.state == NUMBER)
        gather, move, rescue, leap, wall = pieces(dynamics)
        drift, jump, variance, survey = (
            dynamics.drift or zero,
            dynamics.jump or one,
            _variance(dynamics),
            _survey(dynamics, gauge),
        )
        state, levy, (states, levies, brownians) = (
            loader(form.state),
            loader(form.noise),
            map(lane_rows, form),
        )

        def advance(plan: Plan, tile: Tile, width: int, first_event: int, n_rows: int) -> None:
            h, (d, m, _), hit, work = plan.step_size, plan.sizes, tile.hit, tile.work
            first_rooms, step, spent = (
                view(tile.x, d * LANES, d * LANES),
                view(tile.x, 2 * d * LANES, LANES),
                view(tile.x, (2 * d + 1) * LANES, LANES),
            )
            moved, rooms, brownian = states(work, 0), states(work, 1), brownians(work, 2)
            size, normal, reachable = levies(work, 3), levies(work, 4), levies(work, 5)
            gap, share = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
            approach, span = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
            for event in range(first_event, first_event + n_rows):
                busy = 0
                interleave(1)
                for lane in range(width):
                    x, t, limits = (
                        state(tile.x, lane, LANES, d),
                        fma(step[lane], h, spent[lane]),
                        read_limits(tile.limits, lane, plan),
                    )
                    constants, room = read_constants(tile.constants, lane, plan), room_at(x, t, limits)
                    is_over = (step[lane] >= constants[-1]) | ~(highest(abs, x) < math.inf)
                    ending = select(is_outside(room), t, select(is_over, math.inf, math.nan))
                    hit[lane] = select(math.isnan(hit[lane]), ending, hit[lane])
                    busy += math.isnan(hit[lane])
                    first_room = choose(event == 0, room, state(first_rooms, lane, LANES, d))
                    safe, approach[lane], share[lane], matters = survey(
                        x,
                        t,
                        h,
                        room,
                        first_room,
                        read_args(tile.arguments, lane, plan),
                        constants[:-1],
                        limits,
                    )
                    store(first_rooms, lane, LANES, first_room)
                    store(rooms, lane, LANES, safe)
                    store(reachable, lane, LANES, matters)
                if not busy:
                    return
                call(plan.jumps.recut, (plan.jumps, tile.jumps, width, reachable, share))
                draw(plan, tile, width, event, 0, gap, size, normal, brownian)
                interleave(1)
                for lane in range(width):
                    x, t, args = (
                        state(tile.x, lane, LANES, d),
                        fma(step[lane], h, spent[lane]),
                        read_args(tile.arguments, lane, plan),
                    )
                    noise, stride = gather(plan, tile, lane, normal, brownian), tile.constants[LANES]
                    speed = act(jump(x, t, args), noise[0], drift(x, t, args))
                    haste = highest(
                        _haste,
                        state(rooms, lane, LANES, d),
                        variance(x, t, noise[1], args),
                        speed,
                        approach[lane],
                        h,
                        stride,
                    )
                    span[lane] = lesser(
                        gap[lane], lesser(1 / haste, lesser(share[lane] * h, h - spent[lane]))
                    )
                    store(moved, lane, LANES, move(x, t, span[lane], noise, args))
                for lane in range(width if is_guarded else 0):
                    if math.isnan(hit[lane]) and math.isnan(highest(abs, state(moved, lane, LANES, d))):
                        x, t, noise = (
                            state(tile.x, lane, LANES, d),
                            fma(step[lane], h, spent[lane]),
                            gather(plan, tile, lane, normal, brownian),
                        )
                        store(
                            moved,
                            lane,
                            LANES,
                            rescue(
                                plan,
                                tile,
                                lane,
                                0.5,
                                x,
                                t,
                                span[lane],
                                noise,
                                read_args(tile.arguments, lane, plan),
                            ),
                        )
                interleave(1)
                for lane in range(width):
                    x, t, dt = state(tile.x, lane, LANES, d), fma(step[lane], h, spent[lane]), span[lane]
                    args, limits = read_args(tile.arguments, lane, plan), read_limits(tile.limits, lane, plan)
                    y, is_running = wall(state(moved, lane, LANES, d), t, args), math.isnan(hit[lane])
                    room = room_at(y, t + dt, limits)
                    crept, excess = is_outside(room), highest(_overshoot, room_at(x, t, limits), room)
                    is_through, jumped = dt >= h - spent[lane], dt == gap[lane]
                    after = choose(jumped, leap(y, t + dt, levy(size, lane, LANES, m), args), y)
                    after = choose(is_through, reset(after, (step[lane] + 1) * h, args), after)
                    store(
                        tile.x,
                        lane,
                        LANES,
                        choose(is_running, choose(crept, each(_cut_back, x, y, excess), after), x),
                    )
                    hit[lane] = select(is_running & crept, t + dt * (1 - excess), hit[lane])
                    step[lane], spent[lane] = (
                        step[lane] + (is_running & is_through),
                        select(is_through | ~is_running, 0.0, spent[lane] + dt),
                    )

        return named_kernel(advance, dynamics.name and gauge.name and f"continuous_{dynamics.name}", form)


CONTINUOUS = Continuous()
