import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import fastlevy as fl
from fastlevy.fitting.laws.quadrature import Points, summarised

LAW = fl.TemperedStable(1.2, 0.3, (40, 20), scale=0.01, loc=0.001)
DATA = LAW.rvs(5000, rng=1)


def law_at(values):
    alpha, beta, left, right, scale, loc = values
    return fl.TemperedStable(alpha, beta, (left, right), scale=scale, loc=loc)


def test_the_fit_is_the_maximum_and_its_errors_are_the_curvatures():
    fit = fl.fit_tempered(DATA)
    best, errors = np.array([[getattr(fit.law, name), error] for name, error in fit.stderr.items()]).T

    def loglik(shift):
        return law_at(best + errors * shift).logpdf(DATA).sum()

    steps = 0.005 * np.eye(6)
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik(0), abs=1e-6)
    assert (fit.aic, fit.n) == (12 - 2 * fit.loglik, 5000)
    assert fit.gain == pytest.approx(fit.loglik - fl.fit_stable(DATA).loglik, abs=1e-6)
    gradient = np.array([loglik(a) - loglik(-a) for a in steps]) / 0.01
    hessian = np.array(
        [[loglik(a + b) + loglik(-a - b) - loglik(a - b) - loglik(b - a) for a in steps] for b in steps]
    )
    covariance = np.linalg.inv(-hessian / 0.01**2)
    assert gradient @ covariance @ gradient < 1e-3
    np.testing.assert_allclose(covariance.diagonal(), 1, rtol=0.05)
    assert pickle.loads(pickle.dumps(fit)) == fit


@pytest.mark.parametrize(
    "law",
    [fl.TemperedStable(1, 0.5, 0.3), fl.TemperedStable(0.3, scale=30), fl.TemperedStable(0.5, 1, 0.5)],
)
@pytest.mark.filterwarnings("ignore:.*(error of loc|in one direction)")
def test_hard_laws_are_found(law):
    data = law.rvs(3000, rng=2)
    fit = fl.fit_tempered(data)
    assert fit.converged
    assert 0 < fit.loglik - law.logpdf(data).sum() < 10
    assert fit.loglik == pytest.approx(fit.law.logpdf(data).sum(), abs=1e-6)


@pytest.mark.long
def test_at_a_small_alpha_only_the_error_of_loc_is_in_doubt():
    law = fl.TemperedStable(0.2, 0, 0.3)
    with pytest.warns(RuntimeWarning, match="error of loc may be many times too small"):
        fits = [fl.fit_tempered(law.rvs(2000, rng=seed)) for seed in range(1, 9)]
    for name in ("alpha", "beta", "left", "right"):
        misses = [(getattr(fit.law, name) - getattr(law, name)) / fit.stderr[name] for fit in fits]
        assert 0.4 < np.sqrt(np.mean(np.square(misses))) < 1.8


@pytest.mark.parametrize("seed", [2, 6])
def test_a_subordinators_data_get_a_one_sided_law_or_a_warning(seed, recwarn):
    data = fl.TemperedStable(0.5, 1, 2.0).rvs(3000, rng=seed)
    fit = fl.fit_tempered(data)
    assert fit.loglik > fl.fit_tempered(data, beta=1).loglik - 1e-2
    assert fit.law.beta == 1 or "consider fixing beta=1" in str(recwarn.pop().message)


def test_held_parameters_stay_and_cost_no_freedom():
    data = stats.invgauss(0.5).rvs(2000, random_state=1) - 3
    fit = fl.fit_tempered(data, alpha=0.5, beta=1)
    assert (fit.law.alpha, fit.law.beta, fit.stderr["alpha"], fit.stderr["beta"]) == (0.5, 1, 0, 0)
    start = [0.5, -3, 1]
    theirs = optimize.minimize(lambda p: -stats.invgauss.logpdf(data, *p).sum(), start, method="Nelder-Mead")
    assert fit.loglik == pytest.approx(-theirs.fun, abs=1e-3)
    assert fit.aic == pytest.approx(2 * (4 - fit.loglik))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (fl.Stable(1.6, 0.2), "no tempering: a stable law"),
        (fl.Stable(2), "no tempering: a normal law"),
        (fl.TemperedStable(1.2, 0, (1e-9, 0.5)), "no tempering on the left:"),
    ],
)
def test_it_says_when_the_data_show_no_tempering(law, message):
    with pytest.warns(RuntimeWarning, match=message):
        assert fl.fit_tempered(law.rvs(3000, rng=1)).gain > -0.01


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [(DATA[:20], {}, "at least 30"), (np.r_[DATA, np.nan], {}, "NaN"), (DATA, {"alpha": 2}, "alpha must be")],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        fl.fit_tempered(data, **options)


@pytest.mark.parametrize(("seed", "message"), [(4, "alpha is only known to"), (2, "alpha ran to its limit")])
def test_it_says_when_the_data_are_too_few_for_the_errors(seed, message):
    with pytest.warns(RuntimeWarning, match=message):
        fl.fit_tempered(fl.TemperedStable(0.8, 0, 0.5).rvs(400, rng=seed))


def test_a_summary_keeps_the_sums_of_smooth_functions():
    values, counts = np.unique(fl.Stable(1.1).rvs(50_000, rng=1).round(2), return_counts=True)
    few = summarised(Points(values, counts.astype(float)), 0.0, 0.5, 1)
    assert few.values.size < 150
    assert few.weights @ np.log1p(few.values**2) == pytest.approx(counts @ np.log1p(values**2), rel=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("law", [LAW, fl.TemperedStable(0.6, 0, (1, 2), scale=2)])
def test_the_standard_errors_cover_and_the_test_has_its_level(law):
    samples = law.rvs((200, 10_000), rng=1)
    fits = [fl.fit_tempered(data) for data in samples]
    misses = np.abs([[(getattr(f.law, k) - getattr(law, k)) / e for k, e in f.stderr.items()] for f in fits])
    assert ((misses < 1.96).mean(axis=0) >= 0.9).all()
    assert ((misses < 1.96).mean(axis=0) <= 0.99).all()
    assert ((misses < 1.96 / 1.5).mean(axis=0) < 0.9).all()  # errors a third too small would fail
    p_values = [fit.goodness_of_fit(data).p_value for fit, data in zip(fits, samples, strict=True)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.005


def test_the_command_rejects_the_stable_model_and_keeps_the_tempered_one(cli):
    Path("a.csv").write_text("\n".join(["return", *map(repr, DATA.tolist())]))
    stable, tempered = (cli(f"fit a.csv --model {model}")[1] for model in ("stable", "tempered"))
    assert "REJECTED" in stable
    assert "try --model tempered" in stable
    assert "REJECTED" not in tempered
    assert f"AIC {fl.fit_tempered(DATA).aic:.2f}" in tempered
    assert f"{np.sort(DATA)[:50].mean():.4g}" in tempered
    found = json.loads(cli("fit a.csv --model tempered --json --plot a.png")[1])
    assert found["right"] == fl.fit_tempered(DATA).law.right
    assert found["goodness_of_fit"]["fitted"]["lower"]["mean"] == pytest.approx(
        -LAW.expected_shortfall(0.01), rel=0.1
    )
    assert "--parameterization belongs" in cli("fit a.csv --model tempered --parameterization S0")[2]
