"""Present stored paths to xarray as its file backends do. Imported only when xarray is in use."""

from typing import Any

from xarray.backends import BackendArray
from xarray.core import indexing

from fastlevy.storage.reading.lazy_array import StoredPaths


class _Backend(BackendArray):
    def __init__(self, paths: StoredPaths) -> None:
        self.paths, self.shape, self.dtype = paths, paths.shape, paths.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.paths._by_axis)


def lazy(paths: StoredPaths) -> Any:
    """Return data for an `xarray.Variable` that is read only where it is used."""
    return indexing.LazilyIndexedArray(_Backend(paths))
