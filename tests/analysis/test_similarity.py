import numpy as np
import pytest

import fastlevy as fl
from fastlevy.storage.reading.lazy_array import StoredPaths

RUN = {"n_paths": 2000, "n_steps": 256}


def results(process, count):
    return [fl.self_similarity(fl.simulate(process, **RUN, rng=seed), rng=1) for seed in range(count)]


@pytest.mark.long
@pytest.mark.parametrize(("alpha", "beta"), [(0.6, 0), (1, 0), (1.5, 0.7), (2, 0)])
def test_on_stable_motion_the_exponent_is_right_and_the_test_keeps_its_level(alpha, beta):
    found = results(fl.LevyMotion(fl.Stable(alpha, beta), x0=5), 200)
    assert max(abs(result.hurst - 1 / alpha) for result in found) < 0.03
    assert 0.02 <= np.mean([result.p_value < 0.05 for result in found]) <= 0.09
    assert np.mean([result.interval[0] < 1 / alpha < result.interval[1] for result in found]) >= 0.9


@pytest.mark.parametrize(
    "process",
    [
        *(fl.OrnsteinUhlenbeck(fl.Stable(alpha), rate=10) for alpha in (0.6, 1.5, 2)),
        fl.LevyMotion(fl.Stable(1, 1)),  # stable, but not strictly
        fl.LevyMotion(fl.Stable(1.5, loc=1)),
    ],
)
@pytest.mark.long
def test_what_is_not_self_similar_is_rejected(process):
    assert np.mean([result.p_value < 0.05 for result in results(process, 40)]) >= 0.95


def test_increments_need_not_be_stationary_nor_times_even():
    for times in (np.linspace(0, 1, 129), np.r_[0, np.geomspace(1e-3, 1, 12)]):
        steps = np.random.default_rng(1).normal(size=(3000, times.size - 1)) * np.sqrt(np.diff(times**0.6))
        result = fl.self_similarity(np.c_[np.zeros(3000), steps.cumsum(axis=1)], times=times, rng=1)
        assert result.hurst == pytest.approx(0.3, abs=0.02)
        assert result.p_value > 0.01


def test_increments_passed_as_paths_get_no_confident_exponent():
    with pytest.warns(RuntimeWarning, match="increments"):
        assert fl.self_similarity(fl.Stable(1.5).rvs((2000, 256), rng=1), rng=1).p_value == 0


def test_a_stored_ensemble_gives_the_same_from_a_few_columns(tmp_path, monkeypatch):
    process, run = fl.LevyMotion(fl.Stable(1.5)), {"n_paths": 500, "n_steps": 2000, "rng": 1}
    sizes, read = [], StoredPaths.__getitem__
    monkeypatch.setattr(
        StoredPaths, "__getitem__", lambda self, key: [part := read(self, key), sizes.append(part.size)][0]
    )
    with fl.open_ensemble(fl.generate(tmp_path / "a.h5", process, **run)) as ensemble:
        assert fl.self_similarity(ensemble, rng=1) == fl.self_similarity(fl.simulate(process, **run), rng=1)
    assert 0 < sum(sizes) < 500 * 100


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (np.ones((20, 50)), "at least 100 paths"),
        (np.ones(500), "at least 100 paths"),
        (np.ones((200, 50)), "have not moved"),
        (np.full((200, 50), np.nan), "NaN"),
    ],
)
def test_paths_that_cannot_serve_get_the_reason(paths, message):
    with pytest.raises(ValueError, match=message):
        fl.self_similarity(paths)


@pytest.mark.parametrize(("alpha", "n_paths", "n_steps"), [(1.5, 100, 3), (0.1, 2000, 256)])
@pytest.mark.long
def test_the_smallest_ensemble_and_a_tiny_alpha_are_measured(alpha, n_paths, n_steps):
    ensemble = fl.simulate(fl.LevyMotion(fl.Stable(alpha)), n_paths=n_paths, n_steps=n_steps, rng=1)
    result = fl.self_similarity(ensemble, rng=1)
    assert result.interval[0] < 1 / alpha < result.interval[1]
    assert result.p_value > 0.01


def vector(noise, **run):
    return fl.simulate(fl.LevyMotion(noise), **{"n_paths": 2000, "n_steps": 64, "rng": 1} | run)


@pytest.mark.parametrize("noise", [fl.IsotropicStable(1.25, 3), fl.Stable(1.25, scale=[0, 1, 100])])
def test_a_vector_is_measured_by_its_length_or_by_one_component(noise):
    ensemble = vector(noise)
    result = fl.self_similarity(ensemble, rng=1)
    assert (result.hurst, result.p_value > 0.01) == (pytest.approx(0.8, abs=0.02), True)
    turned = ensemble.paths @ np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    assert fl.self_similarity(turned, rng=1).hurst == pytest.approx(result.hurst, abs=1e-9)
    alone = fl.self_similarity(ensemble.paths[..., 1], times=ensemble.times, rng=1)
    assert fl.self_similarity(ensemble, component=1, rng=1) == alone != result


def test_components_of_different_alpha_get_no_silent_exponent_even_if_one_hides_the_other():
    ensemble = vector(fl.Stable([1.5, 1.9], scale=[1e-6, 1]))
    with pytest.raises(ValueError, match=r"differ in alpha.*choose a component"):
        fl.self_similarity(ensemble)
    with pytest.warns(RuntimeWarning, match=r"0\.5\d+ for component 1 and 0\.6\d+ for component 0"):
        assert fl.self_similarity(ensemble.paths, rng=1).p_value == 0
    assert fl.self_similarity(ensemble, component=0, rng=1).hurst == pytest.approx(1 / 1.5, abs=0.02)


def test_one_component_of_the_start_may_vary_and_of_nothing_else():
    noise, values = fl.Stable([1.5, 1.5]), np.linspace(1, 2, 2000)
    moved = fl.self_similarity(vector(noise, per_path={"x0_1": values}), rng=1)
    assert moved.hurst == pytest.approx(fl.self_similarity(vector(noise), rng=1).hurst)
    with pytest.raises(ValueError, match="differ in scale_1"):
        fl.self_similarity(vector(noise, per_path={"scale_1": values}))


@pytest.mark.parametrize(("shape", "message"), [((200, 9), "scalar"), ((200, 9, 2), "at most 1")])
def test_a_component_that_is_not_there_is_refused(shape, message):
    with pytest.raises(ValueError, match=message):
        fl.self_similarity(np.ones(shape), component=2)


@pytest.mark.long
def test_on_a_stable_vector_the_test_keeps_its_level(recwarn):
    found = results(fl.LevyMotion(fl.Stable(1.5, scale=[1, 2, 3])), 200)
    assert 0.02 <= np.mean([result.p_value < 0.05 for result in found]) <= 0.09
    assert np.mean([result.interval[0] < 1 / 1.5 < result.interval[1] for result in found]) >= 0.9
    assert len(recwarn) <= 2


def clamped(steps):
    walk = np.cumsum(steps, axis=1)
    return walk - np.minimum.accumulate(walk, axis=1)


@pytest.mark.parametrize("alpha", [1.2, 1.5, 2])
@pytest.mark.parametrize(
    "shape",
    [
        clamped,
        lambda steps: np.maximum(steps.cumsum(1), 0),
        lambda steps: np.maximum.accumulate(steps.cumsum(1), 1),
    ],
    ids=["clamped", "positive part", "running maximum"],
)
def test_paths_that_lie_on_a_wall_leave_the_exponent_as_it_is(shape, alpha):
    steps = fl.Stable(alpha).rvs((4000, 1025), rng=1)
    steps[:, 0] = 0
    # A walk lags its limit by most of a step, which adds up to 0.02 to its own exponent over these times.
    assert fl.self_similarity(shape(steps), rng=1).hurst == pytest.approx(1 / alpha + 0.01, abs=0.025)
