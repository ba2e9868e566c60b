import pickle

import mpmath as mp
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from fastlevy import Stable, TemperedStable
from fastlevy._kernel.maths.seeds import key_from
from fastlevy.laws.quantiles import invert
from fastlevy.laws.truncation import _write_uniforms
from tests.laws import tempered_reference as reference

LAW = TemperedStable(1.5, 0.3, (2.0, 0.5), scale=1.3, loc=0.2)
LAWS = [LAW, TemperedStable(1, -0.5, (2, 5), scale=2, loc=1), TemperedStable(0.7, 0.3, (2, 0.5), loc=-1)]


def with_strength(alpha, beta, strength, ratio=0.3):
    """Return a law whose (σλ)^α is `strength` on the left."""
    tempering = strength ** (1 / alpha) / 2
    return TemperedStable(alpha, beta, (tempering, tempering * ratio), scale=2)


def check_against_mpmath(law, odds):
    x, sign = float(law._quantile(np.array(odds))), np.sign(odds)
    density, tail = reference.logs(law, x, int(sign))
    assert law.logpdf(x) == pytest.approx(density, abs=1e-9)
    assert (law.logsf if sign > 0 else law.logcdf)(x) == pytest.approx(tail, abs=1e-9)
    assert tail == pytest.approx(special.log_expit(-abs(odds)), abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("alpha", "beta", "strength", "odds"),
    [
        (0.3, 0.0, 1e-9, 0.3),
        (0.3, 1.0, 1.0, -200.0),
        (0.7, -0.999, 1e3, 600.0),
        (1 - 1e-9, 0.0, 1e-3, -30.0),
        (1.0, 1.0, 1e-6, -100.0),
        (1.0, 0.4, 2.0, 600.0),
        (1.5, -1.0, 1e-9, 50.0),
        (1.8, 0.8, 5e-3, -2.3),
        (2 - 1e-8, 0.2, 1e-2, 25.0),
    ],
)
def test_the_density_and_the_tails_match_mpmath(alpha, beta, strength, odds):
    check_against_mpmath(with_strength(alpha, beta, strength), odds)


@pytest.mark.long
def test_they_match_mpmath_on_random_hard_cases():
    rng = np.random.default_rng(1)
    for _ in range(150):
        alpha = rng.choice([rng.uniform(0.3, 2), rng.choice([0.3, 0.7999, 0.8, 0.999, 1, 1 + 1e-9, 1.99])])
        beta = rng.choice([rng.uniform(-1, 1), rng.choice([0, 1, -1, 0.999999])])
        law = with_strength(alpha, beta, 10 ** rng.uniform(-9, 3), 10 ** rng.uniform(-1.5, 1.5))
        check_against_mpmath(law, rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 2.8))


def test_at_one_half_a_subordinator_is_inverse_gaussian():
    law, known = TemperedStable(0.5, 1, 2.0), stats.invgauss(0.5)
    x = np.geomspace(1e-3, 100, 1000)  # enough for a table
    for ours, theirs in ((law.logpdf, known.logpdf), (law.logcdf, known.logcdf), (law.logsf, known.logsf)):
        np.testing.assert_allclose(ours(x), theirs(x), rtol=0, atol=1e-9)
    np.testing.assert_allclose(law.score(x), 0.5 / x**2 - 1.5 / x - 2, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(law.stats("mvsk"), known.stats("mvsk"), rtol=1e-12)
    assert law.entropy() == pytest.approx(known.entropy(), rel=1e-9)
    assert -law.expected_shortfall(0.01) == pytest.approx(known.expect(ub=known.ppf(0.01)) / 0.01, rel=1e-7)
    assert (law.support(), law.pdf(-1), law.cdf(0), law.ppf(0)) == ((0, np.inf), 0, 0, 0)
    assert np.isnan(law.score(-1))
    assert law.logpdf(1e12) == pytest.approx(known.logpdf(1e12), rel=1e-14)
    assert law.logpdf(1e-12) == pytest.approx(known.logpdf(1e-12), rel=1e-12)


@pytest.mark.parametrize("alpha", [0.6, 0.9, 1.4])
def test_without_tempering_it_is_the_stable_law_in_s1(alpha):
    x, ours, stable = (
        np.linspace(-30, 30, 13),
        TemperedStable(alpha, 0.5, 1e-40, loc=1),
        Stable(alpha, 0.5, loc=1),
    )
    np.testing.assert_allclose(ours.pdf(x), stable.pdf(x), rtol=1e-9)
    np.testing.assert_allclose(ours.sf(x), stable.sf(x), rtol=1e-9)


@pytest.mark.parametrize("law", [*LAWS, TemperedStable(0.9, -1, 3.0), TemperedStable(1 - 1e-10, 0, (1, 2))])
def test_the_characteristic_function_and_the_cumulants_follow_the_exponent(law):
    with mp.workdps(50):
        for t in (-3.0, 1e-4, 0.7):
            assert law.cf(t) == pytest.approx(
                complex(mp.exp(reference.exponent(law, 1j * mp.mpf(t)))), rel=1e-12
            )
        for order in range(1, 6):
            exact = mp.diff(lambda z: reference.exponent(law, z), 0, order)
            assert law.cumulant(order) == pytest.approx(float(exact), rel=1e-11)
    assert (law.cf(0), law.cf(np.inf)) == (1, 0)


@pytest.mark.parametrize("law", LAWS)
def test_the_averages_and_the_score_follow_from_the_density(law):
    edge = law.ppf(0.01)
    loss = -integrate.quad(lambda x: x * law.pdf(x), -np.inf, edge, epsrel=1e-11)[0] / 0.01
    assert law.expected_shortfall(0.01) == pytest.approx(loss, rel=1e-8)
    assert law.expected_shortfall(1) == pytest.approx(-law.mean())
    x = law.ppf([1e-12, 0.2, 0.9, 1 - 1e-9])
    np.testing.assert_allclose(law.score(x), (law.logpdf(x + 1e-5) - law.logpdf(x - 1e-5)) / 2e-5, rtol=1e-6)


def test_cgmy_has_the_published_option_price():
    law, tilted = TemperedStable.from_cgmy(1, 5, 5, 0.5), TemperedStable.from_cgmy(1, 6, 4, 0.5)
    edge = float(reference.exponent(law, mp.mpf(1))) - 0.1  # where the price ends at the strike
    price = 100 * (tilted.sf(edge) - np.exp(-0.1) * law.sf(edge))
    assert price == pytest.approx(19.812948843, abs=2e-9)


@numba.njit
def draw_from(recipe, u, w, out):
    invert(recipe, u, w, out)


def table_error(law):
    """Return the worst error of the table in probability, and relative to the nearer tail."""
    u = np.sort(np.r_[np.linspace(0, 1, 1500)[1:-1], special.expit(np.linspace(-36, 36, 500))])
    x = np.empty(u.size)
    draw_from(law._recipes[0], u.copy(), np.empty(u.size), x)
    miss = np.abs(law._log_odds(x) - special.logit(u))
    return (miss * u * (1 - u)).max(), miss.max()


@pytest.mark.parametrize("strength", [1e-9, 1e-3, 1.0, 1e3])
@pytest.mark.parametrize(
    ("alpha", "beta"), [(0.05, 0.3), (0.3, 1), (0.7, 0.999), (0.9, -1), (1, 0.5), (1.5, -0.3), (1.99, 1)]
)
def test_the_table_inverts_the_distribution_function_and_stays_small(alpha, beta, strength):
    law = with_strength(alpha, beta, strength)
    absolute, relative = table_error(law)
    assert absolute < 1e-10
    assert relative < 1e-6
    assert law._recipes.base.size < 2000


@settings(max_examples=30)
@given(st.floats(0.1, 1.9999), st.floats(-1, 1), st.floats(-9, 3), st.floats(-2, 0))
def test_any_law_is_drawn_within_the_bound(alpha, beta, log_strength, log_ratio):
    if 0 < 1 - alpha < 1e-3:  # the drift lies so far from the bulk that floats cannot resolve it
        beta = log_ratio = 0
    assert table_error(with_strength(alpha, beta, 10**log_strength, 10**log_ratio))[0] < 1e-9


def test_draw_i_is_the_quantile_of_uniform_i_whatever_the_call():
    u, x = np.empty(70_000), LAW.rvs(70_000, rng=5)
    _write_uniforms(key_from(5), 0, u)
    np.testing.assert_allclose(LAW.cdf(x), u, rtol=0, atol=1e-10)
    assert LAW.rvs(rng=5) == x[0]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(LAW)).rvs(9, random_state=5), x[:9])
    np.testing.assert_array_equal(LAW.rvs(9, rng=5, dtype="float32"), x[:9].astype("float32"))
    inside = LAW.rvs(500, rng=5, within=(100, None))
    np.testing.assert_allclose(-np.expm1(LAW.logsf(inside) - LAW.logsf(100)), u[:500], rtol=0, atol=1e-8)


def test_an_array_of_laws_acts_as_each_does_alone():
    alphas, lefts, scales = np.array([0.5, 1.0, 1.7]), np.array([1.0, 2, 3]), np.array([[1.0], [0.0]])
    laws = TemperedStable(alphas, 0.2, (lefts, 0.5), scale=scales, loc=0.3)
    calls = [
        *((name, 0.3) for name in ("pdf", "cdf", "ppf", "cf", "score", "expected_shortfall")),
        *((name,) for name in ("mean", "std", "median", "entropy", "support")),
        ("stats", "sk"),
    ]
    for i, j in np.ndindex(2, 3):
        law = TemperedStable(alphas[j], 0.2, (lefts[j], 0.5), scale=scales[i, 0], loc=0.3)
        np.testing.assert_array_equal(laws.rvs((4, 2, 3), rng=1)[:, i, j], law.rvs((4, 2, 3), rng=1)[:, i, j])
        for name, *args in calls:
            together, alone = getattr(laws, name)(*args), getattr(law, name)(*args)
            np.testing.assert_allclose(np.asarray(together)[..., i, j], alone, rtol=1e-9, err_msg=name)
    assert (law.rvs(rng=1), law.cdf(0.3), law.cdf(0.2), law.var()) == (0.3, 1, 0, 0)
    x = np.linspace(-3, 3, 500)
    np.testing.assert_allclose(
        laws.sf(x[:, None, None])[::50, 0], laws.sf(x[::50, None, None])[:, 0], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("alpha", "left"), [(1, 1e-30), (1, 1e-190), (0.9, 1e-40), (0.3, 1e-100), (1.5, 1e-100)]
)
def test_the_shortfall_keeps_a_mean_that_lies_in_a_remote_tail(alpha, left):
    law = TemperedStable(alpha, 0.2, (left, 1))
    upper = law._mirrored().expected_shortfall(0.5)
    assert law.expected_shortfall(0.5) == pytest.approx(upper - 2 * law.mean(), rel=1e-8)


def test_the_ends_of_the_range_of_parameters_give_sound_values():
    spike = TemperedStable(0.005)
    assert spike.cdf(0) == pytest.approx(0.5)
    assert spike.ppf(0.6) == pytest.approx(-spike.ppf(0.4), rel=1e-6, abs=0)
    assert TemperedStable(1.5, [0, -0.1], 1e-30).cumulant(13).tolist() == [0, -np.inf]
    assert TemperedStable(1.5, 1, (1e-200, 1)).cdf(0) == TemperedStable(1.5, 1).cdf(0)


def test_nan_and_the_infinities_pass_through():
    x = [np.nan, -np.inf, np.inf, 1e300]
    np.testing.assert_array_equal([LAW.pdf(x), LAW.cdf(x)], [[np.nan, 0, 0, 0], [np.nan, 0, 1, 1]])
    assert LAW.logsf(1e300) == pytest.approx(-0.5e300)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TemperedStable(2), "use Stable"),
        (lambda: TemperedStable(1.5, 0, (1, 0)), "right tempering must be above 0"),
        (lambda: TemperedStable(1.5, 0, [1, 2, 3]), r"\(left, right\)"),
        (lambda: TemperedStable(1.5, 0, 1e-200), "at least 1e-200"),
        (lambda: TemperedStable([1, 1.5], 0, ([1, 2, 3], 1)), "broadcast"),
        (lambda: TemperedStable(1.5, 0, 1e7).rvs(1), "as good as normal"),
        (lambda: TemperedStable.from_cgmy(1, 5, 5, 0), "Y must be in .*variance gamma"),
        (lambda: TemperedStable.from_cgmy(1, -5, 5, 0.5), "G must be"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


DRAWS = """
import fastlevy as fl
print([fl.TemperedStable(a, b, (2, 0.5)).rvs(1000, rng=1).tolist() for a, b in
       [(0.5, 1), (1, 0.3), (1.7, -0.2)]])
"""


@pytest.mark.long
def test_a_generic_cpu_draws_the_same_bits(python, tmp_path):
    assert python(DRAWS, NUMBA_CACHE_DIR=str(tmp_path / "cache"), NUMBA_CPU_NAME="generic") == python(DRAWS)
