import numpy as np
import pandas
import pytest

import fastlevy as fl
from tests.fitting.laws.test_stable_fit import errors, s0, values


def ou_values(process):
    return np.array([*values(process.noise)[:3], process.mean, process.rate])


@pytest.mark.parametrize(
    ("alpha", "beta", "form"),
    [(0.7, 0.3, "S1"), (1, 0, "S0"), (1, 0.5, "S0"), (1.3, -0.5, "S1"), (1.8, 0, "S1"), (2, 0, "S1")],
)
def test_an_ou_process_is_recovered(alpha, beta, form):
    truth = fl.OrnsteinUhlenbeck(
        fl.Stable(alpha, beta, scale=0.5, parameterization=form), rate=2, mean=3, x0=3
    )
    series = fl.simulate(truth, t_end=1000, n_steps=10_000, rng=1).paths[0]
    fit = fl.fit_ou(pandas.Series(series), dt=0.1)
    assert fit.converged
    assert fit.process.noise.parameterization == form
    misses = np.abs(ou_values(fit.process) - ou_values(truth))
    assert (misses < np.nan_to_num(4 * errors(fit), nan=1 if alpha == 2 else 0)).all()
    assert (misses[[0, 2, 3, 4]] < [0.05, 0.05, 0.06, 0.2]).all()
    assert fl.simulate(fit.process, n_steps=1).paths[0, 0] == series[-1]
    assert f"rate   {fit.process.rate:.5g} ± {fit.stderr['rate']:.2g}" in str(fit)


@pytest.mark.parametrize("form", ["S0", "S1"])
def test_ou_with_alpha_held_at_one(form):
    truth = fl.OrnsteinUhlenbeck(fl.Stable(1, 0.8, scale=3, parameterization=form), rate=2, mean=3)
    fit = fl.fit_ou(
        fl.simulate(truth, t_end=4000, n_steps=10_000, rng=1).paths[0],
        0.4,
        alpha=1,
        beta=0.8,
        parameterization=form,
    )
    assert abs(fit.process.mean - 3) < 4 * fit.stderr["mean"] < 0.3


@pytest.mark.long
def test_the_ou_intervals_cover():
    truth = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.3), rate=2, mean=1, x0=1)
    fits = [
        fl.fit_ou(series, dt=0.1)
        for series in fl.simulate(truth, t_end=200, n_steps=2000, n_paths=300, rng=1).paths
    ]
    covered = [np.abs(ou_values(fit.process) - ou_values(truth)) < 1.96 * errors(fit) for fit in fits]
    assert (np.abs(np.mean(covered, axis=0) - 0.95) <= 0.03).all()


def test_a_series_that_is_no_ou_process_gets_the_reason():
    noise = s0(1.5).rvs(500, rng=1)
    with pytest.raises(ValueError, match="does not revert"):
        fl.fit_ou(1.02 ** np.arange(500) + noise)
    with pytest.raises(ValueError, match="no memory"):
        fl.fit_ou(np.diff(noise))


def test_a_random_walk_is_not_passed_off_as_reverting():
    with pytest.warns(RuntimeWarning, match="cannot be told from 0"):
        fl.fit_ou(np.cumsum(fl.Stable(1.5).rvs(1000, rng=1)))
