"""A stored file of each layout of each format version. They are never regenerated."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xxhash

import fastlevy as fl

FIXTURES = Path(__file__).parent / "fixtures" / "v1"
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


@pytest.mark.parametrize("name", MADE_FROM)
def test_it_opens_whole_and_its_seed_still_gives_its_paths(name):
    process, options = MADE_FROM[name]
    assert fl.verify(FIXTURES / f"{name}.h5").ok
    with fl.open_ensemble(FIXTURES / f"{name}.h5") as ensemble:
        assert name == "sde" or ensemble.process == process
        np.testing.assert_allclose(ensemble.paths, fl.simulate(process, **RUN | options).paths, rtol=1e-12)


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
