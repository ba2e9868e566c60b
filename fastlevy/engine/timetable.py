"""Saved times of the user's choice, and the steps between them."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.maths.philox import MAX_STEPS
from fastlevy._value import Value, frozen_copy

_NEARLY_WHOLE = 1e-12  # relative; a span over a step is this close to a count if it is meant as one


def leeway(start: Any, end: Any) -> Any:
    """Return by how much rounding may have changed the span between two times."""
    return _NEARLY_WHOLE * (end - start) + 4e-16 * abs(start)


@dataclass(frozen=True, eq=False)
class Timetable(Value):
    """Rising `times`, of which the first is the start. Each interval is cut into equal steps.

    `limits` has rising pairs (until, longest): no step is longer than that in an interval that ends
    by then. With none, an interval is one step.
    """

    times: Floats
    limits: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, t_start: float, times: ArrayLike) -> "Timetable":
        """Check the argument `times`, which may begin with the start."""
        given = check.finite("times", times)
        if given.ndim != 1 or not given.size:
            raise ValueError(f"times must be a list of at least one time, got the shape {given.shape}")
        if (falls := np.flatnonzero(np.diff(given) <= 0)).size:
            k = falls[0]
            raise ValueError(f"times must rise, but times[{k + 1}] = {given[k + 1]} follows {given[k]}")
        if given[0] < t_start or given[-1] == t_start:
            raise ValueError(f"times must lie after the start at t = {t_start}, but the first is {given[0]}")
        return cls(frozen_copy(np.r_[t_start, given[given > t_start]]))

    @functools.cached_property
    def steps(self) -> NDArray[np.int64]:
        """How many steps have been taken at each time."""
        starts, ends = self.times[:-1], self.times[1:]
        until, longest = np.transpose([*self.limits, (math.inf, math.inf)])
        with np.errstate(over="ignore"):
            counts = (ends - starts - leeway(starts, ends)) / longest[np.searchsorted(until, ends)]
        counts = np.ceil(counts).clip(1)
        if counts.sum() > MAX_STEPS:
            raise ValueError(
                f"at this dt, the times take {counts.sum():.3g} steps, and the limit is {MAX_STEPS:,}"
            )
        return np.r_[0, np.cumsum(counts, dtype=np.int64)]

    @functools.cached_property
    def step_sizes(self) -> Floats:
        """The length of a step in each interval."""
        return np.diff(self.times) / np.diff(self.steps)

    @property
    def settings(self) -> dict[str, Any]:
        """The fields of a run that follows this timetable."""
        counts = {"n_steps": int(self.steps[-1]), "save_every": int(np.diff(self.steps).max())}
        return {"timetable": self, "t_end": float(self.times[-1]), **counts}
