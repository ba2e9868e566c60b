"""The methods that any law on the line has, given its draws, its density and its log odds.

The log odds, ln(P(X ≤ x)/P(X > x)), hold both tails to full relative precision in one number.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.maths.seeds import Rng, either_rng, key_from, seed_from
from fastlevy.laws import draws
from fastlevy.laws.truncation import fill_within, log_probability

_UNDERFLOW = -750  # below this exp gives 0, whatever the phase


class Univariate:
    """A law, or an array of laws. Its parameters broadcast with the argument of each method."""

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        *,
        rng: Rng = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        within: tuple[ArrayLike, ArrayLike] | None = None,
        random_state: Rng = None,
    ) -> Any:
        """Draw random variates.

        Draw i depends on the seed and on i alone, so a longer sample extends a shorter one.
        A draw beyond the range of floats, which takes a small alpha, is ±inf and never NaN.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result, which ends in that of any array parameters. Without `size` or
            `out`, the result is one draw of each law.
        rng, random_state : int, sequence of int, SeedSequence, Generator, BitGenerator or RandomState
            The seed, under either name. A generator is advanced; None takes fresh entropy.
        out : ndarray, optional
            A C-contiguous array to fill and return.
        dtype : {float64, float32}, optional
            float32 rounds the result only; the arithmetic is float64.
        within : (low, high), optional
            Condition the law on this interval. An end may be infinite, or an array. The method is
            inversion, so a far tail costs no more than the centre.
        """
        if random_state is not None:
            rng = either_rng(rng, random_state)
        own = self._shape()
        if out is dtype is within is None and not own:  # the checks below take longer than a few draws
            if size is None:
                return self._first_draw(seed_from(rng))
            if type(size) is int and 0 <= size <= draws.TASK:
                return self._first_draws(seed_from(rng), size)
        if within is not None:
            low, high = _interval(within)
            own = np.broadcast_shapes(own, low.shape, high.shape)
        shape = None if size is None else draws.shape_of(size)
        if out is None:
            result = draws.new_array(own if shape is None else shape, dtype)
        else:
            result = draws.given_array(out, shape, dtype)
        if own and not _ends_in(result.shape, own):
            raise ValueError(
                f"size is the shape of the whole result, and {result.shape} does not end in the parameters' "
                f"{own}; write size={result.shape + own}"
            )
        if within is None:
            self._fill(key_from(seed_from(rng)), np.asarray(result))
        else:
            fill_within(self, low, high, rng, np.asarray(result))
        return result.item() if size is None and out is None and not own else result

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density at `x`, a number or an array of any shape.

        Like all the distribution functions, it is within 1e-10 relative for alpha ≥ 0.2, in
        each tail separately, and gives NaN for NaN.
        """
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the logarithm of the density, which stays right where that underflows."""
        return self._log_density(check.reals("x", x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X ≤ x)."""
        return _probability(self._log_odds(check.reals("x", x)))

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x), to full relative precision where 1 − cdf would have none."""
        return _probability(-self._log_odds(check.reals("x", x)))

    def logcdf(self, x: ArrayLike) -> Any:
        """Return ln P(X ≤ x)."""
        return log_probability(self._log_odds(check.reals("x", x)))

    def logsf(self, x: ArrayLike) -> Any:
        """Return ln P(X > x)."""
        return log_probability(-self._log_odds(check.reals("x", x)))

    def ppf(self, q: ArrayLike) -> Any:
        """Return the x with P(X ≤ x) = q: an end of the support at 0 and 1, and NaN outside [0, 1]."""
        return self._quantile(_logit(check.reals("q", q)))

    def isf(self, q: ArrayLike) -> Any:
        """Return the x with P(X > x) = q."""
        return self._quantile(-_logit(check.reals("q", q)))

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function E exp(itX), for real or complex `t`.

        So `cf(-1j * s)` is E exp(sX). Where a tail is too heavy for that to be finite, a
        `ValueError` says which imaginary parts the law allows.
        """
        times = check.reals_or_complexes("t", t)
        if np.iscomplexobj(times):
            _check_strip(times, *self._exponential_moments())
        with np.errstate(all="ignore"):
            exponent = self._log_cf(times)
            return np.where(exponent.real < _UNDERFLOW, 0, np.exp(exponent))[()]

    def median(self) -> Any:
        """Return the median."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends of the interval with this probability, and equal tails beyond it."""
        tail = (1 - check.probabilities("confidence", confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    def std(self) -> Any:
        """Return the standard deviation."""
        return self.var() ** 0.5

    def stats(self, moments: str = "mv") -> Any:
        """Return those of the mean, variance, skewness and excess kurtosis that "mvsk" names, in that order.

        As in SciPy, a single one comes bare.
        """
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be some of the letters 'mvsk', got {check.brief(moments)}")
        every = zip("mvsk", (self.mean(), self.var(), *self._skew_and_kurtosis()), strict=True)
        chosen = tuple(value for letter, value in every if letter in moments)
        return chosen if len(chosen) > 1 else chosen[0]

    def expected_shortfall(self, q: ArrayLike) -> Any:
        """Return −E[X | X ≤ ppf(q)], which is positive for a loss, to 1e-8 relative.

        It is inf where the lower tail has no mean, and NaN for q outside [0, 1].
        """
        odds = _logit(check.reals("q", q))
        inside = np.isfinite(odds)
        with np.errstate(over="ignore"):
            means = self._lower_mean(np.where(inside, odds, 0.0))
        return -np.where(inside, means, _at_the_ends(odds, self.support()[0], self._whole_mean()))[()]

    def _quantile(self, odds: Floats, steady: bool = False) -> Any:
        """Return the points with any log odds; if `steady`, each to the bit as it would be alone."""
        (low, high), inside = self.support(), np.isfinite(odds)
        with np.errstate(over="ignore", invalid="ignore"):
            x = np.minimum(np.maximum(self._invert(np.where(inside, odds, 0.0), steady), low), high)
        return (x if inside.all() else np.where(inside, x, _at_the_ends(odds, low, high)))[()]

    def mean(self) -> Any:
        """Return the mean."""
        raise NotImplementedError

    def var(self) -> Any:
        """Return the variance."""
        raise NotImplementedError

    def support(self) -> tuple[Any, Any]:
        """Return the ends of the support."""
        raise NotImplementedError

    def _shape(self) -> tuple[int, ...]:
        """Return the shape to which the parameters broadcast."""
        raise NotImplementedError

    def _components(self) -> int | None:
        """Return the number of components as noise, or None for a single law."""
        shape = self._shape()
        if len(shape) > 1 or 0 in shape:
            raise ValueError(f"as noise, a law's parameters must be numbers or flat lists, got shape {shape}")
        return shape[0] if shape else None

    def _each(self, values: Any) -> Any:
        """Return a value for each law."""
        shape = self._shape()
        return np.broadcast_to(values, shape).copy() if shape else float(values)

    def _exponential_moments(self) -> tuple[Any, Any]:
        """Return the least and the greatest s for which E exp(sX) is finite."""
        raise NotImplementedError

    def _log_cf(self, times: NDArray[Any]) -> Any:
        """Return the logarithm of `cf`, at arguments where it is finite."""
        raise NotImplementedError

    def _mirrored(self) -> "Univariate":
        """Return the law of −X."""
        raise NotImplementedError

    def _fill(self, key: np.uint64, out: NDArray[Any]) -> None:
        """Fill a contiguous array with draws."""
        raise NotImplementedError

    def _first_draw(self, seed: int) -> float:
        """Return the first draw of `_fill`, for a single law."""
        raise NotImplementedError

    def _first_draws(self, seed: int, size: int) -> Floats:
        """Return a few draws of `_fill`, for a single law."""
        self._fill(key_from(seed), out := np.empty(size))
        return out

    def _log_density(self, points: Floats) -> Floats:
        raise NotImplementedError

    def _log_odds(self, points: Floats) -> Floats:
        raise NotImplementedError

    def _invert(self, odds: Floats, steady: bool) -> Floats:
        """Do `_quantile` for finite odds."""
        raise NotImplementedError

    def _lower_mean(self, odds: Floats) -> Floats:
        """Return the mean below the point with these finite odds."""
        raise NotImplementedError

    def _whole_mean(self) -> Any:
        """Return the limit of `_lower_mean`."""
        return self.mean()

    def _skew_and_kurtosis(self) -> tuple[Any, Any]:
        raise NotImplementedError


def _check_strip(times: NDArray[Any], low: Any, high: Any) -> None:
    times, low, high = np.broadcast_arrays(times, low, high)
    if (beyond := np.flatnonzero((-times.imag < low) | (-times.imag > high))).size:
        t, low, high = (values.flat[beyond[0]] for values in (times, low, high))
        allowed = "must be real" if low == high else f"needs an imaginary part in [{0 - high:g}, {0 - low:g}]"
        raise ValueError(
            f"cf({t:g}) does not exist: the {'upper' if t.imag < 0 else 'lower'} tail is so heavy that "
            f"E exp({-t.imag:g}·X) is infinite. For this law t {allowed}; stronger tempering allows more"
        )


def _ends_in(shape: tuple[int, ...], own: tuple[int, ...]) -> bool:
    ends = zip(own[::-1], shape[::-1], strict=False)
    return len(own) <= len(shape) and all(ours in (1, theirs) for ours, theirs in ends)


def _interval(within: Any) -> tuple[Floats, Floats]:
    try:
        low, high = within
    except (TypeError, ValueError):
        raise TypeError(f"within must be a pair (low, high), got {check.brief(within)}") from None
    low = check.reals("within", -np.inf if low is None else low)
    high = check.reals("within", np.inf if high is None else high)
    if not (low < high).all():
        raise ValueError(f"within must have low < high, got {check.brief(within)}")
    return low, high


def _at_the_ends(odds: Floats, low: Any, high: Any) -> Floats:
    return np.where(odds < 0, low, np.where(odds > 0, high, np.nan))


def _logit(q: Floats) -> Floats:
    from scipy.special import logit

    return logit(q)


def _probability(log_odds: Floats) -> Any:
    with np.errstate(under="ignore"):
        smaller = np.exp(-np.abs(log_odds))
        smaller /= 1 + smaller
    return np.where(log_odds > 0, 1 - smaller, smaller)[()]
