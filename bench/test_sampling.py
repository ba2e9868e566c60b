import contextlib
import itertools
import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer
from bench.peers import ALPHA, BETA, DIFFUSIONX, diffusionx_draws, samplers, scipy_draws, stochastic_rs_draws

N = 1 << 22
LAW = fl.Stable(ALPHA, BETA)
GENERATOR = np.random.default_rng(0)
ALLOCATORS = {
    "fresh": {"MALLOC_MMAP_THRESHOLD_": str(1 << 17)},  # every large array comes from the system
    "reused": {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 34)},  # none goes back to it
}


def draws():
    return LAW.rvs(N, rng=1)


@contextlib.contextmanager
def threads(count):
    before = numba.get_num_threads()
    numba.set_num_threads(min(count, before))
    yield
    numba.set_num_threads(before)


def test_draws(race):
    peers = (peer for peer in samplers(N) if peer.name != "SciPy")  # whose time swings with fresh memory
    race("2²² draws", draws, *peers, units=N, unit="draw", rounds=60)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are those of glibc's malloc")
@pytest.mark.parametrize("memory", ALLOCATORS)
def test_draws_with_memory_treated_alike(record, shrink, memory):
    command = [sys.executable, "-m", "bench.memory", str(N // shrink)]
    printed = subprocess.check_output(command, env=os.environ | ALLOCATORS[memory])
    ratio, ours, theirs = map(float, printed.split())
    record(f"2²² draws, {memory} memory on both sides", ratio, "× as fast as SciPy", at_least=60)
    record(f"our page faults, {memory}", ours, "a call")
    record(f"SciPy's page faults, {memory}", theirs, "a call")


def test_one_thread(race):
    with threads(1):
        race(
            "2²² draws, one thread",
            draws,
            Peer("stochastic-rs", lambda: stochastic_rs_draws(N, in_parallel=False), needs="stochastic_rs"),
            Peer("NumPy's normal", lambda: GENERATOR.standard_normal(N), within=1),
            units=N,
            unit="draw",
        )


def test_one_thread_into_out(race):
    out = np.zeros(N)
    normal = Peer("NumPy's normal", lambda: GENERATOR.standard_normal(out=out), within=0.5)
    with threads(1):
        race(
            "2²² draws, one thread, into out",
            lambda: LAW.rvs(out=out, rng=1),
            normal,
            units=N,
            unit="draw",
            rounds=50,
        )


@pytest.mark.parametrize(
    ("alpha", "beta", "form"),
    [(0.05, 1, "S1"), (0.5, 1, "S1"), (1, 0, "S1"), (1, 0.5, "S1"), (1.001, 0.5, "S0"), (2, 0, "S1")],
)
def test_other_laws(race, alpha, beta, form):
    law = fl.Stable(alpha, beta, parameterization=form)
    race(
        f"α={alpha}, β={beta}, {form}",
        lambda: law.rvs(N, rng=1),
        Peer("α=1.5, β=0.5", draws, within=1.3),
        units=N,
        unit="draw",
    )


def often(call):
    return lambda: [call() for _ in range(1000)]


def test_small_call(race):
    peers = (
        Peer("SciPy", lambda: [scipy_draws(100) for _ in range(100)], faster=5, units=100),
        Peer(DIFFUSIONX, often(lambda: diffusionx_draws(100)), needs="diffusionx"),
        Peer(
            "stochastic-rs", often(lambda: stochastic_rs_draws(100, in_parallel=False)), needs="stochastic_rs"
        ),
    )
    race("100 draws", often(lambda: LAW.rvs(100, rng=GENERATOR)), *peers, units=1000)


@pytest.mark.parametrize(("name", "change"), [("law", 0), ("α", 1e-7)], ids=["law", "alpha"])
def test_small_call_with_a_new_law(race, name, change):
    alphas = itertools.count(ALPHA, change)
    ours = often(lambda: fl.Stable(next(alphas), BETA).rvs(100, rng=GENERATOR))
    normal = Peer("NumPy's normal", often(lambda: GENERATOR.normal(size=100)), within=2.5)
    race(f"100 draws, a new {name} each call", ours, normal, units=1000)
