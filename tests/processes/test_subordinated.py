import math

import numpy as np
import pytest
from scipy import special, stats

import fastlevy as fl
from tests.closed_forms import happens, has_cf

CLOCK = fl.LevyMotion(fl.Stable(2, scale=0, loc=1))
QUIET = fl.Stable(2, scale=0.05)


def paths(process, gamma=0.5, **options):
    options = {"t_end": 4, "n_steps": 4, "n_paths": 40_000, "rng": 1} | options
    return fl.simulate(fl.Subordinated(process, gamma), **options).paths


@pytest.mark.long
@pytest.mark.parametrize("gamma", [0.02, 0.3, 0.7, 0.999, 1])
def test_the_clock_has_its_moments_at_two_times(gamma):
    readings = paths(CLOCK, gamma, n_steps=16)
    early, late = readings[:, 4], readings[:, 16]
    # Leonenko, Meerschaert, Schilling and Sikorskii's covariance, at the times 1 and 4
    joint = special.beta(gamma, gamma + 1) * (1 + 16**gamma * special.betainc(gamma, gamma + 1, 0.25))
    for sample, mean in [
        (early, 1 / math.gamma(1 + gamma)),
        (late**2, 2 * 16**gamma / math.gamma(1 + 2 * gamma)),
        (early * late, gamma * joint / math.gamma(1 + gamma) ** 2),
    ]:
        assert sample.mean() == pytest.approx(mean, abs=4 * stats.sem(sample) + 1e-9)
    assert happens(early == late, special.betainc(gamma, 1 - gamma, 0.25) if gamma < 1 else 0)


@pytest.mark.long
@pytest.mark.parametrize(
    "noise",
    [
        fl.Stable(1.5),
        fl.Stable(1, 0.7, loc=0.3),
        fl.Stable(0.8, -0.5, parameterization="S0"),
        fl.TemperedStable(1.2, 0.5, 1.0),
        fl.IsotropicStable(1.2, dim=2),
    ],
)
def test_motion_has_the_mittag_leffler_function_of_its_exponent(noise):
    x = paths(fl.LevyMotion(noise))[:, -1].reshape(40_000, -1)

    def cf(u, root):
        return special.erfcx(-np.log(noise.cf(u)).item() * root)

    assert has_cf(x, lambda u: cf(u, 2), 0.5)
    assert not has_cf(x, lambda u: cf(u, 2.4), 0.5)


@pytest.mark.long
@pytest.mark.parametrize(
    "process",
    [
        fl.LevyMotion(fl.CompoundPoisson(3, stats.norm())),
        fl.RandomWalk(stats.norm(), stats.expon(scale=1 / 3)),
    ],
)
def test_poisson_jumps_become_a_fractional_walk(process):
    assert has_cf(paths(process)[:, -1:], lambda u: special.erfcx(-6 * np.expm1(-(u[0] ** 2) / 2)), 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("process", "rate"),
    [
        (fl.OrnsteinUhlenbeck(QUIET, rate=3, x0=1), 3),
        (fl.SDE(QUIET, lambda x, t: -3 * x, diffusion=0.05, x0=1), 3),
        (fl.GeometricLevy(QUIET, drift=-3, volatility=0.1), 3),
        (fl.OrnsteinUhlenbeck(fl.FractionalStable(2, 0.7, scale=0.01), rate=3, x0=1), 3),
        (fl.SDE(QUIET, x0=1, resetting=fl.Resetting(0.5, to=0)), 0.5),
    ],
)
def test_means_relax_as_the_mittag_leffler_function(process, rate):
    x = paths(process, n_paths=8000)[:, [1, 4]]
    assert (np.abs(x.mean(axis=0) - special.erfcx([rate, 2 * rate])) < 4 * stats.sem(x) + 0.001).all()


@pytest.mark.long
def test_a_steep_well_keeps_its_law_in_one_long_saved_step():
    well = fl.SDE(fl.Stable(1.0), lambda x, t: -(x**3))
    x = paths(well, 0.8, t_end=300, n_steps=1, n_paths=10_000)[:, -1]
    assert happens(np.abs(x) < 1, 0.5 + math.log(2 + math.sqrt(3)) / (math.sqrt(3) * math.pi))


def test_noise_with_memory_keeps_it():
    x = paths(fl.LevyMotion(fl.FractionalStable(2, 0.75)), n_paths=20_000)[:, -1]
    assert x.var() == pytest.approx(2 * 4**0.75 * math.gamma(2.5) / math.gamma(1.75), rel=0.06)


def test_a_clock_on_a_clock_is_one_clock():
    assert fl.Subordinated(fl.Subordinated(CLOCK, 0.5), 0.6) == fl.Subordinated(CLOCK, 0.3)


def test_the_clocks_gamma_gives_way_to_the_models():
    process = fl.Subordinated(fl.RandomWalk(1.0, fl.MittagLeffler(0.5)), 0.9)
    by_path = {"gamma": np.ones(20_000), "clock_gamma": np.full(20_000, 0.5)}
    counts = fl.simulate(process, t_end=100, n_steps=2, per_path=by_path, rng=1).paths[:, -1]
    assert counts.mean() == pytest.approx(10 / math.gamma(1.5), rel=0.025)


def test_exits_are_those_of_the_time_fractional_equation():
    process = fl.Subordinated(fl.LevyMotion(fl.Stable(2)), 0.5)
    exits = fl.first_passage(process, lower=-1, upper=1, monitor="continuous", t_end=4, n_paths=40_000, rng=1)
    odd = np.arange(1, 4000, 2)
    for t in (0.01, 0.5, 4):
        modes = 4 / np.pi * (-1) ** (odd // 2) / odd * special.erfcx((np.pi * odd / 2) ** 2 * math.sqrt(t))
        assert happens(~(exits.time <= t), modes.sum())


def test_a_walks_exits_on_the_clock():
    process = fl.Subordinated(fl.RandomWalk(1.0, speed=1), 0.5)
    exits = fl.first_passage(process, upper=1.5, monitor="continuous", t_end=4, n_paths=40_000, rng=1)
    assert happens(exits.time <= 3, special.erfc(1.5 / (2 * math.sqrt(3))))
    assert happens(exits.last > 1, special.erfc(1 / 4))


def test_what_has_no_meaning_on_a_clock_is_refused():
    process = fl.Subordinated(fl.OrnsteinUhlenbeck(QUIET), 0.5)
    for call, reason in [
        (lambda: fl.simulate(process, scheme="exact"), "each step has its own length"),
        (lambda: fl.simulate(process, increments=np.zeros((1, 4))), "no increments"),
        (lambda: fl.first_jumps(process), "no first_jumps"),
        (lambda: fl.step_error(process), "always chosen"),
        (
            lambda: fl.first_passage(process, distance=lambda x, t: 1 - t - x, monitor="continuous"),
            "stands still",
        ),
        (lambda: fl.Subordinated(CLOCK, 0), "gamma must be"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()
