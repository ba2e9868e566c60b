"""The kernel shared by the schemes that step on the time grid."""

import math
from typing import Any

from fastlevy._kernel.arena import release, within
from fastlevy._kernel.intrinsics import interleave, view
from fastlevy._kernel.jit import inline, pasted
from fastlevy._kernel.matrices import NO_BASE, act
from fastlevy._kernel.states import ARRAY, choose, highest, loader, spread, store
from fastlevy.engine.arguments import argument_reader
from fastlevy.engine.schemes.base import unchanged
from fastlevy.engine.tile import Plan, Tile, named_kernel, pitch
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


def grid_kernel(
    name: str | None, dynamics: Dynamics, kinds: str, step: Function, rescue: Function = no_rescue
) -> Any:
    """Build a kernel around `step(x, t, h, (ΔL, ΔB), args, constants)`.

    A `step` that comes with a `rescue` answers NaN where it does not trust itself. Those lanes are
    done again by `rescue(plan, tile, lane, the step's number, the step's arguments)`, which need
    not vectorise.
    """
    form, boundary = dynamics.form, dynamics.wall or dynamics.reset or unchanged
    read_args, read_constants = argument_reader(dynamics.kinds, form), argument_reader(kinds, form)
    state, levy, brownian = map(loader, form)
    is_guarded, is_bounded = rescue is not no_rescue, boundary is not unchanged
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
        if is_short and width == 1:  # the state stays in registers, which halves the recurrence's latency
            x, _, _, _, args, constants = inputs(plan, tile, 0, 0.0, 0)
            for row in range(n_rows):
                given = x, (first_step + row) * h, h, shocks(plan, tile, row), args, constants
                x = step(*given)
                if is_guarded and math.isnan(highest(abs, x)):
                    x = rescue(plan, tile, 0, first_step + row, given)
                if is_bounded:
                    x = spread(x, boundary(x, (first_step + row + 1) * h, args))
                store(tile.trail, row * d, 1, x)
            store(tile.x, 0, LANES, x)
            return
        across = LANES if is_short else pitch(width)
        for row in range(n_rows):
            t, after, doubts = (first_step + row) * h, view(tile.trail, row * d * across, d * across), 0
            interleave(n_vectors)
            for lane in range(width):
                if not is_short:
                    release(tile.arena)
                given = inputs(plan, tile, lane, t, row * width + lane)
                x = step(*given)
                doubt = is_guarded and math.isnan(highest(abs, x))
                store(after, lane, across, x)
                store(tile.x, lane, LANES, choose(doubt, given[0], x))
                doubts += doubt
            if is_guarded and doubts:
                for lane in range(width):
                    if not is_short:
                        release(tile.arena)
                    if math.isnan(highest(abs, state(near(after, tile), lane, across, d))):
                        given = inputs(plan, tile, lane, t, row * width + lane)
                        x = rescue(plan, tile, lane, first_step + row, given)
                        store(after, lane, across, x)
                        store(tile.x, lane, LANES, x)
            if is_bounded:
                for lane in range(width):
                    x, args = state(tile.x, lane, LANES, d), read_args(tile.arguments, lane, plan)
                    x = spread(x, boundary(x, (first_step + row + 1) * h, args))
                    store(after, lane, across, x)
                    store(tile.x, lane, LANES, x)

    return named_kernel(advance, name, form)
