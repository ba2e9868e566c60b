"""Stopping times, found without storing a path."""

import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import grid
from fastlevy._progress import Progress, checked_progress, reporter
from fastlevy.engine import grid_bias
from fastlevy.engine.options import RunOptions, check_process, make_run, takes
from fastlevy.engine.regions import SIDES, Region
from fastlevy.engine.run import Run, time_after
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.engine.stopping_times import StoppingTimes
from fastlevy.engine.watching import Stops
from fastlevy.processes.process import Function, Process

MONITORS = ("grid", "continuous")
TOLERANCE, _TOLERANCES = 1e-3, (1e-8, 0.1)
_BYTES_PER_PATH, _BYTES_PER_COMPONENT = 32, 48


@takes(RunOptions)
def first_passage(
    process: Process,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    distance: Function | None = None,
    monitor: str = "grid",
    tolerance: float | None = None,
    progress: Progress = False,
    **options: Unpack[RunOptions],
) -> StoppingTimes:
    """Find when each path first leaves a region, and where it lands.

    A path costs nothing once it has left. One that starts outside stops at time 0.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    lower, upper : float or array_like, optional
        A path leaves when it is at or beyond either. For a vector they are the sides of a box:
        a number, or one for each component, with None or an infinity for an open side. Both may
        also be given in `per_path`.
    distance : function, optional
        In their place, `g(x, t, *args)`: the distance to the edge of any region, which may move,
        positive inside. It gets an SDE's `args`.
    monitor : {"grid", "continuous"}
        "continuous" gives the exit of the process itself, whatever the steps. "grid" looks only
        at the ends of steps, so it equals a scan of `simulate` and runs long; it warns when that
        is probably by more than a tenth.
    tolerance : float, optional
        For "continuous", the relative error to aim at, from 1e-8 to 0.1. The default is 0.001.
    progress : bool or function, optional
        Whether to show a progress bar; or a function that is called with the paths done and the total.
    **options

    Examples
    --------
    >>> cauchy = fl.LevyMotion(fl.Stable(1.0))
    >>> run = {"monitor": "continuous", "t_end": 50, "n_paths": 10_000, "rng": 1}
    >>> round(fl.first_passage(cauchy, lower=-1, upper=1, **run).mean(), 1)
    1.0
    """
    by_path = set(given) if isinstance(given := options.get("per_path"), Mapping) else set()
    region = Region.of(check_process(process), lower, upper, distance, by_path)
    if check.choice("monitor", monitor, MONITORS) == "continuous":
        tolerance = TOLERANCE if tolerance is None else check.real("tolerance", tolerance, *_TOLERANCES)
        run = make_run(
            process, _by_jumps("monitor='continuous'", options), region=region, tolerance=tolerance
        )
    elif tolerance is not None:
        raise ValueError("tolerance belongs to monitor='continuous'; the grid's error is set by its steps")
    else:
        run = make_run(process, options, region=region)
    _check_memory(run)
    sides = None if region.distance else _checked_sides(run)
    stepper = Stepper(run)
    stops = _stops(stepper, progress, grid_bias.n_pilots(run))
    time = stops.when if monitor == "continuous" else time_after(stops.when, run.t_end, run.n_steps)
    found = _result(run, stops, time, sides)
    if region.distance and not (stops.when != 0).any():
        check.warn("every path starts outside the region; the distance must be positive inside")
    elif monitor == "grid":
        grid_bias.warn_if_large(stepper, stops)
    return found


@takes(RunOptions)
def first_jumps(
    process: Process, *, threshold: float = 1.0, progress: Progress = False, **options: Unpack[RunOptions]
) -> StoppingTimes:
    """Find when the noise L first jumps by more than `threshold`, and X just after.

    The times are exact, not points of the grid, because the paths follow the jump scheme; its
    cut-off is lowered to `threshold` if need be.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    threshold : float
        The size of the jump; for a vector, its Euclidean length.
    progress : bool or function, optional
        Whether to show a progress bar; or a function that is called with the paths done and the total.
    **options

    Examples
    --------
    >>> cauchy = fl.LevyMotion(fl.Stable(1.0))
    >>> round(fl.first_jumps(cauchy, threshold=2, n_paths=10_000, n_steps=8, rng=1).rate(), 1)  # 1/π
    0.3
    """
    run = make_run(
        process, _by_jumps("first_jumps", options), threshold=check.positive("threshold", threshold)
    )
    _check_memory(run)
    stops = _stops(Stepper(run), progress)
    return _result(run, stops, stops.when, None)


def _stops(stepper: Stepper, progress: Progress, n_coarse: int = 0) -> Stops:
    with reporter(checked_progress(progress), stepper.run.n_paths) as report:
        return stepper.stop(n_coarse, report=report)


def _by_jumps(who: str, options: Any) -> dict[str, Any]:
    if options.get("scheme") not in (None, "jump"):
        raise ValueError(
            f"{who} needs scheme 'jump', the only one that sees single jumps; got {options['scheme']!r}"
        )
    return {**options, "scheme": "jump"}


def _check_memory(run: Run) -> None:
    n_bytes = run.n_paths * (_BYTES_PER_PATH + _BYTES_PER_COMPONENT * math.prod(run.state_shape))
    check.fits_in_memory(f"{run.n_paths:,} paths", n_bytes, "run them in parts with first_path")


def _checked_sides(run: Run) -> Floats:
    """Return the barriers by (side, path, component)."""
    parameters = run.parameters(range(run.n_paths))
    sides = grid(math.prod(run.state_shape), *(parameters[name] for name in SIDES)).transpose(0, 2, 1)
    if (crossed := (sides[0] >= sides[1]).any(axis=1)).any():
        raise ValueError(f"lower must be below upper, but is not for path {crossed.argmax()} of per_path")
    return sides


def _result(run: Run, stops: Stops, time: Floats, sides: Floats | None) -> StoppingTimes:
    """Tell the paths that stopped from those still running and those that were lost."""
    stopped, states = np.isfinite(time), stops.where.reshape(run.n_paths, -1)
    failed = ~stopped & ~np.isfinite(states).all(axis=1)
    warn_of_overflow(run, int(failed.sum()))  # one that left by way of infinity did leave
    states[~stopped] = np.nan
    barriers = () if sides is None else _crossed(states, sides, stopped)
    return StoppingTimes(
        np.where(stopped, np.minimum(time, run.t_end), np.nan),
        stops.where,
        failed,
        run.t_end,
        run.seed,
        *barriers,
    )


def _crossed(states: Floats, sides: Floats, stopped: Any) -> tuple[Any, Any]:
    """Return the side and component of the barrier that each path is furthest beyond."""
    with np.errstate(invalid="ignore"):
        below, above = np.fmax(sides[0] - states, -math.inf), np.fmax(states - sides[1], -math.inf)
    component = np.zeros(len(states), np.int64)
    if states.shape[1] > 1:
        component = np.maximum(below, above).argmax(axis=1)
        below, above = (np.take_along_axis(each, component[:, None], axis=1) for each in (below, above))
    return (2 * (above > below).view(np.int8)[:, 0] - 1) * stopped, (component + 1) * stopped - 1
