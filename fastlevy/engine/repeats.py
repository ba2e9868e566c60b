"""Take a short run again with other numbers, as a fit by simulation does many thousand times.

Checking a run and planning it take many times as long as a path of a thousand steps. So the plan of a
short run is kept. It serves any later call with the same keywords, but for the seed, and a model of the
same `_outline`. Only what depends on the model's numbers is made anew.
"""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numba
import numpy as np

from fastlevy._kernel.threads.pool import run_tasks, thread_count, typed_launcher
from fastlevy._value import altered, remember
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.stepper import FIRST_LEG, Stepper, allowed_unresolved, task_share
from fastlevy.engine.tasks.recording import Leg, record_paths
from fastlevy.engine.tasks.tile import PLAN_TYPE, scratch_for
from fastlevy.processes.process import Process

# The keywords whose values are plain numbers or names.
_PLAIN = frozenset(
    {"t_start", "t_end", "n_steps", "dt", "n_paths", "first_path", "save_every", "scheme", "rng"}
)
_PLAIN_TYPES = frozenset({int, float, str, np.int64, np.float64, type(None)})
_MOST_KEPT = 32
_NONE_CLIPPED = np.zeros(0, bool)  # only float32 clips


@functools.cache
def _launcher() -> Any:
    floats = numba.float64[::1]
    kinds = PLAN_TYPE, numba.typeof(Leg(0, 0, 0)), floats, floats, floats, numba.typeof(_NONE_CLIPPED)
    return typed_launcher(record_paths, kinds)


class Repeat:
    """A run that takes a single leg, and all that is fixed about it."""

    def __init__(self, stepper: Stepper) -> None:
        run, self._planner = stepper.run, stepper.planner
        self._plan, cost = self._planner.plan(range(run.n_paths), self._planner.kernels())
        share = task_share(run.n_paths, run.n_steps * cost, thread_count(), self._plan.n_lanes)
        self._leg = Leg(0, run.n_steps, share, run.save_every, 0, run.n_saved)
        self._n_tasks, self._scratch = -(-run.n_paths // share), scratch_for(self._plan)
        self._shapes = (run.n_paths, run.n_saved, *run.state_shape), (run.n_paths, *run.state_shape)
        self._allowed, self._blank = allowed_unresolved(stepper.n_taken), Ensemble._of(run, None, {})

    def take(self, process: Process, seed: int) -> Ensemble | None:
        """Return the paths, or None if they call for a warning, which a run in full will give."""
        plan, paths, x = self._planner.refilled(self._plan, process, seed), *map(np.empty, self._shapes)
        x[...] = process.x0
        ends = np.empty(x.size)
        given = plan, self._leg, x.ravel(), ends, paths.ravel(), _NONE_CLIPPED
        run_tasks(record_paths, self._n_tasks, *given, scratch=self._scratch, launch=_launcher())
        if plan.tallies.item() > self._allowed or np.count_nonzero(np.isfinite(ends)) < ends.size:
            return None
        return altered(self._blank, paths=paths, process=process, seed=seed, parameters={})


kept: dict[Hashable, Repeat] = {}


def outline(process: Any, options: Mapping[str, Any]) -> Hashable | None:
    """Return what calls have in common if they can share a plan, or None if this one shares with none."""
    if not isinstance(process, Process) or not options.keys() <= _PLAIN:
        return None
    others = {**options, "rng": None}
    kinds = tuple(map(type, others.values()))  # n_steps=8.0 equals 8, but is refused
    model = process._outline() if _PLAIN_TYPES.issuperset(kinds) else None
    return model and (model, kinds, *others.items())


def keep(key: Hashable, stepper: Stepper) -> None:
    """Keep the plan of a run that has been taken, if it is short and its step was given."""
    run = stepper.run
    is_plain = run.aim is None and not run.varies and stepper.planner.scheme.takes_increments
    is_short = is_plain and run.n_paths * run.n_steps * stepper.cost <= FIRST_LEG
    if is_short and not stepper.relays(range(run.n_paths), range(run.n_saved)):
        remember(kept, key, Repeat(stepper), _MOST_KEPT)
