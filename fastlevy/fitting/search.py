"""Find the highest of a likelihood's maxima from a rough start, or say why that fails."""

import math
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    Likelihood,
    maximise,
    relocated,
)
from fastlevy.fitting.newton import Optimum
from fastlevy.fitting.samples import commonest, ties_error

_MOST_HOPS = 8
_PILOT = 40_000  # points
_FEW = 200  # points; a larger sample has one clear maximum


def climb(
    data: Likelihood, start: Floats, free: Any, is_s0: bool, name: str, values: Floats, *, warn: bool = True
) -> Optimum:
    """Maximise from a rough start, and say why if that fails; `values` are searched for ties."""
    start = _after_a_pilot(data, _off_the_bounds(data, start, free, is_s0), free, is_s0)
    best = _highest_peak(data, start, free, is_s0)
    is_doubtful = not best.converged or (values.size <= _FEW and best.theta[ALPHA] < 1.3)
    if is_doubtful and free[BETA] and best.theta[BETA] != 0:
        best = _against_the_edge(data, best, free, is_s0)
    if not best.converged:
        _refuse_hopeless(best, free, name, values)
        if warn:
            warn_of_failure(best.theta[ALPHA])
    return best


def _off_the_bounds(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Floats:
    """Move a start that could put points outside the support, or in a tail that is far too light."""
    start = start.copy()
    start[ALPHA] = min(max(start[ALPHA], 0.15), 1.95) if free[ALPHA] else start[ALPHA]
    start[BETA] = min(max(start[BETA], -0.9), 0.9) if free[BETA] else start[BETA]
    is_one_sided = abs(start[BETA]) == 1 and start[ALPHA] < 1
    return _inside_support(data, start, is_s0) if is_one_sided and free[LOC] else start


def _after_a_pilot(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Floats:
    """Fit evenly spaced order statistics of a large sample first, which saves most of the steps."""
    every = data.y.size // _PILOT
    if data.x is not None or every <= 4:
        return start
    pilot = maximise(Likelihood(np.sort(data.y)[every // 2 :: every]), start, free, is_s0)
    is_clear = pilot.converged and not np.isnan(pilot.covariance).any()
    return pilot.theta if is_clear and data.value(pilot.theta, is_s0) > -math.inf else start


def _highest_peak(data: Likelihood, start: Floats, free: Any, is_s0: bool) -> Optimum:
    """Maximise, and hop on while another location has a higher peak."""
    best = maximise(data, start, free, is_s0)
    for _ in range(_MOST_HOPS if free[LOC] else 0):
        better = data.higher_peak(best, is_s0)
        if better is None:
            break
        best = maximise(data, better, free, is_s0)
    return best


def _refuse_hopeless(best: Optimum, free: Any, name: str, values: Floats) -> None:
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


def _against_the_edge(data: Likelihood, best: Optimum, free: Any, is_s0: bool) -> Optimum:
    """Return the fit with |β| = 1 if it is better: a skewed sample can have a second maximum there."""
    start, held = best.theta.copy(), free & (np.arange(free.size) != BETA)
    start[BETA] = np.sign(start[BETA])
    edge = maximise(
        data, _inside_support(data, start, is_s0) if start[ALPHA] < 1 and free[LOC] else start, held, is_s0
    )
    if not edge.converged or edge.loglik < best.loglik + (1e-6 if best.converged else -1e-3):
        return best
    edge.covariance[BETA, BETA] = np.nan
    released = maximise(data, edge.theta, free, is_s0)
    return released if released.converged else edge


def _inside_support(data: Likelihood, start: Floats, is_s0: bool) -> Floats:
    """Put the edge of a one-sided law a little beyond the outermost point."""
    theta, sign = relocated(start, is_s0, False)[0], start[BETA]
    residuals = sign * data.shocks(theta)
    edge, second = np.quantile(residuals, [0, 0.1])
    theta[LOC] = sign * min(sign * theta[LOC], edge - max(second - edge, 1e-6) / 2)
    return relocated(theta, False, is_s0)[0]
