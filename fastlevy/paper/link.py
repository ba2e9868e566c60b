"""The critical link of the paper's section 4: a surface in (λ, μ, α) read off records of first jumps."""

import importlib.resources
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import Value, frozen_copy
from fastlevy.analysis.interpolation import Interpolant, interpolate

PARAMETERS = ("rate", "volatility", "alpha")  # λ, μ, α
MODEL_NAMES = {"ou": "Ornstein–Uhlenbeck", "geometric": "Geometric motion"}
_LETTERS = "λμαt"
_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_T = 3

# As the paper prints them: the coefficients of (λ, μ, α, t, 1), and the link's constant.
PRINTED = {
    "ou": ((0.00034, 0.18, -0.52, 5.76, 0.54), 3.24),
    "geometric": ((-0.0017124, -0.066287, 0.15752, 68.508, 0.74723), -0.3949911),
}


@dataclass(frozen=True, eq=False)
class CriticalLink(Value):
    """The polynomial X = P(λ, μ, α, t) through some records, with t and X then set to their means.

    For degree 1 the link is c₀·λ + c₁·μ + c₂·α = constant. `str` writes it out.

    Attributes
    ----------
    coefficients : ndarray
        Of P: for degree 1 those of (λ, μ, α, t, 1), and in general as in `polynomial.exponents`.
    constant : float
        The mean of X, less the terms of P that hold none of λ, μ and α.
    records : ndarray, shape (n, 5)
        The rows (λ, μ, α, t, X).
    polynomial : Interpolant
        P itself, with its residuals and condition number.

    Examples
    --------
    >>> link = fl.critical_link(fl.paper_records("ou"))
    >>> link.coefficients.round(2).tolist()
    [0.0, 0.18, -0.52, 5.76, 0.54]
    """

    coefficients: Floats
    constant: float
    records: Floats = field(repr=False)
    polynomial: Interpolant = field(repr=False)

    def _at_mean_time(self) -> dict[tuple[int, ...], float]:
        """Return the left side: the coefficient of each monomial in (λ, μ, α)."""
        terms: dict[tuple[int, ...], float] = {}
        mean_time, exponents = self.records[:, _T].mean(), self.polynomial.exponents.tolist()
        for coefficient, (*powers, time_power) in zip(self.coefficients, exponents, strict=True):
            if any(powers):
                terms[*powers] = terms.get((*powers,), 0.0) + coefficient * mean_time**time_power
        return terms

    def __str__(self) -> str:
        terms = (
            f"{'−' if c < 0 else '+'} {abs(c):.6g}·{_term_name(powers)}"
            for powers, c in self._at_mean_time().items()
        )
        return f"{' '.join(terms).removeprefix('+ ')} = {self.constant:.6g}"

    def roots(
        self, *, rate: float | None = None, volatility: float | None = None, alpha: float | None = None
    ) -> Floats:
        """Given two of λ, μ and α, return every real value of the third on the link, in rising order.

        A root may lie outside the parameter's range, such as an alpha above 2.
        """
        given = dict(zip(PARAMETERS, (rate, volatility, alpha), strict=True))
        missing = [k for k, value in enumerate(given.values()) if value is None]
        if len(missing) != 1:
            raise ValueError(f"give exactly two of {', '.join(PARAMETERS)}, to solve for the third")
        point = np.array([1.0 if value is None else check.real(name, value) for name, value in given.items()])
        series = np.zeros(self.polynomial.exponents.max() + 1)
        series[0] = -self.constant
        for powers, coefficient in self._at_mean_time().items():
            series[powers[missing[0]]] += coefficient * np.prod(point**powers)
        # A term that is mere rounding over the range of the records would give an absurd root.
        reach = np.abs(self.records[:, missing[0]]).max() ** np.arange(series.size)
        series[1:][np.abs(series * reach)[1:] < 1e-12 * np.abs(self.records[:, -1]).max()] = 0
        found = np.polynomial.Polynomial(series).trim().roots()
        return np.sort(found.real[found.imag == 0])

    def solve(
        self, *, rate: float | None = None, volatility: float | None = None, alpha: float | None = None
    ) -> float:
        """Given two of λ, μ and α, return the third; for a link of higher degree see `roots`."""
        found = self.roots(rate=rate, volatility=volatility, alpha=alpha)
        if found.size != 1:
            raise ValueError(f"the link has {found.size} real solutions there, not one; roots() lists them")
        return float(found[0])

    def rounding(self, resolution: ArrayLike | None = None) -> tuple[Floats, float]:
        """Return how far the coefficients and the constant can move under the records' rounding.

        Each entry may be off by half its `resolution`, which broadcasts against the records. By
        default that is a unit in the last decimal of each t and X, and the parameters are exact.
        The bounds are the worst case, to first order.
        """
        if resolution is None:
            steps = np.zeros(self.records.shape)
            steps[:, _T:] = np.vectorize(_last_digit)(self.records[:, _T:])
        else:
            steps = np.abs(check.finite("resolution", resolution))
            if steps.shape not in ((), self.records.shape[1:], self.records.shape):
                raise ValueError(
                    f"resolution must be one number, one a column or one an entry, got shape {steps.shape}"
                )
            steps = np.broadcast_to(steps, self.records.shape)
        fit, points = self.polynomial, self.records[:, :-1]
        weights = fit._monomials.expansion(fit._centre, fit._spread) @ fit._inverse  # ∂coefficients/∂X
        origin = np.r_[0, 0, 0, points[:, _T].mean()]
        moves, constant_moves = np.zeros(self.coefficients.size), np.zeros(())
        for column in range(self.records.shape[1]):
            if column < points.shape[1]:
                slopes = _derivatives(fit.exponents, points, column)
                change = weights @ weights.T @ slopes.T * fit.residuals - weights * (
                    slopes @ self.coefficients
                )
                direct = -(column == _T) * _derivatives(fit.exponents, origin, column) @ self.coefficients
            else:
                change, direct = weights, np.ones(())
            moves += np.abs(change) @ steps[:, column] / 2
            constant_moves += (
                np.abs(direct / len(points) - fit._monomials.matrix(origin) @ change) @ steps[:, column] / 2
            )
        return moves, float(constant_moves)


def _last_digit(value: float) -> float:
    return 10.0 ** min(int(Decimal(repr(float(value))).normalize().as_tuple().exponent), 0)


def _derivatives(exponents: NDArray[np.int64], points: Floats, column: int) -> Floats:
    """Return each monomial's derivative in one variable."""
    lowered = np.maximum(exponents - np.eye(exponents.shape[1], dtype=int)[column], 0)
    return exponents[:, column] * np.prod(points[..., None, :] ** lowered, axis=-1)


def _term_name(powers: Any) -> str:
    """Write a monomial in (λ, μ, α, t), such as 'λ²α'."""
    factors = (
        letter + (str(p).translate(_POWERS) if p > 1 else "")
        for letter, p in zip(_LETTERS, powers, strict=False)
        if p
    )
    return "".join(factors) or "1"


def term_names(link: CriticalLink) -> list[str]:
    """Name a link's coefficients, and then its constant."""
    return [*map(_term_name, link.polynomial.exponents), "link constant"]


def critical_link(records: ArrayLike, degree: int = 1) -> CriticalLink:
    """Derive the paper's critical link from records of first jumps.

    This is the paper's construction and not a test of self-similarity; for that see
    `self_similarity` and `measured_link`.

    Parameters
    ----------
    records : array_like, shape (n, 5)
        Rows (λ, μ, α, t, X). Degree 1 needs 5, degree 2 needs 15, and more are fitted by least squares.
    degree : int
        The degree of the polynomial.

    Returns
    -------
    CriticalLink
        The relation between λ, μ and α. Print it, or solve it for one of the three.

    Examples
    --------
    >>> round(fl.critical_link(fl.paper_records("ou")).constant, 2)
    3.24
    """
    table = frozen_copy(check.finite("records", records))
    if table.ndim != 2 or table.shape[1] != 5:
        raise ValueError(f"records must be rows of (λ, μ, α, t, X), got shape {table.shape}")
    for letter, column in zip(_LETTERS, table.T, strict=False):
        if column.size > 1 and (column == column[0]).all():
            raise ValueError(f"the records do not determine the link: {letter} is always {column[0]:g}")
    fit = interpolate(table[:, :-1], table[:, -1], check.whole("degree", degree, 1))
    constant = (
        table[:, -1].mean() - fit._monomials.matrix(np.r_[0, 0, 0, table[:, _T].mean()]) @ fit.coefficients
    )
    return CriticalLink(fit.coefficients, float(constant), table, fit)


def paper_records(model: str) -> Floats:
    """Return the paper's five records (λ, μ, α, t, X) for "ou" or "geometric".

    Parameters
    ----------
    model : {"ou", "geometric"}
        Which of the paper's two tables to return.

    Returns
    -------
    ndarray, shape (5, 5)
        A row for each record, as `critical_link` takes them.

    Examples
    --------
    >>> fl.paper_records("ou")[0].tolist()
    [1.0, 0.25, 1.0, 0.06055, 0.4198]
    """
    name = f"{check.choice('model', model, MODEL_NAMES)}-records.csv"
    package = importlib.resources.files("fastlevy")
    table = package / "data" / name
    if not table.is_file():  # installing moves data/ into the package; in a clone it lies beside it
        table = Path(str(package)).parent / "data" / name
    with table.open(encoding="utf-8") as file:
        return np.loadtxt([line for line in file if line[0].isdigit()], delimiter=",")
