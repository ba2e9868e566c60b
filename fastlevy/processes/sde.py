"""A model whose coefficients the user writes."""

import contextlib
import dataclasses
import functools
import inspect
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._kernel.jit import inline
from fastlevy._value import frozen_copy
from fastlevy.engine.tile import ARGUMENT_TYPES
from fastlevy.laws.stable.law import Stable
from fastlevy.processes.identity import Fingerprint, fingerprint, plain
from fastlevy.processes.models import Dynamics, Function, Parameters, Process
from fastlevy.processes.user_code import compile_coefficient

Coefficient = Function | float | None

ROLES = ("drift", "diffusion", "jump")
MAX_ARGS = 24
_TIME_NAMES = ("t", "_t", "t_", "time")


@dataclass(frozen=True, eq=False)
class SDE(Process):
    """The general model, dX = b(X, t) dt + s(X, t) dB + c(X₋, t) dL.

    The functions are compiled by Numba on first use, inlined, and vectorised across paths.

    Parameters
    ----------
    noise : Stable
        The law of L at time 1.
    drift, diffusion, jump : function or float, optional
        b, s and c: each a plain or jitted function `f(x, t, *args)` that returns a number, or a
        constant. When omitted, b and s are 0 and c is 1.
    args : tuple
        Up to 24 numbers or one-dimensional arrays, passed to all three functions. New values
        never recompile. In a sweep, the numbers are called "arg0", "arg1" and so on.
    x0 : float or array_like
        The starting value, or one for each path.
    """

    noise: Stable
    drift: Coefficient = None
    diffusion: Coefficient = None
    jump: Coefficient = None
    args: tuple[Any, ...] = ()
    x0: ArrayLike = 0.0

    _model = "sde"
    _default_scheme = "split"
    _stream_version = 2  # in version 1, a digest could stand for two functions
    _other_failure = " A coefficient may also have returned NaN, as sqrt and log do below 0."

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.args, tuple | list):
            raise TypeError(f"args must be a tuple, such as (1.0,), got {check.brief(self.args)}")
        if len(self.args) > MAX_ARGS:
            raise ValueError(
                f"args takes at most {MAX_ARGS} items, got {len(self.args)}; pack them in an array"
            )
        self._settle(args=tuple(_checked_argument(f"args[{k}]", arg) for k, arg in enumerate(self.args)))
        self._settle(**{role: _checked_coefficient(role, getattr(self, role), self.args) for role in ROLES})

    def _own_parameters(self) -> Parameters:
        return {f"arg{k}": arg for k, arg in enumerate(self.args) if np.ndim(arg) == 0}

    def _with(self, name: str, value: float) -> Self:
        if name not in self._own_parameters():
            return super()._with(name, value)
        return dataclasses.replace(
            self, args=self._arguments(self._parameters() | {name: value})[len(ROLES) :]
        )

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return the value of each coefficient that is a constant, and then the user's `args`."""
        defaults = zip((self.drift, self.diffusion, self.jump), (0.0, 0.0, 1.0), strict=True)
        constants = [given if isinstance(given, float) else default for given, default in defaults]
        return *constants, *(parameters.get(f"arg{k}", arg) for k, arg in enumerate(self.args))

    def _dynamics(self) -> Dynamics:
        marks = [_mark(role, getattr(self, role)) for role in ROLES]
        as_given = "".join("a" if np.ndim(arg) else "i" if isinstance(arg, int) else "f" for arg in self.args)
        return _compile(tuple(marks), as_given)

    def _whole_parameters(self) -> list[str]:
        return [f"arg{k}" for k, kind in enumerate(self._dynamics().kinds[len(ROLES) :]) if kind == "i"]


def _checked_argument(name: str, value: Any) -> Any:
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    array = check.finite(name, value)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or a one-dimensional array, got shape {array.shape}")
    return frozen_copy(array) if array.ndim else float(array)


def _checked_coefficient(role: str, value: Any, args: tuple[Any, ...]) -> Any:
    if value is None or isinstance(value, Fingerprint):
        return value
    if isinstance(value, numbers.Real):
        return check.real(role, value)
    function = plain(value)
    if not inspect.isfunction(function):
        raise TypeError(
            f"{role} must be a number or a function f(x, t, *args) made by "
            f"def or lambda, got {check.brief(value)}"
        )
    if function.__code__.co_kwonlyargcount:
        raise TypeError(
            f"the {role} {function.__name__!r} has keyword-only parameters, which Numba cannot pass"
        )
    try:
        inspect.signature(function).bind(0.0, 0.0, *args)
    except TypeError:
        raise TypeError(
            f"the {role} {function.__name__!r} must take x, t and the {len(args)} item(s) of args, "
            f"but takes {inspect.signature(function)}"
        ) from None
    names = [name.lower() for name in inspect.signature(function).parameters]
    if names[1:] and names[1] not in _TIME_NAMES and (names[0] in _TIME_NAMES or names[:2] == ["_", "x"]):
        check.warn(
            f"the {role} {function.__name__!r} names its parameters ({', '.join(names[:2])}), but it is "
            "called with the state first and the time second; write f(x, t, *args)"
        )
    return value


def _mark(role: str, coefficient: Any) -> Fingerprint | bool:
    """Return what compilation depends on: the function, or only whether there is a constant."""
    if isinstance(coefficient, Fingerprint):
        raise TypeError(
            f"the {role} {coefficient.name!r} was read from a file, which holds its text and not "
            "its code; make the SDE again with your own function"
        )
    return fingerprint(coefficient) if callable(coefficient) else coefficient is not None


@functools.lru_cache(maxsize=256)
def _compile(marks: tuple[Fingerprint | bool, ...], kinds: str) -> Dynamics:
    """Compile with integers as floats, so that 1 and 1.5 share a kernel, except those that must stay."""
    if "i" not in kinds:
        return _compile_as(marks, kinds)
    with contextlib.suppress(TypeError):
        return _compile(marks, kinds.replace("i", "f"))
    dynamics = _compile_as(marks, kinds)
    for k in (k for k, kind in enumerate(kinds) if kind == "i"):
        trial = f"{kinds[:k]}f{kinds[k + 1 :]}"
        with contextlib.suppress(TypeError):
            dynamics, kinds = _compile_as(marks, trial), trial
    return dynamics


def _compile_as(marks: tuple[Fingerprint | bool, ...], kinds: str) -> Dynamics:
    drift, diffusion, jump = (_term(index, mark, kinds) for index, mark in enumerate(marks))
    return Dynamics(
        None, "f" * len(ROLES) + kinds, drift if marks[0] else None, diffusion if marks[1] else None, jump
    )


def _term(index: int, mark: Fingerprint | bool, kinds: str) -> Function:
    """Return a coefficient in the form that `Dynamics` takes."""
    if not isinstance(mark, Fingerprint):
        return inline(lambda x, t, args: args[index])
    compiled = compile_coefficient(ROLES[index], mark, tuple(ARGUMENT_TYPES[kind] for kind in kinds))
    skipped = len(ROLES)
    return inline(lambda x, t, args: np.float64(compiled(x, t, *args[skipped:])))
