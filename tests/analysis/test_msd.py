import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastlevy as fl


@given(
    st.lists(st.integers(1, 1500), min_size=1, max_size=4),
    st.sampled_from([(), (1,), (3,)]),
    st.sampled_from([0.3, 2, 3]),
    st.booleans(),
)
def test_it_equals_a_plain_loop_on_ragged_tracks_with_gaps(lengths, shape, order, is_over_time):
    random, lags = np.random.default_rng(len(lengths)), [1, 7, 40]
    tracks = [random.normal(size=(length, *shape)).cumsum(axis=0) for length in [60, *lengths]]
    for track in tracks:
        track[random.random(track.shape) < 0.1] = np.nan
    found = fl.msd(tracks, 0.5, lags=lags, order=order, average="time" if is_over_time else "tracks")
    for k, lag in enumerate(lags):
        powers = []
        for track in (track.reshape(len(track), -1) for track in tracks):
            track = track[np.isfinite(track).all(axis=1).argmax() :]
            own = np.linalg.norm(track[lag:] - track[:-lag], axis=1)[: None if is_over_time else 1] ** order
            powers.append(own[~np.isnan(own)])
        means = [own.mean() if own.size else math.nan for own in [*powers, np.concatenate(powers)]]
        assert [*found.per_track[:, k], found.values[k]] == pytest.approx(means, rel=1e-12, nan_ok=True)
    assert found.lags.tolist() == [0.5, 3.5, 20]


@pytest.mark.long
def test_the_two_averages_differ_for_a_walk_that_ages():
    walk = fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.5, 0.01))
    tracks = fl.simulate(walk, t_end=1000, n_steps=1000, n_paths=4000, rng=1).paths
    over_tracks, over_time = (fl.msd(tracks, lags=[2, 32], average=how).values for how in ("tracks", "time"))
    assert over_tracks == pytest.approx(np.sqrt([200, 3200]) / math.gamma(1.5), rel=0.1)
    assert over_time[1] / over_time[0] == pytest.approx(16, rel=0.15)


def test_it_warns_when_a_few_jumps_carry_the_average():
    tracks = fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_paths=20, rng=1).paths
    with pytest.warns(RuntimeWarning, match="use scaling"):
        fl.msd(tracks)
    low = fl.msd(tracks, lags=[1, 64], order=0.5).values
    assert math.log(low[1] / low[0], 64) / 0.5 == pytest.approx(1 / 1.5, abs=0.04)


@pytest.mark.parametrize(
    ("tracks", "options", "reason"),
    [
        (np.arange(100.0).reshape(50, 2), {}, "looks like a table"),
        (np.arange(10.0), {"lags": 10}, "lags must be"),
        (np.arange(10.0), {"order": 0}, "order must be"),
        ([0, 1, math.inf], {}, "finite"),
    ],
)
def test_bad_input_is_refused(tracks, options, reason):
    with pytest.raises(ValueError, match=reason):
        fl.msd(tracks, **options)
