"""Find the highest of a stable likelihood's maxima from a rough start, or say why that fails."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting import newton
from fastlevy.fitting.derivatives import propagate
from fastlevy.fitting.laws.stable_likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    LOWER,
    UPPER,
    Likelihood,
    relocated,
)
from fastlevy.fitting.newton import Optimum
from fastlevy.fitting.samples import commonest, ties_error

_STALLED = 1e-4  # a gain in log-likelihood that the differences' own error can hide
_PEAKED = 0.8  # below this α the density's peak is tied to the S1 location
_MOST_RESTARTS = 8
_SUBSAMPLE = 40_000  # points
_FEW = 200  # points; a larger sample has one clear maximum


class _Objective(newton.Objective):
    """The likelihood with a free location in S0 or in S1, whichever has the straighter valley."""

    step_lengths, most_steps = tuple(np.array([0.4**k]) for k in range(25)), 80

    def __init__(self, data: Likelihood, free: Any, is_s0: bool) -> None:
        self.data, self.free, self.is_s0 = data, free, is_s0
        self.bounds = LOWER[: free.size], UPPER[: free.size]
        self.longest_step = np.array([0.3, 0.5, 1.0, np.inf, np.inf])[: free.size]
        self.tolerance = 1e-7 * (1 + data.y.size / 1e5)
        self._n_trials, self._is_smooth = 0, True
        self._expansion: tuple[float, Floats, Floats] | None = None  # at the last trial

    def reparameterised(self, theta: Floats) -> Floats:
        if not self.free[LOC] or self.is_s0 == (theta[ALPHA] >= _PEAKED):
            return theta
        self.is_s0, self._expansion = not self.is_s0, None
        return relocated(theta, not self.is_s0, self.is_s0)[0]

    def values(self, thetas: Floats) -> Floats:
        (theta,), self._expansion = thetas, None
        self._n_trials += 1
        if not self.is_s0 and self.free[LOC] and theta[ALPHA] >= 0.99:  # S1 has a pole at α = 1
            return np.array([-np.inf])
        if self._is_smooth and self._n_trials == 1:  # while whole steps succeed, the next expansion serves
            self._expansion = self.data.expand(theta, self.is_s0, self.free)
        return np.array([self._expansion[0] if self._expansion else self.data.value(theta, self.is_s0)])

    def expand(self, theta: Floats, is_newton: bool) -> tuple[float, Floats, list[Floats]]:
        self._n_trials, self._is_smooth = 0, self._n_trials <= 1
        value, gradient, hessian = self._expansion or self.data.expand(theta, self.is_s0, self.free)
        return value, gradient, [hessian]

    def unidentified(self, theta: Floats) -> Any:
        return (np.arange(theta.size) == BETA) & (theta[ALPHA] == 2)  # a normal law has no skewness


def _local_maximum(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Optimum:
    """Maximise from `start`. `is_s0` says what the location means there and in the result."""
    objective = _Objective(data, free, is_s0)
    end = newton.maximise(objective, start)
    theta, jacobian = relocated(end.theta, objective.is_s0, is_s0)
    is_stationary = end.gain <= max(objective.tolerance, _STALLED) and not end.last_rise
    if is_stationary and end.covariance is not None and not (free[ALPHA] and theta[ALPHA] == LEAST_ALPHA):
        return Optimum(theta, propagate(jacobian, end.covariance), end.loglik, True)
    found = Optimum.without_errors(theta, free, end.loglik)
    if data.precise or theta[ALPHA] == LEAST_ALPHA:
        return found
    # A narrow valley, such as that of a fixed S1 location near α = 1, can need every digit.
    again = _local_maximum(replace(data, precise=True), start, free, is_s0)
    return again if again.converged or again.loglik > found.loglik else found


def find_maximum(
    data: Likelihood, start: Floats, free: Any, is_s0: bool, name: str, values: Floats
) -> Optimum:
    """Maximise from a rough start, or refuse data that have no maximum; `values` are searched for ties."""
    start = _from_a_subsample(data, _off_the_bounds(data, start, free, is_s0), free, is_s0)
    best = _highest_peak(data, start, free, is_s0)
    is_doubtful = not best.converged or (values.size <= _FEW and best.theta[ALPHA] < 1.3)
    if is_doubtful and free[BETA] and best.theta[BETA] != 0:
        best = _on_beta_bound(data, best, free, is_s0)
    if not best.converged:
        _refuse_degenerate(best, free, name, values)
    return best


def _off_the_bounds(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Floats:
    """Move a start that could put points outside the support, or in a tail that is far too light."""
    start = start.copy()
    start[ALPHA] = min(max(start[ALPHA], 0.15), 1.95) if free[ALPHA] else start[ALPHA]
    start[BETA] = min(max(start[BETA], -0.9), 0.9) if free[BETA] else start[BETA]
    is_one_sided = abs(start[BETA]) == 1 and start[ALPHA] < 1
    return _inside_support(data, start, is_s0) if is_one_sided and free[LOC] else start


def _from_a_subsample(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Floats:
    """Fit evenly spaced order statistics of a large sample first, which saves most of the steps."""
    every = data.y.size // _SUBSAMPLE
    if data.x is not None or every <= 4:
        return start
    rough = _local_maximum(Likelihood(np.sort(data.y)[every // 2 :: every]), start, free, is_s0)
    is_clear = rough.converged and not np.isnan(rough.covariance).any()
    return rough.theta if is_clear and data.value(rough.theta, is_s0) > -math.inf else start


def _highest_peak(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Optimum:
    """Maximise, and start again while another location has a higher peak."""
    best = _local_maximum(data, start, free, is_s0)
    for _ in range(_MOST_RESTARTS if free[LOC] else 0):
        better = data.higher_peak(best, is_s0)
        if better is None:
            break
        best = _local_maximum(data, better, free, is_s0)
    return best


def _refuse_degenerate(best: Optimum, free: Any, name: str, values: Floats) -> None:
    count = commonest(values)[1]
    if count > 1 and free[LOG_SCALE] and best.theta[ALPHA] <= count / max(values.size - count, 1):
        raise ties_error(name, values)
    if best.loglik == -math.inf:
        raise ValueError(f"some {name} lie outside the support of a law with the fixed parameters")


def warn_of_failure(alpha: float) -> None:
    """Say that a search which ended at this α did not converge."""
    cause = f": alpha ran to its lower limit, {LEAST_ALPHA}" if alpha == LEAST_ALPHA else ""
    check.warn(
        f"the fit did not converge{cause}; the result is the best point found and has no standard errors"
    )


def _on_beta_bound(data: Likelihood, best: Optimum, free: Any, is_s0: bool) -> Optimum:
    """Return the fit with |β| = 1 if it is better: a skewed sample can have a second maximum there."""
    start, held = best.theta.copy(), free & (np.arange(free.size) != BETA)
    start[BETA] = np.sign(start[BETA])
    if start[ALPHA] < 1 and free[LOC]:
        start = _inside_support(data, start, is_s0)
    edge = _local_maximum(data, start, held, is_s0)
    if not edge.converged or edge.loglik < best.loglik + (1e-6 if best.converged else -1e-3):
        return best
    edge.covariance[BETA, BETA] = np.nan
    released = _local_maximum(data, edge.theta, free, is_s0)
    return released if released.converged else edge


def _inside_support(data: Likelihood, start: Floats, is_s0: bool) -> Floats:
    """Put the edge of a one-sided law a little beyond the outermost point."""
    theta, sign = relocated(start, is_s0, False)[0], start[BETA]
    residuals = sign * data.shocks(theta)
    edge, second = np.quantile(residuals, [0, 0.1])
    theta[LOC] = sign * min(sign * theta[LOC], edge - max(second - edge, 1e-6) / 2)
    return relocated(theta, False, is_s0)[0]
