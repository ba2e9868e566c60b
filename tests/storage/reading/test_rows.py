"""Shuffled batches, which are read from their own addresses, keep what any other read promises."""

import os
import shutil

import h5py
import numpy as np
import psutil
import pytest

import fastlevy as fl
from fastlevy.storage.disk import syscalls
from fastlevy.storage.format import blocks
from fastlevy.storage.format.chunk_index import read_index
from fastlevy.storage.reading import lazy_array
from fastlevy.storage.reading.ensemble_file import OpenedFile
from tests.storage.helpers import OU, PLANE, RUN, plain, sharded

BATCH = np.array([316, 9, 10, 11, 200, 99, 100, 9, -1, 0, 57])  # in blocks of 10 rows and shards of 100


@pytest.fixture(scope="module")
def expected():
    return fl.simulate(OU, **RUN).paths[BATCH]


@pytest.fixture
def path(tmp_path):
    return plain(tmp_path / "a.h5")


@pytest.mark.parametrize("make", [plain, sharded])
@pytest.mark.parametrize(("process", "dtype"), [(OU, "float32"), (PLANE, "float64")])
def test_a_batch_is_read_without_hdf5(tmp_path, monkeypatch, make, process, dtype):
    paths = fl.simulate(process, **RUN, dtype=dtype).paths
    with fl.open_ensemble(make(tmp_path / "a.h5", process=process, dtype=dtype)) as stored:
        stored.paths[BATCH]
        monkeypatch.delattr(h5py.Dataset, "__getitem__")
        monkeypatch.setattr(lazy_array, "_SHORT_ROW", 2)
        for key in (BATCH, (BATCH, slice(7, 30, 2))):
            np.testing.assert_array_equal(stored.paths[key], paths[key], strict=True)


def test_a_batch_of_paths_that_span_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 256)
    with fl.open_ensemble(plain(tmp_path / "a.h5", n_paths=5)) as stored:
        np.testing.assert_array_equal(stored.paths[[4, 0, 1]], stored.paths[:][[4, 0, 1]])


def test_reads_that_return_a_little_at_a_time_fill_the_batch(path, monkeypatch, expected):
    preadv = os.preadv
    with fl.open_ensemble(path) as stored:
        monkeypatch.setattr(os, "preadv", lambda fd, views, offset: preadv(fd, [views[0][:100]], offset))
        np.testing.assert_array_equal(stored.paths[BATCH], expected)


def test_a_file_cut_short_under_its_reader_is_an_error(path):
    with fl.open_ensemble(path) as early, fl.open_ensemble(path) as late:
        early.paths[BATCH]
        os.truncate(path, path.stat().st_size // 2)
        for stored in (early, late):
            with pytest.raises(OSError, match="shrunk since it was opened"):
                stored.paths[BATCH]


def test_a_reader_keeps_the_file_that_it_opened(path, expected):
    with fl.open_ensemble(path) as stored:
        plain(path, rng=8, n_steps=20, overwrite=True)
        np.testing.assert_array_equal(stored.paths[BATCH], expected)


def test_a_file_closed_during_a_batch_is_an_error(path, monkeypatch):
    stored, read = fl.open_ensemble(path), syscalls.read_pieces
    monkeypatch.setattr(syscalls, "read_pieces", lambda *args: [read(*args), stored.close()][0])
    with pytest.raises(ValueError, match="has been closed"):
        stored.paths[BATCH]


def test_a_chunk_with_no_address_reads_as_it_does_in_a_slice(path):
    with OpenedFile(path) as opened:
        _, places = read_index(opened.fd, opened.paths.id, opened.blocks)
    with syscalls.opened(path) as fd:
        syscalls.write_at(fd, b"\xff" * 8, places[1, 0])
    with fl.open_ensemble(path) as stored:
        np.testing.assert_array_equal(stored.paths[[15, 11]], stored.paths[11:16][[4, 0]])


def test_a_batch_over_many_shards_keeps_few_open_and_refuses_a_missing_one(tmp_path, monkeypatch, expected):
    monkeypatch.setattr(lazy_array, "_OPEN_SHARDS", 1)
    path = sharded(tmp_path / "a.h5")
    with fl.open_ensemble(path) as stored:
        np.testing.assert_array_equal(stored.paths[BATCH], expected)
        assert sum(file.path.startswith(str(tmp_path)) for file in psutil.Process().open_files()) == 2
    shutil.move(next(tmp_path.glob("*/000002.h5")), tmp_path)
    with fl.open_ensemble(path) as stored, pytest.raises(ValueError, match=r"paths 200-299 .* missing"):
        stored.paths[BATCH]
