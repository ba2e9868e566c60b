import math

import numpy as np
import pytest

import fastlevy as fl

WELL = fl.SDE(fl.Stable(1.6, scale=0.5), lambda x, t: x - x**3)


def observed(process, h, n, n_paths=1):
    return fl.simulate(process, t_end=h * n, n_steps=10 * n, save_every=10, n_paths=n_paths, rng=1).paths


def central(series):
    return np.nanquantile(series, np.linspace(0.05, 0.95, 91))


def covers(band, truth):
    return np.mean((band[0] < truth) & (truth < band[1]))


def test_the_double_well_and_a_process_that_goes_on_like_it():
    series = observed(WELL, 0.01, 100_000)[0]
    found, x = fl.reconstruct(series, 0.01), central(series)
    assert np.sqrt(np.mean((found.drift(x) - (x - x**3)) ** 2)) < 0.1
    assert found.alpha == pytest.approx(1.6, abs=0.02)
    assert found.jump(x) == pytest.approx(0.5, rel=0.04)
    ours, truth = (observed(each, 1, 10, 4000)[:, -1] for each in (found.process, WELL))
    assert np.quantile(np.abs(ours), [0.25, 0.5, 0.9]) == pytest.approx(
        np.quantile(np.abs(truth), [0.25, 0.5, 0.9]), abs=0.06
    )


@pytest.mark.long
def test_the_bands_cover_and_are_not_idle():
    drifts, jumps, halves = [], [], []
    for series in observed(WELL, 0.01, 20_000, n_paths=30):
        found, x = fl.reconstruct(series, 0.01), central(series)
        drifts.append(covers(found.drift_band(x), x - x**3))
        jumps.append(covers(found.jump_band(x), 0.5))
        halves.append(covers(found.drift_band(x, level=0.5), x - x**3))
    assert min(np.mean(drifts), np.mean(jumps)) > 0.88
    assert np.mean(halves) < 0.7


def test_noise_that_grows_with_the_state_from_tracks_with_gaps():
    tracks = observed(
        fl.SDE(fl.Stable(1.7, scale=0.5), lambda x, t: -x, jump=lambda x, t: math.hypot(1, x)),
        0.01,
        20_000,
        5,
    )
    tracks[np.random.default_rng(1).random(tracks.shape) < 0.3] = np.nan
    found, x = fl.reconstruct(tracks, 0.01), central(tracks)
    assert found.jump(x) == pytest.approx(0.5 * np.hypot(1, x), rel=0.05)
    assert found.drift(x) == pytest.approx(-x, abs=0.15)


@pytest.mark.parametrize(
    "noise", [fl.Stable(0.7), fl.Stable(1, 0.5, parameterization="S0"), fl.Stable(1.3, -0.9), fl.Stable(2)]
)
def test_a_straight_drift_under_hard_laws(noise):
    series = observed(fl.OrnsteinUhlenbeck(noise), 0.1, 20_000)[0]
    found, x = fl.reconstruct(series, 0.1), central(series)
    assert found.drift(x) == pytest.approx(-x, abs=0.12)
    assert found.alpha == pytest.approx(noise.alpha, abs=0.03)


def test_it_says_where_the_data_are_too_thin():
    deep = fl.SDE(fl.Stable(1.2, scale=0.03), lambda x, t: x - x**3, x0=np.array([-1.0, 1.0]))
    found = fl.reconstruct(observed(deep, 0.02, 2000, 2), 0.02)
    assert found.is_thin([-1, 0, 1, 9]).tolist() == [False, True, False, True]
    assert found.drift_band(9.0) == (-math.inf, math.inf)
    with pytest.warns(RuntimeWarning, match="too thin at 1 of these states, first at 9"):
        found.drift([1, 9])


def test_long_gaps_get_a_warning():
    with pytest.warns(RuntimeWarning, match="gaps are too long"):
        fl.reconstruct(observed(WELL, 0.3, 20_000)[0], 0.3)


@pytest.mark.parametrize(
    ("series", "reason"),
    [
        (np.sin(np.arange(100)), "too few steps"),
        (np.ones(999), "constant"),
        (np.arange(999) % 2, "too few distinct"),
    ],
)
def test_data_that_say_too_little_are_refused(series, reason):
    with pytest.raises(ValueError, match=reason):
        fl.reconstruct(series)
