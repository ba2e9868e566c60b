import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from fastlevy.fitting.goodness import _null_weights, chi_square_tail, judge, nudged

LAW = fl.Stable(1.5, 0.3)
TEMPERED = fl.TemperedStable(1.2, 0, 0.3)


@pytest.mark.parametrize(
    ("free", "points"),
    [
        ((), {0.1: 1.933, 0.05: 2.492, 0.01: 3.878}),
        (("loc", "scale"), {0.1: 0.631, 0.05: 0.752, 0.01: 1.035}),
    ],
)
def test_a_normal_law_has_the_known_critical_values(free, points):
    law = fl.Stable(2)
    weights = _null_weights(law, [nudged(law, name) for name in free])
    for level, point in points.items():
        assert chi_square_tail(weights, point) == pytest.approx(level, rel=0.06)


@pytest.mark.parametrize("value", [0.1, 2.0, 5.0, 5.001, 11.0, 200.0])
def test_the_saddle_point_gives_a_chi_square_tail(value):
    assert chi_square_tail(np.full(5, 0.5), value / 2) == pytest.approx(stats.chi2(5).sf(value), rel=0.03)


def test_the_statistic_and_the_tails_are_the_textbooks():
    data = LAW.rvs(1000, rng=1)
    fit = fl.fit_stable(data)
    test, ordered = fit.goodness_of_fit(data), np.sort(data)
    assert test.statistic == pytest.approx(anderson(fit.law.cdf(ordered)))
    assert test.observed["lower"] == pytest.approx((ordered[9], ordered[:10].mean()))
    assert test.observed["upper"] == pytest.approx((ordered[-10], ordered[-10:].mean()))
    rest = -fit.law.expected_shortfall(0.99)
    assert test.fitted["upper"] == pytest.approx((fit.law.isf(0.01), (fit.law.mean() - 0.99 * rest) / 0.01))
    assert fit.aic == 8 - 2 * fit.loglik
    assert fl.fit_stable(data, beta=0).aic == 6 - 2 * fl.fit_stable(data, beta=0).loglik


def anderson(u):
    return -u.size - np.mean((2 * np.arange(u.size) + 1) * np.log(u * (1 - u[::-1])))


def test_many_series_and_the_quick_fit_get_the_test_of_each_likeliest_law():
    data = LAW.rvs((300, 3), rng=1)
    together = fl.fit_stable(data, axis=0, method="cf").goodness_of_fit(data, axis=0)
    alone = fl.fit_stable(data[:, 2]).goodness_of_fit(data[:, 2])
    assert together.p_value[2] == pytest.approx(alone.p_value, rel=1e-3)
    assert together.observed["lower"].mean[2] == alone.observed["lower"].mean


def test_other_data_are_refused():
    data = LAW.rvs(300, rng=1)
    series = fl.simulate(fl.OrnsteinUhlenbeck(LAW), t_end=100, n_steps=300, rng=1).paths[0]
    for wrong in (
        lambda: fl.fit_stable(data).goodness_of_fit(-data),
        lambda: fl.fit_ou(series, 0.5).goodness_of_fit(series),
    ):
        with pytest.raises(ValueError, match="the very data"):
            wrong()


def test_rounding_is_no_misfit_but_a_heap_is(cli):
    data = fl.Stable(1.7).rvs(5000, rng=1)
    prices = (50 + data.cumsum()).round(1)
    for rounded in (data.round(1), np.diff(prices), np.diff(prices.astype("f4"))):
        assert fl.fit_stable(rounded).goodness_of_fit(rounded).p_value > 0.3
    data[:4800:16] = 0
    np.savetxt("a.txt", data)
    assert "REJECTED" in (report := cli("fit a.txt")[1])
    assert "6% of the values are equal" in report


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("alpha", "cell"), [(0.4, 0.5), (0.5, 0.2), (0.5, 0.5)])
def test_rounding_is_no_misfit_where_the_support_ends_inside_a_cell(alpha, cell, side):
    law = fl.Stable(alpha, side, loc=-side * 0.15 * cell, parameterization="S1")
    rounded = (law.rvs(2000, rng=2) / cell).round() * cell
    assert judge(rounded, law, []).p_value > 0.05
    assert judge(rounded, law._with("scale", 1.5), []).p_value < 1e-3
    assert judge(np.r_[rounded, -side * cell], law, []).p_value == 0


def is_uniform(p_values):
    rejected = int(np.sum(np.less(p_values, 0.05)))
    return (
        min(stats.kstest(p_values, "uniform").pvalue, stats.binomtest(rejected, len(p_values), 0.05).pvalue)
        > 0.002
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("law", "n", "held"),
    [(LAW, 1000, {}), (LAW, 100, {}), (fl.Stable(1, 0.5), 300, {}), (LAW, 300, {"alpha": 1.5})],
)
def test_the_level_is_right_only_if_the_fit_is_allowed_for(law, n, held):
    samples = law.rvs((300, n), rng=1)
    test = fl.fit_stable(samples, axis=1, **held).goodness_of_fit(samples)
    assert is_uniform(test.p_value)
    assert not is_uniform([chi_square_tail(_null_weights(law, []), value) for value in test.statistic[:50]])


@pytest.mark.long
@pytest.mark.parametrize("is_even", [True, False])
def test_the_level_and_the_power_hold_for_ou(is_even):
    seen = np.r_[0, np.random.default_rng(1).choice([1] if is_even else [1, 1, 10], 1200).cumsum()]

    def p_values(noise, count):
        paths = fl.simulate(
            fl.OrnsteinUhlenbeck(noise, rate=0.1), t_end=seen[-1], dt=1, n_paths=count, rng=1
        ).paths
        return [
            fl.fit_ou(path, times=seen).goodness_of_fit(path, times=seen).p_value for path in paths[:, seen]
        ]

    assert is_uniform(p_values(LAW, 200))
    assert np.mean(np.less(p_values(fl.TemperedStable(0.5, 0, 0.5), 30), 0.05)) > 0.8


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*(ran to its limit|in one direction|error of loc)")  # of the wrong model
def test_it_has_power_against_lighter_tails_and_against_a_mixture():
    samples = TEMPERED.rvs((100, 5000), rng=1)
    assert (fl.fit_stable(samples, axis=1).goodness_of_fit(samples).p_value < 0.05).mean() > 0.9
    mixed = samples[:20] + 4 * (np.random.default_rng(1).random(5000) < 0.2)
    assert np.mean([fl.fit_tempered(data).goodness_of_fit(data).p_value < 0.05 for data in mixed]) > 0.9


def test_the_picture_has_equal_quantile_axes_and_the_parameters_given():
    data = TEMPERED.rvs(2000, rng=1)
    figure = fl.plot_fit(data, fl.fit_stable(data).law, parameters={"alpha": 1.25, "rate": 0.5})
    panel = figure.axes[2]
    assert (panel.get_xlim(), panel.get_xscale()) == (panel.get_ylim(), panel.get_yscale())
    assert figure.get_suptitle().endswith("α = 1.250, rate = 0.5")
