"""The description of a run that a file holds as JSON: make one, read one, and rebuild its run."""

import dataclasses
import json
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from fastlevy.engine.ensemble import AXES, NOISE_AXIS, STATE_AXIS, parameter_axes
from fastlevy.engine.run import EXTRAS, Run
from fastlevy.engine.sweeps import Design
from fastlevy.processes.process import Process
from fastlevy.storage.format.blocks import checksum
from fastlevy.storage.format.json_values import (
    CONSTANTS,
    Arrays,
    Node,
    arguments,
    array_in,
    datasets_in,
    decode,
    encode,
)
from fastlevy.storage.format.version_1 import from_version_1, to_version_1

FORMAT_VERSION = 3

_SETTINGS = ("t_end", "n_steps", "n_paths", "seed", "scheme", "save_every", "first_path", "dtype", "cutoff")
_OWN_NAMES = {"paths", "blocks", CONSTANTS, NOISE_AXIS, STATE_AXIS, *AXES}
_MOST_VARYING = 4000  # /path lists them, at 16 bytes each, in an attribute that must stay under 64 kB


def describe(run: Run) -> tuple[int, str, Arrays]:
    """Return the oldest format version that can describe a run, its text, and the large constants."""
    process, constants = run.process, Arrays()
    description = {
        "model": process._name,
        "process": _fields(process, constants),
        **{name: getattr(run, name) for name in _SETTINGS},
        "sweep": run.design and dataclasses.asdict(run.design),
        "dim": process._dim(),
        "per_path": {name: array_in(name, values) for name, values in run.per_path.items()},
    }
    third = _of_version_3(run, constants)
    if not third and (first := to_version_1(description, process)):
        return 1, json.dumps(first, allow_nan=False), {}
    _check_varying([*run.per_path, *(run.design.axes if run.design else ())])
    return 3 if third else 2, json.dumps(description | third, allow_nan=False), constants


def _fields(process: Process, constants: Arrays) -> Node:
    """Encode a process. An x0 for each path is a dataset of its own, even that of a process within."""
    fields = {}
    for name, value in arguments(process).items():
        if isinstance(value, Process):
            fields[name] = {"class": f"process.{value._name}", **_fields(value, constants)}
        elif name == "x0" and process._starts_by_path():
            fields[name] = array_in(name, value)
        else:
            fields[name] = encode(value, name, constants)
    return fields


def _of_version_3(run: Run, constants: Arrays) -> Node:
    """Return the keys that only version 3 has, or none if a reader of version 2 would not go wrong."""
    extras = {
        key: encode(value, key, constants) for key, name in EXTRAS.items() if (value := run.marked(name))
    }
    extras |= {"n_hidden": run.n_hidden} if run.n_hidden else {}
    has_arrays = run.per_path.keys() & run.process._array_arguments()
    return (
        {"t_start": run.t_start} | extras
        if extras or run.t_start or has_arrays or run.process._is_reset()
        else {}
    )


def _check_varying(names: list[str]) -> None:
    for name in _OWN_NAMES.intersection(names):
        raise ValueError(f"a file cannot store {name} by path, since the format itself uses that name")
    if len(names) > _MOST_VARYING:
        raise ValueError(
            f"a file holds at most {_MOST_VARYING:,} varying parameters, got {len(names):,}; give the "
            "components of one parameter together, as an array of shape (n_paths, d) in per_path"
        )


class Description:
    """What a header says of its run, whatever its version. Only `run` needs a dataset or a class."""

    def __init__(self, header: dict[str, Any]) -> None:
        stored = json.loads(header["run"])
        self.facts: Node = from_version_1(stored) if header["format_version"] == 1 else stored
        facts = self.facts
        facts["stream_version"] = int(header["stream_version"])
        facts["process"] = {"class": f"process.{facts['model']}", **facts["process"]}
        facts.setdefault("t_start", 0.0)
        state_shape, observable = () if facts["dim"] is None else (facts["dim"],), facts.get("observe")
        self.hidden_shape = state_shape if observable else None  # as for `Blocks`
        if "n_hidden" in facts:
            self.hidden_shape = ((facts["dim"] or 1) + facts["n_hidden"],)
        n_saved = facts["n_steps"] // facts["save_every"] + 1
        n_saved = facts["times"]["times"]["shape"][0] if "times" in facts else n_saved
        self.shape = (facts["n_paths"], n_saved, *(observable["shape"] if observable else state_shape))
        self.design = facts["sweep"] and Design(**facts["sweep"])
        arrays = datasets_in([facts["process"], facts["per_path"], *map(facts.get, EXTRAS)])
        self.constants = [name for name in arrays if name.startswith(f"{CONSTANTS}/")]
        self.varying = [name for name in arrays if name not in self.constants]
        self.varying += self.design.axes if self.design else ()

    @property
    def scales(self) -> dict[str, int]:
        """The length of each axis of the paths and their parameters."""
        lengths = dict(zip(AXES, self.shape, strict=False))
        for name, array in self._arrays_by_path.items():
            lengths.update(zip(self.axes(name, array["shape"]), array["shape"], strict=True))
        return lengths

    @property
    def _arrays_by_path(self) -> Node:
        x0 = self.facts["process"].get("process", self.facts["process"]).get("x0")
        return ({"x0": x0} if datasets_in(x0) == ["x0"] else {}) | self.facts["per_path"]

    def axes(self, name: str, shape: Any) -> tuple[str, ...]:
        """Name the axes of a parameter's values by path."""
        return parameter_axes(name, shape, self.facts["dim"], "observe" in self.facts)

    def run(self, file: h5py.File) -> Run:
        """Rebuild the run from its main file."""

        def read(node: Node) -> NDArray[Any]:
            values = file[name := node["dataset"]][...]
            if name not in self.constants:
                # A flipped bit can make a NaN, for `verify` to report and not for the model to refuse.
                return np.nan_to_num(values, copy=False) if name == "x0" else values
            if checksum(values) != node["checksum"]:
                raise ValueError(f"/{name} fails its checksum; resuming the run mends it")
            return values

        return Run(
            decode(self.facts["process"], read),
            **{name: self.facts[name] for name in (*_SETTINGS, "stream_version", "t_start")},
            **{name: decode(self.facts.get(key), read) for key, name in EXTRAS.items()},
            design=self.design,
            per_path={name: read(node) for name, node in self.facts["per_path"].items()},
        )
