"""Tempered noise drives the same engine as stable noise."""

import dataclasses
import json
import math

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from fastlevy import TemperedStable

SKEWED = TemperedStable(1.5, 0.3, (2.0, 1.0), loc=0.2)
LAWS = [SKEWED, TemperedStable(1, -0.5, (2, 5), scale=2, loc=1), TemperedStable(0.7, 0.3, (2, 1))]
SUBORDINATOR = TemperedStable(0.5, 1, 2.0)


def ends(process, **options):
    return fl.simulate(process, **{"n_paths": 100_000, "n_steps": 16, "rng": 1} | options).paths[:, -1]


def has_cumulants(x, expected):
    """Say whether the first cumulants are within 4 standard errors, which come from 40 groups."""
    found = np.array([[stats.kstat(part, n + 1) for n in range(len(expected))] for part in np.split(x, 40)])
    return bool((np.abs(found.mean(axis=0) - expected) < 4 * stats.sem(found)).all())


@pytest.mark.parametrize("scheme", ["exact", "jump"])
@pytest.mark.parametrize("law", [*LAWS, SUBORDINATOR])
def test_motion_has_the_laws_cumulants_and_distribution(law, scheme):
    x = ends(fl.LevyMotion(law), scheme=scheme)
    wrong = dataclasses.replace(law, tempering=(1.3 * law.left, 1.3 * law.right))
    for candidate in (law, wrong):
        assert has_cumulants(x, [candidate.cumulant(n) for n in range(1, 5)]) == (candidate is law)
        assert (stats.kstest(x, candidate.cdf).pvalue > 1e-3) == (candidate is law)


@pytest.mark.parametrize("scheme", ["exact", "jump"])
def test_one_long_step_is_right_too(scheme):
    x = ends(fl.LevyMotion(SKEWED), scheme=scheme, t_end=5, n_steps=1)
    assert has_cumulants(x, [5 * SKEWED.cumulant(n) for n in range(1, 5)])


@pytest.mark.parametrize("scheme", ["exact", "jump"])
@pytest.mark.parametrize(("alpha", "t_end"), [(0.01, 1e-3), (0.3, 1e-7), (0.5, 1), (0.95, 1e-3), (0.8, 100)])
def test_a_subordinator_never_steps_down(alpha, t_end, scheme):
    for sign in (1, -1):
        process = fl.LevyMotion(TemperedStable(alpha, sign))
        paths = fl.simulate(process, t_end=t_end, n_paths=200, n_steps=100, scheme=scheme, rng=1).paths
        assert (sign * np.diff(paths)).min() >= 0
        assert (sign * paths).max() > 0


@pytest.mark.long
@pytest.mark.parametrize("scheme", [None, "euler", "jump"])
def test_ou_by_component_has_the_closed_form_cumulants(scheme):
    noise = TemperedStable([1.5, 0.7], 0.3, ([2, 3], 1.0), loc=0.2)
    x = ends(fl.OrnsteinUhlenbeck(noise, rate=2), scheme=scheme, n_paths=40_000, n_steps=256, save_every=256)
    exact = np.array([noise.cumulant(n) * -math.expm1(-2 * n) / (2 * n) for n in (1, 2, 3)])
    assert [has_cumulants(x[:, k], exact[:, k]) for k in (0, 1)] == [True, True]
    assert not has_cumulants(x[:, 0], exact[:, 1])
    assert abs(stats.spearmanr(x).statistic) < 0.02


@pytest.mark.parametrize("scheme", ["euler", "jump"])
def test_geometric_motion_has_the_closed_form_mean_and_variance(scheme):
    noise = TemperedStable(1.2, -0.3, (6, 9), scale=0.3, loc=0.1)
    x = ends(fl.GeometricLevy(noise, 0.1, 0.2), scheme=scheme, n_steps=128, save_every=128)
    assert has_cumulants(x, [math.exp(0.2), math.exp(0.4) * math.expm1(0.04 + noise.var())])
    assert not has_cumulants(x, [math.exp(0.2), math.exp(0.4) * math.expm1(0.04)])


@pytest.mark.parametrize("scheme", ["exact", "jump"])
def test_simulated_cgmy_gives_the_published_option_price(scheme):
    drift = 0.1 - math.gamma(-0.5) * (4**0.5 + 6**0.5 - 2 * 5**0.5)
    x = ends(fl.LevyMotion(TemperedStable.from_cgmy(1, 5, 5, 0.5, loc=drift)), scheme=scheme, n_paths=400_000)
    put = 100 * math.exp(-0.1) * np.maximum(1 - np.exp(x), 0)  # its payoff is bounded
    assert put.mean() + 100 * (1 - math.exp(-0.1)) == pytest.approx(19.812948843, abs=4 * stats.sem(put))


def test_a_subordinator_passes_a_level_when_its_inverse_gaussian_says():
    exits = fl.first_passage(
        fl.LevyMotion(SUBORDINATOR), upper=1, t_end=20, n_paths=20_000, monitor="continuous", rng=1
    )
    for level in (1, 1.03):
        fits = stats.kstest(exits.time, lambda t, level=level: stats.invgauss.sf(level, 0.5 / t, scale=t * t))
        assert (fits.pvalue > 1e-3) == (level == 1)


def test_creeping_exits_have_the_laplace_transform_of_the_exponent():
    law = TemperedStable(1.5, -1, 2.0, loc=0.3)
    exits = fl.first_passage(
        fl.LevyMotion(law), upper=1, t_end=30, n_paths=20_000, monitor="continuous", rng=1
    )
    exponent = 0.3 + 2**0.5 * (3**1.5 - 2**1.5 - 1.5 * 2**0.5)  # ln E e^X
    discounted = np.where(exits.censored, 0, np.exp(-exponent * exits.time))
    assert discounted.mean() == pytest.approx(math.exp(-1), abs=4 * stats.sem(discounted))
    np.testing.assert_allclose(exits.value[~exits.censored], 1)


def test_first_jumps_come_at_the_thinned_rate():
    jumps = fl.first_jumps(fl.LevyMotion(SUBORDINATOR), threshold=0.3, t_end=100, n_paths=20_000, rng=1)
    rate = stats.expon.expect(lambda z: z**-1.5 * math.exp(-z), lb=0.3) / math.sqrt(2 * math.pi)
    assert jumps.time.mean() * rate == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("scheme", ["exact", "jump"])
def test_a_path_with_its_own_law_has_the_bits_of_that_law(scheme):
    own = {"alpha": [0.5, 1.0, 1.5, 1.5], "left": [1, 2, 3, 3], "scale": [1, 0, 2, 2], "loc": [0, 1, 2, 3]}
    run = {"n_paths": 4, "n_steps": 40, "scheme": scheme, "rng": 1}
    together = fl.simulate(fl.LevyMotion(SKEWED), per_path=own, **run).paths
    for k, (alpha, left, scale, loc) in enumerate(zip(*own.values(), strict=True)):
        law = TemperedStable(alpha, 0.3, (left, 1.0), scale=scale, loc=loc)
        np.testing.assert_array_equal(together[k], fl.simulate(fl.LevyMotion(law), **run).paths[k])


def test_a_sweep_is_stored_reopened_and_resumed(tmp_path):
    process = fl.LevyMotion(TemperedStable([1.2, 1.6], tempering=2.0))
    design = {
        "grid": {"tempering": [1, 4]},
        "ranges": {"alpha_1": (0.5, 1.5)},
        "n_paths": 3,
        "n_steps": 8,
        "rng": 1,
    }
    path = fl.sweep(tmp_path / "a.h5", process, **design)
    fl.sweep(path, process, **design, resume=True)
    with fl.open_ensemble(path) as stored:
        assert stored.process == process
        last = TemperedStable([1.2, stored.parameters["alpha_1"][-1]], tempering=4.0)
        alone = fl.simulate(fl.LevyMotion(last), n_paths=6, n_steps=8, rng=1)
        np.testing.assert_array_equal(stored.paths[-1], alone.paths[-1])
    with pytest.raises(ValueError, match="'left', 'right'"):
        fl.simulate(fl.LevyMotion(SKEWED), per_path={"tempering": [1, 2]})


def test_the_flag_makes_the_noise_tempered(cli):
    assert cli("simulate ou --tempering 2,0.5 --scale 1,2,3 --paths 4 --steps 8 --seed 1 -o a.h5")[0] == 0
    with fl.open_ensemble("a.h5") as stored:
        assert stored.process.noise == TemperedStable(1.5, 0, (2, 0.5), scale=[1, 2, 3])
    assert cli("simulate levy --tempering 3 --paths 4 --steps 8 -o b.h5")[0] == 0
    assert json.loads(cli("info b.h5 --json")[1])["tempering"] == 3
    assert (
        "--tempering is not a parameter" in cli("simulate levy --isotropic --dim 2 --tempering 3 -o c.h5")[2]
    )
    assert "(left, right)" in cli("simulate levy --tempering 1,2,3 -o c.h5")[2]
