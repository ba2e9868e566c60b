"""The law of a step, a jump or a wait, as users give it: one of ours, one of SciPy's, or a number."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._model import Model, Parameters, grid
from fastlevy.laws import draws
from fastlevy.laws.noise import Law, Source


@dataclass(frozen=True, eq=False)
class Constant(Law):
    """What a number stands for. Its owner keeps the number itself, as a parameter named by its role."""

    value: float

    _name = "constant"

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return self.value, self.value

    def _components(self) -> None:
        return None

    def _source(self, parameters: Parameters) -> Source:
        return draws.independent(np.stack(grid(None, 0.0, parameters["value"], 0.0), axis=-1))


def checked(role: str, law: Any) -> Law | float:
    """Return an argument as its owner keeps it."""
    if isinstance(law, numbers.Real):
        return check.real(role, law)
    if not isinstance(law, Law):
        from fastlevy.laws.variates.scipy_law import adopted

        return adopted(role, law)
    if law._memory:
        raise ValueError(
            f"{role} must be independent of each other, but {type(law).__name__} has memory; "
            "it can drive LevyMotion"
        )
    return law


def law_of(owner: Model, role: str) -> Any:
    """Return the law that has a role."""
    law = getattr(owner, role)
    return law if isinstance(law, Law) else Constant(law)


def source_of(owner: Model, role: str, parameters: Parameters) -> Source:
    """Return the source of the law that has a role, from its owner's parameters."""
    return law_of(owner, role)._source(_share(owner, role, parameters))


def tail_index_of(owner: Model, role: str, parameters: Parameters) -> float:
    """Return the tail index of the law that has a role."""
    return law_of(owner, role)._tail_index(_share(owner, role, parameters))


def work_of(owner: Model, role: str, parameters: Parameters) -> float:
    """Return the work of a draw from the law that has a role."""
    return law_of(owner, role)._work(_share(owner, role, parameters))


def _share(owner: Model, role: str, parameters: Parameters) -> Parameters:
    is_law = isinstance(getattr(owner, role), Law)
    return owner._of_part(role, parameters) if is_law else {"value": parameters[role]}
