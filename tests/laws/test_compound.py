import math

import numpy as np
import pytest
from scipy import linalg, stats

import fastlevy as fl
from tests.closed_forms import happens, has_cf

NOISE = fl.CompoundPoisson(3.0, stats.norm(0.4, 0.5), loc=-1)


def cf(u, t=1.0):
    return np.exp(t * (3 * np.expm1(0.4j * u[0] - u[0] ** 2 / 8) - 1j * u[0]))


def ends(process, **options):
    return fl.simulate(process, **{"n_paths": 50_000, "n_steps": 8, "rng": 1} | options).paths[:, -1]


@pytest.mark.parametrize("scheme", ["exact", "euler", "split", "jump"])
def test_every_scheme_gives_the_law(scheme):
    sample = ends(fl.LevyMotion(NOISE), t_end=2, scheme=scheme)[:, None]
    assert has_cf(sample, lambda u: cf(u, 2), 0.7)
    assert not has_cf(sample, lambda u: cf(u, 2.3), 0.7)


@pytest.mark.parametrize("rate", [0.01, 2, 300])
def test_unit_jumps_count_as_poissons(rate):
    counts, middle = fl.CompoundPoisson(rate).rvs(50_000, rng=1), math.floor(rate)
    assert happens(counts <= middle, stats.poisson.cdf(middle, rate))


def test_vectors_and_nested_laws():
    ring = fl.CompoundPoisson(2, fl.Radial(1.0, dim=3))
    for scheme in ("exact", "jump"):
        sample = ends(fl.LevyMotion(ring), scheme=scheme)
        assert has_cf(sample, lambda u: np.exp(2 * (np.sinc(np.linalg.norm(u) / np.pi) - 1)), 1)
    nested = fl.CompoundPoisson(2, fl.CompoundPoisson(1.5)).rvs(50_000, rng=1)[:, None]
    assert has_cf(nested, lambda u: np.exp(2 * np.expm1(1.5 * np.expm1(1j * u[0]))), 1)


def test_shot_noise_is_exact_in_one_long_step():
    shots = fl.OrnsteinUhlenbeck(fl.CompoundPoisson(3, stats.expon()), rate=2)
    assert stats.kstest(ends(shots, t_end=20, n_steps=1), stats.gamma(1.5).cdf).pvalue > 1e-3
    sample = ends(shots, t_end=20, n_steps=1, per_path={"noise_rate": np.full(50_000, 8.0)})
    assert stats.kstest(sample, stats.gamma(4).cdf).pvalue > 1e-3


@pytest.mark.parametrize("n_steps", [None, 1])
def test_mertons_option_price(n_steps):
    mean_jump = math.exp(-0.1 + 0.3**2 / 2) - 1
    noise = fl.CompoundPoisson(2, stats.lognorm(0.3, loc=-1, scale=math.exp(-0.1)))
    merton = fl.GeometricLevy(noise, drift=-2 * mean_jump, volatility=0.2)
    counts = np.arange(30)
    forwards, widths = np.exp(-2 * mean_jump) * (1 + mean_jump) ** counts, np.sqrt(0.04 + 0.09 * counts)
    d = np.log(forwards) / widths + widths / 2
    price = stats.poisson.pmf(counts, 2) @ (forwards * stats.norm.cdf(d) - stats.norm.cdf(d - widths))
    payoffs = (ends(merton, n_steps=n_steps, save_every=n_steps or 1024) - 1).clip(min=0)
    assert payoffs.mean() == pytest.approx(price, abs=4 * stats.sem(payoffs))


def test_an_sde_in_a_well_agrees_between_the_schemes():
    well = fl.SDE(NOISE, lambda x, t: -(x**3), diffusion=0.3)
    first, second = (ends(well, n_steps=256, save_every=256, scheme=scheme) for scheme in ("split", "jump"))
    assert stats.ks_2samp(first, second).pvalue > 1e-3


def test_the_chance_of_ruin_and_the_deficit():
    reserve = fl.LevyMotion(fl.CompoundPoisson(1, stats.expon(), loc=-2))
    exits = fl.first_passage(reserve, upper=3, monitor="continuous", t_end=200, n_paths=30_000, rng=1)
    is_ruined = np.isfinite(exits.time)
    assert happens(is_ruined, math.exp(-1.5) / 2)
    assert happens(exits.value[is_ruined] > 4, math.exp(-1))


def test_first_jumps_count_only_the_large():
    motion = fl.LevyMotion(fl.CompoundPoisson(2, stats.expon()))
    assert happens(np.isfinite(fl.first_jumps(motion, n_paths=50_000, rng=1).time), -math.expm1(-2 / math.e))


def test_two_jumps_in_a_step_multiply_one_after_the_other():
    losses = fl.SDE(fl.CompoundPoisson(2, -0.6), jump=lambda x, t: x, x0=1)
    counts = np.log(fl.simulate(losses, t_end=100, n_paths=500, rng=1).paths[:, -1]) / math.log(0.4)
    assert counts == pytest.approx(counts.round())
    assert counts.mean() == pytest.approx(200, abs=3)


@pytest.mark.parametrize("scheme", ["exact", "jump"])
@pytest.mark.parametrize("jumps", [fl.CompoundPoisson(9e4), stats.norm(np.zeros(500))])
def test_absurdly_many_draws_are_refused(jumps, scheme):
    with pytest.raises(ValueError, match="more than the limit"):
        fl.simulate(fl.LevyMotion(fl.CompoundPoisson(9e4, jumps)), n_steps=1, scheme=scheme)


@pytest.mark.parametrize("rate", [[[1.0, -2.0], [2.0, 1.0]], [[1.0, 0.0], [0.0, 2.0]]])
def test_its_rate_is_not_taken_for_a_matrix_rate(rate):
    ou = fl.OrnsteinUhlenbeck(fl.CompoundPoisson(3, fl.Radial(1.0)), rate=rate, x0=[1, 0])
    still, shaken = fl.simulate(ou, n_steps=256, per_path={"noise_rate": [0, 30]}, rng=1).paths[:, -1]
    np.testing.assert_allclose(still, linalg.expm(-np.array(rate)) @ [1, 0], atol=1e-4)
    assert np.abs(shaken - still).max() > 0.1
