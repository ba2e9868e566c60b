"""Closed forms for the statistical tests, written without the library."""

import numpy as np
from scipy.special import gamma

# A mean of cosines or sines lies within this many of its largest possible standard errors, 1/√n.
# Each comparison then fails by chance less than once in 10⁵, which covers the many made.
SIGMAS = 4.5


def s1_cf(t, alpha, beta, scale=1.0, loc=0.0):
    skew = -2 / np.pi * np.log(np.abs(t)) if alpha == 1 else np.tan(np.pi * alpha / 2)
    return np.exp(1j * loc * t - np.abs(scale * t) ** alpha * (1 - 1j * beta * np.sign(t) * skew))


def follows(sample, alpha, beta, scale=1.0, loc=0.0):
    """Say whether a sample has the characteristic function of an S1 law."""
    times = np.array([0.1, 0.4, 1.0, 1.8]) ** (1 / min(alpha, 1)) / scale
    empirical = np.array([np.exp(1j * t * sample).mean() for t in times])
    return np.abs(empirical - s1_cf(times, alpha, beta, scale, loc)).max() < SIGMAS / np.sqrt(sample.size)


def happens(events, probability):
    """Say whether a boolean sample has the given frequency."""
    return (
        abs(events.mean() - probability)
        <= SIGMAS * np.sqrt(probability * (1 - probability) / events.size) + 1 / events.size
    )


def jump_rate(alpha, scale, size):
    return 2 * scale**alpha * gamma(alpha) * np.sin(np.pi * alpha / 2) / (np.pi * size**alpha)


def ou_law(alpha, beta, scale, loc, rate, mean, x0, t):
    """Return the S1 parameters of an Ornstein–Uhlenbeck process at time t."""
    decay = np.exp(-rate * t)
    centre = mean + (x0 - mean) * decay + loc * (1 - decay) / rate
    if alpha == 1:
        centre += 2 / np.pi * beta * scale * (1 - decay * (1 + rate * t)) / rate
    return alpha, beta, scale * ((1 - decay**alpha) / (alpha * rate)) ** (1 / alpha), centre


def has_cf(vectors, cf, size):
    """Say whether vectors have a characteristic function, at random arguments of about `size`."""
    arguments = np.random.default_rng(0).normal(scale=size, size=(8, vectors.shape[1]))
    errors = np.exp(1j * vectors @ arguments.T).mean(axis=0) - [cf(u) for u in arguments]
    return np.abs(errors).max() < SIGMAS / np.sqrt(len(vectors))
