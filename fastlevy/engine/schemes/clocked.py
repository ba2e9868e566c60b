"""Any scheme under an inverse stable clock.

The clock stands still until the process U of which it is the inverse is overtaken by the time. At the first
saved time after that, one exact draw says how far the clock has run since, and until when it next stands
still. The model's own scheme then covers that span in equal steps. Their noise is drawn for unit steps and
rescaled, so a law that is not self-similar needs the jump scheme.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import stack_array, view
from fastlevy._kernel.compiler.jit import callee, pasted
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
from fastlevy.laws.stable.clock import MOST_CANDIDATES, draw_passages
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
def _rescale(plan: Plan, tile: Tile, scaling: Any, first: int, count: int, h: float) -> None:
    """Turn some increments over unit steps into those over h."""
    m, log_h = plan.sizes.noise, log(h)
    for component in range(m):
        power, bend = scaling[component * LANES], scaling[(m + component) * LANES]
        factor, shift = exp(power * log_h), bend * h * log_h * exprel((power - 1) * log_h) if bend else 0.0
        cells = view(tile.noise, component * tile.stride + first, count)
        for i in range(count):
            cells[i] = factor * cells[i] - shift


@callee
def _advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
    (d, m, k), stream = plan.sizes, view(tile.streams, 0, 1)
    own = view(tile.constants, tile.constants.size - _SCALING - 2 * m * LANES, 0)
    clock, gamma, feed = view(tile.x, (plan.n_kept - N_HIDDEN) * LANES, 0), own[_GAMMA], own[_FEED]
    if clock[_EPOCH] == 0:
        clock[_EPOCH], clock[_READING], clock[_UNTIL] = (
            first_step + 1,
            time_at(plan, first_step),
            time_at(plan, first_step),
        )
    for_clock = side_key(plan.key, CLOCK, np.int64(clock[_EPOCH]))
    key, pace = side_key(for_clock, CLOCK, 0), own[_SUBSTEPS] * exp(-gamma * log(plan.step_size)) * (1 - 1e-9)
    times, landings = stack_array(MOST_CANDIDATES, np.float64), stack_array(MOST_CANDIDATES, np.float64)
    accepted, lengths = stack_array(MOST_CANDIDATES, np.int64), stack_array(2, np.float64)
    remembering = Source(plan.noise.draw, m, plan.noise.recipes, lengths)
    n_candidates, most_drawn = (
        min(8 + n_rows // 8 * 8, MOST_CANDIDATES // 2),
        min(8 + n_rows, _STOCK, plan.n_cells),
    )
    row = n_accepted = n_used = n_drawn = n_spent = 0
    first_tried = next_tried = np.int64(clock[_N_TRIED])
    while True:
        moves = max(rows_before(plan, clock[_UNTIL], first_step, n_rows), row + (next_tried > first_tried))
        for component in range(d):
            fill(view(tile.trail, component, 0), d, (row, moves), tile.x[component * LANES])
        if moves >= n_rows:
            return
        while n_used == n_accepted:
            first_tried, next_tried, n_accepted, n_used = next_tried, next_tried + n_candidates, 0, 0
            draw_passages(gamma, for_clock, stream[0], first_tried, view(times, 0, n_candidates), landings)
            for i in range(n_candidates):
                accepted[n_accepted] = i
                n_accepted += landings[i] > 0
        row, chosen, n_used = moves, accepted[n_used], n_used + 1
        level = max(time_at(plan, first_step + row + 1) - clock[_UNTIL], 1e-300)
        span, step = exp(times[chosen] + gamma * log(level)), np.int64(clock[_N_STEPS])
        n_steps = np.int64(span * pace) + 1
        h, start, end = span / n_steps, Clock(step, step, clock[_READING]), step + n_steps
        clock[_N_TRIED], clock[_N_STEPS] = first_tried + chosen + 1, end
        clock[_READING] += span
        clock[_UNTIL] = min(clock[_UNTIL] + level * landings[chosen], 1e300)
        trail = view(tile.trail, row * d, tile.trail.size - row * d)
        while step < end:
            count = min(end - step, plan.n_cells // d + 1, most_drawn)  # so many rows of the trail are spare
            if feed != _NO_NOISE:
                if n_spent == n_drawn:
                    lengths[0], lengths[1] = h, own[_SHORTEST]
                    source, n_drawn = (plan.noise, most_drawn) if feed == _RESCALED else (remembering, count)
                    memory, n_spent = hidden_of(plan, tile), 0
                    draw(
                        source,
                        key,
                        NOISE,
                        stream,
                        tile.paths,
                        step,
                        n_drawn,
                        tile.noise,
                        tile.stride,
                        trail,
                        memory,
                    )
                    draw(
                        plan.brownian,
                        key,
                        BROWNIAN,
                        stream,
                        tile.paths,
                        step,
                        n_drawn,
                        tile.brownian,
                        tile.stride,
                        trail,
                        memory,
                    )
                count = min(count, n_drawn - n_spent)
                if feed == _RESCALED:
                    _rescale(plan, tile, view(own, _SCALING, 0), n_spent, count, h)
                for component in range(k):
                    for i in range(n_spent, n_spent + count):
                        tile.brownian[np.uint64(component * tile.stride + i)] *= math.sqrt(h)
            noise, brownian = (
                view(tile.noise, n_spent, tile.noise.size),
                view(tile.brownian, n_spent, tile.brownian.size),
            )
            inner = with_clock(plan, key, start, h, plan.noise, plan.brownian)
            call(
                plan.kernels.inner,
                (inner, with_noise(tile, noise, brownian, tile.stride, trail), width, step, count),
            )
            step, n_spent = step + count, n_spent + count * (feed != _NO_NOISE)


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
                "on a random clock the noise has no fixed times, so there are no increments and no first_jumps"
            )
        for own in inner_runs(run):
            self.inner.check(own)
            if not self._takes_any_step(own):
                raise ValueError(
                    f"on a random clock each step has its own length, which scheme {run.scheme!r} cannot take "
                    "for this model; leave out scheme"
                )
            if own.process.noise._memory:
                memory = run.origin and run.origin.hidden
                shortest = own.step_size * (run.shortest_step / run.step_size) * math.sqrt(_FINER)
                own.process.noise._check_steps(
                    own.extremes, Steps(shortest, own.step_size, own.duration, memory)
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
