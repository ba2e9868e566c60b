"""A user's own folder of compiled code, from which the least recently used goes when it is full.

An entry is one file, which appears whole or not at all and starts with a hash of its key and
content. So there is no index and no lock, and a damaged or misplaced entry is just a miss.
"""

import contextlib
import functools
import hashlib
import math
import os
import re
import stat
import tempfile
from pathlib import Path

import numba
from numba.misc.appdirs import user_cache_dir

from fastlevy._checks import warn

_DEFAULT_MB = 100.0
_SEAL = 32  # bytes
_OURS = re.compile(r"[0-9a-f]{64}\.kernel(\.\w+)?")  # an entry, or one that is being written
_USER = os.geteuid() if hasattr(os, "geteuid") else None  # Windows guards a user's folders itself


def folder() -> Path:
    """Return where the entries are. Users who share a parent each have their own."""
    parent = (
        os.environ.get("FASTLEVY_CACHE_DIR") or numba.config.CACHE_DIR or user_cache_dir("fastlevy", False)
    )
    return Path(parent).expanduser() / ("sde" if _USER is None else f"sde-{_USER}")


def _bound() -> float:
    """Return how many bytes the entries may take."""
    return _in_bytes(os.environ.get("FASTLEVY_CACHE_MB") or _DEFAULT_MB)


@functools.lru_cache(maxsize=1)  # so that it warns once
def _in_bytes(text: str | float) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text) * 1e6
    warn(f"FASTLEVY_CACHE_MB must be a number of megabytes, at least 0, got {text!r}; no SDE is cached")
    return 0.0


def _is_private(status: os.stat_result) -> bool:
    """Return whether only this user can have written something. What is loaded from it will be run."""
    return _USER is None or (status.st_uid == _USER and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256(key.encode()).hexdigest()}.kernel"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + b"\0" + content).digest()


def read(key: str) -> bytes | None:
    """Return what was written under a key, if it is there and sound."""
    path = _path(key)
    try:
        if not _bound() or not _is_private(path.parent.stat()):
            return None
        with path.open("rb") as file:
            seal, content, status = file.read(_SEAL), file.read(), os.fstat(file.fileno())
    except OSError:
        return None
    if not _is_private(status) or seal != _seal(key, content):
        return None
    with contextlib.suppress(OSError):  # a read-only folder still serves
        os.utime(path)
    return content


def write(key: str, content: bytes) -> None:
    """Store an entry, if the bound and the disk allow."""
    path, bound = _path(key), _bound()
    if not bound:
        return
    with contextlib.suppress(OSError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(path.parent.stat()):
            if _SEAL + len(content) <= bound:
                _replace(path, _seal(key, content) + content)
            _trim(path.parent, bound)


def last_uses() -> set[tuple[Path, int]]:
    """Return each entry with the time at which it was last read or written."""
    return {(path, time) for time, _, path in _entries(folder())}


def _entries(place: Path) -> list[tuple[int, int, Path]]:
    """Return the time, size and path of each entry, and of whatever a killed writer left."""
    entries = []
    for path in place.glob("*.kernel*"):
        if _OURS.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another process is trimming
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
    return entries


def _replace(path: Path, content: bytes) -> None:
    handle, draft = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _trim(place: Path, bound: float) -> None:
    """Keep the newest entries that fit."""
    for _, size, path in sorted(_entries(place), reverse=True):
        bound -= size
        if bound < 0:
            path.unlink(missing_ok=True)
