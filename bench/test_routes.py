"""The warm speed of the plain route through Numba's compiler, against that of the short cut."""

import os
import subprocess
import sys

import pytest

from bench.harness import Peer

SERVER = """
import sys
import fastlevy as fl

law, sample = fl.Stable(1.5, 0.5), fl.Stable(1.5, 0.5).rvs(100_000, rng=1)
ou, well = fl.OrnsteinUhlenbeck(law), fl.SDE(law, drift=lambda x, t: x - x**3)
for line in sys.stdin:
    eval(line)
    print(flush=True)
"""
WORK = {
    "draws": "law.rvs(10**7, rng=1)",
    "densities": "[law.logpdf(sample) for _ in range(10)]",
    "OU paths": "fl.simulate(ou, n_paths=10_000, n_steps=1000, rng=1)",
    "a double well": "fl.simulate(well, n_paths=10_000, n_steps=1000, save_every=10, rng=1)",
    "exits": "fl.first_passage(ou, upper=2, t_end=10, n_paths=10_000, monitor='continuous', rng=1)",
}


@pytest.fixture(scope="module")
def servers():
    """Yield a process on each route, which runs each line that it is sent."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", SERVER]
    # Idle threads must sleep at once, or those of one process would slow the other.
    env = os.environ | {"OMP_WAIT_POLICY": "passive"}
    with (
        subprocess.Popen(command, env=env | {"FASTLEVY_COMPILER": "plain"}, **pipes) as plain,
        subprocess.Popen(command, env=env | {"FASTLEVY_COMPILER": "shortcut"}, **pipes) as shortcut,
    ):
        yield plain, shortcut


def asking(server, line):
    def ask():
        print(line, file=server.stdin, flush=True)
        assert server.stdout.readline(), "the process has ended"

    return ask


@pytest.mark.parametrize("name", WORK)
def test_plain_route(race, servers, name):
    plain, shortcut = (asking(server, WORK[name]) for server in servers)
    race(f"plain route: {name}", plain, Peer("the short cut", shortcut, within=1.1, compiles=True), rounds=21)
