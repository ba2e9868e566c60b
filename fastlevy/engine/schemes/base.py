"""What a scheme provides, and the kernel shared by those that step on the time grid."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastlevy._kernel.intrinsics import fma, interleave, select
from fastlevy._kernel.jit import inline, kernel
from fastlevy._kernel.philox import STREAM_VERSION
from fastlevy.engine.tasks import record_paths
from fastlevy.engine.tile import Plan, Tile, argument_reader
from fastlevy.laws.stable.recipe import RECIPE
from fastlevy.laws.stable.sampling import make_recipes
from fastlevy.processes.models import NOISE_PARAMETERS, Dynamics, Function, Parameters

if TYPE_CHECKING:
    from fastlevy.engine.run import Run

NO_DRAWS = np.zeros(0, RECIPE)


class Inputs(NamedTuple):
    """What a scheme's kernel is fed. A constant is a number, or one number per path."""

    noise: Any = NO_DRAWS
    constants: tuple[Any, ...] = ()
    cost: float = 1.0  # of a step, in Euler steps; it sizes the pauses in which Ctrl-C is heard


class Scheme:
    """A way to advance a model. By default it is fed the increments of L."""

    def check(self, run: "Run") -> None:
        """Refuse, or warn about, a run that the scheme does not suit."""

    def stream_version(self, run: "Run") -> int:
        """Return the oldest version of the streams that gives this run the same bits."""
        return STREAM_VERSION

    def inputs(self, run: "Run", parameters: Parameters) -> Inputs:
        """Return what the kernel needs for paths with these parameters."""
        alpha, beta, scale, loc = (parameters[name] for name in NOISE_PARAMETERS)
        return Inputs(make_recipes(alpha, beta, scale, loc, run.is_s0, run.step_size))

    def recorder(self, run: "Run") -> Any:
        """Return the task that records paths. The core's serves every scheme."""
        return record_paths

    def build(self, dynamics: Dynamics) -> Any:
        """Return the kernel `advance(plan, tile, width, first_step, n_rows)`."""
        raise NotImplementedError


@inline
def zero(x: float, t: float, args: Any) -> float:
    """Stand in for a term that a model lacks."""
    return 0.0


@inline
def no_rescue(*arguments: Any) -> float:
    """Stand in for the rescue of a step that needs none."""
    return math.nan


def grid_kick(dynamics: Dynamics) -> Function:
    """Return s·ΔB + c·ΔL as a function with the arguments of a step."""
    diffusion, jump = dynamics.diffusion or zero, dynamics.jump
    has_brownian = dynamics.diffusion is not None

    @inline
    def kick(x: float, t: float, h: float, dl: float, db: float, constant: float, args: Any) -> float:
        jolt = jump(x, t, args) * dl
        return fma(diffusion(x, t, args), db, jolt) if has_brownian else jolt

    return kick


def named_kernel(function: Function, scheme: str, model: str | None) -> Any:
    """Make a kernel of a closure; it is cached on disk if the model has a name."""
    function.__qualname__ = f"{scheme}_{model}"
    return kernel(function, cache=model is not None)


def grid_kernel(
    scheme: str, model: str | None, kinds: str, step: Function, rescue: Function | None = None
) -> Any:
    """Build a kernel around `step(x, t, h, dl, db, constant, args)`.

    `constant` is the scheme's first. A `step` that comes with a `rescue` answers NaN where it
    does not trust itself, and `rescue(plan, stream, step number, *arguments)`, which need not
    vectorise, does those lanes again.
    """
    read = argument_reader(kinds)
    guarded, redo = rescue is not None, rescue or no_rescue

    def advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
        h, x, table, pool = plan.step_size, tile.x, tile.table, plan.pool
        if width == 1:  # the value stays in a register, which halves the recurrence's latency
            value, constant, args = x[0], table[0], read(table, 0, pool)
            for row in range(n_rows):
                given = (
                    value,
                    (first_step + row) * h,
                    h,
                    tile.noise[row],
                    tile.brownian[row],
                    constant,
                    args,
                )
                value = step(*given)
                if guarded and math.isnan(value):
                    value = redo(plan, tile.streams[0], first_step + row, *given)
                tile.trail[row] = value
            x[0] = value
            return
        dl, db, trail = tile.noise, tile.brownian, tile.trail
        for row in range(n_rows):
            t, doubts = (first_step + row) * h, 0
            interleave(4)
            for lane in range(width):
                cell = np.uint64(row * width + lane)  # unsigned, so Numba adds no test for a negative index
                value = step(x[lane], t, h, dl[cell], db[cell], table[lane], read(table, lane, pool))
                doubt = guarded & math.isnan(value)
                trail[cell], x[lane] = value, select(doubt, x[lane], value)
                doubts += doubt
            if guarded and doubts:
                for lane in range(width):
                    cell, args = np.uint64(row * width + lane), read(table, lane, pool)
                    if math.isnan(trail[cell]):
                        given = x[lane], t, h, dl[cell], db[cell], table[lane], args
                        trail[cell] = x[lane] = redo(plan, tile.streams[lane], first_step + row, *given)

    return named_kernel(advance, scheme, model)
