"""A file's attributes: the run as JSON text, and the way back. Nothing here runs stored code."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numba
import numpy as np
import xxhash

from fastlevy import __version__
from fastlevy._checks import brief
from fastlevy.engine.run import Run
from fastlevy.engine.sweeps import Design
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.identity import Fingerprint, fingerprint
from fastlevy.processes.process import Process

FORMAT = "fastlevy-ensemble"
FORMAT_VERSION = 1

Header = dict[str, Any]

_SETTINGS = ("t_end", "n_steps", "n_paths", "seed", "scheme", "save_every", "first_path", "dtype", "cutoff")
_LABELS = ("name", "source")  # of a function; they do not change its results


def checksum(data: Any) -> str:
    """Return the XXH3-64 hash of a buffer, in hexadecimal."""
    return xxhash.xxh3_64_hexdigest(data)


def make_header(run: Run) -> Header:
    """Return the attributes of a file that holds `run`."""
    description = {
        "model": run.process._name,
        "process": _encode_process(run.process),
        **{name: getattr(run, name) for name in _SETTINGS},
        "sweep": run.design and dataclasses.asdict(run.design),
    }
    text = json.dumps(description)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "stream_version": run.stream_version,
        "run": text,
        "run_checksum": checksum(text.encode()),
        **summary(run),
        "fastlevy_version": __version__,
        "numba_version": numba.__version__,
        "numpy_version": np.__version__,
        "hdf5_version": h5py.version.hdf5_version,
    }


def summary(run: Run) -> Header:
    """Return the plain attributes that repeat the JSON for readers such as `h5dump`."""
    varying = run.varying(range(1))
    return {
        "model": run.process._name,
        "parameterization": run.process.noise.parameterization,
        **{name: value for name, value in run.process._parameters().items() if name not in varying},
        **{name: getattr(run, name) for name in ("scheme", "t_end", "n_steps", "save_every", "first_path")},
        "seed": str(run.seed) if run.seed >> 63 else run.seed,
    }


def _encode_process(process: Any) -> dict[str, Any]:
    fields = {field.name: _encode(getattr(process, field.name)) for field in dataclasses.fields(process)}
    if fields.get("boundary", True) is None:
        del fields["boundary"]
    if np.ndim(process.x0):  # too long for an attribute; it is the dataset /x0
        fields["x0"] = {"checksum": checksum(process.x0)}
    return fields


def _encode(value: Any) -> Any:
    if isinstance(value, Stable):
        return dataclasses.asdict(value)
    if isinstance(value, tuple):
        return [np.asarray(item).tolist() for item in value]
    if callable(value) or isinstance(value, Fingerprint):
        mark = fingerprint(value)
        return {"name": mark.name, "source": mark.source, "digest": mark.digest}
    return value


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


def decode_run(header: Header, file: h5py.File) -> Run:
    """Rebuild the run. An SDE's functions come back as `Fingerprint`s, which cannot be run."""
    description = json.loads(header["run"])
    fields = dict(description["process"])
    fields["noise"] = Stable(**fields["noise"])
    if isinstance(fields["x0"], Mapping):
        # A flipped bit can make a NaN, which is for `verify` to report and not for the model to refuse.
        fields["x0"] = np.nan_to_num(file["x0"][:])
    fields = {name: Fingerprint(**v) if isinstance(v, Mapping) else v for name, v in fields.items()}
    process: Process = Process._named(description["model"])(**fields)
    design = description["sweep"] and Design(**description["sweep"])
    settings = {name: description[name] for name in _SETTINGS}
    return Run(process, **settings, design=design, stream_version=int(header["stream_version"]))


def differences(stored: Header, wanted: Header) -> list[str]:
    """Name each way in which a file's run is not the one asked for."""
    theirs, ours = (
        json.loads(h["run"]) | {"stream_version": int(h["stream_version"])} for h in (stored, wanted)
    )
    if theirs["model"] != ours["model"]:
        theirs["process"] = ours["process"]
    return list(_compare("", theirs, ours))


def _compare(name: str, theirs: Any, ours: Any) -> Iterator[str]:
    if isinstance(theirs, dict) and isinstance(ours, dict) and list(theirs) == list(ours):
        for key in theirs:
            if key in ("digest", "checksum"):
                if theirs[key] != ours[key]:
                    yield f"{name} is not the same " + ("function" if key == "digest" else "array")
            elif key not in _LABELS:
                yield from _compare(key, theirs[key], ours[key])
    elif theirs != ours or isinstance(theirs, dict):  # the order of a grid's axes matters
        yield f"{name} is {brief(theirs)} in the file but {brief(ours)} here"
