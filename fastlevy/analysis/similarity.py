"""Estimate the Hurst exponent of an ensemble, and test X_at = a^H·X_t in law."""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtrit

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.seeds import Rng, seed_from
from fastlevy._value import Value
from fastlevy.engine.ensemble import Ensemble, column_quantiles

MIN_PATHS = 100

_SIZE_LEVELS = np.linspace(0.2, 0.9, 8)
_MOST_TIMES = 7
_MOST_PATHS = 100_000
_PLAINLY_NOT = 1e-3  # below this p-value the pooled moves, which rely on self-similarity, are not used
_SURELY_GROWING = 0.2
_MOST_PARTS, _PART_LENGTHS = 16, 4
_GROUP = 20  # paths, at least, in each of the groups whose scatter gives the interval


@dataclass(frozen=True, eq=False)
class SelfSimilarity(Value):
    """The result of `self_similarity`.

    Attributes
    ----------
    hurst : float
        The estimate of H. Where the test plainly rejects, it is only the mean growth exponent
        of |X_t − X_0| over `times`.
    interval : (float, float)
        Its 95% confidence interval.
    p_value : float
        For the hypothesis that X_at and a^H·X_t have one law, for some H > 0.
    times : ndarray
        The times compared.
    local_exponents : ndarray
        The exponent between each of those times and the next.
    """

    hurst: float
    interval: tuple[float, float]
    p_value: float
    times: Floats = field(repr=False)
    local_exponents: Floats = field(repr=False)


def log_spread(displacements: Floats) -> Floats:
    """Return, for each column, the mean logarithm of several quantiles of the size."""
    with np.errstate(divide="ignore"):
        return np.log(column_quantiles(np.abs(displacements), _SIZE_LEVELS)).mean(axis=0)


def sample_times(paths: Any, times: Floats) -> tuple[Floats, Floats]:
    """Return a few times, evenly spaced in their logarithm, and the displacements at them."""
    elapsed = times - times[0]
    wanted = np.geomspace(elapsed[1], elapsed[-1], _MOST_TIMES) * (1 - 1e-9)
    columns = np.unique(np.r_[0, 1, np.searchsorted(elapsed, wanted)])
    if columns.size < 4:
        columns = np.unique(np.r_[columns, 2, 3])
    values = check.reals("paths", paths[:_MOST_PATHS, columns])
    with np.errstate(invalid="ignore"):
        return elapsed[columns[1:]], values[:, 1:] - values[:, :1]


def _parts(paths: Any, times: Floats) -> tuple[Floats, Floats]:
    """Cut [0, t] into equal parts, for a few t; return those t and the moves, as (path, part, t).

    The law of the pooled moves scales as t^H under self-similarity alone, without stationary
    increments, and they say far more than the one move over all of [0, t].
    """
    n_steps = times.size - 1
    n_parts = min(n_steps // 8, _MOST_PARTS)
    if n_parts < 2 or not np.allclose(np.diff(times), times[1] - times[0], rtol=1e-6, atol=0):
        elapsed, moves = sample_times(paths, times)
        return elapsed, moves[:, None]
    lengths = np.unique(np.geomspace(1, n_steps // n_parts, _PART_LENGTHS).round().astype(int))
    columns = np.outer(np.arange(n_parts + 1), lengths)
    values = check.reals("paths", paths[:_MOST_PATHS, columns.ravel()]).reshape(-1, *columns.shape)
    with np.errstate(invalid="ignore"):
        return times[columns[-1]] - times[0], np.diff(values, axis=1)


def _spreads(times: Floats, moves: Floats) -> Floats:
    """Return the log spread at each time, the last axis of `moves`, or say why there is none."""
    spreads = log_spread(moves.reshape(-1, times.size))
    if not np.isfinite(spreads).all():
        worst = np.flatnonzero(~np.isfinite(spreads))[0]
        if spreads[worst] == -math.inf:
            raise ValueError(
                f"by time {times[worst]:g} too many paths have not moved for an exponent to be measured"
            )
        raise ValueError(
            f"by time {times[worst]:g} some paths are NaN or infinite; pass the others, with times="
        )
    return spreads


def _exponent(times: Floats, moves: Floats, generator: np.random.Generator) -> tuple[float, float]:
    """Return the slope of the log spread against log time, and the half-width of its 95% interval."""
    centred = np.log(times) - np.log(times).mean()
    weights = centred / (centred @ centred)
    slope = float(weights @ _spreads(times, moves))
    groups = np.array_split(generator.permutation(len(moves)), min(len(moves) // _GROUP, 200))
    slopes = [weights @ _spreads(times, moves[group]) for group in groups]
    return slope, float(stdtrit(len(groups) - 1, 0.975) * np.std(slopes, ddof=1) / math.sqrt(len(groups)))


def _p_value(rescaled: Floats, log_times: Floats) -> float:
    """Test that the columns share one distribution function, at several of its quantiles.

    A path gives one vector of indicators, so their covariance holds the dependence between its
    times. The direction in which a change of H would move them is projected out, at the cost
    of a degree of freedom. What is left is Hotelling's T².
    """
    n_paths = len(rescaled)
    n_levels = int(np.clip(n_paths // 100, 3, 8))
    cuts = column_quantiles(rescaled.reshape(-1, 1), (np.arange(n_levels) + 0.5) / n_levels)[:, 0]
    below = rescaled[:, :, None] <= cuts
    contrasts = np.diff(below.astype(np.float32), axis=1).reshape(n_paths, -1)
    mean = contrasts.mean(axis=0, dtype=float)
    sums = sum(
        part.T @ part for part in (p.astype(float) for p in np.array_split(contrasts, 1 + n_paths // 2**16))
    )
    values, vectors = np.linalg.eigh((sums - n_paths * np.outer(mean, mean)) / (n_paths - 1))
    kept = values > 1e-9
    if np.abs(vectors[:, ~kept].T @ mean).max(initial=0) > 1e-6:  # every path differs in the same way
        return 0.0
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).T
    response = np.array([np.mean(rescaled <= cut * 1.15) - np.mean(rescaled <= cut / 1.15) for cut in cuts])
    drift, observed = whiten @ np.outer(np.diff(log_times), response).ravel(), whiten @ mean
    residual = observed - drift * (drift @ observed) / max(drift @ drift, 1e-300)
    freedom = kept.sum() - 1
    if freedom < 1:  # the rescaled paths are the same at all times
        return 1.0
    statistic = n_paths * (residual @ residual) * (n_paths - freedom) / (freedom * (n_paths - 1))
    return float(fdtrc(freedom, n_paths - freedom, statistic))


def _paths_and_times(ensemble: Any, times: Any) -> tuple[Any, Floats]:
    if isinstance(ensemble, Ensemble):
        if times is not None:
            raise ValueError("an Ensemble has its own times; pass times only with an array of paths")
        mixed = [name for name in ensemble.parameters if name != "x0"]
        if mixed:
            raise ValueError(
                f"the paths of this sweep differ in {', '.join(mixed)}; pass "
                "those of one setting, with times="
            )
        paths, times = ensemble.paths, ensemble.times
    else:
        paths = check.reals("paths", ensemble)
    if len(paths.shape) != 2 or paths.shape[0] < MIN_PATHS or paths.shape[1] < 4:
        raise ValueError(
            f"self_similarity needs at least {MIN_PATHS} paths (rows) at 4 times, got shape {paths.shape}"
        )
    grid = np.arange(paths.shape[1], dtype=float) if times is None else check.finite("times", times)
    if grid.shape != paths.shape[1:] or (np.diff(grid) <= 0).any():
        raise ValueError(
            f"times must rise and match the {paths.shape[1]} columns of paths, got {check.brief(times)}"
        )
    return paths, grid


def self_similarity(
    ensemble: Ensemble | ArrayLike, *, times: ArrayLike | None = None, rng: Rng = None
) -> SelfSimilarity:
    """Estimate H, and test whether the displacement X_t − X_0 is self-similar.

    H is the slope of log quantiles of the paths' moves against log time, so no moment is needed.
    The test compares up to seven times, from the first saved step to the last. Of a stored
    ensemble only a few dozen columns are held in memory, of at most the first 100,000 paths.

    Parameters
    ----------
    ensemble : Ensemble or array_like, shape (n_paths, n_times)
        At least 100 independent paths, not their increments. Column 0 is the start.
    times : array_like, optional
        For an array, the time of each column; by default they are evenly spaced.
    rng : int, SeedSequence, Generator or None
        Seeds the random groups of paths from whose scatter the interval comes.
    """
    generator = np.random.default_rng(seed_from(rng))
    paths, grid = _paths_and_times(ensemble, times)
    elapsed, moves = sample_times(paths, grid)
    spreads, log_times = _spreads(elapsed, moves), np.log(elapsed)
    # The test has its own estimate, from the very columns that it compares.
    tested, tested_margin = _exponent(elapsed, moves, generator)
    if tested < min(0.01 + 2 * tested_margin, _SURELY_GROWING):
        check.warn(
            "the spread does not grow with time, so there is no exponent; "
            "were increments passed instead of paths?"
        )
        p_value = 0.0
    else:
        p_value = _p_value(moves * np.exp(-tested * (log_times - log_times.mean())), log_times)
    hurst, margin = tested, tested_margin
    if p_value >= _PLAINLY_NOT:
        # At a tiny α, rounding after a large jump swallows short moves; the first estimate then stands.
        with contextlib.suppress(ValueError):
            hurst, margin = _exponent(*_parts(paths, grid), generator)
    interval = hurst - margin, hurst + margin
    return SelfSimilarity(hurst, interval, p_value, elapsed, np.diff(spreads) / np.diff(log_times))
