import numpy as np
import pytest

import fastlevy as fl
from fastlevy.fitting.dependence import Dependence

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.7))
PATH = fl.simulate(OU, t_end=500, n_steps=5000, rng=1).paths[0]
BLURRED = PATH + np.random.default_rng(1).normal(scale=0.3, size=PATH.size)


@pytest.mark.parametrize("fit", [fl.fit_ou, lambda *data: fl.fit_process(OU, *data)])
def test_errors_of_measurement_are_named_and_fail_the_test(fit):
    with pytest.warns(RuntimeWarning, match="errors of measurement"):
        found = fit(BLURRED, 0.1)
    assert found.goodness_of_fit(BLURRED, 0.1).p_value < 1e-6
    assert fit(PATH, 0.1).goodness_of_fit(PATH, 0.1).independence > 0.01


def test_reconstruct_names_them_too():
    with pytest.warns(RuntimeWarning, match="errors of measurement"):
        fl.reconstruct(BLURRED, 0.1)


@pytest.mark.filterwarnings("ignore:(?!.*depend on each other):RuntimeWarning")
@pytest.mark.parametrize(
    "fit", [fl.fit_stable, fl.fit_tempered, lambda values: fl.fit_stable([values, values], axis=1)]
)
@pytest.mark.parametrize("levels", [PATH, np.diff(PATH).cumsum()])
def test_levels_get_a_warning_and_a_sorted_sample_none(fit, levels):
    with pytest.warns(RuntimeWarning, match="values depend on each other"):
        found = fit(levels)
    assert fit(np.sort(levels)[::-1]).loglik == pytest.approx(found.loglik)


def test_clustered_volatility_is_named():
    returns = fl.Stable(1.9).rvs(5000, rng=1) * np.exp(np.sin(np.arange(5000) / 100))
    with pytest.warns(RuntimeWarning, match="clustered volatility"):
        fl.fit_stable(returns)


@pytest.mark.parametrize("law", [fl.Stable(0.3, 1), fl.Stable(2), fl.CompoundPoisson(0.5)])
def test_the_test_keeps_its_level_under_any_law(law):
    p_values = np.array([Dependence.of(values).p_value for values in law.rvs((2000, 300), rng=1)])
    assert 0.02 < np.mean(p_values < 0.05) < 0.065


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_command_blames_dependence_and_not_the_tails_of_levels(cli):
    np.savetxt("levels.csv", np.diff(PATH).cumsum(), header="price", comments="")
    report = cli("fit levels.csv")[1]
    assert "depend on each other" in report
    assert "tempered" not in report
