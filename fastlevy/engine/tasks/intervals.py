"""The compiled task that records paths on a timetable, whose step changes from interval to interval."""

from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import kernel, pasted
from fastlevy.engine.tasks.recording import Leg, keep, keep_starts
from fastlevy.engine.tasks.tile import (
    Clock,
    Plan,
    advance,
    load,
    new_tile,
    pitch,
    share_table,
    unload,
    with_clock,
)
from fastlevy.engine.timetable import Timetable
from fastlevy.laws.noise import LANES, Source


class Intervals(NamedTuple):
    """Some intervals in a row, and what a plan has for each of them."""

    first: int
    times: Any  # at their starts
    step_sizes: Any
    steps: Any  # taken at their starts, and at the end of the last
    noise: Any  # recipes, by interval first
    brownian: Any
    table: Any  # (row, interval)


def split_off(plan: Plan, timetable: Timetable, span: range, is_given: bool) -> tuple[Plan, Intervals]:
    """Part a plan from its intervals. One for several has a column for each, in place of one for each path.

    Noise that `is_given` serves all intervals as it is.
    """
    count, part = len(span), slice(span.start, span.stop)

    def by_interval(source: Source, is_shared: bool = False) -> Any:
        if is_shared or count == 1 or source.recipes.shape[1] <= 1:
            return source.recipes[None]
        return np.ascontiguousarray(source.recipes.swapaxes(0, 1))[:, :, None]

    grid = (
        timetable.times[part].copy(),
        timetable.step_sizes[part],
        timetable.steps[span.start : span.stop + 1],
    )
    recipes, first = (by_interval(plan.noise, is_given), by_interval(plan.brownian)), plan.table[:, :1].copy()
    if count == 1:
        return plan, Intervals(span.start, *grid, *recipes, first)
    return plan._replace(table=first), Intervals(span.start, *grid, *recipes, plan.table)


@pasted
def _with_recipes(source: Source, recipes: Any, k: int) -> Source:
    return Source(source.draw, source.size, recipes[min(k, len(recipes) - 1)], source.shared)


@pasted
def _during(plan: Plan, intervals: Intervals, k: int) -> Plan:
    """Return the plan of one interval, whose steps count from 0."""
    first_step = plan.clock.first_step + intervals.steps[k]
    noise, brownian = (
        _with_recipes(plan.noise, intervals.noise, k),
        _with_recipes(plan.brownian, intervals.brownian, k),
    )
    clock = Clock(first_step, first_step, intervals.times[k])
    return with_clock(plan, plan.key, clock, intervals.step_sizes[k], noise, brownian)


@kernel
def record_intervals(
    task: int, scratch: Any, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any, intervals: Any
) -> None:
    """Do `record_paths`, and save the end of each interval."""
    lanes = stack_array(LANES, np.int64)
    tile = new_tile(plan, scratch)
    end = min((task + 1) * leg.paths_per_task, plan.streams.size)
    for first in range(task * leg.paths_per_task, end, plan.n_lanes):
        width = min(plan.n_lanes, end - first)
        paths, rows = lanes[:width], plan.n_cells // pitch(width)
        for lane in range(width):
            paths[lane] = first + lane
        load(plan, tile, paths, x)
        for k in range(intervals.times.size):
            before, count = intervals.steps[k], intervals.steps[k + 1] - intervals.steps[k]
            own = Leg(0, count, 0, count, leg.first_column - intervals.first - k, leg.n_columns)
            stop = min(leg.end_step - before, count)
            for step in range(max(leg.first_step - before, 0), stop, rows):
                if intervals.table.shape[1] > 1:
                    share_table(intervals.table, k, tile.table)
                advance(_during(plan, intervals, k), tile, paths, step, min(rows, stop - step))
                keep(plan, tile.trail, first, width, step, min(rows, stop - step), own, out, clipped)
        unload(plan, tile, paths, x_end)
        keep_starts(plan, leg, first, width, x, out)
