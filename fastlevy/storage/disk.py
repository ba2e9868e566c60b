"""Careful dealings with the file system: locks, room, flushing and atomic replacement."""

import contextlib
import errno
import fcntl
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastlevy._checks import size_text, warn

StrPath = str | os.PathLike[str]

sync_data = getattr(os, "fdatasync", os.fsync)

_UNSUPPORTED = (errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def beside(path: Path, suffix: str) -> Path:
    """Return `path` with `suffix` added to its name."""
    return path.with_name(path.name + suffix)


@contextlib.contextmanager
def opened(path: Path, flags: int = os.O_RDWR) -> Iterator[int]:
    """Yield a file descriptor, and close it after."""
    fd = os.open(path, flags, 0o666)
    try:
        yield fd
    finally:
        os.close(fd)


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse a second writer of `path`. The system drops the lock when its holder dies.

    The lock is on a file of its own, since HDF5's readers lock the data file.
    """
    lock = beside(path, ".lock")
    while True:
        with opened(lock, os.O_RDWR | os.O_CREAT) as fd:
            try:
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BlockingIOError(
                    f"another run is writing {path}; wait for it, or stop it and resume"
                ) from None
            except OSError:
                warn(f"the file system of {path} has no locks: make sure that no other run writes it")
            if os.fstat(fd).st_nlink == 0:  # the last holder removed it while we were opening it
                continue
            try:
                yield
            finally:
                if os.fstat(fd).st_size == 0:  # else the name is somebody's own file
                    lock.unlink(missing_ok=True)
            return


def check_room(path: Path, n_bytes: int) -> None:
    """Refuse to start a file that the disk cannot hold."""
    free = shutil.disk_usage(path.parent).free
    if n_bytes > free:
        raise ValueError(
            f"{path} would take {size_text(n_bytes)} and its disk has {size_text(free)} free; "
            "use fewer paths, a larger save_every or float32"
        )


def reserve(fd: int) -> None:
    """Claim the disk space of a sparse file, so that a long run cannot lose it to another."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(fd, 0, os.fstat(fd).st_size)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def write_at(fd: int, data: Any, offset: int) -> None:
    """Write a whole contiguous buffer at `offset`."""
    view = memoryview(data).cast("B")
    while view:
        written = os.pwrite(fd, view, offset)
        view, offset = view[written:], offset + written


def replace(source: Path, target: Path) -> None:
    """Rename atomically, and make the new name survive a power cut where the system can."""
    source.replace(target)
    with contextlib.suppress(OSError), opened(target.parent, os.O_RDONLY) as folder:
        os.fsync(folder)


@contextlib.contextmanager
def created_whole(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes `path` if the block succeeds, and is removed if not."""
    scratch = beside(path, ".layout")
    try:
        yield scratch
        with opened(scratch) as fd:
            os.fsync(fd)
        replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
