"""The score, the shortfall, the entropy, `within` and the summaries."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from fastlevy import Stable
from tests.laws.reference import reference_score, reference_shortfall

alphas = st.floats(0.2, 2) | st.sampled_from([0.5, 1 - 1e-9, 1, 1 + 1e-5, 2 - 1e-10, 2])
betas = st.floats(-1, 1) | st.sampled_from([-1, 0, 1])
s0_laws = st.builds(lambda a, b: Stable(a, b, parameterization="S0"), alphas, betas)
LEVELS = np.array([1e-250, 1e-30, 1e-6, 0.01, 0.5, 0.9, 1 - 1e-12])
LONG = pytest.mark.long


@pytest.mark.long
@pytest.mark.parametrize(
    ("alpha", "beta", "x", "s0"),
    [
        (1.5, 0.5, -3.0, False),
        *(
            pytest.param(*case, marks=LONG)
            for case in [
                (1.4, -1, 15.0, False),
                (1.5, 0, 1e-7, False),
                (1.5, 0, 0.2, False),
                (1.2, 0.3, 1e12, False),
                (1, 0.5, 2.0, False),
                (1, 1, -6.0, False),
                (1 + 1e-7, 0.7, -1.5, True),
                (1 - 1e-4, -1, 3.0, True),
                (0.95, 1, 10.0, False),
                (0.7, 1 - 1e-9, 0.2, False),
                (0.7, 1 - 1e-9, -0.01, False),
                (0.5, 0.3, 0.004, False),
                (0.3, 0, 1e-5, False),
                (0.3, -0.6, 2.0, True),
                (0.2, 0.5, -1e-7, False),
                (0.2, 1, 1e-9, False),
                (2 - 1e-10, 0.2, 10.5, False),
                (1.99, 1, -30.0, False),
            ]
        ),
    ],
)
def test_the_score_against_mpmath(alpha, beta, x, s0):
    law, expected = (
        Stable(alpha, beta, parameterization="S0" if s0 else "S1"),
        reference_score(x, alpha, beta, s0),
    )
    assert law.score(x) == pytest.approx(expected, rel=1e-9, abs=0)
    assert law.score(np.full(400, x))[0] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("n", [150, 20_000])
def test_the_score_has_its_closed_forms_from_the_mode_to_the_largest_float(n):
    x = np.r_[np.geomspace(1e-100, 1e150, n // 2), np.linspace(0.001, 9, n // 2)]
    np.testing.assert_allclose(Stable(1).score(-x), 2 * x / (1 + x * x), rtol=1e-8)
    np.testing.assert_allclose(Stable(0.5, 1).score(x), (0.5 / x - 1.5) / x, rtol=1e-8)
    np.testing.assert_allclose(Stable(2, scale=3).score(x), -x / 18, rtol=1e-8)
    assert Stable(1.5).score(1.79e308) == pytest.approx(-2.5 / 1.79e308, rel=1e-8, abs=0)


def test_the_score_at_odd_points():
    assert Stable(1.5).score([0, np.inf, -np.inf]).tolist() == [0, 0, 0]
    assert np.isnan([Stable(1.5).score(np.nan), Stable(0.5, 1).score(-1), Stable(1, scale=0).score(1)]).all()
    assert Stable(1, 1).score(-1000) == Stable(1.5, 1).score(-np.inf) == np.inf


@given(s0_laws, st.floats(0.01, 0.9))
def test_the_score_integrates_to_the_log_density(law, q):
    a, b = law.ppf([q, q + 1e-4])
    rise = integrate.fixed_quad(law.score, a, b, n=20)[0]
    assert rise == pytest.approx(law.logpdf(b) - law.logpdf(a), rel=1e-6, abs=1e-10)


@pytest.mark.long
@pytest.mark.parametrize(
    ("alpha", "beta", "q"),
    [
        (1.5, 0, 0.01),
        (1.7, 0.4, 0.5),
        (1.3, -0.8, 0.9),
        (1.5, 0.5, 1 - 1e-13),
        (1.5, 1, 1e-40),
        (1.9, -1, 0.999),
        (1.999999, 0, 1e-8),
        (1.1, -0.3, 1e-9),
        (1.001, 0, 1e-4),
        (1 + 1e-9, 0, 0.35),
        (1.05, 0.2, 1e-300),
    ],
)
def test_the_shortfall_against_mpmath(alpha, beta, q):
    law = Stable(alpha, beta)
    expected = reference_shortfall(q, float(law.ppf(q)), alpha, beta)
    assert law.expected_shortfall(q) == pytest.approx(expected, rel=1e-9, abs=0)
    assert law.expected_shortfall(np.full(100, q))[0] == pytest.approx(expected, rel=1e-9, abs=0)
    moved = Stable(alpha, beta, scale=2, loc=3).convert("S0")
    assert moved.expected_shortfall(q) == pytest.approx(2 * expected - 3, rel=1e-9)


def test_the_shortfall_has_its_closed_forms():
    z = special.ndtri(LEVELS)
    np.testing.assert_allclose(
        Stable(2).expected_shortfall(LEVELS), math.sqrt(2) * stats.norm.pdf(z) / LEVELS, rtol=1e-9
    )
    z = special.erfcinv(LEVELS)
    np.testing.assert_allclose(
        Stable(0.5, 1).expected_shortfall(LEVELS),
        1 - 1 / (math.sqrt(math.pi) * z * special.erfcx(z)),
        rtol=1e-9,
    )


@pytest.mark.parametrize("alpha", [0.15, 0.92, 1 - 1e-9, 1, 1 + 1e-9, 1.02])
@pytest.mark.parametrize("q", [1e-12, 0.3, 0.9999])
def test_under_a_light_tail_the_shortfall_is_the_mean_of_the_quantiles(alpha, q):
    law = Stable(alpha, 1, scale=2, parameterization="S0" if alpha > 0.9 else "S1")
    top = special.logit(q)
    mean = integrate.fixed_quad(
        lambda s: law.ppf(special.expit(s)) * stats.logistic.pdf(s) / q, top - 50, top, n=300
    )[0]
    assert law.expected_shortfall(q) == pytest.approx(-mean, rel=1e-9, abs=0)


def test_a_shortfall_that_does_not_exist_is_infinite():
    assert (
        Stable([0.5, 1, 1, 0.9], [0, 0.999, -1, -1]).expected_shortfall([[0], [0.1], [1]]) == np.inf
    ).all()
    ends = Stable(1.5, 0.5, loc=2).expected_shortfall([0, 1, -0.1, 1.1, np.nan])
    np.testing.assert_array_equal(ends, [np.inf, -2, np.nan, np.nan, np.nan])
    assert Stable(0.5, 1, loc=2).expected_shortfall([0, 1]).tolist() == [-2, -np.inf]
    assert Stable(0.5, scale=0, loc=2).expected_shortfall([0, 0.1, 1]).tolist() == [-2] * 3


def test_the_entropy_has_its_closed_forms():
    law = Stable([2, 1, 0.5, 0.5, 1], [0, 0, 1, -1, 0], scale=[3, 3, 3, 3, 0], loc=7)
    levy = (1 + 3 * np.euler_gamma + math.log(16 * math.pi * 9)) / 2
    expected = [math.log(36 * math.pi * math.e) / 2, math.log(12 * math.pi), levy, levy, -np.inf]
    np.testing.assert_allclose(law.entropy(), expected, rtol=1e-10)
    with pytest.raises(ValueError, match=r"entropy needs alpha of at least 0\.05"):
        Stable(0.01).entropy()


@pytest.mark.parametrize(("alpha", "beta"), [(0.05, 0.3), (0.1, 1), (0.95, -1), (1, 0.7), (1.99, 0.5)])
def test_the_entropy_is_the_mean_over_the_quantiles(alpha, beta):
    law = Stable(alpha, beta)
    # At a small alpha the density has a spike at 0, so the nodes crowd there.
    centre, t = np.clip(special.logit(law.cdf(0)), -2, 2), np.linspace(-2, 2, 20_001)
    s, ds = centre + t**5, 5 * t**4 * 2e-4
    x = np.where(s < 0, law.ppf(special.expit(s)), law.isf(special.expit(-s)))
    assert law.entropy() == pytest.approx(-(law.logpdf(x) * stats.logistic.pdf(s)) @ ds, rel=1e-9)


def test_the_summaries_are_scipys():
    ours, theirs = Stable(2, scale=3, loc=1), stats.norm(1, 3 * math.sqrt(2))
    for name, *args in [
        ("median",),
        ("std",),
        ("interval", 0.9),
        ("stats",),
        ("stats", "kms"),
        ("stats", "v"),
    ]:
        np.testing.assert_allclose(getattr(ours, name)(*args), getattr(theirs, name)(*args))
    np.testing.assert_array_equal(Stable(1.5, loc=1).stats("mvsk"), [1, np.inf, np.nan, np.nan])
    assert Stable(0.5, 1).interval(1) == (0, np.inf)
    for call, message in [(lambda: ours.interval(95), "confidence"), (lambda: ours.stats("x"), "moments")]:
        with pytest.raises(ValueError, match=message):
            call()


def conditional_cdf(law, low, high, x):
    if law.cdf(low) > 0.5:
        return np.expm1(law.logsf(x) - law.logsf(low)) / np.expm1(law.logsf(high) - law.logsf(low))
    return 1 - np.expm1(law.logcdf(x) - law.logcdf(high)) / np.expm1(law.logcdf(low) - law.logcdf(high))


@pytest.mark.parametrize(
    ("law", "low", "high"),
    [
        (Stable(1.5, 0.5, scale=2, loc=1), -10, 10),
        (Stable(1.5), 1e100, np.inf),
        (Stable(1.4, -1), 30, np.inf),
        (Stable(1, 1, scale=3), -np.inf, -20),
        (Stable(0.1, 1), -5, 1e-12),
        (Stable(0.3, 0.2, parameterization="S0"), -1, 0),
        (Stable(2), 100, 100.01),
    ],
    ids=str,
)
def test_draws_within_an_interval_have_the_conditional_law(law, low, high):
    x = law.rvs(20_000, rng=1, within=(low, high))
    assert low < x.min() < x.max() < high
    u = conditional_cdf(law, low, high, x)
    assert stats.kstest(u, "uniform").pvalue > 1e-3 > stats.kstest(u**1.08, "uniform").pvalue
    # Inversion gives every law the same uniforms, and those of Cauchy's are in closed form.
    np.testing.assert_allclose(u, stats.cauchy.cdf(Stable(1).rvs(20_000, rng=1)), atol=1e-8)


def test_draws_within_an_interval_agree_with_rejection():
    law = Stable(0.8, 0.6, scale=2)
    kept = law.rvs(200_000, rng=2)
    assert (
        stats.ks_2samp(law.rvs(100_000, rng=1, within=(-3, 9)), kept[(kept > -3) & (kept < 9)]).pvalue > 0.01
    )


@pytest.mark.parametrize("width", [1e-2, 3e-4, 1e-5, 1e-9, 1e-200])
def test_a_narrow_interval_keeps_its_digits(width):
    low = 1.0 if width > 1e-10 else 0.0
    high, u = low + width, stats.cauchy.cdf(Stable(1).rvs(50, rng=1))
    with mp.workdps(50):
        expected = [float(mp.tan(mp.atan(low) * (1 - mp.mpf(p)) + mp.atan(high) * p)) for p in u]
    draws = Stable(1).rvs(50, rng=1, within=(low, high))
    np.testing.assert_allclose(draws, expected, rtol=3e-16, atol=1e-8 * width)


def test_within_keeps_the_promises_of_a_seed():
    law, limits = Stable(1.5, 0.5), (-2, 50)
    x = law.rvs(2**21 + 6, rng=1, within=limits)
    assert np.unique(x).size > x.size - 3
    assert x[0] == law.rvs(rng=1, within=limits)
    np.testing.assert_array_equal(x[:10], law.rvs(10, rng=1, within=limits))
    np.testing.assert_array_equal(
        x[:999], Stable(np.full(999, 1.5), 0.5, loc=[0] * 999).rvs(rng=1, within=limits)
    )
    np.testing.assert_array_equal(x[:9].astype("f4"), law.rvs(9, rng=1, within=limits, dtype="f4"))
    assert law.rvs(0, within=limits).shape == (0,)


@pytest.mark.parametrize("n", [3, 100])
def test_laws_and_ends_broadcast_within(n):
    alpha, low, scale = np.linspace(0.6, 2, n), np.linspace(-3, 30, n), np.r_[0, np.ones(n - 1)]
    x = Stable(alpha, scale=scale).rvs((4, n), rng=1, within=(low, None))
    for k in (0, 1, n - 1):
        alone = Stable(alpha[k], scale=scale[k]).rvs((4, n), rng=1, within=(low[k], np.inf))
        np.testing.assert_allclose(x[:, k], alone[:, k], rtol=1e-10)
    assert Stable(1.5).rvs(within=([0, 5], [1, 6])).shape == (2,)
    assert Stable(alpha).rvs((2**21 // n + 1 if n == 3 else 2, n), within=(0, 1)).max() <= 1


@pytest.mark.parametrize(
    ("law", "within", "message"),
    [
        (Stable(1.5), (1, 1), "low < high"),
        (Stable(1.5), (np.nan, 1), "low < high"),
        (Stable(1.5), 3, "a pair"),
        (Stable(0.5, 1), (-2, -1), r"no probability within \(-2, -1\)"),
        (Stable(0.5, [0, -1]), (0, 1), "no probability"),
        (Stable(1.5, scale=0), (1, 2), "no probability"),
    ],
)
def test_an_empty_interval_is_refused(law, within, message):
    with pytest.raises((TypeError, ValueError), match=message):
        law.rvs(within=within)
