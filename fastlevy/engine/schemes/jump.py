"""The Lévy–Itô scheme: large jumps at their exact times, and a Gaussian for the small ones.

The noise parts itself at a cut-off. Between its large jumps the built-in models move by their
exact solutions, so the Gaussian is their only error; any other takes a guarded Heun step there.
"""

import math
from typing import Any

import numpy as np

from fastlevy._kernel.intrinsics import interleave, select, stack_array
from fastlevy._kernel.jit import pasted
from fastlevy._kernel.states import choose, length, loader, store
from fastlevy._model import Parameters
from fastlevy.engine.arguments import argument_reader
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme, unchanged
from fastlevy.engine.schemes.events import Event, event_maker, pieces
from fastlevy.engine.tile import Plan, Tile, named_kernel, pitch
from fastlevy.laws.noise import LANES, Cut, Jumps
from fastlevy.processes.process import Dynamics

MAX_JUMPS_PER_STEP = 1e5
MAX_EXTRA_JUMPS = 1e10  # in a run, beyond `_ORDINARY` a step for each component
_ORDINARY = 10
# A jump z that multiplies X acts through ln|1 + z|, which is near z − z²/2 only if z is small.
_MULTIPLYING_CUTOFF = 0.1


def jumps_of(run: Run, parameters: Parameters) -> Jumps:
    """Return the run's noise, parted."""
    dynamics = (
        None if run.process._linear_drift(parameters) is None else run.process._dynamics(run.stream_version)
    )
    ceiling = _MULTIPLYING_CUTOFF if dynamics and not dynamics.is_additive else math.inf
    return run.process.noise._jumps(
        parameters, Cut(run.step_size, run.cutoff, ceiling, run.threshold, run.tolerance)
    )


class Jump(Scheme):
    """The jump-adapted scheme, for every model."""

    def check(self, run: Run) -> None:
        """Refuse a cut-off that means an absurd number of jumps. Those that stop the path do not count."""
        jumps = jumps_of(run, run.extreme_parameters())
        per_step = jumps.rate * run.step_size
        extra = (per_step - _ORDINARY * jumps.source.size) * run.n_steps * run.n_paths
        if per_step > MAX_JUMPS_PER_STEP or extra > MAX_EXTRA_JUMPS:
            cutoff = "the default cutoff" if run.cutoff is None else f"cutoff={run.cutoff:g}"
            raise ValueError(
                f"{cutoff} means about {per_step:.3g} jumps a step and "
                f"{per_step * run.n_steps * run.n_paths:.3g} in all, and the limits are "
                f"{MAX_JUMPS_PER_STEP:.0e} and {MAX_EXTRA_JUMPS:.0e}; pass a larger cutoff"
            )

    def kinds(self, run: Run) -> str:
        """Return the kind of the one constant: the size of jump that stops a path."""
        return "f"

    def inputs(self, run: Run, parameters: Parameters) -> Inputs:
        """Return the decomposition of L; the kernel makes its own draws."""
        jumps = jumps_of(run, parameters)
        return Inputs(jumps=jumps, constants=(run.threshold,), cost=8 + 3 * jumps.rate * run.step_size)

    def splits(self, dynamics: Dynamics) -> bool:
        """Return whether the motion between jumps is not known."""
        return dynamics.flow is None

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel. In each round, every lane that has time left takes one event."""
        form, reset = dynamics.form, dynamics.reset or unchanged
        read, (draw, _, move, leap, wall) = argument_reader(dynamics.kinds, form), pieces(dynamics)
        state, levy = loader(form.state), loader(form.noise)
        new_event = event_maker(form)

        @pasted
        def take_jumps(plan: Plan, tile: Tile, event: Event, width: int, t: float, spent: Any) -> int:
            h, threshold, (d, m, _), busy = plan.step_size, tile.constants[0], plan.sizes, 0
            interleave(1)
            for lane in range(width):
                args, arrival = read(tile.arguments, lane, plan), spent[lane] + event.gap[lane]
                before, size = (
                    wall(state(event.moved, lane, LANES, d), t, args),
                    levy(event.size, lane, LANES, m),
                )
                jumped, after = arrival < h, leap(before, t + min(arrival, h), size, args)
                stopped = jumped & (length(size) > threshold)
                kept = choose(spent[lane] < h, before, state(tile.x, lane, LANES, d))
                store(tile.x, lane, LANES, choose(jumped, after, kept))
                tile.hit[lane] = select(stopped, t + arrival, tile.hit[lane])
                spent[lane] = select(jumped & ~stopped, arrival, h)
                busy += jumped & ~stopped
            return busy

        def advance(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
            h, d, spent = (
                plan.step_size,
                plan.sizes.state,
                stack_array(LANES, np.float64),
            )  # h once a lane is through
            event = new_event(tile.work)
            for step in range(first_step, first_step + n_rows):
                t, number, busy = step * h, 0, width
                for lane in range(width):
                    spent[lane] = select(math.isnan(tile.hit[lane]), 0.0, h)
                while busy:
                    draw(plan, tile, event, width, step, number)
                    for lane in range(width):
                        event.start[lane], event.span[lane] = (
                            t + spent[lane],
                            min(event.gap[lane], h - spent[lane]),
                        )
                    move(plan, tile, event, width)
                    number, busy = number + 1, take_jumps(plan, tile, event, width, t, spent)
                for lane in range(width):
                    x, args = state(tile.x, lane, LANES, d), read(tile.arguments, lane, plan)
                    x = choose(math.isnan(tile.hit[lane]), reset(x, (step + 1) * h, args), x)
                    store(tile.x, lane, LANES, x)
                    store(tile.trail, (step - first_step) * d * pitch(width) + lane, pitch(width), x)

        return named_kernel(advance, dynamics.name and f"jump_{dynamics.name}", form)
