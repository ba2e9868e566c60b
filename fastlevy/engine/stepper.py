"""Drive the compiled core: lay out a run's constants, and cut the work into legs and tasks."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats, warn
from fastlevy._kernel.seeds import key_from
from fastlevy._kernel.threads import address_of, run_tasks, thread_count
from fastlevy._ranges import pieces
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.schemes.base import NO_DRAWS
from fastlevy.engine.tasks import MAX_STOP_TASK, Leg, relay_paths, stop_paths
from fastlevy.engine.tile import LANES, SCHEME_CONSTANTS, Plan, advance_signature, pack_arguments
from fastlevy.laws.stable.sampling import make_recipes
from fastlevy.processes.models import Dynamics

# Sizes in Euler steps of one path.
_LEG = 1 << 25  # at most, between returns to Python, where Ctrl-C is heard
_TASK = 1 << 15  # at least, so that a small run stays on one thread
_RELAY_LEG = 1 << 18  # of noise drawn ahead; it stays in the cache
_RELAY_PIECE = 1 << 14

_LEG_SECONDS = 0.15
_MOSTLY_UNRESOLVED, _ENOUGH_STEPS = 0.25, 200  # a share of the steps, of at least so many
_BATCH = 1 << 15  # paths laid out at once, which bounds the memory of their constants


@functools.lru_cache(maxsize=256)
def _link(scheme: str, dynamics: Dynamics) -> tuple[Any, int]:
    """Return a scheme's kernel for a model, to keep it alive, and its address."""
    advance = SCHEMES[scheme].build(dynamics)
    return advance, address_of(advance, advance_signature())


class Stepper:
    """Advances any rows of one run. Making one compiles the model, if need be."""

    def __init__(self, run: Run, *, quiet: bool = False) -> None:
        self.run = run
        self._dynamics = run.process._dynamics()
        self._kernel, self._address = _link(run.scheme, self._dynamics)
        # A user's function may cost anything, so its first leg is short.
        self._leg_work: float = _LEG if self._dynamics.name else _LEG / 64
        self._unresolved, self._n_taken, self._has_warned = np.zeros(1, np.int64), 0.0, quiet

    def start(self, rows: range) -> Floats:
        """Return the values at time 0."""
        return np.full(len(rows), self.run.varying(rows).get("x0", self.run.process.x0), float)

    def record(self, rows: range, columns: range, x: Floats, out: NDArray[Any]) -> NDArray[np.bool_]:
        """Fill `out` with some rows and columns of the ensemble, and return which rows overflowed.

        `x` holds the exact values at the column before these, or at time 0, and is moved on to
        the last of them.
        """
        every, recorder = self.run.save_every, SCHEMES[self.run.scheme].recorder(self.run)
        steps = range(max(columns.start - 1, 0) * every, (columns.stop - 1) * every)
        lost = np.zeros(len(rows), bool)
        for part, plan, cost in self._batches(rows):
            n_paths, n_threads = plan.streams.size, thread_count()
            arrays = x[part], out[part], lost[part]
            if n_paths < n_threads and plan.noise.size and len(steps) > 2 * _RELAY_PIECE:
                _relay(plan, Leg(steps.start, steps.stop, _RELAY_PIECE, every, columns.start), *arrays)
                continue
            step = steps.start
            while step < steps.stop:
                with self._paced(n_paths * cost, steps.stop - step) as n_steps:
                    share = _share(n_paths, n_steps * cost, n_threads)
                    leg = Leg(step, step + n_steps, share, every, columns.start)
                    run_tasks(recorder, -(-n_paths // share), plan, leg, x[part].copy(), *arrays)
                step += n_steps
        self._weigh_steps(len(rows) * len(steps))
        return lost | ~np.isfinite(x)

    def stop(self, lower: float, upper: float) -> tuple[Floats, Floats]:
        """Run each path until it stops; return `when` (see `stop_paths`) and the last value."""
        rows = range(self.run.n_paths)
        x, barriers = self.start(rows), np.array([lower, upper])
        when = np.where((x <= lower) | (x >= upper), 0.0, np.nan)
        for part, plan, cost in self._batches(rows):
            step, live = 0, np.flatnonzero(np.isnan(when[part]))
            while live.size and step < self.run.n_steps:
                with self._paced(live.size * cost, self.run.n_steps - step) as n_steps:
                    # Lanes idle only when a task has few paths left, so tasks are made large.
                    n_threads = thread_count()
                    share = max(_share(live.size, n_steps * cost, n_threads), live.size // (2 * n_threads))
                    leg = Leg(step, step + n_steps, min(share, MAX_STOP_TASK), 1, 0)
                    arrays = live, x[part].copy(), x[part], barriers, when[part]
                    run_tasks(stop_paths, -(-live.size // leg.paths_per_task), plan, leg, *arrays)
                step, live = leg.end_step, live[np.isnan(when[part][live])]
        steps = when if self.run.threshold == math.inf else when / self.run.step_size
        self._weigh_steps(np.fmin(steps, self.run.n_steps).sum())
        return when, x

    def _weigh_steps(self, n_taken: float) -> None:
        """Warn, once, if the paths spend much of their time where the steps are too long."""
        self._n_taken += n_taken
        share = self._unresolved[0] / max(self._n_taken, _ENOUGH_STEPS)
        if share > _MOSTLY_UNRESOLVED and not self._has_warned:
            self._has_warned = True
            warn(
                f"in {min(share, 1):.0%} of the steps the drift's |slope|·h is above 1, which distorts "
                f"the law of the paths; raise n_steps well above {self.run.n_steps:,}"
            )

    @contextlib.contextmanager
    def _paced(self, work_per_step: float, remaining: int) -> Iterator[int]:
        """Yield the steps of the next leg, and size the one after by how long this one took."""
        n_steps, start = min(max(int(self._leg_work / work_per_step), 1), remaining), time.perf_counter()
        yield n_steps
        speed = n_steps * work_per_step / max(time.perf_counter() - start, 1e-6)
        self._leg_work = min(speed * _LEG_SECONDS, _LEG)

    def _batches(self, rows: range) -> Iterator[tuple[slice, Plan, float]]:
        """Yield each batch's place among `rows`, its plan, and the cost of one of its steps."""
        run = self.run
        for batch in pieces(rows, _BATCH):
            parameters = run.parameters(batch)
            inputs = SCHEMES[run.scheme].inputs(run, parameters)
            arguments, pool = pack_arguments(run.process._arguments(parameters), self._dynamics.kinds)
            constants = [*inputs.constants, *[0.0] * (SCHEME_CONSTANTS - len(inputs.constants)), *arguments]
            table = np.empty((len(constants), max(getattr(c, "size", 1) for c in constants)))
            for row, constant in enumerate(constants):
                table[row] = constant
            brownian = NO_DRAWS
            if self._dynamics.diffusion is not None and inputs.noise.size:
                brownian = make_recipes(2.0, 0.0, math.sqrt(0.5), 0.0, False, run.step_size)
            key, streams = key_from(run.seed), run.streams(batch)
            given = inputs.noise, brownian, table, pool, streams, self._unresolved
            plan = Plan(self._address, key, run.step_size, run.threshold, *given)
            yield slice(batch.start - rows.start, batch.stop - rows.start), plan, inputs.cost


def _share(n_paths: int, work_per_path: float, n_threads: int) -> int:
    """Return the paths for a task: whole tiles, unless that would leave a thread idle."""
    worthwhile = math.ceil(_TASK / work_per_path)
    if n_paths >= LANES * n_threads:
        return -(-worthwhile // LANES) * LANES
    return max(worthwhile, -(-n_paths // n_threads))


def _relay(plan: Plan, whole: Leg, x: Floats, out: NDArray[Any], lost: NDArray[np.bool_]) -> None:
    """Step through one leg while the noise of the next is drawn; the first leg only draws."""
    length = max(_RELAY_LEG // x.size, _RELAY_PIECE)
    stock = np.empty((2, 1 + plan.brownian.size, x.size, length))
    legs = [
        range(whole.first_step, whole.first_step),
        *pieces(range(whole.first_step, whole.end_step), length),
    ]
    for k, (steps, coming) in enumerate(zip(legs, [*legs[1:], range(0)], strict=True)):
        leg = whole._replace(first_step=steps.start, end_step=steps.stop)
        n_tasks = x.size * (1 + -(-len(coming) // _RELAY_PIECE))
        run_tasks(relay_paths, n_tasks, plan, leg, x.copy(), x, out, lost, stock[k % 2], stock[1 - k % 2])


def warn_of_overflow(run: Run, n_lost: int) -> None:
    """Say once that paths left the range of floats, and what to do."""
    if n_lost:
        remedies = ["a shorter t_end", "a smaller scale", "a larger alpha"]
        if run.scheme == "euler":
            remedies.insert(0, "scheme='split' if the drift is steep")
        if run.dtype == "float32":
            remedies.insert(0, "dtype=float64")
        warn(
            f"{n_lost:,} of {run.n_paths:,} paths overflowed and hold inf or NaN. Use "
            f"{', '.join(remedies[:-1])} or {remedies[-1]}; or leave those paths "
            f"out.{run.process._other_failure}"
        )
