"""The α-stable law."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.memory import fresh
from fastlevy._kernel.seeds import Rng, key_from, seed_from
from fastlevy._value import Value
from fastlevy.laws.stable import sampling

if TYPE_CHECKING:
    from fastlevy.laws.stable.density.standard import Standard

PARAMETERIZATIONS = ("S1", "S0")


@dataclass(frozen=True, eq=False)
class Stable(Value):
    """An α-stable law, with SciPy's method names.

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

    alpha: float
    beta: float = 0.0
    _: KW_ONLY
    scale: float = 1.0
    loc: float = 0.0
    parameterization: str = "S1"

    def __post_init__(self) -> None:
        self._settle(
            alpha=check.real("alpha", self.alpha, 0, 2, above=True),
            beta=check.real("beta", self.beta, -1, 1),
            scale=check.real("scale", self.scale, 0),
            loc=check.real("loc", self.loc),
        )
        check.choice("parameterization", self.parameterization, PARAMETERIZATIONS)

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
            The shape of the result. Without `size` or `out`, the result is one float.
        rng : int, SeedSequence, Generator or None
            The seed. A Generator is advanced; None takes fresh entropy.
        out : ndarray, optional
            A C-contiguous array to fill and return.
        dtype : {float64, float32}, optional
            float32 rounds the result only; the arithmetic is float64.
        """
        result = _new_array(size, dtype) if out is None else _given_array(out, size, dtype)
        is_s0 = self.parameterization == "S0"
        recipe = sampling.make_recipes(self.alpha, self.beta, self.scale, self.loc, is_s0)
        sampling.fill(recipe, key_from(seed_from(rng)), np.asarray(result).reshape(-1))
        return result.item() if size is None and out is None else result

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at `x`, a number or an array of any shape.

        Like all the distribution functions, it is within 1e-10 relative for alpha ≥ 0.2, in
        each tail separately, and gives NaN for NaN.
        """
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density, which stays right where that underflows."""
        points = check.reals("x", x)
        if self.scale == 0:
            return _signed_infinity(points == self.loc, points)
        values = self._standard().log_density(self._standardised(points))
        values -= math.log(self.scale)
        return values.reshape(points.shape)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X ≤ x)."""
        return _probability(self._log_odds(x))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x), to full relative precision where 1 − cdf would have none."""
        return _probability(-self._log_odds(x))

    def logcdf(self, x: ArrayLike) -> Any:
        """Return ln P(X ≤ x)."""
        return _log_probability(self._log_odds(x))

    def logsf(self, x: ArrayLike) -> Any:
        """Return ln P(X > x)."""
        return _log_probability(-self._log_odds(x))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the x with P(X ≤ x) = q: an end of the support at 0 and 1, and NaN outside [0, 1]."""
        return self._quantile(_logit(check.reals("q", q)))

    def isf(self, q: ArrayLike) -> Any:
        """Return the x with P(X > x) = q."""
        return self._quantile(-_logit(check.reals("q", q)))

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

    def mean(self) -> float:
        """Return the mean. For alpha ≤ 1 it is ±inf if only one tail is heavy, and otherwise NaN."""
        if self.alpha > 1 or self.scale == 0:
            return self.convert("S1").loc
        return self.beta * math.inf if abs(self.beta) == 1 else math.nan

    def var(self) -> float:
        """Return the variance, which is infinite unless alpha is 2."""
        return 2 * self.scale * self.scale if self.alpha == 2 or self.scale == 0 else math.inf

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
        loc = self.loc + sign * s0_offset(self.alpha, self.beta, self.scale)
        return dataclasses.replace(self, loc=loc, parameterization=parameterization)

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


def _shape(size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    if isinstance(size, int) or np.ndim(size) == 0:
        return (check.whole("size", size),)
    return tuple(check.whole("size", n) for n in size)


def _new_array(size: Any, dtype: Any) -> NDArray[Any]:
    shape, dtype = _shape(size), check.float_dtype(dtype)
    n_bytes = math.prod(shape) * dtype.itemsize
    check.fits_in_memory(f"size {size}", n_bytes, "draw in batches from one Generator")
    return fresh(shape, dtype)


def _given_array(out: Any, size: Any, dtype: Any) -> NDArray[Any]:
    if not isinstance(out, np.ndarray) or out.dtype not in (np.float64, np.float32):
        got = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be a NumPy array of float64 or float32, got {got}")
    if not out.flags.carray:
        raise ValueError("out must be writeable, aligned and C-contiguous")
    if size is not None and _shape(size) != out.shape:
        raise ValueError(f"size is {size} but out has shape {out.shape}")
    if dtype is not None and check.float_dtype(dtype) != out.dtype:
        raise ValueError(f"dtype is {np.dtype(dtype)} but out has dtype {out.dtype}")
    return out
