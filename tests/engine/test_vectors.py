"""The built-in models with vector noise, against their closed forms."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, special, stats

import fastlevy as fl
from fastlevy.engine import stepper
from tests.closed_forms import SIGMAS, follows, happens, has_cf, jump_rate, ou_law

MIXED = fl.Stable([1.5, 0.8], [0.5, -0.3], scale=[1, 0.5], loc=[0.2, -1])
ROUND = fl.IsotropicStable(1.5, 2, scale=0.8, loc=[0.3, 0])
OVAL = dataclasses.replace(ROUND, shape=[[2, 1.2], [1.2, 1]])
TURNING, SHEARING = [[1, -2], [2, 1]], [[1, 3], [0, 2]]


def final(process, n_steps, n_paths=100_000, **options):
    return fl.simulate(process, n_steps=n_steps, save_every=n_steps, n_paths=n_paths, rng=1, **options).paths[
        :, -1
    ]


def exponent(noise, u):
    """Return −ln cf of a symmetric noise, less its location."""
    if isinstance(noise, fl.Stable):
        return (np.abs(noise.scale * u) ** noise.alpha).sum()
    return (noise.scale**2 * u @ (np.eye(2) if noise.shape is None else noise.shape) @ u) ** (noise.alpha / 2)


def ou_cf(noise, rate, mean, x0):
    """Return the characteristic function at time 1."""
    rate = np.array(rate, float) if np.ndim(rate) == 2 else np.diag(np.broadcast_to(rate, 2))
    rest = mean + np.linalg.solve(rate, np.broadcast_to(noise.loc, 2))
    centre = rest + linalg.expm(-rate) @ (x0 - rest)
    return lambda u: np.exp(
        1j * u @ centre - integrate.quad(lambda s: exponent(noise, linalg.expm(-rate.T * s) @ u), 0, 1)[0]
    )


@pytest.mark.parametrize(
    ("noise", "rate", "scheme", "n_steps"),
    [
        (ROUND, 2.0, "exact", 1),
        (OVAL, 2.0, "exact", 3),
        (ROUND, TURNING, "exact", 1),
        (ROUND, TURNING, "exact", 5),
        (fl.Stable([1.2, 1.8], scale=[1, 0.5]), np.diag([1, 3]), "exact", 2),
        (fl.Stable(2, scale=[0, 1], loc=1), SHEARING, "exact", 2),
        (dataclasses.replace(OVAL, alpha=2), [1, 3], "exact", 1),
        (ROUND, [1, 3], "split", 64),
        (OVAL, TURNING, "split", 64),
        (fl.Stable([1.2, 1.8]), SHEARING, "split", 64),
    ],
)
@pytest.mark.long
def test_ou_has_its_transition_law_and_is_exact_where_the_law_allows(noise, rate, scheme, n_steps):
    process = fl.OrnsteinUhlenbeck(noise, rate=rate, mean=[1, -1], x0=[2, 0])
    assert fl.simulate(process).scheme == scheme
    x = final(process, n_steps)
    assert has_cf(x, ou_cf(noise, rate, [1, -1], [2, 0]), 1)
    assert not has_cf(x, ou_cf(noise, np.multiply(rate, 1.15), [1, -1], [2, 0]), 1)


@pytest.mark.long
@pytest.mark.parametrize(("scheme", "n_steps"), [("euler", 1024), ("jump", 64)])
@pytest.mark.parametrize("noise", [ROUND, OVAL, fl.Stable([1.2, 1.8]), dataclasses.replace(OVAL, alpha=0.7)])
@pytest.mark.parametrize("rate", [SHEARING, [1, 3]])
def test_the_other_schemes_give_that_law_too(noise, rate, scheme, n_steps):
    x = final(fl.OrnsteinUhlenbeck(noise, rate=rate, mean=[1, -1], x0=[2, 0]), n_steps, scheme=scheme)
    assert has_cf(x, ou_cf(noise, rate, [1, -1], [2, 0]), 1)
    assert not has_cf(x, ou_cf(noise, np.multiply(rate, 1.15), [1, -1], [2, 0]), 1)


@pytest.mark.long
def test_the_exact_step_of_a_matrix_holds_at_a_huge_rate():
    rate = np.multiply(SHEARING, 1e6)
    x = final(fl.OrnsteinUhlenbeck(fl.Stable([2, 2]), rate=rate, x0=5), 1)
    np.testing.assert_allclose(np.cov(x.T), linalg.solve_continuous_lyapunov(rate, 2 * np.eye(2)), rtol=0.03)


@pytest.mark.parametrize(("scheme", "n_steps"), [("exact", 3), ("jump", 64)])
@pytest.mark.long
def test_independent_components_have_their_own_laws(scheme, n_steps):
    x = final(fl.OrnsteinUhlenbeck(MIXED, rate=[2, 0.5], mean=[1, 0], x0=3), n_steps, 50_000, scheme=scheme)
    assert follows(x[:, 0], *ou_law(1.5, 0.5, 1, 0.2, 2, 1, 3, 1))
    assert follows(x[:, 1], *ou_law(0.8, -0.3, 0.5, -1, 0.5, 0, 3, 1))
    sizes = np.abs(x - np.median(x, axis=0))
    assert abs(stats.spearmanr(*sizes.T).statistic) < SIGMAS / np.sqrt(len(x))


@pytest.mark.parametrize("model", [fl.OrnsteinUhlenbeck, fl.GeometricLevy])
@pytest.mark.parametrize("dim", [2, 20])
def test_component_zero_has_the_bits_of_the_scalar(model, dim):
    run = {"n_paths": 70, "n_steps": 300, "rng": 1}
    vector = fl.simulate(model(fl.Stable([1.5] * dim, 0.5)), **run).paths
    np.testing.assert_array_equal(vector[..., 0], fl.simulate(model(fl.Stable(1.5, 0.5)), **run).paths)
    assert np.unique(vector[:, -1]).size == 70 * dim


@pytest.mark.long
@pytest.mark.parametrize(("scheme", "n_steps"), [("euler", 1024), ("jump", 32)])
def test_geometric_motion_holds_by_component(scheme, n_steps):
    noise = dataclasses.replace(OVAL, loc=0)
    logs = np.log(np.abs(final(fl.GeometricLevy(noise, [0.4, -0.2], [0.5, 0.1]), n_steps, scheme=scheme)))
    of_jumps = (0.8 * np.sqrt([2, 1])) ** 1.5 * special.gamma(1.5) * np.cos(0.75 * np.pi)
    expected = np.array([0.4, -0.2]) - np.square([0.5, 0.1]) / 2 + of_jumps
    assert (np.abs(logs.mean(axis=0) - expected) < SIGMAS * stats.sem(logs)).all()


@pytest.mark.parametrize(
    ("process", "scheme"),
    [
        (fl.OrnsteinUhlenbeck(OVAL, rate=SHEARING), "split"),
        (fl.OrnsteinUhlenbeck(MIXED), "jump"),
        (fl.GeometricLevy(fl.IsotropicStable(1.7, 20)), "euler"),
    ],
)
@given(first=st.integers(0, 40), count=st.integers(1, 40), every=st.sampled_from([1, 2, 7, 140]))
def test_a_path_does_not_depend_on_how_the_run_is_cut(process, scheme, first, count, every):
    run = {"t_end": 10, "n_steps": 140, "rng": 3, "scheme": scheme}
    whole = fl.simulate(process, n_paths=80, **run).paths[first : first + count, ::every]
    part = fl.simulate(process, n_paths=count, first_path=first, save_every=every, **run)
    np.testing.assert_array_equal(part.paths, whole)


def test_one_long_path_with_its_noise_drawn_ahead_is_the_same(monkeypatch):
    process, run = (
        fl.GeometricLevy(MIXED),
        {"n_steps": 200_001, "save_every": 3, "rng": 1, "dtype": "float32"},
    )
    monkeypatch.setattr(stepper, "thread_count", lambda: 2)
    np.testing.assert_array_equal(
        fl.simulate(process, **run).paths[0], fl.simulate(process, n_paths=2, **run).paths[0]
    )


@pytest.mark.long
def test_a_first_jump_of_a_vector_is_judged_by_its_length():
    run = {"threshold": 2, "t_end": 3, "n_steps": 16, "n_paths": 50_000, "rng": 1}
    found = fl.first_jumps(fl.OrnsteinUhlenbeck(MIXED, rate=1e6), **run)
    rates = jump_rate(1.5, 1, 2), jump_rate(0.8, 0.5, 2)
    assert happens(found.censored, np.exp(-3 * sum(rates)))
    assert happens(np.abs(found.value[~found.censored, 0]) > 1, rates[0] / sum(rates))
    found = fl.first_jumps(fl.OrnsteinUhlenbeck(fl.IsotropicStable(1, 2), rate=1e6), **run)
    assert happens(
        found.censored, np.exp(-3 / 2)
    )  # the Cauchy law in the plane jumps beyond r at the rate 1/r
    assert stats.kstest(np.hypot(*found.value[~found.censored].T), stats.pareto(1, scale=2).cdf).pvalue > 1e-3


def test_summaries_are_by_component():
    x0 = np.arange(600.0).reshape(300, 2)
    ensemble = fl.simulate(fl.OrnsteinUhlenbeck(MIXED, x0=x0), n_paths=300, n_steps=9, rng=1)
    np.testing.assert_array_equal(ensemble.paths[:, 0], x0)
    np.testing.assert_allclose(
        ensemble.quantiles([0.1, 0.5]), np.quantile(ensemble.paths, [0.1, 0.5], axis=0)
    )
    np.testing.assert_allclose(ensemble.moment(0.5), np.sqrt(np.abs(ensemble.paths)).mean(axis=0))
    assert ensemble.to_xarray().x0.dims == ("path", "component")
    with pytest.warns(RuntimeWarning, match="≥ 0.8, its tail index"):
        ensemble.moment(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: fl.simulate(fl.LevyMotion(fl.Stable(1.5), x0=(1, 0))),
            r"2 values for 1 paths.*scale=\[1, 1\]",
        ),
        (lambda: fl.LevyMotion(fl.Stable(1.5), x0=np.ones((5, 2))), "needs noise of its shape"),
        (lambda: fl.LevyMotion(ROUND, x0=np.ones(5)), r"one number per path write numpy.tile"),
        (lambda: fl.LevyMotion(fl.Stable([[1.5], [1.2]])), "flat lists"),
        (lambda: fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=[1, 2]), r"per_path=\{'rate'"),
        (lambda: fl.OrnsteinUhlenbeck(ROUND, rate=np.eye(3)), "must be 2 × 2"),
        (lambda: fl.OrnsteinUhlenbeck(ROUND, rate=[1, -1]), "rate must be finite and at least 0"),
        (lambda: fl.GeometricLevy(ROUND, drift=[1, 2, 3]), "a number or 2 numbers"),
        (
            lambda: fl.simulate(fl.OrnsteinUhlenbeck(ROUND, [1, 2]), scheme="exact"),
            "no law that can be drawn",
        ),
        (lambda: fl.simulate(fl.LevyMotion(ROUND), n_paths=10**9), "2 components would take"),
    ],
)
def test_bad_input_says_what_to_write(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_values_for_each_path_taken_for_components_are_refused_unless_x0_is_a_vector():
    fl.simulate(fl.LevyMotion(fl.Stable(np.linspace(1, 2, 20)), np.zeros(20)), n_paths=20, n_steps=2)
    with pytest.raises(ValueError, match=r"per_path=\{'alpha'"):
        fl.simulate(fl.LevyMotion(fl.Stable(np.linspace(1, 2, 20))), n_paths=20, n_steps=2)
