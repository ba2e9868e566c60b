"""The keywords of every function that runs a process: declared and described here alone."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlevy._kernel.maths.seeds import Rng
from fastlevy.engine.continuation import After
from fastlevy.engine.horizon import USUAL_STEPS
from fastlevy.processes.process import Function

F = TypeVar("F", bound=Callable[..., Any])


class RunOptions(TypedDict, total=False):
    """What decides the paths."""

    t_end: float
    n_steps: int
    dt: float | None
    n_paths: int
    rng: Rng
    random_state: Rng
    scheme: str | None
    first_path: int
    cutoff: float | None
    per_path: Mapping[str, ArrayLike] | None
    t_start: float
    times: ArrayLike | None
    after: After
    increments: ArrayLike | None


class AimedOptions(RunOptions, total=False):
    """Those, and the error for which a step is chosen."""

    tolerance: float | None


class SavingOptions(AimedOptions, total=False):
    """Those, and what is kept of them."""

    save_every: int
    dtype: DTypeLike
    observe: Function | None


# Each keyword's default, and its entry in a docstring.
_KEYWORDS: dict[str, tuple[Any, str, str]] = {
    "t_end": (
        1.0,
        "float",
        "The time at which the run ends, which is not its duration; by default 1 after its start.",
    ),
    "n_steps": (
        USUAL_STEPS,
        "int",
        "The number of equal steps, at most 2⁴⁰. With neither this nor `dt`, the step is chosen: each of "
        "1,024 steps is cut into as many as the model needs, and the result's `n_steps` and `save_every` "
        "are multiplied by that count.",
    ),
    "dt": (
        None,
        "float, optional",
        "The length of a step, in place of `n_steps`. It is shortened if it does not divide the run.",
    ),
    "tolerance": (
        None,
        "float, optional",
        "The error in the distribution of the paths for which the step is chosen, from 1e-4 to 1; by "
        "default 0.02. `step_error` defines it. Give either this or a step.",
    ),
    "n_paths": (
        1,
        "int",
        "The number of paths. If it is left out, `per_path`, `increments` or `after` gives it.",
    ),
    "rng": (
        None,
        "int, SeedSequence, Generator, RandomState or None",
        "The seed. A sequence of ints or a BitGenerator works too. A generator is advanced, and None takes "
        "fresh entropy. Pass a result's `seed` to repeat its run.",
    ),
    "random_state": (None, "optional", "SciPy's name for `rng`."),
    "scheme": (
        None,
        '{"exact", "euler", "split", "jump"}, optional',
        'The numerical method, described in the notes of `simulate`. By default it is "exact" where that '
        'exists, "euler" for geometric motion, and otherwise "split". It is "jump" with most walls, and for '
        "geometric motion that 1,024 Euler steps would get wrong.",
    ),
    "first_path": (
        0,
        "int",
        "The number of the first path, to add paths to an ensemble or to make a part of one.",
    ),
    "cutoff": (
        None,
        "float, optional",
        "For the jump scheme, the size above which jumps are simulated one by one. By default half the "
        "scale of one step's increment, and at most 0.1 for geometric motion.",
    ),
    "per_path": (
        None,
        "mapping of str to array_like, optional",
        'One value for each path, by the name of a parameter: "alpha", "beta", "scale", "loc", "x0", those '
        'of the model, or "arg0", "arg1" and so on for `args`. Path i is then exactly what it would be if '
        "run alone with its values, ``first_path=i`` and the same step. For a vector, give a row for each "
        'path, or name one component, as in "scale_1". A single number stands for all components, unless '
        "the process gives them different values. For an array among `args`, give one of its shape for each "
        "path.",
    ),
    "t_start": (0.0, "float", "The time at which the paths are at `x0`."),
    "times": (
        None,
        "array_like, optional",
        "Increasing times to save at, in place of `t_end`, `n_steps` and `save_every`. Each is hit exactly. "
        "The exact scheme takes one step to each. Any other cuts each interval into equal steps no longer "
        "than `dt`. With no `dt`, the step is chosen for the whole run, again for its first 64th, and so "
        "on, so that the early times are accurate too.",
    ),
    "after": (
        None,
        "Ensemble, str or path, optional",
        "An ensemble, or its file, to continue from its last states and time. The seed, the paths and the "
        "step are inherited unless you give others, and the run is as long again unless you give `t_end`. "
        "The notes of `simulate` have the details.",
    ),
    "increments": (
        None,
        "array_like, shape (n_paths, n_steps) or (n_paths, n_steps, m), optional",
        "The increment of L for each path and step, in place of the noise's own draws and its `loc`. Its "
        "shape gives `n_paths` and `n_steps`, and `t_end`, `dt` or `times` says how long the steps are. "
        "`rng` still seeds a diffusion, and the time of the noise within a stiff step; if the model has no "
        "randomness of its own, it defaults to 0. Increments drive the Euler and split schemes, and the "
        "exact one of `LevyMotion`, but not resetting. The step's error is not checked. A file keeps only "
        "their checksum, so pass them again to resume it.",
    ),
    "observe": (
        None,
        "function, optional",
        "A function ``g(x, t, *args)``, compiled like a drift, that returns a number or a row of numbers. "
        "They are kept in place of the state, of which at most about 16 MB are held at a time. Each path's "
        "last state is kept too, so that `after` can continue from it.",
    ),
    "save_every": (
        1,
        "int",
        "Keep the state only after every so many steps. It must divide `n_steps`.",
    ),
    "dtype": (
        np.float64,
        "{float64, float32}",
        "float32 rounds the stored values only; the arithmetic is float64.",
    ),
}


def _entry(name: str) -> str:
    _, kind, text = _KEYWORDS[name]
    return f"{name} : {kind}\n{textwrap.indent(textwrap.fill(text, 92), '    ')}"


def takes(options: Any) -> Callable[[F], F]:
    """Spell out a function's `**options` in its signature, and in its docstring's line "**options"."""
    hints = options.__annotations__

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        spelled = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=_KEYWORDS[name][0], annotation=hint
            )
            for name, hint in hints.items()
        ]
        signature = own.replace(parameters=[*list(own.parameters.values())[:-1], *spelled])

        known = set(signature.parameters)

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - known:
                reason = ", since it keeps no paths" * (name in SavingOptions.__annotations__)
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}{reason}")
            return function(*args, **keywords)

        entries = map(_entry, hints)
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**options", "\n".join(entries))
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate
