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
    """How far a step puts the law of the paths from the true one.

    Attributes
    ----------
    error, stderr : float
        The largest shift of the law's quantiles that stands out from the noise, in units of the law's
        width, and its standard error. `error` is 0 if none stands out. Above 0.5 it only means large.
    n_steps : int or None
        A count of steps that meets the tolerance: the one asked about, or that times a power of two.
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
    """Estimate the error of a step, and find a step that would be enough.

    It compares pilot runs at this step and at shorter ones. They have a seed of their own, so the same
    call gives the same answer.

    Parameters
    ----------
    process : LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE
        The model.
    t_end, scheme, cutoff, per_path, t_start, after
        As for `simulate`. With values by path, the result is that of the hardest corner of their ranges.
    n_steps, dt : optional
        The step to judge, by its count or its length; by default 1,024 steps, or that of `after`.
        At most 2²⁴ are judged.
    tolerance : float, optional
        The error that counts as enough, by default 0.02. A smaller one also takes more pilot paths.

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
