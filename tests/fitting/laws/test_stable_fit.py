import dataclasses
import math

import numpy as np
import pandas
import pytest
from scipy import optimize

import fastlevy as fl

NAMES = ("alpha", "beta", "scale", "loc")


def s0(alpha, beta=0.0, scale=1.0, loc=0.0):
    return fl.Stable(alpha, beta, scale=scale, loc=loc, parameterization="S0")


def values(law):
    return np.array([getattr(law, name) for name in NAMES])


def errors(fit):
    return np.array(list(fit.stderr.values()))


@pytest.mark.parametrize("method", ["mle", "cf"])
@pytest.mark.parametrize(
    "law", [s0(0.2, 0.5), s0(0.4), s0(0.8, -0.6, 3, 5), s0(1, 0.5, 1e4), s0(1.5, 0.5), s0(1.9, -0.3)], ids=str
)
def test_simulate_fit_and_recover(law, method):
    data = law.rvs(5000, rng=2)
    fit = fl.fit_stable(data, method=method)
    assert (np.abs(values(fit.law) - values(law)) < 4 * errors(fit)).all()
    assert fit.stderr["alpha"] < 0.035
    assert fit.loglik == pytest.approx(fit.law.logpdf(data).sum(), abs=1e-5)
    assert fit.converged
    assert method == "cf" or fit.loglik > law.logpdf(data).sum()


def test_an_independent_optimiser_finds_the_same_maximum():
    data = s0(1.3, 0.4, 2, 1).rvs(300, rng=1)
    fit = fl.fit_stable(data)
    found = optimize.minimize(
        lambda p: -s0(*p).logpdf(data).sum(),
        [1.3, 0.4, 2, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-9},
    )
    np.testing.assert_allclose(values(fit.law), found.x, atol=2e-4)


@pytest.mark.long
@pytest.mark.parametrize(("law", "form"), [(s0(1.5, 0.3, 2, 1), "S1"), (s0(0.7, -0.4), "S0")])
def test_the_95_percent_intervals_cover(law, form):
    fits = [fl.fit_stable(law.rvs(1000, rng=seed), parameterization=form) for seed in range(500)]
    misses = np.array([np.abs(values(fit.law) - values(law.convert(form))) / errors(fit) for fit in fits])
    assert (np.abs((misses < 1.96).mean(axis=0) - 0.95) <= 0.03).all()
    assert ((misses < 1.96 * 0.7).mean(axis=0) < 0.92).all()


@pytest.mark.parametrize("method", ["mle", "cf"])
def test_the_fit_transforms_with_the_data(method):
    x = s0(1.4, 0.5, 2, 1).rvs(3000, rng=1)
    base, negated, moved = (values(fl.fit_stable(data, method=method).law) for data in (x, -x, 1e-6 * x + 5))
    np.testing.assert_allclose(negated, base * [1, -1, 1, -1], atol=1e-5)
    np.testing.assert_allclose((moved - [0, 0, 0, 5]) * [1, 1, 1e6, 1e6], base, atol=1e-5)


def test_a_small_scale_never_sends_alpha_to_a_bound():
    alphas = [
        fl.fit_stable(fl.Stable(1.6, scale=0.005).rvs(10_000, rng=seed)).law.alpha for seed in range(20)
    ]
    np.testing.assert_allclose(alphas, 1.6, atol=0.06)


@pytest.mark.parametrize("form", ["S0", "S1"])
@pytest.mark.parametrize("names", [("alpha",), ("beta",), ("scale",), ("loc",), ("alpha", "beta"), NAMES])
def test_any_parameter_can_be_held_fixed(names, form):
    law = s0(1.4, 0.5, 2, 1).convert(form)
    data, held = law.rvs(2000, rng=1), {name: getattr(law, name) for name in names}
    fit = fl.fit_stable(data, parameterization=form, **held)
    assert dataclasses.replace(fit.law, **held) == fit.law
    assert [fit.stderr[name] == 0 for name in NAMES] == [name in names for name in NAMES]
    assert law.logpdf(data).sum() - 1e-7 <= fit.loglik <= fl.fit_stable(data).loglik
    assert fit.loglik == pytest.approx(fit.law.logpdf(data).sum())


def test_on_a_bound_the_fit_is_right_and_the_error_is_nan():
    data = np.random.default_rng(0).uniform(size=500)
    normal = fl.fit_stable(data)
    assert values(normal.law) == pytest.approx([2, 0, data.std() / math.sqrt(2), data.mean()], abs=1e-5)
    assert np.isnan(errors(normal)).tolist() == [True, True, False, False]
    assert normal.stderr["loc"] == pytest.approx(data.std() / math.sqrt(500), rel=1e-3)
    for held in ({}, {"beta": 1}):
        levy = fl.fit_stable(fl.Stable(0.5, 1).rvs(2000, rng=1), parameterization="S1", **held)
        assert levy.converged
        assert values(levy.law) == pytest.approx([0.5, 1, 1, 0], abs=0.08)


def test_rounded_data_and_a_series_are_fitted():
    series = pandas.Series(np.round(s0(1.5).rvs(3000, rng=1), 1), index=range(3000, 0, -1))
    assert fl.fit_stable(series).law.alpha == pytest.approx(1.5, abs=0.08)


def test_a_failed_search_says_so():
    with pytest.warns(RuntimeWarning, match="did not converge.*lower limit"):
        fit = fl.fit_stable(fl.Stable(0.06).rvs(300, rng=1))
    assert not fit.converged
    assert np.isnan(errors(fit)).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(50), "constant"),
        ([1, 2, 3], "too few points: 3"),
        (np.r_[np.arange(20), np.nan], r"data\[20\] is NaN"),
        (pandas.Series([*range(20), None], dtype="Float64"), "NaN"),
        (np.ones((20, 2)), "one-dimensional"),
        (np.r_[np.zeros(600), s0(1.5).rvs(400, rng=1)], "600 of the 1,000 values are ties at 0"),
        (np.r_[np.zeros(400), s0(1.5).rvs(600, rng=1)], "400 of the 1,000 values are ties at 0"),
    ],
)
def test_data_that_cannot_be_fitted_get_the_reason(data, message):
    with pytest.raises(ValueError, match=message):
        fl.fit_stable(data)


@pytest.mark.parametrize(
    ("alpha", "n", "seed"), [(0.8210733657715745, 30, 448), (0.7773564758422207, 1000, 517)]
)
def test_a_maximum_on_the_edge_of_beta_is_found(alpha, n, seed):
    data = s0(alpha, -1).rvs(n, rng=seed)
    fit = fl.fit_stable(data)
    assert fit.converged
    assert fit.loglik >= fl.fit_stable(data, beta=-1).loglik - 1e-5


def test_a_large_sample_is_fitted_as_a_whole():
    law = s0(1.5, 0.5, 2, 1)
    data = law.rvs(300_000, rng=1)
    fit = fl.fit_stable(data)
    assert (np.abs(values(fit.law) - values(law)) < 4 * errors(fit)).all()
    assert fit.loglik == pytest.approx(fit.law.logpdf(data).sum(), abs=1e-4)
