"""The optimiser of every fit: Newton's method, projected onto bounds, with a line search.

A fit describes its log-likelihood as an `Objective`. One that has each point's score can begin
with scoring steps, from their outer product (Berndt, Hall, Hall and Hausman, 1974), which are
cheaper than Newton's and safer far from the maximum.
"""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats

_NEAR = 0.3  # the predicted gain in log-likelihood at which scoring gives way to Newton's method
_MOST_SCORING_STEPS = 9


class Optimum(NamedTuple):
    """A fit's best point. `covariance` is 0 for a fixed parameter and NaN for one on a bound."""

    theta: Floats
    covariance: Floats
    loglik: float
    converged: bool

    @classmethod
    def without_errors(cls, theta: Floats, free: Any, loglik: float, converged: bool = False) -> "Optimum":
        """Return a point at which the curvature gives no covariance."""
        return cls(theta, np.diag(np.where(free, np.nan, 0.0)), loglik, converged)


class Objective(abc.ABC):
    """A log-likelihood, and the settings of a search on it."""

    free: Any  # marks the parameters that may move
    bounds: tuple[Floats, Floats]
    longest_step: Floats  # in each parameter
    step_lengths: Sequence[Floats]  # shares of a step for the line search, in the batches that it tries
    tolerance: float  # the predicted gain at which the search stops
    most_steps: int

    @abc.abstractmethod
    def values(self, thetas: Floats) -> Floats:
        """Return the log-likelihood at each row of parameters."""

    @abc.abstractmethod
    def expand(self, theta: Floats, is_newton: bool) -> tuple[float, Floats, list[Floats]]:
        """Return the value, the gradient, and the Hessian (if `is_newton`) before any substitute for it."""

    @abc.abstractmethod
    def unidentified(self, theta: Floats) -> Any:
        """Mark the parameters that have no effect at `theta`. They count as on a bound."""

    def reparameterised(self, theta: Floats) -> Floats:
        """Return the same point in the coordinates that suit the next step."""
        return theta


class Ending(NamedTuple):
    """Where a search stopped, and what its last expansion predicted."""

    theta: Floats
    loglik: float
    covariance: Floats | None  # None unless the likelihood curves down
    gain: float  # of one more step; above the tolerance if the line search failed or the steps ran out
    last_rise: float = 0.0  # since that expansion, so 0 unless the steps ran out


def maximise(objective: Objective, theta: Floats, *, scoring_first: bool = False) -> Ending:
    """Step uphill from `theta` until too little is left to gain, no step rises, or the steps run out."""
    is_newton = not scoring_first
    with np.errstate(all="ignore"):
        for count in range(1, objective.most_steps + 1):
            theta = objective.reparameterised(theta)
            value, gradient, hessians = objective.expand(theta, is_newton)
            if not all(np.isfinite(part).all() for part in (gradient, *hessians)):
                return Ending(theta, value, None, math.inf)
            steps, covariances = zip(
                *(_projected_step(objective, theta, gradient, h) for h in hessians), strict=True
            )
            covariance = next((each for each in covariances if each is not None), None)
            gains = [float(gradient @ step) / 2 for step in steps]
            if is_newton and gains[0] <= objective.tolerance:
                return Ending(theta, value, covariance, gains[0])
            better = _line_search(objective, theta, steps, value)
            if is_newton and not better:
                return Ending(theta, value, covariance, min(gains))
            is_newton = is_newton or not better or gains[0] < _NEAR or count >= _MOST_SCORING_STEPS
            theta, loglik = better or (theta, value)
    return Ending(theta, loglik, covariance, gains[0], loglik - value)


def _line_search(
    objective: Objective, theta: Floats, steps: Sequence[Floats], value: float
) -> tuple[Floats, float] | None:
    """Return a point above `value`, and its own value, along the first of the steps that has one."""
    for step in steps:
        step = step / max(1.0, (np.abs(step) / objective.longest_step).max())
        for lengths in objective.step_lengths:
            trials = (theta + lengths[:, None] * step).clip(*objective.bounds)
            values = objective.values(trials)
            if values[best := values.argmax()] > value:
                return trials[best], float(values[best])
    return None


def _newton_step(gradient: Floats, hessian: Floats) -> tuple[Floats, Floats | None]:
    """Return an uphill step, and the inverse of −Hessian if that is positive definite."""
    unit = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(-hessian * unit * unit[:, None])
    inverse = (vectors / np.maximum(np.abs(values), 1e-9)) @ vectors.T * unit * unit[:, None]
    return inverse @ gradient, inverse if (values > 0).all() else None


def _projected_step(
    objective: Objective, theta: Floats, gradient: Floats, hessian: Floats
) -> tuple[Floats, Floats | None]:
    """Return a step in the parameters that no bound holds back, and the covariance if there is one."""
    free, (lower, upper) = objective.free, objective.bounds
    outward = (theta >= upper).astype(float) - (theta <= lower)
    moving = free & (outward * gradient <= 0) & ~objective.unidentified(theta)
    if moving.all() and not outward.any():
        return _newton_step(gradient, hessian)
    while True:
        step, covariance = np.zeros(theta.size), np.diag(np.where(free, np.nan, 0.0))
        step[moving], inverse = _newton_step(gradient[moving], hessian[np.ix_(moving, moving)])
        if not (outward * step > 0).any():
            covariance[np.ix_(moving, moving)] = inverse
            return step, None if inverse is None else covariance
        moving &= outward * step <= 0
