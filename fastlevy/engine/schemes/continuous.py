"""Follow a path between the steps too, until it leaves a region.

This is the jump scheme with a cut-off and a step that shrink near the edge (see `event_sizing`),
so that a jump that could reach the edge is always one of the exact ones.

Each lane keeps its own time, and a row of a tile is one event of every lane. So the Philox
counter holds a path's count of events in place of its step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.elementary import lesser
from fastlevy._kernel.intrinsics import call, fma, interleave, select, stack_array, view
from fastlevy._kernel.jit import pasted
from fastlevy._kernel.philox import LANDING, uniform_pair
from fastlevy._kernel.states import choose, highest, loader, store
from fastlevy._model import Parameters
from fastlevy.engine.arguments import argument_reader
from fastlevy.engine.regions import Gauge, is_outside
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, unchanged
from fastlevy.engine.schemes.event_sizing import SETTINGS_KINDS, Settings, surveyor, timer
from fastlevy.engine.schemes.events import Event, Pieces, event_maker, pieces
from fastlevy.engine.schemes.jump import Jump, jumps_of
from fastlevy.engine.schemes.landing import lander
from fastlevy.engine.tile import Plan, Tile, lane_rows, named_kernel
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function

_STAYED, _CREPT, _JUMPED = 0.0, 1.0, 2.0


class Watch(NamedTuple):
    """What each lane carries after its state, and its `Survey` and outcome in the present event."""

    first_room: Any
    step: Any
    spent: Any  # of the step
    room: Any
    floor: Any
    matters: Any
    approach: Any
    share: Any
    outcome: Any


def _context(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return the function that reads one lane: (x, t, args, limits, settings)."""
    form, state = dynamics.form, loader(dynamics.form.state)
    read_args, read_limits = argument_reader(dynamics.kinds, form), argument_reader(gauge.kinds, form)
    read_settings = argument_reader(SETTINGS_KINDS, form)

    @pasted
    def context(plan: Plan, tile: Tile, watch: Watch, lane: int) -> Any:
        x = state(tile.x, lane, LANES, plan.sizes.state)
        t = fma(watch.step[lane], plan.step_size, watch.spent[lane])
        settings = Settings(*read_settings(tile.constants, lane, plan))
        return x, t, read_args(tile.arguments, lane, plan), read_limits(tile.limits, lane, plan), settings

    return context


def _looking(dynamics: Dynamics, gauge: Gauge, context: Function) -> Function:
    """Return the stage that ends the lanes that are through, surveys the rest, and counts those."""
    state, survey, room_at = loader(dynamics.form.state), surveyor(dynamics, gauge), gauge.room

    @pasted
    def look(plan: Plan, tile: Tile, watch: Watch, width: int, is_first: bool) -> int:
        busy = 0
        interleave(1)
        for lane in range(width):
            x, t, args, limits, settings = context(plan, tile, watch, lane)
            room = room_at(x, t, limits)
            is_over = (watch.step[lane] >= settings.n_steps) | ~(highest(abs, x) < math.inf)
            ending = select(is_outside(room), t, select(is_over, math.inf, math.nan))
            tile.hit[lane] = select(math.isnan(tile.hit[lane]), ending, tile.hit[lane])
            busy += math.isnan(tile.hit[lane])
            first_room = choose(is_first, room, state(watch.first_room, lane, LANES, plan.sizes.state))
            found = survey(x, t, plan.step_size, room, first_room, args, limits, settings)
            store(watch.first_room, lane, LANES, first_room)
            store(watch.room, lane, LANES, found.room)
            store(watch.floor, lane, LANES, found.floor)
            store(watch.matters, lane, LANES, found.matters)
            watch.approach[lane], watch.share[lane] = found.approach, found.share
        return busy

    return look


def _timing(dynamics: Dynamics, parts: Pieces, context: Function) -> Function:
    """Return the stage that says when each lane's motion starts, and how long it lasts."""
    state, longest, gather = loader(dynamics.form.state), timer(dynamics), parts.gather

    @pasted
    def time(plan: Plan, tile: Tile, watch: Watch, event: Event, width: int) -> None:
        h = plan.step_size
        interleave(1)
        for lane in range(width):
            x, t, args, _, settings = context(plan, tile, watch, lane)
            room, noise = state(watch.room, lane, LANES, plan.sizes.state), gather(plan, tile, event, lane)
            safe = longest(x, t, h, room, watch.approach[lane], noise, args, settings.stride)
            span = lesser(event.gap[lane], lesser(safe, lesser(watch.share[lane] * h, h - watch.spent[lane])))
            event.start[lane], event.span[lane] = t, select(math.isnan(tile.hit[lane]), span, 0.0)

    return time


def _settling(dynamics: Dynamics, gauge: Gauge, parts: Pieces, context: Function) -> Function:
    """Return the stage that takes the jumps, moves the clocks on, and lands the lanes that left."""
    state, levy, land = loader(dynamics.form.state), loader(dynamics.form.noise), lander(dynamics, gauge)
    room_at, reset, gather, leap, wall = (
        gauge.room,
        dynamics.reset or unchanged,
        parts.gather,
        parts.leap,
        parts.wall,
    )

    @pasted
    def settle(plan: Plan, tile: Tile, watch: Watch, event: Event, width: int, number: int) -> None:
        h, (d, m, _), n_leaving = plan.step_size, plan.sizes, 0
        interleave(1)
        for lane in range(width):
            x, t, args, limits, _ = context(plan, tile, watch, lane)
            dt, is_running = event.span[lane], math.isnan(tile.hit[lane])
            y = wall(state(event.moved, lane, LANES, d), t, args)
            crept = is_outside(room_at(y, t + dt, limits))
            jumps = (dt == event.gap[lane]) & ~crept
            y = choose(jumps, leap(y, t + dt, levy(event.size, lane, LANES, m), args), y)
            leaves = is_running & is_outside(room_at(y, t + dt, limits))
            goes_on, ends_step = is_running & (not leaves), dt >= h - watch.spent[lane]
            store(event.moved, lane, LANES, y)
            y = choose(ends_step, reset(y, (watch.step[lane] + 1) * h, args), y)
            store(tile.x, lane, LANES, choose(goes_on, y, x))
            watch.outcome[lane] = select(leaves, select(crept, _CREPT, _JUMPED), _STAYED)
            watch.step[lane] += goes_on & ends_step
            watch.spent[lane] = select(
                goes_on, select(ends_step, 0.0, watch.spent[lane] + dt), watch.spent[lane]
            )
            n_leaving += leaves
        for lane in range(width if n_leaving else 0):
            if watch.outcome[lane] != _STAYED:
                x, t, args, limits, settings = context(plan, tile, watch, lane)
                way = (
                    x,
                    state(event.moved, lane, LANES, d),
                    t,
                    event.span[lane],
                    watch.outcome[lane] == _CREPT,
                )
                floor, small = state(watch.floor, lane, LANES, d), gather(plan, tile, event, lane)[1]
                u = uniform_pair(plan.key, tile.streams[lane], number, LANDING)[0]
                tile.hit[lane], y = land(way, floor, small, u, args, limits, settings)
                store(tile.x, lane, LANES, y)

    return settle


class Continuous(Jump):
    """The jump scheme, watching a region at every moment."""

    def kinds(self, run: Run) -> str:
        """Return the kinds of the `Settings`."""
        return SETTINGS_KINDS

    def inputs(self, run: Run, parameters: Parameters) -> Inputs:
        """Return the decomposition of L, and the settings that suit the tolerance."""
        jumps = jumps_of(run, parameters)
        return Inputs(jumps=jumps, constants=Settings.of(run, jumps), cost=10.0)

    def n_kept(self, n_components: int) -> int:
        """Return the count of the state and of the first three arrays of a `Watch`."""
        return 2 * n_components + 2

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. It sets a lane's `hit` to its exit time, or to inf if there is none."""
        assert gauge is not None
        parts, context = pieces(dynamics), _context(dynamics, gauge)
        look, time = _looking(dynamics, gauge, context), _timing(dynamics, parts, context)
        draw, move, settle = parts.draw, parts.move, _settling(dynamics, gauge, parts, context)
        (states, levies, _), new_event = map(lane_rows, dynamics.form), event_maker(dynamics.form)

        def advance(plan: Plan, tile: Tile, width: int, first_event: int, n_rows: int) -> None:
            rows, work = plan.sizes.state * LANES, tile.work
            event = new_event(tile.work)
            watch = Watch(
                first_room=view(tile.x, rows, rows),
                step=view(tile.x, 2 * rows, LANES),
                spent=view(tile.x, 2 * rows + LANES, LANES),
                room=states(work, 4),
                floor=states(work, 5),
                matters=levies(work, 6),
                approach=stack_array(LANES, np.float64),
                share=stack_array(LANES, np.float64),
                outcome=stack_array(LANES, np.float64),
            )
            for number in range(first_event, first_event + n_rows):
                if not look(plan, tile, watch, width, number == 0):
                    return
                call(plan.jumps.recut, (plan.jumps, tile.jumps, width, watch.matters, watch.share))
                draw(plan, tile, event, width, number, 0)
                time(plan, tile, watch, event, width)
                move(plan, tile, event, width)
                settle(plan, tile, watch, event, width, number)

        return named_kernel(
            advance, dynamics.name and gauge.name and f"continuous_{dynamics.name}", dynamics.form
        )


CONTINUOUS = Continuous()
