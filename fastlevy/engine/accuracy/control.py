"""Choose the step of a run that names none, and check the step of one that does."""

import dataclasses
import math

from fastlevy._checks import warn
from fastlevy._kernel.maths.philox import MAX_STEPS
from fastlevy.engine.accuracy import forcing
from fastlevy.engine.accuracy.convergence import Estimate, estimate, search
from fastlevy.engine.accuracy.pilots import MOST_STEPS, RATIO, Pilot, compared, corners
from fastlevy.engine.horizon import USUAL_STEPS
from fastlevy.engine.options import AIM, revised
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import scheme_of
from fastlevy.engine.schemes.clocked import inner_runs
from fastlevy.engine.timetable import Timetable
from fastlevy.processes.process import REFUSALS
from fastlevy.processes.subordinated import Subordinated

LAST_TRIED = MOST_STEPS // RATIO

_TOO_MUCH, _SECOND_SEED = 0.1, 2
_FEW_INNER_STEPS = 256  # that a pilot takes under a random clock
_ZOOM = 64  # from one horizon to the next, on which the steps before earlier saved times are chosen
# The check of a given step, in steps of one component of one path: its share of the run, and its overheads.
_SHARE, _SETTING_UP, _COMPARING = 0.2, 1_250_000, 3
_FEW_PATHS, _FEW_STEPS = 32, 1024
_WHOLE_CHECK = 4096  # paths' worth of steps, with which a check covers all the horizon


def settled(run: Run) -> Run:
    """Return the run as it is to be taken, having warned of what is wrong with its step."""
    if isinstance(run.process, Subordinated):
        return _with_substeps(run)
    if run.aim is None:
        return checked(run, run.n_paths * run.n_steps)
    if scheme_of(run).is_exact(run):
        return run
    try:
        return _chosen_by_horizon(run, run.timetable, run.aim) if run.timetable else _chosen(run, run.aim)
    except REFUSALS as error:
        caveat = f"the error of the step is unknown, since a trial path raised {error!r}; give n_steps or dt"
        return dataclasses.replace(run, caveat=caveat)


def _with_substeps(run: Run) -> Run:
    """Choose how finely a model is stepped under a random clock, as if it ran alone. The run's step stays."""
    if run.substeps or scheme_of(run).is_exact(run):
        return run
    substeps, scheme, caveat, aim = 1, run.scheme, "", run.aim or AIM
    for own in inner_runs(run):
        cuts = RATIO ** max(math.ceil(math.log(_FEW_INNER_STEPS / own.n_steps, RATIO)), 0)
        found = settled(revised(own, n_steps=own.n_steps * cuts, aim=aim))
        if found.n_steps > own.n_steps * cuts or found.caveat:
            cuts = found.n_steps // own.n_steps
        else:  # few steps can agree by chance, so they are tried only once more have passed
            while cuts > 1 and _is_enough(revised(found, n_steps=own.n_steps * cuts // RATIO), aim):
                cuts //= RATIO
        substeps, caveat = max(substeps, cuts), caveat or found.caveat
        scheme = scheme if found.scheme == run.scheme else found.scheme
    return revised(run, substeps=substeps, scheme=scheme, caveat=caveat, is_measured=not caveat)


def _is_enough(run: Run, aim: float) -> bool:
    found = hardest(run, aim, run.n_steps)
    return found is not None and found.enough(aim) == compared(run, run.n_steps)[0]


def hardest(run: Run, aim: float, last: int) -> Estimate | None:
    """Return the estimate for the corner that needs the most steps, or None if any is too costly."""
    found = [search(Pilot(run, corner, run.n_steps), last, aim) for corner in corners(run)]
    known = [each for each in found if each]
    if len(known) < len(found):
        return None
    return max(known, key=lambda each: (each.enough(aim) or math.inf, each.error))


def _chosen_by_horizon(run: Run, timetable: Timetable, aim: float) -> Run:
    """Choose the step for the whole run, and then shorter ones for each earlier stretch of its times."""
    span, until, limits, trial = run.duration, run.t_end, list[tuple[float, float]](), run
    while until >= timetable.times[1]:
        trial = _chosen(trial.evenly(span, USUAL_STEPS), aim)
        limits.insert(0, (until, min([trial.step_size, *(longest for _, longest in limits)])))
        trial, span = dataclasses.replace(trial, second_scheme=None), span / _ZOOM
        until = run.t_start + span if run.t_start + span / MOST_STEPS > run.t_start else -math.inf
    settings = dataclasses.replace(timetable, limits=tuple(limits)).settings
    return revised(run, scheme=trial.scheme, is_measured=True, **settings)


def _chosen(run: Run, aim: float) -> Run:
    if run.n_steps > MOST_STEPS:  # an earlier run's step
        return checked(run, run.n_paths * run.n_steps)
    tried = compared(run, run.n_steps)[0]
    if run.second_scheme:
        found = hardest(run, aim, run.n_steps)
        if found and found.enough(aim) != tried:
            run = revised(run, scheme=run.second_scheme)
    if _draws(run) and (found := hardest(run, aim, RATIO * tried)) and found.enough(aim) is None:
        warn(
            f"the boundary draws random numbers, and the law of the paths changes with the step, as it does "
            f"with a chance in each step; {run.n_steps:,} are taken. Give n_steps or dt, or use Resetting"
        )
        return run
    if (found := hardest(run, aim, LAST_TRIED)) is None:
        # Only continuous exits can be too costly to try. They shorten their own steps at what they can see.
        ratio = max(Pilot(run, corner, run.n_steps).ratio(run.n_steps) for corner in corners(run))
        return revised(run, n_steps=run.n_steps * ratio) if ratio > RATIO else run
    n_steps = found.enough(aim)
    if n_steps is None or n_steps > MOST_STEPS:
        if run.is_continuous and (shorter := _as_long_as_it_lives(run, found.n_steps)):
            n_steps = min(math.ceil(run.duration / _chosen(shorter, aim).step_size), MAX_STEPS // 2)
            return revised(run, n_steps=n_steps, is_measured=True)
        warn(_out_of_reach(run, found, aim))
        n_steps = found.n_steps
    cuts = n_steps // tried
    return revised(run, n_steps=run.n_steps * cuts, save_every=run.save_every * cuts, is_measured=True)


def _as_long_as_it_lives(run: Run, n_steps: int) -> Run | None:
    """Return the run on a shorter horizon, if its paths leave long before the end and so pay for no more."""
    span = RATIO * max(Pilot(run, corner, n_steps).last_exit() for corner in corners(run))
    return run.evenly(span, USUAL_STEPS) if 0 < span < run.duration / RATIO else None


def _out_of_reach(run: Run, found: Estimate, aim: float) -> str:
    start = f"with {found.n_steps:,} steps the law of the paths is still off by {_amount(found.error)}"
    if found.error <= aim:
        start = f"{found.n_steps:,} steps pass over a short pulse or a narrow barrier, so may be far off"
    if enough := found.enough(aim):
        saving = "" if run.region else f" with save_every={enough * run.save_every // run.n_steps}"
        remedy = f"n_steps={enough}{saving} should reach {100 * aim:g}%, as would a shorter t_end"
    else:
        remedy = "the error is not yet falling with the step. Take a shorter t_end, or far more n_steps"
    return f"{start}, and no more are taken by default; {remedy}{_other_scheme(run)}"


def _amount(error: float) -> str:
    return f"about {100 * error:.2g}%" if error < 0.99 else "its own width or more"


def _other_scheme(run: Run) -> str:
    better = run.process._second_scheme()
    return f". Scheme {better!r} suits this model better" if better not in (None, run.scheme) else ""


def checked(run: Run, n_taken: float) -> Run:
    """Warn if a given step errs by over a tenth, where a run of `n_taken` steps in all can afford to look."""
    scheme, budget = scheme_of(run), _SHARE * n_taken
    if run.is_inherited and _misses_forcing(run):  # the earlier run's check does not hold for later times
        budget = max(budget, _WHOLE_CHECK * run.n_steps + _SETTING_UP) * len(list(corners(run)))
    if budget * math.prod(run.state_shape) > _SETTING_UP and not scheme.is_exact(run) and _has_limit(run):
        try:
            even = run.evenly(run.duration, round(run.duration / run.step_size)) if run.timetable else run
            error, is_whole = _affordable_error(even, budget)
        except REFUSALS:
            error, is_whole = 0.0, False
        if error > _TOO_MUCH:
            advice = "give a tolerance in its place" if run.origin else "give no step"
            warn(
                f"steps of {run.step_size:.3g} put the law of the paths off by {_amount(error)}; raise "
                f"n_steps, or {advice} and have one chosen{_other_scheme(run)}"
            )
        if is_whole or error > _TOO_MUCH:
            return dataclasses.replace(run, is_measured=True)
    scheme.warn_of_step(run)
    return run


def _misses_forcing(run: Run) -> bool:
    return run.process._has_functions and run.n_steps < forcing.steps_to_resolve(run)


def _draws(run: Run) -> bool:
    return run.process._dynamics(run.stream_version).is_random


def _has_limit(run: Run) -> bool:
    """Return whether shorter steps would be the same model: not so with given noise, or a chance in each."""
    return not run.increments and (run.is_continuous or not _draws(run))


def _affordable_error(run: Run, budget: float) -> tuple[float, bool]:
    """Return the error over as much of the horizon as the budget allows, and whether that is all of it."""
    points = list(corners(run))
    budget = budget / len(points) - _SETTING_UP / math.prod(run.state_shape)
    n_steps = min(run.n_steps, int(budget / (_FEW_PATHS * (2 * RATIO + _COMPARING))))
    if n_steps < min(run.n_steps, _FEW_STEPS):
        return 0.0, False
    errors = []
    for corner in points:
        pilot = Pilot(run, corner, n_steps)
        n_paths = max(budget / (n_steps * (2 * pilot.ratio(pilot.n_steps) + _COMPARING)), _FEW_PATHS / 2)
        found = estimate(pilot, _TOO_MUCH, n_paths)
        if found and found.error > _TOO_MUCH:  # one of many distances may stand out by chance, but not twice
            found = estimate(Pilot(run, corner, n_steps, _SECOND_SEED), _TOO_MUCH, RATIO * n_paths)
        if found:
            errors.append(found.error)
    return max(errors, default=0.0), n_steps == run.n_steps and len(errors) == len(points)
