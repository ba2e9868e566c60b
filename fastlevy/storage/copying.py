"""Write paths that exist already into a new file, which appears only once it is whole."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from fastlevy.engine.run import Run
from fastlevy.storage import leftovers, locking, scratch
from fastlevy.storage.block_writer import BlockWriter, Piece
from fastlevy.storage.blocks import Blocks
from fastlevy.storage.disk import StrPath
from fastlevy.storage.layout import coordinate_bytes, data_bytes
from fastlevy.storage.opened_file import OpenedFile

_BATCH_BYTES = 1 << 23


@contextlib.contextmanager
def new_copy(name: StrPath, run: Run, source: Path | None, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty file that becomes `name`, with its permissions or else those of `source`."""
    target = Path(name).resolve()
    with locking.sole_writer(target):
        if target.exists() and not overwrite:
            raise FileExistsError(f"{name} exists; use overwrite to replace it")
        leftovers.clear(target)
        leftovers.check_room(target, data_bytes(run, run.n_paths) + coordinate_bytes(run), [])
        like = target if target.exists() else source
        with (
            leftovers.superseding(target, target),
            scratch.created_whole(target, like, writable=like != target) as new,
        ):
            yield new


def put_all(path: Path, cut: Callable[[Blocks], Iterator[Piece]]) -> None:
    """Fill a new layout with what `cut` yields for its blocks."""
    with OpenedFile(path) as new, BlockWriter(new) as writer:
        pieces, size = cut(new.blocks), max(_BATCH_BYTES // new.blocks.block_bytes, 1)
        while batch := list(itertools.islice(pieces, size)):
            writer.put(batch)
