"""Smooth functions of the state, as cubic splines whose roughness is penalised."""

from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit, logit

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel

_SMOOTHINGS = np.geomspace(1e-7, 1e7, 57)  # of the penalty, beside the information


def knots_for(x: Floats, n_beyond: int) -> Floats:
    """Return knots at quantiles, denser in the tails, with some values beyond each end."""
    count, edge = int(np.clip(x.size ** (1 / 3) / 2, 5, 24)), logit(1 - n_beyond / x.size)
    even = np.linspace(-1, 1, count + 1)
    return np.unique(np.quantile(x, expit(edge * np.sinh(even) / np.sinh(1))))


@kernel
def _gram(values: Any, columns: Any, weights: Any, out: Any) -> None:
    """Add Bᵀ·diag(weights)·B to `out`, where B has four neighbouring entries in each row."""
    for i in range(weights.size):
        for j in range(4):
            for k in range(4):
                out[columns[4 * i] + j, columns[4 * i] + k] += (
                    weights[i] * values[4 * i + j] * values[4 * i + k]
                )


class Smooth:
    """A spline that is fitted by Fisher's scoring. Its smoothing maximises the marginal likelihood."""

    def __init__(self, knots: Floats, *, spares_parabolas: bool) -> None:
        self.knots = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
        identity = np.eye(knots.size + 2)
        self.coefficients, self.covariance = np.zeros(len(identity)), 0 * identity
        if spares_parabolas:
            rough = BSpline(self.knots, identity, 3)((knots[1:] + knots[:-1]) / 2, 3)
        else:  # a power of x is straight along knots that follow the data
            rough = np.diff(identity, 2, axis=0)
        self._rough = rough

    def basis(self, x: Floats) -> Any:
        """Return the sparse matrix of the basis at some points, each taken within the knots."""
        return BSpline.design_matrix(x.clip(self.knots[0], self.knots[-1]), self.knots, 3, extrapolate=True)

    def improve(self, basis: Any, scores: Floats, information: Floats) -> float:
        """Take a step, given each point's derivative and information. Return its size in standard errors."""
        gram = np.zeros(self.covariance.shape)
        _gram(basis.data, basis.indices, information, gram)
        target = basis.T @ scores + gram @ self.coefficients
        # In the coordinates in which the information is the identity, the penalty is diagonal.
        unit = 1 / np.sqrt(gram.diagonal() + 1e-12 * gram.max())
        whiten = (
            unit[:, None]
            * np.linalg.inv(np.linalg.cholesky(gram * unit * unit[:, None] + 1e-9 * np.eye(unit.size))).T
        )
        _, roots, turn = np.linalg.svd(self._rough @ whiten)
        axes, weights = (
            whiten @ turn.T,
            np.r_[roots / np.median(roots), np.zeros(unit.size - roots.size)] ** 2,
        )
        values, kept = target @ axes, 1 / (1 + np.outer(_SMOOTHINGS, weights))
        evidence = (kept * values**2).sum(axis=1) + np.log1p(-kept[:, : roots.size].clip(max=1 - 1e-16)).sum(
            axis=1
        )
        kept = kept[evidence.argmax()]
        step = axes @ (kept * values) - self.coefficients
        self.coefficients, self.covariance = self.coefficients + step, (axes * kept) @ axes.T
        return float(np.sqrt(step @ gram @ step / kept.sum()))

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """Return its values and their standard errors."""
        basis = self.basis(x).toarray()
        return basis @ self.coefficients, np.sqrt(np.einsum("ni,ij,nj->n", basis, self.covariance, basis))
