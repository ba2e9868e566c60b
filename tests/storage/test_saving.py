"""`Ensemble.save`, and what a resume makes of its file."""

import dataclasses
import os
import pickle
import shutil

import h5py
import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.format import blocks
from tests.release import objects
from tests.release.test_resuming import FIRST, same_python
from tests.storage.helpers import (
    OU,
    PLANE,
    RUN,
    assert_holds,
    assert_same_file,
    contents,
    interrupt,
    names,
    plain,
    sharded,
)
from tests.storage.test_vectors import CASES
from tests.storage.writing.test_damage import flip, offset_of

LONG = {"n_paths": 2, "n_steps": 300_000}
SAVED = CASES | {"scalar": (OU, {}), "long": (OU, LONG), "long vectors": (PLANE, LONG)}


def edited():
    ensemble = fl.simulate(OU, **RUN)
    ensemble.paths[300, 7] += 1e-9
    return ensemble


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_is_the_one_that_generate_writes(tmp_path, monkeypatch, name):
    process, options = SAVED[name]
    ensemble, expected = fl.simulate(process, **RUN | options), plain(tmp_path / "b.h5", process, **options)
    with monkeypatch.context() as patch:
        patch.delattr(Stepper, "record")
        assert_holds(path := ensemble.save(tmp_path / "a.h5"), ensemble.paths)
    assert_same_file(path, expected)
    before = contents(tmp_path)
    plain(path, process, **options, resume=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("process", [OU, PLANE])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_unchanged_values_are_mended_to_the_same_bits(tmp_path, monkeypatch, process, dtype):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 64)
    options = {"n_paths": 3, "dtype": dtype}
    ensemble = fl.simulate(process, **RUN | options)
    flip(path := ensemble.save(tmp_path / "a.h5"), offset_of(path, 1, 2))
    assert not fl.verify(path)
    assert_holds(plain(path, process, **options, resume=True), ensemble.paths)


@pytest.mark.parametrize("damage", ["none", "another block", "that block", "truncation", "joined"])
def test_changed_values_are_saved_and_never_mended_or_mixed(tmp_path, damage):
    assert_holds(path := edited().save(tmp_path / "a.h5"), edited().paths)
    if damage.endswith("block"):
        flip(path, offset_of(path, 30 if damage == "that block" else 3))
    elif damage == "truncation":
        os.truncate(path, path.stat().st_size // 2)
    elif damage == "joined":
        path = fl.join(path, tmp_path / "b.h5")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="saved from an ensemble whose values are not those"):
        plain(path, resume=True)
    assert contents(tmp_path) == before


def test_changed_values_do_not_pass_for_their_run(tmp_path):
    with h5py.File(path := edited().save(tmp_path / "a.h5"), "r+") as file:
        file["labels"] = [1]
    files = path, plain(tmp_path / "b.h5"), fl.simulate(OU, **RUN).save(tmp_path / "c.h5")
    with fl.open_ensemble(files[0]) as a, fl.open_ensemble(files[1]) as b, fl.open_ensemble(files[2]) as c:
        assert a != b == c
    with pytest.raises(KeyboardInterrupt):
        plain(path, overwrite=True, progress=interrupt)
    assert_holds(plain(path, resume=True))
    edited().save(tmp_path / "a.h5.partial")
    with pytest.raises(FileExistsError, match="in the way"):
        plain(path, overwrite=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda paths: {"paths": paths[5:]}, r"shape \(312, 51\), but its run makes \(317, 51\)"),
        (lambda paths: {"paths": paths[:, ::2]}, r"shape \(317, 26\)"),
        (lambda paths: {"paths": paths[..., None]}, r"shape \(317, 51, 1\)"),
        (lambda paths: {"paths": paths > 0}, "float64 or float32"),
        (lambda paths: {"parameters": {"rate": np.ones(3)}}, r"parameters\['rate'\] has the shape"),
        (lambda paths: {"parameters": {"time": np.ones(317)}}, "must be one of"),
    ],
)
def test_an_ensemble_that_no_longer_fits_its_run_is_refused(tmp_path, change, message):
    ensemble = fl.simulate(OU, **RUN)
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(ensemble, **change(ensemble.paths)).save(tmp_path / "a.h5")
    assert names(tmp_path) == []


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = sharded(tmp_path / "a.h5", rng=1)
    ensemble = fl.Ensemble(np.asfortranarray(fl.simulate(OU, **RUN).paths), OU, np.int64(7), "exact", 1, 50)
    with pytest.raises(FileExistsError, match="overwrite"):
        ensemble.save(path)
    assert_holds(plain(ensemble.save(path, overwrite=True), resume=True))
    assert names(tmp_path) == ["a.h5"]


@same_python
def test_a_released_pickle_is_saved_under_the_stream_that_made_it(tmp_path):
    old = pickle.loads((FIRST / "pickles" / "ensemble-of-an-sde.pickle").read_bytes())
    with h5py.File(path := dataclasses.replace(old).save(tmp_path / "a.h5")) as file:
        assert (file.attrs["format_version"], file.attrs["stream_version"]) == (1, 1)
    flip(path, offset_of(path, 1))
    fl.generate(path, objects.PLAIN["sde"], n_paths=3, n_steps=8, dtype="float32", rng=1, resume=True)
    assert_holds(path, old.paths)


def test_a_stored_ensemble_is_copied_whole_or_saved_as_it_was_changed(tmp_path):
    folder = shutil.copytree(FIRST, tmp_path / "old")
    with fl.open_ensemble(folder / "sharded-sweep.h5") as stored:
        with fl.open_ensemble(stored.save(tmp_path / "a.h5")) as copy:
            assert copy == stored
        with fl.open_ensemble(
            dataclasses.replace(stored, paths=2 * stored[:]).save(tmp_path / "b.h5")
        ) as copy:
            np.testing.assert_array_equal(copy, 2 * stored[:])
            np.testing.assert_equal(copy.parameters, stored.parameters)
    with fl.open_ensemble(path := folder / "sde-euler.h5") as stored:
        plain(path, overwrite=True)  # the open ensemble still reads the old file
        with fl.open_ensemble(stored.save(tmp_path / "c.h5")) as copy:
            assert copy == stored
    with (
        fl.open_ensemble(folder / "geometric-unfinished.h5") as stored,
        pytest.raises(ValueError, match="unfinished"),
    ):
        stored.save(tmp_path / "d.h5")
    assert names(tmp_path) == ["a.h5", "b.h5", "c.h5", "old"]
