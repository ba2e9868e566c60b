"""Going on from an earlier run, and driving a run with given increments."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastlevy as fl

NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE)
WELL = fl.SDE(NOISE, drift=lambda x, t: x - x**3 + np.sin(t), diffusion=0.5)
PLANE = fl.SDE(fl.IsotropicStable(1.5, dim=2), drift=lambda x, t: (x[1], t - x[0]))


def joined(first, second):
    assert np.array_equal(second[:, 0], first[:, -1])
    return np.concatenate([first, second[:, 1:]], axis=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "options"),
    [
        (OU, {}),
        (OU, {"dtype": "float32"}),
        (WELL, {}),
        (WELL, {"scheme": "jump", "cutoff": 0.2}),
        (PLANE, {"first_path": 7}),
        (dataclasses.replace(WELL, resetting=fl.Resetting(3)), {}),
    ],
)
def test_a_run_in_three_parts_has_the_bits_of_an_unbroken_one(process, options):
    run, kept = {"dt": 2**-9, "n_paths": 35, "rng": 1, **options}, {"dtype": options.get("dtype", "float64")}
    first = fl.simulate(process, t_end=301 * 2**-9, **run)
    second = fl.simulate(process, after=pickle.loads(pickle.dumps(first)) if process is OU else first, **kept)
    third = fl.simulate(process, after=second, t_end=2, **kept)
    whole = fl.simulate(process, t_end=2, **run)
    assert np.array_equal(joined(joined(first, second), third), whole)
    assert third.times == pytest.approx(whole.times[602:], abs=1e-14)


@given(st.floats(1e-4, 0.01), st.integers(1, 300), st.integers(1, 300))
def test_the_step_is_held_through_the_rounding_of_the_times(dt, n_before, n_after):
    first = fl.simulate(WELL, t_end=dt * n_before, n_steps=n_before, rng=1)
    t_end = first.t_end / n_before * (n_before + n_after)
    second = fl.simulate(WELL, after=first, t_end=t_end, dt=dt)
    assert second._as_run().step_size == first._as_run().step_size
    assert second.n_steps == n_after


def test_a_single_long_path_and_chosen_times_go_on_alike():
    first = fl.simulate(WELL, n_steps=2**16, rng=1)
    assert np.array_equal(
        joined(first, fl.simulate(WELL, after=first)), fl.simulate(WELL, t_end=2, n_steps=2**17, rng=1)
    )
    run = {"dt": 0.03, "n_paths": 3, "rng": 1}
    first = fl.simulate(WELL, times=[0.1, 1], **run)
    second = fl.simulate(WELL, after=first, times=[1.5, 4], dt=0.03)
    assert np.array_equal(joined(first, second), fl.simulate(WELL, times=[0.1, 1, 1.5, 4], **run))


def test_values_by_path_go_on_unless_the_new_process_changes_them():
    run = {"per_path": {"rate": [1, 2], "alpha": [1.2, 1.8]}, "dt": 0.25, "rng": 1}
    first = fl.simulate(OU, **run)
    assert np.array_equal(joined(first, fl.simulate(OU, after=first)), fl.simulate(OU, t_end=2, **run))
    assert list(fl.simulate(dataclasses.replace(OU, rate=5), after=first).parameters) == ["alpha"]


def test_a_quench_relaxes_to_the_new_law_on_the_old_saved_times_with_a_step_of_its_own():
    hot = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(2)), t_end=10, n_steps=10, n_paths=20_000, rng=1)
    cold = fl.simulate(fl.SDE(fl.Stable(2, scale=0.5), drift=lambda x, t: -x), after=hot, scheme="euler")
    assert cold.times.tolist() == list(range(10, 21))
    assert cold.n_steps > 100
    np.testing.assert_allclose(cold.paths.var(axis=0), 0.25 + 0.75 * np.exp(-2.0 * np.arange(11)), rtol=0.06)


def test_the_step_stays_where_the_saving_does_not_fit_and_where_values_by_path_are_given_again():
    run = {"per_path": {"alpha": [1.2, 1.8]}}
    first = fl.simulate(WELL, dt=0.01, save_every=100, rng=1, **run)
    second = fl.simulate(WELL, after=first, t_end=2.5, **run)
    assert (second.n_steps, second.save_every) == (150, 75)
    assert np.array_equal(second[:, -1], fl.simulate(WELL, dt=0.01, t_end=2.5, rng=1, **run)[:, -1])
    assert not fl.simulate(WELL, after=first, per_path={}, n_steps=100).parameters


@pytest.mark.long
def test_a_step_that_is_taken_over_is_checked_against_a_drive_that_begins_later():
    driven = fl.SDE(fl.Stable(2), drift=lambda x, t: -0.01 * x + 5 * np.cos(2 * np.pi * t) * (t > 1000))
    first = fl.simulate(driven, t_end=1000, n_paths=20, rng=1)
    with pytest.warns(RuntimeWarning, match="put the law of the paths off.*give a tolerance"):
        fl.simulate(driven, after=first)
    assert fl.simulate(driven, after=first, tolerance=0.02).n_steps > 4 * first.n_steps


def test_another_seed_branches_off():
    first = fl.simulate(OU, n_paths=3, n_steps=4, rng=1)
    own, other = fl.simulate(OU, after=first), fl.simulate(OU, after=first, rng=2)
    assert (own[:, 1:] != other[:, 1:]).all()


def test_exits_start_from_the_settled_states():
    first = fl.simulate(OU, t_end=4, n_steps=4096, n_paths=300, rng=1)
    paths = fl.simulate(OU, after=first, t_end=5).paths
    exits = fl.first_passage(OU, after=first, upper=1, t_end=5)
    assert np.array_equal(exits.censored, (paths < 1).all(axis=1))
    for each in (exits, fl.first_passage(OU, after=first, upper=1, monitor="continuous")):
        assert np.array_equal(each.time == 4, first[:, -1] >= 1)


def test_one_long_step_is_not_taken_over_for_exits_in_silence():
    with pytest.warns(RuntimeWarning, match="steps of 10 probably miss"):
        fl.first_passage(OU, after=fl.simulate(OU, t_end=10, n_steps=1, rng=1), upper=1)


def test_the_exits_of_two_legs_do_not_share_their_noise():
    still = fl.LevyMotion(fl.Stable(1.5, scale=0))
    starts = [fl.simulate(still, n_steps=n, n_paths=500, rng=1) for n in (1000, 2000)]
    run = {"lower": -1, "upper": 1, "monitor": "continuous", "t_end": 50}
    a, b = (fl.first_passage(fl.LevyMotion(fl.Stable(1.0)), after=each, **run).time for each in starts)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.15
    assert a.mean() == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (PLANE, {}, "the state of after is a scalar, but that of the process is 2 components"),
        (OU, {"n_paths": 2}, "after has 3 paths"),
        (OU, {"t_end": 1}, "it is a time, not a span"),
        (OU, {"per_path": {"x0": [1, 2, 3]}}, "so x0 cannot vary"),
        (OU, {"t_start": 0}, "leave out t_start"),
        (OU, {"after": np.zeros(3)}, "after must be an Ensemble"),
    ],
)
def test_what_cannot_go_on_is_refused(process, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fl.simulate(process, **{"after": fl.simulate(OU, n_paths=3, n_steps=2)} | options)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "n_paths", "n_steps"), [(WELL, 40, 300), (WELL, 1, 70_001), (PLANE, 3, 50)]
)
def test_the_increments_of_a_seed_repeat_its_run(process, n_paths, n_steps):
    run = {"n_paths": n_paths, "n_steps": n_steps, "rng": 1}
    increments = np.diff(fl.simulate(fl.LevyMotion(process.noise), **run), axis=1)
    replayed = fl.simulate(process, increments=increments, rng=1)
    np.testing.assert_allclose(replayed, fl.simulate(process, **run), atol=1e-9)


def test_increments_are_summed_as_they_are_however_the_run_is_cut():
    steps, walk = np.random.default_rng(1).integers(-9, 9, (33_000, 6)), fl.LevyMotion(fl.Stable(1, loc=5))
    whole = fl.simulate(walk, increments=steps, dt=0.5)
    assert (whole.t_end, whole.seed) == (3, 0)
    assert np.array_equal(whole[:, 1:], steps.cumsum(axis=1))
    assert np.array_equal(fl.simulate(walk, increments=steps, times=[1, 2, 4, 8, 9, 20]), whole)
    first = fl.simulate(walk, increments=steps[:, :2], dt=0.5)
    second = fl.simulate(walk, increments=steps[:, 2:], after=first)
    assert second.t_end == 3
    assert np.array_equal(joined(first, second), whole)
    assert np.array_equal(
        fl.first_passage(walk, increments=steps, upper=9).censored, (whole[:] < 9).all(axis=1)
    )


def test_eulers_error_halves_with_the_step_on_the_same_noise():
    fine = np.diff(fl.simulate(fl.LevyMotion(fl.Stable(2)), n_paths=500, n_steps=4096, rng=1))
    noises = (fine.reshape(500, n, -1).sum(axis=2) for n in (4096, 32, 64))
    exact, coarse, finer = (fl.simulate(OU, increments=each, scheme="euler")[:, -1] for each in noises)
    assert np.abs(coarse - exact).mean() / np.abs(finer - exact).mean() == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (OU, {"increments": [1.0, 2.0]}, r"shape \(n_paths, n_steps\).*increments\[None\]"),
        (PLANE, {}, r"increments must have the shape \(n_paths, n_steps, 2\)"),
        (OU, {"increments": [[1, np.inf]]}, r"increments\[0, 1\] is inf"),
        (OU, {"n_paths": 3}, "increments has 2 paths"),
        (OU, {"n_steps": 3}, "increments has 4 steps"),
        (OU, {"scheme": "exact"}, "cannot take increments"),
        (OU, {"scheme": "jump"}, "when the jumps within a step came"),
        (OU, {"tolerance": 0.1}, "tolerance chooses the step"),
        (OU, {"per_path": {"alpha": [1, 2]}}, "its alpha cannot vary"),
        (fl.SDE(NOISE, resetting=fl.Resetting(1)), {}, "increments exclude resetting"),
    ],
)
def test_bad_increments_are_named(process, options, message):
    with pytest.raises(ValueError, match=message):
        fl.simulate(process, **{"increments": np.ones((2, 4))} | options)
