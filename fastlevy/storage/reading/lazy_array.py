"""The paths of a file as an array that is read as it is indexed."""

import bisect
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._ranges import as_slice, pieces, runs_text
from fastlevy.storage.reading import indexing
from fastlevy.storage.reading.ensemble_file import UNUSABLE, OpenedFile, open_part
from fastlevy.storage.reading.indexing import Positions
from fastlevy.storage.reading.scattered_rows import read_rows

_OPEN_SHARDS = 64  # well below the usual limit on open files
_SHORT_ROW = 1 << 12  # values; reading such a row whole is faster than seeking within it
_READ_VALUES = 1 << 21


class StoredPaths:
    """A read-only array of shape (n_paths, n_saved) or (n_paths, n_saved, d) that serves no unwritten path.

    It takes any index that a NumPy array does. It pickles without its data, and works in a forked child.
    """

    _is_saved = False  # for a pickle of fastlevy 1.0

    def __init__(self, opened: OpenedFile) -> None:
        described, self._is_saved = opened.description, opened.is_saved
        self.path, self.shape, self.dtype = opened.path, described.shape, np.dtype(described.facts["dtype"])
        self._header, self._parts, self._sharded = (opened.header, opened.parts(), opened.shards is not None)
        self._open: dict[int, OpenedFile] | None = {}
        self.complete = np.concatenate([self._complete_rows(k) for k in range(len(self._parts))])
        self.complete.flags.writeable = False

    def _complete_rows(self, part: int) -> NDArray[np.bool_]:
        try:
            opened = self._opened(part)
            return ~opened.blocks.rows_with(~opened.done)
        except UNUSABLE:
            if not self._sharded:
                raise
            return np.zeros(len(self._parts[part][1]), bool)

    def _opened(self, part: int) -> OpenedFile:
        if self._open is None:
            raise ValueError(f"{self.path} has been closed")
        opened = self._open.get(part)
        if opened is None:
            opened = open_part(*self._parts[part], self._header)
            if opened.missing_bytes:
                raise ValueError(
                    f"{opened.path} is truncated by {opened.missing_bytes:,} bytes; "
                    "verify names the paths lost, and resuming the run mends them"
                )
            # A shard that is dropped closes when its last reader lets go of it.
            self._open = dict([*self._open.items()][-_OPEN_SHARDS:]) | {part: opened}
        return opened

    def close(self) -> None:
        """Close the files."""
        for opened in (self._open or {}).values():
            opened.close()
        self._open = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_open": {}}

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __repr__(self) -> str:
        return f"<{' × '.join(f'{n:,}' for n in self.shape)} {self.dtype} paths in {os.fspath(self.path)!r}>"

    def __eq__(self, other: object) -> Any:
        if not isinstance(other, StoredPaths):
            return self[:] == other
        is_alike = all(self._header[key] == other._header[key] for key in ("run", "stream_version"))
        if not is_alike or not np.array_equal(self.complete, other.complete):
            return False
        if not (self._is_saved or other._is_saved):  # then the run decides the values
            return True
        batches = (np.flatnonzero(self.complete[rows]) + rows.start for rows in self._batches())
        return all(np.array_equal(self[rows], other[rows], equal_nan=True) for rows in batches)

    __hash__ = None  # type: ignore[assignment]

    def _batches(self) -> Iterator[slice]:
        return map(as_slice, pieces(range(len(self)), max(_READ_VALUES * len(self) // self.size, 1)))

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for rows in self._batches():
            yield from self[rows]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError(f"the paths are in {self.path}, so an array of them must be a copy")
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        picks, rest = indexing.resolve(key, self.shape)
        self._check_fits(indexing.gathered_shape(picks))
        return indexing.gather(picks, self._outer, self.dtype, _READ_VALUES)[rest]

    def _by_axis(self, key: tuple[Any, ...]) -> Any:
        """Index each axis on its own, as xarray does: arrays do not pair up."""
        picks = [indexing.resolve(item, (n,))[0][0] for item, n in zip(key, self.shape, strict=True)]
        self._check_fits(tuple(map(len, picks)))
        return self._outer(*picks)[*(0 if isinstance(k, int | np.integer) else np.s_[:] for k in key), ...]

    def _check_fits(self, shape: tuple[int, ...]) -> None:
        n_bytes = math.prod(shape) * self.dtype.itemsize
        check.fits_in_memory(f"those paths of {self.path}", n_bytes, "read them in batches")

    def _outer(self, rows: Positions, *others: Positions) -> NDArray[Any]:
        """Return the values at every combination of some positions on each axis."""
        shape = tuple(map(len, others))
        if 0 in (len(rows), *shape):
            return np.empty((len(rows), *shape), self.dtype)
        order = None
        if not (isinstance(rows, range) and rows.step == 1):
            rows, order = np.unique(rows, return_inverse=True)
        self._check_complete(rows)
        out = np.empty((len(rows), *shape), self.dtype)
        self._read(rows, others, out)
        return out if order is None else out[order]

    def _check_complete(self, rows: Positions) -> None:
        if not self.complete[_within(rows, range(len(self)))].all():
            raise ValueError(
                f"paths {runs_text(np.flatnonzero(~self.complete))} of {self.path} are unwritten or in a "
                "missing shard; resume the run, or read only the paths marked in .complete"
            )

    def _read(self, rows: Positions, picks: tuple[Positions, ...], out: NDArray[Any]) -> None:
        """Fill `out` from increasing rows, a bounded piece at a time."""
        windows = [
            range(self.shape[axis]) if math.prod(self.shape[axis:]) <= _SHORT_ROW else _extent(pick)
            for axis, pick in enumerate(picks, 1)
        ]
        size, (columns, *components) = math.prod(map(len, windows)), picks
        if size > _READ_VALUES and len(columns) > 1:
            for half in (np.s_[: len(columns) // 2], np.s_[len(columns) // 2 :]):
                self._read(rows, (columns[half], *components), out[:, half])
            return
        done = 0
        while done < len(rows):
            part = bisect.bisect_right(self._parts, rows[done], key=lambda part: part[1].start) - 1
            held, opened = self._parts[part][1], self._opened(part)
            stop = min(bisect.bisect_left(rows, held.stop), done + max(_READ_VALUES // size, 1))
            with opened.reading():
                values = read_rows(opened, _within(rows[done:stop], held), windows)
                for axis, (pick, window) in enumerate(zip(picks, windows, strict=True), 1):
                    values = values[*[slice(None)] * axis, _within(pick, window)]
                out[done:stop] = values
            done = stop


def _extent(pick: Positions) -> range:
    ends = (pick[0], pick[-1]) if isinstance(pick, range) else pick
    return range(np.min(ends), np.max(ends) + 1)


def _within(pick: Positions, window: range) -> Any:
    """Return the index of some positions in an array that holds just the `window`."""
    if not isinstance(pick, range):
        return pick - window.start
    stop = pick.stop - window.start
    return slice(pick.start - window.start, stop if stop >= 0 else None, pick.step)
