import importlib
import os
import shutil
import signal
import sys

import distributed
import h5py
import numpy as np
import pytest
import xarray

import fastlevy as fl
from tests.storage.helpers import LOCAL, assert_holds

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), rate=2)
RUN = {"n_paths": 403, "n_steps": 200, "rng": 7}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **LOCAL) as workers,
        distributed.Client(workers) as client,
    ):
        yield client


def test_shards_equal_a_one_machine_run_and_survive_a_move(tmp_path, client):
    (tmp_path / "here").mkdir()
    fl.generate(tmp_path / "here" / "100% ou.h5", OU, **RUN, client=client)
    path, expected = (
        (tmp_path / "here").rename(tmp_path / "there") / "100% ou.h5",
        fl.simulate(OU, **RUN).paths,
    )
    assert_holds(path, expected)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        np.testing.assert_array_equal(data.paths.isel(time=-1), expected[:, -1])
    with pytest.raises(ValueError, match="one shard of an ensemble"):
        fl.open_ensemble(next(path.parent.glob("*/*.h5")))


@pytest.mark.long
def test_a_users_sde_sweeps_on_workers_that_start_no_thread_pool(tmp_path, client):
    depth = 1.5
    process = fl.SDE(OU.noise, drift=lambda x, t, a: a * x - depth * x**3, args=(1.0,))
    options = {"ranges": {"arg0": (0, 2)}, **RUN, "n_paths": 8000}
    with fl.open_ensemble(fl.sweep(tmp_path / "local.h5", process, **options)) as local:
        assert_holds(fl.sweep(tmp_path / "a.h5", process, **options, client=client), local.paths[:])

    def pool_started():
        from fastlevy._kernel.threads.pool import _pool_started

        return _pool_started()

    assert list(client.run(pool_started).values()) == [False, False]


@pytest.mark.parametrize("remote", [False, True])
def test_a_missing_shard_is_named_never_served_and_made_again(tmp_path, client, remote):
    path = fl.generate(tmp_path / "a.h5", OU, **RUN, client=client)
    shards = sorted(tmp_path.glob("*/*.h5"))
    shards[1].unlink()
    shutil.copy(shards[2], shards[3])
    missing, foreign = fl.verify(path).problems
    assert "missing shard, with paths 51-101" in missing
    assert "paths 153-203 cannot be read" in foreign
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as plain:
        assert ensemble.complete.sum() == 403 - 102
        assert np.isnan(plain["paths"][51:102]).all()
        with pytest.raises(ValueError, match="missing shard"):
            ensemble.paths[60]
    fl.generate(path, OU, **RUN, resume=True, client=client if remote else None)
    assert_holds(path, fl.simulate(OU, **RUN).paths)


def test_the_command_line_uses_a_running_scheduler(cli, client):
    assert cli(f"simulate levy --paths 90 --seed 1 -o a.h5 --scheduler {client.scheduler.address}")[0] == 0
    assert_holds("a.h5", fl.simulate(fl.LevyMotion(fl.Stable(1.5)), n_paths=90, rng=1).paths)


def test_overwriting_removes_its_own_old_shards_but_not_those_of_a_copys_original(tmp_path, client):
    path = fl.generate(tmp_path / "a.h5", OU, **RUN, client=client)
    fl.generate(shutil.copy(path, tmp_path / "copy.h5"), OU, overwrite=True)
    assert fl.verify(path).ok
    fl.generate(path, OU, **RUN | {"rng": 8}, overwrite=True, client=client)
    assert len(list(tmp_path.glob("a.shards-*"))) == 1
    assert_holds(path, fl.simulate(OU, **RUN | {"rng": 8}).paths)


@pytest.mark.long
def test_a_worker_killed_mid_run_loses_nothing(tmp_path, client):
    run, victims = (
        {"n_paths": 4000, "n_steps": 100_000, "save_every": 500, "rng": 1},
        list(client.run(os.getpid).values())[:1],
    )

    def kill_one(done, total):
        if victims and done < total / 2:
            os.kill(victims.pop(), signal.SIGKILL)

    path = fl.generate(tmp_path / "a.h5", OU, **run, client=client, progress=kill_one)
    assert not victims
    assert_holds(path, fl.simulate(OU, **run).paths)


def test_a_worker_with_another_value_of_a_global_writes_nothing(tmp_path, client, monkeypatch):
    (home := tmp_path / "modules").mkdir()
    (home / "stiff_model.py").write_text("K = 1.0\ndef drift(x, t):\n    return -K * x\n")
    monkeypatch.syspath_prepend(home)
    model = importlib.import_module("stiff_model")
    model.K, process = 50.0, fl.SDE(OU.noise, drift=model.drift)
    with pytest.raises(ValueError, match=r"cannot load the run \(No module named 'stiff_model'\)"):
        fl.generate(tmp_path / "a.h5", process, **RUN, client=client)
    client.run(lambda: sys.path.append(str(home)))
    with pytest.raises(ValueError, match=r"another model .* drift is not the same function.* args"):
        fl.generate(tmp_path / "a.h5", process, **RUN, client=client)
    assert list(tmp_path.iterdir()) == [home]


def test_workers_go_on_at_chosen_times_with_given_noise_and_an_observable(tmp_path, client):
    options = {
        "after": fl.simulate(OU, **RUN),
        "times": [1.5, 2, 4],
        "increments": np.random.default_rng(1).normal(size=(403, 3)),
        "observe": lambda x, t: (x, t * x),
        "scheme": "euler",
    }
    with pytest.warns(RuntimeWarning, match="Euler step is too long"):
        path, expected = (
            fl.generate(tmp_path / "a.h5", OU, client=client, **options),
            fl.simulate(OU, **options),
        )
    assert_holds(path, expected.paths)
