"""The error of a step, on demand."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from fastlevy.engine.accuracy.control import LAST_TRIED, hardest
from fastlevy.engine.accuracy.convergence import estimate
from fastlevy.engine.accuracy.pilots import Pilot, corners
from fastlevy.engine.continuation import After
from fastlevy.engine.horizon import USUAL_STEPS
from fastlevy.engine.options import checked_aim, make_run
from fastlevy.engine.schemes import scheme_of
from fastlevy.processes.process import Process
from fastlevy.processes.subordinated import Subordinated

_MOST_JUDGED = 1 << 24


@dataclass(frozen=True)
class StepError:
    """The error that a time step causes in the distribution of the paths: the result of `step_error`.

    Attributes
    ----------
    error : float
        The largest shift of the quantiles, as a fraction of the distribution's width. It is 0 if no shift
        stands out from the sampling error. A value above 0.5 only means that the error is large.
    stderr : float
        The standard error of `error`.
    n_steps : int or None
        A number of steps that meets the tolerance: the one asked about, or that times a power of two.
        It is None if the error had not begun to fall at the most steps that were tried.
    scheme : str
        The scheme that was measured.

    Examples
    --------
    >>> fl.step_error(fl.LevyMotion(fl.Stable(1.5)), n_steps=8)
    StepError(error=0.0, stderr=0.0, n_steps=8, scheme='exact')
    """

    error: float
    stderr: float
    n_steps: int | None
    scheme: str


def step_error(
    process: Process,
    *,
    t_end: float | None = None,
    n_steps: int | None = None,
    dt: float | None = None,
    tolerance: float | None = None,
    scheme: str | None = None,
    cutoff: float | None = None,
    per_path: Mapping[str, ArrayLike] | None = None,
    t_start: float | None = None,
    after: After = None,
) -> StepError:
    """Estimate the error of a time step, and find a step that would be short enough.

    It compares trial runs at this step and at shorter ones. They have a fixed seed, so the same call gives
    the same answer. A run that is given no step chooses one by the same method.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    t_end, scheme, cutoff, per_path, t_start, after
        As for `simulate`. With `per_path`, the result is for the values that need the shortest step.
    n_steps, dt : optional
        The step to judge, by the number of steps or their length; by default 1,024 steps, or the step of
        `after`. At most 2²⁴ steps are judged.
    tolerance : float, optional
        The error that counts as small enough, by default 0.02. A smaller one also takes more trial paths.

    Returns
    -------
    StepError
        The error, its standard error, and a number of steps that meets the tolerance.

    Notes
    -----
    **The definition.** A distribution is cut into three bands at its 2nd, 25th, 75th and 98th percentiles.
    In each band, the mean shift of the quantiles is divided by the band's width over 1.35, which for a
    normal distribution is about the standard deviation. No band counts as narrower than the middle one, or
    than a twentieth of all three. So at an error of 2%, the centre is right to about 2% of the spread, and
    the spread to between 1% (for light tails) and 2.5% of itself.

    The error of a run is the largest such shift, over every component and these distributions:

    - The state at about 14 times, early and late, and its change since half of each time. These show a
      wrong phase or growth. Under weak noise, the unit is the swing of the median path, or half the level
      that it has reached if that is larger.
    - The state over the last three quarters of the run, and its distance from its median. These show a
      wrong stationary distribution.
    - The gap between two independent paths, and its increments. These show a wrong response to the noise,
      however weak that is.

    **The method.** Up to a few thousand trial paths are run at the step and at a quarter of it. The noise
    of each long step is the sum of the short ones', so most of the sampling error cancels. A shift counts
    if it stands out from the rest of that error. It is then extrapolated to a step of 0, as if it fell in
    proportion to h, or to √h with walls and resets, or more slowly if that was observed. If it is too
    large, the trial is repeated with four times the steps.

    Two step sizes can agree because both miss the same feature. So your functions are also evaluated at
    a million times, if they read `t`, and the drift at 4,096 points along the axes through where the paths
    go. A step that would pass over a pulse or a narrow barrier there is accepted only if a trial that
    resolves the feature shows that it hardly matters.

    **The limits.** The estimate can miss:

    - events that are rarer than 2%. The rate of a rare escape can be several times as sensitive to the
      step as the distribution is;
    - a pulse shorter than a millionth of the run, or a barrier narrower than a thousandth of the paths'
      range;
    - a narrow barrier off those axes, or in a component with no noise of its own, such as a position;
    - a narrow resonance within a sweep or `per_path`. The trials cover up to 16 corners, where each
      parameter is at one end of its range, and two points inside.

    The jump scheme's trials share no noise, and chaotic paths soon lose what they share. The distributions
    over all times are then still known to about 2%, but one at a single time only to about 10% of its width.

    Examples
    --------
    >>> growth = fl.GeometricLevy(fl.Stable(2, scale=0), drift=1, volatility=0)
    >>> found = fl.step_error(growth, t_end=10, dt=0.01)  # Euler's steps fall 5% short of e¹⁰
    >>> found.error > 0.05, found.n_steps
    (True, 8000)
    """
    if n_steps is None and dt is None and after is None:
        n_steps = USUAL_STEPS
    grid = {"n_steps": n_steps, "dt": dt, "t_start": t_start, "t_end": t_end, "after": after}
    options = {"scheme": scheme, "cutoff": cutoff, "per_path": per_path, "rng": 0}
    starts = (
        {"n_paths": len(process.x0)} if isinstance(process, Process) and process._starts_by_path() else {}
    )
    run, aim = make_run(process, grid | options | starts), checked_aim(tolerance)
    if scheme_of(run).is_exact(run):
        return StepError(0.0, 0.0, run.n_steps, run.scheme)
    if isinstance(process, Subordinated):
        raise ValueError(
            "on a random clock the model's step is always chosen by its error, whatever n_steps is; pass a "
            "tolerance to the run, or give step_error the model itself"
        )
    if run.n_steps > _MOST_JUDGED:
        raise ValueError(
            f"step_error judges at most {_MOST_JUDGED:,} steps, got {run.n_steps:,}; take a shorter t_end"
        )
    pilots = [Pilot(run, corner, run.n_steps) for corner in corners(run)]
    worst = max(filter(None, (estimate(pilot, aim) for pilot in pilots)), key=lambda e: e.error)
    found = hardest(run, aim, max(LAST_TRIED, run.n_steps))
    enough = found and found.enough(aim)
    return StepError(
        worst.error, worst.stderr, enough and enough // pilots[0].n_steps * run.n_steps, run.scheme
    )
