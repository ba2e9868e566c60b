"""The compiled stepping core: draw a tile's noise, let the scheme advance it, keep the result.

It knows no model and no scheme, which it reaches through `Plan.advance`. A cell's noise depends
on its path and step alone, so how paths and steps are cut into tiles and tasks changes no bit.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.intrinsics import call, interleave, select, stack_array
from fastlevy._kernel.jit import inline, kernel, routine
from fastlevy._kernel.philox import BROWNIAN, NOISE, uniform_pair
from fastlevy._kernel.transpose import SIDE, transpose
from fastlevy.engine.tile import LANES, MAX_CONSTANTS, Plan, Tile
from fastlevy.laws.stable.sampling import BLOCK, draw_stream

# A tile this long writes a kilobyte at a time to each path of the output, and lets paths with a
# law each be drawn one by one along time. Its noise is still made in blocks that fit L1.
_ROWS = 128
_SHORT_ROWS = 16
_CELLS = LANES * _ROWS
_TABLE = LANES * MAX_CONSTANTS
_FLOAT32_LIMIT = (2 - 2.0**-24) * 2.0**127  # the least value that rounds to inf
MAX_STOP_TASK = 1024  # paths


class Leg(NamedTuple):
    """A stretch of steps, and how its paths are shared out."""

    first_step: int
    end_step: int
    paths_per_task: int
    save_every: int
    first_column: int  # the saved time that column 0 of `out` stands for


@inline
def _new_tile(plan: Plan) -> Tile:
    tile = Tile(
        stack_array(LANES, np.int64),
        stack_array(LANES, np.float64),
        stack_array(LANES, np.float64),
        stack_array(_TABLE, np.float64),
        stack_array(_CELLS, np.float64),
        stack_array(_CELLS, np.float64),
        stack_array(_CELLS, np.float64),
    )
    for lane in range(LANES):
        tile.hit[lane] = np.nan
        for constant in range(plan.table.shape[0]):
            tile.table[constant * LANES + lane] = plan.table[constant, 0]
    return tile


@routine
def _load(plan: Plan, tile: Tile, paths: Any, x: Any) -> None:
    """Put the given paths of the batch on the lanes."""
    for lane, path in enumerate(paths):
        tile.streams[lane], tile.x[lane] = plan.streams[path], x[path]
        if plan.table.shape[1] > 1:
            for constant in range(plan.table.shape[0]):
                tile.table[constant * LANES + lane] = plan.table[constant, path]


@routine
def _draw_across(recipe: Any, key: Any, streams: Any, step: int, purpose: int, out: Any) -> None:
    """Fill the cells of `out` from one law, with vectors that run across the paths."""
    u, w = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
    width = streams.size
    block_size = BLOCK // width * width
    for start in range(0, out.size, block_size):
        block = out[start : start + block_size]
        for first in range(0, block.size, width):
            interleave(4)
            for lane in range(width):
                cell = np.uint64(first + lane)
                u[cell], w[cell] = uniform_pair(key, streams[lane], step, purpose)
            step += 1
        call(recipe.transform, (recipe, u[: block.size], w[: block.size], block))


@routine
def _draw(recipes: Any, key: Any, tile: Tile, paths: Any, step: int, purpose: int, out: Any) -> None:
    """Fill the cells of `out`: across the paths if they share a law and fill the vectors, else along time."""
    width = paths.size
    n_rows = out.size // width
    if recipes.size == 1 and (width % SIDE == 0 or n_rows < _ROWS // 4):
        _draw_across(recipes[0], key, tile.streams[:width], step, purpose, out)
        return
    for lane, path in enumerate(paths):  # the trail is free until the step is taken
        draws = out if width == 1 else tile.trail[lane * n_rows : (lane + 1) * n_rows]
        draw_stream(recipes[min(path, recipes.size - 1)], key, tile.streams[lane], step, purpose, draws)
    if width > 1:
        transpose(tile.trail, n_rows, out, width, width, n_rows)


@routine
def _advance(plan: Plan, tile: Tile, paths: Any, step: int, n_rows: int) -> None:
    """Draw the noise of the loaded paths for `n_rows` steps, and take them."""
    n_cells = n_rows * paths.size
    if plan.noise.size:
        _draw(plan.noise, plan.key, tile, paths, step, NOISE, tile.noise[:n_cells])
    if plan.brownian.size:
        _draw(plan.brownian, plan.key, tile, paths, step, BROWNIAN, tile.brownian[:n_cells])
    call(plan.advance, (plan, tile, paths.size, step, n_rows))


@routine
def _store(trail: Any, width: int, step: int, n_rows: int, leg: Leg, out: Any, clipped: Any) -> None:
    """Copy the saved rows of a trail into the first `width` rows of `out`."""
    first_saved = step // leg.save_every + 1
    n_saved = (step + n_rows) // leg.save_every + 1 - first_saved
    saved, stride = (trail[(first_saved * leg.save_every - step - 1) * width :], leg.save_every * width)
    transpose(saved, stride, out[0, first_saved - leg.first_column :], out.shape[1], n_saved, width)
    if out.itemsize < trail.itemsize and _any_beyond_float32(trail[: n_rows * width]):
        for lane in range(width):
            for k in range(n_saved):
                clipped[lane] |= abs(saved[k * stride + lane]) >= _FLOAT32_LIMIT


@inline
def _any_beyond_float32(values: Any) -> bool:
    count = 0
    for i in range(values.size):
        count += abs(values[i]) >= _FLOAT32_LIMIT
    return count > 0


@kernel
def record_paths(task: int, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any) -> None:
    """Advance one task's paths from `x` to `x_end`, saving into `out` on the way.

    `clipped` marks the paths with a value that only float32 could not hold.
    """
    tile, lanes = _new_tile(plan), stack_array(LANES, np.int64)
    end = min((task + 1) * leg.paths_per_task, x.size)
    for first in range(task * leg.paths_per_task, end, LANES):
        width = min(LANES, end - first)
        paths, rows = lanes[:width], _CELLS // width
        for lane in range(width):
            paths[lane] = first + lane
        _load(plan, tile, paths, x)
        for step in range(leg.first_step, leg.end_step, rows):
            n_rows = min(rows, leg.end_step - step)
            _advance(plan, tile, paths, step, n_rows)
            _store(tile.trail, width, step, n_rows, leg, out[first:], clipped[first:])
        for lane in range(width):
            x_end[first + lane] = tile.x[lane]
            if leg.first_step == 0:
                out[first + lane, 0] = x[first + lane]


@kernel
def relay_paths(
    task: int, plan: Plan, leg: Leg, x: Any, x_end: Any, out: Any, clipped: Any, ready: Any, coming: Any
) -> None:
    """Do `record_paths` for fewer paths than there are threads.

    A path's steps must be taken in turn, but its noise need not. Task i < n takes path i
    through the noise in `ready`, while the other tasks draw the next leg's noise into `coming`.
    Both have the shape (L or B, path, step); here `leg.paths_per_task` counts steps to draw.
    """
    if task >= x.size:
        path, start = task % x.size, (task // x.size - 1) * leg.paths_per_task
        stop, stream, step = start + leg.paths_per_task, plan.streams[path], leg.end_step + start
        recipe = plan.noise[min(path, plan.noise.size - 1)]
        draw_stream(recipe, plan.key, stream, step, NOISE, coming[0, path, start:stop])
        if plan.brownian.size:
            draw_stream(plan.brownian[0], plan.key, stream, step, BROWNIAN, coming[-1, path, start:stop])
        return
    own, paths = _new_tile(plan), stack_array(1, np.int64)
    paths[0] = task
    _load(plan, own, paths, x)
    for step in range(leg.first_step, leg.end_step, _CELLS):
        n_rows, start = min(_CELLS, leg.end_step - step), step - leg.first_step
        noise, brownian = ready[0, task, start:], ready[-1, task, start:]
        tile = Tile(own.streams, own.x, own.hit, own.table, noise, brownian, own.trail)
        call(plan.advance, (plan, tile, np.int64(1), step, n_rows))
        _store(own.trail, 1, step, n_rows, leg, out[task:], clipped[task:])
    x_end[task] = own.x[0]
    if leg.first_step == 0:
        out[task, 0] = x[task]


@inline
def _first_exits(trail: Any, n_rows: int, lower: float, upper: float, exits: Any) -> None:
    """Find each lane's first row at or beyond a barrier, or -1. A NaN barrier is never reached."""
    for lane in range(exits.size):
        exits[lane] = -1.0
    for row in range(n_rows - 1, -1, -1):
        values = trail[row * exits.size :]
        for lane in range(exits.size):
            exits[lane] = select((values[lane] <= lower) | (values[lane] >= upper), row, exits[lane])


@kernel
def stop_paths(
    task: int, plan: Plan, leg: Leg, live: Any, x: Any, x_end: Any, barriers: Any, when: Any
) -> None:
    """Advance one task's share of the `live` paths until each stops or the leg ends.

    A path that reaches a barrier gets its count of steps in `when`; one that meets a jump above
    the plan's threshold gets the time. After each round of tiles the survivors close ranks.
    """
    tile, exits = _new_tile(plan), stack_array(LANES, np.float64)
    queue = stack_array(MAX_STOP_TASK, np.int64)
    share = live[task * leg.paths_per_task : (task + 1) * leg.paths_per_task]
    for k, path in enumerate(share):
        queue[k], x_end[path] = path, x[path]
    n_live, step = share.size, leg.first_step
    while n_live and step < leg.end_step:
        # Steps past a path's end are wasted, so tiles start short and grow with the paths' age.
        n_rows = min(
            _SHORT_ROWS * (1 + step // _ROWS // 2), _CELLS // min(n_live, LANES), leg.end_step - step
        )
        n_kept = 0
        for first in range(0, n_live, LANES):
            paths = queue[first : min(first + LANES, n_live)]
            _load(plan, tile, paths, x_end)
            _advance(plan, tile, paths, step, n_rows)
            _first_exits(tile.trail, n_rows, barriers[0], barriers[1], exits[: paths.size])
            for lane, path in enumerate(paths):
                x_end[path] = tile.x[lane]
                if exits[lane] >= 0:
                    row = int(exits[lane])
                    when[path], x_end[path] = step + row + 1, tile.trail[row * paths.size + lane]
                elif not np.isnan(tile.hit[lane]):
                    when[path], tile.hit[lane] = tile.hit[lane], np.nan
                else:
                    queue[n_kept] = path
                    n_kept += 1
        n_live, step = n_kept, step + n_rows
