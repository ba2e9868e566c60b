"""Find how many steps it takes to see all that a user's functions do in time.

Two grids can agree because both miss a short pulse. Functions can be evaluated far more finely than
paths can be run, so they are integrated at a fixed state, on a million times and on coarser grids.
"""

import contextlib
import dataclasses
import dis
import math
import operator
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma
from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.states import each, spread
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme, zero
from fastlevy.engine.schemes.grid import grid_kernel, grid_kick
from fastlevy.engine.stepper import Stepper
from fastlevy.engine.tasks.arguments import kinds_by_path
from fastlevy.functions.identity import plain
from fastlevy.processes.process import REFUSALS, Dynamics

_N_PIECES = 1024  # of the horizon, each of which is a lane's
_COUNTS = (
    1,
    4,
    16,
    64,
    256,
    1021,
)  # of times in a piece; the last is prime, so that no period hides from all
_MOST_VALUES = 1 << 14  # evaluations of a component in a piece
_TINY = 1e-300
_MISSED, _ROUNDING = 0.02, 1e-9  # of a function's variation, and of its size


def steps_to_resolve(run: Run) -> int:
    """Return a count of steps that sees what the functions do in time, or 0 if 1,024 do."""
    given = [getattr(run.process, field.name) for field in dataclasses.fields(run.process)]  # type: ignore[arg-type]
    distance = run.region and run.region.distance
    if not any(reads_time(value) for value in (*given, distance) if callable(value)):
        return 0
    counts = [n for n in _COUNTS if n <= max(_MOST_VALUES // math.prod(run.state_shape), _COUNTS[3])]
    start, enough = run.starts(range(1)), 0
    for state in (start, start + (1 + np.abs(start)) * 0.37):  # a pulse may multiply x, which may start at 0
        with contextlib.suppress(*REFUSALS):
            *coarse, finest = (_integrals(run, state, count) for count in counts)
            variation = np.abs(finest - np.median(finest, axis=0)).sum(axis=0)
            allowed = _MISSED * variation + _ROUNDING * np.abs(finest).sum(axis=0)
            for integrals, count, finer in zip(coarse, counts, counts[1:], strict=False):
                missed = np.abs(integrals - finest).sum(axis=0)
                if (excess := np.max(missed / np.maximum(allowed, _TINY))) > 1:
                    # Nothing vouches for the finest count, but an edge's error falls as 1/count.
                    enough = max(
                        enough, finer if finer < counts[-1] else count * 2 ** math.ceil(math.log2(excess))
                    )
    return enough * _N_PIECES


def reads_time(function: Any) -> bool:
    """Return whether a user's function may depend on its second argument."""
    code = plain(function).__code__
    if code.co_argcount < 2:
        return True
    names = (each.argval if isinstance(each.argval, tuple) else (each.argval,) for each in dis.Bytecode(code))
    return any(code.co_varnames[1] in own for own in names)


def _integrals(run: Run, state: Floats, count: int) -> Floats:
    """Return the integral over each piece of the horizon, by the midpoint rule on `count` times."""
    length, rows = run.duration / _N_PIECES, range(_N_PIECES)
    form = run.process._dynamics(run.stream_version).form
    gauge = run.region.gauge(run.process, form) if run.region and run.region.distance else None
    run = run.starting_from(np.repeat(state, _N_PIECES, axis=0))
    per_path = {**run.per_path, "start": run.t_start + np.arange(_N_PIECES, dtype=float) * length}
    grid: Any = {"t_start": 0.0, "t_end": length, "n_steps": count, "save_every": count}
    pieces = dataclasses.replace(run, **grid, per_path=per_path, region=None, tolerance=math.inf)
    sums = np.empty((_N_PIECES, 2, *run.state_shape))
    stepper = Stepper(pieces, scheme=_Quadrature(gauge), quiet=True)
    stepper.record(rows, range(2), np.zeros((_N_PIECES, *pieces.carried_shape)), sums)
    return np.nan_to_num(sums[:, 1], posinf=0.0, neginf=0.0)


@inline
def _sum(a: float, b: float, c: float) -> float:
    return a + b + c


@dataclasses.dataclass(frozen=True)
class _Quadrature(Scheme):
    """A scheme whose state is the integral of all the functions together, taken at x0."""

    gauge: Gauge | None

    def kinds(self, run: Run) -> str:
        limits = run.process._user_arguments(run.parameters(range(1))) if self.gauge else ()
        return kinds_by_path("vf" + (self.gauge.kinds if self.gauge else ""), limits)

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        limits = run.process._user_arguments(parameters) if self.gauge else ()
        return Inputs(constants=(parameters["x0"], parameters["start"], *limits))

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        drift, kick = dynamics.drift or zero, grid_kick(dynamics)
        reset = dynamics.reset or inline(lambda x, t, args, place: 0.0)
        room = self.gauge.room if self.gauge else zero

        @inline
        def step(total: Any, elapsed: float, h: float, noise: Any, args: Any, constants: Any) -> Any:
            x, t = constants[0], constants[1] + elapsed + h / 2
            ones = spread(noise[0], 1.0), spread(noise[1], 1.0)
            moves = each(operator.add, drift(x, t, args), kick(x, t, h, ones, args))
            return each(
                fma, each(_sum, moves, reset(x, t, args, (0, 0, 0)), room(x, t, constants[2:])), h, total
            )

        return grid_kernel(
            None, dataclasses.replace(dynamics, wall=None, reset=None, restart=None), kinds, step
        )
