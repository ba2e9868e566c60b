"""Say how the runs of two headers differ."""

from collections.abc import Iterator
from typing import Any

from fastlevy._checks import brief
from fastlevy.engine.run import EXTRAS
from fastlevy.storage.format.blocks import checksum
from fastlevy.storage.format.description import Description
from fastlevy.storage.format.header import Header
from fastlevy.storage.format.json_values import Node, inline_values, kind_of

_NAMED = (*EXTRAS, "resetting")  # whose fields would say little without it


def differences(stored: Header, wanted: Header) -> list[str]:
    """Name each way in which a file's run is not the one asked for."""
    theirs, ours = (Description(header).facts for header in (stored, wanted))
    if theirs["model"] != ours["model"]:
        theirs["process"] = ours["process"]
    for facts in (theirs, ours):
        facts["class"] = "run"
        facts |= {f"per_path[{name!r}]": array for name, array in facts.pop("per_path").items()}
    return list(_compare("", theirs, ours))


def _compare(name: str, theirs: Any, ours: Any) -> Iterator[str]:
    kind = kind_of(ours) if kind_of(theirs) == kind_of(ours) else None
    is_alike = type(theirs) is type(ours)
    if kind == "function":
        if theirs["digest"] != ours["digest"]:
            yield f"{name} is not the same function"
    elif kind == "array":
        if _identity(theirs) != _identity(ours):
            is_visible = _shown(theirs) != _shown(ours)
            yield _unlike(name, theirs, ours) if is_visible else f"{name} is not the same array"
    elif kind == "number":
        if theirs != ours:
            yield _unlike(name, theirs, ours)
    elif kind or (is_alike and isinstance(ours, dict) and not kind_of(ours) and list(theirs) == list(ours)):
        for key in theirs | ours:
            yield from _compare(f"{name}.{key}" if name in _NAMED else key, theirs.get(key), ours.get(key))
    elif (
        is_alike and isinstance(ours, list) and len(theirs) == len(ours) and any(map(kind_of, theirs + ours))
    ):
        for k, pair in enumerate(zip(theirs, ours, strict=True)):
            yield from _compare(f"{name}[{k}]", *pair)
    elif theirs != ours or isinstance(theirs, dict):  # the order of a grid's axes matters
        yield _unlike(name, theirs, ours)


def _identity(array: Node) -> tuple[Any, ...]:
    return array["dtype"], array["shape"], array.get("checksum") or checksum(inline_values(array))


def _unlike(name: str, theirs: Any, ours: Any) -> str:
    return f"{name} is {_shown(theirs)} in the file but {_shown(ours)} here"


def _shown(value: Any) -> str:
    match kind := kind_of(value):
        case None:
            return brief(value)
        case "number":
            return str(value["value"])
        case "function":
            return f"the function {value['name']!r}"
        case "array" if "values" in value:
            return brief(inline_values(value).tolist())
        case "array":
            return f"an array of shape {tuple(value['shape'])}"
    return repr(kind.rpartition(".")[2])
