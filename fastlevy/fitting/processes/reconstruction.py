"""Find a series' drift and the size of its noise as functions of the state, with no formula."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value
from fastlevy.fitting.dependence import warn_of_dependence
from fastlevy.fitting.processes.spline_fit import SplineFit
from fastlevy.fitting.processes.splines import knots_for
from fastlevy.fitting.processes.transitions import Transitions, tracks_of
from fastlevy.processes.sde import SDE

MIN_STEPS = 300
_ENOUGH, _FEW = 30, 3  # values: beyond each end of the range, and near a point that is thin


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(Value):
    """The result of `reconstruct`: dX = drift(X) dt + jump(X) dL, where L is stable with scale 1.

    Attributes
    ----------
    process : SDE
        That equation, from the last value of the series. Its `args` are the tables (x, drift, jump). Beyond
        `range` the jump is constant, and the drift goes on straight if that leads back, and otherwise level.
    alpha, beta : float
        Of L. It is in S1, so that the drift is the mean velocity, unless alpha is below 1.2: then in S0.
    stderr : mapping
        The standard errors of "alpha" and "beta".
    range : (float, float)
        Where the functions were estimated: between all but the outermost 30 values on each side.
    n : int
        The number of transitions that were used.

    Examples
    --------
    >>> series = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.7)), t_end=1000, n_steps=10_000, rng=1).paths[0]
    >>> found = fl.reconstruct(series, dt=0.1)
    >>> low, high = found.drift_band(1.0)
    >>> bool(low < -1 < high), bool(found.is_thin(1e3))
    (True, True)
    """

    process: SDE
    stderr: dict[str, float]
    range: tuple[float, float]
    n: int
    _errors: Floats  # of the drift and of ln jump, at the points of the tables
    _counts: Any = field(compare=False)  # of the values near each of those

    @property
    def alpha(self) -> float:
        """The noise's index of stability."""
        return float(self.process.noise.alpha)

    @property
    def beta(self) -> float:
        """The noise's skewness."""
        return float(self.process.noise.beta)

    def _read(self, x: ArrayLike, table: Floats) -> Any:
        return np.interp(check.reals("x", x), self.process.args[0], table)

    def is_thin(self, x: ArrayLike) -> Any:
        """Return where the data are too thin to say anything: beyond `range`, or in a gap within it."""
        x = check.reals("x", x)
        return (x < self.range[0]) | (x > self.range[1]) | (self._read(x, self._counts) < _FEW)

    def _value(self, x: ArrayLike, table: Floats) -> Any:
        if count := np.count_nonzero(is_thin := self.is_thin(x)):
            check.warn(
                f"the data are too thin at {count:,} of these states, first at "
                f"{np.asarray(x)[is_thin].flat[0]:g}, so the values there are guesses; see range and is_thin"
            )
        return self._read(x, table)

    def drift(self, x: ArrayLike) -> Any:
        """Return the drift. It warns where the data are too thin."""
        return self._value(x, self.process.args[1])

    def jump(self, x: ArrayLike) -> Any:
        """Return the size of the noise: its scale in unit time. It warns where the data are too thin."""
        return self._value(x, self.process.args[2])

    def _margin(self, x: ArrayLike, row: int, level: float) -> Any:
        width = ndtri((1 + check.real("level", level, 0, 1, above=True)) / 2)
        return np.where(self.is_thin(x), np.inf, width * self._read(x, self._errors[row]))

    def drift_band(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and upper ends of a confidence interval for the drift at each `x`.

        `level` is its coverage at each x alone. The interval is infinite where the data are thin.
        """
        middle, margin = self._read(x, self.process.args[1]), self._margin(x, 0, level)
        return middle - margin, middle + margin

    def jump_band(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """Return the ends of a confidence interval for the size of the noise, as `drift_band` does."""
        middle, margin = self._read(x, self.process.args[2]), self._margin(x, 1, level)
        return middle * np.exp(-margin), middle * np.exp(margin)

    def __repr__(self) -> str:
        return (
            f"Reconstruction: {self.n:,} points, alpha {self.alpha:.4g} ± {self.stderr['alpha']:.2g}, beta "
            f"{self.beta:.3g} ± {self.stderr['beta']:.2g}, for x from {self.range[0]:.4g} to "
            f"{self.range[1]:.4g}"
        )


def reconstruct(
    series: ArrayLike | Sequence[ArrayLike],
    dt: float = 1.0,
    *,
    times: ArrayLike | Sequence[ArrayLike] | None = None,
) -> Reconstruction:
    """Find the drift, the size of the noise and its alpha, for dX = drift(X) dt + jump(X) dL with stable L.

    Parameters
    ----------
    series : array_like or pandas.Series
        At least 300 values, oldest first, or several tracks, as for `fit_ou`. NaN is a gap.
    dt : float
        The time between observations.
    times : array_like, optional
        In place of `dt`, each value's time, as for `fit_ou`.

    Returns
    -------
    Reconstruction
        The two functions with their confidence bands, the noise's alpha and beta, and an `SDE` to simulate.

    Notes
    -----
    The state must be a scalar. Both functions are splines, which are fitted by the likelihood of
    `fit_process`, and the data decide how smooth they are. The confidence bands are pointwise: each holds at
    one x, not for the whole curve at once. Outside the result's `range`, and wherever its `is_thin` is true,
    the bands are infinite and the values come with a warning.

    For the drift x − x³ and stable noise of alpha 1.6 and scale 0.5, the root mean square error of the drift
    over the central 90% of the data is 0.032 ± 0.010. That of the package kramersmoyal, at its best
    bandwidth, is 0.116 ± 0.036. These are means and standard deviations over 20 series of 10⁵ points, as
    printed by ``python -m bench.series_errors``.

    Examples
    --------
    >>> well = fl.SDE(fl.Stable(1.6, scale=0.5), lambda x, t: x - x**3)
    >>> found = fl.reconstruct(fl.simulate(well, t_end=1000, n_steps=50_000, rng=1).paths[0], dt=0.02)
    >>> round(found.alpha, 1), round(float(found.jump(1.0)), 1), round(float(found.drift(1.5)))
    (1.6, 0.5, -2)
    """
    data = tracks_of(series, dt, times).transitions()
    if data.gaps.size < MIN_STEPS:
        raise ValueError(
            f"series has too few steps: {data.gaps.size}, and it takes {MIN_STEPS} to find a function"
        )
    if (knots := knots_for(data.past, _ENOUGH)).size < 4:
        raise ValueError("series takes too few distinct values for a function of them to be found")
    is_within = (data.past >= knots[0]) & (data.past <= knots[-1])
    found = SplineFit(Transitions(*(part[is_within] for part in data)), knots)
    if not found.settle():
        check.warn("the search did not settle, so the functions and their bands are doubtful")
    found.warn_of_long_gaps()
    warn_of_dependence(found.residuals, of_steps=True)
    assert found.fit
    stderr = {name: found.fit.stderr[name] for name in ("alpha", "beta")}
    tables = np.pad([*found.errors(), found.counts()], [(0, 0), (1, 1)], "edge")
    ends = float(knots[0]), float(knots[-1])
    return Reconstruction(
        found.process(float(data.present[-1])), stderr, ends, found.data.gaps.size, tables[:2], tables[2]
    )
