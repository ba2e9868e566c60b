"""The result of a search for stopping times, and its summaries under censoring."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value


@dataclass(frozen=True, eq=False, repr=False)
class StoppingTimes(Value):
    """When and where each path stopped: the result of `first_passage` and `first_jumps`.

    A path that was still running at `t_end` is censored. The methods allow for those paths, whereas
    `numpy.nanmean` of `time` would leave out the slowest ones. Index the result with a mask, a slice or a
    list of rows to get the `StoppingTimes` of those paths.

    Attributes
    ----------
    time, value : ndarray, shape (n_paths,)
        The stopping time and X at that time; NaN for a path that did not stop. For a vector,
        `value` has a last axis of d.
    failed : ndarray of bool, shape (n_paths,)
        Which paths became inf or NaN before they could stop. The summaries leave them out, and warn.
    last : ndarray, of the shape of `value`
        Each path's state when it stopped, or at `t_end`. The survivors are ``last[censored]``.
    parameters : mapping of str to ndarray
        Each parameter that differs from path to path.
    t_start, t_end : float
        The start and the end of the run. Stopping times lie between them, so the mean duration is
        ``mean() - t_start``.
    seed : int
        Pass it as `rng` to repeat the run.
    side, component : ndarray of int, shape (n_paths,), or None
        Which barrier of a box was crossed. `side` is -1 for `lower`, 1 for `upper` and 0 for none.
        `component` is the index of the component that crossed, or -1 for none. A jump beyond several
        barriers counts for the one that it is furthest beyond. With a `distance`, a scalar has left above
        if the distance falls there as X rises. For a vector with a `distance`, and for `first_jumps`, both
        are None.
    n_steps : int
        The number of steps to `t_end`, as given or chosen.

    Examples
    --------
    >>> jumps = fl.first_jumps(fl.LevyMotion(fl.Stable(1.0)), n_paths=10_000, n_steps=8, rng=1)
    >>> round(jumps.rate(), 1), round(jumps.rate_stderr(), 2), round(float(jumps.survival(1.0)), 1)
    (0.6, 0.01, 0.5)
    """

    time: Floats
    value: Floats
    failed: NDArray[np.bool_]
    t_end: float
    seed: int
    side: NDArray[np.int8] | None = None
    component: NDArray[np.int64] | None = None
    n_steps: int | None = field(default=None, compare=False)
    last: Any = field(default=None, compare=False)
    parameters: Mapping[str, Floats] = field(default_factory=dict, compare=False)
    t_start: float = 0.0
    _wait_index: float = field(default=math.inf, compare=False, kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"parameters": {}} | state)

    def __getitem__(self, key: Any) -> Self:
        rows = np.atleast_1d(np.arange(self.time.size)[key])
        if rows.ndim > 1:
            raise IndexError(f"stopping times have one axis, the paths; got an index of shape {rows.shape}")
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays, parameters={name: v[rows] for name, v in self.parameters.items()})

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
        if not self.time.size:
            raise ValueError("the index has chosen no path, so there is nothing to summarise")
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
        """Return the mean time. If any path is censored it is unknown: NaN, with a warning.

        It also warns if the model's waits are so heavy-tailed that the true mean is infinite.
        """
        return float(self._whole_times().mean())

    def mean_stderr(self) -> float:
        """Return the standard error of `mean`, from the scatter of the times."""
        return _standard_error(self._whole_times())

    def _whole_times(self) -> Floats:
        if self._wait_index <= 1:
            check.warn(
                f"the model's waits have the tail index {self._wait_index:g}, so the true mean time is "
                "infinite, and that of a sample never settles; use quantile() or survival()"
            )
        elif self.censored.any():
            check.warn(
                f"{self.censored.sum():,} of {self.time.size:,} paths had not stopped by "
                f"t_end={self.t_end:g}, so the mean is unknown; raise t_end, or use restricted_mean() or "
                "quantile()"
            )
        return self._times()

    def restricted_mean(self) -> float:
        """Return the mean of min(time, t_end), a lower bound on the mean time."""
        return float(np.fmin(self._times(), self.t_end).mean())

    def rate(self) -> float:
        """Return stops per unit of time at risk: the likeliest rate, if the times are exponential."""
        at_risk = float((np.fmin(self._times(), self.t_end) - self.t_start).sum())
        return int(np.isfinite(self.time).sum()) / at_risk if at_risk else math.inf

    def rate_stderr(self) -> float:
        """Return the standard error of `rate`, as a ratio of two means; NaN if no path stopped.

        It does not assume exponential times. For those it comes to the rate over √stops.
        """
        times = self._times()
        at_risk, stopped = np.fmin(times, self.t_end) - self.t_start, np.isfinite(times)
        if not (stopped.any() and at_risk.any()):
            return math.nan
        return _standard_error(stopped - stopped.sum() / at_risk.sum() * at_risk) / float(at_risk.mean())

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


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(values.size) if values.size > 1 else math.nan
