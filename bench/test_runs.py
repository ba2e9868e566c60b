"""What chosen times, given noise, an observable and resetting cost."""

import dataclasses
import tracemalloc

import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer
from bench.test_sampling import LAW

WELL = fl.SDE(LAW, drift=lambda x, t: x - x * x * x)


def running(process, **options):
    return lambda: fl.simulate(process, rng=1, **options)


@pytest.mark.parametrize(("n_paths", "n_times"), [(100_000, 50), (100, 50_000)])
def test_chosen_times(race, n_paths, n_times):
    ou = fl.OrnsteinUhlenbeck(LAW)
    even = Peer("as many even steps", running(ou, n_steps=n_times, n_paths=n_paths), compiles=True)
    ours = running(ou, times=np.geomspace(1e-3, 1e7, n_times), n_paths=n_paths)
    race(f"OU over ten decades, {n_paths:,} × {n_times:,}", ours, even, units=n_paths * n_times, unit="step")


def test_given_increments(race):
    own = Peer("its own noise", running(WELL, n_steps=1024, n_paths=4096), compiles=True)
    increments = LAW.rvs((4096, 1024), rng=1) / 1024 ** (2 / 3)
    race(
        "a double well on given noise", running(WELL, increments=increments), own, units=1 << 22, unit="step"
    )


def coupled(x, t, frequencies):
    sines, cosines = np.sin(x), np.cos(x)
    return frequencies + 2 * (sines.mean() * cosines - cosines.mean() * sines)


def order(x, t, frequencies):
    return np.hypot(np.cos(x).mean(), np.sin(x).mean())


def test_an_order_parameter(race, record, shrink):
    phases = fl.SDE(fl.Stable(1.5, scale=np.full(100, 0.1)), drift=coupled, args=(np.linspace(-1, 1, 100),))
    n_steps = 10**6 // shrink
    run = {"t_end": n_steps / 100, "n_steps": n_steps}
    ends = Peer("saving the ends", running(phases, save_every=n_steps, **run), within=1.15, compiles=True)
    ours = running(phases, observe=order, **run)
    race(
        "the order of 100 oscillators", ours, ends, units=n_steps, unit="step", rounds=7, before=lambda: None
    )
    tracemalloc.start()
    ours()
    record("its peak memory, with a result of 8 MB", tracemalloc.get_traced_memory()[1] / 1e6, "MB")
    tracemalloc.stop()


RESET = {
    "a double well": (WELL, {}),
    "Brownian motion": (fl.SDE(fl.Stable(2)), {}),
    "the jump scheme": (WELL, {"scheme": "jump"}),
}


@pytest.mark.parametrize("per_step", [0.01, 0.1, 1])
@pytest.mark.parametrize("name", RESET)
def test_resetting(race, name, per_step):
    process, options = RESET[name]
    run = {"t_end": 10, "n_steps": 1000, "n_paths": 4096, **options}
    reset = dataclasses.replace(process, resetting=fl.Resetting(100 * per_step))
    free = Peer("no resetting", running(process, **run), within=1.3, compiles=True)
    race(f"{name}, {per_step} resets a step", running(reset, **run), free, units=4096 * 1000, unit="step")
