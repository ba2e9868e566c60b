"""Build a file under another name, so that its own name only ever holds a whole one."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from fastlevy.storage.disk import permissions, syscalls
from fastlevy.storage.disk.file_names import SCRATCH, beside


def clear(path: Path) -> None:
    """Remove what a killed run had built of `path`. The caller holds its lock."""
    if os.path.lexists(scratch := beside(path, SCRATCH)):
        scratch.unlink()


@contextlib.contextmanager
def created_whole(path: Path, like: Path | None, *, writable: bool = True) -> Iterator[Path]:
    """Yield an empty file that becomes `path` if the block succeeds, and is removed if not.

    It is private until it takes the permissions of `like`, or has the usual ones without that.
    """
    scratch = beside(path, SCRATCH)
    clear(path)
    os.close(syscalls.open_binary(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if like else 0o666))
    try:
        yield scratch
        with syscalls.opened(scratch) as fd:
            if like:
                permissions.inherit(scratch, like, writable=writable)
            syscalls.sync(fd, metadata=True)
        syscalls.replace(scratch, path)
    finally:
        clear(path)


def set_aside(path: Path) -> Path:
    """Keep a file that is about to be replaced under a new name, and return that."""
    kept = beside(path, f".kept-{secrets.token_hex(4)}")
    try:
        os.link(path, kept)  # so that a kill now leaves it under its own name too
    except OSError:
        path.rename(kept)
    return kept
