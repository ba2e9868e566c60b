"""Helpers for frozen dataclasses that hold arrays: equality, copies and memos."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Value:
    """Base of dataclasses declared with `eq=False`: equal when their fields are, NaN included."""

    @classmethod
    @functools.cache
    def _field_names(cls: Any, only_compared: bool = False) -> tuple[str, ...]:
        return tuple(field.name for field in dataclasses.fields(cls) if field.compare or not only_compared)

    def _fields(self) -> tuple[Any, ...]:
        return tuple([getattr(self, name) for name in self._field_names(True)])

    def _settle(self, **values: Any) -> None:
        """Store checked values on a frozen instance."""
        vars(self).update(values)

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return same(self._fields(), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), *(f for f in self._fields() if isinstance(f, str | int | float) and f == f)))


def same(a: Any, b: Any) -> bool:
    """Return whether two values are equal, arrays and NaN included."""
    if a is b or (type(a) is type(b) is float and a == b):
        return True
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    numeric = float | np.ndarray
    if isinstance(a, numeric) and isinstance(b, numeric):
        return np.array_equal(a, b, equal_nan=True)
    return not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray) and bool(a == b)


def altered(instance: T, **changes: Any) -> T:
    """Do `dataclasses.replace` in a fifth of the time, with no checks."""
    copy = object.__new__(type(instance))
    vars(copy).update(vars(instance), **changes)
    return copy


def remember(memo: dict[Any, T], key: Any, value: T, most: int = 256) -> None:
    """Enter a value in a memo, which starts afresh when it is full. A key of None is not entered."""
    if key is not None:
        if len(memo) >= most:
            memo.clear()
        memo[key] = value


def frozen_copy(array: Any) -> Any:
    """Return a read-only copy, so that a caller's later edits cannot change a frozen object."""
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy
