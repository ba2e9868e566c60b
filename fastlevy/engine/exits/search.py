"""Drive the tasks that advance paths until they stop."""

import itertools

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.maths.philox import MAX_STEPS
from fastlevy._kernel.threads.pool import run_tasks, thread_count
from fastlevy._progress import Report, ignore
from fastlevy.engine.stepper import Stepper, task_share
from fastlevy.engine.tasks.recording import Leg
from fastlevy.engine.tasks.tile import Clock, Kernels, Plan, scratch_for
from fastlevy.engine.tasks.watching import MAX_TASK, Stops, watch_paths
from fastlevy.engine.timetable import Timetable


def find_stops(
    stepper: Stepper, n_coarse: int = 0, *, most_events: int = MAX_STEPS, report: Report = ignore
) -> Stops:
    """Run each path until it stops. `where` is the last state of one that never does.

    After `most_events`, which on the grid are steps, a path is left as it is.
    """
    run, rows, kernels = stepper.run, range(stepper.run.n_paths), stepper.planner.kernels()
    stops = Stops(
        np.full(len(rows), np.nan), run.starts(rows), np.full(n_coarse, np.nan), np.zeros(len(rows), bool)
    )
    # Between the steps, a path takes as many events as it needs.
    n_rounds = most_events if run.is_continuous else min(most_events, run.n_steps)
    for part in stepper.batches(rows):
        plan, cost = stepper.planner.plan(rows[part], kernels)
        where = stops.where[part].reshape(plan.streams.size, -1)
        own = Stops(stops.when[part], where.reshape(-1), stops.coarse[part], stops.is_over[part])
        x = np.zeros((len(where), plan.n_kept))
        x[:, : plan.sizes.state + run.n_hidden] = run.carried(rows[part]).reshape(len(x), -1)
        if run.timetable:
            _watch_at_times(stepper, run.timetable, rows[part], kernels, x.reshape(-1), own, report)
        else:
            _watch(stepper, plan, cost, n_rounds, run.save_every, x.reshape(-1), own, report)
        running = np.flatnonzero(np.isnan(own.when))
        where[running] = x[running, : plan.sizes.state]
    steps = stops.when if kernels.scan else (stops.when - run.t_start) / run.step_size
    stepper.n_taken += np.fmin(steps, run.n_steps).sum()
    return stops


def _watch_at_times(
    stepper: Stepper,
    timetable: Timetable,
    rows: range,
    kernels: Kernels,
    x: Floats,
    stops: Stops,
    report: Report,
) -> None:
    """Watch one interval after another, and look at the end of each."""
    for k, (before, after) in enumerate(itertools.pairwise(timetable.steps.tolist())):
        if not (running := ~stops.is_over).any():
            break
        plan, cost = stepper.planner.plan(rows, kernels, timetable.step_sizes[k].item())
        first = plan.clock.first_step + before
        plan = plan._replace(clock=Clock(first, first, timetable.times[k].item()))
        _watch(stepper, plan, cost, after - before, after - before, x, stops, ignore)
        stops.when[running] += before
        report(int((running & stops.is_over).sum()))
    report(int((~stops.is_over).sum()))


def _watch(
    stepper: Stepper,
    plan: Plan,
    cost: float,
    n_rounds: int,
    every: int,
    x: Floats,
    stops: Stops,
    report: Report,
) -> None:
    step, live, remaining = 0, np.flatnonzero(~stops.is_over), float(plan.streams.size)
    while live.size:
        with stepper.paced(live.size * cost, n_rounds - step) as n_steps:
            # Lanes idle only when a task has few paths left, so tasks are made large.
            n_threads = thread_count()
            share = task_share(live.size, n_steps * cost, n_threads, plan.n_lanes)
            share = max(share, live.size // (2 * n_threads))
            leg = Leg(step, step + n_steps, min(share, MAX_TASK), every)
            given = plan, leg, live, x.copy(), x, stops
            run_tasks(watch_paths, -(-live.size // leg.paths_per_task), *given, scratch=scratch_for(plan))
        step, live = leg.end_step, live[~stops.is_over[live]]
        before, remaining = remaining, live.size * (1 - step / n_rounds) if n_rounds else 0.0
        report(before - remaining)
        if step >= n_rounds:
            break
