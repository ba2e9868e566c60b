"""The step that is chosen, and the check of one that is given."""

import dataclasses
import math
import re

import numba
import numpy as np
import pytest
from scipy import integrate, special

import fastlevy as fl
from fastlevy.engine.accuracy import convergence, pilots
from fastlevy.engine.options import make_run
from tests.closed_forms import happens, jump_rate
from tests.engine.accuracy.gallery import FREE, NONE, brownian, cubic, dosed, forced, spring

EULER = {"scheme": "euler", "t_end": 200}
OU = fl.OrnsteinUhlenbeck(brownian(1))  # Euler's variance is 1/(1 − h/2)
GROWTH = fl.GeometricLevy(fl.Stable(2, scale=0.001), 1, 0.2)


def well(noise, a1=1.0, **more):
    return fl.SDE(noise, cubic, args=(0.0, a1, -1.0), **more)


def test_more_steps_keep_the_shape_and_the_times_and_are_recorded():
    chosen = fl.simulate(OU, n_paths=5, rng=1, **EULER)
    plain = fl.simulate(OU, n_steps=1024, **EULER)
    assert chosen.shape == (5, 1025)
    assert chosen.times.tobytes() == plain.times.tobytes()
    assert chosen.n_steps == 1024 * chosen.save_every > 1024
    again = fl.simulate(OU, n_paths=5, rng=1, n_steps=chosen.n_steps, save_every=chosen.save_every, **EULER)
    assert again == chosen


@pytest.mark.parametrize("process", [fl.GeometricLevy(fl.Stable(1.5, 0.5)), well(fl.Stable(1.5))])
def test_a_run_within_the_aim_has_the_bits_of_1024_steps(process):
    assert fl.simulate(process, n_paths=3, rng=1) == fl.simulate(process, n_paths=3, rng=1, n_steps=1024)


def test_path_i_is_the_same_at_any_seed_count_thinning_or_threads():
    whole = fl.simulate(OU, n_paths=70, rng=1, **EULER)
    assert fl.simulate(OU, rng=2, **EULER).n_steps == whole.n_steps
    pilots._memo.cache_clear()
    n_threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        part = fl.simulate(OU, first_path=69, save_every=4, rng=1, **EULER)
    finally:
        numba.set_num_threads(n_threads)
    np.testing.assert_array_equal(part.paths, whole.paths[69:, ::4])


@pytest.mark.long
@pytest.mark.parametrize("tolerance", [0.1, 0.02, 0.004])
def test_the_step_meets_the_tolerance_and_is_not_far_shorter(tolerance):
    h = 200 / fl.simulate(OU, tolerance=tolerance, **EULER).n_steps
    assert tolerance / 8 < (1 - h / 2) ** -0.5 - 1 < tolerance


def test_an_equal_model_is_not_measured_again_and_another_one_is(monkeypatch):
    fl.simulate(well(fl.Stable(1.5), 1.25), t_end=3)
    monkeypatch.setattr(pilots.Pilot, "_compared", lambda *args: pytest.fail("measured"))
    fl.simulate(well(fl.Stable(1.5), 1.25), t_end=3, n_paths=7)
    fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.5)), t_end=1e6)
    fl.simulate(well(fl.Stable(1.5), 1.26), t_end=3, n_steps=1024, n_paths=500)
    for other in well(fl.Stable(1.5), 1.26), well(fl.Stable(1.6), 1.25), well(fl.Stable(1.5), 1.25, x0=1):
        with pytest.raises(pytest.fail.Exception):
            fl.simulate(other, t_end=3)


def test_values_by_path_and_sweeps_take_the_step_of_their_hardest_corner(tmp_path):
    hardest = fl.simulate(dataclasses.replace(OU, rate=4), **EULER).n_steps
    assert hardest > fl.simulate(OU, **EULER).n_steps
    assert fl.simulate(OU, per_path={"rate": [1, 4, 0.1]}, **EULER).n_steps == hardest
    path = fl.sweep(tmp_path / "a.h5", OU, grid={"x0": [0, 0]}, log_ranges={"rate": (0.1, 4)}, **EULER)
    with fl.open_ensemble(path) as stored:
        assert (stored.n_steps, stored.shape) == (hardest, (2, 1025))


def test_a_file_holds_the_chosen_step_and_a_resume_takes_the_files(tmp_path):
    path = fl.generate(tmp_path / "a.h5", GROWTH, t_end=20, n_paths=3, rng=1, save_every=2)
    with fl.open_ensemble(path) as stored:
        np.testing.assert_array_equal(stored, fl.simulate(GROWTH, t_end=20, n_paths=3, rng=1, save_every=2))
    fl.generate(path, GROWTH, t_end=20, n_paths=3, save_every=2, resume=True)
    path = fl.generate(tmp_path / "b.h5", OU, tolerance=0.1, **EULER)
    before = path.read_bytes()
    for more in {}, {"tolerance": 0.1}:
        assert fl.generate(path, OU, resume=True, **EULER, **more).read_bytes() == before
    for more in {"tolerance": 0.01}, {"n_steps": 512}, {"save_every": 4}:
        with pytest.raises(ValueError, match=r"(n_steps|save_every) is \d+ in the file"):
            fl.generate(path, OU, resume=True, **EULER, **more)


def test_exits_on_the_grid_are_still_a_scan_of_simulate():
    run = {"n_paths": 200, "rng": 1, **EULER}
    paths = fl.simulate(OU, **run)
    with pytest.warns(RuntimeWarning, match="steps of 0.195 probably miss"):
        exits = fl.first_passage(OU, upper=1, **run)
    assert exits.n_steps == paths.n_steps
    np.testing.assert_array_equal(exits.time, paths.times[(paths.paths >= 1).argmax(axis=1)])


def test_beyond_the_limit_it_warns_of_the_error_with_a_remedy_that_works():
    process, run = fl.GeometricLevy(NONE, 1, 0), {"t_end": 300, "scheme": "euler"}
    with pytest.warns(RuntimeWarning, match=r"262,144 steps .* off by about \d\d%.*Scheme 'jump'") as caught:
        short = fl.simulate(process, **run)
    assert short.paths[0, -1] / math.exp(300) < 0.9
    remedy = {name: int(n) for name, n in re.findall(r"(n_steps|save_every)=(\d+)", str(caught[0].message))}
    ensemble = fl.simulate(process, **run, **remedy)
    assert ensemble.shape == (1, 1025)
    assert ensemble.paths[0, -1] / math.exp(300) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "run", [{"n_paths": 10_000, "n_steps": 1000}, {"n_steps": 2**24, "save_every": 2**24}]
)
def test_a_large_run_takes_its_step_as_given_and_warns_of_more_than_a_tenth(run):
    with pytest.warns(RuntimeWarning, match=r"steps of 0.5 put the law of the paths off by about \d\d%"):
        assert fl.simulate(OU, scheme="euler", t_end=run["n_steps"] / 2, **run).n_steps == run["n_steps"]
    fl.simulate(OU, scheme="euler", t_end=run["n_steps"] / 20, **run)


def test_step_error_follows_the_closed_form_and_names_a_step_that_is_enough():
    errors = [fl.step_error(OU, dt=h, **EULER) for h in (0.2, 0.05)]
    for h, found in zip((0.2, 0.05), errors, strict=True):
        assert 1 < found.error / (1 / (1 - h / 2) - 1) < 2
        assert found.stderr < found.error / 3
        assert fl.step_error(OU, n_steps=found.n_steps, **EULER).error < 0.02
    assert errors[0].error / errors[1].error == pytest.approx(4, rel=0.35)
    assert fl.step_error(OU, t_end=200, dt=10) == fl.StepError(0, 0, 20, "exact")


@pytest.mark.parametrize("n_steps", [1, 2, 3, 257, 997])
def test_step_error_takes_any_count_of_steps(n_steps):
    found = fl.step_error(OU, scheme="euler", t_end=n_steps / 2, n_steps=n_steps)
    assert found.error > 0.1
    assert found.n_steps % n_steps == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "tolerance must be in"),
        ({"tolerance": "1%"}, "tolerance must be"),
        ({"tolerance": 0.01, "n_steps": 10}, "tolerance chooses the step"),
        ({"save_every": 3}, "save_every must divide n_steps=1024"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.simulate(OU, **options)


def test_step_error_refuses_more_steps_than_it_can_judge():
    with pytest.raises(ValueError, match="at most 16,777,216 steps"):
        fl.step_error(OU, scheme="euler", n_steps=2**30)


def test_a_trial_path_that_raises_leaves_a_warning_and_not_an_error():
    def drift(x, t):
        if x > 2:
            raise ValueError("too far")
        return -x

    with pytest.warns(RuntimeWarning, match="step is unknown, since a trial path raised ValueError"):
        assert fl.simulate(fl.SDE(brownian(1), drift), rng=1).n_steps == 1024


@pytest.mark.parametrize(
    "process", [fl.GeometricLevy(GROWTH.noise, 0.5, 1), fl.GeometricLevy(fl.Stable(1.8, 1))]
)
def test_a_geometric_path_with_no_jump_down_stays_positive(process):
    assert fl.simulate(process, t_end=100, n_paths=500, rng=1).paths.min() > 0
    assert fl.simulate(process, t_end=100, n_paths=500, rng=1, n_steps=1024).paths.min() < 0


def test_a_geometric_path_changes_sign_at_the_rate_of_its_jumps_below_minus_one():
    x = fl.simulate(fl.GeometricLevy(fl.Stable(1.9)), t_end=50, n_paths=2000, rng=1).paths
    assert happens((x[:, 1:] * x[:, :-1] < 0).ravel(), jump_rate(1.9, 1, 1) / 2 * 50 / 1024)
    assert np.log(np.abs(x[:, -1])).mean() == pytest.approx(-43.5, rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize(("width", "t_end"), [(0.1, 365), (0.01, 1000), (0.002, 100)])
def test_continuous_exits_see_short_pulses(width, t_end):
    process = fl.SDE(
        fl.Stable(1.5, scale=1e-3),
        lambda x, t, w: -0.1 * x + (1 / w if (t - 5) % 10 < w else 0),
        args=(width,),
    )
    exits = fl.first_passage(process, upper=1.2, monitor="continuous", t_end=t_end, n_paths=50, rng=1)
    assert exits.quantile(0.5) == pytest.approx(15 + 0.84 * width, abs=0.1 * width)


@pytest.mark.long
def test_step_error_sees_pulses_that_two_close_steps_both_miss():
    assert fl.step_error(fl.SDE(FREE, dosed), t_end=365, n_steps=73).error > 0.5


@pytest.mark.long
def test_a_forcing_that_hardly_matters_costs_no_steps():
    process = fl.SDE(brownian(100), forced, args=(0.01, 3000.0))
    assert fl.simulate(process, t_end=10).n_steps == 1024


@pytest.mark.long
def test_a_drift_that_both_steps_follow_by_sub_steps_is_not_taken_on_trust():
    process = fl.SDE(brownian([0, 0]), spring, args=(1.0, 0.0, 0.0), x0=(1, 0))
    run = make_run(process, {"t_end": 20_000})
    assert convergence.estimate(pilots.Pilot(run, {}, 1024), 0.02, most_paths=16).error > 0.1


@pytest.mark.long
def test_chaos_and_two_wells_get_no_warning():
    def lorenz(x, t):
        return 10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]

    paths = fl.simulate(fl.SDE(brownian([0.1] * 3), lorenz, x0=(1, 1, 1)), t_end=100, n_paths=50, rng=1).paths
    assert paths[:, 300:, 2].mean() == pytest.approx(23.55, rel=0.02)
    assert fl.simulate(well(brownian(0.25)), t_end=500).n_steps <= 4096


def test_the_commands_choose_the_step_unless_one_is_typed(cli):
    line = "simulate ou --alpha 2 --scheme euler --t-end 200 --paths 2 --overwrite -o a.h5"
    chosen = fl.simulate(OU, **EULER).n_steps
    assert f"1,025 times, 16.4 kB, {chosen:,} steps" in cli(line)[1]
    assert "1,024 steps" in cli(line, "--steps", 1024)[1]
    assert f"{fl.simulate(OU, tolerance=0.1, **EULER).n_steps:,} steps" in cli(line, "--tolerance", 0.1)[1]


def ridge(x, t, height, width):
    return -x + height * x / width**2 * math.exp(-0.5 * (x / width) ** 2)


@pytest.mark.long
@pytest.mark.parametrize(("k", "t_end"), [(2 * math.pi, 300), (20, 30)])
def test_ripples_that_two_coarse_steps_both_pass_over_slow_the_diffusion(k, t_end):
    process = fl.SDE(brownian(1), lambda x, t, k: k * math.sin(k * x), args=(k,))
    steps = np.diff(fl.simulate(process, t_end=t_end, n_paths=600, save_every=32, rng=1).paths)
    assert steps.var() * 32 / (2 * t_end) == pytest.approx(special.i0(1) ** -2, rel=0.04)


@pytest.mark.long
def test_a_narrow_barrier_holds_paths_back_or_gets_a_warning():
    process = fl.SDE(brownian(1), ridge, args=(6, 0.05), x0=-1)
    x = np.linspace(-8, 1, 90_001)
    energy = x**2 / 2 + 6 * np.exp(-0.5 * (x / 0.05) ** 2)
    mean = integrate.trapezoid((np.exp(energy) * np.cumsum(np.exp(-energy)) * 1e-4)[x >= -1], dx=1e-4)
    run = {"upper": 1, "monitor": "continuous", "n_paths": 1000, "rng": 1}
    assert fl.first_passage(process, t_end=30, **run).rate() == pytest.approx(1 / mean, rel=0.12)
    with pytest.warns(RuntimeWarning, match=r"n_steps=\d+ with save_every"):
        fl.simulate(dataclasses.replace(process, args=(12, 0.003)), t_end=100)


@pytest.mark.long
@pytest.mark.parametrize("onset", [8.5, 8.88, 14])
def test_a_short_burst_of_noise_adds_its_own_variance(onset):
    process = fl.SDE(NONE, diffusion=lambda x, t, t0: 60**0.5 * (t0 <= t < t0 + 1 / 60), args=(onset,))
    n_steps = fl.simulate(process, t_end=24).n_steps
    times = np.arange(n_steps) * (24 / n_steps)
    assert np.sum((onset <= times) & (times < onset + 1 / 60)) * 24 / n_steps * 60 == pytest.approx(
        1, abs=0.04
    )


@pytest.mark.long
def test_values_by_path_whose_ends_are_easy_are_tried_between_them_too():
    process = fl.SDE(FREE, lambda x, t, t0: 100.0 * (t0 <= t < t0 + 0.01), args=(0.0,))
    ends = fl.simulate(process, t_end=10, per_path={"arg0": np.linspace(-1, 11, 12)}, rng=1).paths[1:-1, -1]
    np.testing.assert_allclose(ends, 1, atol=0.04)
