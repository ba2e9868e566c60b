"""The monomials of a given degree in many variables, and polynomials made of them.

The monomials form a tree: a child is its parent times a variable that is not before the parent's
last. Horner's rule on that tree takes one multiply-add a term, and is run on blocks of points.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, stack_array
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.threads.pool import run_tasks

MAX_TERMS = 2000

_SCRATCH = 8 * (MAX_TERMS + 4)  # a row for each variable and each level of the tree
_BLOCK = 256
_TASK = 1 << 13


class Monomials:
    """The terms up to `degree`, highest degree first, and within a degree in dictionary order."""

    def __init__(self, n_variables: int, degree: int) -> None:
        factors = [
            term
            for size in range(degree, -1, -1)
            for term in itertools.combinations_with_replacement(range(n_variables), size)
        ]
        self.degree = degree
        self.exponents = np.array(
            [np.bincount(np.array(term, int), minlength=n_variables) for term in factors]
        )
        # Reverse dictionary order visits every child before its parent.
        visits = sorted(range(len(factors) - 1), key=factors.__getitem__, reverse=True)
        steps = [(k, factors[k][-1], len(factors[k]), factors[k][-1] < n_variables - 1) for k in visits]
        self._program = np.array(steps, np.int64).reshape(-1, 4)

    def matrix(self, points: Floats) -> Floats:
        """Return the value of each monomial (last axis) at each point."""
        result = np.ones((*points.shape[:-1], len(self.exponents)))
        for j, powers in enumerate(self.exponents.T):
            used = np.flatnonzero(powers)
            result[..., used] *= points[..., j, None] ** powers[used]
        return result

    def expansion(self, centre: Floats, spread: Floats) -> Floats:
        """Return the matrix that turns coefficients in (x − centre)/spread into coefficients in x."""
        result = np.ones((len(self.exponents),) * 2)
        for powers, middle, size in zip(self.exponents.T, centre, spread, strict=True):
            used, kept = np.flatnonzero(powers), powers[:, None]
            whole = powers[used]
            result[np.ix_(used, np.flatnonzero(powers == 0))] = 0
            result[:, used] *= (
                comb(whole, kept) * (-middle / size) ** np.maximum(whole - kept, 0) / size**kept
            )
        return result

    def evaluate(self, coefficients: Floats, centre: Floats, spread: Floats, points: Floats) -> Floats:
        """Return a polynomial in (x − centre)/spread at the rows of `points`, which are not copied."""
        out, rows = np.empty(len(points)), points.view()
        rows.flags.writeable = False  # one compiled kernel then serves arrays of both kinds
        arguments = (self._program, self.degree, coefficients, np.array([centre, 1 / spread]), rows, out)
        run_tasks(_horner, -(-len(points) // _TASK), *arguments)
        return out


@kernel
def _horner(
    task: int, program: NDArray[np.int64], degree: int, coefficients: Any, units: Any, points: Any, out: Any
) -> None:
    """Run the steps (term, variable, depth, whether a sibling came before) of the tree."""
    scratch, n_variables = stack_array(_SCRATCH, np.float64), points.shape[1]
    size = min(_BLOCK, _SCRATCH // (n_variables + degree + 1) // 8 * 8)
    sums = scratch[n_variables * size :]  # by depth: the sum over the children met so far
    for first in range(task * _TASK, min((task + 1) * _TASK, out.size), size):
        block = out[first : min(first + size, (task + 1) * _TASK)]
        for j in range(n_variables):
            variable, column, centre, shrink = (
                scratch[j * size :],
                points[first:, j],
                units[0, j],
                units[1, j],
            )
            for i in range(block.size):
                variable[i] = (column[i] - centre) * shrink
        for step in program:
            coefficient, depth, adds = coefficients[step[0]], step[2], step[3] != 0
            variable, own, parent = (
                scratch[step[1] * size :],
                sums[depth * size :],
                sums[(depth - 1) * size :],
            )
            is_leaf = depth == degree
            interleave(4)
            for i in range(block.size):
                parent[i] = fma(
                    variable[i], coefficient + select(is_leaf, 0.0, own[i]), select(adds, parent[i], 0.0)
                )
        for i in range(block.size):
            block[i] = coefficients[-1] + select(degree > 0, sums[i], 0.0)
