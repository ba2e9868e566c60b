import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastlevy.engine.accuracy.distance import distances

NORMAL = np.random.default_rng(0).normal(size=(2000, 33, 1))


def largest(coarse, fine):
    return np.abs(distances(coarse, fine)[0]).max()


def test_a_shift_of_a_normal_law_is_measured_in_standard_deviations():
    assert largest(5 * (NORMAL + 0.02), 5 * NORMAL) == pytest.approx(0.02, rel=0.35)


@pytest.mark.parametrize("law", ["normal", "standard_cauchy", "exponential", "uniform"])
@pytest.mark.parametrize("centre", [0, 1e4])
def test_a_stretch_counts_for_about_itself_or_twice_that_whatever_the_tail_and_the_centre(law, centre):
    x = getattr(np.random.default_rng(1), law)(size=NORMAL.shape)
    assert 0.75 < largest(centre + 1.02 * x, centre + x) / 0.02 < 2.5


def test_under_weak_noise_a_shift_is_a_share_of_the_swing_and_the_spread_still_counts():
    wave = 100 + np.cos(np.arange(33) * np.pi)[:, None]
    assert largest(wave + 0.03 + 1e-4 * NORMAL, wave + 1e-4 * NORMAL) == pytest.approx(0.03, rel=0.1)
    assert largest(wave + 1.1e-4 * NORMAL, wave + 1e-4 * NORMAL) > 0.1


def test_the_same_marginal_laws_with_another_memory_are_far_apart():
    slow = NORMAL.copy()
    for k in range(1, 33):
        slow[:, k] = 0.6 * slow[:, k - 1] + 0.8 * NORMAL[:, k]
    assert largest(slow, NORMAL) > 0.3


def test_the_standard_errors_are_those_of_independent_samples():
    draws = np.random.default_rng(2).standard_t(2, size=(40, 2, 400, 17, 1))
    scores = np.array([np.divide(*distances(*pair)) for pair in draws])
    assert scores.std() == pytest.approx(1, abs=0.07)


@given(st.floats(1e-30, 1e30), st.sampled_from([0.0, np.inf, -np.inf, np.nan]), st.integers(0, 64))
def test_a_sample_is_at_no_distance_from_itself_even_with_lost_paths(scale, value, n_lost):
    x = scale * NORMAL[:64]
    x[:n_lost, 5:] = value
    assert largest(x, x) == 0
