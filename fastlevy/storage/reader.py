"""Open a stored ensemble."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import optional
from fastlevy._ranges import pieces
from fastlevy.engine.ensemble import WORKING_VALUES, Ensemble
from fastlevy.storage.disk import StrPath, read_into, write_at
from fastlevy.storage.opened_file import OpenedFile
from fastlevy.storage.stored_paths import StoredPaths

_FEW_PASSES = 4


class StoredEnsemble(Ensemble):
    """An `Ensemble` whose paths stay in their file until they are indexed.

    It can be handed to forked or spawned workers. Use it in a `with` block, or call `close`.
    """

    @property
    def complete(self) -> NDArray[np.bool_]:
        """For each path, whether it was all there when the file was opened."""
        return self.paths.complete

    def close(self) -> None:
        """Close the file."""
        self.paths.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _strips(self, width: int) -> Iterator[NDArray[Any]]:
        """Go through a scratch file if there are many strips: each would read the whole file again."""
        paths = self.paths
        n_paths, n_saved = paths.shape
        itemsize, strips = paths.dtype.itemsize, list(pieces(range(n_saved), width))
        room = shutil.disk_usage(tempfile.gettempdir()).free
        if len(strips) <= _FEW_PASSES or n_saved > n_paths or 2 * paths.size * itemsize > room:
            yield from super()._strips(width)
            return
        with tempfile.TemporaryFile() as scratch:
            height = max(WORKING_VALUES // n_saved, 1)
            for k, batch in enumerate(self.batches(height)):
                for strip in strips:
                    piece = np.ascontiguousarray(batch[:, strip.start : strip.stop])
                    write_at(
                        scratch.fileno(), piece, (strip.start * n_paths + k * height * len(strip)) * itemsize
                    )
            for strip in strips:
                values = np.empty((n_paths, len(strip)), paths.dtype)
                read_into(scratch.fileno(), values, strip.start * n_paths * itemsize)
                yield values

    def _xarray_data(self) -> Any:
        optional("xarray", "xarray")
        from fastlevy.storage.lazy_xarray import lazy

        return lazy(self.paths)


def open_ensemble(path: StrPath) -> StoredEnsemble:
    """Open a file written by `generate` or `sweep`, without reading its paths.

    The file of an unfinished run opens too: `complete` says which paths are there, and reading
    any other raises ValueError. Checksums are left to `verify`.
    """
    with OpenedFile(Path(path).resolve()) as opened:
        paths = StoredPaths(opened)
        with opened.reading():
            parameters = {name: opened.file[name][:] for name in opened.run.varying(range(1))}
        return StoredEnsemble._of(opened.run, paths, parameters)
