"""Fit a tempered stable law to a sample."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy.fitting.dependence import warn_of_dependence
from fastlevy.fitting.derivatives import propagate, stencil
from fastlevy.fitting.goodness import GoodnessOfFit, judge, nudged
from fastlevy.fitting.laws.quadrature import Points
from fastlevy.fitting.laws.stable import StableFit, fit_series
from fastlevy.fitting.laws.stable_likelihood import ALPHA, BETA, LEAST_ALPHA
from fastlevy.fitting.laws.stable_search import warn_of_failure
from fastlevy.fitting.laws.tempered_likelihood import LOG_SIZE, MOST_ALPHA, bounds_for, laws_of
from fastlevy.fitting.laws.tempered_search import from_stable_fit, one_sided
from fastlevy.fitting.newton import Optimum
from fastlevy.fitting.result import Fit
from fastlevy.fitting.samples import checked_sample, units_of
from fastlevy.laws.tempered.law import TemperedStable

MIN_POINTS = 30
_NAMES = ("alpha", "beta", "left", "right", "scale", "loc")
_CLEAR_GAIN = 4.0  # in log-likelihood over the stable fit; about 2% of stable samples give more
_TIE = 1e-3  # in log-likelihood
_SPIKY = 0.35  # below this α the likelihood peaks at each value near the drift
_VAGUE = 0.2  # a standard error of α at which the likelihood is far from quadratic


@dataclass(frozen=True, eq=False, repr=False)
class TemperedFit(Fit):
    """The result of `fit_tempered`.

    Attributes
    ----------
    law : TemperedStable
        The fitted law.
    stderr : mapping
        Standard errors of "alpha", "beta", the temperings "left" and "right", "scale" and "loc",
        as in `StableFit`.
    loglik, converged, n, aic
        As in `StableFit`.
    gain : float
        How far the log-likelihood exceeds that of the best stable law.

    Examples
    --------
    >>> fit = fl.fit_tempered(fl.TemperedStable(1.2, tempering=0.2).rvs(5000, rng=1))
    >>> fit.converged, fit.gain > 4, list(fit.stderr)
    (True, True, ['alpha', 'beta', 'left', 'right', 'scale', 'loc'])
    """

    law: TemperedStable
    stderr: Mapping[str, float]
    loglik: float
    converged: bool
    n: int
    gain: float

    def goodness_of_fit(self, data: ArrayLike) -> GoodnessOfFit:
        """Test whether the fit's own data can come from a tempered stable law."""
        values, law = checked_sample("data", data, MIN_POINTS), self.law
        self._check_data(values.size, law.logpdf(values).sum())
        neighbours, median = [nudged(law, "loc")], law.median()
        for name in (name for name in _NAMES[:-1] if self.stderr[name] != 0):
            other = nudged(law, name)  # near α = 1 that moves the whole law, which would drown the rest
            neighbours.append(other._with("loc", other.loc + (median - other.median())))
        return judge(values, law, neighbours)

    def __repr__(self) -> str:
        lines = [self._heading()]
        lines += [
            f"{name:5}  {getattr(self.law, name):.5g} ± {error:.2g}" for name, error in self.stderr.items()
        ]
        return "TemperedFit: " + "\n  ".join(lines)


def fit_tempered(data: ArrayLike, *, alpha: float | None = None, beta: float | None = None) -> TemperedFit:
    """Fit a tempered stable law to independent observations, by maximum likelihood.

    It warns if the data show no tempering, on one side or on both.

    Parameters
    ----------
    data : array_like or pandas.Series
        At least 30 finite values, though it takes thousands to tell the six parameters apart.
    alpha, beta : float, optional
        Values to hold fixed. Alpha runs from 0.1 to 1.999, and `beta=0` gives the CGMY family.

    Returns
    -------
    TemperedFit
        The fitted law, its standard errors, and its gain in log-likelihood over the best stable law.

    Notes
    -----
    The fit warns that the data show no tempering if the gain is below 4, or if one side's tempering would set
    in only beyond its outermost value. Other warnings say that a parameter ended on a limit of the search,
    that jumps in one direction alone fit as well, or, for alpha below 0.35, that the error of `loc` is too
    small.

    The standard errors come from the observed information. At 10,000 points, their 95% intervals are tested
    to cover the truth 90% to 99% of the time. A few hundred points are too few, and give a warning.

    If alpha may lie on either side of 1, `loc` may be a drift or a mean, so read ``fit.law.mean()``.

    Examples
    --------
    >>> data = fl.TemperedStable(1.2, tempering=(20, 40), scale=0.01).rvs(20_000, rng=1)
    >>> law = fl.fit_tempered(data, beta=0).law
    >>> round(law.alpha, 1), round(law.right / law.left)
    (1.2, 2)
    """
    values = checked_sample("data", data, MIN_POINTS)
    held = {
        name: check.real(name, value, low, high)
        for name, value, low, high in (("alpha", alpha, LEAST_ALPHA, MOST_ALPHA), ("beta", beta, -1, 1))
        if value is not None
    }
    centre, spread = units_of("values", values)
    y, free = (values - centre) / spread, np.array([name not in held for name in _NAMES])
    stable, (distinct, counts) = fit_series(y, {}, "mle", "S0"), np.unique(y, return_counts=True)
    sample = Points(distinct, counts.astype(float))
    found = from_stable_fit(sample, stable.law, held, free)
    edge = one_sided(sample, found, free)
    if edge and edge.converged and edge.loglik > found.loglik - _TIE:
        found, edge = edge, None
    law, errors = _law_and_errors(found, bounds_for(y), centre, spread)
    stderr = dict(zip(_NAMES, np.where(free, errors, 0.0).tolist(), strict=True))
    loglik = found.loglik - y.size * math.log(spread)
    fit = TemperedFit(law, stderr, loglik, found.converged, y.size, found.loglik - stable.loglik)
    if not fit.converged:
        warn_of_failure(law.alpha)
    elif edge and edge.loglik > found.loglik - _CLEAR_GAIN and fit.gain > _CLEAR_GAIN:
        check.warn(
            "jumps in one direction alone fit about as well, so beta and the other side's tempering mean "
            f"little, and all the errors are rough; consider fixing beta={edge.theta[BETA]:g}"
        )
    else:
        _warn_of_little_evidence(fit, stable, (centre - values.min(), values.max() - centre), bool(held))
    warn_of_dependence(values)
    return fit


def _law_and_errors(
    found: Optimum, bounds: Any, centre: float, spread: float
) -> tuple[TemperedStable, Floats]:
    """Return the law in the data's units, and the standard errors of `_NAMES`."""
    steps = np.array([stencil(*limits)[0][0] for limits in zip(found.theta, *bounds, strict=True)]) / 100
    steps[ALPHA] *= -1 if found.theta[ALPHA] < 1 <= found.theta[ALPHA] + steps[ALPHA] else 1  # loc jumps at 1
    laws = laws_of(found.theta + np.vstack([np.zeros(steps.size), np.diag(steps)]))
    table = np.array([getattr(laws, name) for name in _NAMES])
    errors = np.sqrt(propagate((table[:, 1:] - table[:, :1]) / steps, found.covariance).diagonal())
    errors[:LOG_SIZE][np.isnan(found.covariance.diagonal()[:LOG_SIZE])] = np.nan
    units = np.array([1, 1, 1 / spread, 1 / spread, spread, spread])
    alpha, beta, left, right, scale, loc = (table[:, 0] * units).tolist()
    return TemperedStable(alpha, beta, (left, right), scale=scale, loc=centre + loc), errors * units


def _warn_of_little_evidence(
    fit: TemperedFit, stable: StableFit, reaches: tuple[float, float], is_held: bool
) -> None:
    law = fit.law
    weights = {"left": 1 - law.beta, "right": 1 + law.beta}
    untempered = [
        name
        for name, reach in zip(weights, reaches, strict=True)
        if weights[name] and getattr(law, name) * reach < 1
    ]
    limited = [name for name in ("alpha", *weights) if weights.get(name, 1) and math.isnan(fit.stderr[name])]
    if fit.gain < _CLEAR_GAIN and (fit.gain > -_CLEAR_GAIN or not is_held):
        kind = "normal" if stable.law.alpha == 2 else "stable"
        check.warn(
            f"the data show no tempering: a {kind} law fits about as well (the log-likelihood gains "
            f"{fit.gain:.2f}), so the temperings and the far tails mean little; fit a stable law instead"
        )
    elif untempered:
        check.warn(
            f"the data show no tempering on the {' or the '.join(untempered)}: it would set in only "
            "beyond the outermost value, so the law's moments mean little"
        )
    elif limited:
        check.warn(
            f"{limited[0]} ran to its limit, {getattr(law, limited[0]):.4g}; the other errors take it as "
            "known, so they are rough"
        )
    elif fit.stderr["alpha"] > _VAGUE:
        check.warn(
            f"alpha is only known to ±{fit.stderr['alpha']:.2g}, so all the standard errors are rough; "
            "it takes more data, or a fixed alpha or beta, to tell the parameters apart"
        )
    elif law.alpha < _SPIKY:
        check.warn(
            f"at alpha = {law.alpha:.2g} the likelihood peaks at each value near the drift, so the standard "
            "error of loc may be many times too small; the others hold"
        )
