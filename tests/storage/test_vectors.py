"""Files of vector states, walls, matrices and values by path."""

import dataclasses
import json
import os
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray

import fastlevy as fl
from fastlevy.engine import ensemble as ensemble_module
from fastlevy.storage import stored_ensemble
from fastlevy.storage.format import blocks
from fastlevy.storage.writing import block_simulation
from tests.storage.helpers import (
    OU,
    PLANE,
    RUN,
    assert_holds,
    assert_same_file,
    contents,
    names,
    plain,
    sharded,
)
from tests.storage.writing.test_additions import COPIERS
from tests.storage.writing.test_damage import flip, simulated  # noqa: F401

RAMP = np.linspace(1, 2, 317)
ROWS = np.stack([RAMP, RAMP[::-1]], axis=1)
BY_PATH = {"per_path": {"scale": ROWS, "alpha_1": RAMP, "mean": RAMP}}
MIXING = np.eye(10) + 0.05
ELLIPSE = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, shape=MIXING), rate=MIXING)
WALLED = fl.SDE(
    PLANE.noise,
    jump=[[1, 0], [0, 1], [1, 1]],
    args=(np.eye(2), [], 3),
    boundary=fl.Box([-1, None, -2], None, ["mirror", "mirror", "clamp"]),
)
CASES = {
    "plane": (PLANE, {}),
    "line": (fl.LevyMotion(fl.Stable([1.5])), {"dtype": "float32", "dt": 0.03, "n_steps": None}),
    "starts": (dataclasses.replace(PLANE, x0=ROWS), {"save_every": 5, "first_path": 9}),
    "by path": (PLANE, BY_PATH),
    "scalar by path": (OU, {"per_path": {"alpha": RAMP, "x0": RAMP}}),
    "ellipse": (ELLIPSE, {"scheme": "euler"}),
    "walled": (
        WALLED,
        {"scheme": "euler", "per_path": {"scale": ROWS, "x0": np.ones((317, 3)) * RAMP[:, None]}},
    ),
    "wide": (fl.LevyMotion(fl.Stable(np.linspace(1, 2, 5000))), {"n_paths": 2, "n_steps": 60}),
}


def place_of(path, name):
    with h5py.File(path) as file:
        return file[name].id.get_offset()


@pytest.fixture
def small_blocks(monkeypatch):
    """Cut every path into several blocks."""
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 64)


@pytest.mark.parametrize("name", CASES)
def test_a_file_holds_what_simulate_returns_for_every_reader(tmp_path, name):
    process, options = CASES[name]
    expected, path = fl.simulate(process, **RUN | options), plain(tmp_path / "a.h5", process, **options)
    assert_holds(path, expected.paths)
    with fl.open_ensemble(path) as ensemble, xarray.open_dataset(path, engine="h5netcdf") as data:
        assert fl.Ensemble(**vars(ensemble) | {"paths": ensemble[:]}) == expected
        xarray.testing.assert_equal(data, ensemble.to_xarray())
        xarray.testing.assert_equal(data, expected.to_xarray())
        assert data.attrs["format_version"] == 2
        json.loads(data.attrs["run"], parse_constant=pytest.fail)
    before = contents(tmp_path)
    plain(path, process, **options, resume=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("spans", [False, True])
def test_joined_shards_equal_a_plain_file(tmp_path, request, spans):
    if spans:
        request.getfixturevalue("small_blocks")
    options = {"scheme": "euler", "n_paths": 7, "per_path": {"loc": np.arange(70.0).reshape(7, 10)}}
    source = sharded(tmp_path / "a.h5", 3, ELLIPSE, **options)
    assert_holds(source, fl.simulate(ELLIPSE, **RUN | options).paths)
    assert_same_file(fl.join(source, tmp_path / "b.h5"), plain(tmp_path / "c.h5", ELLIPSE, **options))


def test_a_sweep_varies_one_component_beside_values_by_path(tmp_path):
    options = {"grid": {"scale_1": [0, 2]}, "ranges": {"x0_0": (0, 1)}, "per_path": {"rate": ROWS[:8]}}
    path = fl.sweep(tmp_path / "a.h5", PLANE, **options, **RUN | {"n_paths": 4})
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as file:
        assert ensemble.parameters["scale_1"].tolist() == [0] * 4 + [2] * 4
        assert_holds(path, fl.simulate(PLANE, **RUN | {"n_paths": 8}, per_path=ensemble.parameters).paths)
        assert ("scale" in file.attrs, file.attrs["beta"], file.attrs["noise"]) == (False, 0.5, "stable")


def test_more_varying_parameters_than_a_file_can_list_are_refused_at_once(tmp_path):
    per_path = {f"x0_{k}": [0.0] for k in range(4001)}
    run = fl.Ensemble(np.zeros((1, 2, 5000)), CASES["wide"][0], 1, "exact", 1.0, 1, parameters=per_path)
    with pytest.raises(ValueError, match="at most 4,000 varying parameters"):
        run.save(tmp_path / "a.h5")
    assert names(tmp_path) == []


@pytest.mark.parametrize("name", ["line", "plane"])
@pytest.mark.parametrize("where", ["paths", "state"])
def test_a_long_vector_goes_on_from_its_exact_state(tmp_path, small_blocks, simulated, name, where):  # noqa: F811
    process, options = CASES[name][0], {"n_paths": 2, "n_steps": 63, "dtype": "float32"}
    expected, path = fl.simulate(process, **RUN | options).paths, plain(tmp_path / "a.h5", process, **options)
    with h5py.File(path) as file:
        in_state = file["blocks/state"].id.get_offset() + 6 * 8 * expected.shape[2]
        place = file["blocks/offset"][1, 2] if where == "paths" else in_state
    flip(path, place)
    assert fl.verify(path).problems == ("a.h5: paths 1 are damaged",)
    simulated.clear()
    assert_holds(plain(path, process, **options, resume=True), expected)
    assert simulated == [(range(1, 2), range(32, 48))]


@pytest.mark.parametrize("name", ["component", "loc", "constants/rate", "constants/noise.shape", "end"])
def test_damage_beside_the_vectors_is_found_and_mended(tmp_path, small_blocks, name):
    options = {"scheme": "euler", "n_paths": 3, "per_path": {"loc": np.ones((3, 10))}}
    path, sound = (plain(tmp_path / file, ELLIPSE, **options) for file in ("a.h5", "b.h5"))
    if name == "end":
        os.truncate(path, place_of(path, "constants/rate") + 40)
    else:
        flip(path, place_of(path, name) + 14)
    assert ("truncated" if name == "end" else f"/{name} is damaged") in fl.verify(path).problems[0]
    if name.startswith("constants"):
        with pytest.raises(ValueError, match="fails its checksum; resuming"):
            fl.open_ensemble(path)
    assert_same_file(plain(path, ELLIPSE, **options, resume=True), sound)
    assert names(tmp_path) == ["a.h5", "b.h5"]


@pytest.mark.parametrize("copy", COPIERS)
def test_a_copy_of_long_vectors_verifies_and_mends(tmp_path, small_blocks, copy):
    options = {"scheme": "euler", "n_paths": 3, "per_path": {"loc": np.ones((3, 10))}}
    copy(sound := plain(tmp_path / "a.h5", ELLIPSE, **options), path := tmp_path / "b.h5")
    assert fl.verify(path).problems == ()
    with h5py.File(path, "r+") as file:
        file["paths"][1, 30, 4] += 1
    assert fl.verify(path).sound.tolist() == [True, False, True]
    with fl.open_ensemble(sound) as expected:
        assert_holds(plain(path, ELLIPSE, **options, resume=True), expected[:])


def changed(name, **fields):
    return dataclasses.replace(CASES[name][0], **fields)


@pytest.mark.parametrize(
    ("name", "process", "change", "message"),
    [
        (
            "by path",
            PLANE,
            {"per_path": BY_PATH["per_path"] | {"scale": ROWS[::-1]}},
            r"\['scale'\] is not the same array$",
        ),
        ("plane", PLANE, {"per_path": {"mean": RAMP}}, r"\['mean'\] is None in the file but an array"),
        (
            "plane",
            changed("plane", rate=[2, 4]),
            {},
            r": rate is \[2.0, 3.0\] in the file but \[2.0, 4.0\] here$",
        ),
        (
            "plane",
            changed("plane", noise=fl.IsotropicStable(2, 2)),
            {},
            "noise is 'stable' in the file but 'isotropic'",
        ),
        ("plane", OU, {}, "dim is 2 in the file but None here"),
        ("ellipse", changed("ellipse", rate=2 * MIXING), {}, ": rate is not the same array$"),
        ("walled", changed("walled", boundary=None), {}, ": boundary is 'box' in the file but None here$"),
        (
            "walled",
            changed("walled", boundary=dataclasses.replace(WALLED.boundary, upper=9)),
            {},
            ": upper is inf in",
        ),
        ("walled", changed("walled", args=(np.ones((2, 2)), [], 3)), {}, r": args\[0\] is \[\[1.0, 0.0\]"),
    ],
)
def test_resuming_another_run_is_refused_with_the_difference(tmp_path, name, process, change, message):
    path = plain(tmp_path / "a.h5", CASES[name][0], **CASES[name][1])
    with pytest.raises(ValueError, match=message):
        plain(path, process, **CASES[name][1] | change, resume=True)


def test_a_boundary_function_is_stored_as_text_and_compared(tmp_path):
    def reset(x, t):
        return 0.0 if x > 1 else x

    process, options = fl.SDE(OU.noise, boundary=reset), {"scheme": "euler"}
    assert_holds(
        path := plain(tmp_path / "a.h5", process, **options), fl.simulate(process, **RUN | options).paths
    )
    with fl.open_ensemble(path) as ensemble:
        assert "0.0 if x > 1" in ensemble.process.boundary.source
        with pytest.raises(TypeError, match="read from a file"):
            fl.simulate(ensemble.process)
    with pytest.raises(ValueError, match="boundary is not the same function"):
        plain(path, fl.SDE(OU.noise, boundary=lambda x, t: x), **options, resume=True)


def test_a_large_matrix_is_stored_once_and_not_in_the_header(tmp_path):
    process = fl.OrnsteinUhlenbeck(fl.Stable(np.full(1000, 1.5)), rate=np.eye(1000) + 1e-4)
    options = {"scheme": "euler", "n_paths": 2, "n_steps": 4}
    assert_holds(
        path := sharded(tmp_path / "a.h5", 1, process, **options), fl.simulate(process, **RUN | options).paths
    )
    assert max(shard.stat().st_size for shard in tmp_path.glob("*/*.h5")) < 200_000
    with fl.open_ensemble(path) as ensemble:
        assert ensemble.process == process


@pytest.mark.parametrize("budget", [400, 1000, 5000, 10**6])
def test_summaries_of_vectors_are_numpys_at_any_budget(tmp_path, monkeypatch, budget):
    options = {"scheme": "euler", "n_steps": 8}
    memory = fl.simulate(ELLIPSE, **RUN | options)
    for module in (ensemble_module, stored_ensemble):
        monkeypatch.setattr(module, "WORKING_VALUES", budget)
    with fl.open_ensemble(plain(tmp_path / "a.h5", ELLIPSE, **options)) as stored:
        for ensemble in (stored, memory):
            np.testing.assert_allclose(
                ensemble.quantiles([0.1, 0.5]), np.quantile(memory.paths, [0.1, 0.5], axis=0)
            )
            np.testing.assert_allclose(ensemble.moment(1), np.abs(memory.paths).mean(axis=0))
            np.testing.assert_array_equal(np.vstack(list(ensemble.batches(50))), memory.paths)


def test_memory_does_not_grow_with_a_long_wide_path(tmp_path, monkeypatch):
    process = fl.LevyMotion(fl.Stable(np.full(100, 1.5)))
    plain(tmp_path / "warm.h5", process, n_paths=1, n_steps=3000)
    monkeypatch.setattr(block_simulation, "_BATCH_BYTES", 1 << 20)
    tracemalloc.start()
    try:
        path = plain(tmp_path / "a.h5", process, n_paths=1, n_steps=80_000)
        assert fl.verify(path).ok
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 4
