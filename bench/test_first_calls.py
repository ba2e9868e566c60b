"""The wait for a first result, from a new process, against T: that for Numba's least function."""

import os
import shutil
import subprocess
import sys

import pytest

from bench.harness import Peer

T = "import numba; numba.njit(lambda x: x + 1)(1.0)"
DRAWS = "fl.Stable(1.5, 0.5).rvs(1000, rng=1)"
OU = "fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5)), n_paths=1000, rng=1)"
FIT = "fl.fit_stable(fl.Stable(1.5, 0.5).rvs(1000, rng=1))"
SDE = "fl.simulate(fl.SDE(fl.Stable(1.5, 0.5), drift=lambda x, t: x - x**3), n_paths=1000, rng=1)"
PRANGE = 0.7  # T, which a parallel run may take to compile the loop that shares out its tasks
ROUNDS = 7


@pytest.fixture
def started(tmp_path, shrink):
    """Return a function that runs some code in a new process, whose caches are under `tmp_path`.

    An untimed run keeps the usual caches, and so compiles nothing twice.
    """
    caches = dict.fromkeys(("NUMBA_CACHE_DIR", "FASTLEVY_CACHE_DIR"), str(tmp_path / "cache"))
    env = os.environ | (caches if shrink == 1 else {})
    return lambda code: lambda: subprocess.run([sys.executable, "-c", code], env=env, check=True)


@pytest.mark.parametrize(
    ("name", "work", "target"),
    [
        ("1,000 draws", DRAWS, 3),
        ("1,000 OU paths", OU, 4.5 + PRANGE),
        ("a fit to 1,000 points", FIT, 7 + PRANGE),
        ("a cubic SDE", SDE, 8 + PRANGE),
    ],
    ids=["draws", "ou", "fit", "sde"],
)
def test_cold(race, started, tmp_path, name, work, target):
    race(
        f"cold: {name}",
        started(f"import fastlevy as fl; {work}"),
        Peer("T", started(T), within=target),
        rounds=ROUNDS,
        before=lambda: shutil.rmtree(tmp_path / "cache", ignore_errors=True),
    )


def test_the_same_sde_in_a_new_process(race, started):
    ours = started(f"import fastlevy as fl; {SDE}")
    race("that SDE again, from the disk", ours, Peer("T", started(T), within=1.6), rounds=ROUNDS)
