import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastlevy as fl
from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import to_bits
from fastlevy.laws.variates import parts
from tests.closed_forms import happens

TAILS = 2.0 ** -np.array([50, 40, 30, 20, 10, 3])


@numba.njit
def _transform(recipe, u, w, out):
    call(to_bits(recipe[0]), (recipe, u, w, out))


def quantiles(frozen, u):
    law, out = parts.checked("steps", frozen), np.empty(len(u))
    _transform(law._source(law._parameters()).recipes[0, 0], np.array(u), np.full(len(u), 0.5), out)
    return out


def draws(law, size=100_000):
    return np.diff(fl.simulate(fl.RandomWalk(law), t_end=size, n_steps=size, rng=1).paths[0], axis=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.3, scale=3),
        stats.gamma(40),
        stats.t(0.7, 2, 3),
        stats.lognorm(3),
        stats.levy(),
        stats.laplace(),
        stats.weibull_max(1.5),
        stats.invgamma(0.2),
        stats.truncnorm(-math.inf, -0.0),
        stats.fisk(2),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_table_is_right_in_both_far_tails(law):
    upper = law.sf(quantiles(law, 1 - TAILS)) / TAILS
    assert law.cdf(quantiles(law, TAILS)) / TAILS == pytest.approx(1, rel=1e-7)
    assert upper[3:] == pytest.approx(1, rel=1e-7)
    if law.dist.name not in ("truncnorm", "fisk"):  # whose sf has lost its digits by then
        assert upper == pytest.approx(1, rel=1e-7)


@given(st.floats(0.1, 3), st.floats(1, 14))
def test_a_truncated_pareto_law_is_right_up_to_its_end(index, digits):
    end, tails = 10**digits, TAILS[2:]
    exact = (tails * (1 - end**-index) + end**-index) ** (-1 / index)
    assert quantiles(stats.truncpareto(index, end), 1 - tails) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    "law", [stats.pareto(0.5, 1, 2), stats.lomax(3), stats.expon(1, 2), stats.genpareto(-0.2)]
)
def test_the_pareto_family_needs_no_table(law):
    assert quantiles(law, TAILS) == pytest.approx(law.isf(TAILS), rel=1e-12)


def test_a_discrete_power_law_is_right_in_its_far_tail():
    assert special.zeta(1.5, quantiles(stats.zipf(1.5), 1 - TAILS[:-1])) / special.zeta(1.5) == pytest.approx(
        TAILS[:-1], rel=1e-3
    )


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 2),
        stats.beta(0.5, 2),
        stats.uniform(-1, 3),
        stats.triang(0.2),
        stats.vonmises(2),
        stats.pearson3(-2),
        stats.cauchy,
        stats.rv_histogram(([1, 0, 3, 0, 0, 1], np.arange(7.0))),
        stats.poisson(3, loc=-2),
        stats.poisson(1e7),
        stats.binom(5, 0.4),
        stats.skellam(3, 8),
        stats.rv_discrete(values=([-2, 1, 7], [0.2, 0.5, 0.3])),
    ],
)
def test_steps_follow_any_of_scipys_laws(law):
    sample = draws(law)
    for x in law.ppf([0.001, 0.1, 0.45, 0.8, 0.999]):
        assert happens(sample <= x, law.cdf(x))
    assert not happens(sample <= law.ppf(0.45), law.cdf(law.ppf(0.45)) + 0.02)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_a_distribution_of_the_new_kind_serves_too():
    mixture = stats.Mixture([stats.Normal(mu=-3), stats.Normal(mu=30, sigma=0.1)], weights=[0.9, 0.1])
    assert happens(draws(mixture) > 30, 0.05)
    rare = stats.Mixture([stats.Normal(mu=-50), stats.Normal()], weights=[9e-8, 1 - 9e-8])
    assert quantiles(rare, [4.5e-8]) == pytest.approx(-50)


def test_scipys_vectors_and_stable_laws_become_ours():
    covariance = np.array([[2, 0.8], [0.8, 1]])
    assert np.cov(draws(stats.multivariate_normal([1, 2], covariance)).T) == pytest.approx(
        covariance, abs=0.03
    )
    assert draws(stats.gamma([1, 4], scale=2)).mean(axis=0) == pytest.approx([2, 8], rel=0.02)
    assert fl.RandomWalk(stats.levy_stable(1.5, 0.5, scale=2)).steps == fl.Stable(1.5, 0.5, scale=2)


def test_a_law_keeps_its_name_its_numbers_and_its_methods():
    walk = fl.RandomWalk(stats.gamma(2, scale=3))
    assert repr(walk.steps) == "scipy.stats.gamma(a=2.0, loc=0.0, scale=3.0)"
    assert walk.steps.mean() == 6
    assert pickle.loads(pickle.dumps(walk)) == walk == fl.RandomWalk(stats.gamma(a=2, loc=0, scale=3))


@pytest.mark.parametrize(
    ("law", "index"),
    [(stats.t(2.5), 2.5), (stats.lomax(0.5), 0.5), (stats.zipf(3), 2), (stats.lognorm(3), math.inf)],
)
def test_the_tail_index_is_found(law, index):
    walk = fl.RandomWalk(law)
    assert walk._tail_index(walk._parameters()) == pytest.approx(index)


@pytest.mark.parametrize(
    ("law", "error", "reason"),
    [
        (stats.pareto, TypeError, "frozen with its parameters"),
        (stats.pareto(-1), ValueError, "out of its range"),
        ("normal", TypeError, "frozen SciPy distribution"),
        (stats.dgamma(0.05), ValueError, "does not add up to 1"),
    ],
)
def test_what_is_no_law_is_refused(law, error, reason):
    with pytest.raises(error, match=reason):
        draws(law, 4)


def test_too_many_tables_are_refused():
    with pytest.raises(ValueError, match="limit of 256"):
        fl.simulate(fl.RandomWalk(stats.gamma(2)), per_path={"a": np.linspace(1, 2, 300)})


def test_the_mittag_leffler_law_has_its_survival_function_and_its_transform():
    waits = fl.MittagLeffler(0.5, scale=2).rvs(400_000, rng=1)
    for t in (1e-6, 0.1, 3, 1e4, 1e8):
        assert happens(waits > t, special.erfcx(math.sqrt(t / 2)))
    for gamma in (0.05, 0.9, 0.999, 1):
        transform = np.exp(-3 * fl.MittagLeffler(gamma).rvs(400_000, rng=1)).mean()
        assert transform == pytest.approx(1 / (1 + 3**gamma), abs=0.003)


@pytest.mark.parametrize("dim", [2, 3, 7])
def test_a_radial_law_has_its_lengths_and_no_direction(dim):
    steps = fl.Radial(stats.pareto(1.5), dim).rvs(100_000, rng=1)
    lengths = np.linalg.norm(steps, axis=1)
    assert happens(lengths > 4, 1 / 8)
    for axis in (np.eye(dim)[-1], np.ones(dim) / math.sqrt(dim)):
        cosines = steps @ axis / lengths
        assert happens((cosines > 0.6) & (lengths > 4), stats.beta.sf(0.8, *[(dim - 1) / 2] * 2) / 8)


def test_one_dimension_is_a_random_sign():
    steps = fl.Radial(2.0, dim=1).rvs(10_000, rng=1)
    assert set(steps) == {-2, 2}
    assert happens(steps > 0, 0.5)
    assert fl.Radial(2.0, dim=1).rvs(rng=1) == steps[0]
