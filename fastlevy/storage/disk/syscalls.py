"""Read, write, flush and rename on any system, with the faster POSIX calls where they exist."""

import contextlib
import errno
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

_UNSUPPORTED = (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY)

# By process too, since a forked child would wait for ever on a lock that a thread of its parent held.
_positions: dict[tuple[int, int], threading.Lock] = {}


def open_binary(path: Path, flags: int, mode: int = 0o666) -> int:
    """Return a file descriptor through which Windows translates no line ends."""
    return os.open(path, flags | getattr(os, "O_BINARY", 0), mode)


@contextlib.contextmanager
def opened(path: Path, flags: int = os.O_RDWR) -> Iterator[int]:
    """Yield a file descriptor, and close it after. Windows flushes only one that can write."""
    fd = open_binary(path, flags)
    try:
        yield fd
    finally:
        os.close(fd)


@contextlib.contextmanager
def _positioned(fd: int, offset: int) -> Iterator[None]:
    """Move to `offset`, and keep other threads from moving."""
    with _positions.setdefault((os.getpid(), fd), threading.Lock()):
        os.lseek(fd, offset, os.SEEK_SET)
        yield


def reads_move_position() -> bool:
    """Return whether `read_into` uses the position that a descriptor shares with forked children."""
    return not hasattr(os, "preadv")


def read_into(fd: int, buffer: Any, offset: int) -> int:
    """Fill a contiguous buffer from `offset`; return the count of bytes, short only at the file's end."""
    view, done = memoryview(buffer).cast("B"), 0
    while done < len(view):
        if reads_move_position():
            with _positioned(fd, offset + done), open(fd, "rb", buffering=0, closefd=False) as file:
                count = file.readinto(view[done:])
        else:
            count = os.preadv(fd, [view[done:]], offset + done)
        if not count:
            break
        done += count
    return done


def read_pieces(fd: int, buffer: Any, starts: list[int], offsets: list[int]) -> bool:
    """Fill a buffer that is cut at `starts`, each piece from its offset; return whether all was there."""
    view = memoryview(buffer).cast("B")
    cuts = list(zip(starts, [*starts[1:], len(view)], offsets, strict=True))
    if not reads_move_position():  # one bare call nearly always fills a piece, in half the time
        cuts = [(a, b, offset) for a, b, offset in cuts if os.preadv(fd, [view[a:b]], offset) < b - a]
    return all(read_into(fd, view[a:b], offset) == b - a for a, b, offset in cuts)


def read_at(fd: int, size: int, offset: int) -> bytes:
    """Return the `size` bytes at `offset`, or as many as there are."""
    data = bytearray(max(min(size, os.fstat(fd).st_size - offset), 0))
    return bytes(data[: read_into(fd, data, offset)])


def write_at(fd: int, data: Any, offset: int) -> None:
    """Write a whole contiguous buffer at `offset`."""
    view = memoryview(data).cast("B")
    while view:
        if hasattr(os, "pwrite"):
            written = os.pwrite(fd, view, offset)
        else:
            with _positioned(fd, offset):
                written = os.write(fd, view)
        view, offset = view[written:], offset + written


@contextlib.contextmanager
def _if_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def sync(fd: int, *, metadata: bool = False) -> None:
    """Put what has been written on the disk, ahead of whatever is written next."""
    if hasattr(fcntl, "F_FULLFSYNC"):  # the fsync of macOS lets the drive reorder writes
        with _if_supported():
            fcntl.fcntl(fd, fcntl.F_FULLFSYNC)
            return
    (os.fsync if metadata else getattr(os, "fdatasync", os.fsync))(fd)


def reserve(fd: int) -> None:
    """Claim the disk space of a sparse file, so that a long run cannot lose it to another."""
    if hasattr(os, "posix_fallocate"):
        with _if_supported():
            os.posix_fallocate(fd, 0, os.fstat(fd).st_size)


def replace(source: Path, target: Path) -> None:
    """Rename atomically, and make the new name survive a power cut where the system can."""
    try:
        source.replace(target)
    except PermissionError as error:
        raise PermissionError(
            f"cannot replace {target} ({error.strerror}); it may be protected, or open in some program"
        ) from error
    with contextlib.suppress(OSError), opened(target.parent, os.O_RDONLY) as folder:
        sync(folder, metadata=True)
