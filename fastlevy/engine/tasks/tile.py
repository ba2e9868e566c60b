"""What the tasks and a scheme's kernel hand to each other.

A task advances a tile at a time: up to `LANES` paths side by side, over some rows of steps. The
paths of a row are independent, so a scheme's loop over the lanes vectorises whatever the model is.
Each component has its own row of lanes, and a scalar is the case of one.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import emit_view, intrinsic, stack_array, view
from fastlevy._kernel.compiler.jit import inline, keep_by_digest, kernel, pasted, routine
from fastlevy._kernel.maths.philox import BROWNIAN, NOISE
from fastlevy._kernel.maths.states import ARRAY
from fastlevy.functions.portable_digest import portable_digest
from fastlevy.laws.draws import draw
from fastlevy.laws.noise import JUMP_SOURCE_TYPE, LANES, SOURCE_TYPE, JumpSource, Source
from fastlevy.processes.process import Sizes

# A scalar's tile is 128 steps long, so it writes a kilobyte at a time to each path of the output.
# A vector's is shorter, to stay in the cache, but keeps a whole block of draws while it can.
_CELLS, _FEW_CELLS, _MOST_VALUES = 128 * LANES, 16 * LANES, 1 << 17
_PAD = 8  # between the components of the noise, which would otherwise fall on the same cache sets
WORK_ROWS = 9  # of lanes for each component, for a scheme; the last is the flow's
_ARENA_STATES = 32
FLOW_STATES = 8  # single states, for the flow of a stiff drift


class Kernels(NamedTuple):
    """The addresses of a run's compiled parts, or 0."""

    advance: int  # the scheme's `advance(plan, tile, width, first_step, n_rows)`
    follow: int = 0  # the flow of a vector's drift, and that drift as the flow calls it
    field: int = 0
    scan: int = 0  # the region's search for exits
    resets: int = 0  # `draw_ages`, with the arguments of `advance`
    inner: int = 0  # under a random clock, the `advance` of the model's own scheme


class Clock(NamedTuple):
    """Where a run's steps stand. Tasks count them from 0, and kernels as the Philox counter does."""

    first_step: int  # in that count
    step: int  # at or before the first, whose start is at this time:
    time: float


class Plan(NamedTuple):
    """Everything that is fixed while a batch of paths is advanced."""

    kernels: Kernels
    key: np.uint64
    clock: Clock
    step_size: float
    flow_tolerance: float  # relative, on each sub-step along a stiff drift
    sizes: Sizes
    n_kept: int  # values that a path carries from step to step: its state, and then the hidden ones
    n_lanes: int  # 1 if each path keeps a count of its own, so that the kernel must make the draws
    n_cells: int  # of a tile, for each component
    noise: Source
    brownian: Source  # or the waits of a walk
    jumps: JumpSource
    table: Any  # (row, path); a single column when all paths share it
    starts: tuple[int, int, int]  # of the table's groups after the first, as `Tile` lists them
    pool: Any  # the arrays among the arguments, end to end
    streams: Any  # each path's number in the Philox counter
    tallies: Any  # of the steps too long for the drift to feel the noise aright; in a pilot, of the stiff too


class Tile(NamedTuple):
    """One thread's working arrays."""

    streams: Any  # by lane
    paths: Any  # by lane: its place in the batch
    hit: Any  # by lane: the time at which the scheme stopped the path, or NaN
    x: Any  # at component * LANES + lane, as are the four groups of the table
    arguments: Any  # the model's
    constants: Any  # the scheme's
    limits: Any  # the region's
    jumps: Any  # the noise's, for its jumps or for resets on the grid
    table: Any  # all four
    noise: Any  # increments of L, at component * stride + row * width + lane
    brownian: Any  # those of B
    stride: int
    trail: Any  # the state after each step, at (row * n_components + component) * pitch(width) + lane
    work: Any
    arena: Any  # for the temporaries of one step of a long state


_INT, _FLOATS, _INTS = numba.int64, numba.float64[::1], numba.int64[::1]
PLAN_TYPE = types.NamedTuple(
    (
        types.NamedUniTuple(_INT, len(Kernels._fields), Kernels),
        *(numba.uint64, numba.typeof(Clock(0, 0, 0.0))),
        *(numba.float64, numba.float64, types.NamedUniTuple(_INT, 3, Sizes), _INT, _INT, _INT),
        *(SOURCE_TYPE, SOURCE_TYPE, JUMP_SOURCE_TYPE),
        *(numba.float64[:, ::1], types.UniTuple(_INT, 3), _FLOATS, _INTS, _INTS),
    ),
    Plan,
)
TILE_TYPE = types.NamedTuple((_INTS, _INTS, *[_FLOATS] * 9, _INT, *[_FLOATS] * 3), Tile)
ADVANCE_SIGNATURE = (PLAN_TYPE, TILE_TYPE, _INT, _INT, _INT)


def named_kernel(function: Any, name: str | None, form: Sizes) -> Any:
    """Make a kernel of a closure for one form of state, cached by its name or else by what it holds."""
    function.__qualname__ = "_".join(
        [name or function.__name__, *(str(size) for size in form if size)]
    ).replace("-1", "n")
    made = kernel(function, cache=name is not None, allocates=form.state == ARRAY, by_address=True)
    return made if name else keep_by_digest(made, portable_digest((function, form)))


def cells_for(sizes: Sizes, stretch: int) -> int:
    """Return the cells of a tile for each component, `stretch` times as many as suit the L1 cache."""
    widest = 1 << (max(sizes) - 1).bit_length()
    return max(stretch * _CELLS // widest, min(_FEW_CELLS, _MOST_VALUES // widest), LANES)


@inline
def _ends(plan: Plan) -> tuple[int, int, int, int, int, int]:
    """Return where x, the table, the two noises, the trail and the work end in a thread's scratch."""
    d, m, k = plan.sizes
    x = plan.n_kept * LANES
    table = x + len(plan.table) * LANES
    noise = table + m * (plan.n_cells + _PAD)
    brownian = noise + max(k, 1) * (plan.n_cells + _PAD)
    trail = brownian + (max(d, m, k) + 1) * plan.n_cells  # see `coupling` and `resets`
    return x, table, noise, brownian, trail, trail + max(d, m, k) * (WORK_ROWS * LANES + FLOW_STATES)


def scratch_for(plan: Plan) -> int:
    """Return how many floats a thread's tile takes."""
    return _ends(plan)[-1] + _ARENA_STATES * (max(plan.sizes) + _PAD)


@pasted
def time_at(plan: Plan, step: Any) -> float:
    """Return the time at which a step starts."""
    return plan.clock.time + (step - plan.clock.step) * plan.step_size


@pasted
def share_table(table: Any, column: int, rows: Any) -> None:
    """Put one column of a table on all the lanes."""
    for row in range(len(table)):
        for lane in range(LANES):
            rows[np.uint64(row * LANES + lane)] = table[row, column]


@pasted
def new_tile(plan: Plan, scratch: Any) -> Tile:
    """Lay out a tile, and fill in what all paths share."""
    streams, paths = stack_array(LANES, np.int64), stack_array(LANES, np.int64)
    return _laid_out(plan, scratch, streams, paths, stack_array(LANES, np.float64))


@inline
def _laid_out(plan: Plan, scratch: Any, streams: Any, paths: Any, hit: Any) -> Tile:
    x, table, noise, brownian, trail, work = _ends(plan)
    constants, limits, jumps = plan.starts
    rows = view(scratch, x, table - x)
    for lane in range(LANES):
        hit[lane] = np.nan
    share_table(plan.table, 0, rows)
    return Tile(
        streams,
        paths,
        hit,
        view(scratch, 0, x),
        view(rows, 0, constants * LANES),
        view(rows, constants * LANES, (limits - constants) * LANES),
        view(rows, limits * LANES, (jumps - limits) * LANES),
        view(rows, jumps * LANES, rows.size - jumps * LANES),
        rows,
        view(scratch, table, noise - table),
        view(scratch, noise, brownian - noise),
        plan.n_cells + _PAD,
        view(scratch, brownian, trail - brownian),
        view(scratch, trail, work - trail),
        view(scratch, work, scratch.size - work),
    )


@pasted
def with_noise(tile: Tile, noise: Any, brownian: Any, stride: int, trail: Any) -> Tile:
    """Return the tile with noise that was drawn elsewhere, and another trail."""
    streams, paths, hit, x, arguments, constants, limits, jumps, table, _, _, _, _, work, arena = tile
    return Tile(
        streams,
        paths,
        hit,
        x,
        arguments,
        constants,
        limits,
        jumps,
        table,
        noise,
        brownian,
        stride,
        trail,
        work,
        arena,
    )


@pasted
def with_clock(plan: Plan, key: Any, clock: Clock, h: float, noise: Source, brownian: Source) -> Plan:
    """Return the plan of other steps."""
    (
        kernels,
        _,
        _,
        _,
        tolerance,
        sizes,
        n_kept,
        n_lanes,
        n_cells,
        _,
        _,
        jumps,
        table,
        starts,
        pool,
        streams,
        tallies,
    ) = plan
    return Plan(
        kernels,
        key,
        clock,
        h,
        tolerance,
        sizes,
        n_kept,
        n_lanes,
        n_cells,
        noise,
        brownian,
        jumps,
        table,
        starts,
        pool,
        streams,
        tallies,
    )


@inline
def pitch(width: int) -> int:
    """Return the length of a row of the trail. A constant one spares LLVM tests for overlap."""
    return 1 if width == 1 else LANES


@routine
def load(plan: Plan, tile: Tile, paths: Any, x: Any) -> None:
    """Put the given paths of the batch on the lanes."""
    for lane in range(paths.size):
        tile.streams[lane], tile.paths[lane] = plan.streams[np.uint64(paths[lane])], paths[lane]
    for row in range(plan.n_kept):
        for lane in range(paths.size):
            tile.x[np.uint64(row * LANES + lane)] = x[np.uint64(paths[lane] * plan.n_kept + row)]
    for row in range(len(plan.table) if plan.table.shape[1] > 1 else 0):
        for lane in range(paths.size):
            tile.table[np.uint64(row * LANES + lane)] = plan.table[row, np.uint64(paths[lane])]


@routine
def unload(plan: Plan, tile: Tile, paths: Any, x: Any) -> None:
    """Take the paths' present values off the lanes."""
    for row in range(plan.n_kept):
        for lane in range(paths.size):
            x[np.uint64(paths[lane] * plan.n_kept + row)] = tile.x[np.uint64(row * LANES + lane)]


@pasted
def draw_noises(
    plan: Plan,
    streams: Any,
    paths: Any,
    step: int,
    n_rows: int,
    noise: Any,
    brownian: Any,
    stride: int,
    spare: Any,
    memory: Any,
) -> None:
    """Draw `n_rows` steps of L into `noise`, and of B into `brownian`."""
    draw(plan.noise, plan.key, NOISE, streams, paths, step, n_rows, noise, stride, spare, memory)
    draw(plan.brownian, plan.key, BROWNIAN, streams, paths, step, n_rows, brownian, stride, spare, memory)


@pasted
def hidden_of(plan: Plan, tile: Tile) -> Any:
    """Return the rows that the paths carry after their states."""
    return view(tile.x, plan.sizes.state * LANES, (plan.n_kept - plan.sizes.state) * LANES)


@routine
def advance(plan: Plan, tile: Tile, paths: Any, step: int, n_rows: int) -> None:
    """Draw the noise of the loaded paths for `n_rows` steps, and take them. Until then the trail is spare."""
    streams, step = view(tile.streams, 0, paths.size), plan.clock.first_step + step
    if plan.n_lanes > 1:
        noise, memory = tile.noise, hidden_of(plan, tile)
        draw_noises(plan, streams, paths, step, n_rows, noise, tile.brownian, tile.stride, tile.trail, memory)
    call(plan.kernels.advance, (plan, tile, paths.size, step, n_rows))


@functools.cache
def lane_rows(size: int) -> Any:
    """Return `rows(work, slot)`, which gives a scheme room for a state on every lane.

    Short states get the stack, which LLVM knows to overlap nothing. Long ones get one of the
    `WORK_ROWS` slots of the tile.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if size != ARRAY:
            length = cgutils.intp_t(max(size, 1) * LANES)
            data = cgutils.alloca_once(builder, context.get_value_type(types.float64), size=length)
            data.align = 64
        else:
            work = context.make_array(_FLOATS)(context, builder, args[0])
            widest = builder.udiv(work.nitems, cgutils.intp_t(WORK_ROWS * LANES + FLOW_STATES))
            length = builder.mul(widest, cgutils.intp_t(LANES))
            data = builder.gep(work.data, [builder.mul(length, args[1])])
        return emit_view(context, builder, _FLOATS, data, [length])

    @intrinsic
    def rows(typing: Any, work: Any, slot: Any) -> Any:
        return _FLOATS(work, _INT), emit

    return rows
