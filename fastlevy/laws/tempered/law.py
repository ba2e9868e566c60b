"""The tempered stable law."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.maths.seeds import key_from
from fastlevy._model import Parameters, column, grid
from fastlevy.laws import draws, quadrature
from fastlevy.laws.noise import Cut, Increments, Jumps, Noise
from fastlevy.laws.tempered.measure import jump_moment, strength
from fastlevy.laws.tempered.reduced import Reduced, felt_temperings
from fastlevy.laws.tempered.sampling import make_recipes
from fastlevy.laws.univariate import Univariate

_SIDES = ("left", "right")
_LEAST_ALPHA = 1e-3
_LEAST_TEMPERED = 1e-200  # (scale·tempering)^alpha
_LEAST_FOR_ENTROPY = 0.05  # below this α, some of the mass lies in too narrow a peak


@dataclass(frozen=True, eq=False)
class TemperedStable(Univariate, Noise):
    """A stable distribution whose large jumps are made exponentially rare, so that every moment is finite.

    It is also known as CGMY, KoBoL, or the truncated Lévy flight. Its Lévy density is
    ``(1 ± β)·K·exp(−λ±·|z|)/|z|^(1 + α)``, with K = scale^α·Γ(1 + α)·sin(πα/2)/π. Parameters may be arrays,
    as for `Stable`.

    Parameters
    ----------
    alpha : float or array
        The index of the small jumps, in [0.001, 2).
    beta : float or array
        Their skewness, in [-1, 1].
    tempering : float or (left, right)
        λ₋ and λ₊, above 0: one over the size beyond which jumps become rare. Two plain numbers are always
        left and right; for several components, give an array as either of the two. Sweeps and `per_path`
        call one number "tempering", and a pair "left" and "right".
    scale : float or array
        The scale before tempering, at least 0. Scale 0 is the constant `loc`.
    loc : float or array
        The drift for alpha < 1, and the mean from 1 on. So, except at alpha = 1, the distribution tends to
        `Stable` in S1 as the tempering vanishes.

    Notes
    -----
    (scale·λ)^α must be at least 1e-200. For a time step h, h·(scale·λ)^α must be at most 1e8, where the
    increments are as good as normal. `cf` takes an imaginary part from −λ₊ to λ₋.

    Floating point sets two limits. Just below α = 1, a skewed distribution lies about scale/(1 − α) from
    its drift, which costs digits of x. Below about α = 0.02, values within 1e-150/λ of the drift are not
    told apart.

    In the jump scheme, large jumps are exact, by thinning stable ones, and the small jumps have their exact
    mean and variance. The cut-off is at most 2/λ on either side, and by default at most 0.1/λ on the
    heavier one, so the cost grows with h·(scale·λ)^α once that is above 0.1. A subordinator (α < 1, β = 1,
    loc ≥ 0) never steps down in any scheme: its small jumps have one size, instead of being Brownian.

    Examples
    --------
    >>> law = fl.TemperedStable(1.5, 0.3, tempering=(2.0, 0.5))
    >>> law.rvs(1000, rng=1).shape
    (1000,)
    >>> print(f"{law.var():.4f} {law.expected_shortfall(0.01):.4f}")
    1.2375 2.6356
    """

    alpha: Any
    beta: Any = 0.0
    tempering: Any = 1.0
    _: KW_ONLY
    scale: Any = 1.0
    loc: Any = 0.0

    _name = "tempered"
    _by_component = ("alpha", "beta", "scale", "loc", "tempering", *_SIDES)

    def __post_init__(self) -> None:
        self._settle(
            alpha=_checked_alpha("alpha", self.alpha),
            beta=check.real_or_array("beta", self.beta, -1, 1),
            tempering=_checked_tempering(self.tempering),
            scale=check.real_or_array("scale", self.scale, 0),
            loc=check.real_or_array("loc", self.loc),
        )
        self._shape()
        with np.errstate(all="ignore"):
            least = np.minimum(*felt_temperings(self.beta, self.left, self.right))
            weakest = np.power(self.scale, self.alpha) * least**self.alpha
        if np.any((weakest < _LEAST_TEMPERED) & (self.scale > 0)):
            raise ValueError(
                f"(scale·tempering)^alpha must be at least {_LEAST_TEMPERED:g}; for none, use Stable"
            )

    @classmethod
    def from_cgmy(
        cls, C: ArrayLike, G: ArrayLike, M: ArrayLike, Y: ArrayLike, *, loc: ArrayLike = 0.0
    ) -> Self:
        """Return the distribution with the CGMY parameters, which has beta = 0.

        Parameters
        ----------
        C, G, M, Y : float or array
            The Lévy density is ``C·exp(−G·|z|)/|z|^(1 + Y)`` below 0, and has M in place of G above.
            C, G and M are above 0, and Y is in [0.001, 2).
        loc : float or array
            The drift for Y < 1, as in the CGMY paper. From Y = 1 on it is the **mean**, so the paper's
            formula for the martingale drift does not apply there. Take that drift from `cf`, which is
            right for any Y: with loc = r − ln cf(−i), E exp(X) is exp(r).

        Examples
        --------
        >>> round(fl.TemperedStable.from_cgmy(1, 5, 5, 0.5).var(), 5)
        0.15853
        >>> cgmy = {"C": 0.1, "G": 5, "M": 10, "Y": 1.29}
        >>> drift = 0.05 - np.log(fl.TemperedStable.from_cgmy(**cgmy).cf(-1j).real)
        >>> print(f"{np.log(fl.TemperedStable.from_cgmy(**cgmy, loc=drift).cf(-1j).real):.6f}")
        0.050000
        """
        c, g, m = (
            check.real_or_array(name, value, 0, above=True)
            for name, value in zip("CGM", (C, G, M), strict=True)
        )
        alpha = _checked_alpha("Y", Y)
        with np.errstate(over="ignore"):
            scale = (c / strength(alpha)) ** (1 / alpha)
        if not np.all((scale > 1e-300) & (scale < 1e300)):
            raise ValueError("with this C and so small a Y, the scale is beyond the range of floats")
        return cls(alpha, 0.0, (g, m), scale=scale, loc=loc)

    @property
    def left(self) -> Any:
        """The tempering λ₋ of the jumps down."""
        return self.tempering[0] if isinstance(self.tempering, tuple) else self.tempering

    @property
    def right(self) -> Any:
        """The tempering λ₊ of the jumps up."""
        return self.tempering[1] if isinstance(self.tempering, tuple) else self.tempering

    def cumulant(self, order: int) -> Any:
        """Return the cumulant of an `order` from 1 to 170: the mean, the variance, and so on."""
        order = check.whole("order", order, 1, 170)
        if order == 1:
            return self.mean()
        return self._each(jump_moment(order, *self._values()))

    def mean(self) -> Any:
        """Return the mean."""
        alpha = np.where(self.alpha < 1, self.alpha, 0.5)
        return self._each(
            self.loc + np.where(self.alpha < 1, jump_moment(1, alpha, *self._values()[1:]), 0.0)
        )

    def var(self) -> Any:
        """Return the variance."""
        return self.cumulant(2)

    def support(self) -> tuple[Any, Any]:
        """Return the ends of the support: a half-line if alpha < 1 and beta is 1 or −1."""
        low, high = (
            self._each(
                np.where(
                    (self.scale == 0) | ((self.alpha < 1) & (self.beta == -sign)), self.loc, sign * np.inf
                )
            )
            for sign in (-1, 1)
        )
        return low, high

    def score(self, x: ArrayLike) -> Any:
        """Return d/dx ln pdf. Outside the support it is NaN."""
        points, (low, high) = check.reals("x", x), self.support()
        values = self._at(Reduced.score, points, np.divide, np.nan, np.nan)
        return np.where((low < points) & (points < high), values, np.nan)[()]

    def entropy(self) -> Any:
        """Return the differential entropy in nats, for alpha of at least 0.05."""
        if np.min(self.alpha, initial=1) < _LEAST_FOR_ENTROPY:
            raise ValueError(
                f"the entropy needs alpha of at least {_LEAST_FOR_ENTROPY}, got {np.min(self.alpha):g}"
            )
        values = self._apply(lambda laws, which, _: quadrature.entropy(laws.integrable(which)), np.zeros(()))
        return self._each(np.where(self.scale, values + np.log(self._frame[0]), -np.inf))

    def _values(self) -> tuple[Any, ...]:
        return self.alpha, self.beta, self.scale, self.left, self.right

    def _shape(self) -> tuple[int, ...]:
        return check.common_shape("alpha, beta, scale, the temperings and loc", (*self._values(), self.loc))

    def _mirrored(self) -> Self:
        return dataclasses.replace(self, beta=-self.beta, tempering=(self.right, self.left), loc=-self.loc)

    def _exponential_moments(self) -> tuple[Any, Any]:
        low, high = (
            sign * np.where((self.scale == 0) | (self.beta == -sign), np.inf, tempering)
            for sign, tempering in ((-1, self.left), (1, self.right))
        )
        return low, high

    def _log_cf(self, times: NDArray[Any]) -> Any:
        unit, origin = self._frame
        exponent = np.where(self.scale, self._apply(Reduced.exponent, times * unit + 0j), 0)
        return np.where(np.isinf(times.real) & (self.scale > 0), -np.inf, exponent + 1j * origin * times)

    def _skew_and_kurtosis(self) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            skew, kurtosis = (self._each(np.divide(self.cumulant(n), self.var() ** (n / 2))) for n in (3, 4))
        return skew, kurtosis

    @functools.cached_property
    def _reduced(self) -> Reduced:
        """The laws in the order of their elements, with a stand-in for each constant one."""
        laws = np.column_stack([np.broadcast_to(values, self._shape()).ravel() for values in self._values()])
        laws[laws[:, 2] == 0, 2:] = 1.0
        return Reduced.of(laws)

    @functools.cached_property
    def _frame(self) -> tuple[Any, Any]:
        """The unit and the origin of the reduced coordinate."""
        unit, offset = (self._reduced.frames[name].reshape(self._shape()) for name in ("unit", "offset"))
        return unit, self.loc + np.where(self.scale, unit * offset, 0.0)

    def _apply(self, function: Callable[..., Any], values: Floats, *more: Any) -> Any:
        """Call a function of the reduced laws with values that broadcast with them."""
        which, values = np.broadcast_arrays(
            np.arange(len(self._reduced.frames)).reshape(self._shape()), values
        )
        return function(self._reduced, which.flatten(), values.flatten(), *more).reshape(values.shape)

    def _at(self, function: Callable[..., Any], points: Floats, rescale: Any, hit: Any, miss: Any) -> Floats:
        """Apply a function at some points. A constant law gives `hit` at its value, and else `miss`."""
        unit, origin = self._frame
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.asarray(rescale(self._apply(function, (points - origin) / unit), unit))
        if np.all(self.scale):
            return values
        return np.where(
            self.scale, values, np.where(np.isnan(points), np.nan, np.where(points == self.loc, hit, miss))
        )

    def _log_density(self, points: Floats) -> Floats:
        return self._at(
            Reduced.log_density, points, lambda value, unit: value - np.log(unit), np.inf, -np.inf
        )

    def _log_odds(self, points: Floats) -> Floats:
        elsewhere = np.inf if np.all(self.scale) else np.where(points > self.loc, np.inf, -np.inf)
        return self._at(Reduced.log_odds, points, lambda value, unit: value, np.inf, elsewhere)

    def _placed(self, x: Floats) -> Floats:
        unit, origin = self._frame
        return origin + np.where(self.scale, unit * x, 0.0)

    def _invert(self, odds: Floats, steady: bool) -> Floats:
        return self._placed(self._apply(Reduced.quantile, odds, steady))

    def _lower_mean(self, odds: Floats) -> Floats:
        return self._placed(self._apply(Reduced.lower_mean, odds))

    @functools.cached_property
    def _recipes(self) -> Floats:
        return make_recipes(
            np.array([np.broadcast_to(values, self._shape() or 1) for values in self._values()]), self.loc
        )

    def _first_draw(self, seed: int) -> float:
        return draws.draw_one(self._recipes[0], int(key_from(seed).view(np.int64)), 0)

    def _fill(self, key: np.uint64, out: NDArray[Any]) -> None:
        if out.size:
            values = (*self._values(), self.loc)
            cycle, run = draws.turns(values, out.shape)
            if math.prod(cycle) == self._recipes[..., 0].size:
                recipes = self._recipes
            else:
                *laws, loc = (np.broadcast_to(value, cycle) for value in values)
                recipes = make_recipes(np.array(laws), loc)
            draws.fill(recipes.reshape(-1, recipes.shape[-1]), key, out.ravel(), run)

    def _own_parameters(self) -> Parameters:
        sides = dict(zip(_SIDES, self.tempering, strict=True)) if isinstance(self.tempering, tuple) else {}
        return super()._own_parameters() | {name: column(value) for name, value in sides.items()}

    def _with(self, name: str, value: Any) -> Self:
        if name not in ("tempering", *_SIDES) or (name == "tempering" and not np.ndim(value)):
            return super()._with(name, value)
        pair = (self.left if name == "right" else value, self.right if name == "left" else value)
        return dataclasses.replace(self, tempering=pair)

    def _by_path(self, parameters: Parameters) -> Floats:
        """Return (α, β, scale, λ₋, λ₊, loc) by (component, path)."""
        sides = (parameters.get(side, parameters.get("tempering")) for side in _SIDES)
        alpha, beta, scale, loc = (parameters[name] for name in ("alpha", "beta", "scale", "loc"))
        return grid(self._components(), alpha, beta, scale, *sides, loc)

    def _increments(self, parameters: Parameters, duration: float, rate: Any = 0.0) -> Increments:
        laws = self._by_path(parameters)
        return Increments(draws.independent(make_recipes(laws[:-1], laws[-1], duration)), np.ones((1, 1)))

    def _jumps(self, parameters: Parameters, cut: Cut) -> Jumps:
        from fastlevy.laws.tempered.jumps import tempered_jumps

        return tempered_jumps(self._by_path(parameters), cut)


def _checked_alpha(name: str, value: Any) -> Any:
    alpha = check.real_or_array(name, value)
    if np.any(np.equal(alpha, 2)):
        raise ValueError(f"{name} must be below 2, since a normal law has no jumps to temper; use Stable(2)")
    if np.any(np.less(alpha, _LEAST_ALPHA) | np.greater(alpha, 2)):
        limit = "; the variance gamma law is only its limit at 0" * bool(np.any(np.equal(alpha, 0)))
        raise ValueError(f"{name} must be in [{_LEAST_ALPHA}, 2), got {check.brief(value)}{limit}")
    return alpha


def _checked_tempering(value: Any) -> Any:
    if isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0:
        return _checked_side("tempering", value)
    if len(value) != 2:
        raise ValueError(
            f"tempering must be one number or (left, right), got {check.brief(value)}; for an array of "
            "laws or components, give a row of values for each side"
        )
    return tuple(
        _checked_side(f"the {name} tempering", side) for name, side in zip(_SIDES, value, strict=True)
    )


def _checked_side(name: str, value: Any) -> Any:
    side = check.real_or_array(name, value)
    if np.any(np.less_equal(side, 0)):
        raise ValueError(f"{name} must be above 0; for no tempering use Stable, or a tiny one such as 1e-30")
    return side
