"""What every model owes the engine, for those whose paths carry more than their states."""

import dataclasses
import pickle
import re

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastlevy as fl


def load(path):
    with fl.open_ensemble(path) as stored:
        return dataclasses.replace(stored, paths=stored.paths[...])


def cubic(x, t):
    return -(x**3)


MODELS = {
    "memory": (fl.OrnsteinUhlenbeck(fl.FractionalStable(1.5, 0.8), rate=0.3), "hurst", [0.3, 0.6]),
    "jumps": (fl.LevyMotion(fl.CompoundPoisson(2, fl.Radial(stats.gamma(2)))), "a", [1, 3]),
    "traps": (fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.7, 0.1)), "gamma", [0.4, 0.9]),
    "flights": (
        fl.RandomWalk(fl.Radial(stats.pareto(1.2)), stats.expon(scale=0.1), speed=9, boundary=fl.Box(-4, 4)),
        "speed",
        [2, 30],
    ),
    "clock": (fl.Subordinated(fl.LevyMotion(fl.Stable(1.5, scale=[1, 2])), 0.7), "gamma", [0.5, 0.9]),
    "clocked well": (fl.Subordinated(fl.SDE(fl.Stable(1.7), cubic, diffusion=0.2), 0.7), "beta", [0.1, 0.2]),
    "clocked memory": (
        fl.Subordinated(fl.LevyMotion(fl.FractionalStable(1.5, 0.3)), 0.7),
        "gamma",
        [0.5, 0.9],
    ),
    "clocked walk": (fl.Subordinated(fl.RandomWalk(stats.norm(), speed=4), 0.7), "gamma", [0.5, 0.9]),
}
RUN = {"t_end": 8, "n_steps": 8192, "save_every": 8, "n_paths": 40, "rng": 1}
each_model = pytest.mark.parametrize("name", MODELS)


@each_model
def test_a_path_depends_on_its_number_alone(name):
    process = MODELS[name][0]
    whole = fl.simulate(process, **RUN)
    assert np.array_equal(
        fl.simulate(process, **RUN | {"n_paths": 1, "first_path": 37}).paths, whole.paths[37:38]
    )
    assert np.array_equal(fl.simulate(process, **RUN | {"save_every": 1}).paths[:, ::8], whole.paths)
    assert pickle.loads(pickle.dumps(whole)) == whole


@each_model
def test_a_run_goes_on_with_the_bits_of_an_unbroken_one(name, tmp_path):
    process = MODELS[name][0]
    first = fl.generate(tmp_path / "first.h5", process, **RUN | {"t_end": 4, "n_steps": 4096})
    assert np.array_equal(
        fl.simulate(process, after=first).paths[:, 1:], fl.simulate(process, **RUN).paths[:, 513:]
    )


@each_model
def test_values_by_path_give_the_paths_of_each_value(name):
    process, parameter, values = MODELS[name]
    mixed = fl.simulate(process, per_path={parameter: values * 20}, **RUN).paths
    for k, value in enumerate(values):
        assert np.array_equal(mixed[k::2], fl.simulate(process._with(parameter, value), **RUN).paths[k::2])


@each_model
def test_a_sweep_is_stored_mended_and_read(name, tmp_path):
    process, parameter, values = MODELS[name]
    options = RUN | {"ranges": {parameter: values}, "n_steps": 1 << 16, "save_every": 1, "n_paths": 3}
    path = fl.sweep(tmp_path / "set.h5", process, **options)
    stored = load(path)
    labels = {parameter: stored.parameters[parameter]}
    del options["ranges"]
    assert np.array_equal(stored.paths, fl.simulate(process, per_path=labels, **options).paths)
    with h5py.File(path, "r+") as file:
        file["paths"][1, -5] = 7
    fl.sweep(path, process, ranges={parameter: values}, resume=True, **options)
    assert np.array_equal(load(path).paths, stored.paths)
    assert repr(stored.process) == repr(process) or process._has_functions


@pytest.mark.long
@each_model
def test_any_times_give_the_same_law(name):
    process, times = MODELS[name][0], np.geomspace(0.01, 2, 12)
    uneven = fl.simulate(process, times=times, n_paths=3000, rng=1).paths[:, -1]
    even = fl.simulate(process, t_end=2, n_steps=256, n_paths=3000, rng=2).paths[:, -1]
    assert np.min(stats.ks_2samp(uneven, even).pvalue) > 1e-3


@given(st.lists(st.integers(1, 4000), min_size=1, max_size=30, unique=True).map(sorted))
def test_a_walk_is_the_same_path_at_any_times(columns):
    walk = MODELS["flights"][0]
    even = fl.simulate(walk, t_end=40, n_steps=4000, n_paths=3, rng=1).paths
    uneven = fl.simulate(walk, times=np.array(columns) / 100, n_paths=3, rng=1).paths
    assert uneven[:, -len(columns) :] == pytest.approx(even[:, columns], abs=1e-9)


def test_a_changed_walk_sets_out_afresh_from_where_it_was():
    walk = MODELS["flights"][0]
    first = fl.simulate(walk, **RUN)
    with pytest.warns(RuntimeWarning, match="forget their past"):
        later = fl.simulate(walk, after=first, per_path={"speed": np.full(40, 0.5)}).paths
    assert np.array_equal(later[:, 0], first.paths[:, -1])
    assert np.linalg.norm(np.diff(later, axis=1), axis=2).max() == pytest.approx(0.5 / 128)


def test_a_memory_outlasts_a_change_on_which_it_does_not_depend():
    for before, after in [
        (
            fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.5)),
            {"steps": stats.norm(0, 2), "boundary": fl.Box(-1e3, 1e3)},
        ),
        (fl.LevyMotion(fl.FractionalStable(2, 0.8)), {"noise": fl.FractionalStable(2, 0.8, scale=2)}),
    ]:
        first = fl.simulate(before, **RUN)
        plain, changed = (
            fl.simulate(each, after=first).paths for each in (before, dataclasses.replace(before, **after))
        )
        assert np.diff(changed) == pytest.approx(2 * np.diff(plain), abs=1e-12)


@pytest.mark.parametrize("first", [{"t_end": 1}, {"times": [0.25, 0.5, 1]}])
@pytest.mark.parametrize("model", [fl.LevyMotion, fl.OrnsteinUhlenbeck])
def test_a_step_that_is_taken_over_is_not_too_short_for_the_memory(model, first):
    process = model(fl.FractionalStable(2, 0.3))
    before = fl.simulate(process, rng=1, **first)
    assert (
        np.diff(fl.simulate(process, after=before, t_end=2.3).times).min() >= before._as_run().shortest_step
    )


def test_a_mild_model_on_a_clock_has_the_same_steps_at_any_horizon():
    process, run = (
        fl.Subordinated(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=0.2), 0.6),
        {"dt": 0.125, "rng": 1},
    )
    later = fl.simulate(process, after=fl.simulate(process, t_end=16, **run))
    assert later.paths[0, -1] == fl.simulate(process, t_end=32, **run).paths[0, -1]


@each_model
def test_info_describes_it(name, cli):
    process, parameter, _ = MODELS[name]
    fl.generate("a.h5", process, n_steps=4)
    status, out, _ = cli("info a.h5")
    assert status == 0
    assert re.search(rf"\b{parameter}(=| +){process._parameters()[parameter]:g}", out)


def test_starts_by_path_under_a_clock_are_stored(tmp_path):
    process = fl.Subordinated(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=30, x0=np.arange(100.0)), 0.6)
    ensemble = fl.simulate(process, n_paths=100, n_steps=8, tolerance=0.01, rng=1)
    path = fl.generate(tmp_path / "a.h5", process, n_paths=100, n_steps=8, tolerance=0.01, rng=1)
    assert np.array_equal(load(path).paths, ensemble.paths)
    resumed = load(fl.generate(path, process, n_paths=100, n_steps=8, resume=True))
    assert (resumed.process, resumed._extras) == (process, ensemble._extras)


def test_a_law_without_a_name_cannot_be_stored(tmp_path):
    walk = fl.RandomWalk(stats.rv_discrete(values=([-1, 2], [0.5, 0.5])))
    with pytest.raises(TypeError, match="a file cannot describe"):
        fl.generate(tmp_path / "a.h5", walk)
    assert not list(tmp_path.iterdir())
