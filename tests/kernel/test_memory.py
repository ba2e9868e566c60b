"""A result is the caller's alone, whatever its size."""

import numpy as np
import pytest

import fastlevy as fl

N = 5_000_000


@pytest.mark.parametrize(
    "make",
    [
        lambda: fl.Stable(1.5).rvs(N, rng=1),
        lambda: fl.IsotropicStable(1.5, 2).rvs(N, rng=1, dtype="float32"),
        lambda: fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_paths=N // 1000, rng=1).paths,
    ],
)
def test_a_large_result_owns_its_data_and_can_be_resized(make):
    result = make()
    first = result.ravel()[:5].copy()
    assert result.flags.owndata
    result.resize(5, refcheck=False)
    np.testing.assert_array_equal(result, first)


def test_draws_in_an_exit_handler_leave_a_live_result_alone(python):
    script = f"""
import atexit

@atexit.register
def draw_again():
    fl.Stable(1.5).rvs({N}, rng=2)
    print((kept == copy).all())

import fastlevy as fl
kept = fl.Stable(1.5).rvs({N}, rng=1)
copy = kept.copy()
"""
    assert python(script).strip() == "True"
