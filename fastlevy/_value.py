"""Equality for frozen dataclasses that hold arrays."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np


class Value:
    """Base of dataclasses declared with `eq=False`: equal when their fields are, NaN included."""

    def _fields(self) -> tuple[Any, ...]:
        return tuple(getattr(self, f.name) for f in dataclasses.fields(self) if f.compare)  # type: ignore[arg-type]

    def _settle(self, **values: Any) -> None:
        """Store checked values on a frozen instance."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return same(self._fields(), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), *(f for f in self._fields() if isinstance(f, str | int | float) and f == f)))


def same(a: Any, b: Any) -> bool:
    """Return whether two values are equal, arrays and NaN included."""
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    numeric = float | np.ndarray
    if isinstance(a, numeric) and isinstance(b, numeric):
        return np.array_equal(a, b, equal_nan=True)
    return not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray) and bool(a == b)


def frozen_copy(array: Any) -> Any:
    """Return a read-only copy, so that a caller's later edits cannot change a frozen object."""
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy
