"""The parameters of a sweep, path by path."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.maths.elementary import exp, log
from fastlevy._kernel.maths.philox import PARAMETERS, uniform_pair
from fastlevy.engine.varying import check_name, check_values
from fastlevy.processes.process import Process

Axes = dict[str, list[float]]


@dataclass(frozen=True)
class Design:
    """A sweep: `per_point` paths at each point of `grid`, whose last axis varies fastest.

    Each path also draws the parameters in `ranges` uniformly, and those in `log_ranges`
    uniformly in the logarithm, from its own Philox stream.
    """

    grid: Axes
    ranges: Axes
    log_ranges: Axes
    per_point: int
    common_noise: bool

    @property
    def n_paths(self) -> int:
        """The number of paths in all."""
        return self.per_point * math.prod(map(len, self.grid.values()))

    @property
    def axes(self) -> Axes:
        """The listed values, or the two ends, of each parameter that varies."""
        return self.grid | self.ranges | self.log_ranges

    def shared_streams(self, first_path: int) -> tuple[int, int] | None:
        """Return the first stream and their count, if the noise is common."""
        if not self.common_noise:
            return None
        return (first_path, self.per_point) if self.grid else (0, 1)

    def values(
        self, process: Process, key: np.uint64, first_path: int, rows: NDArray[np.int64]
    ) -> dict[str, Floats]:
        """Return each varying parameter for the given rows."""
        values = {}
        if self.grid:
            places = np.unravel_index(rows // self.per_point, [len(axis) for axis in self.grid.values()])
            values = {
                name: np.array(axis)[at] for (name, axis), at in zip(self.grid.items(), places, strict=True)
            }
        drawers = first_path + (rows % self.per_point if self.common_noise else rows)
        for name, (low, high) in (self.ranges | self.log_ranges).items():
            values[name] = np.empty(rows.size)
            (stem, component), names = process._component_of(name), list(process._parameters())
            slot = names.index(stem) + (0 if component is None else (1 + component) * len(names))
            _draw_between(low, high, name in self.log_ranges, key, drawers, slot, values[name])
        return values


@kernel
def _draw_between(low: float, high: float, in_log: bool, key: Any, paths: Any, slot: int, out: Any) -> None:
    start, end = (log(low), log(high)) if in_log else (low, high)
    for i in range(out.size):
        u, _ = uniform_pair(key, paths[i], slot, PARAMETERS)
        value = start * (1.0 - u) + end * u
        out[i] = min(max(exp(value) if in_log else value, low), high)


def make_design(
    process: Process, grid: Any, ranges: Any, log_ranges: Any, per_point: int, common_noise: bool
) -> Design:
    """Check the arguments of `sweep` against the process."""
    given = {"grid": grid, "ranges": ranges, "log_ranges": log_ranges}
    checked = [_checked_axes(process, kind, {} if axes is None else axes) for kind, axes in given.items()]
    names = [name for axes in checked for name in axes]
    if not names:
        raise ValueError("a sweep needs a parameter to vary: give a grid or ranges")
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{name} is given twice; a parameter has either a grid or a range")
    return Design(
        checked[0], checked[1], checked[2], check.whole("n_paths", per_point, 1), bool(common_noise)
    )


def _checked_axes(process: Process, kind: str, axes: Any) -> Axes:
    if not isinstance(axes, Mapping):
        raise TypeError(f"{kind} must map parameter names to values, got {check.brief(axes)}")
    checked = {}
    for name, given in axes.items():
        if name in process._array_arguments():
            raise ValueError(f"{name} is an array, so it cannot be swept; give one for each path in per_path")
        check_name(process, kind, name)
        values = check.finite(f"{kind}[{name!r}]", given)
        if values.ndim != 1 or values.size == 0:
            raise ValueError(f"{kind}[{name!r}] must be a list of numbers, got {check.brief(given)}")
        if kind != "grid" and (values.size != 2 or values[0] > values[1]):
            raise ValueError(
                f"{kind}[{name!r}] must be (low, high) with low ≤ high, got {check.brief(given)}"
            )
        if kind == "log_ranges" and values[0] < np.finfo(float).tiny:
            raise ValueError(f"log_ranges[{name!r}] must be above 0, got {check.brief(given)}")
        if name in process._whole_parameters() and kind != "grid":
            raise ValueError(f"{name} serves as an integer, so it can only be swept over a grid of integers")
        check_values(process, name, values)
        checked[name] = values.tolist()
    return checked
