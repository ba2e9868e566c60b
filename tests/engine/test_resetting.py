"""Resetting against its closed forms, and the seeded draws of a boundary function."""

import math
import random

import numba
import numpy as np
import pytest
from scipy import stats

import fastlevy as fl

STILL = fl.Stable(2, scale=0)
N = 40_000


def cf_error(sample, wanted, k=(0.3, 1.0, 3.0)):
    """Return the largest gap between two characteristic functions, in units of its standard error."""
    return max(abs(np.exp(1j * u * sample).mean() - wanted(u)) for u in k) * math.sqrt(len(sample))


@pytest.mark.long
@pytest.mark.parametrize("n_steps", [1, 7, 400])
@pytest.mark.parametrize(
    "law",
    [
        fl.Stable(2),
        fl.Stable(0.7, 0.8, scale=0.3, loc=0.2),
        fl.Stable(1.0, 0.9, scale=0.5, loc=0.2),
        fl.Stable(1 + 1e-9, -0.9, scale=0.5, parameterization="S0"),
        fl.Stable(1.6, 0.9, scale=0.5, loc=0.3, parameterization="S0"),
    ],
    ids=repr,
)
def test_the_law_at_any_time_is_exact_at_any_step(law, n_steps):
    def wanted(u, rate=2.0):
        """Renewal at the last reset, which goes to 1; without one the path is free from 0."""
        decay = rate - np.log(law.cf(u))
        return np.exp(-decay) + np.exp(1j * u) * rate * (1 - np.exp(-decay)) / decay

    process = fl.SDE(law, resetting=fl.Resetting(2, to=1))
    ends = fl.simulate(process, n_steps=n_steps, save_every=n_steps, n_paths=N, rng=1)[:, -1]
    assert cf_error(ends, wanted) < 3
    assert cf_error(ends, lambda u: wanted(u, 2.2)) > 3


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "options"),
    [
        (fl.Stable(1.5), {"scheme": "jump"}),
        (fl.Stable(1.5), {"scheme": "euler"}),
        (fl.TemperedStable(1.2, tempering=1), {}),
    ],
)
def test_the_stationary_law_is_the_closed_form(law, options):
    process = fl.SDE(law, diffusion=0.5, resetting=fl.Resetting(3))
    ends = fl.simulate(process, t_end=4, n_steps=128, save_every=128, n_paths=N, rng=1, **options)[:, -1]
    assert cf_error(ends, lambda u: 3 / (3 - np.log(law.cf(u)) + u * u / 8)) < 3


@pytest.mark.long
@pytest.mark.parametrize("scheme", ["euler", "split", "jump"])
@pytest.mark.parametrize(("n_paths", "n_steps"), [(1, 20_000), (2000, 10)])
def test_a_steady_drift_shows_the_exponential_age_of_the_last_reset(scheme, n_paths, n_steps):
    process = fl.SDE(STILL, drift=1.0, x0=5, resetting=fl.Resetting(4))
    ages = fl.simulate(process, t_end=3 * n_steps, n_steps=n_steps, n_paths=n_paths, scheme=scheme, rng=1)
    assert stats.kstest(4 * (ages[:, 1:].ravel() - 5), "expon").pvalue > 0.01


def test_the_drift_sees_the_time_of_the_reset():
    """With the drift 2t, X(t) = t² − (t − age)²."""
    process = fl.SDE(STILL, drift=lambda x, t: 2 * t, resetting=fl.Resetting(1))
    ends = fl.simulate(process, t_end=40, n_steps=2, n_paths=4000, rng=1)[:, -1]
    assert stats.kstest(40 - np.sqrt(1600 - ends), "expon").pvalue > 0.01


@pytest.mark.long
@pytest.mark.parametrize("dim", [2, 20])
def test_a_vector_is_reset_as_a_whole_at_each_paths_own_rate(dim):
    process = fl.SDE(fl.IsotropicStable(1.5, dim=dim), resetting=fl.Resetting(1, to=np.arange(dim)))
    ends = fl.simulate(process, t_end=20, n_steps=5, per_path={"reset_rate": [1, 4] * 10_000}, rng=1)[:, -1]
    along = (ends[:, 0] + ends[:, 1] - 1) / math.sqrt(2)
    for k, rate in enumerate((1, 4)):
        assert cf_error(along[k::2], lambda u, rate=rate: rate / (rate + u**1.5)) < 3


def test_a_path_does_not_depend_on_its_neighbours_and_a_rate_of_0_changes_nothing():
    def paths(resetting, **options):
        process = fl.SDE(fl.Stable(1.5), drift=lambda x, t: -(x**3), resetting=resetting)
        return fl.simulate(process, n_steps=301, rng=1, **options).paths

    assert np.array_equal(paths(fl.Resetting(30), first_path=33)[0], paths(fl.Resetting(30), n_paths=70)[33])
    assert np.array_equal(paths(fl.Resetting(0), n_paths=3), paths(None, n_paths=3))


@pytest.mark.long
@pytest.mark.parametrize("rate", [0.5, 2.5, 10])
def test_the_mean_time_of_a_brownian_search(rate):
    search = fl.SDE(fl.Stable(2), resetting=fl.Resetting(rate))
    exits = fl.first_passage(
        search, upper=1, monitor="continuous", t_end=200, n_steps=64, n_paths=20_000, rng=1
    )
    assert exits.mean() == pytest.approx(math.expm1(math.sqrt(rate)) / rate, abs=3 * exits.mean_stderr())


def test_the_default_step_follows_a_drift_that_only_the_resets_keep_in_play():
    """X = e^(−5·age) has the mean 1/6, and 1,024 steps of 0.49 are far too long."""
    process = fl.SDE(STILL, drift=lambda x, t: -5 * x, x0=1, resetting=fl.Resetting(1))
    ensemble = fl.simulate(process, t_end=500, n_paths=100, scheme="euler", rng=1)
    assert ensemble[:, 20:].mean() == pytest.approx(1 / 6, rel=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.Resetting(-1), "rate must be finite and at least 0"),
        (lambda: fl.SDE(STILL, resetting=1), "resetting must be a Resetting"),
        (lambda: fl.SDE(STILL, resetting=fl.Resetting(1, [0, 1])), "to must be a number, got shape"),
        (lambda: fl.SDE(STILL, boundary=fl.Box(0), resetting=fl.Resetting(1, -1)), "to must lie within"),
        (
            lambda: fl.simulate(fl.SDE(STILL, resetting=fl.Resetting(1e12)), scheme="jump"),
            "lower rate of resetting",
        ),
        (
            lambda: fl.simulate(
                fl.SDE(fl.TemperedStable(1, tempering=1), resetting=fl.Resetting(1)), scheme="split"
            ),
            "cannot be cut short at a reset",
        ),
    ],
)
def test_bad_resetting_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@numba.njit
def noisy(x):
    return x + np.random.normal()


def loop(x, t):
    total = 0.0
    for _ in range(3):
        total += np.random.exponential(2)
    return total


def aliased(x, t):
    generator = np.random
    return generator.normal(1.0)


DRAWS = {
    "an alias": (aliased, stats.norm(1)),
    "a signature": (numba.njit("f8(f8, f8)")(lambda x, t: np.random.randn()), stats.norm()),
    "a comprehension": (lambda x, t: np.array([np.random.randn() for _ in range(4)]).sum(), stats.norm(0, 2)),
    "uniform": (lambda x, t: np.random.random(), stats.uniform()),
    "two draws": (lambda x, t: np.random.uniform(1, 2) - np.random.rand(), stats.triang(0.5, 0, 2)),
    "a helper": (lambda x, t: noisy(noisy(0 * t)), stats.norm(0, math.sqrt(2))),
    "a loop": (loop, stats.gamma(3, scale=2)),
    "python's": (lambda x, t: random.gauss(1, 2) + random.betavariate(2, 2) * 0, stats.norm(1, 2)),
    "any other": (lambda x, t: np.random.gamma(2.0, 1.0) + np.random.randn(2)[0] * 0, stats.gamma(2)),
}


@pytest.mark.long
@pytest.mark.parametrize("name", DRAWS)
def test_a_boundarys_draws_have_their_law_and_belong_to_a_seed_a_path_and_a_step(name):
    boundary, law = DRAWS[name]
    process, run = fl.SDE(STILL, boundary=boundary), {"scheme": "euler", "n_steps": 100}
    drawn = fl.simulate(process, n_paths=70, rng=1, **run)[:, 1:]
    assert stats.kstest(drawn.ravel(), law.cdf).pvalue > 0.01
    assert np.unique(drawn).size == drawn.size
    first = fl.simulate(process, first_path=40, rng=1, **run | {"n_steps": 50})
    assert np.array_equal(fl.simulate(process, after=first)[0, 1:], drawn[40, 50:])
    assert (fl.simulate(process, rng=2, **run)[0, 1:] != drawn[0]).all()


@pytest.mark.long
def test_a_vector_and_the_jump_scheme_draw_the_same():
    process = fl.SDE(fl.Stable(2, scale=[1, 1]), boundary=lambda x, t: (np.random.rand(), t))
    runs = [fl.simulate(process, n_paths=3, n_steps=8, scheme=each, rng=1) for each in ("euler", "jump")]
    assert np.array_equal(*runs)
    assert np.array_equal(runs[0][0, :, 1], runs[0].times)


@pytest.mark.long
def test_continuous_exits_repeat_with_a_random_return_from_a_wall():
    process = fl.SDE(fl.Stable(2), boundary=lambda x, t: np.random.random() if x < -1 else x)
    run = {"upper": 2, "monitor": "continuous", "t_end": 40, "n_steps": 256, "rng": 1}
    exits = fl.first_passage(process, n_paths=2000, **run)
    assert fl.first_passage(process, first_path=1999, **run).time == exits.time[-1]
    # T(x) = −x²/2 + a·x + b, with T(2) = 0 and T(−1) the mean of T over (0, 1).
    assert exits.mean() == pytest.approx(2 + 4 / 9, abs=4 * exits.mean_stderr())


def test_a_chance_in_each_step_has_no_right_step_to_choose():
    process = fl.SDE(fl.Stable(2), boundary=lambda x, t: 0.0 if np.random.random() < 0.1 else x)
    with pytest.warns(RuntimeWarning, match="1,024 are taken. Give n_steps or dt"):
        chosen = fl.simulate(process, n_paths=9000, rng=1)
    assert (chosen[:, 1:] == 0).mean() == pytest.approx(0.1, abs=1e-3)
    assert np.array_equal(fl.simulate(process, n_paths=9000, n_steps=1024, rng=1), chosen)


def test_a_draw_anywhere_else_is_warned_of():
    for role, function in ("drift", lambda x, t: noisy(x)), ("jump", lambda x, t: random.random()):
        with pytest.warns(
            RuntimeWarning, match=f"the {role} .* draws random numbers, which rng does not seed"
        ):
            fl.SDE(STILL, **{role: function})
    ufunc = numba.vectorize(lambda x: x + np.random.random())
    for boundary in lambda x, t, draw=np.random.random: draw(), lambda x, t: ufunc(x):
        with pytest.warns(RuntimeWarning, match="is out of reach"):
            fl.SDE(STILL, boundary=boundary)
    generator = np.random.default_rng(1)
    with pytest.raises(TypeError, match="it uses a Generator"):
        fl.simulate(fl.SDE(STILL, boundary=lambda x, t: generator.random()))
    with pytest.raises(TypeError, match="must not set a seed"):
        fl.simulate(fl.SDE(STILL, boundary=lambda x, t: x + (np.random.seed(1) is None)))
