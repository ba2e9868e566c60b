"""Each scheme against the closed forms of its models."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastlevy as fl
from tests.closed_forms import SIGMAS, follows, happens, jump_rate, ou_law

SHAPES = [(0.6, 1), (0.8, -0.5), (1, 0), (1, 0.7), (1.3, -1), (1.7, 0.5), (2, 0)]


def final(process, n_steps=32, n_paths=200_000, rng=1, **options):
    return fl.simulate(
        process, n_steps=n_steps, save_every=n_steps, n_paths=n_paths, rng=rng, **options
    ).paths[:, -1]


@pytest.mark.parametrize("scheme", ["exact", "euler", "split", "jump"])
@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
@pytest.mark.long
def test_levy_motion_has_the_law_of_an_increment(alpha, beta, scheme):
    x = final(fl.LevyMotion(fl.Stable(alpha, beta, scale=3, loc=-1), x0=2), t_end=0.3, scheme=scheme)
    assert follows(x, alpha, beta, 3 * 0.3 ** (1 / alpha), 2 - 0.3)
    assert not follows(x, alpha, beta, 3 * 0.33 ** (1 / alpha), 2 - 0.3)


def test_at_alpha_one_an_increment_is_not_a_plain_rescaling():
    noise = fl.Stable(1, 0.7, scale=3)
    assert not follows(0.3 * noise.rvs(200_000, rng=1), 1, 0.7, 0.9)


@pytest.mark.parametrize(("scheme", "n_steps"), [("exact", 1), ("exact", 7), ("jump", 64), ("split", 64)])
@pytest.mark.parametrize("form", ["S1", "S0"])
@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
@pytest.mark.long
def test_ou_has_its_transition_law(alpha, beta, form, scheme, n_steps):
    noise = fl.Stable(alpha, beta, scale=0.5, loc=0.3).convert(form)
    x = final(fl.OrnsteinUhlenbeck(noise, rate=2, mean=1, x0=-3), n_steps, 100_000, scheme=scheme)
    assert follows(x, *ou_law(alpha, beta, 0.5, 0.3, 2, 1, -3, 1))
    assert not follows(x, *ou_law(alpha, beta, 0.5, 0.3, 2.2, 1, -3, 1))


@pytest.mark.parametrize("scheme", ["exact", "euler", "jump"])
@pytest.mark.parametrize("alpha", [1 - 1e-6, 1 - 1e-12, 1 + 1e-9])
def test_paths_in_s0_are_continuous_through_alpha_one(alpha, scheme):
    near, at = (
        final(
            fl.OrnsteinUhlenbeck(fl.Stable(a, 0.5, scale=2, parameterization="S0"), rate=3),
            n_paths=50,
            scheme=scheme,
        )
        for a in (alpha, 1)
    )
    np.testing.assert_allclose(near, at, rtol=1e-4, atol=1e-4)


def test_the_exact_step_holds_at_a_huge_rate():
    x = final(fl.OrnsteinUhlenbeck(fl.Stable(1, 1), rate=1e6, x0=5), n_steps=2)
    assert follows(x, *ou_law(1, 1, 1, 0, 1e6, 0, 5, 1))


@pytest.mark.long
@pytest.mark.parametrize(("scheme", "n_steps"), [("euler", 1024), ("jump", 32)])
@pytest.mark.parametrize("alpha", [0.7, 1, 1.5])
def test_geometric_motion_has_its_mean_logarithm_and_its_chance_of_a_negative_sign(alpha, scheme, n_steps):
    logs = np.log(
        np.abs(final(fl.GeometricLevy(fl.Stable(alpha, scale=0.8), 0.4, 0.5), n_steps, scheme=scheme))
    )
    expected = 0.4 - 0.5**2 / 2 + 0.8**alpha * special.gamma(alpha) * math.cos(math.pi * alpha / 2)
    assert abs(logs.mean() - expected) < SIGMAS * stats.sem(logs) < 0.5**2 / 4
    for beta in (-0.6, 0.4):
        x = final(
            fl.GeometricLevy(fl.Stable(alpha, beta, scale=0.8), 0.4, 0.5), n_steps, 100_000, scheme=scheme
        )
        chance = -math.expm1(-(1 - beta) * jump_rate(alpha, 0.8, 1)) / 2
        assert happens(x < 0, chance)
        assert not happens(x < 0, 1.15 * chance)


def test_without_jumps_the_jump_scheme_is_exact_for_geometric_brownian_motion():
    x = final(fl.GeometricLevy(fl.Stable(1.5, scale=0), drift=3, volatility=2), n_steps=1, scheme="jump")
    assert stats.kstest(np.log(x), stats.norm(1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("split", 2)])
def test_the_order_of_convergence_in_the_drift(scheme, order):
    process, steps = (
        fl.SDE(fl.Stable(1.5, scale=0), drift=lambda x, t: t - x**3, x0=1),
        [128, 256, 512, 1024],
    )
    exact = integrate.solve_ivp(lambda t, x: t - x**3, (0, 1), [1], rtol=1e-12, atol=1e-14).y[0, -1]
    errors = [abs(final(process, n, 1, scheme=scheme)[0] - exact) for n in steps]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)


def test_euler_converges_to_the_exact_scheme_on_shared_noise():
    process, steps = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), rate=2), [16, 64, 256, 1024]
    errors = [
        np.median(np.abs(final(process, n, 2000, scheme="euler") - final(process, n, 2000))) for n in steps
    ]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scheme", [None, "jump"])
@pytest.mark.long
def test_a_cubic_well_under_cauchy_noise_stays_finite_and_stationary(scheme):
    x = final(fl.SDE(fl.Stable(1), drift=lambda x, t: -(x**3)), 1000, 100_000, t_end=10, scheme=scheme)

    def cdf(v):
        root = math.sqrt(3)
        turns = np.arctan(2 * v + root) + np.arctan(2 * v - root)
        return (
            0.5 + (turns / 2 + np.log((v * v + root * v + 1) / (v * v - root * v + 1)) / (4 * root)) / math.pi
        )

    assert cdf(0.7) - 0.5 == pytest.approx(
        integrate.quad(lambda v: 1 / (math.pi * (1 - v**2 + v**4)), 0, 0.7)[0]
    )
    assert np.isfinite(x).all()
    assert stats.kstest(x, cdf).pvalue > 1e-3
    assert stats.kstest(1.03 * x, cdf).pvalue < 1e-3
    assert happens(np.abs(x) > 3, 2 * cdf(-3))


@pytest.mark.long
def test_plain_euler_explodes_there_and_says_so():
    with pytest.warns(RuntimeWarning, match="overflowed.*scheme='split'") as caught:
        final(fl.SDE(fl.Stable(1), drift=lambda x, t: -(x**3)), 1000, 1000, t_end=10, scheme="euler")
    assert len(caught) == 1


@pytest.mark.parametrize("x0", [3.0, -30.0, 1e6, 1e150, -1e300])
def test_a_far_path_comes_back_at_the_true_speed(x0):
    process = fl.SDE(fl.Stable(1, scale=0), drift=lambda x, t: -(x**3), x0=x0)
    ensemble = fl.simulate(process, n_steps=100)
    np.testing.assert_allclose(
        ensemble.paths[0, 1:], np.sign(x0) / np.sqrt(x0**-2 + 2 * ensemble.times[1:]), rtol=3e-3
    )


@pytest.mark.long
def test_the_split_scheme_copes_with_stiff_discontinuous_and_exploding_drifts():
    still = fl.Stable(1, scale=0)
    assert final(fl.SDE(still, drift=lambda x, t: 1e9 * (2 - x)), 10, 1) == pytest.approx(2)
    assert abs(final(fl.SDE(still, drift=lambda x, t: -np.sign(x), x0=0.123), 10, 1)) < 1e-2
    with pytest.warns(RuntimeWarning, match="overflowed"):
        assert not np.isfinite(final(fl.SDE(still, drift=lambda x, t: x * x, x0=2), 10, 1))


@pytest.mark.long
def test_neighbouring_paths_and_the_two_noises_are_independent():
    steps = np.diff(fl.simulate(fl.LevyMotion(fl.Stable(1.2)), n_steps=50_000, n_paths=8, rng=1).paths)
    brownian = np.diff(fl.simulate(fl.SDE(fl.Stable(1.2), diffusion=1, jump=0), n_steps=50_000, rng=1).paths)
    correlations = stats.spearmanr(np.vstack([steps, brownian]).T).statistic - np.eye(9)
    assert np.abs(correlations).max() < SIGMAS / math.sqrt(50_000)
    assert brownian.std() == pytest.approx(50_000**-0.5, rel=0.02)


@pytest.mark.parametrize("rate", [0, 1, 17, 18, 60])
def test_a_jump_path_has_the_same_bits_beside_one_whose_steps_are_long(rate):
    process, run = (
        fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), mean=2),
        {"n_steps": 100, "scheme": "jump", "rng": 1},
    )
    alone, beside = (
        fl.simulate(process, n_paths=2, per_path={"rate": [rate, other]}, **run).paths[0]
        for other in (rate, 1e6)
    )
    np.testing.assert_array_equal(alone, beside)
