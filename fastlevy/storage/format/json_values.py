"""The fields of a model as strict JSON, and the way back. Nothing here runs stored code.

A value that JSON lacks is an object whose key "class" says what it is. No field can have that name.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy._checks import brief
from fastlevy._model import Model
from fastlevy.engine.run import Origin
from fastlevy.engine.tasks.increments import GivenIncrements
from fastlevy.engine.tasks.observing import Observable
from fastlevy.engine.timetable import Timetable
from fastlevy.functions.identity import Fingerprint, fingerprint
from fastlevy.laws.noise import Law, Noise
from fastlevy.processes.box import Box
from fastlevy.processes.process import Process
from fastlevy.processes.resetting import Resetting
from fastlevy.storage.format.blocks import checksum

Node = dict[str, Any]
Arrays = dict[str, NDArray[Any]]  # by the name of their dataset

CONSTANTS = "constants"  # the group of the arrays that are too large for the text

_MOST_INLINE = 64  # values; the text is repeated in every shard
_FAMILIES: dict[str, Any] = {"noise": Noise, "law": Law, "process": Process}
_PARTS: dict[str, Any] = {
    "box": Box,
    "resetting": Resetting,
    "timetable": Timetable,
    "origin": Origin,
    "increments": GivenIncrements,
    "observable": Observable,
}


class UnknownModelError(ValueError):
    """A file names a law or a model whose class has not been defined."""


def kind_of(value: Any) -> str | None:
    """Return the class of an encoded value, or None if it is plain JSON."""
    return value.get("class") if isinstance(value, dict) else None


def encode(value: Any, name: str, large: Arrays) -> Any:
    """Return the JSON of a value called `name`, and put its large arrays into `large`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"class": "number", "value": _spelled(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list | dict):
        value = value.items() if isinstance(value, dict) else value
        return [encode(item, f"{name}.{k}", large) for k, item in enumerate(value)]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        if value.size <= _MOST_INLINE:
            return inline_array(value)
        large[f"{CONSTANTS}/{name}"] = np.ascontiguousarray(value)
        return array_in(f"{CONSTANTS}/{name}", value)
    if isinstance(value, Law) and vars(value).get("custom") is not None:
        raise TypeError(
            f"a file cannot describe {name}, which is {value!r}: it holds a SciPy law as its name in "
            "scipy.stats and its numbers, such as norm(0, 1). Radial(1, dim=1) is a random sign"
        )
    if isinstance(value, (Model, *_PARTS.values())):
        fields = {key: encode(item, f"{name}.{key}", large) for key, item in arguments(value).items()}
        return {"class": _class_name(value), **fields}
    if callable(value) or isinstance(value, Fingerprint):
        mark = fingerprint(value)
        return {"class": "function", "name": mark.name, "source": mark.source, "digest": mark.digest}
    raise TypeError(
        f"a file cannot describe {name}, which is {brief(value)}; it takes numbers, text, arrays, "
        "functions, laws and tuples of those"
    )


def arguments(model: Any) -> dict[str, Any]:
    """Return what makes a model again. An option that is unused is left out, so that one can be added."""
    own = {field.name: field for field in dataclasses.fields(model) if field.init}
    if isinstance(model, Model):
        named: Any = next((base for base in type(model).__mro__ if "_name" in vars(base)), None)
        if named is None or own.keys() - getattr(named, "__dataclass_fields__", {}).keys():
            raise TypeError(f"a file cannot describe a {type(model).__name__}, which has no _name of its own")
    values = {name: getattr(model, name) for name in own}
    return {name: value for name, value in values.items() if not (value is own[name].default is None)}


def _class_name(model: Any) -> str:
    key = next(key for key, base in (_FAMILIES | _PARTS).items() if isinstance(model, base))
    return key if key in _PARTS else f"{key}.{model._name}"


def _spelled(number: float) -> float | str:
    return number if math.isfinite(number) else repr(float(number))


def _array(array: NDArray[Any], **where: Any) -> Node:
    return {"class": "array", "dtype": array.dtype.name, "shape": list(array.shape), **where}


def inline_array(array: NDArray[Any]) -> Node:
    """Describe an array by its values."""
    return _array(array, values=list(map(_spelled, array.ravel().tolist())))


def array_in(dataset: str, array: NDArray[Any]) -> Node:
    """Describe an array by the dataset that holds it."""
    return _array(array, dataset=dataset, checksum=checksum(np.ascontiguousarray(array)))


def inline_values(node: Node) -> NDArray[Any]:
    """Undo `inline_array`."""
    values = [float(value) if isinstance(value, str) else value for value in node["values"]]
    return np.array(values, node["dtype"]).reshape(node["shape"])


def decode(value: Any, read: Callable[[Node], NDArray[Any]]) -> Any:
    """Undo `encode`; `read` fetches a dataset. A function becomes a `Fingerprint`, which cannot be run."""
    if isinstance(value, list):
        return tuple(decode(item, read) for item in value)
    match kind := kind_of(value):
        case None:
            return value
        case "number":
            return float(value["value"])
        case "array":
            return read(value) if "dataset" in value else inline_values(value)
        case "function":
            return Fingerprint(value["digest"], value["name"], value["source"])
    return _class_of(kind)(**{key: decode(item, read) for key, item in value.items() if key != "class"})


def _class_of(kind: str) -> Any:
    family, _, name = kind.partition(".")
    try:
        return _PARTS.get(kind) or _FAMILIES[family]._named(name)
    except (KeyError, ValueError):
        raise UnknownModelError(f"the {family} {name!r}") from None


def datasets_in(value: Any) -> list[str]:
    """Return the datasets to which an encoded value points."""
    if kind_of(value) == "array":
        return [value["dataset"]] if "dataset" in value else []
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [name for item in items for name in datasets_in(item)]
