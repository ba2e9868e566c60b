"""The description of a run in format version 1, to and from today's. It must never change.

The names here are all that fastlevy 1.0 knows. A run with any other is of a later version.
"""

from typing import Any

import numpy as np

from fastlevy.storage.format.json_values import Node, inline_array, kind_of

_NOISE, _NOISE_FIELDS = "noise.stable", ["alpha", "beta", "scale", "loc", "parameterization"]
_MODELS = {
    "levy": ["noise", "x0"],
    "ou": ["noise", "rate", "mean", "x0"],
    "geometric": ["noise", "drift", "volatility", "x0"],
    "sde": ["noise", "drift", "diffusion", "jump", "args", "x0"],
}
_LATER_KEYS = ("dim", "per_path")


def to_version_1(description: Node, process: Any) -> Node | None:
    """Return a description as version 1 has it, or None if that cannot say as much."""
    fields, known = description["process"], _MODELS.get(description["model"], [])
    if (
        any(description[key] for key in _LATER_KEYS)
        or fields.keys() - known
        or kind_of(fields["noise"]) != _NOISE
        or list(fields["noise"]) != ["class", *_NOISE_FIELDS]
        or ("args" in fields and any(np.ndim(item) > 1 for item in process.args))
    ):
        return None
    first = {name: fields.get(name) for name in known}
    for name, value in first.items():
        if name == "args":
            first[name] = [np.asarray(item).tolist() for item in process.args]
        elif kind_of(value):
            keys = ["checksum"] if name == "x0" else [key for key in value if key != "class"]
            first[name] = {key: value[key] for key in keys}
    return {key: value for key, value in description.items() if key not in _LATER_KEYS} | {"process": first}


def from_version_1(first: Node) -> Node:
    """Return a description of version 1 in today's form."""
    per_path: Node = {"class": "array", "dtype": "float64", "shape": [first["n_paths"]], "dataset": "x0"}
    fields = {name: value for name, value in first["process"].items() if value is not None}
    for name, value in fields.items():
        if name == "args":
            fields[name] = [inline_array(np.array(v, float)) if isinstance(v, list) else v for v in value]
        elif isinstance(value, dict):
            fields[name] = {"noise": {"class": _NOISE}, "x0": per_path}.get(
                name, {"class": "function"}
            ) | value
    return first | {"process": fields, "dim": None, "per_path": {}}
