import math
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from fastlevy import Stable
from fastlevy.laws.stable.density import zolotarev
from tests.closed_forms import s1_cf
from tests.laws.reference import reference

alphas = st.floats(0.2, 2) | st.sampled_from([0.5, 1 - 1e-9, 1, 1 + 1e-5, 1.003, 2 - 1e-10, 2])
betas = st.floats(-1, 1) | st.sampled_from([-1, 0, 1e-9, 1])
s0_laws = st.builds(lambda a, b: Stable(a, b, parameterization="S0"), alphas, betas)
GRID = np.sinh(np.linspace(-28, 28, 301))


@pytest.mark.parametrize(
    ("law", "function", "x", "expected"),
    [
        (Stable(1.025), "pdf", -0.015, 0.31503978335824),
        (Stable(1.01), "pdf", -20, 7.7480177055945e-4),
        (Stable(0.93, 1), "sf", 1e6, 1.740280646831e-6),
        (Stable(1.5), "sf", 1e12, 1.9947114020071e-19),
        (Stable(1.4, -1), "logpdf", 13, -258.12164968271),
        (Stable(1.4, -1), "logpdf", 15, -426.07240935889),
        (Stable(1.5654806051633634, -0.4016220341911392), "pdf", 1e-4, 0.27128887052128),
        (Stable(1.5, scale=2), "pdf", 0, 0.14367637572608),
        (Stable(0.4), "pdf", 2, 0.032735155776035),
        (Stable(0.4), "cdf", 2, 0.7687777443177),
        (Stable(1, 0.2), "cdf", -50, 0.0050475864173991),
    ],
)
def test_values_that_other_libraries_get_wrong(law, function, x, expected):
    assert getattr(law, function)(x) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("alpha", "beta", "x", "s0"),
    [
        (0.05, 0.3, 1e-9, False),
        (0.2, 0.5, 1e-11, False),
        (0.2, 1, 1e-12, False),
        (0.2, -0.9, 1e12, False),
        (0.6, 1 - 1e-12, -1e-3, False),
        (0.7, 1, 0.1, False),
        (0.9, -1, 3.0, True),
        (0.97, 1, -3.5, True),
        (0.991, 0.4, 1e-7, False),
        (0.999, 0.02, 30.0, True),
        (1 - 1e-9, 1, -4.0, True),
        (1 - 1e-9, 0.5, 318309895.0, False),
        (1, 1, -5.0, True),
        (1, -1, -1e12, True),
        (1, 1e-10, 0.7, True),
        (1, 0.002, -2.0, True),
        (1, 0.9, 300.0, True),
        (1 + 1e-13, -0.7, 2.0, True),
        (1 + 1e-6, 0, 0.3, False),
        (1.002, 0.8, 5e3, True),
        (1.011, -1, 4.5, True),
        (1.3, 0.5, 1e-12, False),
        (1.3, -1 + 1e-13, 9.0, False),
        (1.5, -1, 40.0, False),
        (1.5, 0.5, 125.0, False),
        (1.99, 0.3, 7.0, False),
        (2 - 1e-12, -0.5, 11.0, False),
        (2 - 1e-7, 1, -30.0, False),
    ],
)
def test_hard_points_against_mpmath(alpha, beta, x, s0):
    law = Stable(alpha, beta, parameterization="S0" if s0 else "S1")
    found = [law.logpdf(x), law.logcdf(x), law.logsf(x)]
    np.testing.assert_allclose(found, reference(x, alpha, beta, s0), rtol=1e-13, atol=1e-11)


@pytest.mark.parametrize("x", [GRID, np.sinh(np.linspace(-28, 28, 50_001))], ids=["direct", "tabulated"])
def test_the_closed_forms_in_both_tails(x):
    positive = np.abs(x[x != 0])
    pairs = [
        (Stable(2).logpdf(x), -(x**2) / 4 - math.log(4 * math.pi) / 2),
        (Stable(2).logcdf(x), special.log_ndtr(x / math.sqrt(2))),
        (Stable(1).logpdf(x), -np.log(np.pi * (1 + x**2))),
        (Stable(1).logsf(x), np.log(np.arctan2(1, x) / np.pi)),
        (Stable(0.5, 1).logpdf(positive), -0.5 / positive - np.log(2 * np.pi * positive**3) / 2),
        (Stable(0.5, 1).logcdf(positive), math.log(2) + special.log_ndtr(-(positive**-0.5))),
        (Stable(0.5, -1).logcdf(-positive), np.log(special.erf((2 * positive) ** -0.5))),
    ]
    for found, exact in pairs:
        np.testing.assert_allclose(found, exact, rtol=1e-12, atol=2e-11)


@pytest.mark.parametrize(("name", "function"), [("pdf", "pdf"), ("cdf", "cdf")])
def test_nolans_tables(name, function):
    path = Path(stats.__file__).parent / f"tests/data/levy_stable/stable-Z1-{name}-sample-data.npy"
    if not path.exists():
        pytest.skip("this SciPy was packaged without its test data")
    x, value, alpha, beta, _ = np.load(path).T
    # The tables are doubtful at α = 1 with skew and below α = 0.2, and at the very edge of a support.
    trusted = (alpha >= 0.2) & ((alpha != 1) | (beta == 0)) & (np.abs(x) > 1e-6)
    found = [
        getattr(Stable(a, b), function)(at)
        for a, b, at in zip(alpha[trusted], beta[trusted], x[trusted], strict=True)
    ]
    assert trusted.sum() > 3000
    np.testing.assert_allclose(found, value[trusted], rtol=1e-6)


@given(s0_laws)
def test_the_cdf_rises_and_reflects(law):
    mirror, logs = Stable(law.alpha, -law.beta, parameterization="S0"), law.logcdf(GRID)
    assert (logs[1:] >= logs[:-1]).all()
    np.testing.assert_allclose(logs, mirror.logsf(-GRID), rtol=1e-10)
    np.testing.assert_allclose(law.cdf(GRID) + law.sf(GRID), 1, rtol=1e-15)


@given(s0_laws, st.floats(-6, 6))
def test_the_density_integrates_to_the_cdf(law, start):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    start = law.convert("S1").loc + math.copysign(abs(start) + 0.3, start) if law.alpha < 0.9 else start
    mass = weights @ law.pdf(start + 0.1 * nodes) * 0.1
    assert mass == pytest.approx(np.diff(law.cdf([start - 0.1, start + 0.1]))[0], abs=1e-13)


@given(s0_laws)
def test_quantiles_invert_each_tail(law):
    law = law.convert("S1") if law.alpha < 0.9 else law  # where the edge of a half-line is at 0
    shares = np.array([1e-40, 1e-12, 1e-3, 0.2, 0.5, 0.9])
    np.testing.assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-10)
    np.testing.assert_allclose(law.sf(law.isf(shares)), shares, rtol=1e-10)


@given(s0_laws)
def test_a_large_array_agrees_with_its_points(law):
    x, shares = law.rvs(20_000, rng=1), np.random.default_rng(1).random(20_000)
    np.testing.assert_allclose(law.logpdf(x)[:300], law.logpdf(x[:300]), atol=2e-11, rtol=0)
    np.testing.assert_allclose(law.sf(x)[:300], law.sf(x[:300]), rtol=2e-11)
    np.testing.assert_allclose(law.ppf(shares)[:100], law.ppf(shares[:100]), rtol=2e-11, atol=2e-11)


def test_the_gauss_rule_has_the_moments_of_its_weight():
    nodes, weights = np.array(zolotarev._GUMBEL_NODES), np.array(zolotarev._GUMBEL_WEIGHTS)
    moments = [float(mp.diff(mp.gamma, 1, k)) for k in range(6)]
    np.testing.assert_allclose([weights @ nodes**k for k in range(6)], moments, rtol=1e-13)


@pytest.mark.parametrize("alpha", [0.7, 1, 1.6])
def test_scale_location_and_form_follow_scipy(alpha):
    law, x = Stable(alpha, 0.6, scale=3, loc=1), np.array([-4.0, 2.5, 11.0])
    for same in (law, law.convert("S0")):
        np.testing.assert_allclose(
            same.pdf(x), stats.levy_stable.pdf(x, alpha, 0.6, loc=1, scale=3), rtol=1e-7
        )
        np.testing.assert_allclose(same.ppf(law.cdf(x)), x, rtol=1e-10)
        np.testing.assert_allclose(same.cf(x / 9), s1_cf(x / 9, alpha, 0.6, 3, 1), rtol=1e-12)


def test_the_s0_characteristic_function_is_continuous_at_alpha_one():
    near, at = (
        Stable(a, 0.5, scale=2, parameterization="S0").cf([-2, 0, 0.3, np.inf]) for a in (1 + 1e-12, 1)
    )
    np.testing.assert_allclose(near, at, rtol=1e-10)
    assert at[[1, 3]].tolist() == [1, 0]


def test_scipys_conventions_for_odd_input():
    law, odd = Stable(1.5, 0.5), [-np.inf, np.inf, np.nan]
    np.testing.assert_array_equal(law.pdf(odd), [0, 0, np.nan])
    np.testing.assert_array_equal(law.cdf(odd), [0, 1, np.nan])
    np.testing.assert_array_equal(law.logsf(odd), [0, -np.inf, np.nan])
    np.testing.assert_array_equal(law.ppf([0, 1, np.nan, -0.1, 1.1]), [*odd, np.nan, np.nan])
    np.testing.assert_array_equal(Stable(0.5, 1, loc=2).isf([0, 1]), [np.inf, 2])
    np.testing.assert_array_equal(Stable(0.5, 1).cdf([-1, 0]), [0, 0])
    assert Stable(0.3).isf(1e-300) == np.inf
    assert isinstance(law.pdf(1), float)
    assert law.cdf(np.zeros((2, 0, 3))).shape == (2, 0, 3)
    assert law.ppf([[0.1], [0.2]]).shape == (2, 1)
    with pytest.raises(TypeError, match="x must be an array of real numbers"):
        law.pdf(1j)


def test_moments_and_support():
    assert Stable(1.5, 1, loc=2, parameterization="S0").mean() == pytest.approx(3)
    assert math.isnan(Stable(1).mean())
    assert [Stable(0.5, -1).mean(), Stable(1.9).var(), Stable(2, scale=3).var()] == [-np.inf, np.inf, 18]
    assert Stable(0.5, 1, parameterization="S0").support() == pytest.approx((-1, np.inf))
    assert Stable(1, 1).support() == (-np.inf, np.inf)
    assert Stable(1.5, scale=0, loc=1).cdf([0.9, 1]).tolist() == [0, 1]
