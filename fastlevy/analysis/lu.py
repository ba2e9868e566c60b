"""One pivoted LU factorisation, for a determinant and every ratio of determinants with it."""

from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.elimination import eliminate


@kernel
def _eliminate(work: Any) -> int:
    return eliminate(work)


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
