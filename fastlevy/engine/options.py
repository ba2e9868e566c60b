"""The keywords of every function that runs a process: declared, described and checked here alone."""

import functools
import inspect
import math
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from fastlevy import _checks as check
from fastlevy._kernel.philox import MAX_PATHS, MAX_STEPS
from fastlevy._kernel.seeds import Rng, either_rng, seed_from
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.varying import checked_per_path
from fastlevy.processes.process import VECTOR_NOISE, Process

F = TypeVar("F", bound=Callable[..., Any])

_NEARLY_WHOLE = 1e-12  # relative; t_end / dt is this close to a count if it is meant as one
_MANY_COMPONENTS = 8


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


class SavingOptions(RunOptions, total=False):
    """Those, and what is kept of them."""

    save_every: int
    dtype: DTypeLike


# Each keyword's default, and its entry in a docstring.
_KEYWORDS: dict[str, tuple[Any, str, str]] = {
    "t_end": (1.0, "float", "The horizon."),
    "n_steps": (1024, "int", "The number of equal steps."),
    "dt": (
        None,
        "float, optional",
        "The length of a step, in place of `n_steps`. It is shortened if it does not divide `t_end`.",
    ),
    "n_paths": (1, "int", "The number of paths. If it is left out, `per_path` gives it."),
    "rng": (
        None,
        "int, SeedSequence, Generator, RandomState or None",
        "The seed. A Generator is advanced; None takes fresh entropy. A result's `seed` repeats its run.",
    ),
    "random_state": (None, "optional", "SciPy's name for `rng`."),
    "scheme": (
        None,
        '{"exact", "euler", "split", "jump"}, optional',
        'By default "exact" where it exists, "euler" for geometric motion, and otherwise "split".',
    ),
    "first_path": (
        0,
        "int",
        "The number of the first path, to continue an ensemble or to make a part of one.",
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
        'One value for each path, of any parameter that `sweep` can vary, such as "alpha" or "arg0". '
        "Each path is then what it would be if run alone with its own values.",
    ),
    "save_every": (1, "int", "Keep every so many steps. It must divide `n_steps`."),
    "dtype": (
        np.float64,
        "{float64, float32}",
        "float32 rounds the stored values only; the arithmetic is float64.",
    ),
}
_DEFAULTS = {name: entry[0] for name, entry in _KEYWORDS.items()}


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
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*args, **keywords)

        entries = map(_entry, hints)
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("**options", "\n".join(entries))
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def check_process(process: Any) -> Process:
    """Return `process` if it is one of the models."""
    if not isinstance(process, Process):
        raise TypeError(
            "process must be a LevyMotion, OrnsteinUhlenbeck, GeometricLevy or SDE, "
            f"got {check.brief(process)}"
        )
    return process


def make_run(process: Process, options: Mapping[str, Any], **more: Any) -> Run:
    """Check a run's keywords, and settle its seed and scheme; `more` are further fields of `Run`."""
    check_process(process)
    given = {**_DEFAULTS, **options}
    if "n_paths" not in options and isinstance(given["per_path"], Mapping):
        given["n_paths"] = max((len(v) for v in given["per_path"].values() if np.ndim(v)), default=1)
    t_end, n_paths = (
        check.positive("t_end", given["t_end"]),
        check.whole("n_paths", given["n_paths"], 1, MAX_PATHS),
    )
    per_path = {} if given["per_path"] is None else given["per_path"]
    run = Run(
        process,
        t_end=t_end,
        n_steps=_step_count(t_end, given["n_steps"], given["dt"], "n_steps" in options),
        n_paths=n_paths,
        scheme="" if given["scheme"] is None else check.choice("scheme", given["scheme"], SCHEMES),
        save_every=check.whole("save_every", given["save_every"], 1),
        first_path=check.whole("first_path", given["first_path"], 0, MAX_PATHS),
        dtype=f"float{8 * check.float_dtype(given['dtype']).itemsize}",
        cutoff=None if given["cutoff"] is None else check.positive("cutoff", given["cutoff"]),
        per_path=checked_per_path(process, more.get("region"), per_path, n_paths),
        seed=seed_from(either_rng(given["rng"], given["random_state"])),
        **more,
    )
    _check_together(run)
    *preferred, fallback = process._schemes
    name = run.scheme or next((name for name in preferred if SCHEMES[name].suits(run)), fallback)
    if run.cutoff is not None and name != "jump":
        raise ValueError(f"cutoff belongs to scheme 'jump', but the scheme is {name!r}")
    SCHEMES[name].check(run)
    version = max(SCHEMES[name].stream_version(run), process._stream_version)
    vars(run).update(scheme=name, stream_version=version)  # no one else has it yet, and a copy is slow
    return run


def has_seed(options: Mapping[str, Any]) -> bool:
    """Return whether the keywords name a seed."""
    return either_rng(options.get("rng"), options.get("random_state")) is not None


def _step_count(t_end: float, n_steps: Any, dt: Any, has_count: bool) -> int:
    if dt is None:
        return check.whole("n_steps", n_steps, 1, MAX_STEPS)
    if has_count and n_steps is not None:
        raise ValueError(f"give either n_steps or dt, not both; got n_steps={n_steps} and dt={dt}")
    count = t_end / check.positive("dt", dt) * (1 - _NEARLY_WHOLE)
    if count > MAX_STEPS:
        raise ValueError(f"dt={dt} means {count:.3g} steps to t_end={t_end}, and the limit is {MAX_STEPS:,}")
    return max(math.ceil(count), 1)


def _check_together(run: Run) -> None:
    process = run.process
    if run.step_size == 0:
        raise ValueError(f"t_end={run.t_end} is too short to divide into {run.n_steps} steps")
    if run.n_steps % run.save_every:
        raise ValueError(
            f"save_every must divide n_steps={run.n_steps}, so that t_end is saved; got {run.save_every}"
        )
    if process._starts_by_path() and len(process.x0) != run.n_paths:
        vector = "" if run.state_shape else f". A vector state needs noise of its shape, {VECTOR_NOISE}"
        raise ValueError(
            f"x0 has {len(process.x0):,} values for {run.n_paths:,} paths; give one, or one per path{vector}"
        )
    for name in run.per_path.keys() & (run.design.axes if run.design else ()):
        raise ValueError(f"{name} is both swept and in per_path")
    if run.state_shape == (run.n_paths,) and run.n_paths > _MANY_COMPONENTS and np.ndim(process.x0) == 0:
        for name, values in process.noise._own_parameters().items():
            if np.unique(values).size == run.n_paths:
                raise ValueError(
                    f"the noise has {run.n_paths:,} values of {name} for as many paths, but they would be "
                    f"components of a vector. For one on each path write per_path={{{name!r}: values}}; "
                    f"if a vector is meant, say so with x0=numpy.zeros({run.n_paths})"
                )
