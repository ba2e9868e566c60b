"""Everyday drifts that are no polynomial, and the short runs of a fit by simulation."""

import itertools
import math

import numba
import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer
from bench.peers import ALPHA, by_hand, euler_loop, shock
from bench.test_systems import PATHS, SCALAR, STEPS, H, paths_of, well

PER_STEP = {"units": PATHS * STEPS, "unit": "step"}
EVEN = np.linspace(-4, 4, 161)
UNEVEN = np.sinh(EVEN / 2)
FORCES = -np.tanh(EVEN)
DRIFTS = {
    "atan": lambda x, t: -math.atan(x),
    "erf": lambda x, t: -math.erf(x),
    "log1p": lambda x, t: -x * math.log1p(x * x) / (1 + abs(x)),
    "expm1": lambda x, t: x * math.expm1(-x * x),
    "sinh": lambda x, t: -math.sinh(x / (1 + abs(x))),
    "cosh": lambda x, t: -x / math.cosh(x / (1 + abs(x))),
    "hypot": lambda x, t: -x / math.hypot(1.0, x),
    "atan2": lambda x, t: -math.atan2(x, 2.0),
}


def loop(drift, faster=None, h=H):
    return by_hand(lambda: euler_loop(drift, beta=0.0)(PATHS, STEPS, h), faster=faster)


def wavy(x, t):
    return math.cos(x) - math.tanh(x)


def test_transcendental_drift(race):
    cubic = Peer("a cubic drift", paths_of(fl.SDE(SCALAR, well)), within=2, compiles=True)
    race("drift cos x − tanh x", paths_of(fl.SDE(SCALAR, wavy)), loop(wavy), cubic, **PER_STEP)


@pytest.mark.parametrize("name", DRIFTS)
def test_further_functions(race, name):
    race(f"a drift with {name}", paths_of(fl.SDE(SCALAR, DRIFTS[name])), loop(DRIFTS[name], 6), **PER_STEP)


def friction(x, t):
    return -np.sign(x)


def test_drift_that_jumps(race):
    ours = paths_of(fl.SDE(SCALAR, friction), h=0.05)
    race("drift −sign x, h=0.05", ours, loop(friction, 3, h=0.05), **PER_STEP)


@pytest.mark.parametrize(
    ("name", "knots", "target"), [("even", EVEN, 8), ("uneven", UNEVEN, None)], ids=["even", "uneven"]
)
def test_drift_from_a_table(race, name, knots, target):
    def drift(x, t):
        return np.interp(x, knots, FORCES)

    race(f"np.interp on 161 {name} points", paths_of(fl.SDE(SCALAR, drift)), loop(drift, target), **PER_STEP)


def deep_well(x, t, depth):
    return depth * x - x * x * x


@numba.njit(fastmath=True)
def one_path(depth):
    out = np.zeros(1001)
    for step in range(1000):
        x = out[step]
        out[step + 1] = x + (depth * x - x * x * x) * H + shock(H, 0.0)
    return out


@pytest.mark.parametrize(("new", "target"), [("args", 1), ("args and α", None)], ids=["args", "alpha"])
def test_short_run(race, new, target):
    depths, alphas = np.linspace(0.5, 1.5, 200).tolist(), itertools.count(ALPHA, 1e-7)

    def fit():
        for seed, depth in enumerate(depths):
            noise = SCALAR if new == "args" else fl.Stable(next(alphas))
            fl.simulate(fl.SDE(noise, deep_well, args=(depth,)), t_end=1000 * H, dt=H, n_paths=1, rng=seed)

    serial = Peer("a Numba loop", lambda: [one_path(depth) for depth in depths], faster=target, compiles=True)
    race(f"one path of 1,000 steps, new {new}", fit, serial, units=len(depths))
