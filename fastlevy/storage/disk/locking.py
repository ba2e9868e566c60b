"""Keep to one writer for each file.

The lock is the system's own, so it goes when its holder dies. It is on a file beside the data,
since HDF5's readers lock the data file. filelock takes it on a descriptor of ours, because its
lock classes truncate the file and may fall back on locks that outlive a kill.
"""

import contextlib
import errno
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fastlevy._checks import warn
from fastlevy.storage.disk import syscalls
from fastlevy.storage.disk.file_names import LOCK, beside

_POLL_SECONDS = 0.05
_STALLED_SECONDS = 600  # a live writer stores a block far more often
_ATTEMPTS = 8


@contextlib.contextmanager
def sole_writer(path: Path, waiting: Callable[[], object] | None = None) -> Iterator[None]:
    """Refuse a second writer of `path`; or wait while the first makes progress, and call `waiting`."""
    lock, progress, deadline = beside(path, LOCK), None, 0.0
    while True:
        try:
            fd = _acquire(lock, path)
            break
        except BlockingIOError:
            written = path.stat().st_mtime_ns if path.exists() else 0
            if written != progress:
                progress, deadline = written, time.monotonic() + _STALLED_SECONDS
            if waiting is None or time.monotonic() > deadline:
                raise
        waiting()
        time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        if fd is not None:
            _release(fd, lock)


def _open(lock: Path, path: Path) -> int | None:
    """Open the lock file; return None if a file in a read-only folder cannot have one."""
    mode = path.stat().st_mode & 0o666 | 0o600 if path.exists() else 0o666
    try:
        return syscalls.open_binary(lock, os.O_RDWR | os.O_CREAT, mode)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise
        if lock.exists():  # another user's
            return syscalls.open_binary(lock, os.O_RDONLY)
        if not path.exists():
            raise
        return None


def _acquire(lock: Path, path: Path) -> int | None:
    import filelock  # slow to import, and readers do without it

    attempts = 0
    while (fd := _open(lock, path)) is not None:
        attempts += 1
        with contextlib.ExitStack() as undo:
            undo.callback(os.close, fd)
            try:
                is_ours = filelock.lock_descriptor(fd, blocking=False)
            except OSError:
                warn(f"the file system of {path} has no locks: make sure that no other run writes it")
                is_ours = True
            if not is_ours:
                raise BlockingIOError(f"another run is writing {path}; wait for it, or stop it and resume")
            # The last holder may have removed it while we were opening it. Some mounts number a
            # file anew at each look, and there no attempt would be the last.
            if _is_named(fd, lock) or attempts == _ATTEMPTS:
                undo.pop_all()
                return fd
    return None


def _is_named(fd: int, lock: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(fd), lock.stat())
    except FileNotFoundError:
        return False


def _release(fd: int, lock: Path) -> None:
    import filelock

    # POSIX must remove the file while it is locked. Windows can only once nobody has it open.
    try:
        is_gone = _remove_if_empty(lock)
        with contextlib.suppress(OSError):
            filelock.unlock_descriptor(fd)  # a forked child may still have the descriptor
    finally:
        os.close(fd)
    if not is_gone:
        _remove_if_empty(lock)


def _remove_if_empty(lock: Path) -> bool:
    """Remove a lock file, unless the name is somebody's own file; return False if that is refused."""
    try:
        if lock.lstat().st_size == 0:
            lock.unlink()
    except OSError as error:
        return not isinstance(error, PermissionError)
    return True
