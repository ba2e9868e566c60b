"""Workers that differ from their client, leave in the middle of a shard, or die."""

import pickle
import sys
import threading
import time

import distributed
import numpy as np
import psutil
import pytest

import fastlevy as fl
from fastlevy.storage import cluster
from fastlevy.storage.cluster import dispatch, worker
from fastlevy.storage.format import header
from fastlevy.storage.writing import filling
from tests.storage.helpers import (
    LOCAL,
    OU,
    PLANE,
    RUN,
    assert_holds,
    interrupt,
    mode,
    names,
    plain,
    run_of,
    started,
)


@pytest.fixture
def client():
    """Workers on threads of this process, so that a test can patch them."""
    with distributed.Client(n_workers=2, threads_per_worker=2, processes=False, **LOCAL) as client:
        yield client


def of_another_stream(run):
    return header.make_header(run) | {"stream_version": 99}


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        (worker, "make_header", of_another_stream, r"stream_version is \d+ on the client but 99 here"),
        (worker, "__version__", "0.1", "another release"),
        (worker, "_probe", lambda run, probe=worker._probe: probe(run) * 1.000001, "other numbers"),
    ],
)
def test_a_worker_of_another_release_gives_no_proof(monkeypatch, module, name, value, message):
    job = pickle.dumps(worker.make_job(run_of()))
    assert worker.checked_run(job) == run_of()
    monkeypatch.setattr(module, name, value)
    with pytest.raises(ValueError, match=message):
        worker.checked_run(job)


def test_workers_prove_and_write_vectors_with_values_by_path(tmp_path, client, monkeypatch):
    options = {"per_path": {"scale": np.linspace(1, 2, 634).reshape(317, 2), "rate_1": np.arange(317.0)}}
    expected = fl.simulate(PLANE, **RUN | options).paths
    assert_holds(plain(tmp_path / "a.h5", PLANE, client=client, **options), expected)
    job = pickle.dumps(worker.make_job(run_of(PLANE, **options)))
    monkeypatch.setattr(worker, "_probe", lambda run, probe=worker._probe: probe(run) * [1, 1.000001])
    with pytest.raises(ValueError, match="other numbers"):
        worker.checked_run(job)


def test_a_client_of_the_first_release_is_refused(tmp_path):
    job = pickle.dumps((header.make_header(run_of()), run_of()))
    with pytest.raises(ValueError, match="another release"):
        cluster._write_shard(job, tmp_path / "000000.h5", range(5))


def test_a_client_whose_job_names_a_module_that_has_moved_is_refused():
    with pytest.raises(ValueError, match="another release"):
        cluster._write_shard(b"cfastlevy.storage.worker\nOrder\n.", None, None)  # as fastlevy 1.1 pickles it


def first_release(job, path, rows):
    raise ModuleNotFoundError("No module named 'fastlevy.engine'")


def test_a_worker_of_the_first_release_is_named_before_any_file(tmp_path, client, monkeypatch):
    monkeypatch.setattr(cluster, "_write_shard", first_release)
    with pytest.raises(ValueError, match="another release than the client; install"):
        plain(tmp_path / "a.h5", client=client)
    assert names(tmp_path) == []


def test_a_worker_that_joins_later_gives_its_proof_too(tmp_path, client, monkeypatch):
    check = dispatch._check_one_worker
    monkeypatch.setattr(
        dispatch,
        "_check_one_worker",
        lambda *args: [check(*args), monkeypatch.setattr(worker, "make_header", of_another_stream)],
    )
    with pytest.raises(ValueError, match="stream_version"):
        plain(tmp_path / "a.h5", client=client)
    assert list(tmp_path.glob("*/*")) == []


@pytest.fixture
def stuck(monkeypatch):
    """Holds the first task inside its shard until it is told to stop; `stuck.worker` is where."""
    state, fill, first = threading.Event(), filling.fill, threading.Lock()

    def slow(path, head, stepper, report):
        if first.acquire(blocking=False):
            state.worker, state.was_stopped = distributed.get_worker().address, False
            state.set()
            try:
                for _ in range(3000):
                    time.sleep(0.01)
                    report(0)
            except distributed.Reschedule:
                state.was_stopped = True
                time.sleep(0.5)  # with the lock, which its successor has to wait for
                raise
        return fill(path, head, stepper, report)

    monkeypatch.setattr(filling, "fill", slow)
    return state


@pytest.mark.parametrize("remote", [True, False])
def test_ctrl_c_stops_the_tasks_and_a_resume_at_once_finishes(tmp_path, client, stuck, remote):
    with pytest.raises(KeyboardInterrupt):
        plain(tmp_path / "a.h5", client=client, progress=interrupt)
    assert_holds(plain(tmp_path / "a.h5", client=client if remote else None, resume=True))
    assert stuck.was_stopped


def test_retiring_a_busy_worker_loses_nothing(tmp_path, client, stuck):
    retired = {}

    def retire(done, total):
        if not retired:
            retired.update(client.retire_workers([stuck.worker]))

    assert_holds(plain(tmp_path / "a.h5", client=client, progress=retire))
    assert retired
    assert stuck.was_stopped


def test_the_shards_that_replace_a_private_file_are_private(tmp_path, client):
    (path := plain(tmp_path / "a.h5")).chmod(0o600)
    seen = set()
    fl.generate(
        path,
        OU,
        **RUN,
        overwrite=True,
        client=client,
        progress=lambda *_: seen.update(map(mode, tmp_path.glob("**/*.h5"))),
    )
    assert seen == {0o600}
    assert mode(next(tmp_path.glob("*.shards-*"))) == 0o700


@pytest.mark.long
def test_dying_workers_give_one_line_on_the_command_line(tmp_path):
    line = f"-m fastlevy simulate ou --paths 8 --steps {10**10} --save-every {10**8} --workers 1 -o a.h5"
    env = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}  # one death is quicker than four
    with started([sys.executable, *line.split()], cwd=tmp_path, env=env) as command:
        while not list(tmp_path.glob("*/*.h5")) and command.poll() is None:
            time.sleep(0.05)
        for child in psutil.Process(command.pid).children():
            if "spawn_main" in " ".join(child.cmdline()):
                child.kill()
        _, err = command.communicate(timeout=120)
    notes = [text for text in err.splitlines() if "compiling" not in text]
    assert command.returncode == 1
    assert len(notes) == 1, err
    assert "died" in notes[0]
    assert "--resume" in notes[0]
