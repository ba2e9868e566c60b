"""What a user has added to a file of ours: find it, and copy it into a new layout."""

import contextlib
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fastlevy._ranges import as_slice, pieces
from fastlevy.storage.format.header import OF_SHARDS, make_header
from fastlevy.storage.format.layout import PIECE, SAVED, open_for_writing
from fastlevy.storage.reading.ensemble_file import DAMAGE, OpenedFile

_OF_SCALES = {"DIMENSION_LIST", "REFERENCE_LIST"}  # HDF5 makes these as scales are attached
_OF_DATASETS = {"checksum", "block_shape", "coordinates", "CLASS", "NAME", SAVED, *_OF_SCALES}


def _own_objects(opened: OpenedFile) -> set[str]:
    names = ["paths", *opened.checksummed()]
    if not opened.shards:
        names += ["blocks/table", "blocks/entry"] + ["blocks/state"] * opened.blocks.keeps_vectors
    names += [posixpath.dirname(name) for name in names]
    return {f"/{name}" for name in names}


def has_additions(opened: OpenedFile) -> bool:
    """Return whether a main file holds any object, link or attribute that fastlevy does not write."""
    own, of_root = _own_objects(opened), make_header(opened.run).keys() | OF_SHARDS
    with opened.reading():
        for name in filter(opened.file.__contains__, own):
            item = opened.file[name]
            members = item if isinstance(item, h5py.Group) else ()
            if {posixpath.join(name, member) for member in members} - own:
                return True
            if set(item.attrs) - (of_root if name == "/" else _OF_DATASETS):
                return True
    return False


def copy_additions(old: OpenedFile, path: Path) -> list[str]:
    """Add to the new layout at `path` all that `old` has besides; name what could not be copied."""
    own = _own_objects(old)
    with open_for_writing(path, "r+") as new, old.strict():
        return _Copy(old.file, new, own).run()


class _Copy:
    """One object at a time, since HDF5's own copy of a group breaks references that lead out of it."""

    def __init__(self, old: h5py.File, new: h5py.File, own: set[str]) -> None:
        self._old, self._new, self._own = old, new, own
        self._names: dict[Any, str] = {}  # of each object, in both files
        self._lost: list[str] = []

    def run(self) -> list[str]:
        # Ours come first, so that a second name for one of them becomes a link and not a copy.
        for name in sorted(self._own):
            with self._attempt(name):
                if name in self._old and name in self._new:
                    self._names[self._old[name].id] = name
        for name in [name for name in self._names.values() if isinstance(self._new[name], h5py.Group)]:
            self._members(name)
        # References need all their targets in place, and scales their attributes.
        for step in (self._attributes, self._references, self._scales):
            for name in self._names.values():
                with self._attempt(name):
                    step(self._old[name], self._new[name])
        return list(dict.fromkeys(self._lost))

    @contextlib.contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except DAMAGE:
            self._lost.append(what)

    def _members(self, group: str) -> None:
        with self._attempt(group):
            for name in [posixpath.join(group, member) for member in self._old[group]]:
                if name not in self._own:
                    with self._attempt(name):
                        self._member(name)

    def _member(self, name: str) -> None:
        link = self._old.get(name, getlink=True)
        if not isinstance(link, h5py.HardLink):
            self._new[name] = link
            return
        item = self._old[name]
        if item.id in self._names:
            self._new[name] = self._new[self._names[item.id]]
        elif isinstance(item, h5py.Group):
            if name not in self._new:
                ordered = item.id.get_create_plist().get_link_creation_order()
                self._new.create_group(name, track_order=bool(ordered))
            self._names[item.id] = name
            self._members(name)
        else:
            self._new.copy(item, name, without_attrs=True)
            self._names[item.id] = name

    def _attributes(self, old: Any, new: Any) -> None:
        for name in old.attrs:
            if name in _OF_SCALES or (new.name == "/" and name in OF_SHARDS):
                continue
            if name not in new.attrs or name == "coordinates":  # a user may have listed more
                with self._attempt(f"the attribute {name} of {new.name}"):
                    self._attribute(old.attrs.get_id(name), new, name)

    def _attribute(self, source: Any, new: Any, name: str) -> None:
        """Copy in the stored type, which h5py's own interface would not keep."""
        kind, values, as_stored = source.get_type().copy(), None, None
        if source.shape is not None:
            if _holds_pointers(source):
                values = np.zeros(source.shape, source.dtype)
                as_stored = h5py.h5t.py_create(source.dtype)
            else:
                values, as_stored = np.zeros(source.shape, f"V{kind.get_size()}"), kind
            source.read(values, mtype=as_stored)
        if name in new.attrs:
            del new.attrs[name]
        target = h5py.h5a.create(new.id, source.name, kind, source.get_space())
        if values is not None:
            target.write(self._redirected(values), mtype=as_stored)

    def _references(self, old: Any, new: Any) -> None:
        if not isinstance(old, h5py.Dataset) or not old.id.get_type().detect_class(h5py.h5t.REFERENCE):
            return
        if old.is_virtual or not old.size:
            return
        rows = pieces(range(len(old)), max(PIECE * len(old) // old.size, 1)) if old.shape else None
        for key in map(as_slice, rows) if rows else [...]:
            new[key] = self._redirected(old[key])

    def _redirected(self, values: NDArray[Any]) -> NDArray[Any]:
        """Point the references among `values` at the new file, in place."""
        if values.dtype.names:
            for field in values.dtype.names:
                self._redirected(values[field])
        elif values.dtype.hasobject:
            for index, value in np.ndenumerate(values):
                if isinstance(value, np.ndarray):
                    self._redirected(value)
                elif isinstance(value, h5py.Reference) and value:
                    target = self._new[self._names[self._old[value].id]]
                    if isinstance(value, h5py.RegionReference):
                        region = h5py.h5r.get_region(value, self._old.id)
                        values[index] = h5py.h5r.create(target.id, b".", h5py.h5r.DATASET_REGION, region)
                    else:
                        values[index] = target.ref
        return values

    def _scales(self, old: Any, new: Any) -> None:
        for axis, references in enumerate(old.attrs.get("DIMENSION_LIST", ())):
            for reference in references:
                # A copy made by h5py has references that already lead nowhere.
                with contextlib.suppress(*DAMAGE):
                    scale = self._new[self._names[self._old[reference].id]]
                    if scale.is_scale and not h5py.h5ds.is_attached(new.id, scale.id, axis):
                        new.dims[axis].attach_scale(scale)


def _holds_pointers(attribute: Any) -> bool:
    """Return whether an attribute's values lead elsewhere in their file, so that bytes will not do."""
    try:
        return bool(attribute.dtype.hasobject)
    except TypeError:  # NumPy has no such type
        return any(map(attribute.get_type().detect_class, (h5py.h5t.REFERENCE, h5py.h5t.VLEN)))
