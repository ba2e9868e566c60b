"""Files that are unfinished or damaged: what they say, and how resuming mends them."""

import dataclasses
import errno
import os

import h5py
import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine.stepper import Stepper
from fastlevy.storage.disk import syscalls
from fastlevy.storage.writing import block_simulation

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5, 0.5), rate=2)
RUN = {"n_paths": 317, "n_steps": 500, "rng": 7}
LONG = {"n_paths": 2, "n_steps": 1_200_000, "rng": 7, "dtype": "float32"}


def flip(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0x10]))


def offset_of(path, row, column=0):
    with h5py.File(path) as file:
        return int(file["blocks/offset"][row, column])


def assert_mends(path, run, process=OU):
    fl.generate(path, process, **run, resume=True)
    assert fl.verify(path).ok
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["paths"], fl.simulate(process, **run).paths)


@pytest.fixture
def simulated(monkeypatch):
    """The (rows, columns) that are simulated for a file from here on."""
    calls, record = [], Stepper.record
    monkeypatch.setattr(
        Stepper, "record", lambda self, *args: [calls.append(args[:2]), record(self, *args)][1]
    )
    return calls


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    """A file whose disk filled up in the middle of a block."""
    path, write_at, blocks = tmp_path / "a.h5", syscalls.write_at, []

    def write_until_full(fd, data, offset):
        if isinstance(data, np.ndarray) and blocks.append(offset) is None and len(blocks) > 20:
            write_at(fd, data[:3], offset)
            raise OSError(errno.ENOSPC, "No space left on device")
        write_at(fd, data, offset)

    with monkeypatch.context() as patch:
        patch.setattr(block_simulation, "_BATCH_BYTES", 100_000)
        patch.setattr("fastlevy.storage.writing.block_writer._UNFLUSHED", 0)
        patch.setattr(syscalls, "write_at", write_until_full)
        with pytest.raises(OSError, match="No space"):
            fl.generate(path, OU, **RUN)
    return path


def test_unwritten_paths_are_never_served_and_are_nan_to_h5py(unfinished):
    expected = fl.simulate(OU, **RUN).paths
    with fl.open_ensemble(unfinished) as ensemble, h5py.File(unfinished) as plain:
        assert ensemble.complete.tolist() == [True] * 200 + [False] * 117
        np.testing.assert_array_equal(ensemble.paths[ensemble.complete], expected[:200])
        np.testing.assert_array_equal(plain["paths"], np.where(ensemble.complete[:, None], expected, np.nan))
        for use in (
            lambda: ensemble.paths[200],
            lambda: ensemble.paths[[3, 250, 1]],
            lambda: ensemble.quantiles(0.5),
            lambda: ensemble.to_xarray().paths.values,
        ):
            with pytest.raises(ValueError, match=r"paths 200-316 .* unwritten"):
                use()
    assert fl.verify(unfinished).problems == ("a.h5: paths 200-316 are unfinished",)


def test_resuming_does_only_the_rest_and_takes_the_files_seed(unfinished, simulated):
    seen = []
    fl.generate(unfinished, OU, **RUN | {"rng": None}, resume=True, progress=lambda *pair: seen.append(pair))
    assert simulated == [(range(200, 317), range(501))]
    assert seen == [(200, 317), (317, 317)]
    assert_mends(unfinished, RUN)


def test_resuming_with_no_file_starts(tmp_path):
    assert_mends(tmp_path / "a.h5", RUN)


@pytest.mark.parametrize(
    ("process", "change", "message"),
    [
        (OU, {"rng": 8}, "seed is 7 in the file but 8 here"),
        (OU, {"n_paths": 400, "t_end": 2}, "t_end is 1.0 .*; n_paths is 317"),
        (OU._with("alpha", 1.4), {}, "alpha is 1.5 in the file but 1.4 here"),
        (dataclasses.replace(OU, x0=np.zeros(317)), {}, "x0 is"),
        (fl.LevyMotion(OU.noise), {}, "model is 'ou' in the file but 'levy' here$"),
    ],
)
def test_resuming_another_run_is_refused_with_the_difference(unfinished, process, change, message):
    before = unfinished.read_bytes()
    with pytest.raises(ValueError, match=message):
        fl.generate(unfinished, process, **RUN | change, resume=True)
    assert unfinished.read_bytes() == before


def test_a_second_writer_is_refused(tmp_path):
    path, refusals = tmp_path / "a.h5", []

    def intrude(done, total):
        for option in ("resume", "overwrite"):
            with pytest.raises(OSError, match="another run is writing") as caught:
                fl.generate(path, OU, **RUN, **{option: True})
            refusals.append(caught)

    fl.generate(path, OU, **RUN, progress=intrude)
    assert refusals
    assert fl.verify(path).ok


def test_a_flipped_byte_is_found_and_only_its_block_is_made_again(tmp_path, simulated):
    path = fl.generate(tmp_path / "a.h5", OU, **RUN)
    flip(path, offset_of(path, 5) + 1234)
    found = fl.verify(path)
    assert found.problems == ("a.h5: paths 50-59 are damaged",)
    assert np.flatnonzero(~found.sound).tolist() == list(range(50, 60))
    simulated.clear()
    assert_mends(path, RUN)
    assert simulated[0] == (range(50, 60), range(501))


def test_a_long_float32_path_goes_on_from_its_exact_state(tmp_path, simulated):
    path = fl.generate(tmp_path / "a.h5", OU, **LONG)
    flip(path, offset_of(path, 1, 3))
    simulated.clear()
    fl.generate(path, OU, **LONG, resume=True)
    assert simulated == [(range(1, 2), range(720_003, 960_004))]
    assert_mends(path, LONG)


@pytest.mark.parametrize("share", [0.2, 0.6, 0.9999])
def test_a_truncated_file_is_named_refused_and_mended(tmp_path, share):
    path = fl.generate(tmp_path / "a.h5", OU, **RUN)
    os.truncate(path, int(path.stat().st_size * share))
    truncated, lost = fl.verify(path).problems
    assert "truncated by" in truncated
    assert "-316 are lost" in lost
    with pytest.raises(ValueError, match="truncated"):
        fl.open_ensemble(path)
    assert_mends(path, RUN)


@pytest.mark.parametrize(
    "name", ["time", "path", "x0", "blocks/offset", "blocks/table", "blocks/unwritten", "index", "end"]
)
def test_damage_beside_the_paths_is_found_and_mended(tmp_path, name):
    process = dataclasses.replace(OU, x0=np.linspace(0, 1, 317))
    path = fl.generate(tmp_path / "a.h5", process, **RUN)
    with h5py.File(path) as file:
        special = {"index": path.read_bytes().index(b"TREE\x01") + 57, "end": path.stat().st_size - 1}
        offset = special.get(name) or file[name].id.get_offset() + 9
    flip(path, offset)
    assert not fl.verify(path)
    assert_mends(path, RUN, process)


def test_a_damaged_description_is_not_believed(tmp_path):
    path = fl.generate(tmp_path / "a.h5", OU, **RUN)
    flip(path, path.read_bytes().index(b'"rate": 2') + 8)
    with pytest.raises(ValueError, match="description of its run fails its checksum"):
        fl.open_ensemble(path)
