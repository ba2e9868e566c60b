"""A short run that reuses the plan of an earlier one gives what it would have given by itself."""

import math
import pickle

import numba
import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine import repeats, simulation

RUN = {"n_steps": 40, "t_end": 0.5, "n_paths": 3}
PULL = 1.0


def well(x, t, depth):
    return depth * x - x**3


def tabled(x, t, rates):
    return -rates[rates.size - 1] * x


def swing(x, t, rate):
    return x[1], -rate * x[0]


MODELS = {
    "args and start": lambda a: fl.SDE(fl.Stable(1.5), well, args=(a,), x0=a),
    "noise": lambda a: fl.SDE(fl.Stable(a, 0.5, scale=a, loc=a), well, args=(1.0,)),
    "another noise": lambda a: fl.SDE(fl.TemperedStable(0.5, tempering=a), well, args=(1.0,)),
    "an array of another length": lambda a: fl.SDE(fl.Stable(1.5), tabled, args=(np.arange(10 * a),)),
    "constants": lambda a: fl.SDE(fl.Stable(1.5), drift=a, diffusion=a, jump=-a),
    "a vector": lambda a: fl.SDE(fl.Stable([a, 1.5]), swing, args=(a,), x0=[a, 0] if a > 1 else 2.0),
}


@pytest.fixture(autouse=True)
def in_full(monkeypatch):
    """List the runs that are checked and planned in full."""
    runs, make_run = [], simulation.make_run
    monkeypatch.setattr(repeats, "kept", {})
    monkeypatch.setattr(simulation, "make_run", lambda *given: runs.append(given) or make_run(*given))
    return runs


def alone(process, **options):
    return fl.simulate(process, progress=lambda done, total: None, **options)


@pytest.mark.parametrize("name", MODELS)
def test_other_numbers_give_the_ensemble_of_a_run_in_full(name, in_full):
    values = dict(enumerate([1.25, 0.5, 1.0, 2.0, 1.25]))
    made = [fl.simulate(MODELS[name](a), rng=seed, scheme="euler", **RUN) for seed, a in values.items()]
    assert len(in_full) == 1
    for seed, a in values.items():
        wanted = alone(MODELS[name](a), rng=seed, scheme="euler", **RUN)
        assert made[seed] == wanted == pickle.loads(pickle.dumps(made[seed]))
        assert made[seed]._stream_version == wanted._stream_version


def test_stiff_steps_and_many_tasks_repeat_too(in_full):
    options = {"n_steps": 400, "t_end": 10, "n_paths": 200, "first_path": 5, "save_every": 4}
    _, second = (fl.simulate(MODELS["args and start"](a), rng=2**70, **options) for a in (1.0, 2.0))
    assert len(in_full) == 1
    assert second == alone(MODELS["args and start"](2.0), rng=2**70, **options)


def test_a_changed_global_or_closure_is_noticed(monkeypatch):
    @numba.njit
    def helper(x):
        return PULL

    def end(drift):
        return fl.simulate(fl.SDE(fl.Stable(2.0, scale=0), drift), n_steps=1, scheme="euler").paths[0, -1]

    for pull in (0.0, -0.0):  # which are equal, but not the same
        monkeypatch.setitem(globals(), "PULL", pull)
        assert end(lambda x, t: math.copysign(1, PULL)) == math.copysign(1, pull)
        assert end(lambda x, t: math.copysign(1, pull)) == math.copysign(1, pull)  # noqa: B023
        assert end(lambda x, t: math.copysign(1, helper(x))) == math.copysign(1, pull)


def test_warnings_are_not_lost_and_a_generator_is_advanced_once():
    model, generator, twin = MODELS["args and start"], np.random.default_rng(1), np.random.default_rng(1)
    options = {"n_steps": 400, "t_end": 4}
    fl.simulate(model(1.0), **options)
    with pytest.warns(RuntimeWarning, match="changes too fast"):
        stiff = fl.simulate(model(-1e4), rng=generator, **options)
    assert stiff.seed == fl.simulate(model(1.0), rng=twin, **options).seed
    assert generator.random() == twin.random()
    fl.simulate(model(1.0), scheme="euler", rng=1, **RUN)
    with pytest.warns(RuntimeWarning, match="3 of 3 paths overflowed"):
        fl.simulate(model(1e3), scheme="euler", rng=1, **RUN)
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="state first"):
            fl.SDE(fl.Stable(1.5), lambda t, x: -x)


def test_refusals_are_not_lost():
    def root(x, t):
        return math.sqrt(x[0]), 0.0

    fl.simulate(model := MODELS["args and start"](1.0), n_steps=8)
    with pytest.raises(TypeError, match="n_steps must be an integer"):
        fl.simulate(model, n_steps=8.0)
    with pytest.raises(ValueError, match="rng must be at least 0"):
        fl.simulate(model, n_steps=8, rng=-1)
    still = fl.Stable([2.0, 2.0], scale=0)
    fl.simulate(fl.SDE(still, root, x0=1.0), n_steps=8, scheme="euler")
    with pytest.raises(ValueError, match="gives NaN at x0"):
        fl.simulate(fl.SDE(still, root, x0=-1.0), n_steps=8, scheme="euler")


def test_a_step_that_is_chosen_is_chosen_for_each_model():
    mild, steep = (fl.simulate(MODELS["args and start"](a), t_end=10, rng=1).n_steps for a in (-1.0, -300.0))
    assert mild < steep
