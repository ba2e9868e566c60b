"""Estimate the error of a step from pilot runs, and the step that would be enough.

If the error falls as h^p, it is the distance to a run of a quarter of the step over 1 − 4^−p
(Richardson's extrapolation). p is taken no higher than the model is sure of, nor than was seen.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlevy.engine.accuracy.pilots import MOST_STEPS, RATIO, Difference, Pilot

_SLOWEST = 0.1  # an order below this is no convergence
_SATURATED = 0.5  # a distance from which nothing can be extrapolated


class Estimate(NamedTuple):
    """The error of a count of steps."""

    n_steps: int
    error: float
    stderr: float
    order: float  # 0 if the error cannot be extrapolated
    least: int  # the steps that it takes to see the user's functions, if fewer are not shown to be harmless

    def enough(self, aim: float) -> int | None:
        """Return the count, a power of two times this one, that would meet an aim."""
        needed = self.least / self.n_steps
        if self.error > aim and self.order:
            needed = max(needed, (self.error / aim) ** (1 / self.order))
        elif self.error > aim:
            if needed <= 1:
                return None
            needed *= RATIO**2  # to follow a feature takes far more steps than to see it
        return int(self.n_steps * 2 ** math.ceil(math.log2(max(needed, 1))))


def estimate(pilot: Pilot, aim: float, most_paths: float = math.inf) -> Estimate | None:
    """Return the error of the pilot's own step, or None if its paths are too costly."""
    found = pilot.difference(pilot.n_steps, aim, most_paths)
    return found and _extrapolated(pilot, pilot.n_steps, found, pilot.least_order, aim)


def search(pilot: Pilot, last: int, aim: float) -> Estimate | None:
    """Go from the pilot's steps towards `last`, and return the first estimate that is near the aim."""
    n_steps, before = pilot.n_steps, None
    if not (pilot.is_coupled or pilot.watches) and n_steps % (RATIO * pilot.n_times) == 0:
        before = pilot.difference(n_steps // RATIO, aim)
    while now := pilot.difference(n_steps, aim):
        found = _extrapolated(pilot, n_steps, now, min(pilot.least_order, _seen_order(before, now)), aim)
        if before and pilot.n_steps < last:
            hidden = _hidden(before, now, pilot.usual_order) / pilot.seen(n_steps, pilot.least_order)
            found = found._replace(error=max(found.error, hidden))
        enough = found.enough(aim)
        if n_steps >= last or (enough and enough <= RATIO * n_steps and found.least <= n_steps):
            return found
        n_steps, before = n_steps * RATIO, now
    return None


def _extrapolated(pilot: Pilot, n_steps: int, found: Difference, order: float, aim: float) -> Estimate:
    seen, largest = (
        pilot.seen(n_steps, order if order > _SLOWEST else pilot.least_order),
        float(found.real.max()),
    )
    stderr = found.stderrs[found.real.argmax()] if largest else np.median(found.stderrs)
    is_regular = order > _SLOWEST and largest < _SATURATED and pilot.ratio(n_steps) == RATIO
    is_harmless = found.bounds.max() < aim * seen and pilot.resolving <= RATIO * MOST_STEPS
    least = 0 if is_harmless else pilot.resolving
    return Estimate(n_steps, largest / seen, float(stderr) / seen, order if is_regular else 0.0, least)


def _seen_order(before: Difference | None, now: Difference) -> float:
    """Return the highest order that two distances allow, or inf if either is lost in the noise."""
    earlier, later = before.real.max() if before else 0.0, (now.real - 2 * now.stderrs).max()
    return math.log(earlier / later, RATIO) if min(earlier, later) > 0 else math.inf


def _hidden(before: Difference, now: Difference, order: float) -> float:
    """Return what is probably left of the distances that stood out a step before, and no longer do."""
    left = np.minimum((before.real - 2 * before.stderrs) / RATIO**order, now.bounds)
    return float(left[now.real == 0].max(initial=0))
