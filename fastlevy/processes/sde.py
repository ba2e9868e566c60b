"""A model whose coefficients the user writes."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._model import Parameters, column
from fastlevy._value import frozen_copy
from fastlevy.functions.coefficients import (
    adapted,
    as_kinds,
    compile_together,
    kinds_of,
    placed,
    result_shapes,
)
from fastlevy.functions.compiling import checked_function
from fastlevy.functions.identity import Fingerprint, fingerprint, snapshot
from fastlevy.functions.randomness import takes_cursor
from fastlevy.functions.substitution import FURTHER_NAMES, Maths
from fastlevy.laws.noise import Noise
from fastlevy.processes.box import WALL_KINDS, Box, wall_terms, within_walls
from fastlevy.processes.process import Dynamics, Function, Process, Sizes
from fastlevy.processes.resetting import Resetting
from fastlevy.processes.terms import (
    check_shape,
    checked_argument,
    checked_coefficient,
    constant,
    is_function,
    pair,
)

Coefficient = Function | ArrayLike | None

ROLES = ("drift", "diffusion", "jump")
_NUMERIC = (float, np.ndarray)
MAX_ARGS = 24
_ARG_NAMES = tuple(f"arg{k}" for k in range(MAX_ARGS))
_WITHIN_STEPS = 3  # the stream version from which the drift and the walls are looked at inside a step
_OWN_MATHS = 2  # the stream version from which functions call our sin and exp, and have a sound digest
_MORE_MATHS = 4  # the one from which they call our atan, erf and the like too


@dataclass(frozen=True, eq=False)
class SDE(Process):
    """The general model, dX = b(X, t) dt + s(X, t) dB + c(X₋, t) dL.

    The functions are compiled by Numba on first use, inlined, vectorised across paths, and cached.

    For a vector state, x is an array of d numbers. A function that unpacks or indexes it and
    returns a tuple is the fastest; NumPy's style, such as `-x` or `A @ x`, works too.

    Parameters
    ----------
    noise : Stable, TemperedStable, IsotropicStable, FractionalStable or CompoundPoisson
        The law of L at time 1. Its shape is the state's, unless `jump` is a d × m matrix: then
        m components of noise drive a state whose d comes from `x0`.
    drift, diffusion, jump : function, float or array_like, optional
        b, s and c: each a plain or jitted function `f(x, t, *args)`, or a constant. When omitted,
        b and s are 0 and c is 1. For a vector, b gives d numbers, and s and c each give a number,
        d numbers (a diagonal) or a matrix with d rows.
    args : tuple
        Up to 24 numbers, arrays or matrices, passed to every function. New values never
        recompile. In a sweep or in `per_path` they are called "arg0", "arg1" and so on.
    x0 : float or array_like
        The starting value, as for `LevyMotion`.
    boundary : Box or function, optional
        Walls; or `g(x, t, *args)`, which returns the state that follows each step, as after a neuron's
        spike. Its draws from `numpy.random` are seeded by the run, for that path and step.
    resetting : Resetting, optional
        Returns to a point, at random times.

    Notes
    -----
    The integrals are Itô's. Each function is first tried at `x0`, and a result of the wrong shape is
    refused. Parameters named ``(t, x)``, in the order of `solve_ivp`, get a warning.

    For a vector, a function may change its x. A d × k `diffusion` has k Brownian motions. NumPy's style
    makes arrays in each step, but above 16 components one compilation serves every d.

    Arrays in `args` arrive as read-only arrays of floats. An integer arrives as a float, unless the function
    needs an integer or asks for its type. A truth value acts as 1 or 0, unless the function uses ``is`` or
    ``isinstance``.

    A `boundary` function sees nothing between two steps. It and its helpers may draw from `numpy.random` or
    `random`. Single uniform, normal and exponential draws are the fastest. Before any other, Numba's own
    generator is seeded anew, and stays so. A draw in a default argument, a ufunc or an overload is not
    seeded, and gets a warning.

    Examples
    --------
    >>> well = fl.SDE(fl.Stable(1.0), drift=lambda x, t: -(x**3))
    >>> paths = fl.simulate(well, t_end=100, dt=0.02, n_paths=200, rng=1).paths
    >>> round(float(np.mean(paths**2)), 1)
    1.0
    """

    noise: Any
    drift: Coefficient = None
    diffusion: Coefficient = None
    jump: Coefficient = None
    args: tuple[Any, ...] = ()
    x0: ArrayLike = 0.0
    boundary: Box | Function | None = None
    resetting: Resetting | None = None

    _name = "sde"
    _has_functions = _needs_second_scheme = True
    _other_failure = (
        " A coefficient may also have returned NaN, as from sqrt below 0 or an index out of range."
    )

    def __post_init__(self) -> None:
        if not isinstance(self.args, (tuple, list)):
            raise TypeError(f"args must be a tuple, such as (1.0,), got {check.brief(self.args)}")
        if len(self.args) > MAX_ARGS:
            raise ValueError(
                f"args takes at most {MAX_ARGS} items, got {len(self.args)}; pack them in an array"
            )
        self._settle(
            args=(args := tuple(map(checked_argument, range(len(self.args)), self.args))),
            drift=checked_coefficient("drift", self.drift, len(args)),
            diffusion=checked_coefficient("diffusion", self.diffusion, len(args)),
            jump=checked_coefficient("jump", self.jump, len(args)),
        )
        if (
            getattr(self.jump, "ndim", 0) == 2
            and isinstance(self.noise, Noise)
            and self.noise._components() is None
        ):
            raise ValueError("a matrix as the jump needs vector noise; for one column write Stable([1.5])")
        super().__post_init__()
        if self.resetting is not None:
            self._check_resetting(self.resetting)
        if self.noise._memory and (is_function(self.jump) or self.resetting):
            raise ValueError(
                "noise with memory must be additive, with a constant as jump and no resetting: Itô's "
                "integral does not exist for it, and a reset would not say what becomes of the memory"
            )
        for role in ROLES:
            if isinstance(value := getattr(self, role), np.ndarray):
                check_shape(role, value.shape, role, self._dim(), self.noise._components())
        if isinstance(self.boundary, Box):
            self.boundary._check(self._dim(), self.x0, "x0")
        elif callable(self.boundary):
            checked_function("boundary", self.boundary, len(self.args))
        elif self.boundary is not None and not isinstance(self.boundary, Fingerprint):
            raise TypeError(
                "boundary must be a Box, such as Box(-1, 1, 'mirror'), or a function g(x, t, *args), "
                f"got {check.brief(self.boundary)}"
            )

    def _check_resetting(self, resetting: Any) -> None:
        if not isinstance(resetting, Resetting):
            raise TypeError(
                f"resetting must be a Resetting, such as Resetting(rate=1), got {check.brief(resetting)}"
            )
        if (to := resetting.to) is not None:
            if np.shape(to) not in ((), (dim := self._dim(),)):
                wanted = "a number" if dim is None else f"a number or {dim} numbers"
                raise ValueError(
                    f"the resetting's to must be {wanted}, got shape {np.shape(to)}. For a value on each "
                    "path, run it with per_path={'reset_to': values}"
                )
            if isinstance(self.boundary, Box):
                self.boundary._check(self._dim(), to, "the resetting's to")

    def _dim(self) -> int | None:
        n_noises = self.noise._components()
        if n_noises is not None and isinstance(self.jump, np.ndarray) and self.jump.ndim == 2:
            return len(self.jump)
        if n_noises is not None and is_function(self.jump) and np.ndim(self.x0):
            return int(np.shape(self.x0)[-1])
        return n_noises

    def _own_parameters(self) -> Parameters:
        own = {f"arg{k}": arg for k, arg in enumerate(self.args) if not isinstance(arg, np.ndarray)}
        fields = vars(self.resetting) if self.resetting else {}
        return own | {f"reset_{name}": column(value) for name, value in fields.items() if value is not None}

    def _array_arguments(self) -> dict[str, Any]:
        return {f"arg{k}": arg for k, arg in enumerate(self.args) if np.ndim(arg)}

    def _lengths(self) -> dict[str, int]:
        dim = self._dim()
        return super()._lengths() | ({"reset_to": dim} if dim and "reset_to" in self._all_parameters else {})

    def _with(self, name: str, value: Any) -> Self:
        if name not in self._own_parameters() | self._array_arguments():
            return super()._with(name, value)
        if self.resetting and name.startswith("reset_"):
            changed = dataclasses.replace(self.resetting, **{name.removeprefix("reset_"): value})
            return dataclasses.replace(self, resetting=changed)
        return dataclasses.replace(self, args=self._user_arguments({name: value}))

    def _user_arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        return tuple(map(parameters.get, _ARG_NAMES, self.args))

    def _constants(self) -> dict[str, Any]:
        return {role: value for role in ROLES if isinstance(value := getattr(self, role), _NUMERIC)}

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return any walls, x0, any resetting, each coefficient that is a constant, and the user's `args`."""
        walls = self.boundary._arguments() if isinstance(self.boundary, Box) else ()
        constants = [value if np.ndim(value) == 2 else column(value) for value in self._constants().values()]
        x0 = parameters["x0"]
        resets = (parameters["reset_rate"], parameters.get("reset_to", x0)) if self.resetting else ()
        return *walls, x0, *resets, *constants, *self._user_arguments(parameters)

    @functools.cached_property
    def _stream_version(self) -> int:  # type: ignore[override]
        """Only a model whose bits depend on them takes the version of the further functions."""
        functions = filter(callable, (self.drift, self.diffusion, self.jump, self.boundary))
        return _MORE_MATHS if any(fingerprint(f).names & FURTHER_NAMES for f in functions) else _OWN_MATHS

    def _outline(self) -> tuple[Any, ...] | None:
        if self.resetting or self._has_long_steps() or self._starts_by_path():
            return None
        parts = [type(self.noise), self.noise._components(), dim := self._dim(), kinds_of(self.args)]
        for value in self.drift, self.diffusion, self.jump, self.boundary:
            if callable(value):
                parts.append(snapshot(value) or fingerprint(value))
            else:
                parts.append(value if isinstance(value, Box) else getattr(value, "shape", type(value)))
        if dim:  # a vector's functions are tried at x0
            shapes, undefined = self._checked_shapes(*self._compiled(self._stream_version))
            parts += undefined, *shapes.values()
        return tuple(parts)

    def _compiled(self, stream_version: int) -> tuple[dict[str, Any], str]:
        given = {role: getattr(self, role) for role in (*ROLES, "boundary")}
        for role, value in given.items():
            if isinstance(value, Fingerprint):
                raise TypeError(
                    f"the {role} {value.name!r} was read from a file, which holds its text and not "
                    "its code; make the SDE again with your own function"
                )
        marks = tuple((role, fingerprint(value)) for role, value in given.items() if callable(value))
        maths = Maths((stream_version >= _OWN_MATHS) + (stream_version >= _MORE_MATHS))
        return compile_together(marks, kinds_of(self.args), self._dim() is not None, maths)

    def _whole_parameters(self) -> list[str]:
        return [f"arg{k}" for k, kind in enumerate(self._compiled(self._stream_version)[1]) if kind in "it"]

    def _dynamics(self, stream_version: int) -> Dynamics:
        (functions, user_kinds), dim, constants = (
            self._compiled(stream_version),
            self._dim(),
            self._constants(),
        )
        shapes, undefined = self._checked_shapes(functions, user_kinds)
        shapes |= {role: np.shape(value) for role, value in constants.items()}
        n_brownians = (dim or 1, *shapes["diffusion"][1:])[-1] if "diffusion" in shapes else 0
        sizes = Sizes(dim or 1, self.noise._components() or 1, n_brownians)
        form, box = sizes.form(dim is not None), self.boundary if isinstance(self.boundary, Box) else None
        kinds, terms = (WALL_KINDS if box else "") + "v", {}
        origin, is_current = constant(len(kinds) - 1, None), stream_version >= _WITHIN_STEPS
        restart = pair(len(kinds)) if self.resetting else None
        kinds += "fv" if self.resetting else ""
        for role in constants:
            n_columns = form.noise if role == "jump" else form.brownian
            terms[role] = constant(len(kinds), (form.state, n_columns) if len(shapes[role]) == 2 else None)
            kinds += "fvb"[len(shapes[role])]
        terms |= {role: adapted(f, form.state, shapes[role], len(kinds)) for role, f in functions.items()}
        walls = wall_terms(box, bridges=is_current) if box else {}
        if box and "drift" in functions:
            terms["drift"] = within_walls(terms["drift"], box.velocities is not None)
        is_random = "boundary" in functions and takes_cursor(functions["boundary"])
        return Dynamics(
            None,
            kinds + user_kinds,
            form,
            sizes,
            drift=terms.get("drift"),
            diffusion=terms.get("diffusion"),
            jump=terms.get("jump"),
            is_additive=not {"diffusion", "jump"} & functions.keys(),
            origin=origin if is_current and "drift" in functions else None,
            reset=placed(terms["boundary"], is_random) if "boundary" in terms else None,
            is_random=is_random,
            restart=restart,
            undefined=undefined,
            **walls,
        )

    def _mixes_noises(self) -> bool:
        """Return whether `diffusion` or `jump` is a matrix."""
        shapes = self._checked_shapes(*self._compiled(self._stream_version))[0].values()
        return any(len(shape) == 2 for shape in (*shapes, *map(np.shape, self._constants().values())))

    @property
    def _schemes(self) -> tuple[str, ...]:  # type: ignore[override]
        """Prefer the jump scheme where two finite jumps in a step do not act as their sum."""
        return ("jump", "split") if is_function(self.jump) and not self.noise._has_small_jumps else ("split",)

    def _has_walls(self, *kinds: str) -> bool:
        return isinstance(self.boundary, Box) and self.boundary._pushes(*kinds)

    def _second_scheme(self) -> str | None:
        """Return the jump scheme for walls that the grid gets wrong. Mirrors fold free motion exactly."""
        if self.noise._memory:
            return None
        if self.resetting and not self.noise._scaling(self._all_parameters):
            return "jump"  # the only one that can cut a step of this noise short
        is_free = self.drift is None and not (is_function(self.diffusion) or is_function(self.jump))
        return "jump" if self._has_walls("clamp") or (self._has_walls("mirror") and not is_free) else None

    def _latest_stream(self, scheme: str) -> int:
        bends = scheme != "euler" and is_function(self.drift)
        bridges = scheme == "jump" and self._has_walls("mirror", "clamp")
        return max(self._stream_version, _WITHIN_STEPS * (bends or bridges))

    def _drift_of(self, parameters: Parameters) -> Function | None:
        if not is_function(self.drift):
            return None
        (functions, kinds), is_vector = self._compiled(self._stream_version), self._dim() is not None
        own = {
            name: frozen_copy(parameters[name].T[0]) for name in self._array_arguments().keys() & parameters
        }
        drift, args = functions["drift"], as_kinds(self._user_arguments(parameters | own), kinds)
        return lambda points, t: np.reshape(
            [drift(x, t, *args) for x in (points.copy() if is_vector else points[:, 0].tolist())],
            points.shape,
        )

    def _checked_shapes(self, functions: dict[str, Any], kinds: str) -> tuple[dict[str, Any], str]:
        if self._dim() is None:
            return dict.fromkeys(functions, ()), ""
        shapes, undefined = result_shapes(functions, self._first_state(), self.args, kinds)
        for role, shape in shapes.items():
            name = f"the {role} {functions[role].__name__!r}"
            check_shape(role, shape, name, self._dim(), self.noise._components())
        return shapes, undefined
