import math
import warnings

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from tests.closed_forms import SIGMAS, happens, jump_rate

NOISE = fl.Stable(1.5, 0.5)
MODELS = [
    (fl.OrnsteinUhlenbeck(NOISE, x0=np.linspace(-1.2, 1, 1500)), None),
    (fl.GeometricLevy(NOISE), None),
    (fl.GeometricLevy(NOISE), "jump"),
    (fl.SDE(NOISE, drift=lambda x, t: x - x**3 + t, diffusion=0.3), None),
]


@pytest.mark.parametrize(("process", "scheme"), MODELS)
@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (None, 2), (-1, None)])
def test_first_passage_is_a_scan_of_simulate(process, scheme, lower, upper):
    run = {"t_end": 2, "n_steps": 700, "n_paths": 1500, "rng": 1, "scheme": scheme, "first_path": 9}
    ensemble, found = (
        fl.simulate(process, **run),
        fl.first_passage(process, lower=lower, upper=upper, **run),
    )
    outside = (ensemble.paths <= (lower or -np.inf)) | (ensemble.paths >= (upper or np.inf))
    left, first = outside.any(axis=1), outside.argmax(axis=1)
    assert 0 < left.mean() < 1
    np.testing.assert_array_equal(found.time, np.where(left, ensemble.times[first], np.nan))
    np.testing.assert_array_equal(found.value, np.where(left, ensemble.paths[np.arange(1500), first], np.nan))


@pytest.mark.parametrize(("alpha", "x0"), [(0.8, 0.0), (1.5, 0.0), (1.5, 0.5)])
@pytest.mark.long
def test_the_mean_exit_time_converges_from_above(alpha, x0):
    exact, process = (
        (1 - x0**2) ** (alpha / 2) / math.gamma(1 + alpha),
        fl.LevyMotion(fl.Stable(alpha), x0=x0),
    )
    run = {"lower": -1, "upper": 1, "t_end": 40, "n_paths": 30_000, "rng": 1}
    with warnings.catch_warnings(action="ignore"):  # of the very bias that is measured
        coarse = fl.first_passage(process, n_steps=400, **run)
    fine = fl.first_passage(process, n_steps=400_000, **run)
    assert coarse.mean() > exact + 0.03
    assert abs(fine.mean() - exact) < SIGMAS * stats.sem(fine.time)


def test_a_path_that_has_left_costs_nothing():
    # A trillion steps for each path would never end.
    found = fl.first_passage(
        fl.LevyMotion(NOISE), lower=-1, upper=1, t_end=1e10, n_steps=10**12, n_paths=1000, rng=1
    )
    assert found.time.max() < 20


def test_summaries_allow_for_censoring():
    result = fl.StoppingTimes(
        np.array([1, 3, np.nan, np.nan]), np.zeros(4), np.zeros(4, bool), t_end=4.0, seed=0
    )
    with pytest.warns(RuntimeWarning, match="2 of 4 paths had not stopped"):
        assert math.isnan(result.mean())
    assert [result.restricted_mean(), result.rate()] == pytest.approx([3, 2 / 12])
    np.testing.assert_array_equal(result.quantile([0.25, 0.5, 0.6]), [1, 3, np.nan])
    np.testing.assert_array_equal(result.survival([0, 1, 4, 5]), [1, 0.75, 0.5, np.nan])


@pytest.mark.parametrize("model", [fl.LevyMotion, fl.OrnsteinUhlenbeck, fl.GeometricLevy])
@pytest.mark.parametrize(
    ("alpha", "beta", "threshold"), [(0.7, 0.6, 1), (1, -0.5, 2), (1.6, 0.3, 0.5), (1.5, 0, 1e-6)]
)
@pytest.mark.long
def test_first_jump_times_are_exponential(model, alpha, beta, threshold):
    rate = jump_rate(alpha, 1.3, threshold)
    process = model(fl.Stable(alpha, beta, scale=1.3))
    found = fl.first_jumps(process, threshold=threshold, t_end=2 / rate, n_steps=16, n_paths=100_000, rng=1)
    times = found.time[~found.censored]
    assert happens(found.censored, math.exp(-2))
    assert stats.kstest(times * rate, stats.truncexpon(2).cdf).pvalue > 1e-4
    assert stats.kstest(times * rate * 1.03, stats.truncexpon(2).cdf).pvalue < 1e-4
    np.testing.assert_array_equal(np.isnan(found.value), found.censored)


def test_the_value_is_taken_just_after_the_jump():
    # This drift forgets the past at once, so X just after a jump is the jump itself.
    process = fl.OrnsteinUhlenbeck(fl.Stable(0.8, 0.4), rate=1e6)
    value = fl.first_jumps(process, threshold=2, t_end=60, n_paths=20_000, rng=1).value
    assert happens(value > 0, 0.7)
    assert stats.kstest(np.abs(value), stats.pareto(0.8, scale=2).cdf).pvalue > 1e-3


def test_first_jumps_are_those_of_the_simulated_paths():
    process, run = (
        fl.LevyMotion(fl.Stable(0.7)),
        {"n_steps": 5000, "n_paths": 200, "rng": 1, "scheme": "jump"},
    )
    found, large = (fl.first_jumps(process, **run), np.abs(np.diff(fl.simulate(process, **run).paths)) > 1)
    np.testing.assert_array_equal(
        np.floor(found.time * 5000), np.where(large.any(axis=1), large.argmax(axis=1), np.nan)
    )


def test_a_normal_law_never_jumps():
    assert fl.first_jumps(fl.LevyMotion(fl.Stable(2)), n_paths=50, rng=1).censored.all()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (fl.first_passage, {}, "needs a finite barrier"),
        (fl.first_passage, {"lower": 1, "upper": 0}, "lower must be below upper"),
        (fl.first_passage, {"upper": math.nan}, "upper must be finite"),
        (fl.first_jumps, {"threshold": 0}, "threshold"),
        (fl.first_jumps, {"scheme": "euler"}, "needs scheme 'jump'"),
    ],
)
def test_bad_input_is_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        function(fl.LevyMotion(NOISE), **options)


def test_a_path_that_became_nan_is_not_taken_for_one_still_running():
    process = fl.SDE(fl.Stable(1.5), diffusion=lambda x, t: math.sqrt(x), x0=1)
    with pytest.warns(RuntimeWarning, match="may also have returned NaN"):
        found = fl.first_passage(process, upper=3, t_end=200, n_steps=20_000, n_paths=200, rng=1)
    assert found.failed.any()
    assert not found.censored.any()
    with pytest.warns(RuntimeWarning, match="leaving them out"):
        assert found.survival(199) == 0


def test_quantiles_at_whole_percentages():
    result = fl.StoppingTimes(np.arange(1.0, 101), np.zeros(100), np.zeros(100, bool), 100.0, 0)
    assert result.quantile(np.arange(1, 101) / 100).tolist() == list(range(1, 101))
