"""Keeping a function of the state, and arrays among the arguments that differ by path."""

import pickle
import tracemalloc

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine import stepper

NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE)


def coupled(x, t, frequencies, strength):
    sines, cosines = np.sin(x), np.cos(x)
    return frequencies + strength * (sines.mean() * cosines - cosines.mean() * sines)


def order(x, t, frequencies, strength):
    return np.hypot(np.cos(x).mean(), np.sin(x).mean())


def oscillators(n):
    return fl.SDE(fl.Stable(1.5, scale=np.full(n, 0.1)), drift=coupled, args=(np.linspace(-1, 1, n), 2))


@pytest.mark.parametrize(
    "options", [{"n_steps": 300, "n_paths": 9000}, {"times": [0.5, 2, 9], "t_start": 0.25}]
)
def test_a_scalar_gives_a_number_or_a_few(options):
    plain = fl.simulate(OU, rng=1, **options)
    x, t = np.broadcast_arrays(plain.paths, plain.times)
    assert np.array_equal(fl.simulate(OU, observe=lambda x, t: x > t, rng=1, **options), x > t)
    both = fl.simulate(OU, observe=lambda x, t: (x * x, t, 1), rng=1, dtype="float32", **options)
    assert np.array_equal(both, np.stack([x * x, t, x**0], axis=-1).astype("float32"))
    assert pickle.loads(pickle.dumps(both)) == both


@pytest.mark.long
@pytest.mark.parametrize("n", [3, 40])
def test_a_vectors_observable_gets_each_paths_own_arguments_and_may_change_x(n):
    def scaled(x, t, frequencies, strength):
        x *= strength
        return (x + frequencies)[1:]

    own = {"arg0": np.random.default_rng(1).normal(size=(5, n)), "arg1": np.arange(5.0)}
    run = {"per_path": own, "n_steps": 20, "rng": 1}
    expected = fl.simulate(oscillators(n), **run).paths * own["arg1"][:, None, None] + own["arg0"][:, None]
    assert np.array_equal(fl.simulate(oscillators(n), observe=scaled, **run), expected[..., 1:])


@pytest.mark.long
def test_the_order_parameter_takes_the_memory_of_a_scalar_and_the_run_can_go_on():
    run = {"dt": 2**-7, "rng": 1, "scheme": "euler"}
    first = fl.simulate(oscillators(40), observe=order, t_end=1, **run)
    tracemalloc.start()
    second = fl.simulate(oscillators(40), observe=order, after=first, t_end=1024)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole = fl.simulate(oscillators(40), t_end=1024, **run).paths
    assert peak < whole.nbytes / 2
    np.testing.assert_allclose(second, np.abs(np.exp(1j * whole[:, 128:]).mean(axis=2)), rtol=1e-12)


@pytest.mark.parametrize("save_every", [1, 7, 350_000])
def test_spare_threads_observe_a_single_long_path(monkeypatch, save_every):
    monkeypatch.setattr(stepper, "thread_count", lambda: 2)
    run = {"n_steps": 700_000, "save_every": save_every, "rng": 1}
    plain = fl.simulate(OU, **run)
    assert np.array_equal(fl.simulate(OU, observe=lambda x, t: x + t, **run), plain.paths + plain.times)


def test_a_bounded_observable_has_all_its_moments_and_one_beyond_float32_is_told_of():
    assert fl.simulate(OU, observe=lambda x, t: np.cos(x), n_paths=500, n_steps=4, rng=1).moment(2).max() == 1
    with pytest.warns(RuntimeWarning, match="1 of 1 paths overflowed"):
        fl.simulate(OU, observe=lambda x, t: 1e39 * t, dtype="float32")


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        (3, "observe must be a function"),
        (lambda x: x, "must take x, t"),
        (lambda x, t: 1j * x, "must always return real numbers"),
        (lambda x, t: np.ones((2, 2)), "a number or a row"),
        (lambda x, t: np.ones(1 + (t > 0)), "another shape"),
    ],
)
def test_a_bad_observable_is_named(observe, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.simulate(OU, observe=observe)


def test_exits_have_nothing_to_observe():
    with pytest.raises(TypeError, match="'observe', since it keeps no paths"):
        fl.first_passage(OU, upper=1, observe=lambda x, t: x)


@pytest.mark.long
@pytest.mark.parametrize("options", [{"n_steps": 16}, {"n_steps": 16, "scheme": "jump"}, {}])
def test_each_path_is_the_run_of_its_own_arrays(options):
    def drift(x, t, table, matrix):
        return table[1] - table[0] * x + matrix[1, 0] * np.cos(t)

    tables, matrices = np.random.default_rng(1).random((35, 3)), np.arange(210.0).reshape(35, 2, 3) / 200
    process = fl.SDE(NOISE, drift=drift, args=(tables[0], matrices[0]))
    together = fl.simulate(process, per_path={"arg0": tables, "arg1": matrices}, rng=1, **options)
    assert np.array_equal(together.parameters["arg1"], matrices)
    for k in (0, 17, 34):
        alone = fl.SDE(NOISE, drift=drift, args=(tables[k], matrices[k]))
        assert np.array_equal(fl.simulate(alone, first_path=k, rng=1, **options)[0], together[k])


@pytest.mark.long
@pytest.mark.parametrize("monitor", ["grid", "continuous"])
def test_a_distance_gets_them_too(monitor):
    process = fl.SDE(fl.Stable(2, scale=0), drift=1.0, args=(np.zeros(2),))
    run = {"per_path": {"arg0": [[0, 0.25], [0, 0.5]]}, "monitor": monitor}
    exits = fl.first_passage(process, distance=lambda x, t, ends: ends[1] - x, **run)
    assert exits.time == pytest.approx([0.25, 0.5], abs=2e-3)


def test_arrays_of_another_shape_and_sweeps_over_one_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"per_path\['arg0'\] must have the shape \(2, 3\)"):
        fl.simulate(oscillators(3), per_path={"arg0": [1, 2]})
    with pytest.raises(ValueError, match="arg0 is an array, so it cannot be swept"):
        fl.sweep(tmp_path / "a.h5", oscillators(3), grid={"arg0": [1, 2]})
