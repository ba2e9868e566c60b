"""A quick estimate of a stable law from the empirical characteristic function φ.

In S0, ln(−ln|φ(t)|) = α·ln t + α·ln σ, and arg φ(t) = m·t + β·tan(πα/2)·((σt)^α − σt). Each is
fitted by least squares at ten values of t (Kogon and Williams, 1998), on data that have been
centred and scaled so that those values are informative.
"""

import numpy as np
from scipy.special import exprel

from fastlevy._checks import Floats
from fastlevy._ranges import as_slice, pieces
from fastlevy.fitting.likelihood import ALPHA, BETA, LEAST_ALPHA, LOC, LOG_SCALE, LOWER, UPPER
from fastlevy.laws.stable.forms import zeta

_TIMES = np.linspace(0.1, 1, 10)
_PILOT = 2000  # order statistics that choose the scale for the real pass
_CHUNK = 1 << 16


def _waves(z: Floats, times: Floats) -> Floats:
    phases = np.outer(times, z)
    return np.vstack([np.cos(phases), np.sin(phases)])


def _line(columns: list[Floats], target: Floats, known: list[float | None]) -> Floats:
    """Fit a combination of the columns by least squares, some of whose weights may be known."""
    free = np.array([value is None for value in known])
    weights, design = np.array([value or 0.0 for value in known]), np.column_stack(columns)
    weights[free] = np.linalg.lstsq(design[:, free], target - design @ weights, rcond=None)[0]
    return weights


def _regress(means: Floats, times: Floats, known: list[float | None]) -> Floats:
    """Return (α, β, ln scale, S0 location) from the means of cos tz and sin tz."""
    phi = means[: times.size] + 1j * means[times.size :]
    height = np.log(-np.log(np.clip(np.abs(phi), 1e-12, 1 - 1e-12)))
    if known[LOG_SCALE] is None:
        alpha = np.clip(
            _line([np.log(times), np.ones(times.size)], height, [known[ALPHA], None])[0], LEAST_ALPHA, 2
        )
        log_scale = np.mean(height / alpha - np.log(times))
    else:
        log_scale = known[LOG_SCALE]
        alpha = np.clip(_line([np.log(times) + log_scale], height, [known[ALPHA]])[0], LEAST_ALPHA, 2)
    log_size = np.log(times) + log_scale
    weight = 2 / np.pi if alpha == 1 else zeta(alpha, 1.0) * (1 - alpha)
    bend = -weight * np.exp(log_size) * log_size * exprel((alpha - 1) * log_size)
    phase = np.unwrap(np.angle(phi))
    beta = np.clip(_line([bend, times], phase, [known[BETA], known[LOC]])[0], LOWER[BETA], UPPER[BETA])
    return np.array([alpha, beta, log_scale, _line([bend, times], phase, [beta, known[LOC]])[1]])


def estimate(z: Floats, known: list[float | None], *, quick: bool) -> tuple[Floats, Floats]:
    """Estimate (α, β, ln scale, S0 location) and its covariance, for data of median 0 and spread near 1.

    With `quick` the estimate rests on evenly spaced order statistics, and has no covariance.
    """
    ordered = np.sort(z)
    ranks = np.linspace(0, z.size - 1, 2 * _PILOT + 1)[1::2]
    pilot = ordered if z.size <= _PILOT else ordered[np.round(ranks).astype(int)]
    times = _TIMES
    for _ in range(2):
        theta = _regress(_waves(pilot, times).mean(axis=1), times, known)
        # Aim (σt)^α, rather than σt, at a fixed range: a small α needs t over many decades.
        times = _TIMES ** (1 / np.clip(theta[ALPHA], 0.25, 1)) * np.exp(-np.clip(theta[LOG_SCALE], -5, 5))
    if quick:
        return theta, np.full((4, 4), np.nan)
    means, products = np.zeros(2 * times.size), np.zeros((2 * times.size, 2 * times.size))
    for rows in pieces(range(z.size), _CHUNK):
        waves = _waves(z[as_slice(rows)], times)
        means, products = means + waves.sum(axis=1) / z.size, products + waves @ waves.T / z.size
    theta, nudge = _regress(means, times, known), 1e-7
    jacobian = (
        np.column_stack([_regress(means + nudge * unit, times, known) - theta for unit in np.eye(means.size)])
        / nudge
    )
    covariance = jacobian @ (products - np.outer(means, means)) @ jacobian.T / z.size  # the delta method
    clipped = (covariance.diagonal() == 0) & [value is None for value in known]
    covariance[clipped, clipped] = np.nan
    return theta, covariance
