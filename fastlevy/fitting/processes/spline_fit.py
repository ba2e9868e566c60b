"""Fit a drift and the size of its noise as splines, by the likelihood about the drift's own flow.

The residuals come from that flow, as in `fit_process`. Their slopes in the splines' coefficients only weight
them, so the midpoint of each step is good enough for those.
"""

import math
from typing import Any

import numba
import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.laws.stable import StableFit, fit_series
from fastlevy.fitting.processes.flow import Follower
from fastlevy.fitting.processes.splines import Smooth
from fastlevy.fitting.processes.step_law import WIDE, Shape, interpolated, log_density, points
from fastlevy.fitting.processes.transitions import Transitions
from fastlevy.fitting.samples import units_of
from fastlevy.laws.stable.forms import zeta
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.sde import SDE

_PER_KNOT = 8  # points of the tables
_FOR_A_START = 1000  # transitions between two knots
_FAR = 1e6  # ranges, to which the tables go on
_ROUGHLY, _SETTLED, _MOST_ROUNDS = 5.0, 0.1, 40  # steps in standard errors
_HAS_MEAN = 1.2  # the α from which the drift is the mean velocity
_TOO_BENT = 0.6  # the spread of slope·gap


@numba.njit  # as a user's helper would be, since the result holds these functions
def _look_up(x: float, states: Any, values: Any) -> Any:
    """Do `numpy.interp`, which in Numba allocates at each call."""
    k = min(max(int(np.searchsorted(states, x)), 1), states.size - 1)
    share = (min(max(x, states[0]), states[-1]) - states[k - 1]) / (states[k] - states[k - 1])
    return values[k - 1] + share * (values[k] - values[k - 1])


def _drift(x: float, t: float, states: Any, drifts: Any, jumps: Any) -> Any:
    return _look_up(x, states, drifts)


def _jump(x: float, t: float, states: Any, drifts: Any, jumps: Any) -> Any:
    return _look_up(x, states, jumps)


def _evened(data: Transitions, knots: Floats) -> Transitions:
    """Return some of the transitions, with all those that start where few do."""
    cells = np.searchsorted(knots, data.past)
    is_kept = np.random.default_rng(0).random(cells.size) * np.bincount(cells)[cells] < _FOR_A_START
    return Transitions(*(part[is_kept] for part in data))


class SplineFit:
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
        self.law, self.residuals = Stable(1.5, parameterization="S0"), data.present - data.past
        self.fit: StableFit | None = None
        self._take(_evened(data, knots))
        self._start_robustly()
        self._take(data)

    def _take(self, data: Transitions) -> None:
        self.data, self.follower = data, Follower(self.process(0.0), data)

    def _flow(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each step's residual, its noise's size, its midpoint, and its slope in the drift there."""
        data, process = self.data, self.process(0.0)
        end, weight, power = (
            part[0] for part in self.follower.flow(process._parameters() | process._array_arguments())[:3]
        )
        middle = (data.past + end) / 2
        return (
            data.present - end,
            power ** (1 / self.law.alpha),
            middle,
            weight / np.interp(middle, *process.args[::2]),
        )

    def _start_robustly(self) -> None:
        """Fit by least absolute deviations, under which a far step cannot pass for an outlier."""
        for _ in range(_MOST_ROUNDS):
            misses, size, middle, leverage = self._flow()
            spread = units_of("steps", misses / size).spread
            weights = 1 / (size**2 * spread * np.maximum(np.abs(misses / size), spread))
            if (
                self.drift.improve(
                    self.drift.basis(middle), leverage * weights * misses, leverage**2 * weights
                )
                < _ROUGHLY
            ):
                break
        self.log_size.improve(
            self.log_size.basis(middle),
            np.log(np.abs(misses / size) + spread / 100) + 0.2,
            np.ones(size.size),
        )

    def process(self, x0: float) -> SDE:
        """Return the estimate. `log_size` is that of a usual step, which the data fix whatever α is."""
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

    def settle(self) -> bool:
        """Improve until little changes, and return whether that happened."""
        # One far value can keep it swinging a little, so the test grows milder.
        return any(self.improve() < _SETTLED * (1 + count / 10) for count in range(_MOST_ROUNDS))

    def improve(self) -> float:
        """Take one round, and return its largest step in standard errors."""
        data, before, (misses, size, middle, leverage) = self.data, self.law, self._flow()
        of_noise = leverage * np.interp(middle, *self.process(0.0).args[::2]) / size

        def shares(alpha: float) -> Any:
            return of_noise * data.gaps ** (1 / before.alpha - 1 / alpha)

        shift = self._shift(before, shares)
        z = misses / size - shift
        self.fit = fit_series(z, {}, "mle", "S0", before if self.fit else None)
        law, self.residuals = self.fit.law, (z - self.fit.law.loc) / self.fit.law.scale
        self.law = Stable(law.alpha, law.beta, parameterization="S0")
        table = log_density(Shape(law.alpha, law.beta), WIDE)
        falls = interpolated(-np.gradient(table, points(WIDE))[None], self.residuals)
        of_size = falls * self.residuals - 1
        to_place, to_size = np.mean(falls**2), np.mean(of_size**2)
        basis, sized = self.drift.basis(middle), self.log_size.coefficients
        of_size = of_size.clip(max=10) + to_size * math.log(law.scale)
        in_size = self.log_size.improve(basis, of_size, np.full(z.size, to_size))
        # The drift takes over what keeps the peak of each step where the law's own fit has put it.
        growth = np.exp(basis @ (self.log_size.coefficients - sized))
        moved = (shift + law.loc - growth * self._shift(law, shares)) / law.scale
        # An outlier says nothing of the drift, and with its full weight it would hold the drift where it is.
        trust = 1 / (1 + (self.residuals / (1 + law.alpha)) ** 2)
        information, leverage = to_place * trust / trust.mean(), leverage / (size * law.scale)
        in_drift = self.drift.improve(
            basis, leverage * (falls + information * moved), information * leverage**2
        )
        return max(in_drift, in_size, abs(law.alpha - before.alpha) * math.sqrt(z.size) / 1.5)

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

    def errors(self) -> Floats:
        """Return the standard errors of the drift and of ln jump at `x`, with the doubt about the law."""
        assert self.fit
        alpha, (size, of_size) = self.law.alpha, self.log_size.at(self.x)
        of_alpha, of_beta = np.nan_to_num([self.fit.stderr["alpha"], self.fit.stderr["beta"]])
        # In S1 a wrong law moves the drift, since the mean lies off the peak.
        tangent = zeta(alpha, 1.0) if _HAS_MEAN <= alpha < 2 else 0.0
        turn = self.law.beta * math.pi / 2 * (1 + tangent**2) if tangent else 0.0
        by_skew = math.hypot(of_beta * tangent, of_alpha * turn) * np.exp(size) / self.usual_gap
        by_alpha = of_alpha * math.log(self.usual_gap) / alpha**2
        return np.array([np.hypot(self.drift.at(self.x)[1], by_skew), np.hypot(of_size, by_alpha)])

    def counts(self) -> Any:
        """Return how many values lie between the two neighbours of each of `x`."""
        below = np.pad(np.searchsorted(np.sort(self.data.past), self.x), 1, "edge")
        return below[2:] - below[:-2]
