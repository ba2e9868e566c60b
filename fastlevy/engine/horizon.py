"""From the keywords that speak of time to a run's start, end, steps and saved times."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from fastlevy import _checks as check
from fastlevy._kernel.maths.philox import MAX_STEPS
from fastlevy.engine.timetable import Timetable, leeway

USUAL_STEPS = 1024


def horizon(given: Mapping[str, Any], n_increments: int | None) -> dict[str, Any]:
    """Return those fields of a run, from the keywords that are not None."""
    t_start = check.real("t_start", given.get("t_start", 0.0))
    dt = check.positive("dt", given["dt"]) if "dt" in given else None
    if "times" in given:
        fields = _on_a_timetable(given, t_start, dt, is_cut=n_increments is None)
    else:
        span = dt * n_increments if dt and n_increments else 1.0
        t_end = checked_end(t_start, given.get("t_end", t_start + span))
        n_steps = _step_count(t_start, t_end, given.get("n_steps"), dt) or n_increments or USUAL_STEPS
        every = check.whole("save_every", given.get("save_every", 1), 1)
        if n_steps % every:
            raise ValueError(f"save_every must divide n_steps={n_steps}, so that t_end is saved; got {every}")
        fields = {"t_end": t_end, "n_steps": n_steps, "save_every": every}
    if n_increments not in (None, fields["n_steps"]):
        raise ValueError(f"increments has {n_increments:,} steps, but the run takes {fields['n_steps']:,}")
    return fields | {"t_start": t_start}


def checked_end(t_start: float, t_end: Any) -> float:
    """Return `t_end` if it lies after the start."""
    end = check.real("t_end", t_end) if t_start else check.positive("t_end", t_end)
    if not 0 < end - t_start < math.inf:
        raise ValueError(
            f"t_end must lie after the start at t = {t_start}, got {end}; it is a time, not a span"
        )
    return end


def _on_a_timetable(given: Mapping[str, Any], t_start: float, dt: float | None, is_cut: bool) -> Any:
    if "n_steps" in given or given.get("save_every", 1) != 1:
        raise ValueError(
            "times says what is saved, so it excludes n_steps and save_every; dt limits the step"
        )
    timetable = Timetable.of(t_start, given["times"])
    if given.get("t_end", t_end := float(timetable.times[-1])) != t_end:
        raise ValueError(f"times ends at {t_end}, but t_end is {given['t_end']}; leave out t_end")
    longest = dt or ((t_end - t_start) / USUAL_STEPS if is_cut else None)
    return dataclasses.replace(timetable, limits=((t_end, longest),) if longest else ()).settings


def _step_count(t_start: float, t_end: float, n_steps: Any, dt: float | None) -> int | None:
    if dt is None:
        return None if n_steps is None else check.whole("n_steps", n_steps, 1, MAX_STEPS)
    if n_steps is not None:
        raise ValueError(f"give either n_steps or dt, not both; got n_steps={n_steps} and dt={dt}")
    return steps_within(t_start, t_end, dt)


def steps_within(t_start: float, t_end: float, dt: float) -> int:
    """Return the fewest equal steps that are no longer than `dt`."""
    count = (t_end - t_start - leeway(t_start, t_end)) / dt
    if count > MAX_STEPS:
        raise ValueError(f"dt={dt} means {count:.3g} steps to t_end={t_end}, and the limit is {MAX_STEPS:,}")
    return max(math.ceil(count), 1)
