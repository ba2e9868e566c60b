"""Remove what a new file supersedes, but only what is provably ours and used by no other file."""

import contextlib
import glob
import json
from collections.abc import Iterator
from pathlib import Path

from fastlevy.storage import disk, locking, scratch
from fastlevy.storage.additions import has_additions
from fastlevy.storage.header import Header
from fastlevy.storage.layout import Shards
from fastlevy.storage.opened_file import OpenedFile, open_part
from fastlevy.storage.source import is_hdf5
from fastlevy.storage.stored_paths import StoredPaths

REPLACEMENT = ".partial"  # a run that replaces a file grows under this suffix until it is whole

_OLD_SCRATCH = (".layout", ".layout.layout", ".partial.layout")  # where fastlevy 1.0 built its files
_NOTE = ".fastlevy-old"  # names the shards of a file on its way out, in case a kill comes between
_HEAD_BYTES = 1 << 20
_HDF5_SUFFIXES = (".h5", ".hdf5", ".nc")


def clear(target: Path) -> None:
    """Finish the removals that a killed run had begun. The caller holds the lock."""
    for suffix in ("", REPLACEMENT, _NOTE):
        scratch.clear(disk.beside(target, suffix))
    note = disk.beside(target, _NOTE)
    if note.exists():
        with contextlib.suppress(OSError, ValueError):
            shards, n_paths, run = json.loads(note.read_bytes())
            _remove_shards(target.parent, Shards(*shards), n_paths, {"run": run})
        note.unlink()


@contextlib.contextmanager
def superseding(path: Path, target: Path) -> Iterator[None]:
    """Let the block remove or replace `path`; then remove the shards that it had made for `target`."""
    with contextlib.suppress(OSError, ValueError), OpenedFile(path) as opened:
        if (shards := opened.shards) and shards.folder.startswith(f"{target.stem}.shards-"):
            facts = [shards.folder, shards.size], opened.description.shape[0], opened.header["run"]
            with scratch.created_whole(disk.beside(target, _NOTE), path) as note:
                note.write_text(json.dumps(facts))
    try:
        yield
    finally:
        clear(target)


def superseded(target: Path, header: Header) -> list[Path]:
    """Return the files of earlier runs that a new run of `target` makes worthless."""
    partial = disk.beside(target, REPLACEMENT)
    if partial.exists() and not _is_worthless(partial, header):
        raise FileExistsError(
            f"{partial} is in the way, and is not just an unfinished run; move or remove it"
        )
    found = [disk.beside(target, suffix) for suffix in _OLD_SCRATCH]
    return [path for path in found if _is_worthless(path, header)] + [partial] * partial.exists()


def check_room(target: Path, n_bytes: int, doomed: list[Path]) -> None:
    """Refuse a file that the disk could not hold even without the `doomed` ones and their shards."""
    files = set(doomed)
    for path in doomed:
        with OpenedFile(path) as opened:
            files.update(part for part, _ in opened.parts() if part.exists())
    disk.check_room(target, n_bytes, freed=disk.size_on_disk(files), suspects=_suspects(target, files))


def _suspects(target: Path, counted: set[Path]) -> Iterator[Path]:
    """Yield what looks like a leftover of `target`, though it cannot be shown to be one."""
    for suffix in (*_OLD_SCRATCH, REPLACEMENT):
        if (path := disk.beside(target, suffix)).exists() and path not in counted:
            yield path
    yield from target.parent.glob(f"{glob.escape(target.name)}.kept-*")
    yield from (f for f in target.parent.glob(f"{glob.escape(target.stem)}.shards-*") if not _is_used(f))


def _is_worthless(path: Path, header: Header) -> bool:
    """Return whether a file is an ensemble, with nothing added, that is unfinished or the run to come."""
    with contextlib.suppress(OSError, ValueError), OpenedFile(path) as opened:
        if opened.is_saved or has_additions(opened):
            return False
        if opened.missing_bytes or opened.header["run"] == header["run"]:
            return True
        with contextlib.closing(StoredPaths(opened)) as paths:
            return not paths.complete.all()
    return False


def _remove_shards(home: Path, shards: Shards, n_paths: int, header: Header) -> None:
    folder = home / shards.folder
    if folder.is_symlink() or _is_used(folder):
        return
    for name, rows in shards.split(n_paths):
        shard = home / name
        # A cancelled task may not have let go yet. This also removes a lock that a kill has left.
        with contextlib.suppress(OSError, ValueError), locking.sole_writer(shard, waiting=lambda: None):
            scratch.clear(shard)
            open_part(shard, rows, header).close()
            shard.unlink()
    folder.rmdir()  # which fails if anything else is in it


def _is_used(folder: Path) -> bool:
    """Return whether any file beside a folder of shards may lead into it."""
    return any(_mentions(path, folder.name) for path in folder.parent.iterdir())


def _mentions(path: Path, folder: str) -> bool:
    try:
        if not path.is_file() or not is_hdf5(path):
            return False
        with path.open("rb") as file:
            if folder.encode() in file.read(_HEAD_BYTES):  # as in a user's own virtual dataset or link
                return True
        with OpenedFile(path) as opened:
            return bool(opened.header.get("shard_folder") == folder)
    except PermissionError:
        return path.suffix in _HDF5_SUFFIXES
    except (FileNotFoundError, ValueError):
        return False
