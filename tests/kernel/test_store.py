"""The folder of users' compiled code: bounded, private, and never the source of a wrong entry."""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from fastlevy._kernel.compiler.shortcut import store

posix_only = pytest.mark.skipif(os.name != "posix", reason="reads owners and modes")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTLEVY_CACHE_DIR", str(tmp_path))
    return store.folder()


def test_the_folder_is_the_named_one_or_numbas_or_in_the_home(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    assert store.folder().parent == tmp_path
    monkeypatch.delenv("FASTLEVY_CACHE_DIR")
    assert store.folder().parent == tmp_path / "numba"
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert store.folder().is_relative_to(tmp_path / "home")


def test_the_least_recently_used_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "0.0035")
    for age, key in enumerate("abc"):
        store.write(key, bytes(1000))
        os.utime(store._path(key), (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    abandoned = folder / f"{store._path('z').name}.x1"
    abandoned.write_bytes(bytes(1000))
    os.utime(abandoned, (0, 0))
    assert store.read("a")
    store.write("d", bytes(1000))
    store.write("huge", bytes(4000))
    assert [key for key in (*"abcd", "huge") if store.read(key)] == ["a", "c", "d"]
    assert [abandoned.exists(), (folder / "notes.txt").exists()] == [False, True]


def test_a_lower_bound_holds_even_if_the_new_entry_is_too_large(folder, monkeypatch):
    store.write("a", bytes(1000))
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "0.0005")
    store.write("b", bytes(1000))
    assert list(folder.iterdir()) == []


def test_a_bound_of_zero_turns_it_off_and_nonsense_is_named(folder, monkeypatch):
    store.write("a", b"code")
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "0")
    store.write("b", b"code")
    assert (store.read("a"), len(list(folder.iterdir()))) == (None, 1)
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "1GB")
    with pytest.warns(RuntimeWarning, match="FASTLEVY_CACHE_MB must be a number.*'1GB'"):
        assert store.read("a") is None


def test_a_torn_damaged_or_misplaced_entry_is_a_miss():
    store.write("a", b"code" * 100)
    store.write("b", b"else" * 100)
    whole = store._path("a").read_bytes()
    for content in (b"", whole[:200], whole[:-1] + b"!", store._path("b").read_bytes()):
        store._path("a").write_bytes(content)
        assert store.read("a") is None
    store.write("a", b"again")
    assert store.read("a") == b"again"


@posix_only
def test_what_another_user_could_have_written_is_not_used(folder, monkeypatch):
    store.write("a", b"code")
    assert folder.stat().st_mode & 0o777 == 0o700
    store._path("a").chmod(0o666)
    assert store.read("a") is None
    store._path("a").chmod(0o600)
    folder.chmod(0o770)
    store.write("b", b"code")
    assert (store.read("a"), store._path("b").exists()) == (None, False)
    folder.chmod(0o500)
    assert store.read("a") == b"code"
    folder.chmod(0o700)
    monkeypatch.setattr(store, "_USER", os.geteuid() + 1)
    folder.rename(store.folder())
    assert store.read("a") is None


def test_a_folder_that_cannot_be_made_stores_nothing(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FASTLEVY_CACHE_DIR", str(tmp_path / "file" / "cache"))
    store.write("a", b"code")
    assert store.read("a") is None


def test_writers_that_crowd_each_other_out_read_whole_entries_or_none(folder, monkeypatch):
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "0.25")

    def churn(turn):
        key = str(turn % 5)
        store.write(key, key.encode() * 100_000)
        return store.read(key) in (None, key.encode() * 100_000)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(churn, range(200)))
    assert 0 < sum(path.stat().st_size for path in folder.iterdir()) <= 250_000
