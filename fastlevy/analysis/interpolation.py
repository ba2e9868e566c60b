"""Polynomial interpolation in any number of variables, by the determinants of the paper's section 3."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value
from fastlevy.analysis import lu
from fastlevy.analysis.monomials import MAX_TERMS, Monomials

_POOR, _SINGULAR = 1e8, 1e14  # condition numbers


@dataclass(frozen=True, eq=False)
class Interpolant(Value):
    """A polynomial through given points, or nearest to them; call it to evaluate it.

    Attributes
    ----------
    coefficients : ndarray, shape (n_terms,)
        In your own variables, highest degree first: for degree 1, each variable's and then
        the constant.
    exponents : ndarray, shape (n_terms, n_variables)
        The monomial that each coefficient multiplies.
    residuals : ndarray, shape (n_points,)
        The given values less the polynomial's.
    slogdet : (float, float)
        The sign and log size of Δ, the determinant of the monomials (columns, in that order) at
        the points (rows). For least squares, 1 and ½·ln det(MᵀM).
    condition : float
        The 2-norm condition number of that matrix once the variables are centred and scaled.

    Examples
    --------
    >>> parabola = fl.interpolate([[0], [1], [2]], [0, 1, 4], degree=2)
    >>> parabola([[3], [4]]).round(9).tolist()
    [9.0, 16.0]
    """

    coefficients: Floats
    exponents: NDArray[np.int64]
    residuals: Floats
    slogdet: tuple[float, float]
    condition: float
    _monomials: Monomials = field(repr=False, compare=False)
    _centre: Floats = field(repr=False)
    _spread: Floats = field(repr=False)
    _inverse: Floats = field(repr=False, compare=False)  # from values to `_scaled`
    _scaled: Floats = field(repr=False)  # the coefficients in the centred and scaled variables

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at points of shape (..., n_variables), in parallel and with no temporary arrays."""
        points = self._points(x)
        rows = points.reshape(-1, points.shape[-1])
        return self._monomials.evaluate(self._scaled, self._centre, self._spread, rows).reshape(
            points.shape[:-1]
        )[()]

    def basis(self, x: ArrayLike) -> Floats:
        """Return lᵢ(x) = Δᵢ(x)/Δ, the weight of each given value, in the shape (..., n_points)."""
        return self._monomials.matrix((self._points(x) - self._centre) / self._spread) @ self._inverse

    def _points(self, x: ArrayLike) -> Floats:
        points, n_variables = check.reals("x", x), self._centre.size
        if n_variables == 1 and (points.ndim < 2 or points.shape[-1] != 1):
            return points[..., None]
        if points.shape[-1:] != (n_variables,):
            raise ValueError(
                f"x must have {n_variables} variables along its last axis, got shape {points.shape}"
            )
        return points


def interpolate(points: ArrayLike, values: ArrayLike, degree: int = 1) -> Interpolant:
    """Find the polynomial of a given total degree that takes the values at the points.

    In m variables it has C(degree + m, m) terms, at most 2,000. As many points as terms are
    interpolated exactly, from one LU factorisation; more are fitted by least squares. The cost
    is of order n_points·n_terms².

    Parameters
    ----------
    points : array_like, shape (n_points, n_variables) or (n_points,)
        Where the values are known.
    values : array_like, shape (n_points,)
        The values.
    degree : int
        The largest sum of exponents.

    Returns
    -------
    Interpolant
        The polynomial, which you can call.

    Raises
    ------
    ValueError
        If the points do not determine it: there are too few distinct ones, or they lie on one surface of that
        degree, such as a line or a conic.

    Examples
    --------
    >>> plane = fl.interpolate([[0, 0], [1, 0], [0, 1]], [1, 3, 4])
    >>> plane.coefficients.round(9).tolist()
    [2.0, 3.0, 1.0]
    """
    x, y, degree = (
        check.finite("points", points),
        check.finite("values", values),
        check.whole("degree", degree),
    )
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or x.shape[1] == 0 or y.shape != x.shape[:1]:
        raise ValueError(
            f"points must have shape (n, n_variables) and values (n,), got {x.shape} and {y.shape}"
        )
    _check_counts(x, degree)
    centre, spread = x.max(axis=0) / 2 + x.min(axis=0) / 2, x.max(axis=0) / 2 - x.min(axis=0) / 2
    is_constant = spread <= np.abs(centre) / _SINGULAR
    if degree and is_constant.any():
        column = is_constant.argmax()
        raise ValueError(
            f"the points do not determine the polynomial: variable {column} is always {centre[column]:g}"
        )
    spread[spread == 0] = 1
    monomials = Monomials(x.shape[1], degree)
    matrix = monomials.matrix((x - centre) / spread)
    condition = _checked_condition(matrix, degree)
    if len(matrix) == len(monomials.exponents):
        inverse, sign, log_size = lu.invert(matrix)
    else:
        orthogonal, triangle = np.linalg.qr(matrix)
        inverse, _, log_size = lu.invert(triangle)
        inverse, sign = inverse @ orthogonal.T, 1.0
    scaled = inverse @ y
    scaled += inverse @ (y - matrix @ scaled)  # one refinement makes up for using an inverse
    slogdet = sign, log_size + float(monomials.exponents.sum(axis=0) @ np.log(spread))
    coefficients = monomials.expansion(centre, spread) @ scaled
    public = coefficients, monomials.exponents, y - matrix @ scaled, slogdet, condition
    return Interpolant(*public, monomials, centre, spread, inverse, scaled)


def _check_counts(x: Floats, degree: int) -> None:
    n_points, n_variables = x.shape
    wanted = f"degree {degree} in {n_variables} variable{'s' * (n_variables > 1)}"
    n_terms = math.comb(degree + n_variables, degree) if degree + n_variables <= MAX_TERMS else math.inf
    if n_terms > MAX_TERMS:
        raise ValueError(f"{wanted} has too many terms: the limit is {MAX_TERMS:,}")
    if n_points < n_terms:
        raise ValueError(
            f"too few points: {wanted} has {n_terms} terms and needs as many points, got {n_points}"
        )
    check.fits_in_memory(f"{n_points:,} points at {wanted}", 40 * n_points * n_terms, "use fewer points")
    distinct, first, label = np.unique(x, axis=0, return_index=True, return_inverse=True)
    if len(distinct) < n_terms:
        twins = first[label.ravel()]
        again = np.flatnonzero(twins != np.arange(n_points))[0]
        raise ValueError(
            f"repeated points: rows {twins[again]} and {again} are the same, which leaves "
            f"{len(distinct)} distinct points for {n_terms} terms"
        )


def _checked_condition(matrix: Floats, degree: int) -> float:
    condition = float(np.linalg.cond(matrix))
    if not condition < _SINGULAR:
        raise ValueError(
            "the points do not determine the polynomial: to within rounding they lie on one "
            f"surface of degree {degree}, such as a line or a conic (condition number "
            f"{condition:.1e}); move some, or lower the degree"
        )
    if condition > _POOR:
        check.warn(
            f"the points are poorly conditioned (condition number {condition:.1e}), so the polynomial may "
            f"lose {math.log10(condition):.0f} digits; spread them out or lower the degree"
        )
    return condition
