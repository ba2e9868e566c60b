"""The paths of a file as an array that is read as it is indexed."""

import bisect
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._ranges import as_slice, pieces, runs, runs_text
from fastlevy.storage.opened_file import OpenedFile, open_part

_OPEN_SHARDS = 64  # well below the usual limit on open files
_SHORT_ROW = 1 << 12  # values; reading such a row whole is faster than seeking within it
_READ_VALUES = 1 << 21


class StoredPaths:
    """A read-only array of shape (n_paths, n_saved) that never serves an unwritten path.

    Each axis takes an integer, a slice, or an array of integers or booleans, as in NumPy. It
    pickles without its data, and works in a forked child.
    """

    ndim = 2

    def __init__(self, opened: OpenedFile) -> None:
        run = opened.run
        self.path, self.shape, self.dtype = (opened.path, (run.n_paths, run.n_saved), np.dtype(run.dtype))
        self._header, self._parts, self._sharded = (opened.header, opened.parts(), opened.shards is not None)
        self._open: dict[int, OpenedFile] | None = {}
        self.complete = np.concatenate([self._survey(k) for k in range(len(self._parts))])
        self.complete.flags.writeable = False

    def _survey(self, part: int) -> NDArray[np.bool_]:
        try:
            opened = self._opened(part)
            return ~opened.blocks.rows_with(~opened.done)
        except (FileNotFoundError, ValueError):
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
    def size(self) -> int:
        """The number of values."""
        return self.shape[0] * self.shape[1]

    def __repr__(self) -> str:
        return f"<{self.shape[0]:,} × {self.shape[1]:,} {self.dtype} paths in {os.fspath(self.path)!r}>"

    def __eq__(self, other: object) -> Any:
        if isinstance(other, StoredPaths):
            return self._header["run"] == other._header["run"] and np.array_equal(
                self.complete, other.complete
            )
        return self[:] == other

    __hash__ = None  # type: ignore[assignment]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for rows in pieces(range(len(self)), max(_READ_VALUES // self.shape[1], 1)):
            yield from self[as_slice(rows)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        row_key, column_key = _two_keys(key)
        rows, columns = _select(row_key, self.shape[0]), _select(column_key, self.shape[1])
        if isinstance(rows, range) or isinstance(columns, range):
            return self._outer(rows, columns)
        used_rows, used_columns = np.unique(rows), np.unique(columns)  # two arrays pair up
        return self._outer(used_rows, used_columns)[
            used_rows.searchsorted(rows), used_columns.searchsorted(columns)
        ]

    def _outer(self, rows: Any, columns: Any) -> Any:
        shape = (*_shape(rows), *_shape(columns))
        remedy = "read them in batches"
        check.fits_in_memory(
            f"those paths of {self.path}", np.prod(shape, dtype=float) * self.dtype.itemsize, remedy
        )
        if 0 in shape:
            return np.empty(shape, self.dtype)
        if isinstance(rows, range) and rows.step == 1:
            spans, order = [rows], None
        else:
            wanted, order = np.unique(rows, return_inverse=True)
            spans = runs(wanted)
        out = np.empty((sum(map(len, spans)), int(np.prod(_shape(columns)))), self.dtype)
        done = 0
        for span in spans:
            self._check_complete(span)
            self._read(span, columns, out[done : done + len(span)])
            done += len(span)
        return (out if order is None else out[order.ravel()]).reshape(shape)[()]

    def _check_complete(self, rows: range) -> None:
        if not self.complete[as_slice(rows)].all():
            raise ValueError(
                f"paths {runs_text(np.flatnonzero(~self.complete))} of {self.path} are unwritten or in a "
                "missing shard; resume the run, or read only the paths marked in .complete"
            )

    def _read(self, rows: range, columns: Any, out: NDArray[Any]) -> None:
        """Fill `out` from consecutive rows, a bounded piece at a time."""
        ends = (columns[0], columns[-1]) if isinstance(columns, range) else columns
        window = (
            range(self.shape[1]) if self.shape[1] <= _SHORT_ROW else range(np.min(ends), np.max(ends) + 1)
        )
        if len(window) > _READ_VALUES:
            half, flat = (out.shape[1] // 2, columns if isinstance(columns, range) else columns.ravel())
            self._read(rows, flat[:half], out[:, :half])
            self._read(rows, flat[half:], out[:, half:])
            return
        if not isinstance(columns, range):
            within: Any = np.ravel(columns) - window.start
        else:
            stop = columns.stop - window.start
            within = slice(columns.start - window.start, stop if stop >= 0 else None, columns.step)
        row = rows.start
        while row < rows.stop:
            part = bisect.bisect_right(self._parts, row, key=lambda part: part[1].start) - 1
            held = self._parts[part][1]
            stop = min(rows.stop, held.stop, row + max(_READ_VALUES // len(window), 1))
            source = np.s_[row - held.start : stop - held.start, as_slice(window)]
            target, opened = out[row - rows.start : stop - rows.start], self._opened(part)
            with opened.reading():
                target[...] = opened.paths[source][:, within]
            row = stop


def _two_keys(key: Any) -> tuple[Any, Any]:
    keys = list(key) if isinstance(key, tuple) else [key]
    gap = next((k for k, item in enumerate(keys) if item is Ellipsis), len(keys))
    keys[gap : gap + 1] = [slice(None)] * (2 - len(keys[:gap]) - len(keys[gap + 1 :]))
    if len(keys) != 2:
        raise IndexError(f"paths has two axes, got {len(keys)} indices")
    return keys[0], keys[1]


def _select(key: Any, length: int) -> range | NDArray[np.int64]:
    """Return the positions that one axis's key picks."""
    if isinstance(key, slice):
        return range(length)[key]
    index = np.asarray(key)
    if index.dtype == bool and index.shape == (length,):
        return np.flatnonzero(index)
    if index.dtype.kind not in "iu" and index.size:
        raise IndexError(
            "an index must be an integer, a slice, integers or a mask of "
            f"length {length}; got {check.brief(key)}"
        )
    if ((index < -length) | (index >= length)).any():
        raise IndexError(f"index {check.brief(key)} is out of bounds for an axis of length {length}")
    return np.asarray(index.astype(np.int64) % length)


def _shape(selection: range | NDArray[np.int64]) -> tuple[int, ...]:
    return (len(selection),) if isinstance(selection, range) else selection.shape
