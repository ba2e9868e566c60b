"""What a run does to the files around it, and to their permissions."""

import os
import shutil
import struct
import types

import h5py
import pytest

import fastlevy as fl
from fastlevy.storage.disk import syscalls
from fastlevy.storage.disk.file_names import SCRATCH
from fastlevy.storage.format import layout
from fastlevy.storage.writing import cleanup
from tests.storage.format.test_fixtures import FIXTURES
from tests.storage.helpers import OU, RUN, assert_holds, contents, interrupt, mode, names, plain, sharded
from tests.storage.writing.test_additions import damage_time


@pytest.mark.parametrize("head_bytes", [1 << 20, 0])
@pytest.mark.parametrize(
    ("replaced", "kept"), [("big.nc", "big.h5"), ("big.h5", "big.nc"), ("big.h5", "backup")]
)
def test_shards_that_another_file_uses_stay(tmp_path, monkeypatch, replaced, kept, head_bytes):
    monkeypatch.setattr(cleanup, "_HEAD_BYTES", head_bytes)
    shutil.copy(sharded(tmp_path / "big.h5"), tmp_path / ({replaced, kept} - {"big.h5"}).pop())
    plain(tmp_path / replaced, rng=1, overwrite=True)
    assert_holds(tmp_path / kept)


def test_shards_stay_for_a_users_own_link_and_behind_a_linked_folder(tmp_path):
    path, folder, elsewhere = sharded(tmp_path / "a.h5"), next(tmp_path.glob("*.shards-*")), tmp_path / "view"
    before = contents(folder)
    elsewhere.mkdir()
    (elsewhere / folder.name).symlink_to(folder)
    plain(shutil.copy(path, elsewhere), overwrite=True)
    with h5py.File(tmp_path / "mine.h5", "w") as file:
        file["first"] = h5py.ExternalLink(f"{folder.name}/000000.h5", "paths")
    plain(path, overwrite=True)
    assert contents(folder) == before


def test_a_users_files_among_the_shards_stay(tmp_path):
    path, folder = sharded(tmp_path / "a.h5"), next(tmp_path.glob("*.shards-*"))
    for name in ("notes.txt", "000001.h5", "000002.h5", "000009.h5"):
        (folder / name).write_text("mine")
    assert_holds(fl.generate(path, OU, **RUN, resume=True))
    (folder / "000003.h5").write_text("mine")
    plain(path, overwrite=True)
    assert list(contents(folder).values()) == [b"mine"] * 5


def test_old_shards_that_a_kill_spared_go_with_the_next_run(tmp_path, monkeypatch):
    path = sharded(tmp_path / "a.h5")
    with monkeypatch.context() as patch:
        patch.setattr(cleanup, "_remove_shards", lambda *_: interrupt(0, 0))
        with pytest.raises(KeyboardInterrupt):
            plain(path, overwrite=True)
    assert list(tmp_path.glob("*/*.h5"))
    plain(path, resume=True)
    assert names(tmp_path) == ["a.h5"]


@pytest.mark.parametrize("is_ensemble", [False, True])
def test_files_named_as_the_scratch_files_of_any_release_stay(tmp_path, is_ensemble):
    for suffix in (".layout", ".partial.layout", ".layout.layout", ".lock"):
        mine = (FIXTURES / "whole.h5").read_bytes() if is_ensemble else b"mine"
        (tmp_path / f"a.h5{suffix}").write_bytes(mine)
    before = contents(tmp_path)
    plain(path := tmp_path / "a.h5")
    damage_time(plain(path, overwrite=True))
    plain(path, resume=True).unlink()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("fixture", ["whole.h5", "unfinished.h5"])
def test_an_ensemble_of_value_named_as_a_replacement_stays(tmp_path, fixture):
    with h5py.File(shutil.copy(FIXTURES / fixture, tmp_path / "a.h5.partial"), "r+") as file:
        if fixture == "unfinished.h5":
            file["time"].attrs["units"] = "s"
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="in the way"):
        plain(tmp_path / "a.h5")
    assert contents(tmp_path) == before


@pytest.fixture
def small_disk(tmp_path, monkeypatch):
    """Space for two files of RUN, and not for three."""

    def usage(folder):
        return types.SimpleNamespace(free=400_000 - sum(map(len, contents(tmp_path).values())))

    monkeypatch.setattr(shutil, "disk_usage", usage)


@pytest.mark.usefixtures("small_disk")
@pytest.mark.parametrize("suffix", [".partial", ".layout", SCRATCH, ".partial" + SCRATCH])
def test_the_space_of_our_own_leftovers_counts_as_free(tmp_path, suffix):
    path = plain(tmp_path / "a.h5")
    with pytest.raises(KeyboardInterrupt):
        plain(tmp_path / f"a.h5{suffix}", rng=1, progress=interrupt)
    assert_holds(plain(path, overwrite=True))
    assert names(tmp_path) == ["a.h5"]


@pytest.mark.usefixtures("small_disk")
def test_a_leftover_that_may_be_a_users_is_named(tmp_path):
    (tmp_path / "a.h5.layout").write_bytes(bytes(300_000))
    with pytest.raises(ValueError, match=r"free; .* may have left: a\.h5\.layout$"):
        plain(tmp_path / "a.h5")


@pytest.mark.parametrize("wanted", [0o600, 0o664, 0o440])
def test_mode_and_owner_survive_and_no_scratch_file_is_more_open(tmp_path, monkeypatch, wanted):
    path, seen, reserve = plain(tmp_path / "a.h5"), set(), syscalls.reserve
    path.chmod(wanted)
    if os.getuid() == 0:
        os.chown(path, 1234, 5678)
    owner = path.stat()[4:6]

    def look(*_):
        seen.update((found.name, mode(found) & 0o077 & ~wanted) for found in tmp_path.iterdir())

    monkeypatch.setattr(layout.syscalls, "reserve", lambda fd: [look(), reserve(fd)])
    plain(path, overwrite=True, progress=look)
    assert (mode(path), path.stat()[4:6]) == (wanted, owner)
    if wanted & 0o200:
        damage_time(path)
        plain(path, resume=True)
        assert (mode(path), path.stat()[4:6]) == (wanted, owner)
    assert {"a.h5.partial", "a.h5.partial" + SCRATCH} < dict(seen).keys()
    assert {excess for _, excess in seen} == {0}


def test_rights_meant_for_a_group_do_not_pass_to_another(tmp_path, monkeypatch):
    if os.getuid() != 0:
        pytest.skip("only root can give a file to any group")
    (path := plain(tmp_path / "a.h5")).chmod(0o660)
    os.chown(path, -1, 5678)
    monkeypatch.delattr(os, "chown")
    assert mode(plain(path, overwrite=True)) == 0o600


def test_an_access_list_survives_with_the_mode_that_it_narrows(tmp_path):
    path, name = plain(tmp_path / "a.h5"), "system.posix_acl_access"
    # Linux's tags and rights: the owner, user 1234, the group, the mask and others.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, name, rights)
    except (AttributeError, OSError):
        pytest.skip("this file system has no access lists")
    assert os.getxattr(plain(path, overwrite=True), name) == rights


def test_new_shards_and_a_joined_file_are_as_private_as_the_main_file(tmp_path):
    (path := sharded(tmp_path / "a.h5")).chmod(0o600)
    shutil.rmtree(folder := next(tmp_path.glob("*.shards-*")))
    fl.join(plain(path, resume=True), tmp_path / "b.h5")
    assert {mode(file) for file in contents(tmp_path)} == {0o600}
    assert mode(folder) == 0o700


def test_a_damaged_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    damage_time(path := plain(tmp_path / "a.h5"))
    path.chmod(0o444)
    monkeypatch.setattr(os, "access", lambda path, _: mode(path) & 0o200)  # as for anyone but root
    before = contents(tmp_path)
    with pytest.raises(PermissionError, match="read-only; make it writable"):
        plain(path, resume=True)
    assert contents(tmp_path) == before
