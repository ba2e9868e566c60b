"""Write large stretches of a file past the page cache, where the system allows it.

Copying gigabytes into the cache costs a third as much processor time as simulating them, and
pushes everything else out of memory. A direct write must cover whole pages, from memory that is
aligned likewise, so the ragged ends go through the cache as usual.
"""

import contextlib
import errno
import mmap
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy.storage.disk import syscalls

_PAGE = mmap.PAGESIZE


class DirectFile:
    """A second handle on the file open as `fd`. Each thread gets its own staging memory."""

    def __init__(self, path: Path, fd: int, *, worthwhile: bool) -> None:
        self._fd, self._direct, self._local = fd, None, threading.local()
        if worthwhile and hasattr(os, "O_DIRECT"):
            with contextlib.suppress(OSError):
                self._direct = syscalls.open_binary(path, os.O_WRONLY | os.O_DIRECT)

    def close(self) -> None:
        """Close the second handle."""
        if self._direct is not None:
            os.close(self._direct)

    def write(self, parts: list[NDArray[Any]], offset: int) -> None:
        """Write contiguous arrays end to end at `offset`."""
        size = sum(part.nbytes for part in parts)
        head, tail = -offset % _PAGE, size - (offset + size) % _PAGE
        if self._direct is not None and head < tail:
            staged = np.concatenate(
                [part.reshape(-1).view(np.uint8) for part in parts], out=self._stage(offset, size)
            )
            try:
                syscalls.write_at(self._direct, staged[head:tail], offset + head)
            except OSError as error:
                if error.errno != errno.EINVAL:  # which is a file system with other rules
                    raise
            else:
                syscalls.write_at(self._fd, staged[:head].tobytes(), offset)
                syscalls.write_at(self._fd, staged[tail:].tobytes(), offset + tail)
                return
        for part in parts:
            syscalls.write_at(self._fd, part, offset)
            offset += part.nbytes

    def _stage(self, offset: int, size: int) -> NDArray[np.uint8]:
        """Return memory that lies within its pages as `offset` does within the file's."""
        if not hasattr(self._local, "memory") or self._local.memory.size < size + _PAGE:
            self._local.memory = np.empty(size + _PAGE, np.uint8)
        start = (offset - self._local.memory.ctypes.data) % _PAGE
        return self._local.memory[start : start + size]
