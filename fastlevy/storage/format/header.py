"""The attributes of a file's root: the description of its run, and plain copies from that."""

from pathlib import Path
from typing import Any

import h5py
import numba
import numpy as np

from fastlevy import __version__
from fastlevy.engine.run import Run
from fastlevy.storage.format.blocks import checksum
from fastlevy.storage.format.description import FORMAT_VERSION, describe
from fastlevy.storage.format.json_values import arguments

FORMAT = "fastlevy-ensemble"

Header = dict[str, Any]

OF_RUN = ("format_version", "run", "run_checksum")  # what a copy or a shard takes over as it stands
OF_SHARDS = {"shard_folder", "shard_size"}

_VERSIONS = {
    "fastlevy_version": __version__,
    "numba_version": numba.__version__,
    "numpy_version": np.__version__,
    "hdf5_version": h5py.version.hdf5_version,
}
_TAKEN = {"format", "stream_version", "first_row", "model", "noise", *OF_RUN, *OF_SHARDS, *_VERSIONS}


def make_header(run: Run) -> Header:
    """Return the attributes of a file that holds `run`."""
    version, text, _ = describe(run)
    return {
        "format": FORMAT,
        "format_version": version,
        "stream_version": run.stream_version,
        "run": text,
        "run_checksum": checksum(text.encode()),
        **summary(run, version),
        **_VERSIONS,
    }


def summary(run: Run, version: int) -> Header:
    """Return the plain attributes that repeat the JSON for readers such as `h5dump`."""
    process = run.process
    left_out = _TAKEN | {process._component_of(name)[0] for name in run.varying(range(1))}
    words = {name: value for name, value in arguments(process.noise).items() if isinstance(value, str)}
    numbers = {name: value for name, value in process._parameters().items() if not np.ndim(value)}
    return {
        "model": process._name,
        **({"noise": process.noise._name} if version > 1 else {}),
        **{name: value for name, value in (words | numbers).items() if name not in left_out},
        **{name: getattr(run, name) for name in ("scheme", "t_end", "n_steps", "save_every", "first_path")},
        **({"t_start": run.t_start} if version > 2 else {}),
        "seed": str(run.seed) if run.seed >> 63 else run.seed,
    }


def scalar_attribute(attributes: Any, name: str) -> Any:
    """Return an attribute that is one number or text, and None for any other, which is a user's.

    netCDF's tools store a scalar as an array of one, and some store text as bytes.
    """
    try:
        value = attributes[name]
    except (OSError, TypeError):
        if attributes.get_id(name).get_type().get_class() == h5py.h5t.STRING:
            raise
        return None  # of a type that NumPy lacks
    if isinstance(value, np.ndarray) and value.shape == (1,):
        value = value[0]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | np.number) else None


def read_header(file: h5py.File, path: Path) -> Header:
    """Return a file's attributes, once they are known to be ours, readable and undamaged."""
    stored = file.attrs
    header = {name: value for name in stored if (value := scalar_attribute(stored, name)) is not None}
    if str(header.get("format")) != FORMAT:
        raise ValueError(f"{path} is an HDF5 file, but not a fastlevy ensemble")
    if header["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {header['format_version']}, newer than the {FORMAT_VERSION} "
            f"that fastlevy {__version__} reads; upgrade fastlevy"
        )
    if checksum(header["run"].encode(errors="replace")) != header["run_checksum"]:
        raise ValueError(f"{path} is damaged: the description of its run fails its checksum")
    return header
