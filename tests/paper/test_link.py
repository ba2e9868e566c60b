import numpy as np
import pytest

import fastlevy as fl
from fastlevy.paper.experiments import local_exponent, paper_process
from fastlevy.paper.link import PRINTED
from tests.closed_forms import jump_rate

EXACT = {
    "ou": [
        0.000342741216721553,
        0.184860443650765,
        -0.516441188188301,
        5.759029051565,
        0.540974126986628,
        3.2374420323843,
    ],
    "geometric": [
        -0.00171242038737129,
        -0.0662874090067447,
        0.15752222108451,
        68.5078075029005,
        0.747226108289444,
        -0.394986459240183,
    ],
}


@pytest.mark.parametrize("model", EXACT)
def test_the_papers_links_are_those_of_rational_arithmetic(model):
    link = fl.critical_link(fl.paper_records(model))
    np.testing.assert_allclose([*link.coefficients, link.constant], EXACT[model], rtol=1e-10)
    np.testing.assert_allclose([*PRINTED[model][0], PRINTED[model][1]], EXACT[model], rtol=0.03)


@pytest.mark.parametrize("unknown", ["rate", "volatility", "alpha"])
def test_the_link_is_solved_for_any_one_parameter(unknown):
    link, point = (fl.critical_link(fl.paper_records("ou")), {"rate": 10, "volatility": 20, "alpha": 1.5})
    point[unknown] = link.solve(**point | {unknown: None})
    assert link.coefficients[:3] @ list(point.values()) == pytest.approx(link.constant)
    with pytest.raises(ValueError, match="exactly two"):
        link.solve(rate=1)


def test_a_higher_degree_gives_a_curved_link():
    points = np.random.default_rng(0).uniform(0.5, 2, (15, 4))
    rate, mu, alpha, t = points.T
    x = alpha**2 + rate * t - mu
    link = fl.critical_link(np.column_stack([points, x]), degree=2)
    root = np.sqrt(x.mean() - 0.5 * t.mean() + 3)
    np.testing.assert_allclose(link.roots(rate=0.5, volatility=3), [-root, root])
    assert link.solve(rate=0.5, alpha=root) == pytest.approx(3)
    with pytest.raises(ValueError, match="2 real solutions"):
        link.solve(rate=0.5, volatility=3)


@pytest.mark.parametrize(
    ("records", "degree"), [(fl.paper_records("ou"), 1), (np.random.default_rng(0).random((22, 5)), 2)]
)
def test_the_rounding_bound_is_the_sum_of_each_entrys_effect(records, degree):
    def summary(table):
        link = fl.critical_link(table, degree)
        return np.r_[link.coefficients, link.constant]

    nudges = np.eye(records.size).reshape(-1, *records.shape) * 1e-7
    expected = sum(np.abs(summary(records + nudge) - summary(records - nudge)) / 2 for nudge in nudges)
    np.testing.assert_allclose(np.r_[fl.critical_link(records, degree).rounding(2e-7)], expected, rtol=1e-4)


def test_the_default_resolution_is_the_last_digit_of_t_and_x():
    link, digits = fl.critical_link(fl.paper_records("ou")), np.zeros((5, 5))
    digits[:, 3:] = 10.0 ** -np.array([[5, 4], [6, 4], [5, 2], [5, 4], [6, 4]])
    np.testing.assert_allclose(np.r_[link.rounding()], np.r_[link.rounding(digits)])


@pytest.mark.long
def test_the_simulated_procedure_repeats_and_its_intervals_match_its_scatter():
    grid = {"rate": [1, 3], "volatility": [0.5, 2], "alpha": [0.8, 1.2, 1.6], "n_paths": 500}
    first, *others = (fl.simulated_link("ou", **grid, rng=seed) for seed in range(12))
    assert first == fl.simulated_link("ou", **grid, rng=first.seed)
    _, mu, alpha, t, _ = first.link.records.T
    np.testing.assert_allclose(t, np.log(2) / jump_rate(alpha, mu, 1), rtol=0.25)
    scatter = np.std([other.link.coefficients for other in others], axis=0, ddof=1)
    np.testing.assert_allclose(np.log(np.diff(first.intervals)[:, 0] / 3.92 / scatter), 0, atol=0.7)


@pytest.mark.parametrize("t", [1e-4, 0.1, 0.5])
def test_the_local_exponent_of_ou_is_the_closed_form(t):
    found = local_exponent(paper_process("ou", 2, 3, 1.5), t, 100_000, 1)
    assert found == pytest.approx(2 * t / np.expm1(3 * t), abs=0.01)


@pytest.mark.long
def test_the_measured_link_of_ou_recovers_its_exponents():
    link = fl.measured_link("ou", rate=[0.5, 100], volatility=[0.25, 10], alpha=[0.7, 1.2, 1.9], rng=1)
    np.testing.assert_allclose(link.exponents, [-1, 0, -1], atol=0.1)
    assert link.factor == pytest.approx(0.2071, rel=0.06)


def test_levy_motion_has_no_horizon_and_geometric_brownian_motion_has_that_of_its_drift():
    assert fl.similarity_horizon(fl.LevyMotion(fl.Stable(1.2)), n_paths=500, rng=1) == np.inf
    quiet = fl.Stable(1, scale=0)
    slow, fast = (
        fl.similarity_horizon(fl.GeometricLevy(quiet, drift, 0.1), t_min=1e-9, rng=1) for drift in (1, 10)
    )
    assert slow / fast == pytest.approx(100, rel=0.2)  # the drift shows at t ~ (volatility/drift)²


def test_a_horizon_too_near_its_start_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="lower t_min"):
        fl.similarity_horizon(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=1e6), n_paths=2000, rng=1)
