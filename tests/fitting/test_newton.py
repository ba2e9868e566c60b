"""The optimiser, on quadratics whose maxima are known."""

import numpy as np
import pytest

from fastlevy.fitting import newton

PRECISION, TOP = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([3.0, -1.0])


class Quadratic(newton.Objective):
    free, bounds = np.ones(2, bool), (np.full(2, -10.0), np.full(2, 10.0))
    longest_step, step_lengths = np.ones(2), (np.array([1.0]), np.array([0.3, 0.1]))
    tolerance, most_steps = 1e-12, 20

    def __init__(self, **settings):
        vars(self).update(settings)

    def values(self, thetas):
        return -np.einsum("ni,ij,nj->n", thetas - TOP, PRECISION, thetas - TOP) / 2

    def expand(self, theta, is_newton):
        hessians = [-PRECISION] * is_newton + [-4 * np.eye(2)]
        return self.values(theta[None])[0], PRECISION @ (TOP - theta), hessians

    def unidentified(self, theta):
        return np.zeros(2, bool)


@pytest.mark.parametrize("scoring_first", [False, True])
def test_the_maximum_and_its_covariance_are_exact(scoring_first):
    end = newton.maximise(Quadratic(), np.zeros(2), scoring_first=scoring_first)
    np.testing.assert_allclose(end.theta, TOP)
    np.testing.assert_allclose(end.covariance, np.linalg.inv(PRECISION))
    assert end.gain <= Quadratic.tolerance


@pytest.mark.parametrize(
    ("settings", "start", "variance"),
    [({"free": np.array([False, True])}, 2, 0), ({"bounds": (np.full(2, -2.0), np.full(2, 2.0))}, 0, np.nan)],
)
def test_a_fixed_parameter_or_a_bound_gives_the_conditional_maximum(settings, start, variance):
    end = newton.maximise(Quadratic(**settings), np.array([start, 0.0]))
    np.testing.assert_allclose(end.theta, [2, -2 / 3])
    np.testing.assert_allclose(end.covariance.diagonal(), [variance, 1 / 3])


def test_a_search_that_runs_out_of_steps_says_so():
    end = newton.maximise(Quadratic(most_steps=1), np.zeros(2))
    np.testing.assert_allclose(end.theta, TOP / 3)
    assert (end.loglik, end.gain, end.last_rise) == pytest.approx((-10 / 3, 7.5, 7.5 - 10 / 3))
