"""Files that a user has added to, or copied with other tools."""

import os
import pickle
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import xarray

import fastlevy as fl
from fastlevy.storage.format import blocks
from tests.storage.format.test_fixtures import FIXTURES, MADE_FROM
from tests.storage.format.test_fixtures import RUN as FIXTURE_RUN
from tests.storage.helpers import OU, RUN, assert_holds, contents, names, plain, sharded
from tests.storage.writing.test_damage import flip

LINKED = np.dtype([("weight", "f4"), ("to", h5py.ref_dtype)])


def annotate(path):
    with h5py.File(path, "r+") as file:
        labels = file.create_dataset("labels", data=np.arange(317, dtype="i2"), compression="gzip")
        labels.dims[0].attach_scale(file["path"])
        file["days"] = np.arange(51.0)
        file["days"].make_scale("days")
        file["paths"].dims[1].attach_scale(file["days"])
        file["paths"].dims[0].label = "walker"
        file["paths"].attrs.update(units="m", coordinates="labels", kind=labels.ref)
        file["time"].attrs["units"] = np.bytes_("s")
        file.attrs.update(
            note="Lévy", empty=h5py.Empty("f4"), best=file["paths"].regionref[3:5], tags=["a", "b"]
        )
        h5py.h5a.create(file.id, b"when", h5py.h5t.UNIX_D32LE, h5py.h5s.create(h5py.h5s.SCALAR))
        group = file.create_group("mine/deep", track_order=True)
        group["z"], group["a"], group.attrs["small"] = "text", np.dtype("i1"), np.float16(0.5)
        group["pointers"] = np.array([(1, file["time"].ref), (2, labels.ref)], LINKED)
        group["same"], group["loop"], file["alias"] = labels, file["mine"], file["paths"]
        file["soft"], file["dangling"] = h5py.SoftLink("/mine/deep"), h5py.SoftLink("/nowhere")
        file["external"] = h5py.ExternalLink("other.h5", "/x")
        view = h5py.VirtualLayout((51,), "f8", maxshape=(None,))
        view[: h5py.h5s.UNLIMITED] = h5py.VirtualSource("other.h5", "time", (51,), maxshape=(None,))[
            : h5py.h5s.UNLIMITED
        ]
        file.create_virtual_dataset("view", view)
        file.require_group("blocks")["remark"] = 5


def assert_annotated(path):
    with h5py.File(path) as file:
        labels, paths, group = file["labels"], file["paths"], file["mine/deep"]
        assert (labels[:].tolist(), labels.dtype, labels.compression) == (list(range(317)), "i2", "gzip")
        assert labels.dims[0].values() == paths.dims[0].values() == [file["path"]]
        assert paths.dims[1].values() == [file["time"], file["days"]]
        assert (paths.dims[0].label, paths.attrs["units"], paths.attrs["coordinates"]) == (
            "walker",
            "m",
            "labels",
        )
        assert file[paths.attrs["kind"]] == group["same"] == labels
        assert (file["time"].attrs["units"], file.attrs["note"]) == (b"s", "Lévy")
        assert (file.attrs["empty"], file.attrs["tags"].tolist()) == (h5py.Empty("f4"), ["a", "b"])
        np.testing.assert_array_equal(file[file.attrs["best"]][file.attrs["best"]], paths[3:5])
        assert list(group) == ["z", "a", "pointers", "same", "loop"]
        assert (group["z"][()], group["a"].dtype, group.attrs["small"].dtype) == (b"text", "i1", "f2")
        assert [(weight, file[to]) for weight, to in group["pointers"]] == [(1, file["time"]), (2, labels)]
        assert (group["loop"], file["alias"], file["soft"]) == (file["mine"], paths, group)
        assert file.get("dangling", getlink=True).path == "/nowhere"
        assert file.get("external", getlink=True).filename == "other.h5"
        assert file.attrs.get_id("when").get_type() == h5py.h5t.UNIX_D32LE  # which NumPy lacks
        assert file["view"].id.get_create_plist().get_virtual_filename(0) == "other.h5"
        assert file["blocks/remark"][()] == 5


def damage_time(path):
    with h5py.File(path) as file:
        offset = file["time"].id.get_offset()
    flip(path, offset + 9)
    assert not fl.verify(path)


def by_tool(*command):
    def copy(source, target):
        done = subprocess.run([*command, source, target], capture_output=True, text=True)
        if "NetCDF: Invalid argument" in done.stderr and list(source.parent.glob("*.shards-*")):
            pytest.skip("this nccopy cannot copy a large virtual dataset without options")
        assert done.returncode == 0, done.stderr

    reason = f"{command[0]} is not installed"
    return pytest.param(
        copy, id=" ".join(command), marks=pytest.mark.skipif(not shutil.which(command[0]), reason=reason)
    )


def by_h5py(source, target):
    with h5py.File(source) as old, h5py.File(target, "w") as new:
        new.attrs.update(old.attrs)
        for name in old:
            old.copy(name, new)


def rewriting(attribute=lambda value: value, skip=(), **storage):
    """Return a copier that writes each value anew, as h5repack and nccopy do."""

    def copy(source, target):
        def visit(name, item):
            if isinstance(item, h5py.Dataset) and name not in skip:
                options = {"chunks": item.chunks, **storage} if storage else {}
                made = new.create_dataset(name, data=item[...], **options)
                made.attrs.update({k: attribute(v) for k, v in item.attrs.items() if not k.endswith("_LIST")})

        with h5py.File(source) as old, h5py.File(target, "w", libver="latest") as new:
            new.attrs.update({key: attribute(value) for key, value in old.attrs.items()})
            old.visititems(visit)
            if attribute is as_netcdf:
                new.attrs["_NCProperties"] = np.bytes_("version=2")

    return copy


def as_netcdf(value):
    return [value] if isinstance(value, str) else value if isinstance(value, bytes) else np.atleast_1d(value)


COPIERS = [
    by_h5py,
    pytest.param(rewriting(fletcher32=True), id="fletcher32"),
    pytest.param(rewriting(shuffle=True), id="shuffle"),
    pytest.param(rewriting(fillvalue=None), id="other padding"),
    pytest.param(rewriting(as_netcdf), id="as netCDF"),
    by_tool("h5repack"),
    by_tool("h5repack", "-f", "FLET"),
    by_tool("nccopy"),
    by_tool("nccopy", "-d1"),
]


@pytest.mark.parametrize("make", [plain, sharded])
@pytest.mark.parametrize("copy", COPIERS)
def test_a_sound_copy_verifies_and_is_left_alone(tmp_path, copy, make):
    with h5py.File(make(tmp_path / "a.h5"), "r+") as file:
        file["labels"] = np.arange(317)
    copy(tmp_path / "a.h5", path := tmp_path / "b.h5")
    path.chmod(0o444)
    before = contents(tmp_path)
    assert_holds(fl.generate(path, OU, **RUN, resume=True))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("copy", COPIERS)
def test_an_unfinished_copy_is_finished_with_what_was_added(tmp_path, copy):
    with h5py.File(shutil.copy(FIXTURES / "unfinished.h5", tmp_path / "a.h5"), "r+") as file:
        file["labels"], file["paths"].attrs["units"] = np.arange(6), np.bytes_("m")
    copy(tmp_path / "a.h5", path := tmp_path / "b.h5")
    assert fl.verify(path).sound.tolist() == [True] * 4 + [False] * 2
    assert_holds(fl.generate(path, OU, **FIXTURE_RUN, resume=True), fl.simulate(OU, **FIXTURE_RUN).paths)
    with xarray.open_dataset(path, engine="h5netcdf", phony_dims="sort") as data:
        assert (data.labels.values.tolist(), data.paths.units) == (list(range(6)), "m")
        assert data.paths.dims == ("path", "time")
    assert names(tmp_path) == ["a.h5", "b.h5"]


@pytest.mark.parametrize("copy", [by_tool("nccopy"), rewriting(as_netcdf, skip=["blocks/table"])])
def test_a_netcdf_copy_that_lost_its_table_is_checked_against_its_seed(tmp_path, copy):
    process, options = MADE_FROM["whole"]
    copy(FIXTURES / "whole.h5", path := tmp_path / "a.nc")
    before, expected = path.read_bytes(), fl.simulate(process, **FIXTURE_RUN | options).paths
    assert_holds(fl.generate(path, process, **FIXTURE_RUN | options, resume=True), expected)
    assert path.read_bytes() == before
    with h5py.File(path, "r+") as file:
        file["paths"][2, 3] += 1
    assert fl.verify(path).problems == ("a.nc: paths 2 are damaged",)
    assert_holds(fl.generate(path, process, **FIXTURE_RUN | options, resume=True), expected)
    copy(FIXTURES / "sde.h5", tmp_path / "sde.nc")
    assert "this copy has no checksums" in fl.verify(tmp_path / "sde.nc").problems[0]


def test_a_copy_that_took_nan_for_a_shard_does_not_verify(tmp_path):
    rewriting()(sharded(tmp_path / "a.h5"), path := tmp_path / "b.h5")
    with h5py.File(path, "r+") as file:
        file["paths"][300:] = np.nan
    assert fl.verify(path).problems == ("b.h5: /paths does not show what its shards hold",)
    assert_holds(fl.generate(path, OU, **RUN, resume=True))


@pytest.mark.parametrize("make", [plain, sharded])
def test_a_rebuild_keeps_every_kind_of_addition(tmp_path, make):
    annotate(path := make(tmp_path / "a.h5"))
    with fl.open_ensemble(path) as ensemble:
        assert pickle.loads(pickle.dumps(ensemble)) == ensemble
    damage_time(path)
    before = names(tmp_path)
    assert_holds(fl.generate(path, OU, **RUN, resume=True))
    assert_annotated(path)
    assert names(tmp_path) == before


def test_additions_that_cannot_be_read_stay_in_the_old_file_and_are_not_made_up(tmp_path):
    with h5py.File(path := plain(tmp_path / "a.h5"), "r+") as file:
        file.attrs["note"], file["labels"] = "mine", np.ones(10_000)
    os.truncate(path, path.stat().st_size - 800)
    before = path.read_bytes()
    with pytest.warns(RuntimeWarning, match=r"could not copy /labels .* kept as a\.h5\.kept-"):
        assert_holds(fl.generate(path, OU, **RUN, resume=True))
    assert next(tmp_path.glob("*.kept-*")).read_bytes() == before
    with h5py.File(path) as file:
        assert (file.attrs["note"], "labels" in file) == ("mine", False)


def test_a_copy_named_like_a_replacement_does_not_displace_the_annotated_file(tmp_path):
    shutil.copy(path := plain(tmp_path / "a.h5"), tmp_path / "a.h5.partial")
    annotate(path)
    assert_annotated(fl.generate(path, OU, **RUN, resume=True))


def test_a_joined_file_stands_alone_with_its_additions(tmp_path, cli):
    (tmp_path / "in").mkdir()
    annotate(source := sharded(tmp_path / "in" / "a.h5", size=37))
    before = contents(source.parent)
    assert cli("join in/a.h5 -o b.h5") == (0, "wrote b.h5\n", "")
    assert contents(source.parent) == before
    shutil.rmtree(source.parent)
    joined = (path := tmp_path / "b.h5").read_bytes()
    assert_holds(fl.generate(path, OU, **RUN, resume=True))
    assert contents(tmp_path) == {path: joined}
    assert_annotated(path)


@pytest.mark.parametrize("block_bytes", [1 << 20, 64])
def test_a_joined_file_has_the_blocks_of_a_one_machine_run(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", block_bytes)  # the smaller cuts each path into blocks
    options = {"process": fl.LevyMotion(OU.noise, x0=np.arange(70.0)), "n_paths": 70, "dtype": "float32"}
    joined = fl.join(sharded(tmp_path / "a.h5", size=34, **options), tmp_path / "b.h5")
    assert fl.verify(joined).ok
    with h5py.File(joined) as file, h5py.File(plain(tmp_path / "c.h5", **options)) as expected:
        assert dict(file.attrs) == dict(expected.attrs)
        for name in ("paths", "x0", "blocks/table"):
            np.testing.assert_array_equal(file[name], expected[name])


def test_join_refuses_to_harm_a_file_or_to_pass_damage_on(tmp_path):
    source, other = sharded(tmp_path / "a.h5"), plain(tmp_path / "b.h5", rng=1)
    shards = sorted(tmp_path.glob("*/*.h5"))
    os.link(source, tmp_path / "link.h5")
    flip(shards[3], shards[3].stat().st_size - 20)
    before = contents(tmp_path)
    for output in (source, shards[0], tmp_path / "link.h5"):
        with pytest.raises(ValueError, match="part of the ensemble"):
            fl.join(source, output, overwrite=True)
    with pytest.raises(FileExistsError, match="overwrite"):
        fl.join(source, other)
    with pytest.raises(ValueError, match="paths 316-316 are unfinished or damaged; resume"):
        fl.join(source, other, overwrite=True)
    assert contents(tmp_path) == before
    shards[1].unlink()
    with pytest.raises(ValueError, match=r"000001\.h5 is missing"):
        fl.join(source, other, overwrite=True)
    assert_holds(fl.join(fl.generate(source, OU, **RUN, resume=True), other, overwrite=True))
