"""The compiled tasks that record paths: draw a tile's noise, let the scheme advance it, keep the result.

They know no law, model or scheme, which they reach through a `Plan`. A cell's noise depends on
its path and step alone, so how paths and steps are cut into tiles and tasks changes no bit. All
their arrays are flat, with a path's components side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import stack_array, view
from fastlevy._kernel.compiler.jit import inline, kernel, pasted, routine
from fastlevy._kernel.maths.transpose import prefetch, transpose
from fastlevy.engine.tasks.observing import Job, observe
from fastlevy.engine.tasks.tile import Plan, advance, draw_noises, load, new_tile, pitch, unload, with_noise
from fastlevy.laws.noise import LANES

_FLOAT32_LIMIT = (2 - 2.0**-24) * 2.0**127  # the least value that rounds to inf


class Leg(NamedTuple):
    """The steps between two returns to Python, and how their paths are shared out."""

    first_step: int
    end_step: int
    paths_per_task: int
    save_every: int = 1
    first_column: int = 0  # the saved time that column 0 of `out` stands for
    n_columns: int = 0


@routine
def keep(
    plan: Plan, trail: Any, first: int, width: int, step: int, n_rows: int, leg: Leg, out: Any, clipped: Any
) -> None:
    """Copy the saved rows of a trail to the `width` paths from `first`."""
    d, across, length = plan.sizes.state, pitch(width), leg.n_columns * plan.sizes.state
    first_saved = step // leg.save_every + 1
    n_saved = (step + n_rows) // leg.save_every + 1 - first_saved
    start, apart = (first_saved * leg.save_every - step - 1) * d * across, leg.save_every * d * across
    place = first * length + (first_saved - leg.first_column) * d
    is_even = d == 1 or leg.save_every == 1  # whether the rows to copy are evenly spaced
    count, stride = n_saved * d if is_even else d, apart if d == 1 else across
    for k in range(min(n_saved, 1) if is_even else n_saved):
        transpose(trail[start + k * apart :], stride, out[place + k * d :], length, count, width)
    if out.itemsize < trail.itemsize and _any_beyond_float32(trail[: n_rows * d * across]):
        for lane in range(width):
            for k in range(n_saved * d):
                clipped[first + lane] |= (
                    abs(trail[start + k // d * apart + k % d * across + lane]) >= _FLOAT32_LIMIT
                )


@inline
def _foresee(d: int, first: int, width: int, step: int, n_rows: int, leg: Leg, out: Any) -> None:
    """Fetch the lines that a tile will write while its noise is drawn. The CPU follows only longer runs."""
    for path in range(first, first + (width if leg.save_every == 1 and width > 1 else 0)):
        prefetch(out, (path * leg.n_columns + step + 1 - leg.first_column) * d, n_rows * d)


@inline
def _any_beyond_float32(values: Any) -> bool:
    count = 0
    for i in range(values.size):
        count += abs(values[i]) >= _FLOAT32_LIMIT
    return count > 0


@kernel
def record_paths(
    task: int, scratch: Any, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any
) -> None:
    """Advance one task's paths from `x` to `x_end`, saving into `out` on the way.

    `clipped` marks the paths with a value that only float32 could not hold.
    """
    lanes = stack_array(LANES, np.int64)
    tile = new_tile(plan, scratch)
    end = min((task + 1) * leg.paths_per_task, plan.streams.size)
    for first in range(task * leg.paths_per_task, end, plan.n_lanes):
        width = min(plan.n_lanes, end - first)
        paths, rows = lanes[:width], plan.n_cells // pitch(width)
        for lane in range(width):
            paths[lane] = first + lane
        load(plan, tile, paths, x)
        for step in range(leg.first_step, leg.end_step, rows):
            n_rows = min(rows, leg.end_step - step)
            _foresee(plan.sizes.state, first, width, step, n_rows, leg, out)
            advance(plan, tile, paths, step, n_rows)
            keep(plan, tile.trail, first, width, step, n_rows, leg, out, clipped)
        unload(plan, tile, paths, x_end)
        keep_starts(plan, leg, first, width, x, out)


@pasted
def keep_starts(plan: Plan, leg: Leg, first: int, count: int, x: Any, out: Any) -> None:
    """Write column 0, if the leg is the run's first."""
    d = plan.sizes.state
    for component in range(d if leg.first_step == 0 else 0):
        for path in range(first, first + count):
            out[np.uint64(path * leg.n_columns * d + component)] = x[
                np.uint64(path * plan.n_kept + component)
            ]


@kernel
def relay_paths(
    task: int,
    scratch: Any,
    plan: Plan,
    leg: Leg,
    x: Any,
    x_end: Any,
    out: Any,
    clipped: Any,
    ready: Any,
    coming: Any,
    job: Job,
    n_own: int,
) -> None:
    """Do `record_paths` for fewer paths than there are threads.

    A path's steps must be taken in turn, but its noise need not. Task i < n takes path i
    through the noise in `ready`, while the other tasks draw the next leg's noise into `coming`.
    Both have a row for each path, with the components of L and then of B end to end. Here
    `leg.paths_per_task` counts steps to draw. The tasks from `n_own` on observe the leg before.
    """
    if task >= n_own:
        observe(task - n_own, scratch, job)
        return
    paths, n_paths = stack_array(1, np.int64), plan.streams.size
    paths[0], stride = task % n_paths, ready.shape[1] // (plan.sizes.noise + plan.sizes.brownian)
    to_brownian = plan.sizes.noise * stride if plan.sizes.brownian else 0
    if task >= n_paths:
        start, streams = (task // n_paths - 1) * leg.paths_per_task, view(plan.streams, paths[0], 1)
        step, n_rows, row = leg.end_step + start, min(leg.paths_per_task, stride - start), coming[paths[0]]
        noise, brownian = row[start:], row[to_brownian + start :]
        draw_noises(
            plan,
            streams,
            paths,
            plan.clock.first_step + step,
            n_rows,
            noise,
            brownian,
            stride,
            scratch,
            scratch,
        )
        return
    own = new_tile(plan, scratch)
    load(plan, own, paths, x)
    for step in range(leg.first_step, leg.end_step, plan.n_cells):
        n_rows, noise = min(plan.n_cells, leg.end_step - step), ready[task, step - leg.first_step :]
        tile = with_noise(own, noise, noise[to_brownian:], stride, own.trail)
        call(plan.kernels.advance, (plan, tile, np.int64(1), plan.clock.first_step + step, n_rows))
        keep(plan, own.trail, task, 1, step, n_rows, leg, out, clipped)
    unload(plan, own, paths, x_end)
    keep_starts(plan, leg, task, 1, x, out)
