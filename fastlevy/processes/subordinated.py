"""Any model on a random clock."""

import dataclasses
import functools
import operator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastlevy import _checks as check
from fastlevy._model import Parameters
from fastlevy.processes.process import Memory, Process

N_HIDDEN = 5  # values of the clock, which a path carries after those of the model


def _inner(name: str) -> Any:
    return property(operator.attrgetter(f"process.{name}"), doc=f"The `{name}` of the model.")


@dataclass(frozen=True, eq=False)
class Subordinated(Process):
    """A model X run on a random clock E, as X(E(t)): the usual model of subdiffusion.

    Its distribution obeys the time-fractional Fokker–Planck equation. E is an inverse stable subordinator:
    the inverse of the increasing stable process whose Laplace transform at time τ is exp(−τ·s^γ). It
    stands still for long spells, and its mean is t^γ/Γ(1 + γ).

    Parameters
    ----------
    process : Process
        The model. The time that its functions get is E(t), counted from `t_start`.
    gamma : float
        The order of the time derivative, in (0, 1]. At 1 the clock is the ordinary one. If the model has a
        parameter of this name, the clock's is "clock_gamma" in `per_path` and in sweeps.

    Notes
    -----
    The clock is drawn exactly at the saved times, and the model covers each advance of the clock in steps
    of its own. Unless those are exact, their length is chosen by their error, whatever `n_steps` is, so
    you may give `tolerance` together with `n_steps`. That choice depends on the length of the run and on
    `per_path`, so a run in parts is identical to a whole one only if both choose alike. Tempered noise,
    compound Poisson noise and resetting take the jump scheme.

    With `after`, each path keeps its clock. A new `gamma` starts the clock afresh, with a warning.

    `increments`, `first_jumps` and `step_error` do not apply on a random clock. In `first_passage`,
    continuous monitoring needs an edge that does not move, and cannot be combined with `after`.

    Examples
    --------
    >>> relaxing = fl.OrnsteinUhlenbeck(fl.Stable(2.0, scale=0.1), rate=1.0, x0=1.0)
    >>> ends = fl.simulate(fl.Subordinated(relaxing, 0.5), n_paths=4000, rng=1).paths[:, -1]
    >>> round(float(ends.mean()), 1)  # the Mittag-Leffler function, 0.43
    0.4
    """

    process: Process
    gamma: float

    _name = "subordinated"

    noise, x0 = _inner("noise"), _inner("x0")
    _dim, _lengths, _tail_index = _inner("_dim"), _inner("_lengths"), _inner("_tail_index")
    _dynamics, _arguments = _inner("_dynamics"), _inner("_arguments")
    _user_arguments, _array_arguments = _inner("_user_arguments"), _inner("_array_arguments")
    _whole_parameters, _has_functions = _inner("_whole_parameters"), _inner("_has_functions")
    _stream_version, _latest_stream = _inner("_stream_version"), _inner("_latest_stream")
    _second_scheme, _needs_second_scheme = _inner("_second_scheme"), _inner("_needs_second_scheme")
    _other_failure, _has_atoms = _inner("_other_failure"), _inner("_has_atoms")

    def __post_init__(self) -> None:
        if not isinstance(self.process, Process):
            raise TypeError(
                f"process must be a model, such as LevyMotion(Stable(1.5)), got {check.brief(self.process)}"
            )
        gamma = check.real("gamma", self.gamma, 0, 1, above=True)
        if isinstance(inner := self.process, Subordinated):  # one such clock on another is a third
            self._settle(process=inner.process)
            gamma *= inner.gamma
        self._settle(gamma=gamma)

    @property
    def _schemes(self) -> tuple[str, ...]:  # type: ignore[override]
        return *self.process._schemes, "split", "jump"

    @property
    def _gamma_name(self) -> str:
        return "clock_gamma" if "gamma" in self.process._all_parameters else "gamma"

    @functools.cached_property
    def _all_parameters(self) -> Parameters:
        return self.process._parameters() | {self._gamma_name: self.gamma}

    def _with(self, name: str, value: Any) -> Self:
        if name == self._gamma_name:
            return dataclasses.replace(self, gamma=value)
        return dataclasses.replace(self, process=self.process._with(name, value))

    def _memories(self) -> list[Memory]:
        """Tie the model's memories to the clock, whose time they are in."""
        return [
            Memory((owner, self.gamma), count, names | {self._gamma_name})
            for owner, count, names in [*self.process._memories(), Memory(None, N_HIDDEN, frozenset())]
        ]

    def _wait_index(self, parameters: Parameters) -> float:
        gamma = float(np.min(parameters[self._gamma_name]))
        return gamma if gamma < 1 else self.process._wait_index(parameters)

    def _has_long_steps(self) -> bool:
        return True

    def _roughness(self, parameters: Parameters) -> float:
        return self.process._roughness(parameters) * float(np.min(parameters[self._gamma_name]))
