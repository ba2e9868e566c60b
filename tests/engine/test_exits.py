"""Exits in continuous time against their closed forms, regions, and the grid's warning."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastlevy as fl
from fastlevy.engine import stepper
from tests.closed_forms import SIGMAS, happens

ALPHAS = [0.5, 1, 1.5, 1.9, 2]
CUBIC = fl.SDE(fl.Stable(1), drift=lambda x, t: -(x**3))
long = pytest.mark.long
MANY = 1_500_000  # a mean's standard error is then under 0.1%
SIZES = [20_000, pytest.param(MANY, marks=long)]


def exits(process, n_paths=MANY, t_end=60, **options):
    return fl.first_passage(process, monitor="continuous", n_paths=n_paths, t_end=t_end, rng=1, **options)


def assert_near(sample, exact):
    """Within 0.5%; a small sample is allowed its own scatter too."""
    assert abs(np.mean(sample) - exact) < 0.005 * exact + SIGMAS * stats.sem(sample) * (len(sample) < MANY)


def getoor(alpha, dim, start):
    return (
        math.gamma(dim / 2)
        * (1 - start**2) ** (alpha / 2)
        / (2**alpha * math.gamma(1 + alpha / 2) * math.gamma((dim + alpha) / 2))
    )


def assert_lands(lengths, alpha):
    if alpha == 2:
        assert np.abs(lengths - 1).max() < 1e-12
        return
    levels = np.r_[np.linspace(0.05, 0.95, 10), 1 - np.logspace(-2, -10, 9)]
    errors = [np.mean(lengths**-2 < q) - special.betainc(alpha / 2, 1 - alpha / 2, q) for q in levels]
    assert np.abs(errors).max() < 0.005 + 2 / math.sqrt(lengths.size) * (lengths.size < MANY)


@pytest.mark.parametrize("n_paths", SIZES)
@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_time_side_and_landing_point_from_an_interval(alpha, n_paths):
    found = exits(fl.LevyMotion(fl.Stable(alpha), x0=0.5), n_paths, lower=-1, upper=1)
    assert_near(found.time, getoor(alpha, 1, 0.5))
    assert_near(found.side == 1, special.betainc(alpha / 2, alpha / 2, 0.75))
    np.testing.assert_array_equal(found.side, np.sign(found.value))
    assert_lands(np.abs(exits(fl.LevyMotion(fl.Stable(alpha)), n_paths, lower=-1, upper=1).value), alpha)


@pytest.mark.parametrize("n_paths", SIZES)
@pytest.mark.parametrize(("alpha", "beta"), [(0.5, 0.8), (1.5, 1), (1.3, -0.4)])
@pytest.mark.long
def test_the_time_and_side_under_skew_are_rogozins(alpha, beta, n_paths):
    found = exits(fl.LevyMotion(fl.Stable(alpha, beta), x0=0.3), n_paths, lower=-1, upper=1)
    tilt = math.atan(beta * math.tan(math.pi * alpha / 2))
    up, down = alpha / 2 + tilt / math.pi, alpha / 2 - tilt / math.pi
    assert_near(found.time, 0.7**up * 1.3**down * math.cos(tilt) / math.gamma(1 + alpha))
    assert_near(found.side == 1, special.betainc(down, up, 0.65))


def in_ball(x, t):
    return 1 - math.sqrt(np.sum(x * x))


def in_disc(x, t):
    return 1 - math.sqrt(x[0] ** 2 + x[1] ** 2)


def in_sphere(x, t):
    return 1 - math.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2)


@pytest.mark.parametrize(
    ("dim", "distance", "n_paths"),
    [(2, in_disc, MANY), (3, in_sphere, MANY)],
)
@pytest.mark.parametrize("alpha", [0.5, 1.5, 2])
@long
def test_the_time_and_landing_point_from_a_ball(alpha, dim, distance, n_paths):
    found = exits(fl.LevyMotion(fl.IsotropicStable(alpha, dim)), n_paths, distance=distance)
    assert_near(found.time, getoor(alpha, dim, 0))
    assert_lands(np.linalg.norm(found.value, axis=1), alpha)
    assert found.side is None


@long
def test_a_long_vector_leaves_a_ball_in_getoors_time():
    assert_near(
        exits(fl.LevyMotion(fl.IsotropicStable(1.5, 20)), 2000, distance=in_ball).time, getoor(1.5, 20, 0)
    )


@pytest.mark.parametrize("n_paths", [10_000, pytest.param(300_000, marks=long)])
@pytest.mark.parametrize("alpha", [1.2, 1.8])
@pytest.mark.long
def test_with_no_upward_jumps_a_path_creeps_to_the_barrier(alpha, n_paths):
    found = exits(fl.LevyMotion(fl.Stable(alpha, -1)), n_paths, t_end=8, upper=0.5)
    assert set(found.value[~found.censored]) == {0.5}
    assert_near(
        np.nan_to_num(np.exp(-found.time)), math.exp(-0.5 * abs(math.cos(math.pi * alpha / 2)) ** (1 / alpha))
    )


@pytest.mark.parametrize("n_paths", SIZES)
@long
def test_a_drift_or_a_moving_barrier_gives_the_inverse_gaussian_law(n_paths):
    law = stats.invgauss(1 / 1.5 / 0.5, scale=0.5)  # mean 1/1.5, and shape 1/(2σ²)
    drifting = exits(fl.LevyMotion(fl.Stable(2, loc=1.5)), n_paths, upper=1)
    closing = exits(fl.LevyMotion(fl.Stable(2)), n_paths, distance=lambda x, t: 1 - 1.5 * t - x)
    for found in (drifting, closing):
        assert_near(found.time, law.mean())
        assert_near(found.time < 0.3, law.cdf(0.3))
    np.testing.assert_allclose(closing.value, 1 - 1.5 * closing.time, atol=1e-12)


@long
@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_survival_on_a_half_line_falls_as_the_root_of_time(alpha):
    survival = exits(fl.LevyMotion(fl.Stable(alpha)), 400_000, t_end=3200, upper=1).survival([200, 3200])
    assert survival[0] / survival[1] == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize("n_paths", [4000, pytest.param(100_000, marks=long)])
@pytest.mark.long
def test_a_steep_well_is_left_at_the_rate_of_the_jumps_that_clear_it(n_paths):
    found = exits(CUBIC, n_paths, t_end=50, lower=-5, upper=5)
    # The mean of 2·5/(π(25 − x²)) over the stationary law, within the barriers.
    weight = integrate.quad(lambda x: 1 / ((25 - x * x) * (1 - x**2 + x**4)), 0, 4.5)[0]
    assert abs(found.rate() - 20 / math.pi**2 * weight) < 0.02 * found.rate() + 3 * found.rate_stderr() * (
        n_paths < 10_000
    )


def mean_exit_time(drift, variance, lower, upper, x0):
    """Solve the backward equation of a diffusion."""

    def slopes(x, y):
        return np.array([y[1], -(1 + drift(x) * y[1]) * 2 / variance(x)])

    x = np.linspace(lower, upper, 2000)
    return integrate.solve_bvp(
        slopes, lambda a, b: np.array([a[0], b[0]]), x, np.zeros((2, x.size)), tol=1e-6, max_nodes=10**5
    ).sol(x0)[0]


@long
@pytest.mark.parametrize("t_end", [150, 1e8])
def test_a_diffusion_that_depends_on_x_solves_its_backward_equation_at_any_horizon(t_end):
    process = fl.SDE(fl.Stable(1, scale=0), lambda x, t: x - x**3, lambda x, t: 0.7 * x, x0=1)
    exact = mean_exit_time(lambda x: x - x**3, lambda x: 0.49 * x * x, 0.3, 1.8, 1)
    assert_near(exits(process, 100_000, t_end, lower=0.3, upper=1.8).time, exact)


@long
def test_geometric_motion_has_the_same_exits_built_in_and_written_out():
    noise = fl.Stable(1.3, 0.6, scale=0.5)
    written = fl.SDE(noise, lambda x, t: 0.1 * x, lambda x, t: 0.2 * x, lambda x, t: x, x0=1)
    times = exits(fl.GeometricLevy(noise), 300_000, t_end=200, lower=0.2, upper=4).time
    assert_near(exits(written, 300_000, t_end=200, lower=0.2, upper=4).time, times.mean())


@long
@pytest.mark.parametrize("kind", ["mirror", "clamp"])
def test_a_wall_reflects_a_diffusion(kind):
    assert_near(exits(fl.SDE(fl.Stable(2), boundary=fl.Box(0, None, kind)), 100_000, upper=1).time, 0.5)


@long
@pytest.mark.parametrize(
    ("boundary", "x0", "upper", "exact"),
    [(fl.Box(0, 1), 0, 1, 0.5), (fl.Box(0, 2, "wrap"), 1, 1.5, 0.25), (lambda x, t: abs(x), 0, 1, 0.5)],
    ids=["a barrier on a mirror", "a seam that leads outside", "a function"],
)
def test_other_boundaries_act_at_every_moment(boundary, x0, upper, exact):
    assert_near(exits(fl.SDE(fl.Stable(2), x0=x0, boundary=boundary), 20_000, 1000, upper=upper).time, exact)


@long
@pytest.mark.parametrize(
    ("process", "region"),
    [
        (
            fl.SDE(fl.Stable(1.5, scale=[0, 1]), lambda x, t: (x[1], 0)),
            {"lower": [-1, None], "upper": [1, None]},
        ),
        (
            fl.SDE(fl.Stable(1.5, scale=0.2), lambda x, t: 4 * math.cos(2 * math.pi * t)),
            {"lower": -1, "upper": 1},
        ),
        (
            fl.LevyMotion(fl.Stable(1.5, scale=0.1)),
            {"distance": lambda x, t: 1 + 0.8 * math.cos(2 * math.pi * t) - abs(x)},
        ),
    ],
    ids=["noise on the speed alone", "a forcing", "a beating barrier"],
)
def test_a_step_far_too_long_changes_nothing(process, region):
    fine = exits(process, 100_000, 512, dt=1 / 64, **region).mean()
    assert_near(exits(process, 50_000, 1024**2, **region).time, fine)


@long
def test_a_square_in_place_of_a_distance_is_scaled_to_one():
    found = exits(fl.LevyMotion(fl.Stable(1.9, scale=100)), 100_000, distance=lambda x, t: 100**2 - x * x)
    assert_near(found.time, getoor(1.9, 1, 0))


def test_a_distance_of_the_wrong_sign_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="must be positive inside"):
        fl.first_passage(fl.LevyMotion(fl.IsotropicStable(1.5, 2), x0=2), distance=in_disc)


@long
def test_a_box_is_left_by_its_first_component_to_leave_in_whatever_units():
    run = {"lower": [-1, -1e6], "upper": [1, None], "t_end": 0.5}
    found = exits(fl.LevyMotion(fl.Stable(2, scale=[1, 1e6])), 30_000, **run)
    in_interval = sum(
        4 / math.pi * (-1) ** k / (2 * k + 1) * math.exp(-((2 * k + 1) ** 2) * math.pi**2 / 8)
        for k in range(5)
    )
    assert happens(found.censored, in_interval * math.erf(math.sqrt(0.5)))
    assert set(zip(found.component, found.side, strict=True)) == {(0, -1), (0, 1), (1, -1), (-1, 0)}
    assert (found.value[found.component == 1, 1] == -1e6).all()


@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
def test_on_the_grid_a_box_or_a_distance_is_a_scan_of_simulate():
    x0 = np.random.default_rng(0).uniform(-0.8, 0.8, (300, 2))
    process, run = (
        fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, 2), x0=x0),
        {"n_paths": 300, "n_steps": 301, "rng": 1},
    )
    ensemble = fl.simulate(process, **run)
    x, y = ensemble.paths.transpose(2, 0, 1)
    for region, outside in [
        ({"lower": [-0.7, None], "upper": 1}, (x <= -0.7) | (x >= 1) | (y >= 1)),
        ({"distance": in_disc}, np.hypot(x, y) >= 1),
    ]:
        found, left, first = (
            fl.first_passage(process, **region, **run),
            outside.any(axis=1),
            outside.argmax(axis=1),
        )
        np.testing.assert_array_equal(found.time, np.where(left, ensemble.times[first], np.nan))
        np.testing.assert_array_equal(found.value[left], ensemble.paths[np.arange(300), first][left])


def test_a_path_does_not_depend_on_how_the_run_is_cut(monkeypatch):
    run = {"lower": -2, "upper": 2, "t_end": 3}
    whole = exits(CUBIC, 300, **run)
    monkeypatch.setattr(stepper, "_LEG", 30_000)
    monkeypatch.setattr(stepper, "_BATCH", 33)
    part = exits(CUBIC, 100, first_path=150, **run)
    np.testing.assert_array_equal([part.time, part.value], [whole.time[150:250], whole.value[150:250]])


def test_a_start_outside_stops_at_once_and_a_steady_drift_on_time():
    found = exits(fl.LevyMotion(fl.Stable(1, scale=0, loc=3), x0=[2, 1, 0, -1e9]), 4, upper=1)
    np.testing.assert_allclose(
        [found.time, found.value], [[0, 0, 1 / 3, np.nan], [2, 1, 1, np.nan]], rtol=1e-12
    )


@pytest.mark.parametrize(
    ("process", "options"),
    [
        (CUBIC, {"lower": -5, "upper": 5, "t_end": 50, "n_paths": 1000}),
        (CUBIC, {"lower": -300, "upper": 300, "t_end": 50, "n_paths": 1000}),
        (fl.LevyMotion(fl.Stable(1.9), x0=0.5), {"lower": -1, "upper": 1, "t_end": 20, "n_paths": 1000}),
        (fl.LevyMotion(fl.Stable(1.9), x0=0.5), {"lower": -1, "upper": 1, "t_end": 20}),
        (CUBIC, {"upper": 30, "t_end": 50, "n_paths": 300}),
        (CUBIC, {"distance": lambda x, t: 30 - abs(x), "t_end": 50, "n_paths": 300}),
        (fl.OrnsteinUhlenbeck(fl.Stable(2), rate=100), {"upper": 0.45, "t_end": 50, "n_paths": 300}),
    ],
)
def test_a_grid_that_misses_much_warns(process, options):
    with pytest.warns(RuntimeWarning, match="monitor='continuous'"):
        fl.first_passage(process, rng=1, **options)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("n_paths", [3, 1000])
@long
def test_one_that_misses_little_does_not(alpha, n_paths, recwarn):
    for seed in range(10):
        fl.first_passage(
            fl.LevyMotion(fl.Stable(alpha)), lower=-1, upper=1, t_end=20, dt=2e-4, n_paths=n_paths, rng=seed
        )
    assert not recwarn


def test_nor_does_a_far_barrier_that_few_paths_reach(recwarn):
    fl.first_passage(fl.OrnsteinUhlenbeck(fl.Stable(1.5)), upper=64, n_paths=1000, rng=1)
    assert not recwarn


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
def test_an_escape_by_way_of_infinity_is_an_escape(recwarn):
    process = fl.SDE(fl.Stable(1.5, scale=0.3), lambda x, t: 1 - x * x, x0=1)
    found = fl.first_passage(process, lower=-1.1, t_end=200, n_paths=2000, rng=1)
    assert np.isinf(found.value).any()
    assert not found.failed.any()
    assert not [w for w in recwarn if "overflowed" in str(w.message)]


@pytest.mark.long
def test_the_standard_errors_match_the_scatter_of_the_estimates():
    found = exits(fl.LevyMotion(fl.Stable(1)), 60_000, t_end=40, lower=-1, upper=1)
    for t_end, estimate, error in [(40.0, "mean", "mean_stderr"), (0.7, "rate", "rate_stderr")]:
        times = np.where(found.time <= t_end, found.time, np.nan).reshape(300, -1)
        parts = [fl.StoppingTimes(part, part, np.zeros(200, bool), t_end, 0) for part in times]
        scatter = np.std([getattr(part, estimate)() for part in parts])
        assert np.mean([getattr(part, error)() for part in parts]) == pytest.approx(scatter, rel=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": np.ones(3)}, r"upper must be a number.*per_path=\{'upper'"),
        ({"upper": 1, "monitor": "exact"}, "monitor must be one of"),
        ({"upper": 1, "tolerance": 0.01, "dt": 0.1}, "tolerance chooses the step"),
        ({"upper": 1, "monitor": "continuous", "tolerance": 0}, "tolerance must be in"),
        ({"upper": 1, "monitor": "continuous", "scheme": "euler"}, "needs scheme 'jump'"),
        ({"upper": 1, "distance": in_disc}, "either lower and upper, or distance"),
        ({"distance": lambda x, t: abs(x) < 1}, "not True or False"),
        ({"distance": 1.0}, "distance must be a function"),
        ({"upper": 1, "per_path": {"lower": [2]}}, "not for path 0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fl.first_passage(fl.LevyMotion(fl.Stable(1.5)), **options)
