import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fastlevy as fl
from tests.closed_forms import follows, happens, has_cf

PLANAR = fl.Radial(stats.lomax(1.2), dim=2)


def paths(walk, t_end, n_steps=8, n_paths=50_000):
    return fl.simulate(walk, t_end=t_end, n_steps=n_steps, n_paths=n_paths, rng=1).paths


def test_a_flight_adds_one_step_in_each_unit_of_time():
    assert follows(paths(fl.RandomWalk(fl.Stable(1.2)), 20.5)[:, -1], 1.2, 0, 20 ** (1 / 1.2))


@given(st.floats(1e-3, 1e3), st.integers(1, 3000), st.floats(-1e3, 1e3))
def test_a_step_that_falls_on_a_saved_time_is_taken_by_then(wait, count, start):
    walk = fl.RandomWalk(1.0, wait)
    x = fl.simulate(walk, t_start=start, t_end=start + count * wait, n_steps=count).paths[0]
    assert np.array_equal(x, np.arange(count + 1))


def test_mittag_leffler_waits_give_montroll_and_weiss_law():
    x = paths(fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.5)), 16)
    for column, t in ((1, 2), (8, 16)):
        assert has_cf(x[:, [column]], lambda u, t=t: special.erfcx(-np.expm1(-(u[0] ** 2) / 2) * t**0.5), 1)
    assert not has_cf(x[:, [8]], lambda u: special.erfcx(-np.expm1(-(u[0] ** 2) / 2) * 5), 1)


@pytest.mark.parametrize("dim", [1, 2, 20])
def test_a_run_and_tumble_walk_has_furths_mean_square(dim):
    x = paths(fl.RandomWalk(fl.Radial(stats.expon(), dim), speed=2), 3).reshape(50_000, 9, -1)
    flown = np.linspace(0, 6, 9)
    assert (x**2).sum(axis=2).mean(axis=0) == pytest.approx(2 * (flown + np.expm1(-flown)), rel=0.025)


def test_a_ballistic_walk_has_the_arcsine_law():
    x = paths(fl.RandomWalk(fl.Radial(stats.pareto(0.5), 1), speed=1), 1e6, n_paths=20_000)[:, -1]
    assert stats.kstest(x / 1e6, stats.arcsine(-1, 2).cdf).pvalue > 1e-3


def test_rests_come_before_flights():
    walk = fl.RandomWalk(3.0, waits=1.0, speed=2, boundary=fl.Box(None, 5))
    assert paths(walk, 6, 12, 1)[0].tolist() == [0, 0, 0, 1, 2, 3, 3, 3, 4, 5, 4, 4, 4]


@pytest.mark.parametrize("kind", ["mirror", "wrap"])
@pytest.mark.parametrize("speed", [None, 3.0])
def test_walls_leave_a_walk_uniform(kind, speed):
    x = paths(fl.RandomWalk(PLANAR, speed=speed, boundary=fl.Box(-1, 1, kind)), 200, n_paths=20_000)
    assert np.abs(x).max() <= 1
    assert happens((x[:, -1, 0] > 0.5) & (x[:, -1, 1] < 0), 1 / 8)


def test_the_gamblers_ruin():
    exits = fl.first_passage(
        fl.RandomWalk(fl.Radial(1.0, 1)), lower=-3, upper=5, t_end=1e4, n_paths=50_000, rng=1
    )
    assert happens(exits.value == 5, 3 / 8)
    assert exits.time.mean() == pytest.approx(15, rel=0.015)


@pytest.mark.parametrize("size", [0.1, 0.7, 1e-5 / 3])
@pytest.mark.parametrize("kind", ["flight", "speed", "poisson"])
def test_a_lattice_reaches_a_barrier_whatever_its_unit(kind, size):
    def exits(unit):
        steps = fl.Radial(unit, 1)
        process = fl.RandomWalk(steps, speed=unit if kind == "speed" else None)
        process = fl.LevyMotion(fl.CompoundPoisson(1, steps)) if kind == "poisson" else process
        return fl.first_passage(
            process, lower=-10 * unit, upper=10 * unit, monitor="continuous", t_end=1e4, n_paths=200, rng=1
        )

    whole, scaled = exits(1.0), exits(size)
    assert scaled.time == pytest.approx(whole.time, rel=1e-9)
    assert np.array_equal(scaled.side, whole.side)


@pytest.mark.parametrize(
    "process", [fl.RandomWalk(1.0, fl.MittagLeffler(0.95)), fl.Subordinated(fl.RandomWalk(1.0), 0.95)]
)
def test_a_mean_time_that_is_infinite_gets_a_warning(process):
    exits = fl.first_passage(process, upper=3, monitor="continuous", t_end=1e9, n_paths=50, rng=1)
    with pytest.warns(RuntimeWarning, match="true mean time is infinite"):
        exits[:10].mean()


def test_survival_is_sparre_andersens_for_any_symmetric_steps():
    exits = fl.first_passage(fl.RandomWalk(stats.t(0.6)), upper=1e-12, t_end=50, n_paths=50_000, rng=1)
    for n in (1, 4, 50):
        assert happens(~(exits.time <= n), math.comb(2 * n, n) / 4**n)


def test_the_telegraph_process_leaves_in_mid_flight():
    walk = fl.RandomWalk(fl.Radial(stats.expon(), 1), speed=2)
    exits = fl.first_passage(walk, lower=-3, upper=3, t_end=1e3, n_paths=50_000, rng=1)
    assert set(exits.value) == {-3, 3}
    assert exits.time.mean() == pytest.approx((3 + 9 / 2) / 2, rel=0.015)


@pytest.mark.long
@pytest.mark.parametrize("kind", [None, "mirror", "clamp", "wrap"])
@pytest.mark.parametrize("speed", [None, 1.0])
def test_exits_are_those_of_the_saved_paths(kind, speed):
    walk = fl.RandomWalk(PLANAR, stats.expon(scale=0.2), speed, boundary=kind and fl.Box(-2, 3, kind))
    run = {"t_end": 20, "n_paths": 300, "rng": 1}
    exact = fl.first_passage(walk, lower=[-1.5, None], upper=[None, 2], **run)
    marched = fl.first_passage(walk, distance=lambda x, t: min(x[0] + 1.5, 2 - x[1]), tolerance=1e-6, **run)
    scanned = fl.first_passage(
        walk, lower=[-1.5, None], upper=[None, 2], monitor="grid", n_steps=200_000, **run
    )
    assert marched.time == pytest.approx(exact.time, rel=1e-9, nan_ok=True)
    assert marched.value == pytest.approx(exact.value, abs=1e-8, nan_ok=True)
    assert scanned.time == pytest.approx(exact.time + 5e-5, abs=5.1e-5, nan_ok=True)


@pytest.mark.parametrize("kind", ["mirror", "clamp", "wrap"])
def test_a_later_search_takes_up_a_flight_where_it_is(kind):
    walk = fl.RandomWalk(fl.Radial(stats.pareto(0.5, scale=9)), speed=1, boundary=fl.Box(-2, 3, kind))
    first, box = (
        fl.simulate(walk, t_end=7, n_steps=1, n_paths=200, rng=1),
        {"lower": [-1.9, None], "upper": 2.9},
    )
    exact = fl.first_passage(walk, after=first, t_end=17, **box)
    scanned = fl.first_passage(walk, after=first, t_end=17, dt=1e-4, monitor="grid", **box)
    assert scanned.time == pytest.approx(exact.time, abs=1.1e-4, nan_ok=True)


def test_a_moving_edge_catches_a_walker_at_rest():
    exits = fl.first_passage(fl.RandomWalk(1.0, waits=100), distance=lambda x, t: 2 - t / 3 - x, t_end=50)
    assert exits.time == pytest.approx([6])


@pytest.mark.parametrize(
    ("walk", "options", "reason"),
    [
        (fl.RandomWalk(1.0), {"t_end": 1e15}, "in all, and the limit"),
        (fl.RandomWalk(1.0, fl.MittagLeffler(0.5)), {"t_end": 1e30}, "in all, and the limit"),
        (fl.RandomWalk(0.0, speed=1), {}, "in all, and the limit"),
        (fl.RandomWalk(1.0), {"per_path": {"waits": [1, 1e-14]}}, "in all, and the limit"),
        (fl.RandomWalk(1.0), {"t_end": 1e10, "n_steps": 1}, "between two saved times"),
        (fl.RandomWalk(fl.CompoundPoisson(1e6)), {"t_end": 1e6, "n_steps": 1}, "between two saved times"),
        (fl.RandomWalk(1.0), {"scheme": "euler"}, "taken exactly"),
        (fl.RandomWalk(1.0), {"increments": np.zeros((1, 4))}, "no increments"),
    ],
)
def test_runs_that_are_refused(walk, options, reason):
    with pytest.raises(ValueError, match=reason):
        fl.simulate(walk, **options)


def test_a_long_time_with_few_steps_is_not_refused():
    counts = paths(fl.RandomWalk(1.0, fl.MittagLeffler(0.1)), 1e30, n_paths=4000)[:, -1]
    assert counts.mean() == pytest.approx(1000 / math.gamma(1.1), rel=0.06)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"waits": stats.norm()}, "never negative"),
        ({"waits": fl.Stable(1.5, 1)}, "never negative"),
        ({"waits": 0}, "all the steps would come at once"),
        ({"speed": 0}, "speed must be"),
        ({"x0": 2, "boundary": fl.Box(0, 1)}, "within the boundary"),
    ],
)
def test_walks_that_are_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        fl.RandomWalk(1.0, **options)
