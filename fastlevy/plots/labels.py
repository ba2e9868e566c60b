"""The words on a picture of an ensemble."""

from typing import Any

import numpy as np

from fastlevy.engine.ensemble import Ensemble
from fastlevy.functions.identity import Fingerprint, plain
from fastlevy.processes.box import Box
from fastlevy.processes.subordinated import Subordinated

_MOST_LISTED = 4


def title(ensemble: Ensemble) -> str:
    """Name the model and its parameters."""
    process = ensemble.process
    parts = []
    for name, value in process._parameters().items():
        if name in ensemble.parameters:
            parts.append(f"{name} varies")
        elif name.rpartition("_")[2] not in ("loc", "mean", "x0") or np.any(value):
            parts.append(f"{name} = {_numbers(value)}")
    parts += [f"{name} varies" for name in ensemble.parameters if name not in process._parameters()]
    parts += ["given increments"] * bool(ensemble._as_run().increments)
    model = process.process if isinstance(process, Subordinated) else process
    for owner in (model.noise, model):
        for name, value in vars(owner).items():
            if isinstance(value, Box):
                parts.append(f"{'/'.join(dict.fromkeys(np.ravel(value.kind)))} walls")
            elif isinstance(value, Fingerprint) or callable(value):
                label = value.name if isinstance(value, Fingerprint) else plain(value).__name__
                parts.append(f"{name} {label}")
            elif isinstance(value, np.ndarray) and value.ndim == 2 and name != "x0":
                parts.append(f"a matrix as {name}")
    laws = [f"{_law_name(law)} {role}" for role, law in model._parts().items()]
    names = [type(model).__name__, *(law for law in laws if law != "stable noise")]
    return f"{'Subordinated ' * (model is not process)}{', '.join(names)}: {', '.join(parts)}"


def _law_name(law: Any) -> str:
    return " of ".join([getattr(law, "name", law._name), *map(_law_name, law._parts().values())])


def _numbers(value: Any) -> str:
    values = np.ravel(value)
    if (values == values[0]).all():
        return f"{values[0]:g}"
    if values.size > _MOST_LISTED:
        return f"{values.min():g} to {values.max():g}"
    return f"({', '.join(f'{each:g}' for each in values)})"


def counted(n_paths: int) -> str:
    """Write a number of paths."""
    return f"{n_paths:,} path{'s' * (n_paths != 1)}"


def elapsed_name(t_start: float) -> str:
    """Name the time since the start."""
    return f"t {'−' if t_start > 0 else '+'} {abs(t_start):g}" if t_start else "t"


def axis_name(ensemble: Ensemble, component: int | None) -> str:
    """Name a component as a user's function indexes it."""
    observable = ensemble._as_run().observable
    name = f"{observable.function.name.replace('<lambda>', 'g')}(X)" if observable else "X"
    return name if component is None else f"{name}[{component}]"
