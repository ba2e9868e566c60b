"""What laws and processes share: named parameters, and a name by which files and commands know them."""

import contextlib
import dataclasses
import importlib
import pkgutil
from typing import Any, ClassVar, Self

import numpy as np

from fastlevy import _checks as check
from fastlevy._value import Value

# By name: a number; or an array by (component, path), whose first axis may be left out and whose
# axes have length 1 where all agree.
Parameters = dict[str, Any]


class Model(Value):
    """A frozen dataclass. One that sets `_name` enters its family's table by being defined."""

    _name: ClassVar[str]
    _kinds: ClassVar[dict[str, Any]]
    _room: ClassVar[str]  # the package that holds the family
    _by_component: ClassVar[tuple[str, ...]] = ()  # the parameters that each component can have its own of

    def __init_subclass__(cls) -> None:
        if "_name" in vars(cls):
            cls._kinds[cls._name] = cls

    @classmethod
    def _family(cls) -> dict[str, Any]:
        """Return every class of the family by its name."""
        for module in pkgutil.walk_packages(importlib.import_module(cls._room).__path__, f"{cls._room}."):
            if module.name.count(".") == 2 or module.name.endswith(".law"):
                importlib.import_module(module.name)
        return cls._kinds

    @classmethod
    def _named(cls, name: str) -> Any:
        """Return one class of the family."""
        with contextlib.suppress(KeyError):
            return cls._kinds[name]
        return cls._family()[check.choice(f"the {cls.__name__.lower()}", name, cls._family())]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}  # no caches

    def _own_parameters(self) -> Parameters:
        """Return the fields that hold a float, or one for each component."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        return {name: column(value) for name, value in values.items() if is_parameter(value)}

    def _with(self, name: str, value: Any) -> Self:
        """Return a copy with one parameter changed, and checked."""
        return dataclasses.replace(self, **{name: value})  # type: ignore[type-var]


def merged(own: Parameters, role: str, nested: Parameters) -> Parameters:
    """Return the parameters of a part and then its owner's. The part's role goes before a name that both have."""
    return {f"{role}_{name}" if name in own else name: value for name, value in nested.items()} | own


def of_part(parameters: Parameters, role: str, part: Model) -> Parameters:
    """Undo `merged`: return a part's parameters under its own names."""
    return {name: parameters.get(f"{role}_{name}", parameters[name]) for name in part._own_parameters()}


def is_parameter(value: Any) -> bool:
    """Return whether a value is a float, or one for each component."""
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.ndim == 1)


def column(value: Any) -> Any:
    """Return a number as it is, and one for each component as `Parameters` hold it."""
    return value[:, None] if isinstance(value, np.ndarray) else value


def grid(size: int | None, *values: Any) -> Any:
    """Return parameters as one float array by (parameter, component, path)."""
    shapes = [value.shape for value in values if isinstance(value, np.ndarray)]
    shape = np.broadcast_shapes((size or 1, 1), *shapes) if shapes else (size or 1, 1)
    table = np.empty((len(values), *shape))
    for row, value in zip(table, values, strict=True):
        row[...] = value
    return table
