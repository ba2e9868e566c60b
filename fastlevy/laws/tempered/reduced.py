"""The distribution functions of tempered stable laws, in the coordinate of `exponent`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import stack_array, view
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws import quadrature
from fastlevy.laws.tabulation import SMALL_ARRAY, tabulated
from fastlevy.laws.tempered.contour import log_value
from fastlevy.laws.tempered.exponent import FRAME, SIDE, TINY, add_side, at_the_branch_point, write_laws

MOST_TEMPERED = 1e8  # h·(σλ)^α; rounding grows as its square root

_TASK = 32  # points
_FARTHEST = 690.0  # of the logarithm of a quantile
_MOST_STEPS = 200

Indices = NDArray[np.intp]


@kernel
def _evaluate(task: int, sides: Any, frames: Any, which: Any, x: Any, is_odds: bool, out: Any) -> None:
    for i in range(task * _TASK, min((task + 1) * _TASK, x.size)):
        out[0, i], out[1, i] = log_value(sides[which[i]], frames[which[i]], x[i], is_odds)


@kernel
def _write_exponents(sides: Any, which: Any, t: Any, out: Any) -> None:
    work = stack_array(6, np.float64)
    for i in range(t.size):
        work[0], work[1], work[4], work[5] = 0.0, 0.0, 0.0, abs(t[i].real)
        for index in range(2):
            side, sign, vertex = sides[which[i], index], 2.0 * index - 1.0, -t[i].imag
            room = side.tempering - sign * vertex
            if room <= 0 and t[i].real == 0:  # the branch point, or a side with no jumps
                work[0] += at_the_branch_point(side)
            else:
                add_side(side, sign, room, vertex, view(work, 4, 1), view(work, 5, 1), work)
        out[i] = complex(work[0], math.copysign(1.0, t[i].real) * work[1])


def felt_temperings(beta: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Give a side without jumps the other's tempering, so that its own has no say in units and limits."""
    return np.where(beta == 1, right, left), np.where(beta == -1, left, right)


class Reduced(NamedTuple):
    """Some laws. Each method takes flat arrays: the number of each point's law, and the points."""

    sides: Any
    frames: Any

    @classmethod
    def of(cls, laws: Floats, duration: float = 1.0) -> "Reduced":
        """Digest rows (α, β, scale, λ₋, λ₊) with a positive scale, for increments over `duration`."""
        laws = np.array(laws, order="C")
        laws[:, 3], laws[:, 4] = felt_temperings(laws[:, 1], laws[:, 3], laws[:, 4])
        with np.errstate(over="ignore"):
            strongest = (duration * laws[:, 2] ** laws[:, 0] * laws[:, 3:].max(axis=1) ** laws[:, 0]).max(
                initial=0
            )
        if strongest > MOST_TEMPERED:
            step, remedy = ("", "") if duration == 1 else ("step·", "take shorter steps, or ")
            raise ValueError(
                f"{step}(scale·tempering)^alpha is {strongest:.3g}, and the limit is {MOST_TEMPERED:.0e}; "
                f"that side is as good as normal, so {remedy}temper it less, or use Stable(2) if both are"
            )
        reduced = cls(np.zeros((len(laws), 2), SIDE), np.zeros(len(laws), FRAME))
        write_laws(laws, duration, *reduced)
        return reduced

    def direct(self, which: Indices, x: Floats, is_odds: bool = False) -> Floats:
        """Return the log density or the log odds, and its derivative, with an integral for each point."""
        out = np.empty((2, x.size))
        run_tasks(_evaluate, -(-x.size // _TASK), *self, which, x, is_odds, out)
        return out

    def exponent(self, which: Indices, t: NDArray[np.complex128]) -> Any:
        """Return ψ(it), within the strip where it is finite."""
        out = np.empty(t.size, complex)
        _write_exponents(self.sides, which, t, out)
        return out

    def log_density(self, which: Indices, x: Floats) -> Floats:
        """Return ln f(x)."""
        return self._values(which, x, is_odds=False)

    def log_odds(self, which: Indices, x: Floats) -> Floats:
        """Return ln(P(X ≤ x)/P(X > x))."""
        return self._values(which, x, is_odds=True)

    def score(self, which: Indices, x: Floats) -> Floats:
        """Return d/dx ln f(x)."""
        return self.direct(which, x)[1]

    def quantile(self, which: Indices, odds: Floats, steady: bool = False) -> Floats:
        """Return the points with the given finite log odds; if `steady`, each as it would be alone."""
        flat = np.zeros(len(self.frames))
        return self._unwarped(which, self._tabled(self._solve, which, odds, flat, flat + 1, steady))[0]

    def lower_mean(self, which: Indices, odds: Floats) -> Floats:
        """Return the mean below the points with the given finite log odds."""
        left = self.sides[which, 0]
        with np.errstate(divide="ignore", over="ignore"):  # the share of the mass that the tempering reaches
            onset = np.log(left["weight"]) + left["alpha"] * np.log(left["tempering"] / left["reach"])
        return quadrature.lower_mean(self.integrable(which), odds, onset=np.where(left["weight"], onset, 0))

    def integrable(self, which: Indices) -> quadrature.Laws:
        """Return some of the laws as `quadrature` takes them."""

        def by_law(function: Callable[..., Floats]) -> quadrature.ByLaw:
            return lambda law, x: function(np.repeat(which[law], x.shape[1]), x.ravel()).reshape(x.shape)

        width = np.where(self.frames["heading"], TINY, self.frames["width"])[which]
        return quadrature.Laws(by_law(self.log_density), by_law(self.quantile), width)

    def _values(self, which: Indices, x: Floats, is_odds: bool) -> Floats:
        def direct(laws: Indices, points: Floats) -> Floats:
            return self.direct(laws, points, is_odds)[0]

        return self._tabled(direct, which, x, self.frames["origin"], self.frames["width"])

    def _tabled(
        self,
        function: Callable[[Indices, Floats], Floats],
        which: Indices,
        x: Floats,
        origins: Floats,
        widths: Floats,
        steady: bool = False,
    ) -> Floats:
        """Return `function(which, x)`, through a table for each law that has many points.

        If `steady`, the count must not decide, so a single law always has a table and several never do.
        """

        def through_table(law: int, points: Floats) -> Floats:
            return tabulated(
                lambda at: function(np.full(at.size, law), at + origins[law]),
                points - origins[law],
                widths[law],
                steady=steady,
            )

        if len(self.frames) == 1 and (steady or x.size >= SMALL_ARRAY):
            return through_table(0, x)
        counts, order, out = np.bincount(which), np.argsort(which, kind="stable"), np.empty(x.size)
        is_many, ends = (counts >= SMALL_ARRAY) & (not steady), counts.cumsum()
        for law in np.flatnonzero(is_many):
            places = order[ends[law] - counts[law] : ends[law]]
            out[places] = through_table(int(law), x[places])
        is_rest = ~is_many[which]
        out[is_rest] = function(which[is_rest], x[is_rest])
        return out

    def _unwarped(self, which: Indices, y: Floats) -> tuple[Floats, Floats]:
        """Return x and dx/dy, where y is the logarithm of a one-sided x, and otherwise its arsinh."""
        heading, width = self.frames["heading"][which], self.frames["width"][which]
        with np.errstate(over="ignore"):
            x, pace = self.frames["origin"][which] + width * np.sinh(y), width * np.cosh(y)
            if heading.any():
                size = np.maximum(np.abs(self.frames["centre"][which]), width) * np.exp(heading * y)
                x, pace = np.where(heading, heading * size, x), np.where(heading, size, pace)
        return x, pace

    def _solve(self, which: Indices, odds: Floats) -> Floats:
        """Return the y of `_unwarped` at some log odds, by a bracketed Newton's method on their arsinh."""
        y, target, left = np.zeros(odds.size), np.arcsinh(odds), np.arange(odds.size)
        low, high = np.full((2, odds.size), [[-_FARTHEST], [_FARTHEST]])
        for _ in range(_MOST_STEPS):
            if not left.size:
                break
            now, (x, pace) = y[left], self._unwarped(which[left], y[left])
            value, slope = self.direct(which[left], x, is_odds=True)
            with np.errstate(all="ignore"):
                miss = np.arcsinh(value) - target[left]
                low[left], high[left] = (
                    np.where(miss < 0, now, low[left]),
                    np.where(miss > 0, now, high[left]),
                )
                stride = 3 + np.abs(now)
                step = np.clip(-miss * np.hypot(1, value) / (slope * pace), -stride, stride)
                is_close = np.abs(miss) < 1e-8  # and the next miss is its square
                is_sound = is_close | ((low[left] < now + step) & (now + step < high[left]))
                middle = np.clip((low[left] + high[left]) / 2, now - stride, now + stride)
            y[left] = np.where(is_sound & np.isfinite(step), now + step, middle)
            left = left[~is_close & (y[left] != now)]
        return y
