"""Follow a path between the steps too, until it leaves a region.

This is the jump scheme with a cut-off and a step that shrink near the edge (see `event_sizing`),
so that a jump that could reach the edge is always one of the exact ones. A model's boundary,
a function too, acts after every event, as it would in the limit of short steps.

Each lane keeps its own time, and a row of a tile is one event of every lane. So the Philox
counter holds a path's count of events in place of its step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import claim, fma, interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import inline, pasted
from fastlevy._kernel.maths.elementary import greater, lesser
from fastlevy._kernel.maths.philox import LANDING, uniform_pair
from fastlevy._kernel.maths.states import choose, highest, loader, store
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge, is_outside
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, not_reset, unchanged
from fastlevy.engine.schemes.event_sizing import SETTINGS_KINDS, Settings, surveyor, timer
from fastlevy.engine.schemes.events import Event, Pieces, event_maker, pieces
from fastlevy.engine.schemes.jump import Jump, jumps_of
from fastlevy.engine.schemes.landing import lander
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, lane_rows, named_kernel, time_at
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function

_STAYED, _CREPT, _JUMPED = 0.0, 1.0, 2.0
# A coefficient may ask for any share of a step at first. So that a path ends, the least share grows
# with its count of events; a step that is denied its wish counts as unresolved.
_LEAST_SHARE, _PATIENCE = 1e-3, 1 << 20
_FADING = 0.95  # in each event


class Watch(NamedTuple):
    """What each lane carries after its state, and its `Survey` and outcome in the present event."""

    first_room: Any
    step: Any
    spent: Any  # of the step
    approach: Any  # fades slowly, since a beating edge is still at its turning points
    room: Any
    floor: Any
    jump_room: Any
    share: Any
    outcome: Any


@pasted
def _left_of_step(plan: Plan, watch: Watch, lane: int, settings: Settings) -> float:
    """Return the time until a lane's step ends. The last may be only a part of one."""
    return lesser(settings.n_steps - watch.step[lane], 1.0) * plan.step_size - watch.spent[lane]


def _context(dynamics: Dynamics, gauge: Gauge) -> Function:
    """Return the function that reads one lane: (x, t, args, limits, settings)."""
    form, state = dynamics.form, loader(dynamics.form.state)
    read_args, read_limits = argument_reader(dynamics.kinds, form), argument_reader(gauge.kinds, form)
    read_settings = argument_reader(SETTINGS_KINDS, form)

    @pasted
    def context(plan: Plan, tile: Tile, watch: Watch, lane: int) -> Any:
        x = state(tile.x, lane, LANES, plan.sizes.state)
        t = time_at(plan, plan.clock.first_step) + fma(watch.step[lane], plan.step_size, watch.spent[lane])
        settings = Settings(*read_settings(tile.constants, lane, plan))
        return x, t, read_args(tile.arguments, lane, plan), read_limits(tile.limits, lane, plan), settings

    return context


def _looking(dynamics: Dynamics, gauge: Gauge, context: Function) -> Function:
    """Return the stage that ends the lanes that are through, surveys the rest, and counts those."""
    state, survey, room_at = loader(dynamics.form.state), surveyor(dynamics, gauge), gauge.room

    @pasted
    def look(plan: Plan, tile: Tile, watch: Watch, width: int, number: int) -> int:
        busy, n_denied, least = 0, 0, _LEAST_SHARE * min((number + 1) / _PATIENCE, 1.0) ** 4
        interleave(1)
        for lane in range(width):
            x, t, args, limits, settings = context(plan, tile, watch, lane)
            room = room_at(x, t, limits)
            is_over = (watch.step[lane] >= settings.n_steps) | ~(highest(abs, x) < math.inf)
            ending = select(is_outside(room), t, select(is_over, math.inf, math.nan))
            tile.hit[lane] = select(math.isnan(tile.hit[lane]), ending, tile.hit[lane])
            busy += math.isnan(tile.hit[lane])
            first_room = choose(number == 0, room, state(watch.first_room, lane, LANES, plan.sizes.state))
            found = survey(x, t, plan.step_size, room, first_room, args, limits, settings)
            store(watch.first_room, lane, LANES, first_room)
            store(watch.room, lane, LANES, found.room)
            store(watch.floor, lane, LANES, found.floor)
            store(watch.jump_room, lane, LANES, found.jump_room)
            watch.approach[lane] = greater(found.approach, _FADING * watch.approach[lane])
            watch.share[lane] = greater(found.share, least)
            n_denied += math.isnan(tile.hit[lane]) & (found.share < least) & (watch.spent[lane] == 0)
        for _ in range(n_denied):
            claim(plan.tallies)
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
            left = _left_of_step(plan, watch, lane, settings)
            span = lesser(event.gap[lane], lesser(safe, lesser(watch.share[lane] * h, left)))
            event.start[lane], event.span[lane] = t, select(math.isnan(tile.hit[lane]), span, 0.0)

    return time


def _outcome(dynamics: Dynamics, gauge: Gauge, parts: Pieces) -> Function:
    """Return what ends one lane's event: it gives `_STAYED`, `_CREPT` or `_JUMPED`, and the state."""
    room_at, leap, up_to_wall = gauge.room, parts.leap, dynamics.wall_stop or unchanged

    @inline
    def outcome(moved: Any, y: Any, t: float, has_jump: bool, size: Any, args: Any, limits: Any) -> Any:
        # A motion reaches a wall before it comes back from it, and a barrier may lie on that wall.
        reached = up_to_wall(moved, t, args)
        crept = is_outside(room_at(reached, t, limits))
        is_through_seam = is_outside(room_at(y, t, limits))
        y = choose(crept, reached, choose(has_jump & (not is_through_seam), leap(y, t, size, args), y))
        return select(crept, _CREPT, select(is_outside(room_at(y, t, limits)), _JUMPED, _STAYED)), y

    return outcome


def _settling(dynamics: Dynamics, gauge: Gauge, parts: Pieces, context: Function) -> Function:
    """Return the stage that ends the events, and moves the clocks on. It counts the lanes that left."""
    state, levy = loader(dynamics.form.state), loader(dynamics.form.noise)
    outcome, reset, confined = _outcome(dynamics, gauge, parts), dynamics.reset or not_reset, parts.confined

    @pasted
    def settle(plan: Plan, tile: Tile, watch: Watch, event: Event, width: int) -> int:
        (d, m, _), n_leaving = plan.sizes, 0
        interleave(1)
        for lane in range(width):
            x, t, args, limits, settings = context(plan, tile, watch, lane)
            dt, moved, size = (
                event.span[lane],
                state(event.moved, lane, LANES, d),
                levy(event.size, lane, LANES, m),
            )
            inside = confined(plan, tile, event, lane)
            ending, y = outcome(moved, inside, t + dt, dt == event.gap[lane], size, args, limits)
            is_running, ends_step = (
                math.isnan(tile.hit[lane]),
                dt >= _left_of_step(plan, watch, lane, settings),
            )
            goes_on = is_running & (ending == _STAYED)
            store(event.moved, lane, LANES, y)
            place = plan.key, tile.streams[lane], event.counter[lane]
            store(tile.x, lane, LANES, choose(goes_on, reset(y, t + dt, args, place), x))
            watch.outcome[lane] = select(is_running, ending, _STAYED)
            watch.step[lane] += goes_on & ends_step
            watch.spent[lane] += select(goes_on, select(ends_step, -watch.spent[lane], dt), 0.0)
            n_leaving += is_running & (ending != _STAYED)
        return n_leaving

    return settle


def _finishing(dynamics: Dynamics, gauge: Gauge, parts: Pieces, context: Function) -> Function:
    """Return the stage that gives the lanes that left their time and their landing point."""
    state, land, gather = loader(dynamics.form.state), lander(dynamics, gauge), parts.gather
    up_to_wall = dynamics.wall_stop or unchanged

    @pasted
    def finish(plan: Plan, tile: Tile, watch: Watch, event: Event, width: int, number: int) -> None:
        d = plan.sizes.state
        for lane in range(width):
            if watch.outcome[lane] != _STAYED:
                x, t, args, limits, settings = context(plan, tile, watch, lane)
                way = (
                    x,
                    state(event.moved, lane, LANES, d),
                    t,
                    event.span[lane],
                    watch.outcome[lane] == _CREPT,
                )
                floor, small = state(watch.floor, lane, LANES, d), gather(plan, tile, event, lane).variance
                u = uniform_pair(plan.key, tile.streams[lane], number, LANDING)[0]
                tile.hit[lane], y = land(way, floor, small, u, args, limits, settings)
                store(tile.x, lane, LANES, up_to_wall(y, t, args))

    return finish


class Continuous(Jump):
    """The jump scheme, watching a region at every moment."""

    def kinds(self, run: Run) -> str:
        """Return the kinds of the `Settings`."""
        return SETTINGS_KINDS

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the decomposition of L, and the settings that suit the tolerance."""
        jumps = jumps_of(run, parameters, h)
        n_steps = parameters["horizon"] / h if "horizon" in parameters else run.n_steps  # see `exits.clocked`
        return Inputs(jumps=jumps, constants=Settings.of(run, jumps, n_steps), cost=10.0)

    def n_own(self, n_components: int) -> int:
        """Return the count of the first four arrays of a `Watch`."""
        return n_components + 3

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. It sets a lane's `hit` to its exit time, or to inf if there is none."""
        assert gauge is not None
        parts, context = pieces(dynamics, is_centred=not dynamics.is_additive), _context(dynamics, gauge)
        look, time = _looking(dynamics, gauge, context), _timing(dynamics, parts, context)
        settle, finish = (stage(dynamics, gauge, parts, context) for stage in (_settling, _finishing))
        draw, move = parts.draw, parts.move
        (states, levies, _), new_event = map(lane_rows, dynamics.form), event_maker(dynamics.form)

        def advance(plan: Plan, tile: Tile, width: int, first_event: int, n_rows: int) -> None:
            rows, work = plan.sizes.state * LANES, tile.work
            event = new_event(tile.work)
            watch = Watch(
                first_room=view(tile.x, rows, rows),
                step=view(tile.x, 2 * rows, LANES),
                spent=view(tile.x, 2 * rows + LANES, LANES),
                approach=view(tile.x, 2 * rows + 2 * LANES, LANES),
                room=states(work, 5),
                floor=states(work, 6),
                jump_room=levies(work, 7),
                share=stack_array(LANES, np.float64),
                outcome=stack_array(LANES, np.float64),
            )
            for number in range(first_event, first_event + n_rows):
                if not look(plan, tile, watch, width, number - plan.clock.first_step):
                    return
                call(plan.jumps.recut, (plan.jumps, tile.jumps, width, watch.jump_room, watch.share))
                for lane in range(width):
                    event.counter[lane] = number
                draw(plan, tile, event, width)
                time(plan, tile, watch, event, width)
                move(plan, tile, event, width)
                if settle(plan, tile, watch, event, width):
                    finish(plan, tile, watch, event, width, number)

        return named_kernel(
            advance, dynamics.name and gauge.name and f"continuous_{dynamics.name}", dynamics.form
        )
