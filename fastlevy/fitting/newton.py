"""The parts of Newton's method within bounds, which every fit shares."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats

_STEP = 1e-4  # of the differences; the density's 1e-12 then leaves the Hessian four digits


class Optimum(NamedTuple):
    """Where the search ended. `covariance` is 0 for a fixed parameter and NaN for one on a bound."""

    theta: Floats
    covariance: Floats
    loglik: float
    converged: bool

    @classmethod
    def without_errors(cls, theta: Floats, free: Any, loglik: float, converged: bool = False) -> "Optimum":
        """Return a point at which the curvature gives no covariance."""
        return cls(theta, np.diag(np.where(free, np.nan, 0.0)), loglik, converged)


def stencil(value: float, lower: float, upper: float) -> tuple[Floats, Floats, Floats]:
    """Return two offsets that stay in bounds, and the weights of a first and a second derivative."""
    below, above = value - lower, upper - value
    room = min(below, above)
    if room >= 1e-5:  # next to a bound, a tail's weight and so the likelihood vary on the scale of the room
        step = min(_STEP, room / 30)
        a, b = step, -step
    else:
        a, b = (1e-5, 2e-5) if below < above else (-1e-5, -2e-5)
    return np.array([a, b]), np.array([b / a, -a / b]) / (b - a), np.array([-2 / a, 2 / b]) / (b - a)


def propagate(jacobian: Floats, covariance: Floats) -> Floats:
    """Return J·C·Jᵀ, taking a parameter on a bound as known; what depends on such alone is NaN."""
    if np.isfinite(covariance).all():
        return jacobian @ covariance @ jacobian.T
    result = jacobian @ np.nan_to_num(covariance) @ jacobian.T
    unknown = (jacobian[:, np.isnan(covariance.diagonal())] != 0).any(axis=1) & (result.diagonal() == 0)
    result[unknown, unknown] = np.nan
    return result


def _newton_step(gradient: Floats, hessian: Floats) -> tuple[Floats, Floats | None]:
    """Return an uphill step, and the inverse of −Hessian if that is positive definite."""
    unit = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(-hessian * unit * unit[:, None])
    inverse = (vectors / np.maximum(np.abs(values), 1e-9)) @ vectors.T * unit * unit[:, None]
    return inverse @ gradient, inverse if (values > 0).all() else None


def projected_step(
    theta: Floats, gradient: Floats, hessian: Floats, free: NDArray[np.bool_], bounds: Any, idle: Any
) -> tuple[Floats, Floats | None]:
    """Return a step in the parameters that no bound holds back, and the covariance if there is one.

    An `idle` parameter has no effect at `theta`, and counts as on a bound.
    """
    outward = (theta >= bounds[1]).astype(float) - (theta <= bounds[0])
    moving = free & (outward * gradient <= 0) & ~idle
    if moving.all() and not outward.any():
        return _newton_step(gradient, hessian)
    while True:
        step, covariance = np.zeros(theta.size), np.diag(np.where(free, np.nan, 0.0))
        step[moving], inverse = _newton_step(gradient[moving], hessian[np.ix_(moving, moving)])
        if not (outward * step > 0).any():
            covariance[np.ix_(moving, moving)] = inverse
            return step, None if inverse is None else covariance
        moving &= outward * step <= 0
