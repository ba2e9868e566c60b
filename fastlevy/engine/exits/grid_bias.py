"""Judge how much a grid of steps misses of a process's exits, at next to no cost.

Some paths are followed a little further, until a grid of twice the step sees them outside too.
The error goes as a known power of the step, so the difference between the two gives it
(Richardson's extrapolation). Where the grid sees too few exits for that, it is asked whether it
could see one at all.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats, warn
from fastlevy.engine.exits.search import find_stops
from fastlevy.engine.rays import ray_points
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.engine.tasks.watching import Stops
from fastlevy.processes.process import REFUSALS

_TOO_MUCH = 0.1
_PILOTS, _FEW_PILOTS = 1024, 512  # paths
_CHEAP = 1 << 18  # steps, that a run of few paths may spend on more
_FEW_EXITS = 100
_SEED = 0
_TRIALS, _BLIND = 64, 0.8  # steps from each side, and the share that must come back


def n_pilots(run: Run) -> int:
    """Return how many paths to follow on both grids."""
    return min(run.n_paths, _PILOTS) if not (run.is_continuous or run.timetable) else 0


def warn_if_large(run: Run, stops: Stops) -> None:
    """Warn if exits come more than a tenth later on the grid, or more rarely, than they really do."""
    if run.timetable or run.increments or (run.n_saved == 2 and not run.origin):
        return  # those times are the very ones that are meant

    def tried(trial: Callable[[Run], bool]) -> bool:
        """Judge by paths of our own, which are the same for every seed and so need running only once."""
        return run.remembered((trial, Stepper(run).code), lambda: trial(dataclasses.replace(run, seed=_SEED)))

    if run.n_saved == 2:  # the one step of an earlier run, which was taken over
        is_large = True
    elif _can_afford_pilots(run, stops):
        is_large = tried(_is_large_for_pilots)
    else:
        is_large = _is_large(run, stops, lambda: tried(_is_blind))
    if is_large:
        remedy = "take more steps" if run.process.noise._memory else "pass monitor='continuous'"
        warn(
            f"steps of {run.step_size * run.save_every:.3g} probably miss more than a tenth of the exits, "
            "or see them that much too late, since a path can leave and come back between two; "
            f"{remedy}"
        )


def _can_afford_pilots(run: Run, stops: Stops) -> bool:
    """Return whether a run has too few paths to judge by, and more would cost little."""
    if run.n_paths >= _FEW_PILOTS or run.varies:
        return False
    mean_steps = np.fmin(stops.when, run.n_steps).sum() / run.n_paths * math.prod(run.state_shape)
    return mean_steps * _FEW_PILOTS < _CHEAP


def _is_large(run: Run, stops: Stops, is_blind: Callable[[], bool]) -> bool:
    return _extrapolated_excess(run, stops) > _TOO_MUCH or (
        int(np.count_nonzero(stops.when > 0)) < _FEW_EXITS and is_blind()
    )


def _is_large_for_pilots(run: Run) -> bool:
    pilots = dataclasses.replace(run, n_paths=_FEW_PILOTS)
    return _is_large(pilots, find_stops(Stepper(pilots), _FEW_PILOTS), lambda: _is_blind(run))


def _mean_wait(steps: Floats, last: int) -> tuple[float, Floats]:
    """Return the steps at risk for each exit, and each path's share in the relative error of that."""
    at_risk, left = np.fmin(steps, last), (steps > 0) & (steps <= last)
    total, count = max(float(at_risk.sum()), 1.0), max(int(left.sum()), 1)
    return total / count, at_risk / total - left / count


def _extrapolated_excess(run: Run, stops: Stops) -> float:
    """Return by what share the true rate of exits probably exceeds the grid's."""
    last = run.n_steps - run.n_steps % (2 * run.save_every)
    (fine, fine_shares), (coarse, coarse_shares) = (
        _mean_wait(steps, last) for steps in (stops.when[: stops.coarse.size], stops.coarse)
    )
    ratio = coarse / fine
    if not 1 - 1 / ratio > 2 * math.sqrt(((coarse_shares - fine_shares) ** 2).sum()):  # standard errors
        return 0.0
    order = run.process._roughness(run.extremes)
    share = (ratio - 1) / (2**order - 1)  # of the grid's time
    return share / (1 - share) if share < 1 else math.inf


def _are_outside(run: Run, points: Floats) -> NDArray[np.bool_]:
    return find_stops(Stepper.briefly_from(run, points, run.region), most_events=0).is_over


def _landing_places(run: Run) -> Floats:
    """Return a point on each side of the region, some 20% to 40% further out than its edge."""
    rays = ray_points(run.starts(range(1)).ravel())
    is_outside = _are_outside(run, rays.reshape(-1, rays.shape[-1])).reshape(rays.shape[:2])[:, :-1]
    places = rays[np.arange(len(rays)), is_outside.argmax(axis=1) + 1]
    return places[is_outside.any(axis=1) & ~is_outside[:, 0]]


def _is_blind(run: Run) -> bool:
    """Return whether, on some side, a path that has left the region is back within one step."""
    dynamics = run.process._dynamics(run.stream_version)
    if not (dynamics.drift or dynamics.wall or dynamics.reset):
        return False
    with contextlib.suppress(*REFUSALS):
        places = np.repeat(_landing_places(run), _TRIALS, axis=0)
        if places.size:
            later = find_stops(Stepper.briefly_from(run, places)).where.reshape(places.shape)
            is_back = ~_are_outside(run, later) & np.isfinite(later).all(axis=1)
            return bool((is_back.reshape(-1, _TRIALS).mean(axis=1) > _BLIND).any())
    return False
