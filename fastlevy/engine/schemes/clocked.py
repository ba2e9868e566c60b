"""Any scheme under an inverse stable clock.

The clock stands still until the process U of which it is the inverse is overtaken by the time. At the first
saved time after that, one exact draw says how far the clock has run since, and until when it next stands
still. The model's own scheme then covers that span in equal steps. Their noise is drawn for unit steps and
rescaled, so a law that is not self-similar needs the jump scheme.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import floor, stack_array, view
from fastlevy._kernel.compiler.jit import callee, pasted, routine
from fastlevy._kernel.maths.elementary import exp, exprel, log
from fastlevy._kernel.maths.philox import BROWNIAN, CLOCK, NOISE, side_key
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme
from fastlevy.engine.schemes.exact import Exact
from fastlevy.engine.schemes.walk import fill, rows_before
from fastlevy.engine.tasks.tile import Clock, Plan, Tile, hidden_of, time_at, with_clock, with_noise
from fastlevy.laws.brownian import brownian_increments
from fastlevy.laws.draws import draw
from fastlevy.laws.noise import LANES, Source, Steps
from fastlevy.processes.clock import MOST_CANDIDATES, draw_passages
from fastlevy.processes.process import Dynamics
from fastlevy.processes.subordinated import N_HIDDEN

KINDS = "ffffnn"  # of the constants, which follow the model's scheme's; the last two are `Noise._scaling`
REACH = 3  # times t^γ; few clocks read more at time t

_GAMMA, _SUBSTEPS, _FEED, _SHORTEST, _SCALING = (row * LANES for row in range(5))
_NO_NOISE, _RESCALED, _REMEMBERING = 0.0, 1.0, 2.0  # how the model's scheme is fed
# The clock's hidden values: one more than the run's step at which it started, which picks its streams; its
# count of candidates; the model's count of steps, and its time; and the time until which it stands still.
_EPOCH, _N_TRIED, _N_STEPS, _READING, _UNTIL = (row * LANES for row in range(N_HIDDEN))
_FINER = 2.0**-12  # the shortest step that a noise with memory resolves, as a share of the longest
_STOCK = 128  # steps whose noise is drawn at a time


Stock = tuple[int, int, int]  # the steps whose noise is spent, drawn, and worth drawing at a time


class Advances(NamedTuple):
    """The next times that the clock has run."""

    rows: Any  # of the tile, at which that is seen
    spans: Any  # how far it has run
    counts: Any  # of the model's steps in those
    factors: Any  # from the noise of a unit step to that of those steps


def inner_runs(run: Run) -> list[Run]:
    """Return the model's own run, in its longest steps and as far as most clocks go, for each extreme γ."""
    process: Any = run.process
    gammas, runs = run.extremes[process._gamma_name], []
    for gamma in sorted({float(np.min(gammas)), float(np.max(gammas))}):
        n_steps = math.ceil(REACH * (run.duration / run.step_size) ** gamma)
        own = run.evenly(n_steps * run.step_size**gamma, n_steps * (run.substeps or 1))
        runs.append(dataclasses.replace(own, process=process.process, substeps=None))
    return runs


@pasted
def _constants(plan: Plan, tile: Tile) -> Any:
    return view(tile.constants, tile.constants.size - _SCALING - 2 * plan.sizes.noise * LANES, 0)


@pasted
def _clock(plan: Plan, tile: Tile) -> Any:
    return view(tile.x, (plan.n_kept - N_HIDDEN) * LANES, 0)


@pasted
def _stand_still(plan: Plan, tile: Tile, first: int, end: int) -> None:
    for component in range(plan.sizes.state):
        fill(view(tile.trail, component, 0), plan.sizes.state, (first, end), tile.x[component * LANES])


@pasted
def _stock_up(plan: Plan, tile: Tile, step: int, count: int, most: int) -> int:
    """Draw the noise of unit steps, or that of the next `count` if it has a memory. Return how many."""
    own, lengths, stream = _constants(plan, tile), stack_array(2, np.float64), view(tile.streams, 0, 1)
    source, memory = plan.noise, hidden_of(plan, tile)
    if own[_FEED] == _REMEMBERING:
        lengths[0], lengths[1] = plan.step_size, own[_SHORTEST]
        source, most = Source(source.draw, source.size, source.recipes, lengths), count
    key, paths, spare = plan.key, tile.paths, tile.trail
    draw(source, key, NOISE, stream, paths, step, most, tile.noise, tile.stride, spare, memory)
    draw(plan.brownian, key, BROWNIAN, stream, paths, step, most, tile.brownian, tile.stride, spare, memory)
    return most


@pasted
def _rescaled(plan: Plan, tile: Tile, first: int, count: int, usual: float) -> Tile:
    """Turn some increments over unit steps into those over the plan's. Return the tile that starts there.

    `usual` is the factor of the first component, which the others often share.
    """
    (_, m, k), h, own = plan.sizes, plan.step_size, _constants(plan, tile)
    noise, brownian = view(tile.noise, first, 0), view(tile.brownian, first, 0)
    for component in range(m if own[_FEED] == _RESCALED else 0):
        power, bend = own[_SCALING + component * LANES], own[_SCALING + (m + component) * LANES]
        factor = usual if power == own[_SCALING] else exp(power * log(h))
        shift = bend * h * log(h) * exprel((power - 1) * log(h)) if bend else 0.0
        cells = view(noise, component * tile.stride, count)
        for i in range(count):
            cells[i] = factor * cells[i] - shift
    for component in range(k):
        cells = view(brownian, component * tile.stride, count)
        for i in range(count):
            cells[i] *= math.sqrt(h)
    return with_noise(tile, noise, brownian, tile.stride, tile.trail)


@pasted
def _cover(plan: Plan, tile: Tile, n_steps: int, factor: float, stock: Stock) -> Stock:
    """Take the model's steps."""
    (n_spent, n_drawn, most), step, end = stock, plan.clock.step, plan.clock.step + n_steps
    while step < end:
        count, fed = min(end - step, plan.n_cells // plan.sizes.state + 1, most), tile  # the trail has room
        if _constants(plan, tile)[_FEED] != _NO_NOISE:
            if n_spent == n_drawn:
                n_spent, n_drawn = 0, _stock_up(plan, tile, step, count, most)
            count = min(count, n_drawn - n_spent)
            fed, n_spent = _rescaled(plan, tile, n_spent, count, factor), n_spent + count
        call(plan.kernels.inner, (plan, fed, np.int64(1), step, count))
        step += count
    return n_spent, n_drawn, most


@routine
def _run_clock(
    plan: Plan, tile: Tile, key: Any, first_step: int, rows: tuple[int, int], found: Advances
) -> int:
    """Draw some advances within a range of rows, and return their count. The costly part is in vectors."""
    own, clock, (earliest, n_rows) = _constants(plan, tile), _clock(plan, tile), rows
    gamma, power, count, tried = own[_GAMMA], own[_SCALING], 0, int(clock[_N_TRIED])
    times = view(stack_array(MOST_CANDIDATES, np.float64), 0, min(8 + n_rows // 8 * 8, MOST_CANDIDATES))
    landings, levels = stack_array(MOST_CANDIDATES, np.float64), stack_array(MOST_CANDIDATES, np.float64)
    accepted, n_accepted, until = stack_array(MOST_CANDIDATES, np.int64), 0, clock[_UNTIL]
    draw_passages(gamma, key, tile.streams[0], tried, times, landings)
    for i in range(times.size):
        accepted[n_accepted] = i
        n_accepted += landings[i] > 0
    while count < n_accepted:
        row = max(rows_before(plan, until, first_step, n_rows), earliest)
        if row >= n_rows:
            break
        level = max(time_at(plan, first_step + row + 1) - until, 1e-300)
        found.rows[count], levels[count], times[count] = row, level, times[accepted[count]]
        until = min(until + level * landings[accepted[count]], 1e300)
        count, earliest = count + 1, row + 1
    clock[_UNTIL], clock[_N_TRIED] = until, tried + (accepted[count] if count < n_accepted else times.size)
    pace = own[_SUBSTEPS] * exp(-gamma * log(plan.step_size)) * (1 - 1e-9)  # steps in a unit of its time
    for i in range(count):
        span = exp(times[i] + gamma * log(levels[i]))
        n_steps = floor(span * pace) + 1
        found.spans[i], found.counts[i], found.factors[i] = span, n_steps, exp(power * log(span / n_steps))
    return count


@callee
def _advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
    d, clock = plan.sizes.state, _clock(plan, tile)
    if clock[_EPOCH] == 0:
        clock[_EPOCH] = first_step + 1
        clock[_READING] = clock[_UNTIL] = time_at(plan, first_step)
    for_clock = side_key(plan.key, CLOCK, int(clock[_EPOCH]))
    for_model = side_key(for_clock, CLOCK, 0)
    found = Advances(
        stack_array(MOST_CANDIDATES, np.int64),
        stack_array(MOST_CANDIDATES, np.float64),
        stack_array(MOST_CANDIDATES, np.float64),
        stack_array(MOST_CANDIDATES, np.float64),
    )
    stock, row = (0, 0, min(8 + n_rows, _STOCK, plan.n_cells)), 0
    while max(rows_before(plan, clock[_UNTIL], first_step, n_rows), row) < n_rows:
        for i in range(_run_clock(plan, tile, for_clock, first_step, (row, n_rows), found)):
            _stand_still(plan, tile, row, found.rows[i])
            row, step, n_steps = found.rows[i], int(clock[_N_STEPS]), int(found.counts[i])
            start, trail = (
                Clock(step, step, clock[_READING]),
                view(tile.trail, row * d, tile.trail.size - row * d),
            )
            inner = with_clock(plan, for_model, start, found.spans[i] / n_steps, plan.noise, plan.brownian)
            own = with_noise(tile, tile.noise, tile.brownian, tile.stride, trail)
            stock = _cover(inner, own, n_steps, found.factors[i], stock)
            clock[_N_STEPS], clock[_READING] = step + n_steps, clock[_READING] + found.spans[i]
            for component in range(d):
                trail[component] = tile.x[component * LANES]
            row += 1
    _stand_still(plan, tile, row, n_rows)


@dataclasses.dataclass(frozen=True)
class Clocked(Scheme):
    """The scheme `inner`, for a `Subordinated` process."""

    inner: Scheme

    n_lanes = 1
    takes_increments = False

    def _takes_any_step(self, run: Run) -> bool:
        """Return whether the scheme can take a step of any length with the same constants."""
        if not self.inner.takes_increments:
            return True
        noise, linear = run.process.noise, run.process._linear_drift(run.extremes)
        is_damped = isinstance(self.inner, Exact) and linear is not None and linear.steepest > 0
        return bool(noise._memory or noise._scaling(run.extremes)) and not (
            is_damped or run.process._is_reset()
        )

    def suits(self, run: Run) -> bool:
        """Return whether the model's scheme suits it, at steps of every length."""
        return all(self._takes_any_step(own) and self.inner.suits(own) for own in inner_runs(run))

    def check(self, run: Run) -> None:
        """Refuse what the model's scheme does, and what has no meaning on a random clock."""
        if run.increments or run.threshold < math.inf:
            raise ValueError(
                "on a random clock the noise has no fixed times, so no increments and no first_jumps"
            )
        for own in inner_runs(run):
            self.inner.check(own)
            if not self._takes_any_step(own):
                raise ValueError(
                    f"on a random clock each step has its own length, which scheme {run.scheme!r} cannot "
                    "take for this model; leave out scheme"
                )
            if own.process.noise._memory:
                shortest = own.step_size * (run.shortest_step / run.step_size) * math.sqrt(_FINER)
                own.process.noise._check_steps(
                    own.extremes, Steps(shortest, own.step_size, own.duration, run.hidden)
                )

    def is_exact(self, run: Run) -> bool:
        """Return whether the model's scheme is."""
        return self.inner.is_exact(inner_runs(run)[0])

    def takes_step_sizes(self, run: Run) -> bool:
        """Leave out the jump scheme, whose cut-off depends on the step."""
        return self.inner.takes_increments or self.inner.n_lanes == 1

    def stream_version(self, run: Run) -> int:
        """Return that of the model's scheme."""
        return max(map(self.inner.stream_version, inner_runs(run)))

    def kinds(self, run: Run) -> str:
        """Return the kinds of the constants of both."""
        return self.inner.kinds(inner_runs(run)[0]) + KINDS

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the inputs of the model's scheme, and add the clock's constants."""
        process: Any = run.process
        own, noise, substeps = inner_runs(run)[0], process.noise, run.substeps or 1
        steps = np.max(h) ** np.ravel(run.extremes[process._gamma_name]) / substeps
        gamma, feed, scaling = parameters[process._gamma_name], _NO_NOISE, (1.0, 0.0)
        if self.inner.takes_increments:
            inputs, n_brownian = (
                self.inner.inputs(own, parameters, 1.0),
                process._dynamics(run.stream_version).sizes.brownian,
            )
            inputs = inputs._replace(second=brownian_increments(n_brownian, 1.0) if n_brownian else None)
            feed, scaling = (
                (_REMEMBERING, scaling) if noise._memory else (_RESCALED, noise._scaling(parameters))
            )
        else:  # a cut-off must suit the shortest steps
            step = (
                steps.min()
                if getattr(noise, "_has_small_jumps", False) and self.inner.n_lanes > 1
                else steps.max()
            )
            inputs = self.inner.inputs(own, parameters, float(step))
            inputs = inputs._replace(cost=inputs.cost * steps.max() / step)
        shortest = _FINER * np.exp(gamma * math.log(run.shortest_step)) / substeps
        constants = *inputs.constants, gamma, substeps, feed, shortest, *scaling
        return inputs._replace(constants=constants, cost=10 + 2 * substeps * inputs.cost)

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel, which is the same for every model."""
        return _advance
