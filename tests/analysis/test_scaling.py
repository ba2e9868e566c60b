import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastlevy as fl


def paths(process, n=4096, n_paths=1, t_end=None):
    return fl.simulate(process, t_end=t_end or n - 1, n_steps=n - 1, n_paths=n_paths, rng=1).paths


def fractional(alpha, hurst):
    return fl.LevyMotion(fl.FractionalStable(alpha, hurst))


PATH = paths(fractional(1.5, 0.8), 20_000)[0]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:no one exponent holds")
@pytest.mark.parametrize(("alpha", "hurst"), [(1, 0.3), (1, 0.9), (1.5, 0.85), (2, 0.2)])
def test_bias_spread_coverage_and_level_on_4096_points(alpha, hurst):
    found = [fl.scaling(path) for path in paths(fractional(alpha, hurst), n_paths=200)]
    estimates = np.array([each.hurst for each in found])
    assert abs(estimates.mean() - hurst) < 0.02
    assert estimates.std() < 0.035
    assert 0.9 <= np.mean([low < hurst < high for low, high in (each.interval for each in found)]) <= 0.99
    assert np.mean([each.p_value < 0.05 for each in found]) < 0.1
    assert np.mean([each.memory for each in found]) == pytest.approx(hurst - 1 / alpha, abs=0.02)


@settings(max_examples=10)
@given(st.floats(-1e3, 1e3), st.floats(-10, 10), st.floats(-30, 30))
def test_a_level_a_straight_trend_and_the_units_change_nothing(level, slope, digits):
    moved = (PATH[:2000] + level + slope * np.arange(2000)) * 10**digits
    assert fl.scaling(moved, dt=7).hurst == pytest.approx(fl.scaling(PATH[:2000]).hurst, abs=1e-6)


def test_tracks_with_gaps():
    tracks = paths(fractional(1.5, 0.3), 500, 40) + 1e3 * np.arange(40)[:, None]
    tracks[np.random.default_rng(1).random(tracks.shape) < 0.2] = np.nan
    found = fl.scaling([track[: 300 + 5 * k] for k, track in enumerate(tracks)], dt=0.5)
    assert (found.hurst, found.alpha, found.lags[0]) == pytest.approx((0.3, 1.5, 0.5), abs=0.05)


@pytest.mark.parametrize("size", [0.1, 0.5, 1, 3, 10, 30])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, size: np.round(x / size) * size,
        lambda x, size: np.log(np.round(x / size) * size + 1e6),
        lambda x, size: x + np.random.default_rng(1).normal(scale=size, size=x.size),
        lambda x, size: x + 100 * size * np.sin(np.arange(x.size) / 300),
        lambda x, size: x + size * (np.arange(x.size) / 30) ** 2,
    ],
    ids=["rounded", "logarithms of rounded", "measured", "seasonal", "bent"],
)
def test_spoilt_data_are_right_or_get_a_warning(spoil, size):
    with warnings.catch_warnings(record=True, action="always") as heard:
        found = fl.scaling(spoil(PATH, size))
    assert heard or abs(found.hurst - 0.8) < 0.02 + np.ptp(found.interval) / 2


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        (np.diff(paths(fl.LevyMotion(fl.Stable(1.5)))[0]), "increments passed instead of levels"),
        (np.diff(PATH), "increments"),
        (PATH + np.random.default_rng(1).normal(size=PATH.size), "errors of measurement"),
        (
            (fl.Stable(2).rvs(9000, rng=1) * np.exp(np.sin(np.arange(9000) / 200))).cumsum(),
            "clustered volatility",
        ),
    ],
)
def test_the_cause_is_named(series, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        fl.scaling(series)


@pytest.mark.filterwarnings("ignore:no one exponent holds")
@pytest.mark.parametrize(
    "process",
    [fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=0.1), fl.LevyMotion(fl.TemperedStable(0.8, tempering=0.05))],
)
def test_a_crossover_is_rejected(process):
    assert np.mean([fl.scaling(path).p_value < 0.05 for path in paths(process, n_paths=30)]) >= 0.9


@pytest.mark.parametrize(
    ("series", "options", "reason"),
    [
        (PATH[:100], {}, "too few points"),
        (np.ones(500), {}, "constant"),
        (np.arange(500.0), {}, "no noise"),
        (PATH, {"lags": [1, 2]}, "3 to 16 lags"),
        (PATH, {"lags": [0.5, 1, 2]}, "whole numbers of steps"),
        (PATH, {"lags": [1, 2, 15_000]}, "lags of up to"),
    ],
)
def test_what_has_no_exponent_is_refused(series, options, reason):
    with pytest.raises(ValueError, match=reason):
        fl.scaling(series, **options)
