"""The kernel shared by the schemes that step on the time grid."""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import inline, pasted
from fastlevy._kernel.maths.arena import release, within
from fastlevy._kernel.maths.matrices import NO_BASE, act
from fastlevy._kernel.maths.states import ARRAY, choose, highest, loader, spread, store
from fastlevy.engine.schemes.base import not_reset
from fastlevy.engine.schemes.resets import ages_of
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, named_kernel, pitch, time_at
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function


def grid_kick(dynamics: Dynamics) -> Function:
    """Return s·ΔB + c·ΔL as `kick(x, t, h, (ΔL, ΔB), args)`."""
    diffusion, jump = dynamics.diffusion, dynamics.jump
    if jump is None:
        jolt = inline(lambda x, t, h, noise, args: noise[0])
    else:
        jolt = inline(lambda x, t, h, noise, args: act(jump(x, t, args), noise[0], NO_BASE))
    if diffusion is None:
        return jolt
    return inline(
        lambda x, t, h, noise, args: act(diffusion(x, t, args), noise[1], jolt(x, t, h, noise, args))
    )


@pasted
def no_rescue(plan: Plan, tile: Tile, lane: int, choice: Any, given: Any) -> Any:
    """Stand in for the rescue of a step that needs none."""
    return given[0]


def _boundary(dynamics: Dynamics) -> Function:
    wall = dynamics.wall
    return inline(lambda x, t, args, place: wall(x, t, args)) if wall else dynamics.reset or not_reset


def _restarter(restart: Function | None) -> Function:
    """Return what turns a step's arguments into those of its part after the last reset."""
    if restart is None:
        return pasted(lambda plan, tile, cell, given: given)

    @pasted
    def restarted(plan: Plan, tile: Tile, cell: int, given: Any) -> Any:
        (x, t, h, noise, args, constants), age = given, ages_of(plan, tile)[np.uint64(cell)]
        is_reset = age < math.inf
        x = choose(is_reset, spread(x, restart(args)[1]), x)
        return x, select(is_reset, t + (h - age), t), select(is_reset, age, h), noise, args, constants

    return restarted


def grid_kernel(
    name: str | None, dynamics: Dynamics, kinds: str, step: Function, rescue: Function = no_rescue
) -> Any:
    """Build a kernel around `step(x, t, h, (ΔL, ΔB), args, constants)`.

    A `step` that comes with a `rescue` answers NaN where it does not trust itself. Those lanes are
    done again by `rescue(plan, tile, lane, the step's number, the step's arguments)`, which need
    not vectorise.
    """
    form, boundary, restarted = dynamics.form, _boundary(dynamics), _restarter(dynamics.restart)
    is_reset = dynamics.restart is not None
    read_args, read_constants = argument_reader(dynamics.kinds, form), argument_reader(kinds, form)
    state, levy, brownian = map(loader, form)
    is_guarded, is_bounded = rescue is not no_rescue, boundary is not not_reset
    is_short = form.state != ARRAY
    n_vectors = 4 if 0 <= form.state <= 2 else 2 if 0 < form.state <= 4 else 1  # as the registers allow

    @pasted
    def near(flat: Any, tile: Tile) -> Any:
        """Have a long state that is read from `flat` lie in the tile's arena."""
        return flat if is_short else within(flat, tile.arena)

    @pasted
    def shocks(plan: Plan, tile: Tile, cell: int) -> Any:
        dl = levy(near(tile.noise, tile), cell, tile.stride, plan.sizes.noise)
        return dl, brownian(tile.brownian, cell, tile.stride, plan.sizes.brownian)

    @pasted
    def inputs(plan: Plan, tile: Tile, lane: int, t: float, cell: int) -> Any:
        x = state(near(tile.x, tile), lane, LANES, plan.sizes.state)
        args, constants = read_args(tile.arguments, lane, plan), read_constants(tile.constants, lane, plan)
        return x, t, plan.step_size, shocks(plan, tile, cell), args, constants

    def advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
        h, d = plan.step_size, plan.sizes.state
        if is_reset:
            call(plan.kernels.resets, (plan, tile, width, first_step, n_rows))
        if is_short and width == 1:  # the state stays in registers, which halves the recurrence's latency
            x, _, _, _, args, constants = inputs(plan, tile, 0, 0.0, 0)
            for row in range(n_rows):
                given = x, time_at(plan, first_step + row), h, shocks(plan, tile, row), args, constants
                given = restarted(plan, tile, row, given)
                x = step(*given)
                if is_guarded and math.isnan(highest(abs, x)):
                    x = rescue(plan, tile, 0, first_step + row, given)
                if is_bounded:
                    place = plan.key, tile.streams[0], first_step + row
                    x = spread(x, boundary(x, time_at(plan, first_step + row + 1), args, place))
                store(tile.trail, row * d, 1, x)
            store(tile.x, 0, LANES, x)
            return
        across, doubted = LANES if is_short else pitch(width), stack_array(LANES, np.int64)
        for row in range(n_rows):
            t = time_at(plan, first_step + row)
            after = view(tile.trail, row * d * across, d * across)
            doubts = 0
            interleave(n_vectors)
            for lane in range(width):
                if not is_short:
                    release(tile.arena)
                cell = row * width + lane
                given = restarted(plan, tile, cell, inputs(plan, tile, lane, t, cell))
                x = step(*given)
                doubt = is_guarded and math.isnan(highest(abs, x))
                store(after, lane, across, x)
                store(tile.x, lane, LANES, choose(doubt, given[0], x))
                doubted[lane] = doubt
                doubts += doubt
            if is_guarded and doubts:
                for lane in range(width):
                    if doubted[lane]:
                        if not is_short:
                            release(tile.arena)
                        cell = row * width + lane
                        given = restarted(plan, tile, cell, inputs(plan, tile, lane, t, cell))
                        x = rescue(plan, tile, lane, first_step + row, given)
                        store(after, lane, across, x)
                        store(tile.x, lane, LANES, x)
            if is_bounded:
                for lane in range(width):
                    x, args = state(tile.x, lane, LANES, d), read_args(tile.arguments, lane, plan)
                    place = plan.key, tile.streams[lane], first_step + row
                    x = spread(x, boundary(x, time_at(plan, first_step + row + 1), args, place))
                    store(after, lane, across, x)
                    store(tile.x, lane, LANES, x)

    return named_kernel(advance, name, form)
