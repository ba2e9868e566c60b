"""What `fastlevy info` says of a file. It comes from the description alone, so it needs no user's class."""

from contextlib import closing
from pathlib import Path
from typing import Any

from fastlevy.storage.format.json_values import inline_values, kind_of
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.reading.lazy_array import StoredPaths

_SDE_FIELDS = ("drift", "diffusion", "jump")  # scripts find these keys, even where they are unused
_EXTRA_TEXTS: dict[str, Any] = {
    "times": lambda node: f"{node['times']['shape'][0] - 1:,} chosen ones",
    "after": lambda node: f"an earlier run of {node['first_step']:,} steps",
    "increments": lambda node: f"the user's, with the checksum {node['checksum']}",
    "observe": lambda node: _plain(node["function"]),
}


def facts_of(path: Path) -> dict[str, Any]:
    """Return the model's parameters, the run's settings and the state of the file."""
    with OpenedFile(path.resolve()) as opened, closing(StoredPaths(opened)) as paths:
        run = dict(opened.description.facts)
        model, process, sweep, dim = (run.pop(key) for key in ("model", "process", "sweep", "dim"))
        del run["per_path"], run["stream_version"]
        for key in run.keys() & _EXTRA_TEXTS:
            run[key] = _EXTRA_TEXTS[key](run[key])
        parameters = _parameters(process)
        with opened.reading():
            for name in opened.description.varying:
                values = opened.file[name][:]
                parameters[name] = f"{values.min():.6g} to {values.max():.6g}, by path"
        return {
            "model": model,
            "noise": parameters.pop("noise"),
            "dim": dim,
            **{name: value for name, value in parameters.items() if name != "dim"},
            **run,
            "n_saved": paths.shape[1],
            "complete_paths": int(paths.complete.sum()),
            "common_noise": sweep and sweep["common_noise"],
            "shards": opened.shards and f"{len(opened.parts())} in {opened.shards.folder}",
            "format_version": int(opened.header["format_version"]),
            "stream_version": int(opened.header["stream_version"]),
            "written_by": f"fastlevy {opened.header.get('fastlevy_version')}",
            "sweep": sweep,
        }


def _parameters(process: Any) -> dict[str, Any]:
    """Return a model's fields and its noise's. One that the model has too gets "noise_" in front."""
    own = dict.fromkeys(_SDE_FIELDS if _name(process) == "sde" else ()) | _fields(process)
    if "process" in process:
        return _parameters(process["process"]) | own | {"process": _name(process["process"])}
    if "noise" not in process:
        return own | {"noise": None}
    of_noise = {f"noise_{name}" if name in own else name: v for name, v in _fields(process["noise"]).items()}
    return of_noise | own | {"noise": _name(process["noise"])}


def _name(node: Any) -> str:
    return node["class"].partition(".")[2]


def _fields(node: Any) -> dict[str, Any]:
    return {name: _plain(value) for name, value in node.items() if name != "class"}


def _plain(value: Any) -> Any:
    """Return an encoded value as numbers, lists and short texts."""
    if isinstance(value, list):
        return list(map(_plain, value))
    match kind_of(value):
        case None:
            return value
        case "number":
            return float(value["value"])
        case "array" if "dataset" in value:
            return f"the {' × '.join(map(str, value['shape']))} array /{value['dataset']}"
        case "array":
            return inline_values(value).tolist()
        case "function":
            return f"the function {value['name']}"
        case "box" | "resetting":
            return _fields(value)
    fields, name = _fields(value), _name(value)
    if name == "scipy":
        fields, name = dict(fields["values"]), fields["name"]
    return f"{name}({', '.join(f'{key}={item}' for key, item in fields.items())})"
