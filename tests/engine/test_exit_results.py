"""What `StoppingTimes` holds beside the times: the last states, the parameters and the sides."""

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl

BROWNIAN = fl.LevyMotion(fl.Stable(2))
CONTINUOUS = {"monitor": "continuous", "rng": 1}


def test_the_survivors_between_absorbing_walls_have_the_density_of_a_cosine():
    exits = fl.first_passage(BROWNIAN, lower=-1, upper=1, t_end=0.75, n_paths=30_000, **CONTINUOUS)
    survivors = exits.last[exits.censored]
    assert stats.kstest(survivors, lambda x: (1 + np.sin(np.pi * x / 2)) / 2).pvalue > 0.01
    assert stats.kstest(survivors, stats.triang(0.5, -1, 2).cdf).pvalue < 0.01
    assert np.array_equal(exits.last[~exits.censored], exits.value[~exits.censored])


def test_a_subset_by_a_parameter_keeps_its_censoring():
    exits = fl.first_passage(BROWNIAN, lower=-1, per_path={"upper": [1, 9] * 3000}, t_end=8, **CONTINUOUS)
    near, far = (exits[exits.parameters["upper"] == side] for side in (1, 9))
    assert near.mean() == pytest.approx(0.5, abs=3 * near.mean_stderr())
    assert near == exits[::2]
    assert np.array_equal(far.last, exits.last[1::2])
    assert set(far.parameters["upper"]) == {9}
    with pytest.warns(RuntimeWarning, match="of 3,000 paths had not stopped"):
        assert np.isnan(far.mean())
    assert exits[-2].time == near.time[-1]
    with pytest.raises(ValueError, match="has chosen no path"):
        exits[:0].rate()


@pytest.mark.long
@pytest.mark.parametrize(
    "distance",
    [lambda x, t: min(x - (3 * t - 1), 3 * t + 1 - x), lambda x, t: np.sqrt(1 - (x - 3 * t) ** 2) - 0.1],
)
def test_a_moving_barrier_tells_the_side_even_of_a_path_that_it_overtakes(distance):
    exits = fl.first_passage(
        fl.LevyMotion(fl.Stable(1.5)), distance=distance, n_paths=500, t_end=0.4, **CONTINUOUS
    )
    assert np.array_equal(exits.side, np.nan_to_num(np.sign(exits.value - 3 * exits.time)))
    assert ((exits.side < 0) & (exits.value > 0)).any()
    assert np.array_equal(exits.component, np.where(exits.censored, -1, 0))
