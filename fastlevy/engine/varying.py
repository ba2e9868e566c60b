"""Check the values of a parameter that differs from path to path, in a sweep or in `per_path`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import frozen_copy
from fastlevy.engine.regions import SIDES, Region
from fastlevy.processes.process import Process


def check_name(process: Process, where: str, name: Any, others: tuple[str, ...] = ()) -> None:
    """Refuse a name that is neither a parameter nor one component of one."""
    if not isinstance(name, str) or process._component_of(name)[1] is None:
        single = [f"{stem}_0" for stem in process._lengths()]
        arrays = process._array_arguments()
        check.choice(f"a parameter in {where}", name, [*process._parameters(), *arrays, *others, *single])


def check_values(process: Process, name: str, values: Floats) -> None:
    """Refuse values, by path and then by any component, that the process would not take."""
    stem, component = process._component_of(name)
    if stem in process._whole_parameters() and (values % 1).any():
        raise ValueError(f"{name} serves as an integer, so it can only take integers, in a grid or per_path")
    if stem == "x0" and process._starts_by_path():
        raise ValueError("x0 is given twice: the process has one for each path already")
    present = process._parameters()[stem]
    if component is None and values.ndim == 1 and np.ptp(present) > 0:
        raise ValueError(
            f"{name} differs between the components, so one number cannot stand for it; vary "
            f"one of them, such as '{name}_0', or give the process a single {name}"
        )
    for end in (values.min(axis=0), values.max(axis=0)):
        if component is not None:
            end = np.where(np.arange(process._lengths()[stem]) == component, end, np.ravel(present))
        process._with(stem, end)


def checked_per_path(
    process: Process, region: Region | None, per_path: Any, n_paths: int
) -> dict[str, Floats]:
    """Return the `per_path` argument as read-only arrays, in the order of their names."""
    if not isinstance(per_path, Mapping):
        raise TypeError(f"per_path must map parameter names to values, got {check.brief(per_path)}")
    sides, checked = tuple(region.parameters()) if region else (), {}
    for name, given in per_path.items():
        if (array := process._array_arguments().get(name)) is not None:
            checked[name] = _checked_arrays(f"per_path[{name!r}]", given, (n_paths, *array.shape))
            continue
        check_name(process, "per_path", name, sides)
        label, length = (
            f"per_path[{name!r}]",
            process._dim() if name in sides else process._lengths().get(name),
        )
        values = check.reals(label, given)
        check.finite(label, np.where(values == SIDES[name], 0, values) if name in sides else values)
        if values.shape not in ((n_paths,), (n_paths, length)):
            rows = f", or a row of {length} for each" if length else ""
            raise ValueError(
                f"{label} must have one value for each of the n_paths={n_paths:,} paths{rows}; "
                f"got shape {values.shape}"
            )
        if name not in sides:
            check_values(process, name, values)
        checked[name] = frozen_copy(values)
    return dict(sorted(checked.items()))


def _checked_arrays(label: str, given: Any, shape: tuple[int, ...]) -> Floats:
    if (values := check.finite(label, given)).shape != shape:
        raise ValueError(
            f"{label} must have the shape {shape}: for each path, an array like that in args; "
            f"got {values.shape}"
        )
    return frozen_copy(values)
