"""A user's own increments, in place of the noise's."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xxhash

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.jit import callee
from fastlevy._value import Value
from fastlevy.laws.noise import DRAW_SIGNATURE, Source


@dataclass(frozen=True, eq=False)
class GivenIncrements(Value):
    """Increments by (path, step, component), and their checksum."""

    checksum: str
    values: Any = field(default=None, compare=False)

    @classmethod
    def of(cls, increments: Any, n_components: int | None) -> "GivenIncrements":
        """Check the argument `increments`."""
        values, last = check.reals("increments", increments), () if n_components is None else (n_components,)
        if values.ndim < 2 or values.shape[2:] != last or not values.size:
            wanted = ", ".join(map(str, ("n_paths", "n_steps", *last)))
            hint = "; for one path write increments[None]" * (values.ndim == 1 + len(last))
            raise ValueError(f"increments must have the shape ({wanted}), got {values.shape}{hint}")
        values = np.require(check.finite("increments", values), requirements=["C", "W", "A"])
        return cls(xxhash.xxh3_64_hexdigest(values.data), values.reshape(*values.shape[:2], -1))

    def marked(self) -> "GivenIncrements":
        """Return it without its values, as a result or a file holds it."""
        return GivenIncrements(self.checksum)

    def source(self, first_row: int, first_step: int) -> Source:
        """Return the source for a batch. A sweep goes through the rows again at each point of its grid."""
        offsets: Floats = np.array([first_row % len(self.values), first_step], float)
        return Source(_address(), self.values.shape[2], self.values, offsets)


@functools.cache
def _address() -> int:
    return address_of(_copy, DRAW_SIGNATURE)


@callee
def _copy(
    source: Source,
    key: Any,
    purpose: int,
    streams: Any,
    paths: Any,
    step: int,
    n_rows: int,
    out: Any,
    stride: int,
    spare: Any,
    memory: Any,
) -> None:
    values, first, width = source.recipes, step - int(source.shared[1]), streams.size
    for lane in range(width):
        own = values[(int(source.shared[0]) + paths[lane]) % len(values)]
        for component in range(source.size):
            for row in range(min(n_rows, len(own) - first)):  # a relay asks beyond the end
                out[np.uint64(component * stride + row * width + lane)] = own[
                    np.uint64(first + row), component
                ]
