"""The exponent of self-similarity from one series, or a few.

The second differences X(t + 2k) − 2X(t + k) + X(t) of a self-similar process with stationary increments
have one law at every lag k, but for the factor k^H. They ignore a straight trend, and depend little on each
other. Their size is Cauchy's estimate of scale, which minds neither the largest values nor ties. Errors
come from the scatter between stretches of the series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc, stdtrit

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy._value import Value
from fastlevy.analysis.lags import checked_lags
from fastlevy.fitting.dependence import Dependence
from fastlevy.fitting.laws.stable import fit_series
from fastlevy.fitting.processes.transitions import Tracks, tracks_of

MIN_POINTS = 128
_BLOCKS, _WINDOW = 128, 9  # of the series, and of those in a stretch
_POWER = 1.4  # of the lag, by which its weight falls
_PER_LAG = 64  # values of the series for each step of the longest lag, and the fewest differences at a lag
_MOST_LAGS = 16
_TIES = 0.08  # the share of increments that may be 0; rounding then adds about 1% to the size
_FOR_ALPHA, _FOR_CLUSTERS, _FOR_A_START = 30_000, 130_000, 5000  # differences
_PLAINLY_NOT, _CLEAR = 0.003, 3.0  # a p-value, and a count of standard errors
_NOT_GROWING = 0.06
_APART, _CLUSTERED = 24, 0.04  # first lags, and a correlation of the sizes so far apart


@dataclass(frozen=True, eq=False, repr=False)
class Scaling(Value):
    """The result of `scaling`.

    Attributes
    ----------
    hurst : float
        H: a move over the time t has a size that grows as t^H.
    interval : (float, float)
        Its 95% interval.
    alpha : float
        The index of the stable law that best fits the second differences at the first lag.
    memory : float
        H − 1/α. It is 0 for independent increments, and positive if they persist.
    p_value : float
        Of the test that one exponent holds over all the lags.
    lags, sizes : ndarray
        The lags, as times, and the size of the second differences at each.
    local_exponents, local_errors : ndarray
        The exponent between each lag and the next, and its standard error.

    Examples
    --------
    >>> path = fl.simulate(fl.LevyMotion(fl.Stable(1.25)), n_steps=20_000, rng=1).paths[0]
    >>> found = fl.scaling(path)
    >>> round(found.hurst, 1), abs(found.memory) < 0.05, found.p_value > 0.01
    (0.8, True, True)
    """

    hurst: float
    interval: tuple[float, float]
    alpha: float
    p_value: float
    lags: Floats
    sizes: Floats
    local_exponents: Floats
    local_errors: Floats

    @property
    def memory(self) -> float:
        """H − 1/α."""
        return self.hurst - 1 / self.alpha

    def __repr__(self) -> str:
        return (
            f"Scaling: H {self.hurst:.3f} ({self.interval[0]:.3f} to {self.interval[1]:.3f}), alpha "
            f"{self.alpha:.3f}, memory {self.memory:.3f}; p = {self.p_value:.2g} for one exponent at lags "
            f"from {self.lags[0]:g} to {self.lags[-1]:g}"
        )


def scaling(
    series: ArrayLike | Sequence[ArrayLike], dt: float = 1.0, *, lags: ArrayLike | None = None
) -> Scaling:
    """Estimate H, alpha and the memory of a series, and test whether one exponent holds over the lags.

    It warns if none does, and names the likely cause: errors of measurement, a bent trend, or increments in
    place of levels. A straight trend does no harm.

    Parameters
    ----------
    series : array_like or pandas.Series
        At least 128 levels at equal steps, oldest first, or several tracks, as for `fit_ou`. NaN is a gap.
    dt : float
        The time between observations.
    lags : int or array_like of int, optional
        From 3 to 16 lags, in steps; or the longest, for the powers of 2 up to it. By default those go up to
        a 64th of the number of values, and leave out any that are blurred by rounding.

    Returns
    -------
    Scaling
        H with its 95% interval, alpha, the memory H − 1/α, and the p-value of the test.

    Notes
    -----
    H is the power of the lag with which the second differences of the series grow. Clustered volatility also
    gives a warning. About one sound series in a hundred gets the warning about errors of measurement.

    Small errors of measurement cannot be told from a lower H. On 4,096 points, errors of a third of the size
    of a step lower H by 0.06, and mostly go unnoticed. If you expect such errors, leave the short lags out of
    `lags`.

    The table compares the estimate with two usual ones: the rescaled range, and half the slope of the mean
    squared displacement. It gives means and standard deviations over 200 paths of fractional stable motion
    with 4,096 steps, as printed by ``python -m bench.series_errors``. The tests check that the 95% interval
    covers the truth 90% to 99% of the time.

    =====  ======  =============  ==============  ====================
    alpha  True H  Estimate       Rescaled range  Half the MSD's slope
    =====  ======  =============  ==============  ====================
    1      0.9     0.901 ± 0.032  0.50 ± 0.04     0.42 ± 0.08
    1.2    0.5     0.501 ± 0.025  0.49 ± 0.03     0.20 ± 0.06
    1.5    0.667   0.666 ± 0.018  0.53 ± 0.02     0.50 ± 0.02
    1.5    0.85    0.851 ± 0.019  0.69 ± 0.03     0.69 ± 0.04
    2      0.3     0.301 ± 0.011  0.38 ± 0.02     0.30 ± 0.01
    =====  ======  =============  ==============  ====================

    Examples
    --------
    >>> motion = fl.LevyMotion(fl.FractionalStable(1.5, hurst=0.8))
    >>> found = fl.scaling(fl.simulate(motion, n_steps=50_000, rng=1).paths[0])
    >>> round(found.hurst, 1), round(found.alpha, 1)
    (0.8, 1.5)
    """
    tracks = tracks_of(series, dt)
    if (count := int(np.isfinite(tracks.values).sum())) < MIN_POINTS:
        raise ValueError(f"series has too few points: {count}, and an exponent needs at least {MIN_POINTS}")
    steps = _chosen_lags(tracks, lags, count)
    log_sizes, influences = map(np.array, zip(*(_log_size(tracks, lag) for lag in steps), strict=True))
    (covariance, n_blocks), logs = _covariance(influences), np.log(steps)
    if n_blocks < steps.size + 3:
        raise ValueError(f"series has too many gaps for {steps.size} lags; give fewer")
    weights = (logs - np.average(logs, weights=steps**-_POWER)) * steps**-_POWER
    weights /= weights @ logs
    hurst, margin = (
        float(weights @ log_sizes),
        float(stdtrit(n_blocks - 1, 0.975) * np.sqrt(weights @ covariance @ weights)),
    )
    to_local = np.diff(np.eye(steps.size), axis=0) / np.diff(logs)[:, None]
    local, of_local = to_local @ log_sizes, to_local @ covariance @ to_local.T
    p_value = _judged(local, of_local, n_blocks, hurst, steps * tracks.unit)
    _warn_of_clustering(_moves(tracks, steps[0], 2, _FOR_CLUSTERS, in_a_row=True), _APART * steps[0])
    alpha = fit_series(_moves(tracks, steps[0], 2, _FOR_ALPHA), {}, "mle", "S0").law.alpha
    errors = np.sqrt(of_local.diagonal())
    return Scaling(
        hurst,
        (hurst - margin, hurst + margin),
        alpha,
        p_value,
        steps * tracks.unit,
        np.exp(log_sizes),
        local,
        errors,
    )


def _warn_of_clustering(differences: Floats, apart: int) -> None:
    """Warn if the sizes of distant differences go together, which they hardly do under memory."""
    rows = differences[: differences.size // apart * apart].reshape(-1, apart)
    found = Dependence.of(rows.T.ravel()) if len(rows) > 8 else Dependence()
    if found.of_sizes > _CLUSTERED + 4 / math.sqrt(found.n or 1):
        check.warn(
            "the size of the moves changes over time, as with clustered volatility, which mimics heavy "
            "tails; so alpha and the memory mean little, though H holds. For prices, take logarithms"
        )


def _moves(tracks: Tracks, lag: int, order: int, most: int, *, in_a_row: bool = False) -> Floats:
    """Return about `most` differences of some order, but none that spans two tracks or a gap."""
    size = tracks.values.size
    for every in (1 if in_a_row else -(-size // most) | 1, 1):  # with many gaps, a sample may hold too few
        ends = np.arange(
            order * lag, min(size, order * lag + most * every) if every > 1 or in_a_row else size, every
        )
        ends = ends[tracks.places[ends] >= order * lag]
        moves = np.diff([tracks.values[ends - k * lag] for k in range(order, -1, -1)], order, axis=0)[0]
        if (moves := moves[~np.isnan(moves)]).size >= _PER_LAG:
            break
    return moves


def _share_of_ties(tracks: Tracks, lag: int) -> float:
    moves = _moves(tracks, lag, 1, _FOR_ALPHA)
    return int((moves == 0).sum()) / max(moves.size, 1)


def _chosen_lags(tracks: Tracks, lags: Any, count: int) -> Any:
    most = int(tracks.places.max()) // 2
    if lags is None or not np.ndim(lags):
        longest = (
            min(max(count // _PER_LAG, 4), max(most // 2, min(most, 4)), 1 << _MOST_LAGS - 1)
            if lags is None
            else check.whole("lags", lags, 1)
        )
        steps = 1 << np.arange(longest.bit_length())
    else:
        steps = np.asarray(lags)
    steps = checked_lags(steps, most)
    if not 3 <= steps.size <= _MOST_LAGS:
        raise ValueError(
            f"an exponent is tested on 3 to {_MOST_LAGS} lags, got {steps.size}; a track needs 9 values for 3"
        )
    while lags is None and steps.size > 3 and _share_of_ties(tracks, steps[0]) > _TIES:
        steps = steps[1:]
    if (share := _share_of_ties(tracks, steps[0])) > _TIES:
        check.warn(
            f"{share:.0%} of the increments at the lag {steps[0]} are 0, as with coarse rounding or long "
            "waits, so the exponents are biased; it takes longer lags"
        )
    return steps


def _log_size(tracks: Tracks, lag: int) -> tuple[float, Floats]:
    """Solve mean(s²/(d² + s²)) = ½ for ln s. Return it, and what each block adds to its error."""
    sizes = np.abs(_moves(tracks, lag, 2, _FOR_A_START))
    if sizes.size < _PER_LAG:
        raise ValueError(
            f"the lag {lag} has only {sizes.size} second differences, and needs {_PER_LAG}; give shorter lags"
        )
    if not (start := np.quantile(sizes, 0.48)) > 1e-14 * np.nanmedian(
        np.abs(tracks.values[:: -(-tracks.values.size // _FOR_A_START)])
    ):
        raise ValueError(
            f"half the second differences at the lag {lag} are 0, so the series has no noise to measure there"
        )
    log_size, step, sums = math.log(start), math.inf, np.empty((3, _BLOCKS))
    while abs(step) > 1e-3:  # Newton's method, whose last step leaves the square of that
        run_tasks(_sum_block, _BLOCKS, tracks.values, tracks.places, lag, math.exp(-log_size), sums)
        count, total, squares = sums.sum(axis=1)
        slope = 2 * (total - squares)
        log_size += (step := min(max((count / 2 - total) / slope, -1), 1))
    return log_size, (sums[0] * total / count - sums[1]) / slope


@kernel
def _sum_block(block: int, values: Any, places: Any, lag: int, factor: float, sums: Any) -> None:
    """Count the differences whose middles lie in one block, and sum s²/(d² + s²) and its square."""
    count = total = squares = 0.0
    for i in range(
        max(block * values.size // _BLOCKS, lag), min((block + 1) * values.size // _BLOCKS, values.size - lag)
    ):
        d = ((values[i + lag] - values[i]) - (values[i] - values[i - lag])) * factor
        if places[i + lag] >= 2 * lag and not math.isnan(d):
            inner = 1 / (1 + d * d)
            count, total, squares = count + 1, total + inner, squares + inner * inner
    sums[0, block], sums[1, block], sums[2, block] = count, total, squares


def _covariance(influences: Floats) -> tuple[Floats, int]:
    """Return the covariance of the rows' sums from overlapping stretches, and their effective count."""
    influences = influences[:, influences.any(axis=0)]
    sums, count = sum(np.roll(influences, k, axis=1) for k in range(_WINDOW)), influences.shape[1]
    return np.inner(sums, sums) * count / (_WINDOW * max(count - _WINDOW, 1)), round(1.5 * count / _WINDOW)


def _judged(local: Floats, covariance: Floats, n_blocks: int, hurst: float, lags: Floats) -> float:
    """Return the p-value of Hotelling's test that the local exponents are equal, and warn if they are not."""
    contrasts = np.diff(np.eye(local.size), axis=0)
    changes, count = contrasts @ local, local.size - 1
    square = changes @ np.linalg.solve(contrasts @ covariance @ contrasts.T, changes)
    p_value = float(fdtrc(count, n_blocks - count, square * (n_blocks - count) / (count * (n_blocks - 1))))
    # Errors of measurement lower the first exponent most.
    rise = np.r_[-1, (shares := lags[1] / lags[1:-1]) / shares.sum()]
    is_blurred = rise @ local > _CLEAR * math.sqrt(rise @ covariance @ rise)
    if hurst < _NOT_GROWING and local[-1] < 0.25:
        check.warn(
            "the moves do not grow with the lag, so there is no exponent; were increments passed instead "
            "of levels?"
        )
        return 0.0
    if is_blurred or p_value < _PLAINLY_NOT:
        if is_blurred:
            cause = "errors of measurement or rounding lower it at short lags, so give longer ones"
        elif local[-1] > local[0]:
            cause = "a bent trend raises it at long lags, and errors of measurement lower it at short ones"
        else:
            cause = "it falls with reversion, with tempered jumps, and for increments in place of levels"
        check.warn(
            f"no one exponent holds: it is {local[0]:.2f} at the lag {lags[0]:g} and {local[-1]:.2f} at "
            f"{lags[-2]:g}; {cause}"
        )
    return p_value
