"""Saving at chosen times, and starting at another time than 0."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastlevy as fl
from fastlevy.engine.timetable import Timetable

NOISE, STILL = fl.Stable(1.5, 0.5), fl.Stable(2, scale=0)
DECADES = np.geomspace(1e-4, 1e6, 21)
WELL = fl.SDE(NOISE, drift=lambda x, t: x - x**3 + np.sin(t), diffusion=0.5)
MODELS = {
    "ou": (fl.OrnsteinUhlenbeck(NOISE, 2, 1), {}),
    "isotropic": (fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, dim=2), mean=[1, 2]), {}),
    "coupled": (fl.OrnsteinUhlenbeck(fl.Stable(2, scale=[1, 2]), [[1, -1], [2, 1]]), {}),
    "tempered": (fl.LevyMotion(fl.TemperedStable(1.5, tempering=1)), {}),
    "by path": (fl.OrnsteinUhlenbeck(NOISE), {"per_path": {"rate": np.arange(40.0)}}),
    "split": (WELL, {}),
    "jump": (WELL, {"scheme": "jump"}),
}


@pytest.mark.parametrize("name", MODELS)
def test_even_times_give_the_bits_of_the_even_grid(name):
    process, options = MODELS[name]
    options = options | {"n_paths": 40, "rng": 1}
    timed = fl.simulate(process, times=np.arange(1, 9) / 8, dt=1 / 32, **options)
    every = timed.n_steps // 8
    assert every == (1 if timed.scheme == "exact" else 4)
    assert np.array_equal(timed, fl.simulate(process, n_steps=8 * every, save_every=every, **options))


def test_ten_decades_take_a_step_each_and_have_the_law_of_each_time():
    ensemble = fl.simulate(fl.LevyMotion(NOISE), times=DECADES, n_paths=4000, rng=1)
    assert ensemble.times.tolist() == [0, *DECADES]
    assert (ensemble.n_steps, ensemble.t_end) == (21, 1e6)
    fits = [
        stats.kstest(x / t ** (2 / 3), NOISE.cdf).pvalue
        for x, t in zip(ensemble.paths.T[1:], DECADES, strict=True)
    ]
    assert min(fits) > 1e-3
    assert stats.kstest(ensemble[:, -1] / DECADES[-2] ** (2 / 3), NOISE.cdf).pvalue < 1e-9
    assert fl.self_similarity(ensemble, rng=1).hurst == pytest.approx(2 / 3, abs=0.01)


def test_many_uneven_times_are_the_same_path_alone_together_and_with_values_by_path():
    times, ou = np.random.default_rng(1).exponential(size=1100).cumsum(), fl.OrnsteinUhlenbeck(NOISE, 0.5)
    together = fl.simulate(ou, times=times, n_paths=35, rng=1)
    assert np.array_equal(fl.simulate(ou, times=times, first_path=34, rng=1)[0], together[34])
    assert np.array_equal(fl.simulate(ou, times=times, per_path={"rate": [0.5, 1]}, rng=1)[0], together[0])


@pytest.mark.long
def test_by_default_the_earliest_times_get_steps_short_enough_for_them():
    """The integral of Brownian motion has the variance 2t³/3. One Euler step gives it none."""
    process = fl.SDE(fl.Stable(2, scale=[0, 1]), drift=lambda x, t: (x[1], 0.0))
    times = np.geomspace(1e-5, 1e3, 5)
    run = {"times": times, "n_paths": 4000, "rng": 1, "scheme": "euler"}
    np.testing.assert_allclose(fl.simulate(process, **run)[:, 1:, 0].var(axis=0), 2 * times**3 / 3, rtol=0.1)
    assert fl.simulate(process, dt=1.0, **run)[:, 1, 0].var() == 0


@given(st.lists(st.floats(1e-6, 1e3), min_size=1, max_size=8, unique=True), st.floats(1e-3, 10))
def test_no_step_is_longer_than_dt_and_none_could_be_spared(times, dt):
    timetable = Timetable(np.r_[0, sorted(times)], ((max(times), dt),))
    counts = np.diff(timetable.steps)
    assert (timetable.step_sizes <= dt * (1 + 1e-9)).all()
    assert (np.diff(timetable.times) > (counts - 1) * dt).all()


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["euler", "split", "jump"])
@pytest.mark.parametrize("n_paths", [1, 3])
def test_the_functions_see_the_time_on_the_users_clock(scheme, n_paths):
    clock = fl.SDE(STILL, drift=lambda x, t: 2 * t, x0=25)
    run = {"t_start": -5, "scheme": scheme, "n_paths": n_paths, "dt": 1e-3}
    for ensemble in (fl.simulate(clock, t_end=-3, **run), fl.simulate(clock, times=[-4.9, 0, 0.3], **run)):
        assert ensemble.times[0] == ensemble.t_start == -5
        np.testing.assert_allclose(ensemble[-1], ensemble.times**2, atol=6e-3)


@pytest.mark.long
@pytest.mark.parametrize("monitor", ["grid", "continuous"])
def test_exits_are_on_that_clock_and_their_rate_counts_from_the_start(monitor):
    run = {"distance": lambda x, t: 7.5 - t - x, "t_start": 7, "monitor": monitor, "n_paths": 2}
    exits = fl.first_passage(fl.LevyMotion(STILL), **run)
    assert (exits.t_end, exits.mean(), exits.rate()) == pytest.approx((8, 7.5, 2), abs=1e-3)


def test_a_model_that_is_undefined_at_time_0_can_start_later_with_its_step_chosen():
    ageing = fl.SDE(fl.Stable(2, scale=[0, 0]), drift=lambda x, t: x / t, x0=(0, 1))
    assert fl.simulate(ageing, t_start=1, t_end=3)[0, -1] == pytest.approx([0, 3], rel=1e-4)
    with pytest.raises(ValueError, match="gives NaN at x0"):
        fl.simulate(ageing)


@pytest.mark.long
def test_a_pulse_after_a_late_start_is_seen_by_the_default_step():
    dosed = fl.SDE(STILL, drift=lambda x, t: 200.0 * (1100.03 < t < 1100.035))
    assert fl.simulate(dosed, t_start=1100, t_end=1110)[0, -1] == pytest.approx(1, abs=0.05)


@pytest.mark.long
def test_an_error_that_is_lost_in_the_noise_of_the_last_trial_is_not_taken_for_none():
    singular = fl.SDE(fl.Stable(2), jump=lambda x, t: t**-0.25)
    with pytest.warns(RuntimeWarning, match="still off by"):
        fl.simulate(singular, t_start=1e-12, times=[1e-3, 1e-2], rng=1)


def test_exits_at_chosen_times_are_a_scan_of_those_paths():
    run = {"times": [0.1, 0.25, 1, 4], "dt": 0.02, "n_paths": 200, "rng": 1}
    ensemble, exits = fl.simulate(WELL, **run), fl.first_passage(WELL, upper=1, **run)
    first, left = (ensemble.paths >= 1).argmax(axis=1), (ensemble.paths >= 1).any(axis=1)
    assert 20 < left.sum() < 180
    assert np.array_equal(exits.time, np.where(left, ensemble.times[first], np.nan), equal_nan=True)
    assert np.array_equal(exits.last, ensemble[np.arange(200), np.where(left, first, -1)])


def test_times_may_begin_with_the_start():
    assert fl.simulate(fl.LevyMotion(NOISE), times=[2, 3], t_start=2).times.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, 3, 3]}, r"times must rise, but times\[2\]"),
        ({"times": [1, np.nan]}, "times must be finite"),
        ({"times": []}, "times must be a list"),
        ({"times": [[1, 2]]}, "times must be a list"),
        ({"times": [0]}, "times must lie after the start"),
        ({"times": [1, 2], "t_start": 1.5}, "times must lie after the start"),
        ({"times": [1], "n_steps": 4}, "times says what is saved"),
        ({"times": [1], "save_every": 4}, "times says what is saved"),
        ({"times": [1], "t_end": 4}, "leave out t_end"),
        ({"times": [1e9], "dt": 1e-9}, "the times take"),
        ({"t_start": 2, "t_end": 1}, "t_end must lie after the start"),
        ({"t_start": np.inf}, "t_start must be finite"),
        ({"t_start": 1e15, "t_end": 1e15 + 1}, "too short to divide"),
    ],
)
def test_bad_times_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fl.simulate(WELL, **options)


def test_what_looks_at_every_moment_refuses_times():
    with pytest.raises(ValueError, match="takes t_end and not times"):
        fl.first_jumps(WELL, times=[1])
