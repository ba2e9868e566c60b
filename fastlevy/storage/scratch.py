"""Build a file under another name, so that its own name only ever holds a whole one."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from fastlevy.storage import disk, permissions

SUFFIX = ".fastlevy-tmp"  # a half-built file proves nothing about its maker, so its name must


def clear(path: Path) -> None:
    """Remove what a killed run had built of `path`. The caller holds its lock."""
    scratch = disk.beside(path, SUFFIX)
    if os.path.lexists(scratch):
        scratch.unlink()


@contextlib.contextmanager
def created_whole(path: Path, like: Path | None, *, writable: bool = True) -> Iterator[Path]:
    """Yield an empty file that becomes `path` if the block succeeds, and is removed if not.

    It is private until it takes the permissions of `like`, or has the usual ones without that.
    """
    scratch = disk.beside(path, SUFFIX)
    clear(path)
    os.close(disk.open_binary(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if like else 0o666))
    try:
        yield scratch
        with disk.opened(scratch) as fd:
            if like:
                permissions.inherit(scratch, like, writable=writable)
            disk.sync(fd, metadata=True)
        disk.replace(scratch, path)
    finally:
        clear(path)


def set_aside(path: Path) -> Path:
    """Keep a file that is about to be replaced under a new name, and return that."""
    kept = disk.beside(path, f".kept-{secrets.token_hex(4)}")
    try:
        os.link(path, kept)  # so that a kill now leaves it under its own name too
    except OSError:
        path.rename(kept)
    return kept
