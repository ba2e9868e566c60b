"""Turn `after=` into a start, and into the keywords that a run takes over from an earlier one."""

import dataclasses
import math
import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

import fastlevy
from fastlevy import _checks as check
from fastlevy._kernel.maths.seeds import key_from
from fastlevy._value import frozen_copy, same
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.horizon import USUAL_STEPS, checked_end, steps_within
from fastlevy.engine.regions import SIDES
from fastlevy.engine.run import Origin, Run
from fastlevy.engine.sweeps import Design
from fastlevy.engine.timetable import leeway
from fastlevy.functions.identity import fingerprint
from fastlevy.processes.process import Process

After = Ensemble | str | os.PathLike[str] | None


def earlier(after: Any) -> Ensemble:
    """Return the ensemble that `after` names."""
    if isinstance(after, str | os.PathLike):
        return fastlevy.open_ensemble(after)  # storage builds on the engine, so it is reached lazily
    if not isinstance(after, Ensemble):
        raise TypeError(
            f"after must be an Ensemble or the name of its file, got {check.brief(after)}; to start from "
            "states of your own, give the process an x0 for each path, and pass t_start"
        )
    return after


def continued(process: Process, given: Mapping[str, Any], fields: Mapping[str, Any]) -> tuple[Any, Origin]:
    """Return the keywords filled in from `after`, and the start. `fields` are the run's that are known."""
    ensemble, design = earlier(given["after"]), fields.get("design")
    before, n_paths = ensemble._as_run(), design.n_paths if design else len(ensemble)
    _check_fits(process, before, given, design)
    taken = {"t_start": before.t_end, "n_paths": n_paths, "first_path": before.first_path}
    if "random_state" not in given:
        taken["rng"] = before.seed
    keeps_scheme = given.get("scheme", before.scheme) == before.scheme and _is_same(process, before.process)
    if keeps_scheme and not (before.increments or "increments" in given):  # which have a say in it
        taken |= {"scheme": before.scheme} | ({"cutoff": before.cutoff} if before.cutoff else {})
    keywords = taken | _times(before, given, fields) | dict(given) | {"after": ensemble}
    own = given.get("per_path")
    if own is None or (isinstance(own, Mapping) and own):
        kept = _kept_parameters(process, ensemble, [*(own or ()), *(design.axes if design else ())])
        tiled = {name: np.resize(values, (n_paths, *values.shape[1:])) for name, values in kept.items()}
        keywords["per_path"] = tiled | dict(own or {})
    states, first_step = np.asarray(ensemble._last_states(), float), before.clock.first_step + before.n_steps
    grid = None if before.timetable else (*before.clock[1:], before.step_size)
    streams = None if "first_path" in given else ensemble._streams
    return keywords, Origin(frozen_copy(states), first_step, grid, streams)


def with_memories(run: Run, origin: Origin, ensemble: Ensemble) -> Origin:
    """Add the hidden values with which a run goes on. Those of a part that has changed start afresh."""
    if not ensemble._as_run().n_hidden:
        return origin
    now = run.varying(range(run.n_paths))
    then = {name: np.resize(v, (run.n_paths, *np.shape(v)[1:])) for name, v in ensemble.parameters.items()}
    changed = {
        run.process._component_of(name)[0]
        for name in {*now, *then}
        if not same(now.get(name), then.get(name))
    }
    before, last, kept = ensemble.process._memories(), ensemble._last_hidden(), []
    theirs = np.split(last, np.cumsum([memory.size for memory in before])[:-1], axis=1)
    for memory in run.process._memories():
        alike = (values for old, values in zip(before, theirs, strict=True) if same(old[:2], memory[:2]))
        blank = np.zeros((len(last), memory.size))
        kept.append(blank if memory.names & changed else next(alike, blank))
    if sum(values.any() for values in kept) < min(len(before), len(kept)):
        check.warn(
            "the paths forget their past: the memory of after belongs to another noise, waits, flight or "
            "clock, so that starts afresh from their last states"
        )
    return dataclasses.replace(origin, hidden=frozen_copy(np.hstack(kept)))


def has_same_model(run: Run, before: Ensemble) -> bool:
    """Return whether each path goes on under the equation that it had, whatever its barriers."""
    now = {name: v for name, v in run.varying(range(run.n_paths)).items() if name not in SIDES}
    return same(now, before.parameters) and _is_same(run.process, before.process)


def _check_fits(process: Process, before: Run, given: Mapping[str, Any], design: Design | None) -> None:
    if process._dim() != before.process._dim():
        theirs, ours = (
            f"{d} components" if (d := p._dim()) else "a scalar" for p in (before.process, process)
        )
        raise ValueError(f"the state of after is {theirs}, but that of the process is {ours}")
    if given.get("t_start", before.t_end) != before.t_end:
        raise ValueError(f"after ends at t = {before.t_end}, so the run starts there; leave out t_start")
    if before.n_paths not in (given.get("n_paths", before.n_paths), design and design.per_point):
        raise ValueError(f"after has {before.n_paths:,} paths, so n_paths must be that too, or left out")


def _is_same(process: Process, other: Process) -> bool:
    """Compare two processes, with their functions as a file holds them."""

    def marked(each: Any) -> Any:
        if isinstance(each, Process):
            return type(each), *map(marked, each._fields())
        return fingerprint(each) if callable(each) else each

    return same(marked(process), marked(other))


def _kept_parameters(process: Process, ensemble: Ensemble, given: Collection[str]) -> dict[str, Any]:
    """Return the values by path that neither the keywords nor the new process change."""
    old, new = (each._parameters() | each._array_arguments() for each in (ensemble.process, process))
    for name in set(given) - ensemble.parameters.keys():
        if isinstance(name, str) and process._component_of(name)[0] == "x0" and not process._is_reset():
            raise ValueError(f"the paths start where after ended, so {name} cannot vary")
    stems = {name: ensemble.process._component_of(name)[0] for name in ensemble.parameters}
    return {
        name: np.asarray(ensemble.parameters[name])
        for name, stem in stems.items()
        if name not in given and stem not in given and stem in new and np.array_equal(old[stem], new[stem])
        if not (stem == "x0" and process._starts_by_path())
    }


def _times(before: Run, given: Mapping[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the end, the step and the saving that the keywords leave open: as long again, and as before."""
    if "times" in given:
        return {}
    t_start, h = before.t_end, before.step_size
    if "increments" in given:
        return {} if given.keys() & {"t_end", "dt", "n_steps"} or before.timetable else {"dt": h}
    stops_between_steps = bool(fields.keys() & {"tolerance", "threshold"})
    if before.process.noise._memory and not given.keys() & {"dt", "n_steps"}:  # whose steps cannot shrink
        t_end = checked_end(t_start, given.get("t_end", t_start + before.duration))
        most = max(math.floor((t_end - t_start + leeway(t_start, t_end)) / before.shortest_step), 1)
        n_steps = min(most, USUAL_STEPS) if before.timetable else most
        is_saved_alike = not (before.timetable or "region" in fields)
        every = given.get(
            "save_every", _greatest_divisor(n_steps, before.save_every if is_saved_alike else 1)
        )
        return {
            "t_end": t_end,
            "n_steps": max(n_steps - n_steps % check.whole("save_every", every, 1), every),
            "save_every": every,
        }
    if before.timetable or given.keys() & {"dt", "tolerance"} or stops_between_steps:
        return {"t_end": t_start + before.duration}
    if "n_steps" in given:
        return {"t_end": t_start + h * check.whole("n_steps", given["n_steps"], 1)}
    t_end = checked_end(t_start, given.get("t_end", t_start + before.duration))
    n_steps = steps_within(t_start, t_end, h)
    is_saved_alike = "region" not in fields and "save_every" not in given
    every = min(before.save_every, n_steps) if is_saved_alike else 1
    if abs(n_steps * h - (t_end - t_start)) <= leeway(t_start, t_end):  # the step fits, so it is what stays
        every = _greatest_divisor(n_steps, every)
    return {"t_end": t_end, "n_steps": n_steps + -n_steps % every, "save_every": every}


def _greatest_divisor(number: int, most: int) -> int:
    small = np.arange(1, math.isqrt(number) + 1)
    divisors = np.r_[(small := small[number % small == 0]), number // small]
    return int(divisors[divisors <= most].max())


def repeated_design(process: Process, design: Design, before: Ensemble) -> Design | None:
    """Return a sweep with as many paths as an ensemble, if that makes it the ensemble's own."""
    per_point, rest = divmod(len(before), design.n_paths // design.per_point)
    if rest or design.axes.keys() - before.parameters.keys():
        return None
    own = dataclasses.replace(
        design, per_point=per_point, common_noise=design.common_noise or bool(before._streams)
    )
    values = own.values(process, key_from(before.seed), before.first_path, np.arange(len(before)))
    return own if same(values, {name: before.parameters[name] for name in values}) else None
