"""Random walks, exact at the saved times.

A walk is a row of cycles: a wait, and then a step. The Philox counter holds a path's count of cycles,
so the draws of the present one can be made again, and a path carries only where and when that began.
Each path takes its own number of cycles, so vectors run along one path's draws and not across paths.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import fma, select, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, pasted, routine
from fastlevy._kernel.maths.elementary import greater, lesser, sum_with_error
from fastlevy._kernel.maths.philox import NOISE, SIZES, WAITS, side_key
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme
from fastlevy.engine.tasks.tile import Plan, Tile, hidden_of, time_at
from fastlevy.laws.draws import draw
from fastlevy.laws.noise import LANES
from fastlevy.processes.box import folded
from fastlevy.processes.process import Dynamics
from fastlevy.processes.random_walk import N_HIDDEN

MOST_BETWEEN, MOST_IN_ALL = 1e8, 1e12  # steps of one path between two saved times, and of all paths

# A walker's hidden values: one more than the run's step at which it set out, which picks its streams; its
# count of cycles; the time at which the present one began, and the rounding error of that; the time until
# which it is known to rest; and the point from which its step starts.
EPOCH, COUNT, START, START_ERROR, RESTS_UNTIL, ORIGIN = (row * LANES for row in range(N_HIDDEN + 1))
BATCH = 256  # cycles drawn at a time, at most
_ENDS = BATCH + 1
TIE = 2.0**-51  # relative; a step that misses a saved time by rounding alone counts as taken by then
_FOREVER = 1e300
_RUN = 8  # rows that are filled at once


class Cycles(NamedTuple):
    """The next cycles of a path. Their steps are in the tile's noise."""

    waits: Any
    flights: Any  # the times that the steps take


@pasted
def speed_of(plan: Plan, tile: Tile) -> float:
    """Return the speed, or 0 if steps take no time."""
    return tile.arguments[4 * plan.sizes.state * LANES]


@pasted
def walls_of(plan: Plan, tile: Tile, component: int) -> tuple[float, float, float]:
    """Return the last arguments of `folded`."""
    at, rows = component * LANES, plan.sizes.state * LANES
    return tile.arguments[at], tile.arguments[rows + at], tile.arguments[2 * rows + at]


@pasted
def walker_of(plan: Plan, tile: Tile, step: int) -> Any:
    """Return the hidden values of the path, which sets out now if it has none."""
    walker = hidden_of(plan, tile)
    is_new = walker[EPOCH] == 0
    if is_new:
        walker[EPOCH], walker[START], walker[RESTS_UNTIL] = step + 1, time_at(plan, step), -_FOREVER
    if is_new or not speed_of(plan, tile):
        for component in range(plan.sizes.state):
            walker[ORIGIN + component * LANES] = tile.x[component * LANES]
    return walker


@routine
def draw_cycles(plan: Plan, tile: Tile, walker: Any, cycles: Cycles) -> None:
    """Draw the present cycle and those after it."""
    (waits, flights), d, speed = cycles, plan.sizes.state, speed_of(plan, tile)
    stream, epoch, first = view(tile.streams, 0, 1), int(walker[EPOCH]), int(walker[COUNT])
    for_waits, for_steps = side_key(plan.key, WAITS, epoch), side_key(plan.key, SIZES, epoch)
    draw(
        plan.brownian, for_waits, NOISE, stream, tile.paths, first, waits.size, waits, BATCH, flights, flights
    )
    draw(
        plan.noise,
        for_steps,
        NOISE,
        stream,
        tile.paths,
        first,
        waits.size,
        tile.noise,
        tile.stride,
        flights,
        flights,
    )
    for i in range(waits.size):
        waits[i], flights[i] = lesser(waits[i], _FOREVER), select(speed > 0, abs(tile.noise[i]), 0.0)
    if speed > 0:
        for component in range(1, d):
            steps = view(tile.noise, component * tile.stride, waits.size)
            for i in range(waits.size):
                flights[i] = _hypot(flights[i], abs(steps[i]))
        for i in range(waits.size):
            flights[i] = lesser(flights[i] / speed, _FOREVER)


@inline
def _hypot(a: float, b: float) -> float:
    ratio = lesser(a, b) / greater(greater(a, b), 1 / _FOREVER)
    return greater(a, b) * math.sqrt(fma(ratio, ratio, 1.0))


@inline
def rows_before(plan: Plan, time: float, first_step: int, n_rows: int) -> int:
    """Return how many rows of a tile are saved before some time."""
    origin = plan.clock.time
    steps = (time - origin - TIE * (abs(time) + abs(origin))) * (1 / plan.step_size)
    rows = np.ceil(steps) - float(first_step + 1 - plan.clock.step)
    return int(lesser(greater(rows, 0.0), float(n_rows)))


@inline
def fill(cells: Any, d: int, rows: tuple[int, int], value: float) -> None:
    """Give one component of some rows of the trail a value. A scalar's later rows may be spoilt."""
    if d == 1:  # whole vectors, since the end of a short loop is hard to predict
        for first in range(rows[0], max(rows[1], rows[0] + 1), _RUN):
            for row in range(_RUN):
                cells[np.uint64(first + row)] = value
    else:
        for row in range(rows[0], rows[1]):
            cells[np.uint64(row * d)] = value


@inline
def _fly(cells: Any, d: int, rows: tuple[int, int], origin: float, velocity: float, clock: Any) -> None:
    """Do `fill` along a straight line. `clock` is row 0's step, its length, and the time flown at step 0."""
    step, h, flown = clock
    if d == 1:
        for first in range(rows[0], max(rows[1], rows[0] + 1), _RUN):
            base = step + first
            for row in range(_RUN):
                cells[np.uint64(first + row)] = fma(velocity, fma(base + row, h, flown), origin)
    else:
        for row in range(rows[0], rows[1]):
            cells[np.uint64(row * d)] = fma(velocity, fma(step + row, h, flown), origin)


@callee
def _advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
    walker, d, flies = walker_of(plan, tile, first_step), plan.sizes.state, speed_of(plan, tile) > 0
    if rows_before(plan, walker[RESTS_UNTIL], first_step, n_rows) == n_rows:
        for component in range(d):
            fill(view(tile.trail, component, 0), d, (0, n_rows), tile.x[component * LANES])
        return
    waits, flights = stack_array(BATCH, np.float64), stack_array(BATCH, np.float64)
    starts, departures = stack_array(_ENDS, np.float64), stack_array(BATCH, np.float64)
    errors, leaving, landing = (
        stack_array(_ENDS, np.float64),
        stack_array(BATCH, np.int64),
        stack_array(BATCH, np.int64),
    )
    row, n_drawn, step = 0, 0, float(first_step + 1 - plan.clock.step)
    while row < n_rows:
        count = min(max(n_drawn // 64 * 32, 32 if n_rows > 16 else 8), BATCH, plan.n_cells)
        draw_cycles(plan, tile, walker, Cycles(view(waits, 0, count), flights))
        start, error = starts[0], errors[0] = walker[START], walker[START_ERROR]
        for i in range(count):
            departures[i] = start + (error + waits[i])
            start, lost = sum_with_error(start, waits[i] + flights[i])
            error += lost
            starts[i + 1], errors[i + 1] = start, error
        n_done = 0
        for i in range(count):
            landing[i] = rows_before(plan, starts[i + 1] + errors[i + 1], first_step, n_rows)
            leaving[i] = (
                min(rows_before(plan, departures[i], first_step, n_rows), landing[i]) if flies else landing[i]
            )
            n_done += landing[i] < n_rows
        for component in range(d):
            cells, steps = view(tile.trail, component, 0), view(tile.noise, component * tile.stride, count)
            x, at, walls = walker[ORIGIN + component * LANES], row, walls_of(plan, tile, component)
            for i in range(min(n_done + 1, count)):
                if leaving[i] > at or not flies:
                    fill(cells, d, (at, leaving[i]), x)
                if flies:
                    clock = step, plan.step_size, plan.clock.time - departures[i]
                    _fly(cells, d, (max(leaving[i], at), landing[i]), x, steps[i] / flights[i], clock)
                at = landing[i]
                if i < n_done:
                    x += steps[i]
                    if (x < walls[0]) | (x > walls[1]):
                        x = folded(x, *walls)
            walker[ORIGIN + component * LANES] = x
        walker[COUNT] += n_done
        walker[START], walker[START_ERROR] = starts[n_done], errors[n_done]
        walker[RESTS_UNTIL] = departures[min(n_done, count - 1)]
        row, n_drawn = landing[min(n_done, count - 1)], n_drawn + count
    for component in range(d):
        cells, walls = view(tile.trail, component, 0), walls_of(plan, tile, component)
        for row in range(n_rows if flies and min(-walls[0], walls[1]) < math.inf else 0):
            cells[np.uint64(row * d)] = folded(cells[np.uint64(row * d)], *walls)
        tile.x[component * LANES] = cells[(n_rows - 1) * d]


class Walk(Scheme):
    """The one scheme of a `RandomWalk`."""

    n_lanes = 1
    takes_increments = False

    def is_exact(self, run: Run) -> bool:
        """Return True."""
        return True

    def takes_step_sizes(self, run: Run) -> bool:
        """Return True: the draws do not depend on the step."""
        return True

    def check(self, run: Run) -> None:
        """Refuse what has no meaning for a walk, and a walk with too many steps."""
        if run.scheme not in ("exact", "jump") or run.cutoff:
            raise ValueError("a walk is taken exactly, step by step, so leave out scheme and cutoff")
        if run.increments or run.threshold < math.inf:
            raise ValueError(
                "a walk has steps and waits in place of a noise, so no increments and no first_jumps"
            )
        if run.is_continuous:  # a path costs nothing once it has left, and Ctrl-C is heard between steps
            return
        walk: Any = run.process
        between, each = (walk._n_steps(run.extremes, time) for time in (run.step_size, run.duration))
        most_between = MOST_BETWEEN / walk._work(run.extremes)
        if not each * run.n_paths <= MOST_IN_ALL:
            raise ValueError(
                f"the walks would take about {each * run.n_paths:.2g} steps in all, and the limit is "
                f"{MOST_IN_ALL:.0e}; take fewer paths, a shorter t_end, or longer waits and steps. "
                "Subordinated and LevyMotion are the limits of many steps"
            )
        if between > most_between:
            raise ValueError(
                f"a walk would take about {between:.2g} steps between two saved times, and the limit is "
                f"{most_between:.0e}; save more times, or raise both n_steps and save_every"
            )

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the laws of the steps and of the waits."""
        walk: Any = run.process
        steps, waits = walk._sources(parameters)
        count = walk._n_steps(run.extremes, float(np.max(h))) * walk._work(run.extremes)
        return Inputs(steps, second=waits, cost=0.25 + 2 * count / (walk._dim() or 1))

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel, which is the same for every walk."""
        return _advance
