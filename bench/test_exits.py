"""Exits in continuous time, and parameters that differ from path to path."""

import math

import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer

# The grid's bias is 29% at a step of 0.02 and falls as h^(1/α), so at this step it is just under 1%.
FINE = 3e-5
N = 100_000
OWN = np.random.default_rng(0).uniform([[-1], [1.1]], [[1], [1.9]], (2, N))


def test_mean_exit_time(race):
    def exits(n_paths, **options):
        process = fl.LevyMotion(fl.Stable(1.9), x0=0.5)
        return fl.first_passage(process, lower=-1, upper=1, t_end=20, n_paths=n_paths, rng=1, **options)

    assert exits(N, monitor="continuous").mean() == pytest.approx(0.75**0.95 / math.gamma(2.9), rel=0.01)
    grid = Peer("our grid at 1%", lambda: exits(4096, dt=FINE), faster=10, units=4096)
    race("exit time, α=1.9", lambda: exits(20_000, monitor="continuous"), grid, units=20_000, unit="path")


@pytest.mark.filterwarnings("ignore:steps of .* probably miss")
@pytest.mark.parametrize("kind", ["paths", "grid", "continuous"])
def test_values_by_path(race, kind):
    process = fl.SDE(fl.Stable(1.5), lambda x, t, drift: drift, args=(0.5,))

    def run(**options):
        if kind == "paths":
            return fl.simulate(process, n_paths=N, save_every=64, rng=1, **options)
        return fl.first_passage(
            process, lower=-1, upper=1, t_end=10, n_paths=N, rng=1, monitor=kind, **options
        )

    fixed, own = Peer("fixed parameters", run, within=1.5), {"arg0": OWN[0], "alpha": OWN[1]}
    name = "paths" if kind == "paths" else f"{kind} exits"
    race(f"own drift and α, 10⁵ {name}", lambda: run(per_path=own), fixed, units=N, unit="path", rounds=9)
