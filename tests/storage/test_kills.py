"""Real kills of a real writer. FASTLEVY_KILLS sets how many; the default suits CI."""

import collections
import os
import random
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import fastlevy as fl

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=1)
KILLS = int(os.environ.get("FASTLEVY_KILLS", 6))


def start(path, n_paths, n_steps, *more):
    """Start a writer, and return once it has taken the lock, just before it lays the file out."""
    lock = path.with_name(path.name + ".lock")
    lock.unlink(missing_ok=True)
    command = [sys.executable, "-m", "fastlevy", "simulate", "ou", "--seed", "1", "--resume", "-o", path]
    writer = subprocess.Popen(
        [*command, f"--paths={n_paths}", f"--steps={n_steps}", *more],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    while not lock.exists() and writer.poll() is None:
        time.sleep(0.001)
    return writer, lock


def inspect(path, expected):
    """Check what a killed writer left, and say how far it had come."""
    if not path.exists():
        return "no file"
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as plain:
        seen, complete = plain["paths"][:], ensemble.complete
        assert ((seen == expected) | np.isnan(seen)).all()
        np.testing.assert_array_equal(ensemble.paths[complete], expected[complete])
    assert all("unfinished" in problem for problem in fl.verify(path).problems)
    return "whole" if complete.all() else "partial" if np.isfinite(seen).any() else "empty"


@pytest.mark.parametrize(("n_paths", "n_steps"), [(25_000, 1000), (3, 6_000_000)])
def test_a_writer_killed_at_random_moments_resumes_to_the_same_bytes(tmp_path, n_paths, n_steps):
    path, run = tmp_path / "a.h5", {"n_paths": n_paths, "n_steps": n_steps, "rng": 1}
    expected, moments, outcomes = (fl.simulate(OU, **run).paths, random.Random(0), collections.Counter())
    writer, lock = start(path, n_paths, n_steps)
    began = time.monotonic()
    while lock.exists() and writer.poll() is None:
        time.sleep(0.001)
    duration = time.monotonic() - began
    writer.communicate()
    path.unlink()
    while outcomes.total() < KILLS / 2:
        writer, _ = start(path, n_paths, n_steps)
        time.sleep(moments.uniform(0.3, 1) * duration)  # at first it is only loading its kernels
        writer.kill()
        writer.communicate()
        state = inspect(path, expected)
        if writer.returncode == -signal.SIGKILL:
            outcomes[state] += 1
        if (
            state == "whole" or moments.random() < 0.6 or outcomes.total() >= KILLS / 2
        ):  # else the resumed run is killed too
            fl.generate(path, OU, **run, resume=True)
            assert inspect(path, expected) == "whole"
            assert list(tmp_path.iterdir()) == [path]
            path.unlink()
    print(dict(outcomes))


def test_ctrl_c_stops_a_long_run_and_leaves_a_file_that_opens(tmp_path):
    path = tmp_path / "a.h5"
    writer, _ = start(path, 1000, 10**10, "--save-every=100000000")
    while not path.exists() and writer.poll() is None:
        time.sleep(0.01)
    writer.send_signal(signal.SIGINT)
    _, notes = writer.communicate(timeout=120)
    assert writer.returncode == 130
    assert "interrupted" in notes
    assert "Traceback" not in notes
    with fl.open_ensemble(path) as ensemble:
        assert not ensemble.complete.any()
