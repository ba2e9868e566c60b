"""Kill writers at random moments and check what they leave: `killing.py FOLDER COUNT` prints JSON.

Each writer is a fork of this process, which has loaded the kernels and keeps no thread. Blocks and
batches are made small, so that a small file is written in many steps.
"""

import collections
import gc
import json
import logging
import os
import random
import select
import shutil
import signal
import sys
import time
import traceback
from pathlib import Path

import distributed
import h5py
import numpy as np

import fastlevy as fl
from fastlevy.storage.cluster import dispatch
from fastlevy.storage.format import blocks
from fastlevy.storage.writing import block_simulation, block_writer
from tests.storage.helpers import LOCAL, OU, PLANE, assert_holds, mode, plain, sharded

MANY = {"process": OU, "n_paths": 1000, "n_steps": 400, "rng": 1}
LONG = {"process": OU, "n_paths": 3, "n_steps": 130_000, "rng": 1}
VECTORS = {"process": PLANE, "n_paths": 3, "n_steps": 65_000, "rng": 1, "per_path": {"rate_1": [1, 2, 3]}}


def nothing(path, run):
    pass


def old_file(path, run):
    plain(path).chmod(0o600)


def old_shards(path, run):
    sharded(path).chmod(0o600)


def begun(path, run):
    def stop(done, total):
        if done > total / 3:
            raise InterruptedError

    try:
        fl.generate(path, **run, progress=stop)
    except InterruptedError:
        return
    raise AssertionError("the run was not interrupted")


def damaged(path, run):
    with h5py.File(fl.generate(path, **run), "r+") as file:
        file["labels"], file["time"][1] = [1, 2, 3], -1


# What is there at first, the run, how it treats that, and whether it goes to a cluster.
SCENES = {
    "fresh": (nothing, MANY, "resume", False),
    "fresh, long paths": (nothing, LONG, "resume", False),
    "fresh, long vectors": (nothing, VECTORS, "resume", False),
    "resumed": (begun, LONG, "resume", False),
    "rebuilt": (damaged, MANY, "resume", False),
    "overwrite": (old_file, MANY, "overwrite", False),
    "sharded": (nothing, MANY, "resume", True),
    "sharded overwrite": (old_shards, MANY, "overwrite", True),
}


def write(path, run, option, on_cluster, pipe):
    client = None
    if on_cluster:
        options = {"processes": False, "silence_logs": logging.CRITICAL, **LOCAL}
        scratch = path.parents[1] / "dask"
        client = distributed.Client(n_workers=1, threads_per_worker=2, local_directory=scratch, **options)
    os.write(pipe, b"!")
    fl.generate(path, **run, **{option: True}, client=client)


def kill_after(seconds, *job):
    """Return None if a writer was killed so long after it began, or else how long it took."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            signal.alarm(120)
            write(*job, writing)
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    os.close(writing)
    os.read(reading, 1)
    began = time.monotonic()
    if not select.select([reading], [], [], seconds)[0]:
        os.kill(child, signal.SIGKILL)
    took, status = time.monotonic() - began, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.close(reading)
    assert status in (0, -signal.SIGKILL), f"the writer ended with {status}"
    return None if status else took


def inspect(path, expected, allowed=("unfinished", "missing shard")):
    """Check what a killed writer left, and say how far it had come."""
    if not path.exists():
        return "no file"
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as file:
        seen, complete = file["paths"][:], ensemble.complete
        assert ((seen == expected) | np.isnan(seen)).all()
        assert np.array_equal(ensemble.paths[complete], expected[complete])
        allowed = allowed if file["paths"].is_virtual else allowed[:1]
    problems = fl.verify(path).problems
    assert all(any(word in problem for word in allowed) for problem in problems), problems
    return "whole" if complete.all() else "partial" if np.isfinite(seen).any() else "empty"


def outcome(path, prepare, before, expected):
    """Check the file and its replacement. One that was there is untouched, or replaced by a whole one."""
    if prepare in (nothing, begun):
        return inspect(path, expected)
    if path.read_bytes() != before:
        assert inspect(path, expected) == "whole"
        return "replaced"
    if prepare is damaged:
        return "old file"
    assert_holds(path)
    return f"old file, new {inspect(path.with_name(path.name + '.partial'), expected)}"


def trial(path, scene, seconds, expected):
    """Kill one writer, or let it finish; return the outcome or the time taken. Then finish the file."""
    prepare, run, option, on_cluster = SCENES[scene]
    prepare(path, run)
    before = path.exists() and path.read_bytes()
    took = kill_after(seconds, path, run, option, on_cluster)
    state = outcome(path, prepare, before, expected)
    fl.generate(path, **run, **{option if state == "old file, new no file" else "resume": True})
    assert inspect(path, expected) == "whole"
    with h5py.File(path) as file:
        assert prepare is not damaged or file["labels"][:].tolist() == [1, 2, 3]
        folder = file.attrs.get("shard_folder")
        shards = [source.file_name for source in file["paths"].virtual_sources()] if folder else []
    left = {str(found.relative_to(path.parent)) for found in path.parent.rglob("*")}
    assert left == {path.name, folder, *shards} - {None}, left
    assert option != "overwrite" or {mode(path.parent / name) for name in (path.name, *shards)} == {0o600}
    return state, took


def main(folder, count):
    blocks._BLOCK_BYTES, block_simulation._BATCH_BYTES = 1 << 16, 1 << 17
    dispatch._MIN_SHARDS, dispatch._SHARDS_PER_THREAD = 4, 2
    path, moments = folder / "run" / "a.h5", random.Random(0)
    expected = {id(run): fl.simulate(**run).paths for run in (MANY, LONG, VECTORS)}
    fl.verify(plain(folder / "warm.h5"))
    gc.freeze()  # or each child would copy the pages of every object
    outcomes, failures, durations = {scene: collections.Counter() for scene in SCENES}, [], {}
    for kill in range(count):
        scene, state, took = list(SCENES)[kill % len(SCENES)], "failed", 0.0
        block_writer._CACHED_BYTES = moments.choice([0, 1 << 27])  # past the page cache, or through it
        while took is not None:
            shutil.rmtree(path.parent, ignore_errors=True)
            path.parent.mkdir()
            # Later moments are likelier, since a fresh fork is slow to lay its file out.
            seconds = moments.random() ** 0.6 * durations[scene] if scene in durations else None
            try:
                state, took = trial(path, scene, seconds, expected[id(SCENES[scene][1])])
            except Exception:
                failures.append(f"{scene}, after {seconds} s: {traceback.format_exc()}")
                state = "failed"
                break
            # The span grows until a writer outruns its kill, so it keeps covering the very end.
            durations[scene] = took or durations[scene] * 1.03
        outcomes[scene][state] += 1
    print(json.dumps({"outcomes": outcomes, "failures": failures}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
