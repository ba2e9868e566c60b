"""Find a series' drift and the size of its noise as functions of the state, with no formula.

Both are splines, fitted by the likelihood about the drift's own flow, as in `fit_process`. The residuals come from
that flow. Their slopes in the splines' coefficients only weight them, so the midpoint of each step is good enough.
"""

import math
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
from fastlevy.fitting.laws.stable import StableFit, fit_series
from fastlevy.fitting.processes.flow import Follower
from fastlevy.fitting.processes.splines import Smooth, knots_for
from fastlevy.fitting.processes.step_law import WIDE, Shape, interpolated, log_density, points
from fastlevy.fitting.processes.transitions import Transitions, tracks_of
from fastlevy.fitting.samples import units_of
from fastlevy.laws.stable.forms import zeta
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.sde import SDE

MIN_STEPS = 300
_ENOUGH = 30  # values, beyond each end of the range and near a point that is not thin
_PER_KNOT = 8  # points of the tables
_FAR = 1e6  # ranges, to which the tables go on
_SETTLED, _MOST_ROUNDS = 0.1, 60  # a step in standard errors
_HAS_MEAN = 1.2  # the α from which the drift is the mean velocity
_TOO_BENT = 0.6  # the spread of slope·gap


def _drift(x: float, t: float, states: Any, drifts: Any, jumps: Any) -> Any:
    return np.interp(x, states, drifts)


def _jump(x: float, t: float, states: Any, drifts: Any, jumps: Any) -> Any:
    return np.interp(x, states, jumps)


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
    _counts: Floats = field(compare=False)  # of the values near each of those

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
        return (x < self.range[0]) | (x > self.range[1]) | (self._read(x, self._counts) < _ENOUGH / 3)

    def _value(self, x: ArrayLike, table: Floats) -> Any:
        if count := np.count_nonzero(is_thin := self.is_thin(x)):
            check.warn(
                f"the data are too thin at {count:,} of these states, first at {np.asarray(x)[is_thin].flat[0]:g}, so "
                "the values there are guesses; see range and is_thin"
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
        """Return the ends of an interval for the drift at each x. They are infinite where the data are too thin."""
        middle, margin = self._read(x, self.process.args[1]), self._margin(x, 0, level)
        return middle - margin, middle + margin

    def jump_band(self, x: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """Do `drift_band` for the size of the noise."""
        middle, margin = self._read(x, self.process.args[2]), self._margin(x, 1, level)
        return middle * np.exp(-margin), middle * np.exp(margin)

    def __repr__(self) -> str:
        return (
            f"Reconstruction: {self.n:,} points, alpha {self.alpha:.4g} ± {self.stderr['alpha']:.2g}, beta "
            f"{self.beta:.3g} ± {self.stderr['beta']:.2g}, for x from {self.range[0]:.4g} to {self.range[1]:.4g}"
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
    search = _Search(Transitions(*(part[is_within] for part in data)), knots)
    for _ in range(_MOST_ROUNDS):
        if search.improve() < _SETTLED:
            break
    else:
        check.warn("the search did not settle, so the functions and their bands are doubtful")
    search.warn_of_long_gaps()
    warn_of_dependence(search.residuals, of_steps=True)
    return search.result(float(data.present[-1]))


class _Search:
    """The two splines and the law, which improve in turn."""

    def __init__(self, data: Transitions, knots: Floats) -> None:
        self.data, self.usual_gap = data, float(np.median(data.gaps))
        self.x = np.interp(
            np.arange((knots.size - 1) * _PER_KNOT + 1) / _PER_KNOT, np.arange(knots.size), knots
        )
        self.drift, self.log_size = (
            Smooth(knots, spares_parabolas=True),
            Smooth(knots, spares_parabolas=False),
        )
        moves = (data.present - data.past) * (self.usual_gap / data.gaps) ** 0.6
        spread = units_of("steps", moves).spread
        self.log_size.improve(
            self.log_size.basis(data.past), np.log(np.abs(moves) + spread / 100) + 0.2, np.ones(moves.size)
        )
        self.law, self.residuals = Stable(1.5, parameterization="S0"), moves
        self.fit: StableFit | None = None
        self.follower = Follower(self._process(0.0), data)

    def _process(self, x0: float) -> SDE:
        """Return the present estimate. `log_size` is that of a usual step, which the data fix whatever α is."""
        x, drift, alpha = self.x, self.drift.at(self.x)[0], self.law.alpha
        jump, far = np.exp(self.log_size.at(x)[0]) / self.usual_gap ** (1 / alpha), _FAR * np.ptp(x)
        slopes = np.minimum(np.diff(drift)[[0, -1]] / np.diff(x)[[0, -1]], 0)
        tables = (
            np.r_[x[0] - far, x, x[-1] + far],
            np.r_[drift[0] - far * slopes[0], drift, drift[-1] + far * slopes[1]],
            np.pad(jump, 1, "edge"),
        )
        noise = Stable(alpha, self.law.beta, parameterization="S1" if alpha >= _HAS_MEAN else "S0")
        return SDE(noise, _drift, jump=_jump, args=tables, x0=x0)

    @staticmethod
    def _shift(law: Stable, shares: Any) -> Any:
        """Return a step's S0 location in its own scale; `shares` is the drift that noise in S0 has in S1."""
        alpha = law.alpha if abs(law.alpha - 1) > 1e-6 else 1 + 1e-6
        return zeta(alpha, law.beta) * (1 - (alpha < _HAS_MEAN) * shares(alpha))

    def improve(self) -> float:
        """Take one round, and return its largest step in standard errors."""
        data, before, process = self.data, self.law, self._process(0.0)
        end, weight, power = (part[0] for part in self.follower.flow(process._parameters())[:3])
        size, middle = power ** (1 / before.alpha), (data.past + end) / 2

        def shares(alpha: float) -> Any:
            return weight / size * data.gaps ** (1 / before.alpha - 1 / alpha)

        shift = self._shift(before, shares)
        z = (data.present - end) / size - shift
        self.fit = fit_series(z, {}, "mle", "S0", self.fit and before)
        law, self.residuals = self.fit.law, (z - self.fit.law.loc) / self.fit.law.scale
        self.law = Stable(law.alpha, law.beta, parameterization="S0")
        table = log_density(Shape(law.alpha, law.beta), WIDE)
        falls = interpolated(-np.gradient(table, points(WIDE))[None], self.residuals)
        of_size = falls * self.residuals - 1
        to_place, to_size = np.mean(falls**2), np.mean(of_size**2)
        # What the law's own location and scale took up belongs to the two functions.
        moved = (shift + law.loc) / law.scale - self._shift(law, shares)
        leverage = weight / np.interp(middle, *process.args[::2]) / (size * law.scale)
        basis = self.drift.basis(middle)
        steps = (
            self.drift.improve(basis, leverage * (falls + to_place * moved), to_place * leverage**2),
            self.log_size.improve(
                basis, of_size.clip(max=10) + to_size * math.log(law.scale), np.full(z.size, to_size)
            ),
            abs(law.alpha - before.alpha) * math.sqrt(z.size) / 1.5,
        )
        return max(steps)

    def warn_of_long_gaps(self) -> None:
        """Warn if the drift bends much within a step."""
        central = np.quantile(self.data.past, np.linspace(0.05, 0.95, 10))
        values, errors = self.drift.at(central)
        slopes, doubts = (part * self.usual_gap / np.diff(central) for part in (np.diff(values), errors[1:]))
        if (bend := np.nanmax(slopes - doubts) - np.nanmin(slopes + doubts)) > _TOO_BENT:
            check.warn(
                f"the gaps are too long for this method: over one, the drift's slope times the gap varies by "
                f"{bend:.2g}, so the drift probably comes out a tenth or more too weak; sample more often"
            )

    def result(self, x0: float) -> Reconstruction:
        """Return the estimate, with the doubt about the law added to its bands."""
        assert self.fit
        process, x, alpha, stderr = self._process(x0), self.x, self.law.alpha, self.fit.stderr
        of_alpha, of_beta = np.nan_to_num([stderr["alpha"], stderr["beta"]])
        size, log_errors = self.log_size.at(x)
        # A wrong β moves the drift, in S1, since the mean lies off the mode.
        by_skew = of_beta * (-zeta(alpha, 1.0) if alpha >= _HAS_MEAN else 0.0) * np.exp(size) / self.usual_gap
        by_alpha = of_alpha * (math.log(self.usual_gap) / alpha**2 - 0.15)
        errors = np.hypot(
            [self.drift.at(x)[1], log_errors], [by_skew * (alpha < 2), np.full(x.size, by_alpha)]
        )
        below = np.searchsorted(np.sort(self.data.past), x)
        counts = np.pad(below, _PER_KNOT // 2, "edge")
        counts = np.pad(counts[_PER_KNOT:] - counts[:-_PER_KNOT], 1, "edge")
        named = {"alpha": stderr["alpha"], "beta": stderr["beta"]}
        return Reconstruction(
            process,
            named,
            (float(x[0]), float(x[-1])),
            self.data.gaps.size,
            np.pad(errors, [(0, 0), (1, 1)], "edge"),
            counts,
        )
