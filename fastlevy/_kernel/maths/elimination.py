"""Gaussian elimination in plain loops, whose bits depend on no linear algebra library."""

from typing import Any

from fastlevy._kernel.compiler.jit import inline, routine


@inline
def _subtract(target: Any, factor: float, source: Any) -> None:
    for j in range(target.size):
        target[j] -= factor * source[j]


@routine
def eliminate(work: Any) -> int:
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
