"""The compiled task that advances paths until they stop, and stores none of them."""

from typing import Any, NamedTuple

import numba
import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import kernel, pasted
from fastlevy.engine.tasks.recording import Leg
from fastlevy.engine.tasks.tile import (
    PLAN_TYPE,
    TILE_TYPE,
    Plan,
    Tile,
    advance,
    load,
    new_tile,
    pitch,
    unload,
)
from fastlevy.laws.noise import LANES

MAX_TASK = 1024  # paths
_SHORT_ROWS, _AGE = 16, 256  # a tile grows by the first number of rows with every second of steps

# scan(plan, tile, width, values, pitch, first_step, rows, exits) finds each lane's first row outside, or -1.
_INT, _FLOATS = numba.int64, numba.float64[::1]
SCAN_SIGNATURE = (PLAN_TYPE, TILE_TYPE, _INT, _FLOATS, _INT, _INT, numba.types.UniTuple(_INT, 3), _FLOATS)


class Stops(NamedTuple):
    """What is known of each path of a batch."""

    when: Any  # on the grid a count of steps, else a time; inf or NaN if the path has not stopped
    where: Any  # the state then
    coarse: Any  # for the first few paths, `when` on a grid of twice the spacing
    is_over: Any


@pasted
def _scan(
    plan: Plan, tile: Tile, width: int, values: Any, across: int, step: int, rows: Any, exits: Any
) -> None:
    if plan.kernels.scan:
        first = plan.clock.first_step + step
        call(plan.kernels.scan, (plan, tile, width, values, np.int64(across), first, rows, exits))


@pasted
def _note(plan: Plan, stops: Stops, path: int, when: float, values: Any, start: int, across: int) -> None:
    d = plan.sizes.state
    stops.when[path] = when
    for component in range(d):
        stops.where[path * d + component] = values[start + component * across]


@kernel
def watch_paths(
    task: int, scratch: Any, plan: Plan, leg: Leg, live: Any, x: Any, x_end: Any, stops: Stops
) -> None:
    """Advance one task's share of the `live` paths until each stops or the leg ends.

    A path stops where the region's scan finds it outside at a saved step, or where the scheme says so.
    After each round of tiles the survivors close ranks.
    """
    queue = stack_array(MAX_TASK, np.int64)
    tile = new_tile(plan, scratch)
    exits, evens = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    share, n_live, step = live[task * leg.paths_per_task : (task + 1) * leg.paths_per_task], 0, leg.first_step
    exits[:] = evens[:] = -1.0
    for first in range(0, share.size, LANES):
        paths = share[first : first + LANES]
        load(plan, tile, paths, x)
        unload(plan, tile, paths, x_end)
        _scan(plan, tile, paths.size, tile.x, LANES, -1, (0, np.int64(step == 0), 1), exits)
        for lane, path in enumerate(paths):
            stops.is_over[path] = exits[lane] >= 0
            if exits[lane] >= 0:
                _note(plan, stops, path, 0.0, tile.x, lane, LANES)
                stops.coarse[path : path + 1] = 0.0
            else:
                queue[n_live] = path
                n_live += 1
    while n_live and step < leg.end_step:
        # Steps past a path's end are wasted, so tiles start short and grow with the paths' age.
        n_rows = min(_SHORT_ROWS * (1 + step // _AGE), plan.n_cells // pitch(n_live), leg.end_step - step)
        n_kept, every = 0, leg.save_every
        looks, fewer_looks = (
            ((-1 - step) % every, n_rows, every),
            ((-1 - step) % (2 * every), n_rows, 2 * every),
        )
        for first in range(0, n_live, plan.n_lanes):
            paths = queue[first : min(first + plan.n_lanes, n_live)]
            across = pitch(paths.size)
            load(plan, tile, paths, x_end)
            advance(plan, tile, paths, step, n_rows)
            unload(plan, tile, paths, x_end)
            _scan(plan, tile, paths.size, tile.trail, across, step, looks, exits)
            if paths[0] < stops.coarse.size:
                _scan(plan, tile, paths.size, tile.trail, across, step, fewer_looks, evens)
            for lane, path in enumerate(paths):
                if exits[lane] >= 0 and np.isnan(stops.when[path]):
                    row = int(exits[lane])
                    _note(
                        plan,
                        stops,
                        path,
                        step + row + 1,
                        tile.trail,
                        row * plan.sizes.state * across + lane,
                        across,
                    )
                if not np.isnan(tile.hit[lane]):
                    _note(plan, stops, path, tile.hit[lane], tile.x, lane, LANES)
                    tile.hit[lane], stops.is_over[path] = np.nan, True
                elif exits[lane] >= 0 and (path >= stops.coarse.size or evens[lane] >= 0):
                    stops.coarse[path : path + 1], stops.is_over[path] = step + evens[lane] + 1, True
                else:
                    queue[n_kept] = path
                    n_kept += 1
        n_live, step = n_kept, step + n_rows
