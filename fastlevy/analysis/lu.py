"""One pivoted LU factorisation, for a determinant and every ratio of determinants with it."""

from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.jit import inline, kernel


@inline
def _subtract(target: Any, factor: float, source: Any) -> None:
    for j in range(target.size):
        target[j] -= factor * source[j]


@kernel
def _eliminate(work: Any) -> int:
    """Turn [M | I] into [LU | M⁻¹] with partial pivoting; return the sign of the row exchanges."""
    n, sign = work.shape[0], 1
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(work[i, k]) > abs(work[pivot, k]):
                pivot = i
        if pivot != k:
            sign = -sign
            for j in range(2 * n):
                work[k, j], work[pivot, j] = work[pivot, j], work[k, j]
        for i in range(k + 1, n):
            work[i, k] /= work[k, k]
            _subtract(work[i, k + 1 :], work[i, k], work[k, k + 1 :])
    for k in range(n - 1, -1, -1):
        for j in range(n, 2 * n):
            work[k, j] /= work[k, k]
        for i in range(k):
            _subtract(work[i, n:], work[i, k], work[k, n:])
    return sign


def invert(matrix: Floats) -> tuple[Floats, float, float]:
    """Return a regular matrix's inverse, and the sign and log size of its determinant.

    By Cramer's rule, a row of monomials times the inverse is the paper's Δᵢ(X)/Δ for every i.
    """
    work = np.ascontiguousarray(np.hstack([matrix, np.eye(len(matrix))]))
    sign = _eliminate(work)
    pivots = work.diagonal()
    return (
        work[:, len(matrix) :].copy(),
        float(sign * np.sign(pivots).prod()),
        float(np.log(np.abs(pivots)).sum()),
    )
