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
from fastlevy._kernel.maths.seeds import Rng, seed_from
from fastlevy._value import Value
from fastlevy.analysis.displacements import check_one_index, checked_component, from_start, read_moves
from fastlevy.engine.ensemble import WORKING_VALUES, Ensemble, column_quantiles

MIN_PATHS = 100

SIZE_LEVELS = np.linspace(0.2, 0.9, 8)
_MOST_TIMES = 7
_PLAINLY_NOT = 1e-3  # below this p-value the pooled moves, which rely on self-similarity, are not used
_SURELY_GROWING = 0.2
_HARDLY_ANY, _FEW_UNMOVED = 0.02, 0.12  # of the paths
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

    Examples
    --------
    >>> ensemble = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=10), n_paths=2000, rng=1)
    >>> fl.self_similarity(ensemble, rng=1).p_value < 0.01
    True
    """

    hurst: float
    interval: tuple[float, float]
    p_value: float
    times: Floats = field(repr=False)
    local_exponents: Floats = field(repr=False)


def log_spread(displacements: Floats, levels: Floats = SIZE_LEVELS) -> Floats:
    """Return, for each column, the mean logarithm of several quantiles of the size."""
    with np.errstate(divide="ignore"):
        return np.log(column_quantiles(np.abs(displacements), levels)).mean(axis=0)


def _levels_for(moves: Floats) -> Floats:
    """Return `SIZE_LEVELS`; or, if some paths lie at their start, as on a wall, levels well above those."""
    unmoved = float((moves == 0).mean(axis=0).max())
    lowest = (1 + unmoved) / 2 if unmoved > _HARDLY_ANY else 0.0
    return lowest + (1 - lowest) * SIZE_LEVELS


def _sampled_columns(times: Floats) -> Any:
    elapsed = times - times[0]
    wanted = np.geomspace(elapsed[1], elapsed[-1], _MOST_TIMES) * (1 - 1e-9)
    columns = np.unique(np.r_[0, 1, np.searchsorted(elapsed, wanted)])
    return np.unique(np.r_[columns, 2, 3]) if columns.size < 4 else columns


def sample_times(paths: Any, times: Floats, component: int | None = None) -> tuple[Floats, Floats]:
    """Return a few times, evenly spaced in their logarithm, and the displacements at them.

    Early times are left out while many more paths lie at their start than do in the end. Those show
    the steps of a walk, and not the law that it tends to.
    """
    columns = _sampled_columns(times)
    moves = read_moves(paths, columns, component, from_start)
    unmoved = (moves == 0).mean(axis=0)
    first = min(int(np.argmax(unmoved <= unmoved[-1] + _FEW_UNMOVED)), unmoved.size - 3)
    return times[columns[1 + first :]] - times[0], moves[:, first:]


def _parts(paths: Any, times: Floats, component: int | None) -> tuple[Floats, Floats]:
    """Cut [0, t] into equal parts, for a few t; return those t and the moves, as (path, part, t).

    The law of the pooled moves scales as t^H under self-similarity alone, without stationary
    increments, and they say far more than the one move over all of [0, t].
    """
    n_steps = times.size - 1
    n_parts = min(n_steps // 8, _MOST_PARTS)
    if n_parts < 2 or not np.allclose(np.diff(times), times[1] - times[0], rtol=1e-6, atol=0):
        elapsed, moves = sample_times(paths, times, component)
        return elapsed, moves[:, None]
    lengths = np.unique(np.geomspace(1, n_steps // n_parts, _PART_LENGTHS).round().astype(int))
    columns = np.outer(np.arange(n_parts + 1), lengths)

    def moves_of(values: Floats) -> Floats:
        return np.diff(values.reshape(len(values), *columns.shape, *values.shape[2:]), axis=1)

    return times[columns[-1]] - times[0], read_moves(paths, columns.ravel(), component, moves_of)


def _spreads(times: Floats, moves: Floats, levels: Floats) -> Floats:
    """Return the log spread at each time, the last axis of `moves`, or say why there is none."""
    spreads = log_spread(moves.reshape(-1, times.size), levels)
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


def _slope_weights(times: Floats) -> Floats:
    centred = np.log(times) - np.log(times).mean()
    return centred / (centred @ centred)


def _exponent(
    times: Floats, moves: Floats, levels: Floats, generator: np.random.Generator
) -> tuple[float, float]:
    """Return the slope of the log spread against log time, and the half-width of its 95% interval."""
    weights = _slope_weights(times)
    slope = float(weights @ _spreads(times, moves, levels))
    size = round(_GROUP * (1 - SIZE_LEVELS[0]) / max(1 - levels[0], 1e-9))  # as many above the lowest level
    groups = np.array_split(generator.permutation(len(moves)), np.clip(len(moves) // size, 2, 200))
    slopes = [weights @ _spreads(times, moves[group], levels) for group in groups]
    return slope, float(stdtrit(len(groups) - 1, 0.975) * np.std(slopes, ddof=1) / math.sqrt(len(groups)))


def _unlike_components(paths: Any, times: Floats) -> str:
    """Name two components whose exponents plainly differ, if any do. A length hides the smaller one."""
    columns, dim = _sampled_columns(times), paths.shape[2]
    weights = _slope_weights(times[columns[1:]] - times[0])
    n_paths = min(len(paths), max(WORKING_VALUES // (columns.size * dim), MIN_PATHS))
    with np.errstate(invalid="ignore"):
        moves, n_groups = (
            from_start(check.reals("paths", paths[:n_paths, columns])),
            min(n_paths // _GROUP, 50),
        )
        parts = [moves, *(moves[k::n_groups] for k in range(n_groups))]
        slopes = np.array([weights @ log_spread(p.reshape(len(p), -1)).reshape(-1, dim) for p in parts])
    moving = np.flatnonzero(np.isfinite(slopes).all(axis=0))
    if moving.size < 2:
        return ""
    offsets = slopes[:, moving] - slopes[:, moving].mean(axis=1, keepdims=True)
    errors = offsets[1:].std(axis=0, ddof=1) / math.sqrt(n_groups)
    if (np.abs(offsets[0]) <= 1e-9 - stdtrit(n_groups - 1, _PLAINLY_NOT / (2 * moving.size)) * errors).all():
        return ""
    ends = moving[[offsets[0].argmin(), offsets[0].argmax()]]
    return " and ".join(f"{slopes[0, k]:.3f} for component {k}" for k in ends)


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
        mixed = [name for name in ensemble.parameters if ensemble.process._component_of(name)[0] != "x0"]
        if mixed:
            raise ValueError(
                f"the paths of this sweep differ in {', '.join(mixed)}; pass "
                "those of one setting, with times="
            )
        paths, times = ensemble.paths, ensemble.times
    else:
        paths = check.reals("paths", ensemble)
    if len(paths.shape) not in (2, 3) or 0 in paths.shape or paths.shape[0] < MIN_PATHS or paths.shape[1] < 4:
        raise ValueError(
            f"self_similarity needs at least {MIN_PATHS} paths (rows) at 4 times, got shape {paths.shape}"
        )
    grid = np.arange(paths.shape[1], dtype=float) if times is None else check.finite("times", times)
    if grid.shape != paths.shape[1:2] or (np.diff(grid) <= 0).any():
        raise ValueError(
            f"times must rise and match the {paths.shape[1]} columns of paths, got {check.brief(times)}"
        )
    return paths, grid


def self_similarity(
    ensemble: Ensemble | ArrayLike,
    *,
    times: ArrayLike | None = None,
    component: int | None = None,
    rng: Rng = None,
) -> SelfSimilarity:
    """Estimate H, and test whether the displacement X_t − X_0 is self-similar.

    H is the slope of log quantiles of the paths' moves against log time, so no moment is needed.
    If some paths lie exactly at their start, as on a wall, only quantiles well above those count.
    The test compares up to seven times, from the first saved step to the last. Of a stored
    ensemble only a few dozen columns are held in memory, of at most the first 100,000 paths.

    Of a vector it takes the displacement's length. Noise whose components differ in alpha is then
    refused, and components that are seen to grow at different paces give a warning and a p-value of 0.

    Parameters
    ----------
    ensemble : Ensemble or array_like, shape (n_paths, n_times) or (n_paths, n_times, d)
        At least 100 independent paths, not their increments. Column 0 is the start.
    times : array_like, optional
        For an array, the time of each column; by default they are evenly spaced.
    component : int, optional
        For a vector, the one component to take in place of the length.
    rng : int, SeedSequence, Generator or None
        Seeds the random groups of paths from whose scatter the interval comes.

    Returns
    -------
    SelfSimilarity
        H with its 95% interval, and the p-value of the test.

    Notes
    -----
    The test rescales the displacement at each time by the fitted power, and compares the distribution
    functions at up to eight quantiles by Hotelling's T². That allows for the dependence within a path, and
    for H having been estimated. If the spread of the paths does not grow, as when increments are passed by
    mistake, there is a warning and the p-value is 0.

    The test suite checks the method on 200 ensembles of Lévy motion, each with 2,000 paths of 256 steps, for
    alpha from 0.6 to 2. On every ensemble H must be within 0.03 of 1/α, and 2% to 9% of them must be rejected
    at the 5% level. An Ornstein–Uhlenbeck process that runs for ten times 1/rate must be rejected at least
    95% of the time.

    Examples
    --------
    >>> ensemble = fl.simulate(fl.LevyMotion(fl.Stable(1.25)), n_paths=2000, n_steps=256, rng=1)
    >>> round(fl.self_similarity(ensemble, rng=1).hurst, 1)
    0.8
    """
    generator = np.random.default_rng(seed_from(rng))
    paths, grid = _paths_and_times(ensemble, times)
    component = checked_component(component, paths.shape[2] if paths.shape[2:] else None)
    is_length = len(paths.shape) == 3 and component is None
    if is_length and isinstance(ensemble, Ensemble) and not ensemble._is_observed:
        check_one_index(ensemble.process)
    elapsed, moves = sample_times(paths, grid, component)
    levels = _levels_for(moves)
    spreads, log_times = _spreads(elapsed, moves, levels), np.log(elapsed)
    # The test has its own estimate, from the very columns that it compares.
    tested, tested_margin = _exponent(elapsed, moves, levels, generator)
    if tested < min(0.01 + 2 * tested_margin, _SURELY_GROWING):
        check.warn(
            "the spread does not grow with time, so there is no exponent; "
            "were increments passed instead of paths?"
        )
        p_value = 0.0
    elif is_length and (unlike := _unlike_components(paths, grid)):
        check.warn(f"no one exponent describes the vector, since it is {unlike}; choose a component")
        p_value = 0.0
    else:
        p_value = _p_value(moves * np.exp(-tested * (log_times - log_times.mean())), log_times)
    hurst, margin = tested, tested_margin
    if p_value >= _PLAINLY_NOT:
        # At a tiny α, rounding after a large jump swallows short moves; the first estimate then stands.
        with contextlib.suppress(ValueError):
            hurst, margin = _exponent(*_parts(paths, grid, component), levels, generator)
    interval = hurst - margin, hurst + margin
    return SelfSimilarity(hurst, interval, p_value, elapsed, np.diff(spreads) / np.diff(log_times))
