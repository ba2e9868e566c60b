"""A stored file of each layout of format version 2. They are never regenerated."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xxhash

import fastlevy as fl

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v2"
NOISE = fl.Stable([1.5, 1.8], 0.5, scale=[1, 2])
PLANE = fl.OrnsteinUhlenbeck(NOISE, rate=[2, 3], x0=(1, -1))
ROWS = np.arange(1.0, 13).reshape(6, 2)
RUN = {"n_paths": 6, "n_steps": 8, "rng": 1}
PINNED = {
    "vector": (fl.GeometricLevy(NOISE, x0=ROWS), {"dtype": "float32", "save_every": 2}),
    "per-path": (PLANE, {"per_path": {"scale": ROWS, "rate_1": ROWS[:, 0]}}),
    "scalar": (fl.LevyMotion(fl.Stable(1.5)), {"per_path": {"loc": ROWS[:, 0]}}),
    "tempered": (fl.LevyMotion(fl.TemperedStable([0.5, 1.5], 0.3, (2, 0.5))), {"per_path": {"left": ROWS}}),
    "sharded": (PLANE, {"n_paths": 2}),
    "long": (PLANE, {"n_paths": 2, "n_steps": 40, "dtype": "float32"}),  # in blocks of 14 times
}
OTHERS = {
    "constants": (fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, shape=np.eye(9) + 0.1), np.eye(9) + 0.2), {}),
    "walls": (
        fl.SDE(NOISE, jump=[[1, 0], [0, 1], [1, 1]], boundary=fl.Box([-1, None, -2], None, "clamp")),
        {"per_path": {"scale": ROWS}},
    ),
}
SWEEP = {"grid": {"alpha_1": [1, 2]}, "log_ranges": {"scale_0": (0.1, 10)}}
FINISHED = [*PINNED, *OTHERS, "sweep", "saved"]


@pytest.mark.parametrize("name", PINNED | OTHERS)
def test_it_opens_with_its_model_and_resumes_as_it_is(tmp_path, name):
    process, options = (PINNED | OTHERS)[name]
    path = shutil.copytree(FIXTURES, tmp_path / "copy") / f"{name}.h5"
    with fl.open_ensemble(path) as ensemble:
        assert ensemble.process == process
        if name in PINNED:
            np.testing.assert_array_equal(ensemble, fl.simulate(process, **RUN | options))
            fl.generate(path, process, **RUN | options, resume=True)
    assert path.read_bytes() == (FIXTURES / path.name).read_bytes()


def test_a_sweep_keeps_its_parameters(tmp_path):
    path = fl.sweep(tmp_path / "a.h5", PLANE, **SWEEP, **RUN)
    with fl.open_ensemble(FIXTURES / "sweep.h5") as old, fl.open_ensemble(path) as new:
        assert old == new
        np.testing.assert_array_equal(old, new)


def test_an_unfinished_file_resumes(tmp_path):
    path, (process, options) = shutil.copy(FIXTURES / "unfinished.h5", tmp_path), PINNED["long"]
    assert fl.verify(path).sound.tolist() == [True, False]
    with fl.open_ensemble(fl.generate(path, process, **RUN | options, resume=True)) as ensemble:
        np.testing.assert_array_equal(ensemble, fl.simulate(process, **RUN | options))


def value_by_the_specification(value, file):
    if isinstance(value, list):
        return tuple(value_by_the_specification(item, file) for item in value)
    if not isinstance(value, dict):
        return value
    if value["class"] == "number":
        return float(value["value"])
    if value["class"] != "array":
        laws = {
            "noise.stable": fl.Stable,
            "noise.isotropic": fl.IsotropicStable,
            "noise.tempered": fl.TemperedStable,
        }
        kind = (laws | {"box": fl.Box})[value.pop("class")]
        return kind(**{name: value_by_the_specification(item, file) for name, item in value.items()})
    if "values" in value:
        return np.array(list(map(float, value["values"]))).reshape(value["shape"])
    array = file[value["dataset"]][...]
    assert (xxhash.xxh3_64_hexdigest(array), list(array.shape)) == (value["checksum"], value["shape"])
    return array


def paths_by_the_specification(path):
    raw = path.read_bytes()
    with h5py.File(path) as file:
        if "shard_folder" in file.attrs:
            shards = sorted((path.parent / file.attrs["shard_folder"]).iterdir())
            return np.concatenate([paths_by_the_specification(shard) for shard in shards])
        table, (n_paths, n_saved, *state) = file["blocks/table"], file["paths"].shape
        shape = (*table.attrs["block_shape"], *state)
        grid = [[None] * table.shape[1] for _ in range(len(table))]
        assert ("blocks/state" in file) == bool(state and table.shape[1] > 1)
        for (i, j), offset in np.ndenumerate(file["blocks/offset"]):
            block = np.frombuffer(raw, file["paths"].dtype, np.prod(shape), offset)
            seed = int(table[i, j]["state"].view("<u8"))
            if "blocks/state" in file:
                seed = xxhash.xxh3_64_intdigest(file["blocks/state"][i, j].tobytes())
            assert (xxhash.xxh3_64_intdigest(block, seed), 1) == (
                table[i, j]["checksum"],
                table[i, j]["done"],
            )
            grid[i][j] = block.reshape(shape)
        return np.vstack([np.hstack(row) for row in grid])[:n_paths, :n_saved]


@pytest.mark.parametrize("name", FINISHED)
def test_it_verifies_and_a_reader_written_from_the_specification_agrees(name):
    path = FIXTURES / f"{name}.h5"
    assert fl.verify(path).ok
    with h5py.File(path) as file, fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(paths_by_the_specification(path), ensemble)
        assert file.attrs["format_version"] == 2
        assert xxhash.xxh3_64_hexdigest(file.attrs["run"].encode()) == file.attrs["run_checksum"]
        run = json.loads(file.attrs["run"], parse_constant=pytest.fail)
        fields = {key: value_by_the_specification(value, file) for key, value in run["process"].items()}
        assert type(ensemble.process)(**fields) == ensemble.process
        for key, value in run["per_path"].items():
            np.testing.assert_array_equal(value_by_the_specification(value, file), ensemble.parameters[key])
        scales = [axis[0].name for axis in file["paths"].dims]
        assert scales == ["/path", "/time", "/component"][: 3 if run["dim"] else 2]
