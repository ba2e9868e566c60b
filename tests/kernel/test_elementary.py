import math
from pathlib import Path

import mpmath as mp
import numba
import numpy as np
import pytest

from fastlevy._kernel.maths import elementary, minimax, polynomials

RANDOM = np.random.default_rng(0)
N = 4000


def worst_ulp(function, exact, *columns):
    compiled = numba.njit(lambda *args: function(*args), error_model="numpy")
    with mp.workdps(40):
        truths = [exact(*map(mp.mpf, row)) for row in zip(*columns, strict=True)]
        rows = zip(zip(*columns, strict=True), truths, strict=True)
        return max(abs(compiled(*row) - truth) / math.ulp(float(truth)) for row, truth in rows)


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (
            elementary.sinpi,
            mp.sinpi,
            [RANDOM.uniform(-0.5, 0.5, 3 * N), 2.0 ** RANDOM.uniform(-200, -1, N), [0.5]],
        ),
        (
            elementary.log,
            mp.log,
            [
                RANDOM.uniform(0.5, 2, N),
                1 - 2.0 ** RANDOM.uniform(-53, -1, N),
                2.0 ** RANDOM.uniform(-1022, 1023, N),
            ],
        ),
        (elementary.exp, mp.exp, [RANDOM.uniform(-2, 2, N), RANDOM.uniform(-745, 709.7, N)]),
    ],
    ids=["sin", "log", "exp"],
)
def test_within_two_ulp_of_mpmath(function, exact, points):
    assert worst_ulp(function, exact, np.concatenate(points)) <= 2


def test_log_ratio_is_within_its_stated_error():
    a = 2.0 ** RANDOM.uniform(-100, 100, 2 * N)
    b = a * np.r_[RANDOM.uniform(0.3, 3, N), 2.0 ** RANDOM.uniform(-300, 300, N)]
    assert worst_ulp(elementary.log_ratio, lambda a, b: mp.log(a / b), a, b) <= 3


def test_exprel_is_within_its_stated_error():
    points = np.r_[RANDOM.uniform(-3, 3, N), 1e-200, -800, 700]
    assert worst_ulp(elementary.exprel, lambda x: mp.expm1(x) / x, points) <= 6


def test_scaled_exp_overflows_only_if_the_product_does():
    scaled = numba.njit(lambda factor, x: elementary.scaled_exp(factor, x))
    assert scaled(1e-20, 740.0) == pytest.approx(float(mp.exp(740) * 1e-20), rel=1e-15)
    assert [scaled(-1.0, 1e9), scaled(0.0, np.inf), scaled(1.0, -np.inf)] == [-np.inf, 0, 0]
    assert np.isnan(scaled(1.0, np.nan))


@pytest.mark.long
def test_the_coefficients_are_those_that_the_script_derives():
    assert Path(polynomials.__file__).read_text(encoding="utf-8") == minimax.source() + "\n"
