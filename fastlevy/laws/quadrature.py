"""The entropy and the mean of a lower tail, for many laws at once, from densities and quantiles.

The first panels end at quantiles, so that each holds a known share of the mass, however narrow or
wide the law is there. Within one the variable is arsinh x, and it is halved until it is smooth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import Floats

# Takes the numbers of some laws, and a row of values for each.
ByLaw = Callable[[NDArray[np.intp], Floats], Floats]

_ORDER = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_LAST_TWO = np.polynomial.legendre.legvander(_NODES, _ORDER - 1)[:, -2:] * _WEIGHTS[:, None] * _ORDER
_ROUGHNESS = 1e-8  # of a panel's last two Legendre coefficients; its error is far smaller
_MOST_HALVINGS = 16
_FARTHEST = 1e300
_DEPTHS = np.array([64, 44, 28, 16, 8, 4, 1.5, 0])  # log odds; e⁻⁶⁴ of the mass is left out
_HEIGHTS = np.array([0.1, 0.25, 0.5, 1])


class Laws(NamedTuple):
    """Some laws, with the scale on which each one's density varies at 0."""

    log_density: ByLaw
    quantile: ByLaw  # of the log odds
    width: Floats


def _integrate(integrand: ByLaw, edges: Floats, width: Floats) -> Floats:
    """Integrate from the first to the last of each row of edges."""
    edges, n = edges.clip(-_FARTHEST, _FARTHEST), len(edges)
    law, place = np.nonzero(edges[:, :-1] < edges[:, 1:])
    left, right = edges[law, place], edges[law, place + 1]
    unit = np.maximum(width[law], np.maximum(left, -right))
    left, right = np.arcsinh(left / unit), np.arcsinh(right / unit)
    total, size = np.zeros(n), np.zeros(n)
    for halvings in range(_MOST_HALVINGS + 1):
        if not law.size:
            break
        middle, half = (left + right) / 2, (right - left) / 2
        t = middle[:, None] + half[:, None] * _NODES
        values = integrand(law, unit[:, None] * np.sinh(t)) * (unit * half)[:, None] * np.cosh(t)
        size = np.maximum(size, np.bincount(law, np.abs(values) @ _WEIGHTS, n))
        rough = np.abs(values @ _LAST_TWO).sum(axis=1) > _ROUGHNESS * size[law]
        rough &= halvings < _MOST_HALVINGS
        total += np.bincount(law[~rough], values[~rough] @ _WEIGHTS, n)
        law, unit = np.tile(law[rough], 2), np.tile(unit[rough], 2)
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
    return total


def entropy(laws: Laws) -> Floats:
    """Return −∫ f ln f."""

    def integrand(law: NDArray[np.intp], x: Floats) -> Floats:
        log_density = laws.log_density(law, x)
        return np.where(log_density == -np.inf, 0, -log_density * np.exp(log_density))

    n, odds = laws.width.size, np.r_[-_DEPTHS[1:], _DEPTHS[-2:0:-1]]
    with np.errstate(all="ignore"):
        return _integrate(integrand, laws.quantile(np.arange(n), np.tile(odds, (n, 1))), laws.width)


def lower_mean(
    laws: Laws, odds: Floats, index: Floats | float = np.inf, onset: Floats | None = None
) -> Floats:
    """Return the mean below the point with the given log odds.

    A lower tail that falls as |x|^(−index), with 1 < index < ∞, must be that power alone below the
    log odds −200. What the panels leave of it is added in closed form. One that is cut off
    near the log odds `onset` may hold much of the mean there, however little of the mass.
    """

    def integrand(law: NDArray[np.intp], x: Floats) -> Floats:
        root = np.exp((laws.log_density(law, x) - log_mass[law, None]) / 2)  # its square may underflow
        return (x - pivot[law, None]) * root * root

    lower, floor = np.minimum(odds, 0)[:, None], np.where(np.isfinite(index), np.minimum(odds, -200), -np.inf)
    tops = [lower] if onset is None else [lower, np.minimum(lower, onset[:, None])]
    below = np.sort(np.hstack([top - _DEPTHS for top in tops]))
    levels = np.hstack([below, lower + np.maximum(odds, 0)[:, None] * _HEIGHTS])
    levels = np.maximum(levels, floor[:, None])
    with np.errstate(all="ignore"):
        edges, log_mass = laws.quantile(np.arange(odds.size), levels), -np.logaddexp(0, -odds)
        # Measured from the quantile itself, the integral barely feels that quantile's error.
        pivot, share = edges[:, below.shape[1] - 1], np.exp(-np.logaddexp(0, -levels[:, 0]) - log_mass)
        beyond = share * (edges[:, 0] - pivot + edges[:, 0] / (index - 1))
        means = pivot + _integrate(integrand, edges, laws.width) + beyond
    return np.where(np.isfinite(edges[:, -1]), means, edges[:, -1])
