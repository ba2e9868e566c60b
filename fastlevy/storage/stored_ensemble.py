"""Open a stored ensemble."""

import contextlib
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import optional
from fastlevy.engine.ensemble import WORKING_VALUES, Ensemble, strip_keys
from fastlevy.storage.disk.file_names import StrPath
from fastlevy.storage.disk.syscalls import read_into, write_at
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.reading.lazy_array import StoredPaths

_FEW_PASSES = 4


class StoredEnsemble(Ensemble):
    """An `Ensemble` whose paths stay in their file until they are indexed.

    It can be handed to forked or spawned workers. Use it in a `with` block, or call `close`.

    Notes
    -----
    It takes any index that NumPy does, and reads in pieces of bounded size. So ``stored[np.arange(n),
    stops]`` takes one value from each path of a file that would not fit in memory. The summaries also run in
    bounded memory. For a large file, `quantiles` goes through a scratch copy in the temporary folder, if that
    has room.

    When many rows are asked for at once, in any order and with repeats, each costs one system call. The rows
    are read more slowly, through HDF5, if one path takes several blocks, as it does above 1 MB, or if the
    file is a copy that another tool has laid out. `join` gives such a copy fastlevy's own layout again.

    `save` checks the file and copies it, as `join` does.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> with fl.open_ensemble(fl.generate("ou.h5", ou, n_paths=100, rng=1)) as stored:
    ...     stored[[7, 3], -1].shape, bool(stored.complete.all())
    ((2,), True)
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_stream_version" not in state:
            self._settle(_stream_version=int(self.paths._header["stream_version"]))

    @staticmethod
    def _save(ensemble: Ensemble, path: StrPath, overwrite: bool) -> Path:
        """Write any ensemble. One that still is what its file holds is copied, checksums and all."""
        from fastlevy.storage import (
            joining,
            saving,  # a reader does without the engine's kernels
        )

        is_as_stored = False
        if isinstance(ensemble.paths, StoredPaths):
            with contextlib.suppress(OSError, ValueError), open_ensemble(ensemble.paths.path) as stored:
                is_as_stored = stored == ensemble
        if is_as_stored:
            return joining.join(ensemble.paths.path, path, overwrite=overwrite)
        return saving.save(ensemble, path, overwrite=overwrite)

    def _exact_states(self) -> Any:
        if not self.complete.all():
            raise ValueError(
                f"{self.paths.path} is unfinished, so it has no last states; resume its run first"
            )
        with OpenedFile(self.paths.path) as opened:
            parts = [part.last_states() for part in opened.readable_parts(())]
        return None if any(part is None for part in parts) else np.concatenate(parts)

    def _strips(self, width: int) -> Iterator[NDArray[Any]]:
        """Go through a scratch file if there are many strips: each would read the whole file again."""
        paths = self.paths
        n_paths, length, itemsize = len(paths), paths.size // len(paths), paths.dtype.itemsize
        keys, free = strip_keys(paths.shape, width), shutil.disk_usage(tempfile.gettempdir()).free
        has_long_strips = length > n_paths and width >= math.prod(paths.shape[2:])
        is_direct = len(keys) <= _FEW_PASSES or has_long_strips or length > WORKING_VALUES
        if is_direct or 2 * paths.size * itemsize > free:
            yield from super()._strips(width)
            return
        widths = [np.broadcast_to(0, paths.shape)[key][0].size for key in keys]
        starts = (np.cumsum([0, *widths[:-1]]) * n_paths * itemsize).tolist()
        with tempfile.TemporaryFile() as scratch:
            height = max(WORKING_VALUES // length, 1)
            for k, batch in enumerate(self.batches(height)):
                for key, start, size in zip(keys, starts, widths, strict=True):
                    piece = np.ascontiguousarray(batch[key])
                    write_at(scratch.fileno(), piece, start + k * height * size * itemsize)
            for start, size in zip(starts, widths, strict=True):
                values = np.empty((n_paths, size), paths.dtype)
                read_into(scratch.fileno(), values, start)
                yield values

    def _xarray_data(self) -> Any:
        optional("xarray", "xarray")
        from fastlevy.storage.reading.xarray_backend import lazy

        return lazy(self.paths)


def open_ensemble(path: StrPath) -> StoredEnsemble:
    """Open a file written by `generate`, `sweep` or `Ensemble.save`, without reading its paths.

    The file of an unfinished run opens too: `complete` says which paths are there, and reading
    any other raises ValueError. Checksums are left to `verify`.

    Parameters
    ----------
    path : str or path
        The file. For a sharded ensemble it is the main file, with its folder of shards beside it.

    Returns
    -------
    StoredEnsemble
        Use it in a `with` block, or close it.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> with fl.open_ensemble(fl.generate("ou.h5", ou, n_paths=100, rng=1)) as stored:
    ...     stored.paths[:10].shape, stored.process == ou
    ((10, 1025), True)
    """
    with OpenedFile(Path(path).resolve()) as opened:
        paths = StoredPaths(opened)
        run = opened.run
        with opened.reading():
            parameters = {
                name: run.per_path[name] if name in run.per_path else opened.file[name][:]
                for name in opened.description.varying
            }
        return StoredEnsemble._of(run, paths, parameters)
