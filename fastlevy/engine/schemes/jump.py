"""The Lévy–Itô scheme: large jumps at their exact times, and a Gaussian for the small ones.

The noise parts itself at a cut-off. Between its large jumps the built-in models move by their
exact solutions, so the Gaussian is their only error; any other takes a guarded Heun step there.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import pasted, routine
from fastlevy._kernel.maths.philox import MAX_STEPS, NEXT_EVENT
from fastlevy._kernel.maths.states import choose, length, loader, store
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme, not_reset
from fastlevy.engine.schemes.events import Event, event_maker, pieces
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, named_kernel, pitch, time_at
from fastlevy.laws.noise import LANES, Cut, Jumps
from fastlevy.processes.process import Dynamics

MAX_JUMPS_PER_STEP = 1e5
MAX_EXTRA_JUMPS = 1e10  # in a run, beyond `_ORDINARY` a step for each component
_ORDINARY, _AFFORDABLE = 10, 400
# A jump z that multiplies X acts through ln|1 + z|, which is near z − z²/2 only if z is small.
_MULTIPLYING_CUTOFF = 0.1


def jumps_of(run: Run, parameters: Parameters, h: float) -> Jumps:
    """Return the run's noise, parted for steps of length h. Its resets count among the jumps."""
    dynamics = (
        None if run.process._linear_drift(parameters) is None else run.process._dynamics(run.stream_version)
    )
    ceiling = _MULTIPLYING_CUTOFF if dynamics and not dynamics.is_additive else math.inf
    jumps = run.process.noise._jumps(parameters, Cut(h, run.cutoff, ceiling, run.threshold, run.tolerance))
    if run.process._is_reset():
        return jumps._replace(rate=jumps.rate + float(np.max(parameters["reset_rate"])))
    return jumps


@routine
def _move_clocks(counter: Any, step: Any, spent: Any, hit: Any, h: float, last_step: int) -> int:
    """Go on to each lane's next event or its next step, and count the lanes that have one."""
    busy = 0
    interleave(4)
    for lane in range(step.size):
        now = counter[lane] & (MAX_STEPS - 1)
        has_jumped = spent[lane] < h
        starts_step = (not has_jumped) & (now < last_step)
        counter[lane] = counter[lane] + NEXT_EVENT if has_jumped else now + starts_step
        step[lane] += select(starts_step, 1.0, 0.0)
        spent[lane] = select(starts_step & math.isnan(hit[lane]), 0.0, spent[lane])
        busy += has_jumped | starts_step
    return busy


class Jump(Scheme):
    """The jump-adapted scheme, for every model."""

    stretch = 4  # lanes wait for the slowest at the end of a tile
    takes_increments = False

    def suits(self, run: Run) -> bool:
        """Return whether the jumps are affordable. Each costs as much as a step of all the components."""

        def work() -> float:
            h = run.step_size
            return jumps_of(run, run.extremes, h).rate * h * math.prod(run.state_shape)

        return not (run.increments or run.process.noise._memory) and run.remembered(Jump, work) <= _AFFORDABLE

    def is_exact(self, run: Run) -> bool:
        """Return whether the motion between jumps is known, and every jump that matters is exact."""
        if run.is_continuous:
            is_whole = run.region is not None and run.region.distance is None
        else:
            is_whole = run.threshold < math.inf or not run.process.noise._has_small_jumps
        return is_whole and run.process._dynamics(run.stream_version).flow is not None

    def check(self, run: Run) -> None:
        """Refuse a cut-off that means an absurd number of jumps. Those that stop the path do not count."""
        if run.increments:
            raise ValueError(
                "increments do not say when the jumps within a step came, so they cannot drive "
                "scheme 'jump', first_jumps or monitor='continuous'"
            )
        if run.process.noise._memory:
            raise ValueError(
                "noise with memory has no independent jumps, since each goes on moving the path, so it "
                "cannot drive scheme 'jump', first_jumps or monitor='continuous'; use short steps on the grid"
            )
        jumps = jumps_of(run, run.extremes, run.step_size)
        per_step, in_all = jumps.rate * run.step_size, jumps.rate * run.duration * run.n_paths
        extra = in_all - _ORDINARY * jumps.source.size * run.n_steps * run.n_paths
        if per_step > MAX_JUMPS_PER_STEP or extra > MAX_EXTRA_JUMPS:
            cutoff = "the default cutoff" if run.cutoff is None else f"cutoff={run.cutoff:g}"
            remedy = "pass a larger cutoff"
            if not run.process.noise._has_small_jumps:
                cutoff, remedy = "the noise's rate", "take more steps or fewer paths"
            raise ValueError(
                f"{cutoff} means about {per_step:.3g} jumps a step and "
                f"{in_all:.3g} in all, and the limits are "
                f"{MAX_JUMPS_PER_STEP:.0e} and {MAX_EXTRA_JUMPS:.0e}; {remedy}"
                + " or a lower rate of resetting, whose resets count too"
                * run.process._is_reset()
            )

    def kinds(self, run: Run) -> str:
        """Return the kind of the one constant: the size of jump that stops a path."""
        return "f"

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the decomposition of L; the kernel makes its own draws."""
        jumps = jumps_of(run, parameters, h)
        return Inputs(jumps=jumps, constants=(run.threshold,), cost=8 + 3 * jumps.rate * h)

    def splits(self, dynamics: Dynamics) -> bool:
        """Return whether the motion between jumps is not known."""
        return dynamics.flow is None

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. In each round every lane takes one event, and none waits for another's step."""
        form, reset = dynamics.form, dynamics.reset or not_reset
        read, (draw, _, move, leap, confined) = argument_reader(dynamics.kinds, form), pieces(dynamics)
        state, levy = loader(form.state), loader(form.noise)
        new_event = event_maker(form)

        @pasted
        def settle(plan: Plan, tile: Tile, event: Event, width: int, step: Any, spent: Any) -> None:
            """End each lane's event: with a jump, or else with its step, which leaves `spent` at h."""
            h, threshold, (d, m, _) = plan.step_size, tile.constants[0], plan.sizes
            interleave(1)
            for lane in range(width):
                args, arrival = read(tile.arguments, lane, plan), spent[lane] + event.gap[lane]
                t, size = time_at(plan, step[lane]), levy(event.size, lane, LANES, m)
                before = confined(plan, tile, event, lane)
                jumped, after = arrival < h, leap(before, t + min(arrival, h), size, args)
                stopped = jumped & (length(size) > threshold)
                place = plan.key, tile.streams[lane], event.counter[lane] & (MAX_STEPS - 1)
                ended = reset(before, time_at(plan, step[lane] + 1), args, place)
                kept = choose(spent[lane] < h, ended, state(tile.x, lane, LANES, d))
                store(tile.x, lane, LANES, choose(jumped, after, kept))
                tile.hit[lane] = select(stopped, t + arrival, tile.hit[lane])
                spent[lane] = select(jumped & ~stopped, arrival, h)

        def advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
            h, d, event = plan.step_size, plan.sizes.state, new_event(tile.work)
            step, spent = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
            for lane in range(width):
                step[lane], event.counter[lane] = first_step, first_step
                spent[lane] = select(math.isnan(tile.hit[lane]), 0.0, h)
            last_step, busy = first_step + n_rows - 1, n_rows
            while busy:
                draw(plan, tile, event, width)
                interleave(4)
                for lane in range(width):
                    event.start[lane] = time_at(plan, step[lane]) + spent[lane]
                    event.span[lane] = min(event.gap[lane], h - spent[lane])
                move(plan, tile, event, width)
                settle(plan, tile, event, width, step, spent)
                for lane in range(width):  # a later event of the step overwrites this
                    row = (event.counter[lane] & (MAX_STEPS - 1)) - first_step
                    store(
                        tile.trail, row * d * pitch(width) + lane, pitch(width), state(tile.x, lane, LANES, d)
                    )
                busy = _move_clocks(event.counter, view(step, 0, width), spent, tile.hit, h, last_step)

        return named_kernel(advance, dynamics.name and f"jump_{dynamics.name}", form)
