"""The keywords that every running function shares."""

import dataclasses
import inspect

import numpy as np
import pytest

import fastlevy as fl

pytestmark = pytest.mark.filterwarnings("ignore:steps of .* probably miss")

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5))
PLANE = fl.OrnsteinUhlenbeck(fl.Stable([1.5, 0.8], scale=[1, 0.5]))
ROUND = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, 2), rate=[[1, -2], [2, 1]])
N = 70
RANDOM = np.random.default_rng(0)
ALPHAS, SIZES = np.r_[1, 2, RANDOM.uniform(0.6, 2, N - 2)], RANDOM.uniform(0.5, 2, (N, 2))


@pytest.mark.parametrize("name", ["simulate", "generate", "sweep", "first_passage", "first_jumps"])
def test_help_shows_them_and_a_wrong_one_is_refused(name):
    function = getattr(fl, name)
    assert inspect.signature(function).parameters["n_steps"].default == 1024
    assert all(f"\n{keyword} : " in function.__doc__ for keyword in ("t_end", "dt", "per_path"))
    with pytest.raises(TypeError, match=f"{name}.* unexpected keyword argument 'steps'"):
        function(OU, steps=3)


@pytest.mark.parametrize(("t_end", "dt", "n_steps"), [(0.3, 0.1, 3), (0.07, 0.01, 7), (1, 0.3, 4), (1, 5, 1)])
def test_dt_gives_the_count_of_steps_and_is_never_exceeded(t_end, dt, n_steps):
    assert fl.simulate(OU, t_end=t_end, dt=dt, rng=1) == fl.simulate(OU, t_end=t_end, n_steps=n_steps, rng=1)


def test_with_dt_a_longer_horizon_only_adds_exits():
    short, long = (fl.first_passage(OU, upper=1, t_end=t, dt=0.01, n_paths=300, rng=1) for t in (2, 50))
    np.testing.assert_allclose(short.time, np.where(long.time <= 2, long.time, np.nan), rtol=1e-14)


@pytest.mark.parametrize("scheme", ["exact", "jump"])
def test_a_path_with_its_own_values_is_that_path_run_alone(scheme):
    run, own = (
        {"n_steps": 100, "rng": 1, "scheme": scheme},
        {"alpha": ALPHAS, "rate": SIZES[:, 0], "x0": SIZES[:, 1]},
    )
    together = fl.simulate(OU, per_path=own, **run)  # its second tile is drawn across the laws
    assert together.parameters.keys() == own.keys()
    for i in range(N):
        alone = fl.OrnsteinUhlenbeck(fl.Stable(ALPHAS[i], 0.5), SIZES[i, 0], x0=SIZES[i, 1])
        np.testing.assert_array_equal(together.paths[i], fl.simulate(alone, first_path=i, **run).paths[0])


def test_so_it_is_for_a_vector_by_row_by_component_or_for_all_components():
    run = {"n_steps": 100, "rng": 1}
    plane = fl.simulate(PLANE, n_paths=N, per_path={"alpha_1": ALPHAS, "rate": SIZES, "x0": ALPHAS}, **run)
    round_ = fl.simulate(
        ROUND, n_paths=N, per_path={"alpha": ALPHAS, "scale": SIZES[:, 0], "mean": SIZES}, **run
    )
    for i in range(N):
        alone = fl.OrnsteinUhlenbeck(fl.Stable([1.5, ALPHAS[i]], scale=[1, 0.5]), SIZES[i], x0=ALPHAS[i])
        np.testing.assert_array_equal(plane.paths[i], fl.simulate(alone, first_path=i, **run).paths[0])
        alone = dataclasses.replace(ROUND, noise=fl.IsotropicStable(ALPHAS[i], 2, SIZES[i, 0]), mean=SIZES[i])
        np.testing.assert_array_equal(round_.paths[i], fl.simulate(alone, first_path=i, **run).paths[0])


@pytest.mark.parametrize("monitor", ["grid", "continuous"])
def test_and_for_its_barriers(monitor):
    run, upper = {"t_end": 3, "rng": 1, "monitor": monitor, "lower": -1}, np.r_[np.inf, SIZES[1:, 0]]
    together = fl.first_passage(OU, n_paths=N, per_path={"alpha": ALPHAS, "upper": upper}, **run)
    for i in range(0, N, 5):
        alone = fl.first_passage(
            fl.OrnsteinUhlenbeck(fl.Stable(ALPHAS[i], 0.5)), upper=upper[i], first_path=i, **run
        )
        np.testing.assert_array_equal([together.time[i], together.value[i]], [alone.time[0], alone.value[0]])


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (OU, {"dt": 0.1, "n_steps": 1024}, "either n_steps or dt"),
        (OU, {"dt": 1e-20}, "the limit is"),
        (OU, {"dt": 0}, "dt must be"),
        (OU, {"per_path": [1]}, "must map"),
        (OU, {"per_path": {"upper": [1]}}, "must be one of 'alpha'"),
        (OU, {"per_path": {"alpha": [1, 2]}, "n_paths": 1}, "each of the n_paths=1"),
        (OU, {"per_path": {"alpha": [3]}}, "alpha must be in"),
        (OU, {"per_path": {"rate": [np.nan]}}, "NaN"),
        (OU._with("x0", [1]), {"per_path": {"x0": [1]}}, "given twice"),
        (PLANE, {"per_path": {"scale": [1]}}, "differs between the components.*'scale_0'"),
        (PLANE, {"per_path": {"scale_2": [1]}}, "must be one of"),
        (PLANE, {"per_path": {"scale_1": [-1]}}, "scale must be"),
    ],
)
def test_bad_input_is_named(process, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.simulate(process, **options)
