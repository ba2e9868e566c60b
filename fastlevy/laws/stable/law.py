"""The α-stable law."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.seeds import Rng, key_from, seed_from
from fastlevy._model import Parameters, grid
from fastlevy.laws import draws
from fastlevy.laws.noise import Cut, Increments, Jumps, Noise
from fastlevy.laws.stable import sampling

if TYPE_CHECKING:
    from fastlevy.laws.stable.density.standard import Standard

PARAMETERIZATIONS = ("S1", "S0")
_NAMES = ("alpha", "beta", "scale", "loc")


def _by_element(method: Any) -> Any:
    """Let a method of a scalar law serve array parameters, which broadcast with its argument."""

    @functools.wraps(method)
    def broadcast(self: "Stable", *args: Any, **keywords: Any) -> Any:
        if not self._shape():
            return method(self, *args, **keywords)

        def one(*values: float) -> Any:
            return method(dataclasses.replace(self, **dict(zip(_NAMES, values, strict=False))), *values[4:])

        return np.vectorize(one)(*self._values(), *args, *keywords.values())

    return broadcast


@dataclass(frozen=True, eq=False)
class Stable(Noise):
    """An α-stable law, with SciPy's method names.

    Each parameter may be an array. They broadcast as in SciPy, and as the noise of a process the
    elements are independent components.

    Parameters
    ----------
    alpha : float
        The index of stability, in (0, 2]. At 2 the law is normal with variance 2·scale².
    beta : float
        The skewness, in [-1, 1].
    scale : float
        At least 0. Scale 0 is the constant `loc`.
    loc : float
        The location. For alpha > 1 in S1 it is the mean.
    parameterization : {"S1", "S0"}
        S1 is Samorodnitsky and Taqqu's, and SciPy's default. S0 is Nolan's, which is
        continuous through alpha = 1. They differ only in the meaning of `loc`.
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
        self._settle(
            alpha=check.real_or_array("alpha", self.alpha, 0, 2, above=True),
            beta=check.real_or_array("beta", self.beta, -1, 1),
            scale=check.real_or_array("scale", self.scale, 0),
            loc=check.real_or_array("loc", self.loc),
        )
        check.choice("parameterization", self.parameterization, PARAMETERIZATIONS)
        self._shape()

    def _values(self) -> tuple[Any, ...]:
        return self.alpha, self.beta, self.scale, self.loc

    def _shape(self) -> tuple[int, ...]:
        """Return the shape to which the parameters broadcast."""
        if np.ndarray not in map(type, self._values()):
            return ()
        shapes = [np.shape(value) for value in self._values()]
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(
                f"alpha, beta, scale and loc must broadcast together, got shapes {shapes}"
            ) from None

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        *,
        rng: Rng = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
    ) -> Any:
        """Draw random variates.

        Draw i depends on the seed and on i alone, so a longer sample extends a shorter one.
        A draw beyond the range of floats, which takes a small alpha, is ±inf and never NaN.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which ends in that of any array parameters. Without `size` or
            `out`, the result is one draw of each law.
        rng : int, SeedSequence, Generator or None
            The seed. A Generator is advanced; None takes fresh entropy.
        out : ndarray, optional
            A C-contiguous array to fill and return.
        dtype : {float64, float32}, optional
            float32 rounds the result only; the arithmetic is float64.
        """
        own, shape = self._shape(), None if size is None else draws.shape_of(size)
        if out is None:
            result = draws.new_array(own if shape is None else shape, dtype)
        else:
            result = draws.given_array(out, shape, dtype)
        ends = zip(own[::-1], result.shape[::-1], strict=False)
        if len(own) > result.ndim or any(ours not in (1, theirs) for ours, theirs in ends):
            raise ValueError(
                f"size is the shape of the whole result, and {result.shape} does not end in the parameters' "
                f"{own}; write size={result.shape + own}"
            )
        is_s0 = self.parameterization == "S0"
        sampling.fill(self._values(), is_s0, key_from(seed_from(rng)), np.asarray(result))
        return result.item() if size is None and out is None and not own else result

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at `x`, a number or an array of any shape.

        Like all the distribution functions, it is within 1e-10 relative for alpha ≥ 0.2, in
        each tail separately, and gives NaN for NaN.
        """
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(x))

    @_by_element
    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density, which stays right where that underflows."""
        points = check.reals("x", x)
        if self.scale == 0:
            return _signed_infinity(points == self.loc, points)
        values = self._standard().log_density(self._standardised(points))
        values -= math.log(self.scale)
        return values.reshape(points.shape)[()]

    @_by_element
    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X ≤ x)."""
        return _probability(self._log_odds(x))

    @_by_element
    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x), to full relative precision where 1 − cdf would have none."""
        return _probability(-self._log_odds(x))

    @_by_element
    def logcdf(self, x: ArrayLike) -> Any:
        """Return ln P(X ≤ x)."""
        return _log_probability(self._log_odds(x))

    @_by_element
    def logsf(self, x: ArrayLike) -> Any:
        """Return ln P(X > x)."""
        return _log_probability(-self._log_odds(x))

    @_by_element
    def ppf(self, q: ArrayLike) -> Any:
        """Return the x with P(X ≤ x) = q: an end of the support at 0 and 1, and NaN outside [0, 1]."""
        return self._quantile(_logit(check.reals("q", q)))

    @_by_element
    def isf(self, q: ArrayLike) -> Any:
        """Return the x with P(X > x) = q."""
        return self._quantile(-_logit(check.reals("q", q)))

    @_by_element
    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function E exp(itX)."""
        times = check.reals("t", t)
        with np.errstate(all="ignore"):
            size = self.scale * np.abs(times)
            decay = size**self.alpha
            if self.alpha == 1:
                skew = (
                    -2
                    / np.pi
                    * self.beta
                    * size
                    * np.log(size if self.parameterization == "S0" else np.abs(times))
                )
            elif self.parameterization == "S0":
                skew = -zeta(self.alpha, self.beta) * decay * np.expm1((1 - self.alpha) * np.log(size))
            else:
                skew = zeta(self.alpha, self.beta) * decay
            value = np.exp(-decay + 1j * (np.sign(times) * np.where(size == 0, 0, skew) + self.loc * times))
            return np.where(np.exp(-decay) == 0, 0, value)[()]

    @_by_element
    def mean(self) -> float:
        """Return the mean. For alpha ≤ 1 it is ±inf if only one tail is heavy, and otherwise NaN."""
        if self.alpha > 1 or self.scale == 0:
            return self.convert("S1").loc
        return self.beta * math.inf if abs(self.beta) == 1 else math.nan

    @_by_element
    def var(self) -> float:
        """Return the variance, which is infinite unless alpha is 2."""
        return 2 * self.scale * self.scale if self.alpha == 2 or self.scale == 0 else math.inf

    @_by_element
    def support(self) -> tuple[float, float]:
        """Return the ends of the support: a half-line if alpha < 1 and |beta| = 1."""
        if self.scale == 0:
            return self.loc, self.loc
        if self.alpha >= 1 or abs(self.beta) < 1:
            return -math.inf, math.inf
        edge = self.convert("S1").loc
        return (edge, math.inf) if self.beta > 0 else (-math.inf, edge)

    def convert(self, parameterization: str) -> "Stable":
        """Return the same law with its location in "S0" or "S1"."""
        check.choice("parameterization", parameterization, PARAMETERIZATIONS)
        sign = (parameterization == "S0") - (self.parameterization == "S0")
        loc = self.loc + sign * (np.vectorize(s0_offset) if self._shape() else s0_offset)(*self._values()[:3])
        return dataclasses.replace(self, loc=loc, parameterization=parameterization)

    def _components(self) -> int | None:
        shape = self._shape()
        if len(shape) > 1 or 0 in shape:
            raise ValueError(f"as noise, a law's parameters must be numbers or flat lists, got shape {shape}")
        return shape[0] if shape else None

    def _damps(self, rate: Any) -> bool:
        return True

    def _increments(self, parameters: Parameters, duration: float, rate: Any = 0.0) -> Increments:
        alpha, beta, scale, loc = (parameters[name] for name in _NAMES)
        is_s0 = self.parameterization == "S0"
        recipes = sampling.make_recipes(alpha, beta, scale, loc, is_s0, duration, rate, self._components())
        return Increments(draws.independent(sampling.as_rows(recipes)), recipes["decay"])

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

    def _standard(self) -> "Standard":
        from fastlevy.laws.stable.density.standard import Standard  # sampling alone need not load all this

        return Standard(self.alpha, self.beta, self.parameterization == "S0")

    def _origin(self) -> float:
        """Return where the standard law's zero lies; at α = 1 in S1, scaling also shifts."""
        return self.convert("S0").loc if self.alpha == 1 else self.loc

    def _standardised(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (points.ravel() - self._origin()) / self.scale

    def _log_odds(self, x: ArrayLike) -> Floats:
        points = check.reals("x", x)
        if self.scale == 0:
            return _signed_infinity(points >= self.loc, points)
        return self._standard().log_odds(self._standardised(points)).reshape(points.shape)

    def _quantile(self, odds: Floats) -> Any:
        low, high = self.support()
        x, inside = np.where(odds < 0, low, np.where(odds >= 0, high, np.nan)), np.isfinite(odds)
        if self.scale > 0:
            with np.errstate(over="ignore"):
                x[inside] = np.clip(
                    self._origin() + self.scale * self._standard().quantile(odds[inside]), low, high
                )
        return x[()]


def zeta(alpha: float, beta: float) -> float:
    """Return β·tan(πα/2) for α ≠ 1, with all its digits next to 1 and 2."""
    return beta * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.sin(math.pi * (1 - alpha) / 2)


def s0_offset(alpha: float, beta: float, scale: float) -> float:
    """Return a law's S0 location less its S1 location."""
    if alpha == 1:
        return 2 / math.pi * beta * scale * math.log(scale or 1)
    return scale * zeta(alpha, beta)


def _signed_infinity(positive: Any, points: Floats) -> Any:
    return np.where(np.isnan(points), np.nan, np.where(positive, np.inf, -np.inf))[()]


def _logit(q: Floats) -> Floats:
    from scipy.special import logit

    return logit(q)


def _log_probability(log_odds: Floats) -> Any:
    with np.errstate(under="ignore"):
        return np.minimum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))


def _probability(log_odds: Floats) -> Any:
    with np.errstate(under="ignore"):
        smaller = np.exp(-np.abs(log_odds))
        smaller /= 1 + smaller
    return np.where(log_odds > 0, 1 - smaller, smaller)[()]
