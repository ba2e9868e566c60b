"""The file object through which h5py reads our files."""

import contextlib
import io
import os
import struct
from pathlib import Path
from typing import Any

from fastlevy.storage.disk import syscalls

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPERBLOCK = struct.Struct("<8sB31xQ")  # signature, version and, in version 0, the file's size


class ByteStream(io.RawIOBase):
    """A file for h5py to read through.

    HDF5's own driver would lock the file, share cached metadata with every other handle in the
    process, and refuse a truncated file outright. This shares no position with another process,
    so it also serves a forked child. No virtual dataset may be read through it: HDF5 would take
    it for each of the source files too, and crash.
    """

    def __init__(self, path: Path) -> None:
        self._file, self._path, self._process = path.open("rb", buffering=0), path, os.getpid()
        self._position = 0
        self.pads_with_zeros = True  # whether the lost end of a truncated file reads as zeros
        start = self._file.read(_SUPERBLOCK.size).ljust(_SUPERBLOCK.size)
        signature, version, size = _SUPERBLOCK.unpack(start)
        self.is_hdf5, self.size = signature == SIGNATURE, os.fstat(self.fileno()).st_size
        self.full_size = size if version == 0 else self.size

    def fileno(self) -> int:
        """Return a descriptor that this process can read without disturbing another."""
        if syscalls.reads_move_position() and self._process != os.getpid():
            own = self._path.open("rb", buffering=0)
            if not os.path.sameopenfile(own.fileno(), self._file.fileno()):
                own.close()
                raise OSError(f"{self._path} has been replaced since it was opened")
            self._file.close()
            self._file, self._process = own, os.getpid()
        return self._file.fileno()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move from the start, or from where the end should be."""
        self._position = offset + (max(self.size, self.full_size) if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        """Return the position."""
        return self._position

    def readinto(self, buffer: Any) -> int:
        """Fill the whole buffer."""
        view = memoryview(buffer).cast("B")
        count = syscalls.read_into(self.fileno(), view, self._position)
        self._position += count
        if count < len(view):
            if self._position < self.size:
                raise OSError(f"{self._path} has shrunk since it was opened")
            if not self.pads_with_zeros and self._position < self.full_size:
                raise OSError(f"{self._path} is truncated")
            view[count:] = bytes(len(view) - count)  # let HDF5 get as far as it can
        return len(view)

    def read_pieces(self, buffer: Any, starts: list[int], offsets: list[int]) -> None:
        """Do `syscalls.read_pieces`, for bytes that the file had when it was opened."""
        if not syscalls.read_pieces(self.fileno(), buffer, starts, offsets):
            raise OSError(f"{self._path} has shrunk since it was opened")
        if self._file.closed:  # by another thread, so the descriptor may have passed to another file
            raise ValueError(f"{self._path} has been closed")

    def close(self) -> None:
        """Close the file."""
        with contextlib.suppress(AttributeError):
            self._file.close()
        super().close()
