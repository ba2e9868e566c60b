"""A stored file of each layout of each format version. They are never regenerated."""

import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xxhash

import fastlevy as fl
from tests.storage.writing.test_damage import flip, offset_of

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE, rate=2)
RUN = {"n_paths": 6, "n_steps": 8, "rng": 1}
MADE_FROM = {
    "whole": (fl.GeometricLevy(NOISE, x0=np.arange(1.0, 7)), {"dtype": "float32", "save_every": 2}),
    "jump": (fl.LevyMotion(fl.Stable(1, -0.5, parameterization="S0")), {"scheme": "jump", "cutoff": 0.05}),
    "sde": (fl.SDE(NOISE, lambda x, t, a, b: a * x - b[0] * x**3, 0.3, args=(1.0, [2.0])), {}),
    "sharded": (OU, {"n_paths": 2}),
    # A path this long spans several blocks even though little of it is saved.
    "long": (OU, {"n_paths": 1, "n_steps": 2**28, "save_every": 2**26}),
}


@pytest.mark.parametrize("name", sorted(MADE_FROM.keys() - {"sde"}))
def test_it_opens_whole_and_its_seed_still_gives_its_paths(name):
    process, options = MADE_FROM[name]
    assert fl.verify(FIXTURES / f"{name}.h5").ok
    with fl.open_ensemble(FIXTURES / f"{name}.h5") as ensemble:
        assert ensemble.process == process
        np.testing.assert_allclose(ensemble.paths, fl.simulate(process, **RUN | options).paths, rtol=1e-12)


def test_a_file_of_a_scheme_since_corrected_opens_with_its_own_values():
    assert fl.verify(FIXTURES / "sde.h5").ok
    with fl.open_ensemble(FIXTURES / "sde.h5") as ensemble, h5py.File(FIXTURES / "sde.h5") as file:
        np.testing.assert_array_equal(ensemble.paths, file["paths"])
        assert (ensemble.process.noise, ensemble.process.args[1].tolist()) == (NOISE, [2.0])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest is of the bytecode")
def test_a_file_of_a_scheme_since_corrected_is_mended_to_its_own_values(tmp_path):
    path = Path(shutil.copy(FIXTURES / "sde.h5", tmp_path))
    for row in range(1, 6):
        flip(path, offset_of(path, row) + 13)
    assert fl.verify(path).sound.sum() == 1
    fl.generate(path, MADE_FROM["sde"][0], **RUN, resume=True)
    with h5py.File(path) as mended, h5py.File(FIXTURES / "sde.h5") as file:
        np.testing.assert_allclose(mended["paths"], file["paths"], rtol=1e-12)


@pytest.mark.parametrize("name", ["whole", "jump"])
def test_a_run_that_version_1_can_describe_is_written_as_it_was(tmp_path, name):
    process, options = MADE_FROM[name]
    path = fl.generate(tmp_path / "a.h5", process, **RUN | options)
    with h5py.File(path) as new, h5py.File(FIXTURES / f"{name}.h5") as old:
        libraries = dict.fromkeys(f"{key}_version" for key in ("fastlevy", "numba", "numpy", "hdf5"))
        assert dict(new.attrs) | libraries == dict(old.attrs) | libraries
        assert (list(new), new["paths"].chunks) == (list(old), old["paths"].chunks)


def test_a_sweep_keeps_its_parameters(tmp_path):
    fl.sweep(tmp_path / "a.h5", OU, grid={"alpha": [1, 2]}, log_ranges={"rate": (0.1, 10)}, **RUN)
    with fl.open_ensemble(FIXTURES / "sweep.h5") as old, fl.open_ensemble(tmp_path / "a.h5") as new:
        assert old == new
        np.testing.assert_array_equal(old.paths, new.paths)


def test_an_unfinished_file_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "unfinished.h5", tmp_path)
    assert fl.verify(path).sound.tolist() == [True] * 4 + [False] * 2
    with fl.open_ensemble(fl.generate(path, OU, **RUN, resume=True)) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, fl.simulate(OU, **RUN).paths)


@pytest.mark.parametrize("name", ["whole", "long"])
def test_a_reader_written_from_the_specification_finds_the_checksums(name):
    raw = (FIXTURES / f"{name}.h5").read_bytes()
    with h5py.File(FIXTURES / f"{name}.h5") as file:
        table, offsets = file["blocks/table"], file["blocks/offset"][...]
        size = table.attrs["block_shape"].prod() * file["paths"].dtype.itemsize
        assert xxhash.xxh3_64_hexdigest(file.attrs["run"].encode()) == file.attrs["run_checksum"]
        assert table.size > 1
        for entry, offset in zip(table[...].flat, offsets.flat, strict=True):
            seed = int(entry["state"].view("<u8"))
            assert xxhash.xxh3_64_intdigest(raw[offset : offset + size], seed) == int(entry["checksum"])
