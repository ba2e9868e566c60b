"""`levy_stable`: SciPy's interface on our kernels. It stands in this room because it fits.

`scipy.stats` is slow to import, so nothing imports this module but its public name.
"""

import contextlib
import copy
import functools
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats._distn_infrastructure import rv_continuous_frozen
from scipy.stats._levy_stable import levy_stable_gen

from fastlevy._kernel.maths.seeds import Rng, either_rng
from fastlevy.fitting.laws.stable import fit_series
from fastlevy.fitting.laws.stable_likelihood import LEAST_ALPHA
from fastlevy.fitting.laws.stable_search import warn_of_failure
from fastlevy.fitting.samples import MIN_POINTS, checked_sample
from fastlevy.laws.stable.forms import s0_offset
from fastlevy.laws.stable.law import Stable

_FIXING = {
    **dict.fromkeys(("f0", "falpha", "fix_alpha"), "alpha"),
    **dict.fromkeys(("f1", "fbeta", "fix_beta"), "beta"),
    "floc": "loc",
    "fscale": "scale",
}


def _public(name: str) -> Callable[..., Any]:
    """Return a method that goes straight to `Stable`, or through SciPy's masks if a parameter is bad."""
    generic = getattr(stats.rv_continuous, name)
    keyword = "q" if name in ("ppf", "isf") else "x"

    @functools.wraps(generic)
    def method(self: "LevyStable", *args: Any, **keywords: Any) -> Any:
        if not args and keyword not in keywords:
            raise TypeError(f"{name}() needs the argument {keyword}")
        x = args[0] if args else keywords.pop(keyword)
        (alpha, beta), loc, scale = self._parse_args(*args[1:], **keywords)
        try:
            law = self._law(alpha, beta, loc, scale)
        except (TypeError, ValueError):
            law = None
        if law is not None and np.all(law.scale):
            return getattr(law, name)(np.asarray(x))
        with np.errstate(divide="ignore", invalid="ignore"):
            return generic(self, x, alpha, beta, self._origin(alpha, beta, loc, scale), scale)

    return method


def _standard(name: str) -> Callable[..., Any]:
    """Return the method for location 0 and scale 1, on which SciPy builds the rest."""

    def method(self: "LevyStable", x: Any, alpha: Any, beta: Any) -> Any:
        return getattr(self._law(alpha, beta), name)(x)

    return method


def _present(data: Any) -> Any:
    """Return a sample without its masked values. SciPy would take what lies under the mask."""
    is_masked = any(map(np.ma.isMaskedArray, data if isinstance(data, list | tuple) else [data]))
    return np.ma.asarray(data).compressed() if is_masked else data


class LevyStable(levy_stable_gen):
    """The α-stable law as a `scipy.stats.rv_continuous`, in place of `scipy.stats.levy_stable`.

    The calls, the order `alpha, beta, loc, scale` and the attribute `parameterization` ("S1" or
    "S0") are SciPy's. The numbers are those of `Stable` and `fit_stable`. SciPy's settings for its
    methods of integration, such as `pdf_default_method`, can be set and have no effect.

    Examples
    --------
    >>> from fastlevy import levy_stable
    >>> data = levy_stable.rvs(1.7, 0.3, loc=1, scale=2, size=5000, random_state=1)
    >>> alpha, beta, loc, scale = levy_stable.fit(data)
    >>> print(f"{alpha:.1f} {scale:.0f} {levy_stable(1.7, 0.3).sf(1e6):.4e}")
    1.7 2 1.0770e-11
    """

    parameterization = "S1"

    pdf, _pdf = _public("pdf"), _standard("pdf")
    logpdf, _logpdf = _public("logpdf"), _standard("logpdf")
    cdf, _cdf = _public("cdf"), _standard("cdf")
    logcdf, _logcdf = _public("logcdf"), _standard("logcdf")
    sf, _sf = _public("sf"), _standard("sf")
    logsf, _logsf = _public("logsf"), _standard("logsf")
    ppf, _ppf = _public("ppf"), _standard("ppf")
    isf, _isf = _public("isf"), _standard("isf")

    def freeze(self, *args: Any, **keywords: Any) -> "FrozenLevyStable":
        """Return the law with these parameters, and with its own copy of `parameterization`."""
        return FrozenLevyStable(self, *args, **keywords)

    __call__ = freeze

    def rvs(self, *args: Any, random_state: Any = None, rng: Rng = None, **keywords: Any) -> Any:
        """Draw as `rvs(alpha, beta, loc=0, scale=1, size=None, random_state=None)`.

        As in SciPy, an integer seeds a `RandomState`, and None takes the attribute `random_state`,
        which is NumPy's global one at first. `rng` is another name for `random_state`.
        """
        keywords.pop("discrete", None)
        size = self._parse_args_rvs(*args, **keywords)[-1]
        keywords.pop("size", None)
        (alpha, beta), loc, scale = self._parse_args(*args[:4], **keywords)
        try:
            law = self._law(alpha, beta, loc, scale)
        except ValueError as error:
            raise ValueError(f"Domain error in arguments: {error}") from None
        source: Any = either_rng(rng, random_state)
        if source is None:
            source = self.random_state
        elif source is np.random:
            source = np.random.mtrand._rand
        elif isinstance(source, numbers.Integral) and 0 <= int(source) < 1 << 32:
            source = np.random.RandomState(int(source))
        return law.rvs(np.broadcast_shapes(size, law._shape()), rng=source).reshape(size)[()]

    def fit(self, data: Any, *args: Any, **keywords: Any) -> tuple[float, ...]:
        """Return (alpha, beta, loc, scale) of greatest likelihood, in this `parameterization`.

        Positional shapes, `loc` and `scale` are starting values; the search also runs from its own
        start, and the higher maximum wins. `f0` or `falpha` or `fix_alpha`, the like for beta, `floc`
        and `fscale` hold a value fixed. What `fit_stable` cannot do, such as censored data or your
        own `optimizer`, goes to SciPy's generic search on our density. Masked values are left out.
        """
        data = _present(data)
        held = {
            _FIXING[key]: value for key, value in keywords.items() if key in _FIXING and value is not None
        }
        if not self._can_fit(data, args, keywords, held):
            return super().fit(data, *args, **keywords)
        values, form = np.asarray(data).ravel(), self._parameterization()
        if not np.isfinite(values).all():
            raise ValueError("The data contains non-finite values.")
        values = checked_sample("data", values, MIN_POINTS)
        best = fit_series(values, held, "mle", form)
        start = dict(zip(("alpha", "beta"), args, strict=False))
        start |= {name: keywords[name] for name in ("loc", "scale") if name in keywords}
        if start.keys() - held.keys():
            own = dict(zip(("alpha", "beta", "loc", "scale"), best.to_scipy(form), strict=True))
            guess = self._law(**own | start | held)
            # A start can be too poor to climb from, and that is no fault of the data.
            with contextlib.suppress(ValueError, OverflowError):
                other = fit_series(values, held, "mle", form, guess)
                best = other if other.loglik > best.loglik + 1e-6 else best
        if not best.converged:
            warn_of_failure(best.law.alpha)
        return tuple(map(np.float64, best.to_scipy(form)))

    def nnlf(self, theta: Any, x: Any) -> Any:
        """Return the negative log-likelihood of (alpha, beta, loc, scale). Masked values are left out."""
        return super().nnlf(theta, _present(x))

    def _can_fit(self, data: Any, args: Any, keywords: dict[str, Any], held: dict[str, Any]) -> bool:
        """Return whether a call is one for our search. SciPy's also words the error for a wrong one."""
        return (
            not isinstance(data, stats.CensoredData)
            and np.size(data) >= MIN_POINTS
            and len(args) <= 2
            and keywords.keys() <= {*_FIXING, "loc", "scale", "method"}
            and str(keywords.get("method", "mle")).lower() == "mle"
            and len(held) == sum(keywords.get(key) is not None for key in _FIXING) < 4
            and not 0 < held.get("alpha", 2) < LEAST_ALPHA
            and not (self.parameterization == "S1" and held.get("alpha") == 1 and "loc" in held)
        )

    @functools.wraps(stats.rv_continuous.expect)
    def expect(  # noqa: D102
        self, func: Any = None, args: Any = (), loc: Any = 0, scale: Any = 1, *more: Any, **keywords: Any
    ) -> Any:
        dist = self
        if len(args) == 2 and args[0] == 1:  # SciPy places its breakpoints by plain scaling
            dist, loc = copy.copy(self), self._origin(args[0], args[1], loc, scale)
            dist.parameterization = "S0"
        return stats.rv_continuous.expect(dist, func, args, loc, scale, *more, **keywords)

    def _law(self, alpha: Any, beta: Any, loc: Any = 0.0, scale: Any = 1.0) -> Stable:
        return Stable(alpha, beta, scale=scale, loc=loc, parameterization=self._parameterization())

    def _origin(self, alpha: Any, beta: Any, loc: Any, scale: Any) -> Any:
        """Return where the standard law's zero lies; at α = 1 in S1, scaling also shifts."""
        if self._parameterization() == "S0" or not np.any(np.equal(alpha, 1)):
            return loc
        with np.errstate(all="ignore"):
            shift = s0_offset(1.0, np.asarray(beta), np.asarray(scale))
        return loc + np.where(np.equal(alpha, 1) & np.isfinite(shift), shift, 0)

    def _unpack_loc_scale(self, theta: Any) -> tuple[Any, Any, Any]:
        """Give the origin to each of SciPy's likelihoods, which all scale plainly."""
        loc, scale, (alpha, beta) = super()._unpack_loc_scale(theta)
        return self._origin(alpha, beta, loc, scale), scale, (alpha, beta)

    def _fitstart(self, data: Any) -> Any:
        return super()._fitstart(data._uncensor() if isinstance(data, stats.CensoredData) else data)

    def _get_support(self, alpha: Any, beta: Any) -> tuple[Any, Any]:
        alpha, beta = np.asarray(alpha), np.asarray(beta)
        is_half_line = (alpha > 0) & (alpha < 1) & (np.abs(beta) == 1)
        if not is_half_line.any():
            return self.a, self.b
        return self._law(np.where(is_half_line, alpha, 2), np.where(is_half_line, beta, 0)).support()

    def _rvs(self, alpha: Any, beta: Any, size: Any = None, random_state: Rng = None) -> Any:
        return self._law(alpha, beta).rvs(size, rng=random_state)

    def _stats(self, alpha: Any, beta: Any) -> tuple[Any, ...]:
        mean, *others = self._law(alpha, beta).stats("mvsk")
        return np.where(np.greater(alpha, 1), mean, np.nan), *others

    def _munp(self, n: int, alpha: Any, beta: Any) -> Any:
        normal = 0.0 if n % 2 else special.factorial(n) / special.factorial(n // 2)
        heavy = 1.0 if n == 0 else self._stats(alpha, beta)[0] if n == 1 else np.nan if n % 2 else np.inf
        return np.where(np.equal(alpha, 2), normal, heavy)

    def _entropy(self, alpha: Any, beta: Any) -> Any:
        return self._law(alpha, beta).entropy()


class FrozenLevyStable(rv_continuous_frozen):
    """A `levy_stable` with its parameters given."""

    def __init__(self, dist: LevyStable, *args: Any, **keywords: Any) -> None:
        super().__init__(dist, *args, **keywords)
        self.parameterization = dist.parameterization

    @property
    def parameterization(self) -> str:
        """The meaning of `loc`: "S1" or "S0"."""
        return self.dist.parameterization

    @parameterization.setter
    def parameterization(self, value: str) -> None:
        self.dist.parameterization = value
        self.a, self.b = self.dist._get_support(*self.dist._parse_args(*self.args, **self.kwds)[0])

    def rvs(self, size: Any = None, random_state: Any = None, *, rng: Rng = None) -> Any:
        """Draw random variates."""
        return super().rvs(size, either_rng(rng, random_state))


levy_stable = LevyStable(name="levy_stable")
