"""Stopping times, found without storing a path."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._progress import Progress, checked_progress, reporter
from fastlevy.engine.accuracy.control import checked, settled
from fastlevy.engine.exits import clocked, grid_bias
from fastlevy.engine.exits.search import find_stops
from fastlevy.engine.exits.sides import checked_sides, set_on_sides, side_of_box, side_of_distance
from fastlevy.engine.keywords import AimedOptions, RunOptions, takes
from fastlevy.engine.options import check_process, make_run
from fastlevy.engine.overflow import warn_of_overflow
from fastlevy.engine.regions import Region
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.engine.stopping_times import StoppingTimes
from fastlevy.engine.tasks.watching import Stops
from fastlevy.processes.process import Function, Process
from fastlevy.processes.random_walk import RandomWalk
from fastlevy.processes.subordinated import Subordinated

MONITORS = ("grid", "continuous")
TOLERANCE, _TOLERANCES = 1e-3, (1e-8, 0.1)
_SLACK = 2.0**-40
_BYTES_PER_PATH, _BYTES_PER_COMPONENT = 32, 56


class _Default(str):
    """A value that can be told from the same one given by name."""


_BY_DEFAULT = _Default("grid")


@takes(RunOptions)
def first_passage(
    process: Process,
    *,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    distance: Function | None = None,
    monitor: str = _BY_DEFAULT,
    tolerance: float | None = None,
    progress: Progress = False,
    **options: Unpack[RunOptions],
) -> StoppingTimes:
    """Find when each path first leaves a region, and where it lands.

    No path is stored, and a path costs nothing once it has left. One that starts outside stops at once.

    Parameters
    ----------
    process : Process
        The model.
    lower, upper : float or array_like, optional
        A path leaves when it is at or beyond either. For a vector they are the sides of a box:
        a number, or one for each component, with None or an infinity for an open side. For a different
        barrier on each path, give them in `per_path`.
    distance : function, optional
        In place of those, ``g(x, t, *args)``: the distance to the edge of any region, which may move.
        It is positive inside, and NaN counts as outside. It gets an SDE's `args`. A value below the true
        distance only costs time. A function that overstates it, as r² − x² does, is scaled down by its
        slope at the edge, measured along the axes from the first path's start.
    monitor : {"grid", "continuous"}
        "continuous" gives the exit of the process itself. "grid" looks only at the times that `simulate`
        would save, so it misses a path that leaves and returns between two of them. The default is "grid",
        except for a `RandomWalk` with no `times`. Only "grid" works with `times`, `increments` or
        `FractionalStable` noise.
    tolerance : float, optional
        For "continuous", the relative error to aim at, from 1e-8 to 0.1. The default is 0.001.
        For "grid", as for `simulate`.
    progress : bool, None or function, optional
        True shows a progress bar, and None shows one only on a terminal. A function is called with the
        paths done and the total. A path counts in proportion to its steps, and in full once it stops.
    **options

    Returns
    -------
    StoppingTimes
        Each path's exit time and landing point. The times are not durations: they run from `t_start` to
        `t_end`.

    Notes
    -----
    **Grid monitoring** equals a scan of the paths that `simulate` gives with the same arguments. Its times
    are too long, by an error that falls only as h^(1/α) with the spacing h. It warns when that error is
    probably over 10%. To judge, it follows some paths on a grid of twice the spacing too. Where exits are
    few, it checks whether a path that starts outside is back by the next look.

    **Continuous monitoring** runs the jump scheme, with a cut-off and a step that shrink near the edge.
    Any jump that could leave is therefore exact, and an excursion that a steep drift undoes at once is
    still seen. The steps also shrink where the drift, the noise or the barrier changes quickly, so
    `n_steps` or `dt` sets only the longest step. If you give neither, trial runs shorten the longest step
    until the distribution of the exit times stops changing. After a million events, a path gets no step
    below a thousandth of the longest, and the run warns if many paths needed shorter ones.

    A model's `boundary` then acts at every moment, also if it is a function, and the barrier is checked
    before it acts. So `upper` at a neuron's threshold gives the time of its first spike.

    For 1 < α < 2, many paths land closer to the edge than the scheme resolves. Those landing points are
    drawn from their limiting power law, for a scalar, or for symmetric noise of one α with no Brownian
    part. Otherwise they lie on the edge.

    At the default tolerance, the tests hold these closed forms to 0.5%: Getoor's mean time and the
    distribution of the landing point, for a ball in one to three dimensions; the side and time of leaving
    an interval, also with skew; creeping over a barrier; and the inverse Gaussian distribution. The rate
    of escape from a cubic well is within 2%.

    Examples
    --------
    >>> cauchy = fl.LevyMotion(fl.Stable(1.0))
    >>> run = {"monitor": "continuous", "t_end": 50, "n_paths": 10_000, "rng": 1}
    >>> round(fl.first_passage(cauchy, lower=-1, upper=1, **run).mean(), 1)
    1.0
    """
    by_path = set(given) if isinstance(given := options.get("per_path"), Mapping) else set()
    region = Region.of(check_process(process), lower, upper, distance, by_path)
    if monitor is _BY_DEFAULT and isinstance(process, RandomWalk) and options.get("times") is None:
        monitor = "continuous"
    if check.choice("monitor", monitor, MONITORS) == "continuous":
        tolerance = TOLERANCE if tolerance is None else check.real("tolerance", tolerance, *_TOLERANCES)
        region = dataclasses.replace(region, slack=_SLACK * process._has_atoms())
        run = make_run(
            process, _by_jumps("monitor='continuous'", process, options), region=region, tolerance=tolerance
        )
        if region.distance:
            seen = region.seen_from(process, run.starts(range(1)).ravel(), run.t_start)
            run = dataclasses.replace(run, region=seen)
    else:
        run = make_run(process, {**options, "tolerance": tolerance}, region=region)
    _check_memory(run)
    sides = None if region.distance else checked_sides(run)
    run, stops = _stops(run, progress, grid_bias.n_pilots(run))
    time = stops.when if monitor == "continuous" else run.time_after(stops.when)
    if sides is not None and region.slack:
        set_on_sides(stops.where.reshape(run.n_paths, -1), sides, 2 * region.slack, run)
    found = _result(run, stops, time, sides)
    if region.distance and not (time != run.t_start).any():
        check.warn("every path starts outside the region; the distance must be positive inside")
    elif monitor == "grid":
        grid_bias.warn_if_large(run, stops)
    return found


@takes(AimedOptions)
def first_jumps(
    process: Process, *, threshold: float = 1.0, progress: Progress = False, **options: Unpack[AimedOptions]
) -> StoppingTimes:
    """Find when the noise L first jumps by more than `threshold`, and the state just after.

    The times are exact, not points of a grid, because the paths follow the jump scheme. Its cut-off is
    lowered to `threshold` if necessary. So `scheme` can only be "jump", and `times`, `increments` and
    `FractionalStable` noise are refused.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    threshold : float
        The size that a jump must exceed, above 0. For a vector it is the jump's Euclidean length.
    progress : bool, None or function, optional
        As for `first_passage`.
    **options

    Returns
    -------
    StoppingTimes
        The time of each path's first such jump, with the state just after it as `value`.

    Examples
    --------
    >>> cauchy = fl.LevyMotion(fl.Stable(1.0))
    >>> round(fl.first_jumps(cauchy, threshold=2, n_paths=10_000, n_steps=8, rng=1).rate(), 1)  # 1/π
    0.3
    """
    run = make_run(
        process, _by_jumps("first_jumps", process, options), threshold=check.positive("threshold", threshold)
    )
    _check_memory(run)
    run, stops = _stops(run, progress)
    return _result(run, stops, stops.when, None)


def _stops(run: Run, progress: Progress, n_coarse: int = 0) -> tuple[Run, Stops]:
    """Return the run as it was taken, and where its paths stopped."""
    progress, is_clocked = checked_progress(progress), isinstance(run.process, Subordinated)
    is_given = run.aim is None and not is_clocked
    if is_clocked and run.is_continuous:
        stepper = Stepper(clocked.unclocked(run))
    else:
        stepper = Stepper(run := run if is_given else settled(run))
    with reporter(progress, run.n_paths) as report:
        stops = find_stops(stepper, n_coarse, report=report)
    if is_given:  # only now is it known what the run cost, and so what a check may
        run = checked(run, stepper.n_taken)
    elif stepper.run is not run:
        stops = stops._replace(when=clocked.on_the_clock(run, stepper.run, stops.when))
    if (run.is_continuous or not run.is_measured) and stepper.doubt:
        check.warn(stepper.doubt)
    return run, stops


def _by_jumps(who: str, process: Process, options: Any) -> dict[str, Any]:
    if options.get("scheme") not in (None, "jump") and not isinstance(process, RandomWalk):
        raise ValueError(
            f"{who} needs scheme 'jump', the only one that sees single jumps; got {options['scheme']!r}"
        )
    if options.get("times") is not None:
        raise ValueError(f"{who} looks at every moment, so it takes t_end and not times")
    return options if isinstance(process, RandomWalk) else {**options, "scheme": "jump"}


def _check_memory(run: Run) -> None:
    n_bytes = run.n_paths * (_BYTES_PER_PATH + _BYTES_PER_COMPONENT * math.prod(run.state_shape))
    check.fits_in_memory(f"{run.n_paths:,} paths", n_bytes, "run them in parts with first_path")


def _result(run: Run, stops: Stops, time: Floats, sides: Floats | None) -> StoppingTimes:
    """Tell the paths that stopped from those still running and those that were lost."""
    stopped, last = np.isfinite(time), stops.where.copy()
    time = np.where(stopped, np.minimum(time, run.t_end), np.nan)
    states = stops.where.reshape(run.n_paths, -1)
    failed = ~stopped & ~np.isfinite(states).all(axis=1)
    warn_of_overflow(run, int(failed.sum()))  # one that left by way of infinity did leave
    states[~stopped] = np.nan
    crossed: Any = (None, None) if sides is None else side_of_box(states, sides, stopped)
    if run.region and run.region.distance and not run.state_shape:
        crossed = side_of_distance(run, run.region.distance, last, time)
    more: Any = *crossed, run.n_steps, last, run.varying(range(run.n_paths)), run.t_start
    return StoppingTimes(
        time,
        stops.where,
        failed,
        run.t_end,
        run.seed,
        *more,
        _wait_index=run.process._wait_index(run.extremes),
    )
