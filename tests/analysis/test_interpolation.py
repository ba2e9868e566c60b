import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl


def monomials(points, exponents):
    return np.prod(np.asarray(points)[..., None, :] ** exponents, axis=-1)


def solve_exactly(matrix, values):
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, values, strict=True)]
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row: row[k] == 0)
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        rows = [
            row if i == k else [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
            for i, row in enumerate(rows)
        ]
    return [float(row[-1]) for row in rows]


@given(st.integers(1, 4), st.integers(0, 4), st.integers(0, 30), st.integers(0, 1000))
def test_a_random_polynomial_is_recovered(n_variables, degree, spare, seed):
    generator, n_terms = np.random.default_rng(seed), math.comb(n_variables + degree, degree)
    points, elsewhere = (
        generator.uniform(-1, 2, (n_terms + spare, n_variables)),
        generator.normal(size=(3, 301, n_variables)),
    )
    exponents, coefficients = (
        fl.interpolate(points, points[:, 0], degree).exponents,
        generator.normal(size=n_terms),
    )
    fit = fl.interpolate(points, monomials(points, exponents) @ coefficients, degree)
    assert len({*map(tuple, exponents)}) == n_terms
    np.testing.assert_allclose(fit.coefficients, coefficients, atol=1e-7)
    np.testing.assert_allclose(fit(elsewhere), monomials(elsewhere, exponents) @ coefficients, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_basis_and_the_determinant_are_the_papers_literal_ones(seed):
    generator = np.random.default_rng(seed)
    points, x = generator.normal(3, [1, 5, 0.1], (10, 3)), generator.normal(3, 1, 3)
    fit = fl.interpolate(points, generator.normal(size=10), degree=2)
    matrix = monomials(points, fit.exponents)
    replaced = [np.where(np.arange(10)[:, None] == i, monomials(x, fit.exponents), matrix) for i in range(10)]
    np.testing.assert_allclose(fit.basis(x), np.linalg.det(replaced) / np.linalg.det(matrix), rtol=1e-7)
    np.testing.assert_allclose(fit.basis(points), np.eye(10), atol=1e-10)
    assert fit.slogdet == pytest.approx(tuple(np.linalg.slogdet(matrix)))


def test_badly_scaled_points_agree_with_rational_arithmetic():
    generator = np.random.default_rng(1)
    points, values = (
        np.column_stack([generator.integers(10**4, 2 * 10**4, 10), generator.integers(1, 99, 10) / 2**20]),
        generator.normal(size=10),
    )
    fit = fl.interpolate(points, values, degree=3)
    np.testing.assert_allclose(
        fit.coefficients, solve_exactly(monomials(points, fit.exponents), values), rtol=1e-10
    )


def test_more_points_give_least_squares_with_residuals():
    x, y = np.r_[np.linspace(0, 5, 30), 5], np.random.default_rng(0).normal(size=31)
    fit = fl.interpolate(x, y, degree=3)
    np.testing.assert_allclose(fit.coefficients, np.polyfit(x, y, 3))
    np.testing.assert_allclose(fit.residuals, y - fit(x), atol=1e-13)
    assert fit(2.0) == pytest.approx(np.polyval(fit.coefficients, 2))


def test_evaluation_takes_no_memory_beyond_its_output():
    generator = np.random.default_rng(0)
    fit, x = (
        fl.interpolate(generator.random((70, 4)), generator.random(70), 4),
        generator.random((200_000, 4)),
    )
    fit(x)
    tracemalloc.start()
    out = fit(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes + 50_000
    np.testing.assert_allclose(out[::999], monomials(x[::999], fit.exponents) @ fit.coefficients, atol=1e-7)


CIRCLE = [(math.cos(k), math.sin(k)) for k in range(6)]


@pytest.mark.parametrize(
    ("points", "degree", "message"),
    [
        ([(0, 0), (1, 1)], 1, "too few points.*3 terms"),
        ([(0, 0), (1, 2), (0, 0)], 1, "repeated points: rows 0 and 2"),
        ([(0, 0), (1, 1), (2, 2)], 1, "do not determine"),
        (CIRCLE, 2, "do not determine"),
        ([(0, 0.3), (1, 0.1 + 0.2), (2, 0.3)], 1, "variable 1 is always 0.3"),
        ([(0, 0), (1, np.nan), (2, 5)], 1, r"points\[1, 1\] is NaN"),
        (np.zeros((3, 50)), 50, "too many terms"),
        ([0, 1], 10**18, "too many terms"),
    ],
)
def test_points_that_cannot_serve_get_the_reason(points, degree, message):
    with pytest.raises(ValueError, match=message):
        fl.interpolate(points, np.arange(len(points)), degree)


def test_poor_conditioning_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="poorly conditioned"):
        assert fl.interpolate([(0, 0), (1, 1), (2, 2 + 1e-9)], [1, 2, 4]).condition > 1e8
