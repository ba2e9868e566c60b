import dataclasses
import pickle
import shutil

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import fastlevy as fl
from fastlevy.engine import ensemble as ensemble_module
from fastlevy.storage import stored_ensemble
from fastlevy.storage.reading import lazy_array
from fastlevy.storage.writing import block_simulation

NOISE = fl.Stable(1.5, 0.5)
OU = fl.OrnsteinUhlenbeck(NOISE, rate=2)
RUN = {"n_paths": 203, "n_steps": 60, "rng": 7}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with fl.open_ensemble(fl.generate(tmp_path_factory.mktemp("files") / "ou.h5", OU, **RUN)) as ensemble:
        yield ensemble


@pytest.mark.parametrize(
    ("process", "options"),
    [
        (OU, {}),
        (OU, {"n_paths": 1, "n_steps": 1}),
        (OU, {"n_paths": 3, "n_steps": 300_000, "dtype": "float32"}),
        (OU, {"n_paths": 1, "n_steps": 900_000, "save_every": 3}),
        (fl.GeometricLevy(NOISE, x0=np.arange(203.0)), {"first_path": 2**40, "save_every": 5, "rng": 2**70}),
        (fl.LevyMotion(NOISE), {"scheme": "jump", "cutoff": 0.05}),
    ],
)
def test_a_file_holds_what_simulate_returns(tmp_path, monkeypatch, process, options):
    monkeypatch.setattr(block_simulation, "_BATCH_BYTES", 1 << 21)
    expected = fl.simulate(process, **RUN | options)
    path = fl.generate(tmp_path / "a.h5", process, **RUN | options)
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as plain:
        fields = {field.name: getattr(ensemble, field.name) for field in dataclasses.fields(ensemble)}
        assert fl.Ensemble(**fields | {"paths": ensemble.paths[:]}) == expected
        assert plain["paths"].dtype == expected.paths.dtype
        np.testing.assert_array_equal(plain["paths"], expected.paths)
        np.testing.assert_array_equal(plain["time"], expected.times)
        assert int(plain.attrs["seed"]) == expected.seed
    assert fl.verify(path).ok
    assert list(tmp_path.iterdir()) == [path]


def test_xarray_opens_it_with_named_dimensions(stored):
    with xarray.open_dataset(stored.paths.path, engine="h5netcdf") as plain:
        assert plain.paths.dims == ("path", "time")
        assert (plain.attrs["model"], plain.attrs["rate"]) == ("ou", 2)
        xarray.testing.assert_equal(plain, stored.to_xarray())
        xarray.testing.assert_equal(plain, fl.simulate(OU, **RUN).to_xarray())


def test_to_xarray_reads_only_what_is_used(stored, monkeypatch):
    asked, read = [], lazy_array.StoredPaths._read
    monkeypatch.setattr(
        lazy_array.StoredPaths,
        "_read",
        lambda self, rows, *rest: [asked.append(rows), read(self, rows, *rest)],
    )
    chosen = stored.to_xarray().paths.sel(path=slice(5, 7))
    assert asked == []
    assert chosen.values.shape == (3, 61)
    assert asked == [range(5, 8)]


@given(arrays.basic_indices((203, 61)) | st.lists(st.integers(-203, 202)) | arrays.arrays(bool, 203))
def test_indexing_is_numpys(stored, key):
    expected = fl.simulate(OU, **RUN).paths[key]
    np.testing.assert_array_equal(stored.paths[key], expected, strict=True)


@pytest.mark.parametrize(
    "key", [([5, 0, 5], [2, 60, 3]), np.ix_([9, 1], [4, 4, 0]), (3, [7, 2]), ([7, 2], -1)]
)
def test_two_arrays_pair_up_as_in_numpy(stored, key):
    np.testing.assert_array_equal(stored.paths[key], stored.paths[:][key], strict=True)


def test_files_that_only_share_our_scratch_names_are_kept(tmp_path):
    for name in ("a.h5.lock", "a.h5.partial"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match="in the way"):
        fl.generate(tmp_path / "a.h5", OU)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine", "mine"]


def test_long_rows_are_read_in_pieces(stored, monkeypatch):
    whole = stored.paths[:]
    monkeypatch.setattr(lazy_array, "_SHORT_ROW", 4)
    monkeypatch.setattr(lazy_array, "_READ_VALUES", 8)
    for columns in (slice(None), slice(50, 3, -7), [60, 0, 31, 31], 17):
        np.testing.assert_array_equal(stored.paths[3:9, columns], whole[3:9, columns])
    with pytest.raises(IndexError, match="out of bounds"):
        stored.paths[203]


@pytest.mark.parametrize("budget", [1000, 5000])
def test_summaries_on_disk_equal_those_in_memory(stored, monkeypatch, budget):
    memory = fl.simulate(OU, **RUN)
    expected = memory.quantiles([0.1, 0.5]), memory.moment(1)
    for module in (ensemble_module, stored_ensemble):
        monkeypatch.setattr(module, "WORKING_VALUES", budget)
    np.testing.assert_array_equal(stored.quantiles([0.1, 0.5]), expected[0])
    np.testing.assert_allclose(stored.moment(1), expected[1])
    np.testing.assert_array_equal(np.vstack(list(stored.batches(50))), memory.paths)


@pytest.mark.long
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_data_loader_workers_can_read_an_opened_ensemble(python, stored, method):
    script = f"""
import multiprocessing, fastlevy as fl
def check(ensemble, expected):
    for k in list(range(203)) * 5:
        assert (ensemble.paths[k] == expected[k]).all()
        assert (ensemble.paths[[k, 7, 100]] == expected[[k, 7, 100]]).all()
if __name__ == "__main__":
    ensemble = fl.open_ensemble({str(stored.paths.path)!r})
    arguments = ensemble, ensemble.paths[:]
    context = multiprocessing.get_context({method!r})
    workers = [context.Process(target=check, args=arguments) for _ in range(3)]
    for worker in workers:
        worker.start()
    check(*arguments)
    print([worker.join() or worker.exitcode for worker in workers])
"""
    assert python(script).strip() == "[0, 0, 0]"


def test_a_closed_ensemble_says_so_and_its_pickle_reopens(stored):
    with fl.open_ensemble(stored.paths.path) as ensemble:
        copy = pickle.loads(pickle.dumps(ensemble))
    with pytest.raises(ValueError, match="closed"):
        ensemble.paths[0]
    np.testing.assert_array_equal(copy.paths[5], stored.paths[5])
    assert copy == stored


def test_an_existing_file_is_replaced_only_on_request_and_only_by_a_whole_one(tmp_path):
    path = tmp_path / "a.h5"
    path.write_text("precious")

    def fail(done, total):
        raise KeyboardInterrupt

    with pytest.raises(FileExistsError, match="overwrite"):
        fl.generate(path, OU, **RUN)
    with pytest.raises(ValueError, match="not an HDF5 file"):
        fl.generate(path, OU, **RUN, resume=True)
    with pytest.raises(KeyboardInterrupt):
        fl.generate(path, OU, **RUN, overwrite=True, progress=fail)
    assert path.read_text() == "precious"
    fl.generate(path, OU, **RUN, resume=True)
    assert fl.verify(path).ok
    assert list(tmp_path.iterdir()) == [path]


def test_a_stored_sde_is_described_and_never_run(tmp_path):
    def pull(x, t, k, table):
        return -k * x + table[0]

    process = fl.SDE(NOISE, drift=pull, diffusion=0.5, args=(2.0, [1.0, 2.0]))
    path = fl.generate(tmp_path / "a.h5", process, **RUN)
    with fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, fl.simulate(process, **RUN).paths)
        assert "return -k * x + table[0]" in ensemble.process.drift.source
        assert (ensemble.process.noise, ensemble.process.diffusion) == (NOISE, 0.5)
        with pytest.raises(TypeError, match="read from a file"):
            fl.simulate(ensemble.process)
    fl.generate(path, process, **RUN, resume=True)
    with pytest.raises(ValueError, match="drift is not the same function"):
        fl.generate(path, dataclasses.replace(process, drift=lambda x, t, k, table: -x), **RUN, resume=True)


def test_refusals_come_before_any_file(tmp_path):
    with pytest.raises(ValueError, match=r"would take .* free"):
        fl.generate(tmp_path / "a.h5", OU, n_paths=10**13)
    with pytest.raises(FileNotFoundError, match="folder"):
        fl.generate(tmp_path / "no" / "a.h5", OU)
    with pytest.raises(ValueError, match="not a regular file"):
        fl.generate(tmp_path, OU, overwrite=True)
    with pytest.raises(TypeError, match="client must be"):
        fl.generate(tmp_path / "a.h5", OU, client="tcp://127.0.0.1:1")
    assert list(tmp_path.iterdir()) == []


def test_other_and_newer_files_are_refused(tmp_path, stored):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["paths"] = np.zeros((2, 2))
    with pytest.raises(ValueError, match="not a fastlevy ensemble"):
        fl.open_ensemble(tmp_path / "other.h5")
    with h5py.File(shutil.copy(stored.paths.path, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 4
    for function in (fl.open_ensemble, fl.verify):
        with pytest.raises(ValueError, match=r"format version 4.*upgrade"):
            function(tmp_path / "newer.h5")
