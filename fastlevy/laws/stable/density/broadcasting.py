"""Apply a function of the standard law to arrays of α, β and points that broadcast together."""

from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.laws.stable.density import each
from fastlevy.laws.stable.density.constants import check_alpha
from fastlevy.laws.stable.density.standard import Standard
from fastlevy.laws.tabulation import SMALL_ARRAY

_FEW_LAWS = 64


def apply(function: str, alpha: Any, beta: Any, is_s0: bool, values: Floats, **options: bool) -> Floats:
    """Call a method of `Standard` for each law with many points, and its namesake in `each` for the rest.

    With the option `steady`, the number of points must not decide, so the number of laws does.
    """
    if isinstance(alpha, float) and isinstance(beta, float):
        return getattr(Standard(alpha, beta, is_s0), function)(values.ravel(), **options).reshape(
            values.shape
        )
    pairs = alpha + 1j * beta
    shape = np.broadcast_shapes(pairs.shape, values.shape)
    if 0 in shape:
        return np.empty(shape)
    laws, which = np.unique(pairs.ravel(), return_inverse=True)
    least = complex(laws[0])
    if laws.size == 1:
        return np.broadcast_to(
            apply(function, least.real, least.imag, is_s0, values, **options), shape
        ).copy()
    check_alpha(least.real)
    values = np.broadcast_to(values, shape).ravel()
    which = np.broadcast_to(which.reshape(pairs.shape), shape).ravel()
    counts = np.bincount(which)
    is_alone = np.full(laws.size, laws.size <= _FEW_LAWS) if options.get("steady") else counts >= SMALL_ARRAY
    # Points of one law come together, and share its constants. NumPy sorts short integers by radix.
    order, out = np.argsort(which.astype(np.min_scalar_type(laws.size)), kind="stable"), np.empty(values.size)
    for law, count, end in zip(
        laws[is_alone].tolist(), counts[is_alone], counts.cumsum()[is_alone], strict=True
    ):
        places = order[end - count : end]
        out[places] = apply(function, law.real, law.imag, is_s0, values[places], **options)
    if not is_alone.all():
        places = order[np.repeat(~is_alone, counts)]
        own = laws[which[places]]
        out[places] = getattr(each, function)(own.real, own.imag, is_s0, values[places])
    return out.reshape(shape)
