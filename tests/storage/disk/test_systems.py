"""Other systems and mounts, by stand-ins: missing calls, odd locks, and HDF5's own settings."""

import errno
import fcntl
import itertools
import os
import types

import pytest

import fastlevy as fl
from fastlevy.storage.cluster import dispatch
from fastlevy.storage.disk import locking, syscalls
from tests.storage.helpers import OU, RUN, assert_holds, names, plain, run_of, sharded

LIKE_WINDOWS = """
import concurrent.futures, multiprocessing, os, pathlib, sys, warnings
import random  # which takes register_at_fork for granted wherever there is fork
import psutil, fcntl

flock, real_open, real_fsync, binary = fcntl.flock, os.open, os.fsync, 1 << 30
for name in "pread preadv pwrite pwritev fdatasync posix_fallocate O_DIRECT register_at_fork".split():
    vars(os).pop(name, None)
for name in "fchmod chown fchown getxattr setxattr removexattr getuid".split():
    vars(os).pop(name, None)
sys.modules["fcntl"] = None
os.O_BINARY = binary

def text_by_default(path, flags, *more, **options):
    if os.path.isdir(path):
        raise PermissionError(13, "Permission denied")
    assert flags & binary or ".h5" not in str(path), path
    return real_open(path, flags & ~binary, *more, **options)

def fsync(fd):
    assert fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
    real_fsync(fd)

def unless_open(call):
    def guarded(*paths):
        ours = {os.path.abspath(p) for p in paths if ".h5" in str(p)}  # tempfile has its own way there
        if ours & {file.path for file in psutil.Process().open_files()}:
            raise PermissionError(13, "being used by another process")
        call(*paths)
    return guarded

os.open, os.fsync = text_by_default, fsync
os.replace, os.rename, os.unlink = map(unless_open, (os.replace, os.rename, os.unlink))

import h5py, numpy as np, pytest, fastlevy as fl
from fastlevy.engine import ensemble as summaries
from fastlevy.storage import stored_ensemble
from tests.storage.helpers import *

with pytest.warns(RuntimeWarning, match="has no locks"):
    assert_holds(path := plain(pathlib.Path("a.h5")))

import filelock  # which has a lock of its own on Windows
filelock.lock_descriptor = lambda fd, blocking: flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB) is None
warnings.simplefilter("error", RuntimeWarning)
for made in (plain(path, overwrite=True), sharded(pathlib.Path("b.h5"))):
    with h5py.File(made, "r+") as file:
        file["time"][1], file["labels"] = -1, [1]
    assert_holds(plain(made, resume=True))
assert_holds(fl.join("b.h5", path, overwrite=True))
plain("b.h5", overwrite=True)
assert names(pathlib.Path()) == ["a.h5", "b.h5", "script.py"]

def read(seed):
    for k in np.random.default_rng(seed).permutation(317):
        assert (stored.paths[k] == memory.paths[k]).all()
        assert (stored.paths[[k, 7, 100]] == memory.paths[[k, 7, 100]]).all()

memory = fl.simulate(OU, **RUN)
with fl.open_ensemble(path) as stored:
    with pytest.raises(PermissionError, match="cannot replace .* open in some program"):
        plain(path, overwrite=True)
    summaries.WORKING_VALUES = stored_ensemble.WORKING_VALUES = 1000
    np.testing.assert_array_equal(stored.quantiles(0.5), memory.quantiles(0.5))
    children = [multiprocessing.get_context("fork").Process(target=read, args=(k,)) for k in range(3)]
    for child in children:
        child.start()
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        list(pool.map(read, range(3)))
    assert [child.join() or child.exitcode for child in children] == [0, 0, 0]
assert_holds(plain(path, resume=True))

from fastlevy.cli.main import main
main(["info", "a.h5"])
"""


@pytest.fixture
def script(python, request):
    return lambda source, **variables: python(source, PYTHONPATH=str(request.config.rootpath), **variables)


def test_files_are_written_and_read_without_the_calls_that_windows_lacks(script):
    assert "complete_paths" in script(LIKE_WINDOWS)


@pytest.mark.long
def test_the_most_shards_given_without_a_warning_are_whole_to_plain_readers(tmp_path, script):
    sharded(tmp_path / "a.h5", size=1, n_paths=dispatch._SAFE_SHARDS)
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "link.h5").symlink_to(tmp_path / "a.h5")
    source = """
import os, resource, h5py, numpy, xarray
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
os.chdir("elsewhere")
for name in ("../a.h5", "link.h5"):
    with h5py.File(name) as file:
        print(numpy.isnan(file["paths"]).sum())
    with xarray.open_dataset(name, engine="h5netcdf") as data:
        print(int(data.paths.isnull().sum()))
"""
    assert script(source).split() == ["0"] * 4


@pytest.mark.parametrize(("threads", "count"), [(0, 128), (2, 128), (48, 96), (128, 128), (256, 256)])
def test_a_large_run_has_more_than_the_safe_shards_only_for_more_threads(tmp_path, threads, count):
    run, client = run_of(n_paths=10**9, n_steps=1024), types.SimpleNamespace(nthreads=lambda: {"a": threads})
    assert len(dispatch.plan_shards(tmp_path / "a.h5", run, client).parts(tmp_path, run.n_paths)) == count


def test_more_shards_come_with_a_warning_that_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "_SAFE_SHARDS", 3)
    with pytest.warns(RuntimeWarning, match=r"has 4 shards.* NaN .* fastlevy join a\.h5"):
        sharded(tmp_path / "a.h5")


def test_hdf5_driver_in_the_environment_changes_nothing(tmp_path, script):
    source = """
import pathlib
from tests.storage.helpers import fl, plain, sharded
assert fl.verify(plain("a.h5")) and fl.verify(fl.join(sharded(pathlib.Path("b.h5")), "c.h5"))
"""
    script(source, HDF5_DRIVER="core")
    assert_holds(tmp_path / "c.h5")


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_flushes_the_drive_too_where_the_file_system_can(tmp_path, monkeypatch, is_supported):
    calls = set()

    def control(fd, command):
        calls.add(command)
        if not is_supported:
            raise OSError(errno.ENOTSUP, "not supported")

    monkeypatch.setattr(syscalls, "fcntl", types.SimpleNamespace(F_FULLFSYNC="full", fcntl=control))
    monkeypatch.delattr(os, "fdatasync", raising=False)
    monkeypatch.setattr(os, "fsync", lambda fd: calls.add("fsync"))
    assert_holds(plain(tmp_path / "a.h5"))
    assert calls == ({"full"} if is_supported else {"full", "fsync"})


def test_a_file_system_without_locks_works_with_a_warning(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(RuntimeWarning, match="has no locks"):
        assert fl.verify(fl.generate(tmp_path / "a.h5", OU, **RUN)).ok


@pytest.mark.parametrize("has_inodes", [True, False])
def test_a_mount_that_counts_no_links_works(tmp_path, monkeypatch, has_inodes):
    fstat, looks = os.fstat, itertools.count()

    def odd(fd):
        real = fstat(fd)
        look = next(looks)
        assert look < 1000, "it loops"
        return os.stat_result((real[0], real[1] if has_inodes else look, real[2], 0, *real[4:]))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fstat", odd)
        plain(tmp_path / "a.h5")
    assert_holds(tmp_path / "a.h5")


def test_the_lock_is_the_flock_that_the_first_release_takes(tmp_path):
    with locking.sole_writer(tmp_path / "a.h5"), (tmp_path / "a.h5.lock").open() as old:  # noqa: SIM117
        with pytest.raises(BlockingIOError):
            fcntl.flock(old, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with (tmp_path / "a.h5.lock").open("w") as old:
        fcntl.flock(old, fcntl.LOCK_EX)
        with pytest.raises(BlockingIOError, match="another run is writing"):
            plain(tmp_path / "a.h5")
    plain(tmp_path / "a.h5")
    assert names(tmp_path) == ["a.h5"]


def test_a_shards_writer_that_has_stalled_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "_STALLED_SECONDS", 0.1)
    path = sharded(tmp_path / "a.h5")
    with locking.sole_writer(next(tmp_path.glob("*/*.h5"))), pytest.raises(BlockingIOError):
        plain(path, resume=True)


@pytest.mark.parametrize("make", [plain, sharded])
def test_a_finished_file_resumes_on_a_read_only_mount(tmp_path, monkeypatch, make):
    path, real_open = make(tmp_path / "a.h5"), os.open

    def read_only(name, flags, *more, **options):
        if flags & os.O_ACCMODE != os.O_RDONLY:
            raise OSError(errno.EROFS, "Read-only file system")
        return real_open(name, flags, *more, **options)

    monkeypatch.setattr(os, "open", read_only)
    assert_holds(plain(path, resume=True))
    with pytest.raises(OSError, match="Read-only"):
        plain(tmp_path / "b.h5")
