"""Fit a stable law to a sample."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.threads.pool import single_threaded, thread_count
from fastlevy.fitting import goodness
from fastlevy.fitting.dependence import Dependence, warn_of_dependence
from fastlevy.fitting.derivatives import propagate
from fastlevy.fitting.goodness import GoodnessOfFit
from fastlevy.fitting.laws import cf_estimate
from fastlevy.fitting.laws.stable_likelihood import (
    ALPHA,
    BETA,
    LEAST_ALPHA,
    LOC,
    LOG_SCALE,
    Likelihood,
    relocated,
)
from fastlevy.fitting.laws.stable_search import find_maximum, warn_of_failure
from fastlevy.fitting.result import Fit
from fastlevy.fitting.samples import MIN_POINTS, checked_sample, units_of
from fastlevy.laws.stable.forms import PARAMETERIZATIONS
from fastlevy.laws.stable.law import Stable

_NAMES = ("alpha", "beta", "scale", "loc")
_RANGES = {"alpha": (LEAST_ALPHA, 2), "beta": (-1, 1), "scale": (0, math.inf), "loc": (-math.inf, math.inf)}


@dataclass(frozen=True, eq=False, repr=False)
class StableFit(Fit):
    """The result of `fit_stable`. With `axis`, each number but `n` is an array over the series.

    Attributes
    ----------
    law : Stable
        The fitted law.
    stderr : mapping
        Standard errors of "alpha", "beta", "scale" and "loc". One that was held fixed has 0;
        one on a bound, or any after a failed search, has NaN.
    loglik : float
        The log-likelihood of the data under `law`.
    converged : bool
        Whether the search ended at a maximum: nothing left to gain, and curving down.
    n : int
        The number of points in a series.
    method : str
        "mle" or "cf".
    aic : float
        Akaike's criterion.

    Examples
    --------
    >>> fit = fl.fit_stable(fl.Stable(1.5, 0.5).rvs(1000, rng=1))
    >>> print(fit)
    StableFit: 1,000 points, log-likelihood -2071.19, AIC 4150.3..., converged
      alpha      1.47... ± 0.049
      beta       0.549... ± 0.077
      scale      0.996... ± 0.034
      loc in S0  -0.46... ± 0.055
      loc in S1  0.13...  (SciPy's default)
    >>> alpha, beta, loc, scale = fit.to_scipy()
    >>> loc == fit.law.convert("S1").loc
    True
    """

    law: Stable
    stderr: Mapping[str, Any]
    loglik: Any
    converged: Any
    n: int
    method: str = "mle"

    def goodness_of_fit(self, data: ArrayLike, *, axis: int = -1) -> GoodnessOfFit:
        """Test whether the fit's own data can come from a stable law, with any parameters held as they were.

        Parameters
        ----------
        data : array_like
            The values that were fitted. Any others are refused.
        axis : int
            For many series, the axis that they were fitted along.
        """
        shape, values = np.shape(self.loglik), check.finite("data", data)
        values = np.moveaxis(values, axis, -1) if shape else checked_sample("data", values, MIN_POINTS)
        is_alike = values.shape[:-1] == shape
        loglik = self.law.logpdf(np.moveaxis(values, -1, 0)).sum(axis=0) if is_alike else math.inf
        self._check_data(values.shape[-1], loglik)
        tests = [self._test_series(values[index], index) for index in np.ndindex(shape)]
        return goodness.gathered(tests, shape) if shape else tests[0]

    def _test_series(self, values: Floats, index: tuple[int, ...]) -> GoodnessOfFit:
        own = {name: np.asarray(getattr(self.law, name))[index] for name in _NAMES}
        form = self.law.parameterization
        free = [name for name in _NAMES if np.asarray(self.stderr[name])[index] != 0]
        law = Stable(**own, parameterization=form)
        if self.method != "mle":  # the p-value holds for the likeliest law
            held = {name: own[name] for name in _NAMES if name not in free}
            law = fit_series(values, held, "mle", form).law
        law = law.convert("S0") if "loc" in free else law
        return goodness.judge(values, law, [goodness.nudged(law, name) for name in free])

    def to_scipy(self, parameterization: str = "S1") -> tuple[Any, Any, Any, Any]:
        """Return (alpha, beta, loc, scale), as `levy_stable` takes them. SciPy's default is S1."""
        law = self.law.convert(parameterization)
        return law.alpha, law.beta, law.loc, law.scale

    def __repr__(self) -> str:
        form, count = self.law.parameterization, np.size(self.loglik)
        if np.ndim(self.loglik):
            lines = [f"{count:,} series of {self.n:,} points, {np.sum(self.converged):,} converged"]
        else:
            lines = [self._heading()]
        for name, error in self.stderr.items():
            label = f"loc in {form}" if name == "loc" else name
            lines.append(f"{label:9}  {_text(getattr(self.law, name), 5)} ± {_text(error, 2)}")
        other = "S1" if form == "S0" else "S0"
        lines.append(f"loc in {other}  {_text(self.law.convert(other).loc, 5)}")
        lines[-1 if other == "S1" else -2] += "  (SciPy's default)"
        return "StableFit: " + "\n  ".join(lines)


def _text(values: Any, digits: int) -> str:
    """Return a number, or the ends of an array, on one line."""
    shown = [f"{value:.{digits}g}" for value in np.ravel(values)[[0, -1] if np.size(values) > 3 else ...]]
    return f"[{(' … ' if np.size(values) > 3 else ' ').join(shown)}]" if np.ndim(values) else shown[0]


def fit_stable(
    data: ArrayLike,
    *,
    method: str = "mle",
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    loc: ArrayLike | None = None,
    parameterization: str = "S0",
    axis: int | None = None,
) -> StableFit:
    """Fit a stable law to independent observations, with alpha from 0.1 to 2.

    Parameters
    ----------
    data : array_like or pandas.Series
        At least 10 finite values. The fit does not depend on their units.
    method : {"mle", "cf"}
        Maximum likelihood on the exact density; or only its start, a regression on the
        empirical characteristic function, which is quicker and less precise.
    alpha, beta, scale, loc : float, optional
        Values to hold fixed. With `axis`, each may be an array with a value for each series.
    parameterization : {"S0", "S1"}
        That of the result and of a fixed `loc`. Near alpha = 1 only S0 has a stable location.
    axis : int, optional
        Fit each series along this axis, in parallel, exactly as it would be fitted alone.

    Returns
    -------
    StableFit
        The fitted law, its standard errors and its likelihood. With `axis`, these hold arrays.

    Notes
    -----
    The standard errors come from the observed information, and assume that the data do follow a stable law.
    An estimate on a bound (alpha = 2 or beta = ±1) has the error NaN. At alpha = 2 beta has no effect on the
    law, and is reported as 0. If the search does not end at a maximum, the fit warns, `converged` is false,
    and there are no standard errors.

    Rounded data can be fitted. The fit refuses NaN, constant data, and data with so many ties that the
    likelihood has no maximum. Near the edge of a one-sided law the density is so steep that rounding can bias
    the fit, which the test of fit then rejects.

    The likelihood of a small sample can have several maxima: at beta = ±1, and, for alpha below about 0.3, at
    each data point near the mode. The search therefore also tries that bound, and the two dozen nearest
    points.

    With `axis`, the series are shared among Numba's threads. A series that cannot be fitted raises an error
    that gives its index. Searches that do not converge give one warning in all, and `converged` marks them.

    Examples
    --------
    >>> data = fl.Stable(1.6, scale=0.01).rvs(2000, rng=1)
    >>> round(fl.fit_stable(data).law.alpha, 1)
    1.6
    >>> windows = np.lib.stride_tricks.sliding_window_view(data, 500)[::250]
    >>> fl.fit_stable(windows, axis=1).law.alpha.shape
    (7,)
    """
    check.choice("method", method, ("mle", "cf"))
    check.choice("parameterization", parameterization, PARAMETERIZATIONS)
    given = {"alpha": alpha, "beta": beta, "scale": scale, "loc": loc}
    held = {name: value for name, value in given.items() if value is not None}
    if axis is not None:
        values = check.reals("data", data)
        data = np.moveaxis(values, check.whole("axis", axis, -values.ndim, values.ndim - 1), -1)
        if data.ndim > 1:
            return _fit_each(data, held, method, parameterization)
    values = checked_sample("data", data, MIN_POINTS, "; for many series, give axis=")
    fit = fit_series(values, held, method, parameterization)
    if method == "mle" and not fit.converged:
        warn_of_failure(fit.law.alpha)
    warn_of_dependence(values)
    return fit


def _fit_each(data: Floats, held: dict[str, Any], method: str, parameterization: str) -> StableFit:
    """Fit the series along the last axis. The kernels free the GIL, so threads share the work."""
    shape = data.shape[:-1]
    for name, value in held.items():
        value = check.real_or_array(name, value, *_RANGES[name], above=name == "scale")
        try:
            held[name] = np.broadcast_to(value, shape)
        except ValueError:
            raise ValueError(f"{name} has shape {np.shape(value)}, but the series have {shape}") from None

    def fit_one(index: tuple[int, ...]) -> StableFit:
        own = {name: values[index] for name, values in held.items()}
        with single_threaded() if n_threads > 1 else contextlib.nullcontext(), _naming(index):
            return fit_series(data[index], own, method, parameterization)

    for index in np.ndindex(shape):  # a bad series is refused before the long work
        with _naming(index):
            units_of("values", checked_sample("data", data[index], MIN_POINTS))
    n_threads = max(1, min(thread_count(), math.prod(shape)))
    with ThreadPoolExecutor(n_threads) as pool:
        fits = list((pool.map if n_threads > 1 else map)(fit_one, np.ndindex(shape)))

    law = {name: np.reshape([getattr(fit.law, name) for fit in fits], shape) for name in _NAMES}
    stderr = {name: np.reshape([fit.stderr[name] for fit in fits], shape) for name in _NAMES}
    loglik = np.reshape([fit.loglik for fit in fits], shape)
    converged = np.array([fit.converged for fit in fits], bool).reshape(shape)
    if method == "mle" and not converged.all():
        check.warn(
            f"{np.sum(~converged):,} of the {converged.size:,} fits did not converge, first that of series "
            f"{np.argwhere(~converged)[0].tolist()}; they have no standard errors, and `converged` marks them"
        )
    complaints = {index: Dependence.of(data[index]).complaint(of_steps=False) for index in np.ndindex(shape)}
    if dependent := [index for index, complaint in complaints.items() if complaint]:
        check.warn(f"in {len(dependent):,} series, first in {list(dependent[0])}, {complaints[dependent[0]]}")
    fitted = Stable(**law, parameterization=parameterization)
    return StableFit(fitted, stderr, loglik, converged, data.shape[-1], method)


@contextlib.contextmanager
def _naming(index: tuple[int, ...]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"series {list(index)}: {error}") from None


def fit_series(
    values: Floats, held: Mapping[str, Any], method: str, parameterization: str, guess: Stable | None = None
) -> StableFit:
    """Fit one checked sample, with no warning. A `guess` takes the place of the search's own start."""
    held = {name: check.real(name, held[name], *_RANGES[name], above=name == "scale") for name in held}
    fixed, is_s0 = {name: held.get(name) for name in _NAMES}, parameterization == "S0"
    if not is_s0 and "loc" in held and fixed["beta"] != 0 and (method == "cf" or fixed["alpha"] == 1):
        raise ValueError("with method='cf' or alpha=1, a fixed loc of a skewed law must be in S0")
    centre, spread = units_of("values", values)
    z, free = (values - centre) / spread, np.array([value is None for value in fixed.values()])
    known = [
        fixed["alpha"],
        fixed["beta"],
        fixed["scale"] and math.log(fixed["scale"] / spread),
        None if fixed["loc"] is None else (fixed["loc"] - centre) / spread,
    ]
    theta, covariance = cf_estimate.estimate(
        z, known if is_s0 else [*known[:LOC], None], quick=method == "mle"
    )
    working_s0 = is_s0 or bool(free[LOC])
    if guess is not None:
        start = guess.convert("S0")
        theta = np.array(
            [start.alpha, start.beta, math.log(start.scale / spread), (start.loc - centre) / spread]
        )
    theta[~free], converged = [value for value in known if value is not None], True
    if method == "mle":
        theta, covariance, loglik, converged = find_maximum(
            Likelihood(z), theta, free, working_s0, "values", values
        )
    else:
        loglik = Likelihood(z).value(theta, working_s0)
        converged = math.isfinite(loglik)  # else the estimate leaves points outside its support
    covariance = propagate(relocated(theta, working_s0, is_s0)[1], covariance)
    law = Stable(
        theta[ALPHA],
        0.0 if theta[ALPHA] == 2 else theta[BETA],
        scale=spread * math.exp(theta[LOG_SCALE]),
        loc=centre + spread * theta[LOC],
        parameterization="S0" if working_s0 else "S1",
    ).convert(parameterization)
    errors = np.where(free, np.sqrt(covariance.diagonal()) * [1, 1, law.scale, spread], 0.0)
    stderr = dict(zip(fixed, errors.tolist(), strict=True))
    loglik -= z.size * math.log(spread)
    return StableFit(dataclasses.replace(law, **held), stderr, loglik, converged, z.size, method)
