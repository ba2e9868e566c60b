"""The isotropic stable law, and its elliptical images."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import Parameters, grid
from fastlevy._value import frozen_copy
from fastlevy.laws.drawable import Drawable
from fastlevy.laws.isotropic.sampling import isotropic_increments
from fastlevy.laws.noise import NOTHING, Cut, Increments, Jumps, Noise

MAX_DIM = 100_000
_ROUNDING = 1e-12  # relative, on what should be a symmetric or semi-definite matrix


@dataclass(frozen=True, eq=False)
class IsotropicStable(Drawable, Noise):
    """The α-stable vector that looks the same in every direction, or an elliptical version of it.

    Its characteristic function is ``exp(i·loc·t − |scale·t|^α)``. Its components are not independent, unless
    alpha is 2: they jump together. Without `shape`, each of them, and the projection on any unit vector,
    is ``Stable(alpha, scale=scale)`` about the centre.

    Parameters
    ----------
    alpha : float
        The index of stability, in (0, 2]. Below 0.1, a draw above 1e154 may come out as infinite.
    dim : int, optional
        The number of components, at most 100,000. By default that of `shape` or `loc`.
    scale : float
        The scale, at least 0.
    loc : float or array_like
        The centre: a number, or one for each component.
    shape : array_like, shape (dim, dim), optional
        A symmetric, positive semi-definite matrix that stretches the distribution to an ellipsoid, with
        ``|t|² = tᵀ·shape·t``. For X = A·Z with an isotropic Z, give ``A @ A.T``.

    Examples
    --------
    >>> law = fl.IsotropicStable(1.5, dim=3)
    >>> law.rvs(1000, rng=1).shape
    (1000, 3)
    >>> round(float(law.cf([0.6, 0.0, 0.8]).real), 4)
    0.3679
    """

    alpha: float
    dim: Any = None
    scale: float = 1.0
    loc: Any = 0.0
    shape: Any = None

    _name = "isotropic"
    _by_component = ("loc",)

    def __post_init__(self) -> None:
        loc = check.real_or_array("loc", self.loc)
        shape = None if self.shape is None else check.finite("shape", self.shape)
        implied = np.shape(loc if shape is None else shape)
        if self.dim is None and not implied:
            raise TypeError(
                "IsotropicStable needs its number of components, as in IsotropicStable(1.5, dim=3)"
            )
        dim = check.whole("dim", implied[0] if self.dim is None else self.dim, 1, MAX_DIM)
        if np.shape(loc) not in ((), (dim,)):
            raise ValueError(f"loc must be a number or {dim} numbers, got shape {np.shape(loc)}")
        self._settle(
            alpha=check.real("alpha", self.alpha, 0, 2, above=True),
            dim=dim,
            scale=check.real("scale", self.scale, 0),
            loc=loc,
            shape=None if shape is None else _checked_shape(shape, dim),
        )

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function E exp(i·t·X).

        Parameters
        ----------
        t : array_like, shape (..., dim)
            Vectors along the last axis. They may be complex only where the result is finite: for
            alpha = 2, and in directions with no noise.

        Returns
        -------
        complex or ndarray
            One value for each vector.
        """
        times = check.reals_or_complexes("t", t)
        if times.shape[-1:] != (self.dim,):
            raise ValueError(f"the last axis of t must have the length {self.dim}, got shape {times.shape}")
        with np.errstate(all="ignore"):
            turned = times if self.shape is None else times @ self._factor.reshape(self.dim, self.dim)
            if self.alpha < 2 and self.scale and turned.imag.any():
                raise ValueError(
                    f"cf does not exist at a complex t: with alpha = {self.alpha:g} the tails are so heavy "
                    "that E exp(s·X) is infinite in every direction s that has noise"
                )
            if turned.imag.any():
                size = np.exp(-((self.scale * turned) ** 2).sum(axis=-1))
            else:
                size = np.exp(-((self.scale * np.hypot.reduce(np.abs(turned), axis=-1)) ** self.alpha))
            return np.where(size == 0, 0, size * np.exp(1j * (times * self.loc).sum(axis=-1)))[()]

    @functools.cached_property
    def _factor(self) -> Floats:
        """The lower triangular root of `shape`, flat; empty if there is none."""
        return NOTHING if self.shape is None else _cholesky(self.shape).ravel()

    def _matrix(self) -> Floats:
        return np.eye(self.dim) if self.shape is None else self.shape

    def _components(self) -> int:
        return self.dim

    def _damps(self, rate: Any) -> bool:
        rates = grid(self.dim, rate)[0]
        return bool((rates == rates[0]).all())

    def _increments(self, parameters: Parameters, duration: Any, rate: Any = 0.0) -> Increments:
        laws = grid(self.dim, parameters["alpha"], parameters["scale"], parameters["loc"], rate, duration)
        return isotropic_increments(laws, self._factor)

    def _scaling(self, parameters: Parameters) -> tuple[Any, ...]:
        return 1 / parameters["alpha"], (1 / parameters["alpha"] - 1) * parameters["loc"]

    def _jumps(self, parameters: Parameters, cut: Cut) -> Jumps:
        from fastlevy.laws.isotropic.jumps import isotropic_jumps

        laws = grid(self.dim, parameters["alpha"], parameters["scale"], parameters["loc"])
        return isotropic_jumps(laws, cut, self._factor)

    def _tail_index(self, parameters: Parameters) -> float:
        least = float(np.min(parameters["alpha"]))
        return least if least < 2 else math.inf

    def _covariance(self, parameters: Parameters) -> Floats | None:
        is_normal = np.all(parameters["alpha"] == 2) and np.ptp(parameters["scale"]) == 0
        return 2 * np.max(parameters["scale"]) ** 2 * self._matrix() if is_normal else None

    def _plain_rate(self, matrix: Floats) -> float | None:
        """Allow a rate that damps evenly and otherwise only turns the ellipse into itself."""
        shape = self._matrix()
        spread = matrix @ shape + shape @ matrix.T
        rate = np.trace(spread) / (2 * np.trace(shape) or 1)
        is_even = np.abs(spread - 2 * rate * shape).max() <= _ROUNDING * np.abs(matrix @ shape).max()
        return float(rate) if is_even and rate >= 0 else None


def _checked_shape(shape: Floats, dim: int) -> Floats:
    if shape.shape != (dim, dim):
        raise ValueError(f"shape must be a {dim} × {dim} matrix, got an array of shape {shape.shape}")
    slack = _ROUNDING * dim * np.abs(shape).max()
    if np.abs(shape - shape.T).max() > slack:
        raise ValueError("shape must be symmetric, as a covariance matrix is; for X = A·Z give A @ A.T")
    if (least := np.linalg.eigvalsh(shape)[0]) < -slack:
        raise ValueError(f"shape must be positive semi-definite, but has the eigenvalue {least:.3g}")
    return frozen_copy(shape)


def _cholesky(matrix: Floats) -> Floats:
    """Return L with L·Lᵀ = matrix. LAPACK refuses a singular one, and its bits depend on the CPU."""
    rest, factor = matrix.copy(), np.zeros(matrix.shape)
    for k in range(len(matrix)):
        if rest[k, k] > len(matrix) * np.finfo(float).eps * abs(matrix[k, k]):
            factor[k:, k] = rest[k:, k] / math.sqrt(rest[k, k])
            rest[k:, k:] -= np.outer(factor[k:, k], factor[k:, k])
    return factor
