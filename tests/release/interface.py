"""Describe the Python interface, and say which changes to it would break a caller."""

import dataclasses
import inspect

import fastlevy as fl

PROTOCOLS = (
    "__call__",
    "__enter__",
    "__exit__",
    "__bool__",
    "__len__",
    "__getitem__",
    "__iter__",
    "__array__",
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def parameters(function):
    """Return each public parameter's kind and, if it has one, the text of its default."""
    return {
        name: [p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
        for name, p in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    }


def attributes(kind):
    """Return the public names on a class's instances."""
    declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    return sorted(name for name in declared.union(dir(kind)) if name[0] != "_" or name in PROTOCOLS)


def describe(value):
    if inspect.isroutine(value):
        return {"parameters": parameters(value)}
    if not inspect.isclass(value):  # such as `levy_stable`, whose inherited members are SciPy's affair
        own = [name for name in vars(type(value)) if name[0] != "_"]
        return {"parameters": parameters(value), "members": _members(value, own)} if callable(value) else {}
    traits = [f"a {base.__name__}" for base in value.__mro__[1:] if base.__name__ in fl.__all__]
    return {
        "parameters": parameters(value),
        "traits": ["a class", *traits] + ["a dataclass"] * dataclasses.is_dataclass(value),
        "members": _members(value, attributes(value)),
    }


def _members(value, names):
    members = {name: getattr(value, name, None) for name in names}
    return {name: describe(m) if inspect.isroutine(m) and callable(m) else {} for name, m in members.items()}


def breaks(old, new, where):
    """Yield what a program written against the description `old` would trip over in `new`."""
    if ("parameters" in old) != ("parameters" in new):
        yield f"{where} is {'no longer' if 'parameters' in old else 'now'} something to call"
    elif "parameters" in old:
        yield from (f"{where}: {fault}" for fault in call_breaks(old["parameters"], new["parameters"]))
    yield from (f"{where} is no longer {t}" for t in old.get("traits", ()) if t not in new.get("traits", ()))
    for name, member in old.get("members", {}).items():
        if name in new.get("members", {}):
            yield from breaks(member, new["members"][name], f"{where}.{name}")
        else:
            yield f"{where}.{name} is gone"


def call_breaks(old, new):
    before, after = ([name for name, (kind, *_) in p.items() if kind in POSITIONAL] for p in (old, new))
    if after[: len(before)] != before:
        yield f"the positions {before} are now {after}"
    for name, (kind, *default) in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif kind in BY_NAME and new[name][0] not in BY_NAME:
            yield f"{name} is no longer a keyword"
        elif default and new[name][1:] != default:
            yield f"{name} no longer defaults to {default[0]}"
    for name, (kind, *default) in new.items():
        if name not in old and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and has no default"
