"""Pilot runs: a model's paths at one step beside those at a shorter one, on a seed of their own."""

import dataclasses
import functools
import math
import pickle
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np
import xxhash

from fastlevy._checks import Floats
from fastlevy.engine.accuracy import forcing, roughness
from fastlevy.engine.accuracy.distance import distances, time_distances
from fastlevy.engine.exits.search import find_stops
from fastlevy.engine.regions import SIDES
from fastlevy.engine.run import Origin, Run
from fastlevy.engine.schemes import scheme_of
from fastlevy.engine.stepper import Stepper

RATIO = 4  # of the two steps
MOST_STEPS = 1 << 20  # that are chosen for a run

_SEED = 0x5EED
_MOST_TIMES, _FEW_TIMES, _MANY_COMPONENTS = 256, 16, 64  # times at which paths are compared
_COLUMNS = (1, 2, 4, 8, 7, 11, 13, 14, 3, 5, 6, 9, 10, 12, 15)  # of a Hadamard matrix; see `corners`
_RANKS = np.array([0, 0.3, 0.7, 1])
_FALSE_ALARMS = 0.01  # a bound on the chance that noise alone stands out in any distance
_USUAL_WORK, _USUAL_PATHS, _USUAL_AIM = 4096 * 12, 1024, 0.02  # the work is in Euler steps of a path
_MOST_STARTS = 64  # of an earlier run's states, whose very extremes stand for too few paths
_FEWEST_PATHS, _COUPLED_PATHS = 32, 512
_STIFF_COST, _STIFF_PATHS = 30, 2
_MOST_EVENTS = 1 << 23  # beyond their steps, for the paths of a sample that are watched between them


class Difference(NamedTuple):
    """The sizes of the distances between the laws at two steps."""

    real: Floats  # 0 where one does not stand out from the noise
    stderrs: Floats
    bounds: Floats  # which they are probably below


def corners(run: Run) -> Iterator[dict[str, Any]]:
    """Yield the values at up to 16 corners of what varies by path, and at two points inside.

    Four parameters meet in every combination of their ends; of eight, any three do.
    """
    axes: dict[str, Any] = {"x0": run.process.x0} if run.process._starts_by_path() else {}
    if run.origin:
        states = run.origin.states[:: -(-len(run.origin.states) // _MOST_STARTS)]
        axes["after"] = np.nan_to_num(states, posinf=0, neginf=0)
    if design := run.design:
        axes |= design.grid | {
            name: np.linspace(low, high, 11) for name, (low, high) in design.ranges.items()
        }
        axes |= {name: np.geomspace(low, high, 11) for name, (low, high) in design.log_ranges.items()}
    ranked = {name: _ranked(np.asarray(values)) for name, values in (axes | dict(run.per_path)).items()}
    for corner in range(2 ** min(len(ranked), 4)):
        sides = ((corner & _COLUMNS[k % len(_COLUMNS)]).bit_count() % 2 for k in range(len(ranked)))
        yield {name: values[-side] for (name, values), side in zip(ranked.items(), sides, strict=True)}
    for inner in (1, 2) if ranked else ():  # the ends may be fixed points, or pulses that never come
        yield {name: values[inner] for name, values in ranked.items()}


def _ranked(values: Floats) -> Floats:
    """Return the least value, two between and the greatest. Rows go by their length."""
    ranks = np.round(_RANKS * (len(values) - 1)).astype(int)
    if values.ndim == 1:
        return np.sort(values)[ranks]
    return values[np.argsort(np.abs(values).reshape(len(values), -1).sum(axis=1), kind="stable")[ranks]]


def compared(run: Run, n_steps: int) -> tuple[int, int]:
    """Return how many of some steps a pilot takes, without the last few, and how often it looks."""
    most_times = _MOST_TIMES if math.prod(run.state_shape) <= _MANY_COMPONENTS else _FEW_TIMES
    n_times = n_steps // -(-n_steps // most_times)
    return n_steps - n_steps % n_times, n_times


@functools.lru_cache(maxsize=1024)
def _memo(model: Hashable) -> dict[Any, Any]:
    """Return what is known of a model. Its key holds a digest of the arrays, and so keeps none alive."""
    return {}


class Pilot:
    """Samples one corner of a run, over its first `n_steps` steps or any multiple of them in that time."""

    def __init__(self, run: Run, corner: dict[str, Any], n_steps: int, seed: int = _SEED) -> None:
        self.n_steps, self.n_times = compared(run, n_steps)
        self.is_coupled, self.watches = scheme_of(run).takes_increments, run.is_continuous
        region = run.region if self.watches else None  # exits on the grid are a scan of the paths
        own = {name: value[None] for name, value in corner.items() if region or name not in SIDES}
        origin = Origin(own.pop("after")) if "after" in own else None
        t_end = run.t_start + run.duration * (self.n_steps / run.n_steps)
        settings = t_end, self.n_steps, 1, seed, run.scheme
        more: Any = {
            name: getattr(run, name) for name in ("cutoff", "stream_version", "tolerance", "t_start")
        }
        self._run = Run(run.process, *settings, per_path=own, region=region, origin=origin, **more)
        self._stepper = Stepper(self._run)
        self._dynamics = dynamics = self._stepper.code[0]
        # The error falls at least as fast as h to the first of these powers, and as a rule to the second.
        self.least_order = 0.5 if dynamics.reflecting or dynamics.reset else 1.0
        self.usual_order = 2.0 if self.least_order == 1 and dynamics.is_additive else self.least_order
        parameters = self._run.parameters(range(1))
        numbers = xxhash.xxh3_128_digest(
            pickle.dumps((parameters, run.process._arguments(parameters), corner.get("after")))
        )
        self._known = _memo(
            (self._stepper.code, run.process.noise, numbers, region, *settings, *more.values())
        )

    @property
    def resolving(self) -> int:
        """The count of steps that it takes to see the user's functions, in time and in space."""
        if "resolving" not in self._known:
            run = dataclasses.replace(self._run, save_every=self.n_steps // self.n_times)
            self._known["resolving"] = max(forcing.steps_to_resolve(run), roughness.steps_to_resolve(run))
        return int(self._known["resolving"])

    def last_exit(self) -> float:
        """Return how long the slowest of some paths takes to leave, at most the horizon."""
        times = self._sample(range(_COUPLED_PATHS), self.n_steps)
        return self._run.duration if times is None else float(times.max())

    def ratio(self, n_steps: int) -> int:
        """Return how many times shorter the step is against which `n_steps` are judged."""
        return max(RATIO, -(-min(self.resolving, MOST_STEPS) // n_steps))

    def seen(self, n_steps: int, order: float) -> float:
        """Return the share of an error that shows as the distance to the finer run."""
        return float(1 - self.ratio(n_steps) ** -order)

    def difference(self, n_steps: int, aim: float, most_paths: float = math.inf) -> Difference | None:
        """Compare `n_steps` with more, well enough to tell an error of `aim`. None means too costly."""
        key = n_steps, aim, most_paths
        if key not in self._known:
            self._known[key] = self._compared(
                n_steps, aim, int(min(most_paths, self._worthwhile(n_steps, aim)))
            )
        return cast(Difference | None, self._known[key])

    def _worthwhile(self, n_steps: int, aim: float) -> int:
        """Return how many paths are worth their time."""
        work = n_steps * self.ratio(n_steps) * self._stepper.cost * (1 + _STIFF_COST * self._stiff(n_steps))
        count = _USUAL_PATHS * math.sqrt(_USUAL_WORK / work)
        count = min(count, _COUPLED_PATHS if self.is_coupled else 2 * _USUAL_PATHS)
        return max(round(count * min(max(_USUAL_AIM / aim, 1), 16)), _FEWEST_PATHS)

    def _stiff(self, n_steps: int) -> float:
        """Return the share of the steps that are stiff, and so cost far more."""
        if self.watches or not scheme_of(self._run).splits(self._dynamics):
            return 0.0
        stepper = self._stepper_of(range(_STIFF_PATHS), n_steps, 1, is_reference=True)
        stepper.paths()
        return stepper.stiff

    def _compared(self, n_steps: int, aim: float, most_paths: int) -> Difference | None:
        """Run a quarter of the paths, and the rest unless the error is clearly small or clearly large."""
        ratio, allowed, samples, done = self.ratio(n_steps), aim * self.seen(n_steps, self.least_order), [], 0
        found = None
        for n_paths in sorted({2 * max(most_paths // share, 8) for share in (8, 2)}):
            rows, done = range(done, n_paths), n_paths
            coarse = self._sample(rows, n_steps, n_summed=ratio if self.is_coupled else 1)
            fine = None if coarse is None else self._sample(rows, n_steps * ratio, is_reference=True)
            if fine is None:
                break
            samples.append((coarse, fine))
            signed, stderrs = (time_distances if self.watches else distances)(
                *map(np.concatenate, zip(*samples, strict=True))
            )
            sizes, noise = np.abs(signed), _threshold(signed.size, n_paths // 2 - 1) * stderrs
            found = Difference(sizes * (sizes > noise), stderrs, sizes + 2 * stderrs)
            if found.bounds.max() < allowed or (sizes - noise).max() > RATIO * allowed:
                break
        return found

    def _sample(self, rows: range, n_steps: int, **more: Any) -> Floats | None:
        """Return states by (path, time, component); or exit times, or None if those take too many events."""
        stepper = self._stepper_of(rows, n_steps, self.n_times, **more)
        if not self.watches:
            return stepper.paths()
        stops = find_stops(stepper, most_events=RATIO * n_steps + _MOST_EVENTS // len(rows))
        return (
            np.fmin(stops.when - stepper.run.t_start, stepper.run.duration) if stops.is_over.all() else None
        )

    def _stepper_of(self, rows: range, n_steps: int, n_times: int, **more: Any) -> Stepper:
        per_path = {name: np.repeat(value, len(rows), axis=0) for name, value in self._run.per_path.items()}
        more |= {"n_steps": n_steps, "save_every": n_steps // n_times, "per_path": per_path}
        return Stepper(
            dataclasses.replace(self._run, n_paths=len(rows), first_path=rows.start, **more), quiet=True
        )


def _threshold(n_tests: int, freedom: int) -> float:
    """Return about the value that the largest of some of Student's t rarely exceeds."""
    return math.sqrt(freedom * math.expm1(2 * math.log(n_tests / _FALSE_ALARMS) / freedom))
