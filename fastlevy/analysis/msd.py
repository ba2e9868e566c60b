"""Mean squared displacements, and those of any other order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincc, ndtri

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, select, stack_array, view
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.elementary import exp, greater, log
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy._ranges import pieces
from fastlevy._value import Value
from fastlevy.analysis.lags import checked_lags
from fastlevy.fitting.processes.transitions import Tracks, tracks_of

_AVERAGES = ("time", "tracks", "ensemble")
_USUAL_LAGS = 64
_BLOCK, _WIDE = 1024, 32  # displacements at a time, and running sums
_LEG = 1 << 29  # displacements between two chances for Ctrl-C
_JUDGED, _TOO_MUCH = 100_000, 0.15  # increments; a share of their sum, beyond twice a normal law's


@dataclass(frozen=True, eq=False, repr=False)
class MSD(Value):
    """The result of `msd`.

    Attributes
    ----------
    lags : ndarray
        As times.
    values : ndarray
        The mean of ``|displacement|^order`` at each lag, over all the displacements of all the tracks.
    per_track : ndarray, shape (n_tracks, n_lags)
        Each track's own mean; NaN where it has no displacement.
    counts : ndarray, shape (n_tracks, n_lags)
        How many displacements that has.
    order : float
        The power that was averaged.
    average : str
        "time" or "tracks".

    Examples
    --------
    >>> found = fl.msd([[0, 1, 2, 3], [0, 2, 4]], lags=[1, 3])
    >>> found.values.tolist(), found.per_track.tolist()
    ([2.2, 9.0], [[1.0, 9.0], [4.0, nan]])
    """

    lags: Floats
    values: Floats
    per_track: Floats
    counts: NDArray[np.int64]
    order: float
    average: str

    def __repr__(self) -> str:
        return (
            f"MSD: order {self.order:g}, over {self.average}, of {len(self.per_track):,} tracks at "
            f"{self.lags.size:,} lags from {self.lags[0]:g} to {self.lags[-1]:g}"
        )


def msd(
    tracks: ArrayLike | Sequence[ArrayLike],
    dt: float = 1.0,
    *,
    lags: ArrayLike | None = None,
    order: float = 2,
    average: str = "time",
) -> MSD:
    """Average ``|X(t + lag) − X(t)|^order``. It warns if a few jumps carry the average.

    Parameters
    ----------
    tracks : array_like
        Of shape (n_tracks, n_times), or (n_tracks, n_times, d) for the length of a vector; a list of tracks
        of any lengths; or one scalar series. The steps are equal, and NaN is a gap.
    dt : float
        The time between observations.
    lags : int or array_like of int, optional
        In steps; or the longest, for all up to it. By default up to 64, evenly spread in their logarithm.
    order : float
        Any positive power.
    average : {"time", "tracks"}
        "time" takes every t of every track. "tracks", also called "ensemble", takes only each track's
        first value as X(t). The two differ for a process that ages.

    Returns
    -------
    MSD
        The lags, as times, and the average at each, both over all the tracks and for each one.

    Notes
    -----
    With heavy tails, a few jumps dominate the mean square, and its slope against the lag is not 2H on
    logarithmic axes. Use an `order` well below alpha, or estimate H with `scaling`.

    Examples
    --------
    >>> planar = fl.LevyMotion(fl.Stable(2, scale=[1, 1]))
    >>> paths = fl.simulate(planar, t_end=100, n_steps=1000, n_paths=200, rng=1).paths
    >>> fl.msd(paths, dt=0.1, lags=[1, 10]).values.round(1)  # 4·D·t
    array([0.4, 4. ])
    """
    order, is_over_time = (
        check.positive("order", order),
        check.choice("average", average, _AVERAGES) == "time",
    )
    data = tracks_of(tracks, dt, dim=_dim_of(tracks), least=2)
    points = np.ascontiguousarray(data.values.reshape(len(data.values), -1).T)
    ends = np.searchsorted(data.track_of, np.arange(data.n_tracks + 1))
    if (most := int(np.diff(ends).max()) - 1) < 1:
        raise ValueError("a displacement needs a track of at least 2 values")
    if lags is None:
        lags = np.geomspace(1, max(most // 2, 1) if is_over_time else most, _USUAL_LAGS).round()
    steps = checked_lags(lags if np.ndim(lags) else np.arange(check.whole("lags", lags, 1, most)) + 1, most)
    check.fits_in_memory(
        f"{data.n_tracks:,} tracks at {steps.size:,} lags", 32 * data.n_tracks * steps.size, "give fewer lags"
    )
    sums, counts = np.zeros((2, data.n_tracks * steps.size))
    if is_over_time:
        each = max(points.size // data.n_tracks, 1)
        for cells in pieces(range(sums.size), max(_LEG // each, 2)):
            share = max((1 << 17) // each, 1)
            run_tasks(
                _sum_task,
                -(-len(cells) // share),
                cells.start,
                cells.stop,
                share,
                points,
                ends,
                steps,
                order / 2,
                sums,
                counts,
            )
    else:
        sums, counts = _from_the_starts(points, ends, steps, order)
    sums, counts = sums.reshape(-1, steps.size), counts.reshape(-1, steps.size).astype(np.int64)
    _warn_of_jumps(data, steps[0], order)
    with np.errstate(invalid="ignore"):
        values, per_track = sums.sum(axis=0) / counts.sum(axis=0), sums / counts
    return MSD(steps * data.unit, values, per_track, counts, order, "time" if is_over_time else "tracks")


def _dim_of(tracks: Any) -> int | None:
    shape = (
        (len(tracks), *np.shape(tracks[0]))
        if isinstance(tracks, list | tuple) and tracks
        else np.shape(tracks)
    )
    if len(shape) == 2 and 1 < shape[1] < min(shape[0], 10) and not isinstance(tracks, list | tuple):
        raise ValueError(
            f"tracks of shape {shape} looks like a table; for one track of a vector pass [tracks], and "
            "for many short ones tracks[..., None]"
        )
    return shape[2] if len(shape) == 3 else None


@kernel
def _sum_task(
    task: int,
    first: int,
    end: int,
    share: int,
    points: Any,
    ends: Any,
    lags: Any,
    power: float,
    sums: Any,
    counts: Any,
) -> None:
    """Fill some cells, each of which is one lag of one track."""
    squares, totals, seen = (
        stack_array(_BLOCK, np.float64),
        stack_array(_WIDE, np.float64),
        stack_array(_WIDE, np.float64),
    )
    for cell in range(first + task * share, min(first + (task + 1) * share, end)):
        track, lag = cell // lags.size, lags[cell % lags.size]
        totals[:] = seen[:] = 0.0
        for start in range(ends[track], ends[track + 1] - lag, _BLOCK):
            count = min(_BLOCK, ends[track + 1] - lag - start)
            for c in range(len(points)):
                before, after = view(points[c], start, count), view(points[c], start + lag, count)
                for i in range(count):
                    squares[i] = fma(after[i] - before[i], after[i] - before[i], squares[i] if c else 0.0)
            for i in range(0 if power == 1 else count):
                squares[i] = select(squares[i] > 0, exp(power * log(greater(squares[i], 1e-300))), squares[i])
            for i in range(count, -(-count // _WIDE) * _WIDE):
                squares[i] = math.nan
            for row in range(0, count, _WIDE):
                own = view(squares, row, _WIDE)
                for i in range(_WIDE):
                    totals[i] += select(own[i] >= 0, own[i], 0.0)
                    seen[i] += select(own[i] >= 0, 1.0, 0.0)
        sums[cell], counts[cell] = totals.sum(), seen.sum()


def _from_the_starts(points: Floats, ends: Any, lags: Any, order: float) -> tuple[Floats, Floats]:
    """Return each track's displacement at each lag from its first known value, and whether it has one."""
    known = np.r_[np.flatnonzero(~np.isnan(points).any(axis=0)), ends[-1]]
    firsts = known[np.searchsorted(known, ends[:-1])][:, None]
    moves = points.take(firsts + lags, axis=1, mode="clip") - points.take(firsts, axis=1, mode="clip")
    values = np.linalg.norm(moves, axis=0) ** order
    is_there = (firsts + lags < ends[1:, None]) & ~np.isnan(values)
    return np.where(is_there, values, 0.0), is_there.astype(float)


def _warn_of_jumps(data: Tracks, lag: int, order: float) -> None:
    """Compare the share of the largest displacements with what it would be for a normal law."""
    later = np.arange(lag, len(data.values), -(-len(data.values) // _JUDGED))
    later = later[data.places[later] >= lag]
    sizes = np.linalg.norm(
        (data.values[later] - data.values[later - lag]).reshape(later.size, math.prod(data.values.shape[1:])),
        axis=1,
    )
    sizes = np.sort(sizes[sizes > 0])
    if sizes.size > 10 * (count := max(sizes.size // 1000, 3)):
        powers = (sizes / sizes[-1]) ** order
        usual = gammaincc((1 + order) / 2, ndtri(count / sizes.size / 2) ** 2 / 2)
        if (share := powers[-count:].sum() / powers.sum()) > _TOO_MUCH + 2 * usual:
            check.warn(
                f"the largest {count / sizes.size:.1%} of the displacements carry {share:.0%} of this "
                "average, so it does not settle and its slope is not the exponent of self-similarity; "
                "use scaling, or a lower order"
            )
