"""A quick estimate of a stable law from the empirical characteristic function φ.

In S0, ln(−ln|φ(t)|) = α·ln t + α·ln σ, and arg φ(t) = m·t + β·tan(πα/2)·((σt)^α − σt). Each is
fitted by least squares at ten values of t (Kogon and Williams, 1998), on data that have been
centred and scaled so that those values are informative.
"""

import numpy as np
from scipy.special import exprel

from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy.fitting.laws.stable_likelihood import ALPHA, BETA, LEAST_ALPHA, LOG_SCALE, LOWER, UPPER
from fastlevy.laws.stable.forms import zeta

_TIMES = np.linspace(0.1, 1, 10)
_SUBSAMPLE = 2000  # order statistics that choose the scale for the real pass
_CHUNK = 1 << 16


def _cos_and_sin(z: Floats, times: Floats) -> Floats:
    phases = np.outer(times, z)
    return np.vstack([np.cos(phases), np.sin(phases)])


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _weight(column: Floats, target: Floats, other: Floats | None = None) -> float:
    """Return a column's weight in a fit by least squares, beside one other; 0 if it adds nothing."""
    if other is not None:
        column = column - other * (column @ other / (other @ other))
    size = column @ column
    return float(column @ target / size) if size else 0.0


def _regress(means: Floats, times: Floats, known: list[float | None]) -> Floats:
    """Return (α, β, ln scale, S0 location) from the means of cos tz and sin tz."""
    alpha, beta, log_scale, loc = known
    cosines, sines, log_times = means[: times.size], means[times.size :], np.log(times)
    height = np.log(-np.log(np.minimum(np.maximum(np.hypot(cosines, sines), 1e-12), 1 - 1e-12)))
    if alpha is None:
        level = np.ones(times.size) if log_scale is None else None
        alpha = _clip(_weight(log_times + (log_scale or 0.0), height, level), LEAST_ALPHA, 2)
    if log_scale is None:
        log_scale = float((height / alpha - log_times).sum()) / times.size
    log_size = log_times + log_scale
    weight = 2 / np.pi if alpha == 1 else zeta(alpha, 1.0) * (1 - alpha)
    skew_phase = -weight * np.exp(log_size) * log_size * exprel((alpha - 1) * log_size)
    phase = np.arctan2(sines, cosines)
    phase[1:] -= 2 * np.pi * np.rint((phase[1:] - phase[:-1]) / (2 * np.pi)).cumsum()
    if beta is None:
        beta = _weight(skew_phase, phase, times) if loc is None else _weight(skew_phase, phase - loc * times)
        beta = _clip(beta, LOWER[BETA], UPPER[BETA])
    loc = _weight(times, phase - beta * skew_phase) if loc is None else loc
    return np.array([alpha, beta, log_scale, loc])


def estimate(z: Floats, known: list[float | None], *, quick: bool) -> tuple[Floats, Floats]:
    """Estimate (α, β, ln scale, S0 location) and its covariance, for data of median 0 and spread near 1.

    With `quick` the estimate rests on evenly spaced order statistics, and has no covariance.
    """
    subsample = np.sort(z)
    if z.size > _SUBSAMPLE:
        subsample = subsample[np.round(np.linspace(0, z.size - 1, 2 * _SUBSAMPLE + 1)[1::2]).astype(int)]
    times = _TIMES
    for _ in range(2):
        theta = _regress(_cos_and_sin(subsample, times).mean(axis=1), times, known)
        # Aim (σt)^α, rather than σt, at a fixed range: a small α needs t over many decades.
        times = _TIMES ** (1 / _clip(theta[ALPHA], 0.25, 1)) * np.exp(-_clip(theta[LOG_SCALE], -5, 5))
    if quick:
        return theta, np.full((4, 4), np.nan)
    means, products = np.zeros(2 * times.size), np.zeros((2 * times.size, 2 * times.size))
    for rows in pieces(range(z.size), _CHUNK):
        terms = _cos_and_sin(z[as_slice(rows)], times)
        means, products = means + terms.sum(axis=1) / z.size, products + terms @ terms.T / z.size
    theta, step = _regress(means, times, known), 1e-7
    moved = [_regress(means + step * unit, times, known) for unit in np.eye(means.size)]
    jacobian = (np.column_stack(moved) - theta[:, None]) / step
    covariance = jacobian @ (products - np.outer(means, means)) @ jacobian.T / z.size  # the delta method
    clipped = (covariance.diagonal() == 0) & [value is None for value in known]
    covariance[clipped, clipped] = np.nan
    return theta, covariance
