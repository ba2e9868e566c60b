"""What the tests of files share."""

import contextlib
import os
import signal
import stat
import subprocess
from pathlib import Path

import h5py
import numpy as np

import fastlevy as fl
from fastlevy.engine.options import make_run
from fastlevy.storage.format.header import make_header
from fastlevy.storage.format.layout import Shards, lay_out_sharded

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), rate=2)
PLANE = fl.OrnsteinUhlenbeck(fl.Stable([1.5, 1.8], 0.5), rate=[2, 3], x0=(1, -1))
RUN = {"n_paths": 317, "n_steps": 50, "rng": 7}
LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}


def run_of(process=OU, **options):
    return make_run(process, RUN | options)


def sharded(path, size=100, process=OU, **options):
    """Write a sharded file without a cluster, by resuming its main file."""
    run = run_of(process, **options)
    lay_out_sharded(path, make_header(run), run, Shards(f"{path.stem}.shards-0123abcd", size))
    return fl.generate(path, process, **RUN | options, resume=True)


def plain(path, process=OU, **options):
    return fl.generate(path, process, **RUN | options)


def assert_holds(path, expected=None):
    expected = fl.simulate(OU, **RUN).paths if expected is None else expected
    assert fl.verify(path).problems == ()
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as file:
        np.testing.assert_array_equal(ensemble.paths, expected)
        np.testing.assert_array_equal(ensemble.paths[::-3], expected[::-3])  # scattered rows go another way
        np.testing.assert_array_equal(file["paths"], expected)


def assert_same_file(path, other):
    """Compare the root's attributes, and every dataset that does not hold addresses."""
    with h5py.File(path) as file, h5py.File(other) as expected:
        assert dict(file.attrs) == dict(expected.attrs)
        ours, theirs = [], []
        file.visit(ours.append)
        expected.visit(theirs.append)
        assert ours == theirs
        for name in set(ours) - {"blocks/offset"}:
            if isinstance(file[name], h5py.Dataset):
                assert (file[name].shape, file[name][...].tobytes()) == (
                    expected[name].shape,
                    expected[name][...].tobytes(),
                ), name


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def interrupt(done, total):
    raise KeyboardInterrupt


@contextlib.contextmanager
def started(command, **options):
    """Yield a process, and leave neither it nor any of its children behind."""
    root = str(Path(__file__).parents[2])
    env = os.environ | {"PYTHONPATH": root} | options.pop("env", {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
