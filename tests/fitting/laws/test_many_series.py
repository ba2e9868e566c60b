import pickle

import numpy as np
import pandas
import pytest
from scipy import stats

import fastlevy as fl
from fastlevy.fitting.laws.stable_likelihood import Likelihood

DATA = fl.Stable(1.5, 0.5, scale=2, loc=1).rvs((2, 3, 200), rng=1)


@pytest.mark.parametrize("options", [{}, {"method": "cf"}, {"beta": 0, "parameterization": "S1"}], ids=str)
def test_each_series_is_fitted_as_it_would_be_alone(options):
    many = fl.fit_stable(DATA.transpose(0, 2, 1), axis=-2, **options)
    for index in np.ndindex(2, 3):
        one = fl.fit_stable(DATA[index], **options)
        assert [values[index] for values in many.to_scipy()] == pytest.approx(one.to_scipy(), rel=1e-12)
        assert {name: values[index] for name, values in many.stderr.items()} == one.stderr
        assert (many.loglik[index], many.converged[index], many.n) == (one.loglik, one.converged, 200)
    assert pickle.loads(pickle.dumps(many)) == many


def test_windows_frames_and_fixed_values_by_series():
    windows = np.lib.stride_tricks.sliding_window_view(DATA.ravel(), 200)[:600:200]
    fits = fl.fit_stable(windows, axis=1, alpha=[1.4, 1.5, 1.6])
    assert fits == fl.fit_stable(pandas.DataFrame(DATA[0].T), axis=0, alpha=[1.4, 1.5, 1.6])
    assert fits.law.scale[2] == fl.fit_stable(DATA[0, 2], alpha=1.6).law.scale
    assert fl.fit_stable(DATA[0, 0], axis=0) == fl.fit_stable(DATA[0, 0])
    assert fl.fit_stable(np.ones((0, 50)), axis=1).loglik.shape == (0,)


def test_failed_searches_get_one_warning_and_spare_the_rest():
    data = fl.Stable([[1.5], [0.06], [0.06]]).rvs((3, 300), rng=1)
    with pytest.warns(RuntimeWarning, match=r"2 of the 3 fits did not converge.*series \[1\]") as caught:
        assert fl.fit_stable(data, axis=1).converged.tolist() == [True, False, False]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        (np.ones(200), {"axis": 1}, r"series \[1\]: data is constant"),
        (np.r_[np.nan, DATA[0, 0, 1:]], {"axis": 1}, r"series \[1\]: .*data\[0\] is NaN"),
        (np.r_[np.zeros(80), DATA[0, 0, 80:]], {"axis": 1}, r"series \[1\]: 80 of the 200 values are ties"),
        (DATA[0, 0], {}, "give axis="),
        (DATA[0, 0], {"axis": 2}, "axis must be at most 1"),
        (DATA[0, 0], {"axis": 0}, "too few points: 2"),
        (DATA[0, 0], {"axis": 1, "beta": [0, 0, 0]}, r"beta has shape \(3,\)"),
    ],
)
def test_a_bad_series_is_named(second, options, message):
    with pytest.raises(ValueError, match=message):
        fl.fit_stable([DATA[0, 1], second], **options)


def test_scipy_reads_the_parameters_as_the_same_law():
    fit, x = fl.fit_stable(DATA[0, 0]), [-3.0, 2.0]
    np.testing.assert_allclose(stats.levy_stable.pdf(x, *fit.to_scipy()), fit.law.pdf(x), rtol=1e-8)
    assert fit.to_scipy("S0") == (fit.law.alpha, fit.law.beta, fit.law.loc, fit.law.scale)


@pytest.mark.parametrize("form", ["S0", "S1"])
def test_the_printout_names_both_locations(form):
    fit = fl.fit_stable(DATA[0, 0], parameterization=form)
    rows = {line[:11].strip(): line for line in str(fit).splitlines()}
    for name in ("S0", "S1"):
        assert f"{fit.law.convert(name).loc:.5g}" in rows[f"loc in {name}"]
        assert ("SciPy" in rows[f"loc in {name}"]) == (name == "S1")
    assert "6 series of 200 points, 6 converged" in str(fl.fit_stable(DATA, axis=2, parameterization=form))


def test_the_command_names_both_locations(cli):
    np.savetxt("x.csv", DATA[0, 0], header="x", comments="")
    law = fl.fit_stable(DATA[0, 0]).law
    assert f"{law.loc:.6g} in S0, and {law.convert('S1').loc:.6g} in S1" in cli("fit x.csv")[1]
    assert '"loc_s1"' in cli("fit x.csv --json")[1]


@pytest.mark.parametrize("n", [12, 500, 5000])
@pytest.mark.parametrize(
    ("alpha", "beta", "is_s0"), [(1.5, 0.5, True), (1, -0.3, True), (0.4, 0.9, False), (1.98, 0, True)]
)
def test_the_expansion_of_the_likelihood_is_that_of_plain_differences(alpha, beta, is_s0, n):
    def law(theta):
        return fl.Stable(
            *theta[:2], scale=np.exp(theta[2]), loc=theta[3], parameterization="S0" if is_s0 else "S1"
        )

    theta, free, nudges = np.array([alpha, beta, 0.1, 0.2]), np.ones(4, bool), 1e-5 * np.eye(4)
    data = Likelihood(law(theta).rvs(n, rng=1))
    value, gradient, hessian = data.expand(theta, is_s0, free)
    assert [value, data.value(theta, is_s0)] == pytest.approx([law(theta).logpdf(data.y).sum()] * 2, abs=5e-8)
    plain = [(law(theta + h).logpdf(data.y) - law(theta - h).logpdf(data.y)).sum() / 2e-5 for h in nudges]
    unit = np.sqrt(np.abs(hessian.diagonal()))
    np.testing.assert_allclose(gradient / unit, plain / unit, atol=2e-4)
    bends = [
        (data.expand(theta + h, is_s0, free)[1] - data.expand(theta - h, is_s0, free)[1]) / 2e-5
        for h in nudges
    ]
    np.testing.assert_allclose(hessian / unit / unit[:, None], bends / unit / unit[:, None], atol=5e-3)
