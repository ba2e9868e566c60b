"""Files, memory and start-up."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import distributed
import h5py
import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer, clock
from bench.test_paths import OU, STEPS
from bench.test_sampling import threads

GB_PATHS = 10**9 // (8 * STEPS)


@pytest.fixture
def path():
    """A file name beside the benchmarks: the system's temporary folder is often in memory."""
    with tempfile.TemporaryDirectory(prefix=".scratch", dir=Path(__file__).parent) as folder:
        yield Path(folder) / "a.h5"


def emptied(path):
    def empty():
        shutil.rmtree(path.parent)
        path.parent.mkdir()
        os.sync()

    return empty


def write_with_h5py(path, ensemble):
    with h5py.File(path, "w") as file:
        file["paths"], file["time"] = ensemble.paths, ensemble.times
        file.flush()
        os.fsync(file.id.get_vfd_handle())


def generator(path, **options):
    return lambda: fl.generate(
        path, OU, **{"n_steps": STEPS, "rng": 1, "overwrite": True, "progress": False} | options
    )


def test_one_gigabyte(race, path, shrink):
    n_paths = GB_PATHS // shrink
    in_turn = Peer(
        "simulate, then h5py", lambda: write_with_h5py(path, fl.simulate(OU, n_paths=n_paths)), within=1
    )
    race("1 GB file", generator(path, n_paths=n_paths), in_turn, rounds=6, unit="file", before=emptied(path))


def test_two_gigabytes(race, path, shrink):
    n_paths = 2 * GB_PATHS // shrink
    ensemble = fl.simulate(OU, n_paths=n_paths)
    peers = (
        Peer("simulating it", lambda: fl.simulate(OU, n_paths=n_paths), within=1.4, only_if_slowest=True),
        Peer(
            "writing it with h5py", lambda: write_with_h5py(path, ensemble), within=1.4, only_if_slowest=True
        ),
    )
    race("2 GB file", generator(path, n_paths=n_paths), *peers, rounds=6, unit="file", before=emptied(path))


def test_shuffled_batches(race, path, shrink):
    """The file is in the page cache, as it is after an epoch. Each batch is new."""
    n_paths, shuffler = 200_000 // shrink, np.random.default_rng(0)
    generator(path, n_paths=n_paths, n_steps=256, dtype="float32")()
    copy = shutil.copy(path, path.with_name("b.h5"))  # handles on one file would share a chunk cache

    def batches(read):
        return lambda: [read(rows) for rows in shuffler.integers(n_paths, size=(4, 256))]

    def row_by_row(paths):
        return batches(lambda rows: np.stack([paths[row] for row in rows]))

    with fl.open_ensemble(path) as stored, h5py.File(path) as usual, h5py.File(copy, rdcc_nbytes=0) as tuned:
        race(
            "shuffled batches of 256 rows",
            batches(lambda rows: stored.paths[rows]),
            Peer("h5py, row by row", row_by_row(usual["paths"]), faster=30),
            Peer("the same with rdcc_nbytes=0", row_by_row(tuned["paths"])),
            units=4,
            unit="batch",
        )


MEASURE = """
import re, sys, time, fastlevy as fl
process, n_paths, n_steps = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5)), int(sys.argv[2]), int(sys.argv[3])
fl.simulate(process, n_paths=min(n_paths, 100), n_steps=100_000)
start = time.perf_counter()
fl.generate(sys.argv[1], process, n_paths=n_paths, n_steps=n_steps)
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(
    ("name", "small", "large"),
    [
        ("2 to 20 GB", (2 * GB_PATHS, STEPS), (20 * GB_PATHS, STEPS)),
        ("10⁷ to 10⁸ steps", (1, 10**7), (1, 10**8)),
    ],
)
def test_ten_times_the_size(record, path, shrink, name, small, large):
    if shutil.disk_usage(path.parent).free < 25e9 / shrink:
        pytest.skip("needs 25 GB of free disk")

    def measure(n_paths, n_steps):
        emptied(path)()
        size = (1, n_steps // shrink) if n_paths == 1 else (n_paths // shrink, n_steps)
        output = subprocess.check_output([sys.executable, "-c", MEASURE, path, *map(str, size)], text=True)
        return [float(number) for number in output.split()]

    rounds = [(measure(*small), measure(*large)) for _ in range(3 if shrink == 1 else 1)]
    (short, low), (long, high) = (min(side) for side in zip(*rounds, strict=True))
    record(f"{name}: time, larger", long, "s")
    record(f"{name}: time", long / short, "×", at_most=11)
    record(f"{name}: peak memory, smaller", low / 1000, "MB", at_most=500)
    record(f"{name}: peak memory, larger", high / 1000, "MB", at_most=500)


@pytest.mark.long
def test_the_disk_at_ten_times_the_size(record, path, shrink):
    """A control for the test above: a disk may slow down once its own cache is full."""
    if shutil.disk_usage(path.parent).free < 25e9 / shrink:
        pytest.skip("needs 25 GB of free disk")
    batch = fl.simulate(OU, n_paths=GB_PATHS // 8 // shrink).paths

    def write(gigabytes):
        with h5py.File(path, "w") as file:
            paths = file.create_dataset("paths", (8 * gigabytes, *batch.shape), batch.dtype)
            for k in range(len(paths)):
                paths[k] = batch
                os.fsync(file.id.get_vfd_handle())

    def seconds(gigabytes):
        emptied(path)()
        return clock(lambda: write(gigabytes))

    short, long = map(min, zip(*((seconds(2), seconds(20)) for _ in range(2)), strict=True))
    record("2 to 20 GB: time of h5py alone", long / short, "×")


def test_parameters_per_path(race, path, shrink):
    run = {
        "n_paths": GB_PATHS // 4 // shrink,
        "n_steps": STEPS,
        "rng": 1,
        "overwrite": True,
        "progress": False,
    }
    ranges = {"alpha": (0.5, 2), "beta": (-1, 1), "scale": (0.1, 2), "rate": (0.1, 10)}
    fixed = Peer("fixed parameters", generator(path, **run), within=1.5)
    race(
        "sweep, four ranges",
        lambda: fl.sweep(path, OU, ranges=ranges, **run),
        fixed,
        units=run["n_paths"] * STEPS,
        unit="step",
        rounds=8,
        before=emptied(path),
    )


def test_dask(race, path, shrink):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    n_paths = 4 * GB_PATHS // shrink
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
        threads(2),
    ):
        local = Peer("two threads", generator(path, n_paths=n_paths), within=1.25)
        race(
            "4 GB, two Dask workers",
            generator(path, n_paths=n_paths, client=client),
            local,
            rounds=4,
            unit="file",
            before=emptied(path),
        )


def test_start_up(race, record, path, shrink):
    command = [sys.executable, "-m", "fastlevy", "simulate", "ou", "--paths=100", "--overwrite", "-o", path]
    imports = Peer(
        "import numba, h5py",
        lambda: subprocess.check_call([sys.executable, "-c", "import numba, h5py"]),
        within=3,
    )
    race("small warm command", lambda: subprocess.check_output(command), imports, rounds=10, unit="run")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(path.parent / "cache")}
    record(
        "the same with a cold cache",
        clock(lambda: subprocess.run(command, env=cold, check=True, capture_output=True)),
        "s",
    )
