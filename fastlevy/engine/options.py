"""Check the keywords of a run, and make the `Run` of them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.maths.philox import MAX_PATHS, MAX_STEPS
from fastlevy._kernel.maths.seeds import either_rng, seed_from
from fastlevy.engine.continuation import continued, has_same_model, with_memories
from fastlevy.engine.horizon import horizon
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES, scheme_of
from fastlevy.engine.tasks.increments import GivenIncrements
from fastlevy.engine.tasks.observing import Observable
from fastlevy.engine.varying import checked_per_path
from fastlevy.laws.noise import VECTOR_NOISE, Steps
from fastlevy.processes.process import Process
from fastlevy.processes.subordinated import Subordinated

_MANY_COMPONENTS = 8
AIM, _AIMS = 0.02, (1e-4, 1.0)  # for the error of a step that is chosen


def check_process(process: Any) -> Process:
    """Return `process` if it is one of the models."""
    if not isinstance(process, Process):
        raise TypeError(
            "process must be a LevyMotion, OrnsteinUhlenbeck, GeometricLevy, SDE, RandomWalk or "
            f"Subordinated, got {check.brief(process)}"
        )
    return process


def make_run(process: Process, options: Mapping[str, Any], **more: Any) -> Run:
    """Check a run's keywords, and settle its seed and scheme; `more` are further fields of `Run`."""
    check_process(process)
    given = {name: value for name, value in options.items() if value is not None}
    takes_over_step = "after" in given and not given.keys() & {"n_steps", "dt", "increments"}
    if "after" in given:
        given, more["origin"] = continued(process, given, more)
    counts = _counts(process, given, more)
    run = Run(
        process,
        aim=_aim(process, given),
        scheme=check.choice("scheme", given["scheme"], SCHEMES) if "scheme" in given else "",
        first_path=check.whole("first_path", given.get("first_path", 0), 0, MAX_PATHS),
        dtype=f"float{8 * check.float_dtype(given.get('dtype', np.float64)).itemsize}",
        cutoff=check.positive("cutoff", given["cutoff"]) if "cutoff" in given else None,
        per_path=checked_per_path(process, more.get("region"), given.get("per_path", {}), counts["n_paths"]),
        seed=_seed(process, given),
        **counts,
        **more,
    )
    _check_together(run)
    settle = vars(run).update  # no one else has it yet, and a copy is slow
    if run.origin and run.n_hidden:
        settle(origin=with_memories(run, run.origin, given["after"]))
    if takes_over_step and run.aim is None:
        settle({"is_inherited": True} if has_same_model(run, given["after"]) else {"aim": AIM})
    if run.hidden is not None and process.noise._memory and not isinstance(process, Subordinated):
        settle(aim=None)  # the step is checked, since the memory cannot follow a shorter one
    if not run.scheme:
        settle(_default_schemes(run))
    if run.cutoff is not None and run.scheme != "jump":
        raise ValueError(f"cutoff belongs to scheme 'jump', but the scheme is {run.scheme!r}")
    scheme_of(run).check(run)
    if run.timetable and not run.increments and scheme_of(run).is_exact(run):
        settle(dataclasses.replace(run.timetable, limits=()).settings)
    if not run.increments and scheme_of(run).takes_increments:
        _check_steps(run)
    if "observe" in given:
        settle(observable=Observable.of(process, given["observe"], run.starts(range(1)).ravel(), run.t_start))
    settle(stream_version=latest_stream(run))
    return run


def _check_steps(run: Run) -> None:
    """Let a noise that has limits look at the steps."""
    if run.process._has_long_steps() or run.n_hidden:
        steps = Steps(run.shortest_step, run.step_size, run.duration, run.hidden)
        run.process.noise._check_steps(run.extremes, steps)


def _counts(process: Process, given: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Return a run's number of paths and its horizon, with the increments that may give them."""
    design, per_path, n_paths, n_steps, fields = more.get("design"), given.get("per_path"), 1, None, {}
    if isinstance(per_path, Mapping):
        n_paths = max((len(v) for v in per_path.values() if np.ndim(v)), default=1)
    if "increments" in given:
        fields["increments"] = GivenIncrements.of(given["increments"], process.noise._components())
        n_paths, n_steps, _ = fields["increments"].values.shape
        if n_paths not in (given.get("n_paths", n_paths), design and design.per_point):
            raise ValueError(f"increments has {n_paths:,} paths, but the run has {given['n_paths']:,}")
    n_paths = check.whole("n_paths", given.get("n_paths", n_paths), 1, MAX_PATHS)
    return fields | horizon(given, n_steps) | {"n_paths": n_paths}


def _seed(process: Process, given: dict[str, Any]) -> int:
    """Settle the seed. With increments that are all the noise there is, a call repeats without one."""
    rng = either_rng(given.get("rng"), given.get("random_state"))
    if rng is None and "increments" in given:
        dynamics = process._dynamics(process._stream_version)
        rng = None if dynamics.diffusion or dynamics.is_random else 0
    return seed_from(rng)


def _default_schemes(run: Run) -> dict[str, Any]:
    *preferred, fallback = run.process._schemes
    first = next((name for name in preferred if scheme_of(run, name).suits(run)), fallback)
    second = run.process._second_scheme()
    if second and not scheme_of(run, first).suits(run):
        return {"scheme": second}
    if second and scheme_of(run, second).is_exact(run) and scheme_of(run, second).suits(run):
        return {"scheme": second}
    is_needed = run.aim is not None or run.process._needs_second_scheme
    if not (second and is_needed and scheme_of(run, second).suits(run)):
        return {"scheme": first}
    return {"scheme": second} if run.aim is None or run.cutoff else {"scheme": first, "second_scheme": second}


def latest_stream(run: Run) -> int:
    """Return the stream version of a new run."""
    return max(scheme_of(run).stream_version(run), run.process._latest_stream(run.scheme))


def revised(run: Run, **changes: Any) -> Run:
    """Return a run with another step or scheme, and the stream version that goes with those."""
    run = dataclasses.replace(run, **changes)
    return dataclasses.replace(run, stream_version=latest_stream(run))


def left_open(options: Mapping[str, Any]) -> set[str]:
    """Return the fields of a run that the keywords do not fix, and that a resumed file may."""
    keywords = {
        "seed": ("rng", "random_state"),
        "n_steps": ("n_steps", "dt", "tolerance", "increments"),
        "scheme": ("scheme",),
    }
    return {field for field, names in keywords.items() if all(options.get(name) is None for name in names)}


def checked_aim(tolerance: Any) -> float:
    """Return the error to aim at."""
    return AIM if tolerance is None else check.real("tolerance", tolerance, *_AIMS)


def _aim(process: Process, given: Mapping[str, Any]) -> float | None:
    has_own_steps = isinstance(process, Subordinated) and "tolerance" in given
    if has_own_steps or not given.keys() & {"n_steps", "dt", "increments"}:
        return checked_aim(given.get("tolerance"))
    if "tolerance" in given:
        raise ValueError("tolerance chooses the step, so give either it or one of n_steps, dt and increments")
    return None


def _check_increments(run: Run) -> None:
    process = run.process
    if process._is_reset():
        raise ValueError(
            "increments exclude resetting, since they do not say what comes after a reset in a step"
        )
    for name in (*run.per_path, *(run.design.axes if run.design else ())):
        if process._component_of(name)[0] in process.noise._parameters():
            raise ValueError(f"increments replace the noise, so its {name} cannot vary")


def _check_together(run: Run) -> None:
    process = run.process
    if run.t_start + run.step_size == run.t_start:
        raise ValueError(f"t_end={run.t_end} is too short to divide into {run.n_steps} steps")
    if run.origin and run.origin.first_step + run.n_steps > MAX_STEPS:
        raise ValueError(f"with those of after, the steps would be more than the limit of {MAX_STEPS:,}")
    if run.increments:
        _check_increments(run)
    if process._starts_by_path() and len(process.x0) != run.n_paths:
        vector = "" if run.state_shape else f". A vector state needs noise of its shape, {VECTOR_NOISE}"
        raise ValueError(
            f"x0 has {len(process.x0):,} values for {run.n_paths:,} paths; give one, or one per path{vector}"
        )
    for name in run.per_path.keys() & (run.design.axes if run.design else ()):
        raise ValueError(f"{name} is both swept and in per_path")
    if run.state_shape == (run.n_paths,) and run.n_paths > _MANY_COMPONENTS and np.ndim(process.x0) == 0:
        for name, values in process.noise._parameters().items():
            if np.unique(values).size == run.n_paths:
                raise ValueError(
                    f"the noise has {run.n_paths:,} values of {name} for as many paths, but they would be "
                    f"components of a vector. For one on each path write per_path={{{name!r}: values}}; "
                    f"if a vector is meant, say so with x0=numpy.zeros({run.n_paths})"
                )
