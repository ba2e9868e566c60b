"""What it costs to choose the step, and to be right beside walls."""

import itertools
import math

import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer
from bench.test_sampling import LAW

PATHS = 8192
PER_STEP = {"units": PATHS * 1024, "unit": "saved step"}
DEPTHS = (1 + 1e-6 * k for k in itertools.count())  # so that nothing is remembered


def well(x, t, depth):
    return depth * x - x * x * x


def running(make, **options):
    return lambda: fl.simulate(make(), **{"n_paths": PATHS, "rng": 1} | options)


def new():
    return fl.SDE(LAW, well, args=(next(DEPTHS),))


def same():
    return fl.SDE(LAW, well, args=(1.0,))


@pytest.mark.parametrize("t_end", [1, 10])
@pytest.mark.parametrize(("make", "target"), [(new, 2), (same, 1.05)], ids=["new", "again"])
def test_choosing(race, t_end, make, target):
    assert running(make, t_end=t_end, n_paths=1)().n_steps == 1024
    given = Peer(
        "its step given, and checked before",
        running(same, t_end=t_end, n_steps=1024),
        within=target,
        compiles=True,
    )
    race(
        f"a double well to t = {t_end}, {make.__name__} parameters",
        running(make, t_end=t_end),
        given,
        **PER_STEP,
    )


@pytest.mark.parametrize("n_paths", [10_000, 20_000])
def test_checking_a_given_step(race, n_paths):
    run = {"t_end": 10, "n_steps": 1024, "n_paths": n_paths}
    before = Peer("checked before", running(same, **run), within=1.2, compiles=True)
    race(f"its step given, {n_paths:,} paths", running(new, **run), before, units=n_paths * 1024, unit="step")


@pytest.mark.parametrize(
    ("options", "process"),
    [({}, fl.OrnsteinUhlenbeck(LAW)), ({"n_steps": 1024}, fl.SDE(LAW, well, args=(1.0,)))],
    ids=["exact", "given"],
)
def test_small_runs(race, options, process):
    def calls():
        for _ in range(100):
            fl.simulate(process, n_paths=4, rng=1, **options)

    race(f"four paths, {'the step given' if options else 'the exact scheme'}", calls, units=100, unit="call")


WALLS = {
    "Brownian motion on a clamp": (fl.Stable(2, scale=0.3), -1.0, None, fl.Box(0, None, "clamp"), 100),
    "Brownian motion on a mirror": (fl.Stable(2, scale=0.3), -1.0, None, fl.Box(0), 100),
    "stable motion between clamps": (fl.Stable(1.5), None, None, fl.Box(-1, 1, "clamp"), 100),
    "a square root on a mirror": (
        fl.Stable(2, scale=0),
        lambda x, t: 0.5 * (0.04 - x),
        lambda x, t: math.sqrt(x),
        fl.Box(0),
        1,
    ),
}


@pytest.mark.parametrize("name", WALLS)
@pytest.mark.parametrize("is_new", [False, True], ids=["again", "new"])
@pytest.mark.filterwarnings("ignore:steps of .* put the law")
def test_walls(race, shrink, name, is_new):
    noise, drift, diffusion, box, t_end = WALLS[name]

    def model(x0=0.04):
        return fl.SDE(noise, drift, diffusion, x0=x0, boundary=box)

    run = {"t_end": t_end, "n_paths": PATHS // shrink}
    grid = Peer(
        "1,024 split steps", running(model, scheme="split", n_steps=1024, **run), within=10, compiles=True
    )
    ours = running((lambda: model(0.04 * next(DEPTHS))) if is_new else model, **run)
    race(f"{name}, {'new parameters' if is_new else 'again'}", ours, grid, rounds=9, **PER_STEP)


def test_dry_friction(race):
    process = fl.SDE(fl.Stable(2, scale=0.3), lambda x, t: -np.sign(x))
    ours = running(lambda: process, t_end=100, n_paths=256)
    race("the drift −sign(x) to t = 100", ours, units=256 * 1024, unit="saved step", rounds=9)
