"""Finite differences that stay within bounds, and the delta method."""

import numpy as np

from fastlevy._checks import Floats

_STEP = 1e-4  # of the differences; the density's 1e-12 then leaves the Hessian four digits


def stencil(value: float, lower: float, upper: float) -> tuple[Floats, Floats, Floats]:
    """Return two offsets that stay in bounds, and the weights of a first and a second derivative."""
    below, above = value - lower, upper - value
    margin = min(below, above)
    if margin >= 1e-5:  # near a bound, a tail's weight and so the likelihood vary on the margin's scale
        step = min(_STEP, margin / 30)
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
