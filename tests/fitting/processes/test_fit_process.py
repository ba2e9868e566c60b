import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import fastlevy as fl
from fastlevy.fitting.processes import step_law
from fastlevy.fitting.processes.flow import Follower
from fastlevy.fitting.processes.transitions import Transitions


def force(x, t, a, b):
    return a * x - b * x**3


WELL = fl.SDE(fl.Stable(1.6, scale=0.5), force, args=(1.0, 1.0))
FAR_OFF = fl.SDE(fl.Stable(1.2, scale=1.5), force, args=(3.0, 1 / 3))


def observed(process, h, n, n_paths=1, seed=1):
    scheme = "jump" if isinstance(process, fl.GeometricLevy) else None
    run = {"t_end": h * n, "n_steps": 16 * n, "save_every": 16, "n_paths": n_paths, "scheme": scheme}
    return fl.simulate(process, rng=seed, **run).paths


def misses(fit, **truth):
    """Return the largest error, in standard errors."""
    return max(abs(fit.estimates[name] - value) / fit.stderr[name] for name, value in truth.items())


@pytest.mark.parametrize(("h", "allowed"), [(0.01, 0.02), (0.1, 0.07)])
def test_the_double_well_from_a_start_that_is_three_times_off(h, allowed):
    series = observed(WELL, h, round(2000 / h))[0]
    fit = fl.fit_process(FAR_OFF, series, h)
    for name in ("arg0", "arg1"):
        assert fit.estimates[name] == pytest.approx(1, abs=allowed + 0.02)
    assert fit.process.args == (fit.estimates["arg0"], fit.estimates["arg1"])
    assert fit.process.noise.alpha == pytest.approx(1.6, abs=0.04)


def test_gaps_that_are_too_long_get_a_warning():
    with pytest.warns(RuntimeWarning, match="gaps are too long.*too low"):
        fl.fit_process(FAR_OFF, observed(WELL, 0.3, 50_000)[0], 0.3)


@pytest.mark.long
def test_intervals_cover_and_the_test_of_fit_keeps_its_level():
    truth, covered, p_values = {"alpha": 1.6, "beta": 0, "scale": 0.5, "arg0": 1, "arg1": 1}, [], []
    for series in observed(WELL, 0.01, 10_000, n_paths=150):
        fit = fl.fit_process(WELL, series, 0.01)
        covered.append([misses(fit, **{name: value}) < 1.96 for name, value in truth.items()])
        p_values.append(fit.goodness_of_fit(series, 0.01).p_value)
    assert np.all(np.abs(np.mean(covered, axis=0) - 0.945) <= 0.045), np.mean(covered, axis=0)
    assert 0.01 <= np.mean(np.less(p_values, 0.05)) <= 0.1


@pytest.mark.parametrize("alpha", [0.8, 1.3, 1.8])
@pytest.mark.parametrize("is_even", [True, False])
def test_for_ou_it_agrees_with_fit_ou(alpha, is_even):
    series = observed(fl.OrnsteinUhlenbeck(fl.Stable(alpha, 0.3), rate=0.5, mean=2), 0.2, 4000)[0]
    is_seen = is_even | (np.random.default_rng(1).random(series.size) < 0.5)
    exact = fl.fit_ou(series[is_seen], times=0.2 * np.flatnonzero(is_seen), parameterization="S1")
    fit = fl.fit_process(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=2), np.where(is_seen, series, np.nan), 0.2)
    assert fit.loglik == pytest.approx(exact.loglik, abs=0.1)
    assert fit.stderr == pytest.approx(exact.stderr, rel=0.2)
    assert misses(fit, **{name: exact.process._parameters()[name] for name in exact.stderr}) < 0.1


@pytest.mark.long
def test_near_alpha_one_the_noise_comes_back_in_s0():
    series = observed(fl.OrnsteinUhlenbeck(fl.Stable(1, 0.5, parameterization="S0")), 0.1, 10_000)[0]
    fit = fl.fit_process(fl.OrnsteinUhlenbeck(fl.Stable(1.5)), series, 0.1)
    assert fit.process.noise.parameterization == "S0"
    assert misses(fit, alpha=1, beta=0.5, rate=1, mean=0) < 3.5


def test_the_papers_geometric_model_from_several_tracks():
    tracks = observed(
        fl.GeometricLevy(fl.Stable(1.3, scale=0.2), drift=0.1, volatility=0.2, x0=50), 0.004, 1000, 20
    )
    fit = fl.fit_process(fl.GeometricLevy(fl.Stable(1.7)), tracks, 0.004, fixed=["beta"])
    assert misses(fit, alpha=1.3, scale=0.2, drift=0.1, volatility=0.2) < 3.5
    assert fit.stderr["volatility"] < 0.01
    assert (fit.n, fit.stderr["beta"]) == (20_000, 0)
    assert fit.goodness_of_fit(tracks, 0.004).p_value > 0.01
    assert pickle.loads(pickle.dumps(fit)) == fit


@pytest.mark.long
def test_noise_that_depends_on_the_state_and_a_drift_on_the_time():
    def model(noise, args):
        return fl.SDE(
            noise,
            lambda x, t, p: p[1] * math.sin(t) - p[0] * x,
            jump=lambda x, t, p: math.exp(p[2] * math.tanh(x)),
            args=(args,),
        )

    series = observed(model(fl.Stable(1.7, 0.4, scale=0.5), [1, 2, 0.5]), 0.02, 20_000)[0]
    fit = fl.fit_process(model(fl.Stable(1.5), [3, 0, 0]), series, 0.02)
    assert misses(fit, alpha=1.7, beta=0.4, scale=0.5, **{"arg0[0]": 1, "arg0[1]": 2, "arg0[2]": 0.5}) < 3.5


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the steps do not have the fitted law, so the model is wrong")
def test_tempered_noise_at_uneven_times_and_a_stable_fit_that_is_rejected():
    series = observed(fl.OrnsteinUhlenbeck(fl.TemperedStable(1.2, 0.3, 1.0)), 0.05, 30_000)[0]
    seen = np.flatnonzero(np.random.default_rng(1).random(series.size) < 0.4)
    data = {"series": series[seen], "times": 0.05 * seen}
    fit = fl.fit_process(fl.OrnsteinUhlenbeck(fl.TemperedStable(1.5, 0, 3.0), rate=3), **data)
    assert misses(fit, alpha=1.2, beta=0.3, tempering=1, scale=1, rate=1, mean=0) < 3.5
    assert fit.goodness_of_fit(**data).p_value > 0.01
    assert fl.fit_process(fl.OrnsteinUhlenbeck(fl.Stable(1.5)), **data).goodness_of_fit(**data).p_value < 1e-3


@pytest.mark.long
def test_a_vector_with_noise_on_each_component():
    def turning(x, t, a, w):
        return w * x[1] - a * x[0], -w * x[0] - x[1] ** 3

    series = observed(
        fl.SDE(fl.Stable([1.5, 1.8], scale=[0.5, 0.3]), turning, args=(1.0, 2.0)), 0.01, 20_000
    )[0]
    fit = fl.fit_process(fl.SDE(fl.Stable([1.2, 1.2], scale=[1, 1]), turning, args=(3.0, 0.7)), series, 0.01)
    assert misses(fit, alpha_0=1.5, alpha_1=1.8, scale_0=0.5, scale_1=0.3, arg0=1, arg1=2) < 3.5
    assert fit.residuals.shape == (20_000, 2)
    assert fit.goodness_of_fit(series, 0.01).p_value > 0.01


@pytest.mark.long
def test_a_start_in_the_wrong_units_and_a_long_pause():
    series, unit = observed(WELL, 0.01, 8000)[0], 100
    series[1000:7000] = np.nan
    right = fl.fit_process(FAR_OFF, series, 0.01)
    assert fl.fit_process(WELL, unit * series, 0.01).loglik == pytest.approx(
        right.loglik - right.n * math.log(unit), abs=0.05
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("dt", "level", "unit"), [(60, 0, 1), (86_400, 0, 1e-3), (0.1, 1e7, 1), (0.1, 0, 1e3)]
)
@pytest.mark.parametrize("noise", [fl.Stable(1.7), fl.TemperedStable(1.2)])
def test_the_built_in_models_need_no_start_in_the_datas_units(noise, dt, level, unit):
    series = observed(ou := fl.OrnsteinUhlenbeck(noise), 0.1, 3000)[0]
    right, found = (
        fl.fit_process(ou, *data, fixed=["beta"]) for data in [(series, 0.1), (level + unit * series, dt)]
    )
    assert found.loglik == pytest.approx(right.loglik - right.n * math.log(unit), abs=0.05)


@pytest.mark.filterwarnings("ignore:the data do not determine beta")
@pytest.mark.parametrize("noise", [fl.Stable(2, loc=100), fl.Stable(1.7, loc=2)])
def test_a_trend_that_levy_motion_cannot_take_up_gets_a_warning(noise):
    with pytest.warns(RuntimeWarning, match="a trend is taken for skew"):
        fl.fit_process(
            fl.LevyMotion(fl.Stable(1.5)),
            observed(fl.LevyMotion(noise), 0.01 if noise.alpha == 2 else 0.1, 3000)[0],
            1,
        )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the data do not determine")
@pytest.mark.parametrize("seed", [1, 2, 6])
def test_alpha_beside_a_large_brownian_part_has_an_honest_error(seed):
    series = observed(fl.GeometricLevy(fl.Stable(1.5, scale=0.1), 0.1, 0.3), 0.004, 3000, seed=seed)[0]
    assert (
        misses(fl.fit_process(fl.GeometricLevy(fl.Stable(1.5)), series, 0.004, fixed="beta"), alpha=1.5) < 3.5
    )


def test_parameters_that_the_data_do_not_determine_are_named():
    start = fl.SDE(
        fl.Stable(1.5),
        lambda x, t, a, b, c: -a * x + c * (x > 1e9),
        jump=lambda x, t, a, b, c: b,
        args=(2.0, 2.0, 1.0),
    )
    with pytest.warns(
        RuntimeWarning, match="arg1, which only acts together with scale; or arg2, which has no effect"
    ):
        fit = fl.fit_process(start, observed(fl.OrnsteinUhlenbeck(fl.Stable(1.5)), 0.05, 5000)[0], 0.05)
    assert [name for name, error in fit.stderr.items() if error == math.inf] == ["scale", "arg1", "arg2"]
    assert misses(fit, arg0=1) < 3.5


@given(st.floats(-1e4, 1e4), st.floats(1e-3, 3), st.floats(0.5, 2))
def test_the_flow_of_a_cubic_and_its_noise(x, h, alpha):
    steps = Transitions(np.array([x, 1.0, -1.0]), np.zeros(3), np.full(3, h), np.zeros(3), np.zeros(3, int))
    flow = Follower(WELL, steps).flow(WELL._parameters() | {"arg0": 0.0, "alpha": alpha})
    power = integrate.quad(lambda s: ((1 + 2 * x * x * s) / (1 + 2 * x * x * h)) ** (1.5 * alpha), 0, h)[0]
    assert flow.end[0, 0] == pytest.approx(x / math.sqrt(1 + 2 * x * x * h), rel=1e-4)
    assert flow.power[0, 0] == pytest.approx(power, rel=0.03)


@settings(max_examples=10)
@given(st.floats(-8, 8))
def test_cauchy_jumps_beside_a_brownian_part_have_voigts_density(ratio):
    jump = 1 / math.hypot(1, math.exp(ratio) / math.sqrt(2))
    exact = special.voigt_profile(step_law.points(256), jump * math.exp(ratio), jump)
    assert step_law.log_density(step_law.Shape(1.0, 0.0, None, ratio), 256) == pytest.approx(
        np.log(exact), abs=3e-4
    )


SERIES = np.random.default_rng(1).normal(size=200).cumsum()


@pytest.mark.parametrize(
    ("process", "series", "options", "reason"),
    [
        (WELL, SERIES[:10], {}, "too few points"),
        (WELL, np.ones(100), {}, "constant"),
        (WELL, np.arange(100.0), {}, "ties|no noise"),
        (WELL, SERIES, {"fixed": ["gamma"]}, "a name in fixed"),
        (WELL, SERIES, {"fixed": ["alpha", "beta", "scale", "arg0", "arg1"]}, "from 1 to 64 free"),
        (fl.SDE(fl.Stable(1.5), lambda x, t: -math.sqrt(x)), SERIES, {}, "cannot be evaluated.* at x = "),
        (fl.GeometricLevy(fl.Stable(1.5)), np.r_[0, SERIES], {}, "has no noise.* at x = 0"),
        (fl.LevyMotion(fl.Stable([1.5, 1.5])), SERIES, {}, r"shape \(n_times, 2\)"),
        (fl.LevyMotion(fl.FractionalStable(1.5, 0.3)), SERIES, {}, "see scaling"),
        (fl.SDE(fl.Stable(1.5), boundary=fl.Box(-99, 99)), SERIES, {}, "boundary"),
        (fl.SDE(fl.Stable([1.5]), jump=[[0], [1]]), np.c_[SERIES, SERIES], {}, "noise of its own"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(process, series, options, reason):
    with pytest.raises(ValueError, match=reason):
        fl.fit_process(process, series, **options)
