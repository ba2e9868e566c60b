import copy
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import fastlevy as fl
from fastlevy import levy_stable

X = np.array([-4.0, 0.5, 9.0])
DATA = fl.Stable(1.5, 0.5, scale=2, loc=1).rvs(300, rng=1)


@pytest.fixture(params=["S1", "S0"])
def form(request, monkeypatch):
    for dist in (levy_stable, stats.levy_stable):
        monkeypatch.setattr(dist, "parameterization", request.param)
    return request.param


@pytest.mark.parametrize("alpha", [0.7, 1, 1.6])
@pytest.mark.parametrize("name", ["pdf", "cdf"])
def test_the_conventions_are_scipys(form, alpha, name):
    ours, theirs = (getattr(dist, name) for dist in (levy_stable, stats.levy_stable))
    np.testing.assert_allclose(ours(X, alpha, 0.5, 1, 3), theirs(X, alpha, 0.5, 1, 3), rtol=1e-7)
    assert ours(x=2, beta=0.5, alpha=alpha, scale=3) == pytest.approx(theirs(2, alpha, 0.5, scale=3))


@pytest.mark.parametrize("alpha", [0.7, 1, 1.6])
def test_every_method_describes_the_same_law(form, alpha):
    args, law = (alpha, 0.5, 1, 3), fl.Stable(alpha, 0.5, loc=1, scale=3, parameterization=form)
    frozen = levy_stable(*args)
    for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "interval"):
        expected = getattr(law, name)(0.3)
        assert getattr(frozen, name)(0.3) == expected
        with_a_bad_one = np.array(getattr(levy_stable, name)(0.3, alpha, [0.5, 7], 1, 3))
        np.testing.assert_allclose(with_a_bad_one[..., 0], expected, rtol=1e-12)
        assert np.isnan(with_a_bad_one[..., 1]).all()
    for name in ("median", "mean", "var", "std", "entropy", "support"):
        np.testing.assert_allclose(getattr(frozen, name)(), getattr(law, name)())
    assert levy_stable.nnlf(args, X) == pytest.approx(-law.logpdf(X).sum())
    assert frozen.expect(np.cos, lb=-2, ub=5) == levy_stable.expect(np.cos, args[:2], 1, 3, -2, 5)
    assert frozen.expect(lambda x: 1, lb=-2, ub=5) == pytest.approx(law.cdf(5) - law.cdf(-2))
    np.testing.assert_array_equal(frozen.rvs(9, 1), law.rvs(9, rng=np.random.RandomState(1)))


def test_scipy_itself_disagrees_with_its_own_law_where_we_differ(monkeypatch):
    theirs, args = stats.levy_stable, (1, 0.5, 0, 3)
    assert abs(theirs.cdf(1, *args) + theirs.sf(1, *args) - 1) > 0.05
    monkeypatch.setattr(theirs, "parameterization", "S0")
    assert theirs.mean(1.9, 1) == 0
    assert theirs.rvs(1.9, 1, size=10**5, random_state=1).mean() > 0.1


@pytest.mark.parametrize(
    ("args", "keywords"),
    [
        ((1.5, 0), {}),
        (([1.5], 0), {}),
        (([1.5, 1], 0, [[0], [1], [2]]), {}),
        ((1.5, 0, 0, 1, 4), {}),
        ((np.ones((1, 2)), 0), {"size": 2}),
        ((np.ones((3, 1)), 0), {"size": (2, 3, 4)}),
        ((1.5, 0), {"size": 0}),
    ],
)
def test_draws_have_scipys_shapes(args, keywords):
    args = [np.asarray(value) if isinstance(value, list) else value for value in args]
    expected = np.shape(stats.cauchy.rvs(np.add(*args[:2]) + (args[2:] or [0])[0], *args[3:], **keywords))
    assert np.shape(levy_stable.rvs(*args, **keywords)) == expected


def test_odd_input_is_treated_as_in_scipy():
    for name in ("pdf", "cdf", "ppf"):
        for args in [(0.5, 1.5, 0, 0, 0), (0.5, 3, 0), (0.5, 1.5, 0, np.nan), (np.nan, 1.5, 0), ([], 1.5, 0)]:
            with np.errstate(all="ignore"):
                expected = getattr(stats.levy_stable, name)(*args)
            np.testing.assert_array_equal(getattr(levy_stable, name)(*args), expected)
    assert levy_stable.rvs(1.5, 0, 3, 0) == 3
    for call in (lambda: levy_stable.rvs(3, 0), lambda: levy_stable.rvs([1, 2], 0, size=3)):
        with pytest.raises(ValueError, match=r"Domain error|size does not match"):
            call()


def test_moments_and_a_half_line(form):
    assert [levy_stable.moment(n, 2, 0, 1, 3) for n in range(7)] == pytest.approx(
        [stats.norm.moment(n, 1, 3 * math.sqrt(2)) for n in range(7)]
    )
    np.testing.assert_array_equal(levy_stable.stats([0.5, 2], 1, moments="ms"), [[np.nan, 0]] * 2)
    frozen, edge = levy_stable(0.5, 1), -1 if form == "S0" else 0
    assert (frozen.a, frozen.ppf(0), frozen.support()[0]) == pytest.approx([edge] * 3)
    assert frozen.expect(lambda x: math.exp(edge - x)) == pytest.approx(math.exp(-math.sqrt(2)))


def test_copies_keep_their_own_parameterization(form):
    frozen = levy_stable(1.5, 0.5)
    copies = [frozen, levy_stable.freeze(1.5, 0.5), pickle.loads(pickle.dumps(frozen)), copy.deepcopy(frozen)]
    unfrozen, expected = pickle.loads(pickle.dumps(levy_stable)), levy_stable.pdf(1, 1.5, 0.5)
    levy_stable.parameterization = other = "S0" if form == "S1" else "S1"
    assert {dist.pdf(1) for dist in copies} == {unfrozen.pdf(1, 1.5, 0.5)} == {expected}
    frozen.parameterization = other
    assert frozen.pdf(1) == levy_stable.pdf(1, 1.5, 0.5) != expected == copies[1].pdf(1)
    assert stats.levy_stable.parameterization == form


def test_numpys_global_seed_and_every_other_kind_work():
    np.random.seed(3)
    first = levy_stable.rvs(1.5, 0)
    assert first == levy_stable.rvs(1.5, 0, random_state=3) == levy_stable(1.5, 0).rvs(rng=3)
    assert first != levy_stable.rvs(1.5, 0)
    assert levy_stable.rvs(1.5, 0, rng=[1, 2]) == fl.Stable(1.5).rvs(rng=[1, 2])


def test_a_fit_takes_starting_and_fixed_values(form):
    def expected(**held):
        return pytest.approx(fl.fit_stable(DATA, parameterization=form, **held).to_scipy(form))

    assert levy_stable.fit(DATA) == expected()
    for alpha, beta, loc, scale in [(1.2, 0, 0, 1), (2, -1, 1e6, 1e-6), (0.05, 1, 50, 1e9), (1, 1, 0, 1)]:
        assert levy_stable.fit(DATA, alpha, beta, loc=loc, scale=scale, method="MLE") == expected()
    assert levy_stable.fit(DATA, f0=1.4, floc=0) == expected(alpha=1.4, loc=0)
    assert levy_stable.fit(DATA.reshape(3, -1), 1.1, fbeta=0, fscale=2) == expected(beta=0, scale=2)
    for keywords, error in [
        ({"f0": 1, "fix_alpha": 1}, ValueError),
        ({"f0": 1, "f1": 0, "floc": 0, "fscale": 1}, ValueError),
        ({"f0": 3}, ValueError),
        ({"floor": 0}, TypeError),
    ]:
        with pytest.raises(error):
            levy_stable.fit(DATA, **keywords)


def test_scipys_own_searches_reach_the_same_maximum():
    best = levy_stable.fit(DATA, f0=1, f1=0.5)
    assert levy_stable.fit(DATA, f0=1, f1=0.5, optimizer=optimize.fmin) == pytest.approx(best, abs=1e-3)
    assert levy_stable.fit(DATA, f0=1, f1=0.5, floc=best[2]) == pytest.approx(best, abs=1e-3)
    censored = stats.CensoredData(DATA[DATA < 30], right=np.full(np.sum(DATA >= 30), 30))
    assert levy_stable.fit(censored, f0=1, f1=0.5) == pytest.approx(best, abs=0.01)
    found = stats.fit(levy_stable, DATA, [(1, 1), (0.5, 0.5), (-5, 5), (1, 5)], optimizer=seeded_search)
    assert tuple(found.params) == pytest.approx(best, abs=1e-3)


def seeded_search(*args, **keywords):
    return optimize.differential_evolution(*args, seed=1, popsize=5, **keywords)


def test_kstest_and_probplot_take_it():
    args = (1.5, 0.5, 1, 2)
    assert stats.kstest(DATA, levy_stable.cdf, args).pvalue > 0.05
    assert stats.kstest(DATA, levy_stable(1.5, -0.5, 1, 2).cdf).pvalue < 1e-3
    quantiles = stats.probplot(DATA, args[:2], levy_stable, fit=False)[0]
    assert levy_stable.cdf(quantiles[-1], *args[:2]) == pytest.approx(0.5 ** (1 / DATA.size))


@pytest.mark.parametrize("known", [{"beta": 0.5}, pytest.param({}, marks=pytest.mark.long)])
def test_goodness_of_fit_takes_it(known):
    options = {"n_mc_samples": 19, "random_state": 1, "statistic": "ks"}
    assert stats.goodness_of_fit(levy_stable, DATA, known_params=known, **options).pvalue > 0.1
    assert (
        stats.goodness_of_fit(levy_stable, DATA, known_params=known | {"alpha": 0.6}, **options).pvalue
        == 0.05
    )


@pytest.mark.long
def test_only_its_own_name_imports_scipy_stats(python):
    script = """
import sys, fastlevy as fl, fastlevy.cli.main
for name in set(fl.__all__) - {"levy_stable"}:
    getattr(fl, name)
fl.Stable._family(), fl.fit_stable(fl.Stable(1.5).rvs(50, rng=1)).law.median()
print("scipy.stats" in sys.modules, isinstance(fl.levy_stable, sys.modules["scipy.stats"].rv_continuous))
"""
    assert python(script) == "False True\n"


def test_masked_values_are_left_out_or_refused():
    good = levy_stable.rvs(1.5, 0, size=400, random_state=1)
    masked = np.ma.masked_equal(np.insert(good, range(0, 400, 4), -9999), -9999)
    assert levy_stable.fit(masked) == levy_stable.fit([masked[:250], masked[250:]]) == levy_stable.fit(good)
    assert levy_stable.nnlf((1.5, 0, 0, 1), masked) == levy_stable.nnlf((1.5, 0, 0, 1), good)
    for data, axis in ((masked, None), ([masked[:250], masked[250:]], 1)):
        with pytest.raises(ValueError, match="NaN"):
            fl.fit_stable(data, axis=axis)
