"""Noise with memory, walks and random clocks. Each peer's law is measured beside its speed."""

import functools
import importlib.util
import math

import numba
import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from bench.harness import Peer
from bench.peers import by_hand

PATHS, STEPS = 4096, 1024
FEW = 32  # paths for a slow peer
WORK = {"units": PATHS * STEPS, "unit": "point"}
GAMMA, FLIGHTS = 0.7, 1.5  # the tail indices of the waits, and of a Lévy walk's flights


def relaxing(x, t):
    return -x


def run(process, t_end=1.0, **options):
    return lambda: fl.simulate(process, t_end=t_end, n_paths=PATHS, n_steps=STEPS, rng=1, **options)


def lfsm(n_paths):
    from stochastic_rs import PyLfsm

    return PyLfsm(1.5, 0.0, 0.85, 1.0, STEPS + 1, t=1.0, seed=1).sample_par(n_paths)


def fbm(n_paths):
    from stochastic_rs import PyFbm

    return PyFbm(0.75, STEPS + 1, t=1.0, seed=1).sample_par(n_paths)


def andi(model, exponent, n_paths):
    from andi_datasets.models_theory import models_theory

    return np.array([getattr(models_theory(), model)(STEPS, exponent) for _ in range(n_paths)])


def langevin(n_paths):
    """Return the paths of DiffusionX. In 0.3.0 they never stand still, and their mean is 0.83 for 0.40."""
    from diffusionx.simulation import SubordinatedLangevin

    model = SubordinatedLangevin(GAMMA, relaxing, lambda x, t: 1.0, 1.0)
    return np.array([model.simulate(1.0, 1 / STEPS)[1] for _ in range(n_paths)])


@numba.njit(parallel=True, fastmath=True)
def walk_loop(n_paths, n_steps, gamma):
    out = np.empty((n_paths, n_steps + 1))
    for path in numba.prange(n_paths):
        x, due = 0.0, (1 - np.random.random()) ** (-1 / gamma)
        for step in range(n_steps + 1):
            while due <= step:
                x += np.random.standard_normal()
                due += (1 - np.random.random()) ** (-1 / gamma)
            out[path, step] = x
    return out


@numba.njit(parallel=True, fastmath=True)
def levy_walk_loop(n_paths, n_steps, index):
    out = np.empty((n_paths, n_steps + 1))
    for path in numba.prange(n_paths):
        x = start = due = velocity = 0.0
        for step in range(n_steps + 1):
            while due <= step:
                x, start = x + velocity * (due - start), due
                velocity = 1.0 if np.random.random() < 0.5 else -1.0
                due += (1 - np.random.random()) ** (-1 / index)
            out[path, step] = x + velocity * (step - start)
    return out


FRACTIONAL = fl.LevyMotion(fl.FractionalStable(1.5, 0.85))
TRAPPED = fl.RandomWalk(stats.norm(), waits=stats.pareto(GAMMA))
LEVY_WALK = fl.RandomWalk(fl.Radial(stats.pareto(FLIGHTS), dim=1), speed=1.0)
SLOW_OU = fl.Subordinated(fl.SDE(fl.Stable(2.0, scale=math.sqrt(0.5)), relaxing, x0=1.0), GAMMA)


def slow_peer(name, paths, faster, needs):
    return Peer(name, functools.partial(paths, FEW), faster=faster, units=FEW * STEPS, needs=needs)


def test_fractional_stable_motion(race):
    race(
        "fractional stable motion",
        run(FRACTIONAL),
        slow_peer("stochastic-rs", lfsm, 20, "stochastic_rs"),
        **WORK,
    )


def test_fractional_brownian_motion(race):
    peer = Peer("stochastic-rs", lambda: fbm(PATHS), faster=1.5, needs="stochastic_rs")
    race("fractional Brownian motion", run(fl.LevyMotion(fl.FractionalStable(2.0, 0.75))), peer, **WORK)


def test_a_walk_with_heavy_waits(race):
    peer = slow_peer("andi-datasets", functools.partial(andi, "ctrw", GAMMA), 10, "andi_datasets")
    loop = by_hand(lambda: walk_loop(PATHS, STEPS, GAMMA), faster=2)
    race("a walk with heavy-tailed waits", run(TRAPPED, STEPS), peer, loop, **WORK)


def test_a_levy_walk(race):
    peer = slow_peer("andi-datasets", functools.partial(andi, "lw", 3 - FLIGHTS), 100, "andi_datasets")
    loop = by_hand(lambda: levy_walk_loop(PATHS, STEPS, FLIGHTS), faster=2)
    race("a Lévy walk", run(LEVY_WALK, STEPS), peer, loop, **WORK)


def test_a_subordinated_sde(race):
    race(
        "subordinated OU as an SDE",
        run(SLOW_OU),
        slow_peer("DiffusionX (wrong law)", langevin, 20, "diffusionx"),
        **WORK,
    )


def test_merton(race):
    merton = fl.GeometricLevy(fl.CompoundPoisson(3.0, stats.lognorm(0.2, loc=-1)))
    race(
        "Merton's jump-diffusion",
        run(merton),
        Peer("stable jumps", run(fl.GeometricLevy(fl.Stable(1.5)))),
        **WORK,
    )


@pytest.mark.parametrize(
    ("name", "process", "t_end", "drawn"),
    [
        ("fractional motion", FRACTIONAL, 1.0, {"hurst": (0.1, 0.9)}),
        ("a walk", fl.RandomWalk(stats.norm(), fl.MittagLeffler(GAMMA)), STEPS, {"gamma": (0.5, 0.9)}),
        ("a random clock", SLOW_OU, 1.0, {"gamma": (0.5, 0.9)}),
    ],
)
def test_a_labelled_set(race, tmp_path, name, process, t_end, drawn):
    def sweep(**ranges):
        options = {"t_end": t_end, "n_paths": PATHS, "n_steps": STEPS, "rng": 1, "overwrite": True}
        return lambda: fl.sweep(tmp_path / "set.h5", process, **ranges, **options)

    fixed = sweep(grid={key: [process._parameters()[key]] for key in drawn})
    race(f"a labelled set: {name}", sweep(ranges=drawn), Peer("one value", fixed, within=2), **WORK)


def test_a_long_path_with_memory(race, shrink):
    def path(n_steps):
        return lambda: fl.simulate(FRACTIONAL, n_steps=n_steps, rng=1)

    n_steps = 1_600_000 // shrink
    short = Peer("a sixteenth of it", path(n_steps // 16), within=1.2, units=n_steps // 16)
    race("one long path with memory", path(n_steps), short, units=n_steps, unit="step")


def spread(paths, column):
    return np.median(np.abs(paths[:, column] - paths[:, 0]))


def exponent(paths):
    return math.log(spread(paths, 1000) / spread(paths, 10)) / math.log(100)


@pytest.mark.parametrize(
    ("name", "needs", "theirs", "ours", "measure"),
    [
        ("exponent of fractional stable motion (0.85)", "stochastic_rs", lfsm, run(FRACTIONAL), exponent),
        (
            "exponent of fractional Brownian motion (0.75)",
            "stochastic_rs",
            fbm,
            run(fl.LevyMotion(fl.FractionalStable(2.0, 0.75))),
            exponent,
        ),
        (
            "exponent of the walk",
            "andi_datasets",
            functools.partial(andi, "ctrw", GAMMA),
            run(TRAPPED, STEPS),
            exponent,
        ),
        (
            "exponent of the Lévy walk",
            "andi_datasets",
            functools.partial(andi, "lw", 3 - FLIGHTS),
            run(LEVY_WALK, STEPS),
            exponent,
        ),
        (
            "the median size of X(1) in subordinated OU",
            "diffusionx",
            langevin,
            run(SLOW_OU),
            lambda paths: np.median(np.abs(paths[:, -1])),
        ),
    ],
)
def test_the_peers_laws(record, shrink, name, needs, theirs, ours, measure):
    record(f"{name}, ours", measure(ours().paths), "")
    if importlib.util.find_spec(needs):
        record(f"{name}, {needs}", measure(theirs(max(PATHS // shrink, FEW))), "")
