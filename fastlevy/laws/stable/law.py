"""The α-stable law."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import Parameters, grid
from fastlevy.laws import draws
from fastlevy.laws.noise import Cut, Increments, Jumps, Noise
from fastlevy.laws.stable import sampling
from fastlevy.laws.stable.forms import PARAMETERIZATIONS, log_cf, log_laplace, s0_offset
from fastlevy.laws.univariate import Univariate

_NAMES = ("alpha", "beta", "scale", "loc")


@dataclass(frozen=True, eq=False)
class Stable(Univariate, Noise):
    """An α-stable law, with SciPy's method names.

    Each parameter may be an array. They broadcast as in SciPy, and as the noise of a process the
    elements are independent components.

    Parameters
    ----------
    alpha : float or array
        The index of stability, in (0, 2]. At 2 the law is normal with variance 2·scale².
    beta : float or array
        The skewness, in [-1, 1].
    scale : float or array
        At least 0. Scale 0 is the constant `loc`.
    loc : float or array
        The location. For alpha > 1 in S1 it is the mean.
    parameterization : {"S1", "S0"}
        S1 is Samorodnitsky and Taqqu's, and SciPy's default. S0 is Nolan's, which is
        continuous through alpha = 1. They differ only in the meaning of `loc`.

    Notes
    -----
    As the noise of a process, it is the distribution of L at time 1. In S1 an increment over a time h has the
    scale scale·h^(1/α) and the location loc·h, and Lévy motion with location 0 is self-similar unless α = 1
    and β ≠ 0. The Lévy density on the two half-lines is ``(1 ± β)·K/|z|^(1 + α)``, with
    K = scale^α·Γ(1 + α)·sin(πα/2)/π.

    (α, β) = (1, 0) is the Cauchy distribution, and (½, 1) is Lévy's. NaN and infinite arguments are handled
    as in SciPy, but a mean that is ±inf is not reported as NaN.

    For alpha from 0.2 to 2, the density and each tail have a relative error of at most 1e-10, for any beta
    and x, and next to alpha = 1 too. On 426 random hard cases the largest error against mpmath was 1.5e-12.
    From 0.05 to 0.2 the same bound held at every point checked, but fewer were checked. A smaller alpha is
    computed in the same way and has not been checked, and one below 1e-9 is refused. Where a value
    underflows, `logpdf`, `logcdf` and `logsf` keep that relative accuracy in the logarithm. A quantile is as
    accurate as the tail that it inverts.

    Two limits come from the arguments. (x − loc)/scale must be within the range of floats. And for alpha
    below 1 the density has very fine structure at the S1 origin, which an S0 coordinate, or a large `loc`,
    cannot resolve beyond the rounding of x.

    The method is Zolotarev's integral, split at its peak, with series in the far tails. An array of 400
    points or more goes through a piecewise Chebyshev fit to the same tolerance, so the last few digits of a
    value can depend on the array around it. With array parameters the accuracy is the same: each law that
    has 400 points gets its own fit, and the other points are integrated one by one, in parallel.

    - `score` has a relative error of 1e-8, except next to the mode of a skewed law, where it crosses 0. It is
      NaN outside the support, and ±inf where `logpdf` overflows. It extrapolates differences of the log
      density, and uses its Taylor series near the S1 origin.
    - `expected_shortfall` has a relative error of 1e-8. It is inf for alpha ≤ 1, unless beta = 1. It uses
      adaptive quadrature, with the far tail in closed form.
    - `entropy` uses the same quadrature, and is refused for alpha below 0.05.
    - ``rvs(within=...)`` inverts the log odds, and is as accurate as a quantile, however far or narrow the
      interval.

    Examples
    --------
    >>> law = fl.Stable(1.5, 0.5, scale=2.0)
    >>> law.rvs(1000, rng=1).shape
    (1000,)
    >>> print(f"{law.median():.4f} {law.expected_shortfall(0.01):.2f}")
    -0.7323 28.92
    >>> fl.Stable([1.0, 2.0]).pdf(0.0).round(4)
    array([0.3183, 0.2821])
    """

    alpha: Any
    beta: Any = 0.0
    _: KW_ONLY
    scale: Any = 1.0
    loc: Any = 0.0
    parameterization: str = "S1"

    _name = "stable"
    _by_component = _NAMES

    def __post_init__(self) -> None:
        alpha, beta, scale, loc = self.alpha, self.beta, self.scale, self.loc
        # The checks below take longer than a hundred draws, so floats that would pass them do not go there.
        is_plain = type(alpha) is type(beta) is type(scale) is type(loc) is float
        is_valid = (
            is_plain and 0 < alpha <= 2 and -1 <= beta <= 1 and scale >= 0 and math.isfinite(scale + loc)
        )
        if is_valid and self.parameterization in PARAMETERIZATIONS:
            return
        self._settle(
            alpha=check.real_or_array("alpha", alpha, 0, 2, above=True),
            beta=check.real_or_array("beta", beta, -1, 1),
            scale=check.real_or_array("scale", scale, 0),
            loc=check.real_or_array("loc", loc),
        )
        check.choice("parameterization", self.parameterization, PARAMETERIZATIONS)
        self._shape()

    def _values(self) -> tuple[Any, ...]:
        return self.alpha, self.beta, self.scale, self.loc

    def _shape(self) -> tuple[int, ...]:
        """Return the shape to which the parameters broadcast."""
        if type(self.alpha) is type(self.beta) is type(self.scale) is type(self.loc) is float:
            return ()
        return check.common_shape("alpha, beta, scale and loc", self._values())

    def score(self, x: ArrayLike) -> Any:
        """Return d/dx ln pdf, within 1e-8 relative except next to its zero. Outside the support it is NaN."""
        points = check.reals("x", x)
        with np.errstate(over="ignore"):
            return self._either(
                lambda: self._standard("score", self._standardised(points)) / self._unit(),
                lambda: np.full(points.shape, np.nan),
            )[()]

    def mean(self) -> Any:
        """Return the mean. For alpha ≤ 1 it is ±inf if only one tail is heavy, and otherwise NaN."""
        lacking = _pick(abs(self.beta) == 1, _pick(self.beta > 0, math.inf, -math.inf), math.nan)
        return self._each(_pick((self.alpha > 1) | (self.scale == 0), self._loc_in("S1"), lacking))

    def var(self) -> Any:
        """Return the variance, which is infinite unless alpha is 2."""
        is_finite = (self.alpha == 2) | (self.scale == 0)
        return self._each(_pick(is_finite, 2 * self.scale * self.scale, math.inf))

    def entropy(self) -> Any:
        """Return the differential entropy in nats, for alpha of at least 0.05."""
        from fastlevy.laws.stable.density.averages import entropy

        values = self._either(lambda: entropy(self.alpha, self.beta) + np.log(self._unit()), lambda: -np.inf)
        return self._each(values[()])

    def support(self) -> tuple[Any, Any]:
        """Return the ends of the support: a half-line if alpha < 1 and |beta| = 1."""
        edge, is_constant, is_peaked = self._loc_in("S1"), self.scale == 0, self.alpha < 1
        return (
            self._each(_pick(is_constant | (is_peaked & (self.beta == 1)), edge, -math.inf)),
            self._each(_pick(is_constant | (is_peaked & (self.beta == -1)), edge, math.inf)),
        )

    def convert(self, parameterization: str) -> "Stable":
        """Return the same law with its location in "S0" or "S1"."""
        check.choice("parameterization", parameterization, PARAMETERIZATIONS)
        return dataclasses.replace(
            self, loc=self._loc_in(parameterization), parameterization=parameterization
        )

    def _mirrored(self) -> "Stable":
        return dataclasses.replace(self, beta=-self.beta, loc=-self.loc)

    def _exponential_moments(self) -> tuple[Any, Any]:
        is_light = (self.alpha == 2) | (self.scale == 0)
        low, high = (_pick(is_light | (self.beta == -sign), sign * math.inf, 0.0) for sign in (-1, 1))
        return low, high

    def _log_cf(self, times: NDArray[Any]) -> Any:
        law = self.alpha, self.beta, self.scale, self.parameterization == "S0"
        decay, phase = log_cf(*law, times.real)
        exponent = np.where(decay == math.inf, -math.inf, -decay + 1j * (phase + self.loc * times.real))
        if not np.iscomplexobj(times):
            return exponent
        return np.where(times.imag == 0, exponent, log_laplace(*law, times) + 1j * self.loc * times)

    def _damps(self, rate: Any) -> bool:
        return True

    def _increments(self, parameters: Parameters, duration: Any, rate: Any = 0.0) -> Increments:
        alpha, beta, scale, loc = (parameters[name] for name in _NAMES)
        is_s0 = self.parameterization == "S0"
        recipes = sampling.make_recipes(alpha, beta, scale, loc, is_s0, duration, rate, self._components())
        return Increments(draws.independent(sampling.as_rows(recipes)), recipes["decay"])

    def _scaling(self, parameters: Parameters) -> tuple[Any, ...]:
        alpha, beta, scale, loc = (parameters[name] for name in _NAMES)
        # (1/α − 1)·tan(πα/2), which is 2/π at α = 1. S1 has that term only there.
        bend = 2 / (math.pi * alpha) * np.sin(math.pi * alpha / 2) / np.sinc((1 - alpha) / 2)
        has_bend = (self.parameterization == "S0") | (alpha == 1)
        return 1 / alpha, (1 / alpha - 1) * loc - has_bend * (alpha < 2) * beta * scale * bend

    def _jumps(self, parameters: Parameters, cut: Cut) -> Jumps:
        from fastlevy.laws.stable.jumps import stable_jumps

        laws = grid(self._components(), *(parameters[name] for name in _NAMES))
        return stable_jumps(laws, self.parameterization == "S0", cut)

    def _tail_index(self, parameters: Parameters) -> float:
        alpha, scale = grid(None, parameters["alpha"], parameters["scale"])
        return float(alpha.min(where=(alpha < 2) & (scale > 0), initial=math.inf))

    def _covariance(self, parameters: Parameters) -> Floats | None:
        alpha, scale = grid(self._components(), parameters["alpha"], parameters["scale"])
        is_normal = ((alpha == 2) | (scale == 0)).all() and (scale == scale[:, :1]).all()
        return np.diag(2 * scale[:, 0] ** 2) if is_normal else None

    def _first_draw(self, seed: int) -> float:
        is_s0 = self.parameterization == "S0"
        return sampling.first_draw(self.alpha, self.beta, self.scale, self.loc, is_s0, seed)

    def _first_draws(self, seed: int, size: int) -> Floats:
        is_s0 = self.parameterization == "S0"
        return sampling.few_draws(self.alpha, self.beta, self.scale, self.loc, is_s0, seed, size)

    def _fill(self, key: np.uint64, out: NDArray[Any]) -> None:
        sampling.fill(self._values(), self.parameterization == "S0", key, out)

    def _log_density(self, points: Floats) -> Floats:
        def spread() -> Floats:
            values = self._standard("log_density", self._standardised(points))
            values -= math.log(self.scale) if isinstance(self.scale, float) else np.log(self._unit())
            return values

        return self._either(spread, lambda: _signed_infinity(points == self.loc, points))

    def _log_odds(self, points: Floats) -> Floats:
        return self._either(
            lambda: self._standard("log_odds", self._standardised(points)),
            lambda: _signed_infinity(points >= self.loc, points),
        )

    def _invert(self, odds: Floats, steady: bool) -> Floats:
        return self._either(
            lambda: self._origin() + self.scale * self._standard("quantile", odds, steady=steady),
            lambda: self.loc + 0 * odds,
        )

    def _lower_mean(self, odds: Floats) -> Floats:
        from fastlevy.laws.stable.density.averages import lower_mean

        is_s0 = self.parameterization == "S0"
        return self._either(
            lambda: self._origin() + self._unit() * lower_mean(self.alpha, self.beta, is_s0, odds),
            lambda: self.loc + 0 * odds,
        )

    def _whole_mean(self) -> Any:
        return _pick((self.alpha <= 1) & (self.beta < 1) & (self.scale > 0), -math.inf, self.mean())

    def _skew_and_kurtosis(self) -> tuple[Any, Any]:
        value = _pick((self.alpha == 2) & (self.scale > 0), 0.0, math.nan)
        return self._each(value), self._each(value)

    def _standard(self, function: str, values: Floats, **options: bool) -> Floats:
        from fastlevy.laws.stable.density.broadcasting import apply  # sampling alone need not load all this

        return apply(function, self.alpha, self.beta, self.parameterization == "S0", values, **options)

    def _either(self, spread: Callable[[], Any], constant: Callable[[], Any]) -> Floats:
        """Return `spread()`, but `constant()` where the scale is 0."""
        if not isinstance(self.scale, float):
            return np.asarray(spread()) if self.scale.all() else np.where(self.scale, spread(), constant())
        if self.scale:
            return np.asarray(spread())
        return np.asarray(constant() + np.zeros(self._shape()))

    def _loc_in(self, parameterization: str) -> Any:
        sign = (parameterization == "S0") - (self.parameterization == "S0")
        return self.loc + sign * s0_offset(self.alpha, self.beta, self.scale) if sign else self.loc

    def _origin(self) -> Any:
        """Return where the standard law's zero lies; at α = 1 in S1, scaling also shifts."""
        at_one = self.alpha == 1
        if at_one is False or not np.any(at_one):
            return self.loc
        return _pick(at_one, self._loc_in("S0"), self.loc)

    def _unit(self) -> Any:
        """Return the scale, or 1 where that is 0."""
        return _pick(self.scale == 0, 1.0, self.scale)

    def _standardised(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (points - self._origin()) / self._unit()


def _pick(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Do `numpy.where`, but leave numbers as they are."""
    if isinstance(condition, bool):
        return if_true if condition else if_false
    return np.where(condition, if_true, if_false)


def _signed_infinity(positive: Any, points: Floats) -> Any:
    return np.where(np.isnan(points), np.nan, np.where(positive, np.inf, -np.inf))
