"""The entropy and the mean of a lower tail, for standard stable laws whose parameters broadcast."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.laws import quadrature
from fastlevy.laws.stable.density.broadcasting import apply
from fastlevy.laws.stable.density.constants import PEAKED, frame
from fastlevy.laws.stable.forms import s0_offset

_BATCH = 4096  # integrals at a time
_LEAST_FOR_ENTROPY = 0.05  # below this α, some of the mass lies beyond the range of floats
_MODEST_ZETA = 10.0


def _batches(alpha: Floats, beta: Floats, wanted: Any) -> Iterator[tuple[Any, quadrature.Laws]]:
    """Yield some indices and their laws, each about its centre."""
    for in_s0 in (False, True):
        chosen = np.flatnonzero(wanted & ((alpha >= PEAKED) == in_s0))
        for start in range(0, chosen.size, _BATCH):
            batch = chosen[start : start + _BATCH]
            yield batch, _laws(alpha[batch], beta[batch], in_s0)


def _laws(alpha: Floats, beta: Floats, is_s0: bool) -> quadrature.Laws:
    def by_law(function: str) -> quadrature.ByLaw:
        return lambda law, values: apply(function, alpha[law, None], beta[law, None], is_s0, values)

    _, width, one_sided = np.array(list(map(frame, alpha.tolist(), beta.tolist()))).T
    return quadrature.Laws(by_law("log_density"), by_law("quantile"), np.where(one_sided, 1e-300, width))


def entropy(alpha: Any, beta: Any) -> Floats:
    """Return the differential entropy."""
    shape = np.broadcast_shapes(np.shape(alpha), np.shape(beta))
    alpha, beta = (np.broadcast_to(values, shape).ravel() for values in (alpha, beta))
    if (alpha < _LEAST_FOR_ENTROPY).any():
        raise ValueError(f"the entropy needs alpha of at least {_LEAST_FOR_ENTROPY}, got {alpha.min():g}")
    values = np.empty(alpha.size)
    for batch, laws in _batches(alpha, beta, True):
        values[batch] = quadrature.entropy(laws)
    return values.reshape(shape)


def lower_mean(alpha: Any, beta: Any, is_s0: bool, odds: Floats) -> Floats:
    """Return the mean below the point with these finite log odds: −inf if the tail is too heavy."""
    shape = np.broadcast_shapes(np.shape(alpha), np.shape(beta), odds.shape)
    alpha, beta, odds = (np.broadcast_to(values, shape).ravel() for values in (alpha, beta, odds))
    # Nearly the whole law has nearly the mean 0 in S1, so the digits must come from the upper tail.
    zeta = s0_offset(alpha, beta, 1.0)
    mirrored = (alpha > 1) & (odds > 0) & ((np.abs(zeta) < _MODEST_ZETA) | (not is_s0))
    sign, values = np.where(mirrored, -1, 1), np.full(odds.size, -np.inf)
    index = np.where((sign * beta == 1) | (alpha == 2), np.inf, alpha)
    for batch, laws in _batches(alpha, sign * beta, index > 1):
        values[batch] = quadrature.lower_mean(laws, (sign * odds)[batch], index[batch])
    values[mirrored] = (values - zeta)[mirrored] * np.exp(-odds[mirrored])
    in_s0 = (alpha >= PEAKED) & ~mirrored
    return (values + (in_s0.astype(int) - is_s0) * zeta).reshape(shape)
