"""Follow a random walk until it leaves a region, at a step or in mid-flight.

A flight meets a box at a time that has a closed form. Any other region is approached by strides no longer
than its distance, or than the run's step, since its edge may move; bisection then finds the crossing.
A row of a tile is one such stride, or one cycle.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, stack_array, view
from fastlevy._kernel.compiler.jit import inline, pasted, routine
from fastlevy._kernel.maths.elementary import sum_with_error
from fastlevy._kernel.maths.states import loader
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge, is_outside
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs
from fastlevy.engine.schemes.walk import (
    BATCH,
    COUNT,
    ORIGIN,
    START,
    START_ERROR,
    TIE,
    Cycles,
    Walk,
    draw_cycles,
    speed_of,
    walker_of,
    walls_of,
)
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, hidden_of, named_kernel, time_at
from fastlevy.laws.noise import LANES
from fastlevy.processes.box import MIRROR, WRAP, folded, heading
from fastlevy.processes.process import Dynamics, Function

_END, _NARROWING, _TOLERANCE = (row * LANES for row in range(3))  # the constants


@routine
def _place(plan: Plan, tile: Tile, cycle: int, share: float) -> None:
    """Set the state some share of the way along a step."""
    origin = view(hidden_of(plan, tile), ORIGIN, 0)
    for component in range(plan.sizes.state):
        x, (lower, upper, kind) = origin[component * LANES], walls_of(plan, tile, component)
        x = fma(share, tile.noise[component * tile.stride + cycle], x) if share > 0 else x
        tile.x[component * LANES] = folded(x, lower, upper, kind) if (x < lower) | (x > upper) else x


@inline
def _way_out(x: float, behind: float, ahead: float, walls: Any) -> tuple[float, float]:
    """Return how far one component must rise to leave, and where it then is. An open side is NaN."""
    lower, upper, kind = walls
    if ahead <= upper:
        return ahead - x, ahead
    if behind >= lower and kind == MIRROR:
        return (upper - x) + (upper - behind), behind
    return (upper - x, lower) if behind >= lower and kind == WRAP else (math.inf, x)


@routine
def _search_box(plan: Plan, tile: Tile, own: Any, cycle: int, times: Any) -> tuple[float, bool]:
    """Go on to the end of a cycle, or to the exit. Return the time reached, and whether it has left."""
    (now, departure, flight, until), d = times, plan.sizes.state
    if not flight or until <= departure:
        return until, False
    flown, first, which, landing = max(now - departure, 0.0), math.inf, 0, 0.0
    for component in range(d):
        x, velocity = (
            hidden_of(plan, tile)[ORIGIN + component * LANES],
            tile.noise[component * tile.stride + cycle] / flight,
        )
        low, high, (lower, upper, kind) = (
            tile.limits[component * LANES],
            tile.limits[(d + component) * LANES],
            walls_of(plan, tile, component),
        )
        x = fma(velocity, flown, x)
        if (x < lower) | (x > upper):  # a flight that an earlier run began
            x, velocity = tile.x[component * LANES], velocity * heading(x, lower, upper, kind)
        if velocity > 0:
            way, place = _way_out(x, low, high, (lower, upper, kind))
        else:
            way, place = _way_out(-x, -high, -low, (-upper, -lower, kind))
        if way / abs(velocity) < first:
            first, which, landing = way / abs(velocity), component, place if velocity > 0 else -place
    has_left = departure + (flown + first) <= until
    _place(plan, tile, cycle, (flown + first if has_left else until - departure) / flight)
    if has_left:
        tile.x[which * LANES] = landing
    return departure + (flown + first) if has_left else until, has_left


def _marching(room_at: Function) -> Function:
    """Return what does `_search_box` for one stride towards the edge of any region."""

    @routine
    def search(plan: Plan, tile: Tile, own: Any, cycle: int, times: Any) -> tuple[float, bool]:
        now, departure, flight, until = times
        later, speed = min(now + plan.step_size, until), speed_of(plan, tile)
        if flight and later > departure:
            room = room_at(plan, tile, now) * tile.constants[_NARROWING]
            own[0] = own[0] or room * tile.constants[_TOLERANCE]  # the shortest stride
            for component in range(plan.sizes.state):  # a distance does not look through a seam
                x, (lower, upper, kind) = tile.x[component * LANES], walls_of(plan, tile, component)
                rises = tile.noise[component * tile.stride + cycle] > 0
                room = min(room, upper - x if rises else x - lower) if kind == WRAP else room
            later = min(later, max(now, departure) + max(max(room, own[0]) / speed, TIE * abs(later)))
        middle, has_left = later, False
        while True:
            _place(plan, tile, cycle, (middle - departure) / flight if flight else 0.0)
            if room_at(plan, tile, middle) <= 0:
                later, has_left = middle, True
            else:
                now = middle
            middle = now + (later - now) / 2
            if not now < middle < later:
                break
        if has_left:
            _place(plan, tile, cycle, (later - departure) / flight if flight else 0.0)
        return later, has_left

    return search


class WalkExits(Walk):
    """A walk that is watched at every moment."""

    def is_exact(self, run: Run) -> bool:
        """Return whether the region is a box, which cannot move."""
        return run.region is not None and run.region.distance is None

    def kinds(self, run: Run) -> str:
        """Return the kinds of the constants."""
        return "fff"

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Add the constants. A random clock gives each path a "horizon" of its own."""
        assert run.region
        end = run.t_start + parameters["horizon"] if "horizon" in parameters else run.t_end
        return (
            super()
            .inputs(run, parameters, h)
            ._replace(constants=(end, run.region.narrowing, run.tolerance), cost=10.0)
        )

    def n_own(self, n_components: int) -> int:
        """Return 3: the shortest stride, whether the search has begun, and the time that it has reached."""
        return 3

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. It sets `hit` to the exit time, or to inf if there is none."""
        assert gauge is not None
        state, read, room = (
            loader(dynamics.form.state),
            argument_reader(gauge.kinds, dynamics.form),
            gauge.room,
        )

        @pasted
        def room_at(plan: Plan, tile: Tile, t: float) -> Any:
            return room(state(tile.x, 0, LANES, plan.sizes.state), t, read(tile.limits, 0, plan))

        search = _search_box if gauge.name else _marching(room_at)

        def advance(plan: Plan, tile: Tile, width: int, first_event: int, n_rows: int) -> None:
            walker, end = walker_of(plan, tile, plan.clock.first_step), tile.constants[_END]
            own = view(tile.x, (plan.n_kept - 3) * LANES, 3 * LANES)
            now = own[2 * LANES] if own[LANES] else time_at(plan, plan.clock.first_step)
            count, cycle = min(n_rows, BATCH), 0
            waits, flights = view(stack_array(BATCH, np.float64), 0, count), stack_array(BATCH, np.float64)
            draw_cycles(plan, tile, walker, Cycles(waits, flights))
            if not own[LANES] and is_outside(room_at(plan, tile, now)):
                tile.hit[0] = now
                return
            for _ in range(count):
                departure = walker[START] + (walker[START_ERROR] + waits[cycle])
                start, lost = sum_with_error(walker[START], waits[cycle] + flights[cycle])
                arrival = max(start + (walker[START_ERROR] + lost), now)
                now, has_left = search(
                    plan, tile, own, cycle, (now, departure, flights[cycle], min(arrival, end))
                )
                is_over = now >= end
                if not has_left and now >= min(arrival, end) and arrival <= end + TIE * abs(end):
                    _place(plan, tile, cycle, 1.0)
                    has_left, is_over = is_outside(room_at(plan, tile, now)), False
                    for component in range(plan.sizes.state):
                        walker[ORIGIN + component * LANES] = tile.x[component * LANES]
                        is_over |= not abs(tile.x[component * LANES]) < math.inf
                    walker[START], walker[START_ERROR] = start, walker[START_ERROR] + lost
                    walker[COUNT], cycle = walker[COUNT] + 1, cycle + 1
                if has_left or is_over:
                    tile.hit[0] = now if has_left else math.inf
                    return
            own[LANES], own[2 * LANES] = 1.0, now

        return named_kernel(advance, gauge.name and f"walk_{gauge.name}", dynamics.form)
