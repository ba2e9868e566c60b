import itertools
import math

import numba
import numpy as np
import pytest
from scipy import integrate

import fastlevy as fl
from fastlevy.laws.fractional import sampling, weights
from tests.closed_forms import follows

RANGE = list(itertools.product([0.8, 1.0, 1.3, 1.7, 2.0], [0.1, 0.3, 0.5, 0.7, 0.9]))


def norm(alpha, hurst, coefficients):
    """Return the α-norm of Σ cₖ·(k − s)₊^d by quadrature, in the logarithm of the distance to each k."""
    d, last = hurst - 1 / alpha, len(coefficients) - 1

    def size(y, first):
        u = math.exp(y)
        terms = [c * np.expm1(d * np.log1p(k / u)) for k, c in enumerate(coefficients[first:])]
        return math.exp(alpha * hurst * y) * abs(sum(terms) + sum(coefficients[first:])) ** alpha

    def piece(first, end):
        edges = [y for y in (-600, -100, -20, -5, -2, 0, 2, 5, 20, 100, 300) if y <= end]
        return sum(integrate.quad(size, a, b, (first,), limit=200)[0] for a, b in itertools.pairwise(edges))

    return (piece(0, 300 if last == 1 else 20) + sum(piece(k, 0) for k in range(1, last + 1))) ** (1 / alpha)


@numba.njit
def _remembered(d, strength, ages):
    total = np.full(ages.size, weights.at_zero(d, strength))
    for k in range(weights.N_RATES):
        factor = weights.with_slower_rates(d) if k == weights.N_RATES - 1 else 1.0
        total += factor * weights.amplitude(d, strength, k) * np.expm1(-weights.rate(k) * ages)
    return total


@numba.njit
def _past():
    ages, masses = np.empty(weights.MOST_FAR), np.empty(weights.MOST_FAR)
    count = weights.far_impulses(weights.OLDEST, ages, masses)
    return ages[:count], masses[:count]


def scheme_scale(alpha, hurst, coefficients, start, lag):
    """Return the scale of Σ cₖ·X(start + k·lag), from the weight that each impulse has in it."""
    own = sampling.constants_of(np.array([[alpha], [hurst], [1.0], [0.0]]))[0]
    d, end = hurst - 1 / alpha, start + lag * (len(coefficients) - 1)
    ages, masses = _past()
    steps = np.r_[
        np.tile(np.arange(end + 1), 2), np.zeros(ages.size + 1)
    ]  # at whose ends they have their ages
    near, sizes = (np.repeat(own[row : row + 2], end + 1) for row in (weights.AGE, weights.WEIGHT))
    sizes = np.r_[sizes, np.r_[masses, weights.OLDEST / (alpha * (1 - hurst))] ** (1 / alpha)]
    ages, total = np.r_[near, ages, weights.OLDEST], 0.0
    for k, c in enumerate(coefficients):
        since = start + k * lag - steps
        kernel = _remembered(d, own[weights.STRENGTH], ages + since.clip(min=0)) * (since >= 0)
        total += c * np.where((since == 0) & (ages < 1), ages**d, kernel)
    return own[weights.SCALE] * (np.abs(sizes * total) ** alpha).sum() ** (1 / alpha)


@pytest.mark.long
@pytest.mark.parametrize(("alpha", "hurst"), RANGE)
def test_the_weights_give_every_difference_its_scale(alpha, hurst):
    for coefficients in ([-1, 1], [1, -2, 1]):
        unit = norm(alpha, hurst, coefficients) / norm(alpha, hurst, [-1, 1])
        for start, lag in itertools.product([0, 1, 50], [1, 2, 7, 300, 5000]):
            found = scheme_scale(alpha, hurst, coefficients, start, lag)
            assert found == pytest.approx(unit * lag**hurst, rel=0.01)


@pytest.mark.parametrize(("alpha", "hurst"), [(0.8, 0.1), (0.8, 0.9), (1.5, 0.85), (1.5, 0.2), (2.0, 0.3)])
def test_paths_have_the_law_from_the_first_step_on(alpha, hurst):
    motion = fl.LevyMotion(fl.FractionalStable(alpha, hurst))
    x = fl.simulate(motion, t_end=32, n_steps=32, n_paths=100_000, rng=1).paths
    bend = norm(alpha, hurst, [1, -2, 1]) / norm(alpha, hurst, [-1, 1])
    assert follows(x[:, 1], alpha, 0)
    assert follows(x[:, 32] - x[:, 31], alpha, 0)
    assert follows(x[:, 32], alpha, 0, 32**hurst)
    assert not follows(x[:, 32], alpha, 0, 1.08 * 32**hurst)
    assert follows(x[:, 2] - 2 * x[:, 1], alpha, 0, bend)
    assert follows(x[:, 32] - 2 * x[:, 16], alpha, 0, bend * 16**hurst)


def test_fractional_brownian_motion_has_its_covariance_at_any_times():
    times = np.array([0.01, 0.3, 0.35, 2.0, 40.0])
    motion = fl.LevyMotion(fl.FractionalStable(2, 0.8, scale=math.sqrt(0.5)))
    x = fl.simulate(motion, times=times, n_paths=100_000, rng=1).paths[:, -5:]
    powers = times**1.6
    exact = (powers[:, None] + powers - np.abs(times[:, None] - times) ** 1.6) / 2
    assert np.abs((x.T @ x / len(x) - exact) / np.sqrt(np.outer(powers, powers))).max() < 0.02


@pytest.mark.long
@pytest.mark.parametrize("hurst", [0.25, 0.75])
@pytest.mark.parametrize("as_sde", [False, True])
def test_the_fractional_ou_process_settles_at_its_variance(hurst, as_sde):
    noise = fl.FractionalStable(2, hurst, scale=math.sqrt(0.5))
    process = fl.SDE(noise, lambda x, t: -2 * x) if as_sde else fl.OrnsteinUhlenbeck(noise, rate=2)
    ends = fl.simulate(process, t_end=8, save_every=1024, n_paths=20_000, rng=1).paths[:, -1]
    assert ends.var() == pytest.approx(hurst * math.gamma(2 * hurst) / 4**hurst, rel=0.04)


def test_a_short_pulse_is_seen_under_memory():
    pushed = fl.SDE(
        fl.FractionalStable(2, 0.7, scale=0.01),
        lambda x, t: 1e4 * math.exp(-math.pi * (1e4 * (t - 0.3)) ** 2),
    )
    assert fl.simulate(pushed, rng=1).paths[0, -1] == pytest.approx(1, rel=0.05)


def test_components_are_independent_with_their_own_exponents():
    x = fl.simulate(
        fl.LevyMotion(fl.FractionalStable(2, [0.2, 0.8])), t_end=9, n_steps=4, n_paths=40_000, rng=1
    )
    assert np.cov(x.paths[:, -1].T) / (2 * 9 ** np.add.outer([0.2, 0.8], [0.2, 0.8])) == pytest.approx(
        np.eye(2), abs=0.03
    )


@pytest.mark.parametrize("noise", [fl.FractionalStable(0.5, 0.5), fl.FractionalStable(1.5, 0.99)])
def test_it_warns_beyond_the_range_that_is_known_to_be_right(noise):
    with pytest.warns(RuntimeWarning, match="right to 1%"):
        fl.simulate(fl.LevyMotion(noise), n_steps=4)


def test_what_has_no_meaning_under_memory_is_refused():
    noise = fl.FractionalStable(1.5, 0.8)
    for call, reason in [
        (lambda: fl.simulate(fl.LevyMotion(noise), scheme="jump"), "no independent jumps"),
        (
            lambda: fl.first_passage(fl.LevyMotion(noise), upper=1, monitor="continuous"),
            "no independent jumps",
        ),
        (lambda: fl.GeometricLevy(noise), "memory"),
        (lambda: fl.RandomWalk(noise), "has memory"),
        (lambda: fl.FractionalStable(1.5, 1), "hurst must be in"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
