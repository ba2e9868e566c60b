"""Remove what a new file supersedes, but only what is provably ours and used by no other file."""

import contextlib
import glob
import json
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from fastlevy._checks import size_text
from fastlevy.storage.disk import atomic, locking
from fastlevy.storage.disk.file_names import JOURNAL, OLD_SCRATCH, PARTIAL, beside
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.layout import Shards
from fastlevy.storage.reading.byte_stream import SIGNATURE
from fastlevy.storage.reading.ensemble_file import OpenedFile, open_part
from fastlevy.storage.writing.decision import FileState

_HEAD_BYTES = 1 << 20
_HDF5_SUFFIXES = (".h5", ".hdf5", ".nc")


def clear(target: Path) -> None:
    """Finish the removals that a killed run had begun. The caller holds the lock."""
    for suffix in ("", PARTIAL, JOURNAL):
        atomic.clear(beside(target, suffix))
    if (journal := beside(target, JOURNAL)).exists():
        with contextlib.suppress(OSError, ValueError):
            shards, n_paths, run = json.loads(journal.read_bytes())
            _remove_shards(target.parent, Shards(*shards), n_paths, {"run": run})
        journal.unlink()


@contextlib.contextmanager
def superseding(old: FileState, target: Path) -> Iterator[None]:
    """Let the block remove or replace `old`; then remove the shards that it had made for `target`."""
    if (shards := old.shards) and shards.folder.startswith(f"{target.stem}.shards-"):
        # Without a journal the shards stay, as they must if the user has taken `old` away meanwhile.
        with contextlib.suppress(OSError), atomic.created_whole(beside(target, JOURNAL), old.path) as journal:
            journal.write_text(json.dumps([[shards.folder, shards.size], old.n_paths, old.header["run"]]))
    try:
        yield
    finally:
        clear(target)


def check_space(target: Path, n_bytes: int, removed: Collection[Path] = ()) -> None:
    """Refuse a file that the disk could not hold, even without the files that are to be `removed`."""
    stats = [path.stat() for path in removed if path.exists()]
    free = shutil.disk_usage(target.parent).free
    free += sum(min(s.st_size, 512 * getattr(s, "st_blocks", s.st_size)) for s in stats)  # some are sparse
    if n_bytes > free:
        names = ", ".join(path.name for path in _possible_leftovers(target) if path not in removed)
        raise ValueError(
            f"{target} would take {size_text(n_bytes)} and its disk has {size_text(free)} free; "
            "use fewer paths, a larger save_every or float32"
            + (f", or remove what an earlier run may have left: {names}" if names else "")
        )


def _possible_leftovers(target: Path) -> Iterator[Path]:
    """Yield what looks like a leftover of `target`, though it cannot be shown to be one."""
    yield from filter(Path.exists, (beside(target, suffix) for suffix in (*OLD_SCRATCH, PARTIAL)))
    yield from target.parent.glob(f"{glob.escape(target.name)}.kept-*")
    yield from (f for f in target.parent.glob(f"{glob.escape(target.stem)}.shards-*") if not _is_used(f))


def _remove_shards(home: Path, shards: Shards, n_paths: int, header: Header) -> None:
    folder = home / shards.folder
    if folder.is_symlink() or _is_used(folder):
        return
    for shard, rows in shards.parts(home, n_paths):
        # A cancelled task may not have let go yet. This also removes a lock that a kill has left.
        with contextlib.suppress(OSError, ValueError), locking.sole_writer(shard, waiting=lambda: None):
            atomic.clear(shard)
            open_part(shard, rows, header).close()
            shard.unlink()
    folder.rmdir()  # which fails if anything else is in it


def _is_used(folder: Path) -> bool:
    """Return whether any file beside a folder of shards may lead into it."""
    return any(_mentions(path, folder.name) for path in folder.parent.iterdir())


def _mentions(path: Path, folder: str) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            if file.read(len(SIGNATURE)) != SIGNATURE:
                return False
            if folder.encode() in file.read(_HEAD_BYTES):  # as in a user's own virtual dataset or link
                return True
        with OpenedFile(path) as opened:
            return bool(opened.header.get("shard_folder") == folder)
    except PermissionError:
        return path.suffix in _HDF5_SUFFIXES
    except (FileNotFoundError, ValueError):
        return False
