"""What laws and processes share: named parameters, and a name by which files and commands know them."""

import contextlib
import dataclasses
import functools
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
    """A frozen dataclass. One that sets `_name` enters its family's table by being defined.

    A field that holds another model is a part, and the field's name is the part's role. A part's
    parameters count as its owner's. One whose name is taken gets the role in front: "noise_rate".
    """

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
            if module.name.rpartition(".")[0] == cls._room or module.name.endswith(".law"):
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
        return {name: column(v) for name in self._field_names() if is_parameter(v := getattr(self, name))}

    def _parts(self) -> dict[str, "Model"]:
        """Return the parts by role."""
        return {role: v for role in self._field_names() if isinstance(v := getattr(self, role), Model)}

    @functools.cached_property
    def _nested(self) -> dict[str, tuple[str, str]]:
        """For each parameter of a part: the part's role, and the name that it has there."""
        matrices = (name for name in self._field_names() if getattr(getattr(self, name), "ndim", 0) == 2)
        own, nested = {*self._own_parameters(), *matrices}, {}
        for role, part in self._parts().items():
            for inner in part._parameters():
                name = inner
                while name in own or name in nested:
                    name = f"{role}_{name}"
                nested[name] = role, inner
        return nested

    def _parameters(self) -> Parameters:
        """Return every parameter that can differ from path to path."""
        by_role = {role: part._parameters() for role, part in self._parts().items()}
        nested = (
            {name: by_role[role][inner] for name, (role, inner) in self._nested.items()} if by_role else {}
        )
        return nested | self._own_parameters()

    def _of_part(self, role: str, parameters: Parameters) -> Parameters:
        """Return a part's share of the parameters, under its own names."""
        return {inner: parameters[name] for name, (owner, inner) in self._nested.items() if owner == role}

    def _components(self) -> int | None:
        """Return the number of components, or None for a scalar."""
        raise NotImplementedError

    def _lengths(self) -> dict[str, int]:
        """Return the parameters that can have a value for each component, with the count of those."""
        by_role, size = {role: part._lengths() for role, part in self._parts().items()}, self._components()
        lengths = {name: by_role[role].get(inner) for name, (role, inner) in self._nested.items()}
        lengths |= {name: size for name in self._by_component if name in self._own_parameters()}
        return {name: length for name, length in lengths.items() if length is not None}

    def _with(self, name: str, value: Any) -> Self:
        """Return a copy with one parameter changed, and checked."""
        if name in self._nested:
            name, inner = self._nested[name]
            value = getattr(self, name)._with(inner, value)
        return dataclasses.replace(self, **{name: value})  # type: ignore[type-var]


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
