"""Drive the compiled tasks: cut a run into batches of paths, legs of steps, and tasks."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats, warn
from fastlevy._kernel.jit import require_jit
from fastlevy._kernel.philox import MAX_STEPS
from fastlevy._kernel.threads import run_tasks, thread_count
from fastlevy._model import grid
from fastlevy._progress import Report, ignore
from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.planner import Planner
from fastlevy.engine.recording import Leg, record_paths, relay_paths
from fastlevy.engine.run import Run
from fastlevy.engine.tile import Kernels, Plan, scratch_for
from fastlevy.engine.watching import MAX_TASK, Stops, watch_paths
from fastlevy.laws.noise import LANES

# Sizes in Euler steps of one component of one path.
_LEG = 1 << 25  # at most, between returns to Python, where Ctrl-C is heard
_TASK = 1 << 15  # at least, so that a small run stays on one thread
_RELAY_LEG = 1 << 18  # of noise drawn ahead; it stays in the cache
_RELAY_PIECE = 1 << 14

_LEG_SECONDS = 0.15
_BATCH = 1 << 15  # components laid out at once, which bounds the memory of their constants
_MOSTLY_UNRESOLVED, _ENOUGH_STEPS = 0.25, 200  # a share of the steps, of at least so many


class Stepper:
    """Advances any rows of one run. Making one compiles the model, if need be."""

    def __init__(self, run: Run, *, quiet: bool = False) -> None:
        require_jit()
        self.run, self._planner = run, Planner(run)
        self._recorder = self._planner.scheme.recorder(run)
        # A scheme's own recorder takes the steps itself, and so need not wait for the scheme's kernel.
        self._recording = self._planner.kernels() if self._recorder is record_paths else Kernels(0)
        # A user's function may cost anything, so its first leg is short.
        self._leg_work: float = _LEG if self._planner.is_built_in else _LEG / 64
        self._n_taken, self._has_warned = 0.0, quiet

    @property
    def code(self) -> Any:
        """A key for the compiled model and region."""
        return self._planner.code

    def start(self, rows: range) -> Floats:
        """Return the states at time 0."""
        x, x0 = np.empty((len(rows), *self.run.state_shape)), self.run.parameters(rows)["x0"]
        x[...] = getattr(x0, "T", x0) if x.ndim == 1 else grid(None, x0)[0].T
        return x

    def record(
        self, rows: range, columns: range, x: Floats, out: NDArray[Any], report: Report = ignore
    ) -> NDArray[np.bool_]:
        """Fill `out` with some rows and columns of the ensemble, and return which rows overflowed.

        `x` holds the exact states at the column before these, or at time 0, and is moved on to
        the last of them. Both arrays are contiguous.
        """
        every = self.run.save_every
        steps = range(max(columns.start - 1, 0) * every, (columns.stop - 1) * every)
        lost = np.zeros(len(rows), bool)
        for part, plan, cost in self._batches(rows, self._recording):
            n_paths, n_threads = plan.streams.size, thread_count()
            arrays = x[part].reshape(-1), out[part].reshape(-1), lost[part]
            whole = Leg(steps.start, steps.stop, 0, every, columns.start, len(columns))
            if n_paths < n_threads and plan.noise.draw and len(steps) * plan.sizes.noise > 2 * _RELAY_PIECE:
                _relay(plan._replace(kernels=self._planner.kernels()), whole, report, *arrays)
                continue
            step = steps.start
            while step < steps.stop:
                with self._paced(n_paths * cost, steps.stop - step) as n_steps:
                    share = _share(n_paths, n_steps * cost, n_threads)
                    leg = whole._replace(first_step=step, end_step=step + n_steps, paths_per_task=share)
                    given = plan, leg, arrays[0].copy(), *arrays
                    run_tasks(self._recorder, -(-n_paths // share), *given, scratch=scratch_for(plan))
                step += n_steps
                report(n_paths * n_steps / len(steps))
        self._weigh_steps(len(rows) * len(steps))
        return lost | ~np.isfinite(x).reshape(len(rows), -1).all(axis=1)

    def stop(self, n_coarse: int = 0, *, only_look: bool = False, report: Report = ignore) -> Stops:
        """Run each path until it stops. `where` is the last state of one that never does.

        With `only_look` no step is taken, so only a path that starts outside stops.
        """
        run, rows, kernels = self.run, range(self.run.n_paths), self._planner.kernels()
        stops = Stops(
            np.full(len(rows), np.nan), self.start(rows), np.full(n_coarse, np.nan), np.zeros(len(rows), bool)
        )
        # Between the steps, a path takes as many events as it needs.
        n_rounds = 0 if only_look else MAX_STEPS if run.is_continuous else run.n_steps
        for part, plan, cost in self._batches(rows, kernels):
            where = stops.where[part].reshape(plan.streams.size, -1)
            own = Stops(stops.when[part], where.reshape(-1), stops.coarse[part], stops.is_over[part])
            x = np.zeros((len(where), plan.n_kept))
            x[:, : plan.sizes.state] = where
            self._watch(plan, cost, n_rounds, x.reshape(-1), own, report)
            running = np.flatnonzero(np.isnan(own.when))
            where[running] = x[running, : plan.sizes.state]
        steps = stops.when if kernels.scan else stops.when / run.step_size
        self._weigh_steps(np.fmin(steps, run.n_steps).sum())
        return stops

    def _watch(self, plan: Plan, cost: float, n_rounds: int, x: Floats, stops: Stops, report: Report) -> None:
        step, live, remaining = 0, np.arange(plan.streams.size), float(plan.streams.size)
        while live.size:
            with self._paced(live.size * cost, n_rounds - step) as n_steps:
                # Lanes idle only when a task has few paths left, so tasks are made large.
                n_threads = thread_count()
                share = max(_share(live.size, n_steps * cost, n_threads), live.size // (2 * n_threads))
                leg = Leg(step, step + n_steps, min(share, MAX_TASK))
                given = plan, leg, live, x.copy(), x, stops
                run_tasks(watch_paths, -(-live.size // leg.paths_per_task), *given, scratch=scratch_for(plan))
            step, live = leg.end_step, live[~stops.is_over[live]]
            before, remaining = remaining, live.size * (1 - step / n_rounds) if n_rounds else 0.0
            report(before - remaining)
            if step >= n_rounds:
                break

    def _weigh_steps(self, n_taken: float) -> None:
        """Warn, once, if the paths spend much of their time where the steps are too long."""
        self._n_taken += n_taken
        share = self._planner.unresolved[0] / max(self._n_taken, _ENOUGH_STEPS)
        if share > _MOSTLY_UNRESOLVED and not self._has_warned:
            self._has_warned = True
            warn(
                f"in {min(share, 1):.0%} of the steps a coefficient changes too fast (|slope|·h is above 1), "
                f"which distorts the law of the paths; raise n_steps well above {self.run.n_steps:,}"
            )

    @contextlib.contextmanager
    def _paced(self, work_per_step: float, remaining: int) -> Iterator[int]:
        """Yield the steps of the next leg, and size the one after by how long this one took."""
        n_steps, start = min(max(int(self._leg_work / work_per_step), 1), remaining), time.perf_counter()
        yield n_steps
        speed = n_steps * work_per_step / max(time.perf_counter() - start, 1e-6)
        self._leg_work = min(speed * _LEG_SECONDS, _LEG)

    def _batches(self, rows: range, kernels: Kernels) -> Iterator[tuple[slice, Plan, float]]:
        """Yield each batch's place among `rows`, its plan, and the cost of one of its steps."""
        size = max(_BATCH // math.prod(self.run.state_shape), min(_BATCH, 2 * LANES * thread_count()))
        for part in pieces(range(len(rows)), size):
            yield as_slice(part), *self._planner.plan(rows[as_slice(part)], kernels)


def _share(n_paths: int, work_per_path: float, n_threads: int) -> int:
    """Return the paths for a task: whole tiles, unless that would leave a thread idle."""
    worthwhile = math.ceil(_TASK / max(work_per_path, 1))
    if n_paths >= LANES * n_threads:
        return -(-worthwhile // LANES) * LANES
    return max(worthwhile, -(-n_paths // n_threads))


def _relay(
    plan: Plan, whole: Leg, report: Report, x: Floats, out: NDArray[Any], lost: NDArray[np.bool_]
) -> None:
    """Step through one leg while the noise of the next is drawn; the first leg only draws."""
    n_paths, piece = plan.streams.size, max(_RELAY_PIECE // plan.sizes.noise, LANES)
    length = max(_RELAY_LEG // (n_paths * plan.sizes.noise), piece)
    stock = np.empty((2, n_paths, (plan.sizes.noise + plan.sizes.brownian) * length))
    legs = [
        range(whole.first_step, whole.first_step),
        *pieces(range(whole.first_step, whole.end_step), length),
    ]
    for k, (steps, coming) in enumerate(zip(legs, [*legs[1:], range(0)], strict=True)):
        leg = whole._replace(first_step=steps.start, end_step=steps.stop, paths_per_task=piece)
        given = plan, leg, x.copy(), x, out, lost, stock[k % 2], stock[1 - k % 2]
        run_tasks(relay_paths, n_paths * (1 + -(-len(coming) // piece)), *given, scratch=scratch_for(plan))
        report(n_paths * len(steps) / (whole.end_step - whole.first_step))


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
