"""How well a fitted model describes its data: Anderson and Darling's test.

A fitted law lies closer to its sample than the true one does. For maximum likelihood, the
empirical process then tends to a Brownian bridge with the scores projected out (Durbin, 1973), so
the statistic tends to a weighted sum of χ² variates. The weights are found on a grid of
quantiles, and the sum's tail by a saddle point (Kuonen, 1999).
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy._value import Value
from fastlevy.fitting.dependence import Dependence
from fastlevy.laws.truncation import log_probability

_NUDGE = 1e-5  # of a parameter, to see how the law moves with it
_TAIL = 0.01
_SAME = 2e-5  # of the sample's spread; differences of rounded prices tie only that nearly
_EDGES = 2 * np.sinh(np.linspace(-2.5, 2.5, 101))  # log odds, out to ±12
_ON_DEPENDENCE = 1e-3  # the share of the level that is spent on the test of independence
_NO_EFFECT = 1e-9  # of a nudge, such as that of β on a normal law
_INDEPENDENT = 1e-8  # the least part of a score's variance that the others must leave unexplained


class Tail(NamedTuple):
    """The outermost 1% on one side."""

    quantile: Any
    mean: Any  # of the values beyond it; on the lower side, minus the expected shortfall


@dataclass(frozen=True, eq=False)
class GoodnessOfFit(Value):
    """The result of a fit's `goodness_of_fit`. For many series, each number is an array.

    Attributes
    ----------
    statistic : float
        Anderson and Darling's A², which weighs the tails.
    p_value : float
        The chance of so large a statistic if the model is true, allowing for the fitted parameters.
        It is capped at 1,000 times `independence`, so clearly dependent data are rejected.
    fitted, observed : mapping
        For the "lower" and the "upper" 1%, its `quantile` and the `mean` beyond that.
    independence : float
        The p-value of a test that successive values, and their sizes, are not correlated.

    Notes
    -----
    For a process, the test is applied to the standardised residuals of the steps. The p-value comes from the
    limiting distribution of the statistic, with the fitted parameters projected out, so it needs no
    simulation. The level of the test has been checked for samples of 100 points or more. With fewer points,
    or with alpha near 2, it rejects somewhat too seldom.

    The test allows for data that were rounded to a unit well below the law's scale. It does not allow for
    coarser rounding, for the rounding of an Ornstein–Uhlenbeck series, or for that of the prices behind log
    returns. In those cases ``fastlevy fit`` points out the ties.

    Every fit assumes that its values, or the residuals of its steps, are independent. It measures the
    correlation of successive values and that of their sizes. If either is clear, it warns and names the
    likely cause: levels in place of differences, errors of measurement, memory, or clustered volatility. A
    sorted sample gets no such warning.

    Examples
    --------
    >>> data = fl.TemperedStable(0.8, tempering=0.5).rvs(5000, rng=1)
    >>> test = fl.fit_stable(data).goodness_of_fit(data)
    >>> test.p_value < 0.01, test.fitted["lower"].mean < 2 * test.observed["lower"].mean
    (True, True)
    """

    statistic: Any
    p_value: Any
    fitted: Mapping[str, Tail]
    observed: Mapping[str, Tail]
    independence: Any = field(default=math.nan, compare=False)


def _null_weights(law: Any, neighbours: Iterable[Any], mixing: Floats | None = None) -> Floats:
    """Return the weights of the χ² variates; the arguments are those of `judge`."""
    x = law._quantile(_EDGES)
    u = law.cdf(x)
    is_apart = np.r_[True, np.diff(u) > 0] & (u > 0) & (u < 1)  # floats may not resolve a narrow peak
    x, u = x[is_apart], u[is_apart]
    roots = np.sqrt(np.diff(np.r_[0, u, 1]))
    scores = np.reshape(
        [np.diff(np.r_[0, other.cdf(x) - u, 0]) / roots for other in neighbours], (-1, roots.size)
    )
    mixing = np.eye(len(scores))[None] if mixing is None else mixing
    information = np.einsum("nik,kl,njl->ij", mixing, scores @ scores.T, mixing, optimize=True) / len(mixing)
    sizes = np.sqrt(information.diagonal())
    unit = np.where(sizes > _NO_EFFECT, 1 / np.maximum(sizes, _NO_EFFECT), 0.0)
    values, vectors = np.linalg.eigh(information * unit * unit[:, None])
    whiten = vectors[:, values > _INDEPENDENT].T * unit / np.sqrt(values[values > _INDEPENDENT, None])
    fitted = np.vstack([roots, whiten @ mixing.mean(axis=0) @ scores])
    weights = np.sqrt((roots[1:] ** 2 + roots[:-1] ** 2) / (2 * u * (1 - u)))
    sums = np.tril(np.outer(weights, roots))
    return np.linalg.eigvalsh(sums @ (np.eye(roots.size) - fitted.T @ fitted) @ sums.T).clip(0)


def chi_square_tail(weights: Floats, value: float) -> float:
    """Return P(Σ weight·χ²₁ > value), to a few per cent of itself."""
    if not value < math.inf:
        return 0.0
    weights, value = weights / weights.max(), value / weights.max()
    s = (1 - 1 / value) / 2  # beyond the saddle point, from where Newton's method cannot overshoot
    for _ in range(100):
        parts = weights / (1 - 2 * s * weights)
        s -= (step := (parts.sum() - value) / (2 * parts @ parts))
        if step < 1e-10 * (0.5 - s):
            break
    w = math.copysign(math.sqrt(max(2 * s * value + np.log1p(-2 * s * weights).sum(), 0.0)), s)
    if abs(w) > 1e-3:
        w += math.log(s * math.sqrt(2 * parts @ parts) / w) / w
    else:  # the limit at the mean: a sixth of the skewness
        w += 4 / 3 * (weights**3).sum() / (2 * weights @ weights) ** 1.5
    return math.erfc(w / math.sqrt(2)) / 2


def _observed(ordered: Floats, sign: int) -> Tail:
    outer = ordered[::sign][: math.ceil(_TAIL * ordered.size)]
    shares = np.minimum(_TAIL * ordered.size - np.arange(outer.size), 1)
    return Tail(float(outer[-1]), float(outer @ shares / shares.sum()))


def _unrounded_odds(ordered: Floats, law: Any) -> Floats:
    """Return the sample's log odds, with ties on a lattice spread over their cells: its steps are no misfit.

    They are spread evenly, but as the law itself spreads them if it has an edge, where it is too steep.
    """
    gaps, noise = np.diff(ordered), _SAME * np.ptp(np.quantile(ordered, [0.05, 0.95]))
    starts = np.flatnonzero(np.r_[True, gaps > noise])
    counts, cell = np.diff(starts, append=ordered.size), gaps[gaps > noise].min(initial=np.inf)
    if not 10 * noise < cell < np.inf:
        return np.asarray(law._log_odds(ordered))
    places = (np.arange(ordered.size) - starts.repeat(counts) + 0.5) / counts.repeat(counts)
    if not np.isfinite(law.support()).any():
        return np.asarray(law._log_odds(ordered + cell * (places - 0.5)))
    low, high = (law._log_odds(ordered[starts] + side * cell).repeat(counts) for side in (-0.5, 0.5))
    below, above = (
        np.logaddexp(
            np.log1p(-places) + log_probability(sign * low), np.log(places) + log_probability(sign * high)
        )
        for sign in (1, -1)
    )
    return np.asarray(below - above)


def anderson_darling(odds: Floats) -> float:
    """Return A², given a sample's log odds in rising order."""
    n, logs = odds.size, log_probability(odds) + log_probability(-odds[::-1])
    return -n - float(np.arange(1, 2 * n, 2) @ logs) / n


def judge(values: Floats, law: Any, neighbours: Iterable[Any], mixing: Floats | None = None) -> GoodnessOfFit:
    """Test a sample against the law that is likeliest for it, given that law with each free parameter nudged.

    Where a parameter acts differently on each value, `mixing[value, parameter]` says how much of
    each neighbour it amounts to.
    """
    ordered = np.sort(values)
    statistic = anderson_darling(_unrounded_odds(ordered, law))
    fitted = {
        "lower": Tail(float(law.ppf(_TAIL)), -float(law.expected_shortfall(_TAIL))),
        "upper": Tail(float(law.isf(_TAIL)), float(law._mirrored().expected_shortfall(_TAIL))),
    }
    observed = {"lower": _observed(ordered, 1), "upper": _observed(ordered, -1)}
    of_law = chi_square_tail(_null_weights(law, neighbours, mixing), statistic)
    of_order = Dependence.of(values).p_value
    return GoodnessOfFit(statistic, min(of_law, of_order / _ON_DEPENDENCE), fitted, observed, of_order)


def gathered(tests: list[GoodnessOfFit], shape: tuple[int, ...]) -> GoodnessOfFit:
    """Return the tests of many series as one, of arrays."""
    numbers = np.reshape([(test.statistic, test.p_value, test.independence) for test in tests], (*shape, 3))
    fitted, observed = (
        {
            side: Tail(*np.reshape(np.transpose([getattr(test, kind)[side] for test in tests]), (2, *shape)))
            for side in ("lower", "upper")
        }
        for kind in ("fitted", "observed")
    )
    return GoodnessOfFit(numbers[..., 0], numbers[..., 1], fitted, observed, numbers[..., 2])


def nudged(law: Any, name: str) -> Any:
    """Return a law with one parameter moved a little: within its bounds, and not across α = 1."""
    value = getattr(law, name)
    if name == "alpha":
        step = math.floor(min(value, 1)) + 0.5 - value
    elif name == "beta":
        step = -value
    else:
        return law._with(name, value + _NUDGE * (law.isf(0.25) - law.ppf(0.25) if name == "loc" else value))
    return law._with(name, value + math.copysign(_NUDGE, step))
