"""Stopping times, found without storing a path."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.seeds import Rng
from fastlevy._value import Value
from fastlevy.engine.run import Run, make_run, time_after
from fastlevy.engine.stepper import Stepper, warn_of_overflow
from fastlevy.processes.models import Process

_BYTES_PER_PATH = 48


@dataclass(frozen=True, eq=False, repr=False)
class StoppingTimes(Value):
    """When each path stopped, and where. The summaries allow for paths that never did.

    Attributes
    ----------
    time, value : ndarray, shape (n_paths,)
        The stopping time and X at that time; NaN for a path that did not stop.
    failed : ndarray of bool, shape (n_paths,)
        Which paths became inf or NaN before they could stop. The summaries leave them out, and warn.
    t_end : float
        The horizon, at which the paths still running are censored.
    seed : int
        Passed as `rng`, it repeats the run.
    """

    time: Floats
    value: Floats
    failed: NDArray[np.bool_]
    t_end: float
    seed: int

    def __repr__(self) -> str:
        n_stopped = np.isfinite(self.time).sum()
        count = f"{n_stopped:,} of {self.time.size:,} paths"
        return f"StoppingTimes({count} stopped by t={self.t_end:g}, seed={self.seed})"

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Which paths were still running at `t_end`."""
        return np.isnan(self.time) & ~self.failed

    def _times(self) -> Floats:
        """Return the times that the summaries rest on, with NaN for a censored path."""
        if self.failed.all():
            raise ValueError(
                "every path became inf or NaN before it stopped, so there is nothing to summarise"
            )
        if self.failed.any():
            check.warn(
                f"{self.failed.sum():,} paths became inf or NaN before they "
                "stopped; leaving them out may bias this"
            )
        return self.time[~self.failed]

    def mean(self) -> float:
        """Return the mean time. If any path is censored it is unknown: NaN, with a warning."""
        if self.censored.any():
            check.warn(
                f"{self.censored.sum():,} of {self.time.size:,} paths had not stopped by "
                f"t_end={self.t_end:g}, so the mean is unknown; raise t_end, or use restricted_mean() or "
                "quantile()"
            )
        return float(self._times().mean())

    def restricted_mean(self) -> float:
        """Return the mean of min(time, t_end), a lower bound on the mean time."""
        return float(np.fmin(self._times(), self.t_end).mean())

    def rate(self) -> float:
        """Return stops per unit of time at risk: the likeliest rate, if the times are exponential."""
        at_risk = float(np.fmin(self._times(), self.t_end).sum())
        return int(np.isfinite(self.time).sum()) / at_risk if at_risk else math.inf

    def quantile(self, q: ArrayLike) -> Any:
        """Return the time by which a share `q` of the paths had stopped; NaN if fewer did."""
        times = np.sort(self._times())
        ranks = np.ceil(check.probabilities("q", q) * times.size * (1 - 1e-14))  # 0.55 * 100 exceeds 55
        return times[np.maximum(ranks.astype(int) - 1, 0)]

    def survival(self, t: ArrayLike) -> Any:
        """Return the share of paths still running after time `t`; NaN where censoring hides it."""
        at, times = check.reals("t", t), np.sort(self._times())
        share = 1 - np.searchsorted(times, at, side="right") / times.size
        return np.where(np.isnan(at) | ((at > self.t_end) & self.censored.any()), np.nan, share)[()]


def first_passage(
    process: Process,
    *,
    lower: float | None = None,
    upper: float | None = None,
    t_end: float = 1.0,
    n_steps: int = 1024,
    n_paths: int = 1,
    rng: Rng = None,
    scheme: str | None = None,
    first_path: int = 0,
    cutoff: float | None = None,
) -> StoppingTimes:
    """Find when each path is first at or below `lower`, or at or above `upper`, and where it lands.

    The result equals a scan of `simulate` with the same arguments, but a path costs nothing once
    it has left. The barriers are watched at the ends of steps, so an exit and return within one
    step is missed and times run long by a bias that falls with the step. A path that starts
    outside stops at time 0. The other arguments are those of `simulate`.
    """
    low = math.nan if lower is None or lower == -math.inf else check.real("lower", lower)
    high = math.nan if upper is None or upper == math.inf else check.real("upper", upper)
    if math.isnan(low) and math.isnan(high):
        raise ValueError("first_passage needs a finite barrier: give lower, upper or both")
    if low >= high:
        raise ValueError(f"lower must be below upper, got lower={lower} and upper={upper}")
    run = make_run(
        process,
        t_end=t_end,
        n_steps=n_steps,
        n_paths=n_paths,
        rng=rng,
        scheme=scheme,
        first_path=first_path,
        cutoff=cutoff,
    )
    found = _stop(run, low, high)
    return dataclasses.replace(found, time=time_after(found.time, run.t_end, run.n_steps))


def first_jumps(
    process: Process,
    *,
    threshold: float = 1.0,
    t_end: float = 1.0,
    n_steps: int = 1024,
    n_paths: int = 1,
    rng: Rng = None,
    scheme: str | None = None,
    first_path: int = 0,
    cutoff: float | None = None,
) -> StoppingTimes:
    """Find when the noise L first jumps by more than `threshold` in size, and X just after.

    The times are exact, not points of the grid, because the paths follow the jump scheme; its
    cut-off is lowered to `threshold` if need be. The other arguments are those of `simulate`.
    """
    if scheme not in (None, "jump"):
        raise ValueError(
            f"first_jumps needs scheme 'jump', the only one that sees single jumps; got {scheme!r}"
        )
    run = make_run(
        process,
        t_end=t_end,
        n_steps=n_steps,
        n_paths=n_paths,
        rng=rng,
        scheme="jump",
        first_path=first_path,
        cutoff=cutoff,
        threshold=check.positive("threshold", threshold),
    )
    return _stop(run, math.nan, math.nan)


def _stop(run: Run, lower: float, upper: float) -> StoppingTimes:
    """Run the paths until they stop; at a barrier, the time is a count of steps."""
    remedy = "run them in parts with first_path"
    check.fits_in_memory(f"{run.n_paths:,} paths", run.n_paths * _BYTES_PER_PATH, remedy)
    when, x = Stepper(run).stop(lower, upper)
    lost, running = ~np.isfinite(x), np.isnan(when)
    warn_of_overflow(run, int(lost.sum()))
    return StoppingTimes(when, np.where(running, np.nan, x), lost & running, run.t_end, run.seed)
