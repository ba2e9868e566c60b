"""Drive the compiled tasks: cut a run into batches of paths, legs of steps, and tasks."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats, warn
from fastlevy._kernel.compiler.jit import require_jit
from fastlevy._kernel.threads.pool import run_tasks, thread_count
from fastlevy._progress import Report, ignore
from fastlevy._ranges import as_slice, pieces
from fastlevy.engine.observer import Observer
from fastlevy.engine.planner import Planner
from fastlevy.engine.regions import Region
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Scheme
from fastlevy.engine.tasks.intervals import record_intervals, split_off
from fastlevy.engine.tasks.observing import Job
from fastlevy.engine.tasks.recording import Leg, record_paths, relay_paths
from fastlevy.engine.tasks.tile import Kernels, Plan, scratch_for
from fastlevy.laws.noise import LANES

# Sizes in Euler steps of one component of one path.
_LEG = 1 << 25  # at most, between returns to Python, where Ctrl-C is heard
FIRST_LEG = _LEG // 64  # for a user's function, which may cost anything
_TASK = 1 << 15  # at least, so that a small run stays on one thread
_RELAY_LEG = 1 << 18  # of noise drawn ahead; it stays in the cache
_RELAY_PIECE = 1 << 14

_LEG_SECONDS = 0.15
_BATCH = 1 << 15  # components laid out at once, which bounds the memory of their constants
_INTERVALS = 1 << 10  # of a timetable, laid out at once
_UNOBSERVED, _OBSERVED_COLUMNS = 1 << 20, 128  # values held before they are observed; what fills a tile
_MOSTLY_UNRESOLVED, _ENOUGH_STEPS = 0.25, 200  # a share of the steps, of at least so many


class Stepper:
    """Advances any rows of one run. Making one compiles the model, if need be."""

    def __init__(self, run: Run, *, quiet: bool = False, scheme: Scheme | None = None) -> None:
        require_jit()
        self.run, self.planner = run, Planner(run, scheme)
        self._recorder = record_paths if run.timetable else self.planner.scheme.recorder(run)
        # A scheme's own recorder takes the steps itself, and so need not wait for the scheme's kernel.
        self._recording = self.planner.kernels() if self._recorder is record_paths else Kernels(0)
        self._leg_work: float = _LEG if self.planner.is_built_in else FIRST_LEG
        self.n_taken, self._is_quiet = 0.0, quiet or run.is_measured

    @classmethod
    def briefly_from(cls, run: Run, points: Floats, region: Region | None = None) -> Self:
        """Return a stepper from some points to a run's first saved time, as its first path, never reset."""
        brief = run.starting_from(points).evenly(
            run.step_size * run.save_every, run.save_every, run.save_every
        )
        no_resets = {"reset_rate": np.zeros(len(points))} if run.process._is_reset() else {}
        changes: Any = {"dtype": "float64", "region": region, "per_path": {**brief.per_path, **no_resets}}
        return cls(dataclasses.replace(brief, **changes), quiet=True)

    @property
    def code(self) -> Any:
        """A key for the compiled model and region."""
        return self.planner.code

    @property
    def cost(self) -> float:
        """The cost of one step of the first path, in Euler steps of one component."""
        return self.planner.plan(range(1), self._recording)[1]

    def record(
        self, rows: range, columns: range, x: Floats, out: NDArray[Any], report: Report = ignore
    ) -> NDArray[np.bool_]:
        """Fill `out` with some rows and columns of the ensemble, and return which rows overflowed.

        `x` holds what the paths carry at the column before these, or at the start, and is moved on to
        the last of them. Both arrays are contiguous.
        """
        lost = (self._observe if self.run.observable else self._record)(rows, columns, x, out, report)
        if not self._is_quiet and self.doubt:
            self._is_quiet = True
            warn(self.doubt)
        is_finite = np.isfinite(x[:, : -self.run.n_hidden] if self.run.n_hidden else x)
        return lost if is_finite.all() else lost | ~is_finite.reshape(len(rows), -1).all(axis=1)

    def _observe(self, rows: range, columns: range, x: Floats, out: Any, report: Report) -> NDArray[np.bool_]:
        """Record the states a piece at a time, and keep the observable of each piece."""
        d, lost = math.prod(self.run.state_shape), np.zeros(len(rows), bool)
        height = max(_UNOBSERVED // (d * min(len(columns), _OBSERVED_COLUMNS)), 2 * LANES * thread_count())
        for part in map(as_slice, pieces(range(len(rows)), height)):
            own = rows[part]
            observer = Observer(self.run, own, columns, out[part], lost[part])
            if self.relays(own, columns):
                self._relay(own, columns, x[part], observer, lost[part], report)
                continue
            for span in pieces(columns, max(_UNOBSERVED // (d * len(own)), 2)):
                states, job = observer.piece(span)
                self._record(own, span, x[part], states, ignore)
                observer.keep(span, job.done())
                report(len(own) * len(span) / len(columns))
        return lost

    def _record(self, rows: range, columns: range, x: Floats, out: Any, report: Report) -> NDArray[np.bool_]:
        lost, intervals, n_threads = np.zeros(len(rows), bool), _intervals_to(columns), thread_count()
        steps = self._steps_of(intervals)
        whole = Leg(steps.start, steps.stop, 0, self.run.save_every, columns.start, len(columns))
        for part in self.batches(rows):
            own, arrays = rows[part], (x[part].reshape(-1), out[part].reshape(-1), lost[part])
            if self.relays(own, columns):
                self._relay(own, columns, *arrays, report)
                continue
            for task, plan, cost, stretch, more in self._stretches(own, intervals):
                step = stretch.start
                while step < stretch.stop:
                    with self.paced(len(own) * cost, stretch.stop - step) as n_steps:
                        share = task_share(len(own), n_steps * cost, n_threads, plan.n_lanes)
                        leg = whole._replace(first_step=step, end_step=step + n_steps, paths_per_task=share)
                        given = plan, leg, arrays[0].copy(), *arrays, *more
                        run_tasks(task, -(-len(own) // share), *given, scratch=scratch_for(plan))
                    step += n_steps
                    report(len(own) * n_steps / len(steps))
            self.n_taken += len(own) * len(steps)
        return lost

    def relays(self, rows: range, columns: range) -> bool:
        """Return whether there are threads to spare, and enough noise for them to draw."""
        run = self.run
        n_draws = len(self._steps_of(_intervals_to(columns))) * self.planner.code[1].noise
        if n_draws <= 2 * _RELAY_PIECE or run.n_summed > 1 or run.timetable or len(rows) >= thread_count():
            return False
        if run.n_hidden:  # such noise must be drawn in turn
            return False
        return bool(self.planner.plan(rows, self._recording)[0].noise.draw)

    def _relay(self, rows: range, columns: range, x: Floats, out: Any, lost: Any, report: Report) -> None:
        """Step through one leg while the noise of the next is drawn, and any `Observer` takes the last."""
        plan = self.planner.plan(rows, self.planner.kernels())[0]
        every = self.run.save_every
        n_paths = len(rows)
        piece = max(_RELAY_PIECE // plan.sizes.noise, LANES)
        whole = self._steps_of(_intervals_to(columns))
        x = x.ravel()
        length = max(_RELAY_LEG // (n_paths * plan.sizes.noise), piece)
        stock = np.empty((2, n_paths, (plan.sizes.noise + plan.sizes.brownian) * length))
        observer = out if isinstance(out, Observer) else None
        job = Job()
        legs = [whole[:0], *pieces(whole, length)]
        for k, (steps, coming) in enumerate(zip(legs, [*legs[1:], range(0)], strict=True)):
            before, due = columns, job
            if observer:
                columns = range(steps.start // every + (steps.start > 0), steps.stop // every + 1)
                out, job = observer.piece(columns)
            leg = Leg(steps.start, steps.stop, piece, every, columns.start, len(columns))
            n_own = n_paths * (1 + -(-len(coming) // piece))
            given = plan, leg, x.copy(), x, out.ravel(), lost, stock[k % 2], stock[1 - k % 2], due, n_own
            run_tasks(relay_paths, n_own + due.n_tasks, *given, scratch=scratch_for(plan))
            if observer and k:
                observer.keep(before, due.values)
            report(n_paths * len(steps) / len(whole))
        if observer:
            observer.keep(columns, job.done())
        self.n_taken += n_paths * len(whole)

    def _steps_of(self, intervals: range) -> range:
        """Return the steps in some of the intervals between saved times."""
        if timetable := self.run.timetable:
            return range(timetable.steps[intervals.start], timetable.steps[intervals.stop])
        return range(intervals.start * self.run.save_every, intervals.stop * self.run.save_every)

    def _stretches(self, rows: range, intervals: range) -> Iterator[tuple[Any, Plan, float, range, Any]]:
        """Yield each task that records some intervals, with its plan, cost, steps and other arguments."""
        run, planner = self.run, self.planner
        if run.timetable is None:
            yield self._recorder, *planner.plan(rows, self._recording), self._steps_of(intervals), ()
            return
        is_stacked = not run.varies and planner.scheme.takes_step_sizes(run)
        for span in pieces(intervals, _INTERVALS if is_stacked else 1):
            sizes = run.timetable.step_sizes[as_slice(span)]
            plan, cost = planner.plan(rows, self._recording, sizes if sizes.size > 1 else sizes.item())
            plan, own = split_off(plan, run.timetable, span, run.increments is not None)
            yield record_intervals, plan, cost, self._steps_of(span), (own,)

    def paths(self) -> Floats:
        """Return the whole of a small ensemble, by (path, time, component)."""
        run, rows = self.run, range(self.run.n_paths)
        paths = np.empty((run.n_paths, run.n_saved, *run.state_shape))
        self.record(rows, range(run.n_saved), run.carried(rows), paths)
        return paths.reshape(run.n_paths, run.n_saved, -1)

    @property
    def unresolved(self) -> float:
        """The share of the steps so far in which |slope|·h was above 1."""
        return min(float(self.planner.tallies[0] / max(self.n_taken, _ENOUGH_STEPS)), 1.0)

    @property
    def stiff(self) -> float:
        """The share of a reference run's steps so far that were taken again in sub-steps."""
        return float(self.planner.tallies[1] / max(self.n_taken, 1))

    @property
    def doubt(self) -> str:
        """What there is to say of the steps taken so far, if their error was not measured."""
        if self.planner.tallies[0] <= allowed_unresolved(self.n_taken):
            return self.run.caveat
        return (
            f"in {self.unresolved:.0%} of the steps a coefficient changes too fast (|slope|·h is above 1), "
            f"which distorts the law of the paths; raise n_steps well above {self.run.n_steps:,}"
        )

    @contextlib.contextmanager
    def paced(self, work_per_step: float, remaining: int) -> Iterator[int]:
        """Yield the steps of the next leg, and size the one after by how long this one took."""
        n_steps, start = min(max(int(self._leg_work / work_per_step), 1), remaining), time.perf_counter()
        yield n_steps
        speed = n_steps * work_per_step / max(time.perf_counter() - start, 1e-6)
        self._leg_work = min(speed * _LEG_SECONDS, _LEG)

    def batches(self, rows: range) -> Iterable[slice]:
        """Return each batch's place among `rows`."""
        size, fewest = (
            _BATCH // math.prod(self.run.carried_shape),
            2 * self.planner.scheme.n_lanes * thread_count(),
        )
        if len(rows) > fewest and self.run.process._has_long_steps():
            size = min(size, int(_LEG / self.cost))  # a leg is at least one step of a batch
        if len(rows) <= size:
            return [slice(None)]
        return map(as_slice, pieces(range(len(rows)), max(size, min(_BATCH, fewest))))


def allowed_unresolved(n_taken: float) -> float:
    """Return how many of some steps may be too long for the drift, without a warning."""
    return _MOSTLY_UNRESOLVED * max(n_taken, _ENOUGH_STEPS)


def task_share(n_paths: int, work_per_path: float, n_threads: int, n_lanes: int) -> int:
    """Return the paths for a task: whole tiles, unless that would leave a thread idle."""
    worthwhile = math.ceil(_TASK / max(work_per_path, 1))
    if n_paths >= n_lanes * n_threads:
        return -(-worthwhile // n_lanes) * n_lanes
    return max(worthwhile, -(-n_paths // n_threads))


def _intervals_to(columns: range) -> range:
    """Return the intervals between saved times that end at some columns."""
    return range(max(columns.start - 1, 0), columns.stop - 1)
