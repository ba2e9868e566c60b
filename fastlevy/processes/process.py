"""The base of all processes: their parameters, and what they tell the engine of their equation."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.maths.states import ARRAY, MAX_TUPLE, NUMBER
from fastlevy._model import Model, Parameters
from fastlevy._value import frozen_copy
from fastlevy.laws.noise import VECTOR_NOISE, Noise

Function = Callable[..., Any]

# What a user's function may raise when it is asked where no path of theirs has been.
REFUSALS = (LookupError, ValueError, AssertionError, ArithmeticError)


class Sizes(NamedTuple):
    """How many components X, L and B have; or, as a form, how compiled code holds them."""

    state: int
    noise: int
    brownian: int

    def form(self, is_vector: bool) -> "Sizes":
        """Return floats for a scalar, tuples for a short vector, and arrays for a long one."""
        if not is_vector:
            return SCALAR
        return self if max(self) <= MAX_TUPLE else Sizes(ARRAY, ARRAY, ARRAY if self.brownian else NUMBER)


SCALAR = Sizes(NUMBER, NUMBER, NUMBER)


@dataclass(frozen=True)
class Dynamics:
    """The compiled pieces of dX = b dt + s dB + c dL, from which a scheme builds its kernel.

    Each is an inline function f(x, t, args) of the tuple of the model's arguments, written with
    `_kernel.maths.states` so that it serves every form. `drift` and `diffusion` are None for 0, and
    `jump` for 1. The last two may return a number, a diagonal or a matrix.

    `flow(x, dt, push, variance, normal, brownian, args)` is the exact motion over dt when L is a
    Brownian motion of that drift and variance, for the models where that is known. A `short_flow`
    gives the same bits more cheaply, or NaN if dt is too long for it.
    """

    name: str | None  # under which kernels are cached; None leaves it to a digest of the functions
    kinds: str  # a letter for each argument; see `engine.tasks.arguments`
    form: Sizes
    sizes: Sizes = field(compare=False)
    drift: Function | None = None
    diffusion: Function | None = None
    jump: Function | None = None
    flow: Function | None = None
    short_flow: Function | None = None
    is_additive: bool = True  # whether s and c are constant
    origin: Function | None = None  # gives x0, if the drift may turn between the two ends of a step
    wall: Function | None = None  # brings a state back into a box, at any moment
    wall_gap: Function | None = None  # by component, the distance to a wall that only short steps get right
    wall_stop: Function | None = None  # sets a state on the wall that it is beyond
    reflecting: Function | None = None  # of `args` alone: the (lower, upper) walls that push a diffusion back
    reset: Function | None = None  # gives the state after each whole step; it also takes (key, stream, step)
    is_random: bool = False  # whether that draws
    restart: Function | None = None  # of `args` alone: the rate of resetting, and its target
    undefined: str = field(default="", compare=False)  # the error for a run that starts at x0 at time 0


class Linear(NamedTuple):
    """A drift of −rate·(X − mean)."""

    name: str  # what the user calls the rate
    rate: Any  # as in `Parameters`; unused beside a matrix
    mean: Any
    matrix: Floats | None = None

    @property
    def steepest(self) -> float:
        """A bound on the size of the drift's slope."""
        return float(np.max(np.abs(self.rate if self.matrix is None else np.abs(self.matrix).sum(axis=1))))


class Memory(NamedTuple):
    """Some values that a path carries beside its state. A later run keeps them if all this is the same."""

    owner: Any
    size: int
    names: frozenset[str]  # of the parameters on which they depend


class Process(Model):
    """The base class of the models: each is driven by the Lévy process L with L₁ ~ `noise`.

    The noise's shape is the state's: a scalar law drives a scalar process, and a law of d
    components a vector of d.

    Use it in annotations and with `isinstance`. It is not meant to be subclassed outside the package; for
    an equation of your own, use `SDE`.

    Examples
    --------
    >>> isinstance(fl.LevyMotion(fl.Stable(1.5)), fl.Process)
    True
    """

    noise: Noise
    x0: Any

    _kinds: ClassVar[dict[str, Any]] = {}
    _room = "fastlevy.processes"
    _schemes: ClassVar[tuple[str, ...]] = ("split",)  # the default is the first that suits the run
    _needs_second_scheme: ClassVar[bool] = False  # at a step that is given, where no error is measured
    _stream_version: ClassVar[int] = 1  # the least that its runs have
    _has_functions: ClassVar[bool] = False  # of a user's
    _other_failure: ClassVar[str] = ""  # a sentence on how else than by overflow a path can be lost

    def __post_init__(self) -> None:
        if not isinstance(self.noise, Noise):
            raise TypeError(
                "noise must be a Stable, such as Stable(1.5), or another of the laws, "
                f"got {check.brief(self.noise)}"
            )
        self._check_start()

    def _check_start(self) -> None:
        if type(self.x0) is float and math.isfinite(self.x0):
            self._dim()  # refuses a noise of the wrong shape
            return
        x0 = check.reals("x0", self.x0)
        self._settle(x0=frozen_copy(check.finite("x0", x0)) if x0.ndim else check.real("x0", x0))
        dim = self._dim()
        if dim is None and (x0.ndim > 1 or x0.size == 0):
            raise ValueError(
                f"x0 must be a number or one number per path, got shape {x0.shape}; a vector state needs "
                f"noise of its shape, {VECTOR_NOISE}"
            )
        if dim is not None and (x0.ndim > 2 or x0.size == 0 or x0.shape[-1:] not in ((), (dim,))):
            raise ValueError(
                f"the state has {dim} components, so x0 must be a number, {dim} numbers or an array of shape "
                f"(n_paths, {dim}), got shape {x0.shape}; for one number per path write "
                f"numpy.tile(x0[:, None], {dim})"
            )

    def _dim(self) -> int | None:
        """Return the number of the state's components, or None if it is a scalar."""
        return self.noise._components()

    def _components(self) -> int | None:
        return self._dim()

    def _checked_by_component(self, name: str, low: float = -np.inf) -> Any:
        """Return a field as a number, or as one for each component."""
        value, dim = check.real_or_array(name, getattr(self, name), low), self._dim()
        if np.shape(value) not in ((), (dim,)):
            wanted = (
                f"a number, unless the noise is a vector, {VECTOR_NOISE}"
                if dim is None
                else f"a number or {dim} numbers"
            )
            raise ValueError(
                f"{name} must be {wanted}; got shape {np.shape(value)}. For a value on each path, run it "
                f"with per_path={{{name!r}: values}}"
            )
        return value

    def _starts_by_path(self) -> bool:
        """Return whether `x0` has a row for each path."""
        return isinstance(self.x0, np.ndarray) and self.x0.ndim > (self._dim() is not None)

    def _first_state(self) -> Floats:
        """Return where the first path starts, as a vector."""
        return np.broadcast_to(np.ravel(self.x0)[: self._dim() or 1], self._dim() or 1)

    def _own_parameters(self) -> Parameters:
        """Return the model's parameters, other than the noise's and `x0`."""
        return {name: value for name, value in super()._own_parameters().items() if name != "x0"}

    def _parameters(self) -> Parameters:
        return dict(self._all_parameters)

    @functools.cached_property
    def _all_parameters(self) -> Parameters:
        x0 = self.x0 if isinstance(self.x0, float) or self._dim() is None else np.atleast_2d(self.x0).T
        return super()._parameters() | {"x0": x0}

    @functools.cached_property
    def _memo(self) -> dict[Any, Any]:
        """What the engine has worked out for this process's recent runs."""
        return {}

    def _lengths(self) -> dict[str, int]:
        dim = self._dim()
        return super()._lengths() | ({} if dim is None else {"x0": dim})

    def _component_of(self, name: str) -> tuple[str, int | None]:
        """Read a name such as "scale_1" as one component of a parameter."""
        stem, _, number = name.rpartition("_")
        if (
            number.isascii()
            and number.isdecimal()
            and str(int(number)) == number
            and int(number) < self._lengths().get(stem, 0)
        ):
            return stem, int(number)
        return name, None

    def _array_arguments(self) -> dict[str, Floats]:
        """Return the arrays that `per_path` can give besides, by name."""
        return {}

    def _is_reset(self) -> bool:
        """Return whether it has resetting."""
        return "reset_rate" in self._all_parameters

    def _memories(self) -> list[Memory]:
        """Return the groups of values that a path carries beside its state."""
        count = self.noise._memory * (self.noise._components() or 1)
        owner = tuple(getattr(self.noise, name) for name in self.noise._remembered)
        return [Memory(owner, count, frozenset(self.noise._remembered))] if count else []

    def _tail_index(self, parameters: Parameters) -> float:
        """Return the least order of moment that is infinite for what drives it."""
        return self.noise._tail_index(parameters)

    def _roughness(self, parameters: Parameters) -> float:
        """Return the power of a short time by which a path's moves in that time grow."""
        of_noise = self.noise._roughness(parameters)
        return min(of_noise, 0.5) if self._dynamics(self._stream_version).diffusion else of_noise

    def _wait_index(self, parameters: Parameters) -> float:
        """Return the tail index of the spells in which a path stands still."""
        return np.inf

    def _has_atoms(self) -> bool:
        """Return whether its steps may add up to a barrier exactly."""
        return not self.noise._has_small_jumps

    def _n_hidden(self) -> int:
        return sum(memory.size for memory in self._memories())

    def _has_long_steps(self) -> bool:
        """Return whether one step may take any amount of work."""
        return type(self.noise)._cost is not Noise._cost

    def _whole_parameters(self) -> list[str]:
        """Return the parameters that can only be integers."""
        return []

    def _sizes(self, *, has_brownian: bool = False) -> tuple[Sizes, Sizes]:
        """Return the form and the sizes of an equation whose noises have the state's shape."""
        dim = self._dim()
        sizes = Sizes(dim or 1, dim or 1, (dim or 1) * has_brownian)
        return sizes.form(dim is not None), sizes

    def _second_scheme(self) -> str | None:
        """Return the scheme that mends the default's error at less cost than shorter steps would."""
        return None

    def _latest_stream(self, scheme: str) -> int:
        """Return the stream version of a new run. A file of an older one resumes by the older code."""
        return self._stream_version

    def _outline(self) -> tuple[Any, ...] | None:
        """Return all that decides the scheme and the kernels of its runs, if none of its numbers does."""
        return None

    def _dynamics(self, stream_version: int) -> Dynamics:
        raise NotImplementedError

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return the `args` of the functions in `_dynamics`."""
        return tuple(parameters[name] for name in self._own_parameters())

    def _user_arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return what a user's function gets after x and t."""
        return ()

    def _drift_of(self, parameters: Parameters) -> Function | None:
        """Return a user's drift for one path as `drift(points, t)`, by (point, component), if any."""
        return None

    def _linear_drift(self, parameters: Parameters) -> Linear | None:
        """Describe the drift, if it is linear."""
        return None
