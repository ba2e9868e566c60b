"""Heun's scheme, which splits the drift off into sub-steps wherever it is stiff.

With the kick K = s·ΔB + c·ΔL, an ordinary step predicts Y = X + b(X)·h + K and takes
X′ = X + (b(X) + b(Y))·h/2 + K. The two drifts also measure the slope between X and Y. They would
miss a leap across a parabola, so where the drift carries X far, beside its distance from 0 or from
its start, a third is taken half-way. Where the slope or the bend is not small, as after a large jump
in a cubic well, the step is done again as the drift's own flow for U·h, the kick, and the flow for the
rest. U is uniform, as a jump's time is. A kick always at mid-step (Strang's splitting) would cap |X| at
1/√h in that well and lose the stationary tail, so it serves only where there is no jump to place.

The order is 2 in the drift, and Euler's in noise that depends on X.
"""

import math
import operator
from typing import Any

from fastlevy._kernel.compiler.intrinsics import claim, fma, select, view
from fastlevy._kernel.compiler.jit import inline, pasted, routine
from fastlevy._kernel.maths.elementary import greater, lesser
from fastlevy._kernel.maths.philox import KICK_TIME, STREAM_VERSION, uniform_pair
from fastlevy._kernel.maths.states import NUMBER, each, highest
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Inputs, Scheme, unchanged, zero
from fastlevy.engine.schemes.grid import grid_kernel, grid_kick
from fastlevy.engine.schemes.scalar_flow import NUDGE, scalar_flow
from fastlevy.engine.schemes.vector_flow import vector_flow
from fastlevy.engine.tasks.tile import Plan, Tile
from fastlevy.processes.process import Dynamics, Function

_STIFF = 0.25  # the largest |slope|·h left to Heun, whose error is then 0.3% of the displacement
_SLIGHT = 0.05  # of a component's own size
_UNRESOLVED = 1.0  # beyond this |slope|·h, one kick a step distorts the core of the law by some 5%
_TIMED_KICKS = 2  # the stream version from which the kick's time is drawn
_TINY = 1e-300


@inline
def _scaled_change(after: float, before: float, h: float) -> float:
    return (after - before) * h


@inline
def _bend(middle: float, before: float, change: float, h: float) -> float:
    return (middle - before) * h - change / 2


@inline
def _is_mild_scalar(x: float, shift: float, change: float) -> bool:
    return (abs(change) <= _STIFF * abs(shift)) & (abs(change) < math.inf)


@inline
def _overstep(x: float, shift: float, change: float, borrowed: float) -> float:
    own = greater(_STIFF * abs(shift), lesser(borrowed, _SLIGHT * (abs(x) + abs(shift))))
    return select((abs(change) <= own) & (abs(change) < math.inf), 0.0, 1.0)


@inline
def _is_mild_vector(x: Any, shift: Any, change: Any) -> bool:
    """Let a component that hardly moves borrow the others' shift, but only for a slight change.

    A test on the norms alone would miss a stiff component in small units.
    """
    return highest(_overstep, x, shift, change, _STIFF * highest(abs, shift)) == 0


@inline
def _corrected(is_mild: bool, x: float, shift: float, change: float) -> float:
    return select(is_mild, fma(0.5, change, x + shift), math.nan)


def slope_probe(drift: Function) -> Function:
    """Return `probe(x, t, speed, direction, args)`, which applies the drift's Jacobian twice.

    It gives both results, each for a vector of size 1. `direction` is the first of those, and its
    size is the scale on which to probe.
    """

    @inline
    def along(x: Any, t: float, speed: Any, direction: Any, nudge: float, args: Any) -> Any:
        moved = each(fma, direction, nudge / greater(highest(abs, direction), _TINY), x)
        return each(_scaled_change, drift(moved, t, args), speed, 1 / nudge)

    @inline
    def probe(x: Any, t: float, speed: Any, direction: Any, args: Any) -> Any:
        nudge = NUDGE * (highest(abs, x) + lesser(highest(abs, direction), 1.0)) + _TINY
        once = along(x, t, speed, direction, nudge, args)
        return once, along(x, t, speed, once, nudge, args)

    return probe


@inline
def steepness(once: Any, twice: Any) -> float:
    """Return the size of the drift's slope from a probe. An oscillator's units cancel in the product."""
    return math.sqrt(highest(abs, once) * highest(abs, twice))


def guarded_steps(dynamics: Dynamics, kick: Function, mild_kick: Function) -> tuple[Function, Function]:
    """Return the Heun step, which is NaN where it is stiff, and the split step that then serves.

    The kicks take (x, t, h, noise, args), as does Heun's step, which uses `mild_kick`. The split
    step takes the plan, the tile, the lane, the share of the step that comes before the kick, and
    those five as a tuple.
    """
    drift, wall, is_scalar = dynamics.drift or zero, dynamics.wall or unchanged, dynamics.form.state == NUMBER
    flow = (
        scalar_flow(drift, finds_edges=dynamics.origin is not None)
        if is_scalar
        else vector_flow(dynamics.form.state)
    )
    is_mild, probe = _is_mild_scalar if is_scalar else _is_mild_vector, slope_probe(drift)
    can_leap, origin = dynamics.origin is not None, dynamics.origin or zero

    @inline
    def trial(x: Any, t: float, h: float, noise: Any, args: Any) -> Any:
        """Return the drift, the predictor's shift, the drift's change over that, and whether it may leap."""
        before, jolt = drift(x, t, args), mild_kick(x, t, h, noise, args)
        shift = each(fma, before, h, jolt)
        change = each(_scaled_change, drift(each(operator.add, x, shift), t + h, args), before, h)
        size = lesser(highest(abs, x), highest(abs, each(operator.sub, x, origin(x, t, args))))
        is_long = highest(abs, before) * h > greater(_STIFF * size, highest(abs, jolt))
        return before, shift, change, can_leap & is_long

    @inline
    def heun(x: Any, t: float, h: float, noise: Any, args: Any) -> Any:
        _, shift, change, may_leap = trial(x, t, h, noise, args)
        return each(_corrected, is_mild(x, shift, change) & ~may_leap, x, shift, change)

    @routine
    def split(plan: Plan, tile: Tile, lane: int, share: float, given: Any) -> Any:
        x, t, h, noise, args = given
        speed, shift, change, may_leap = trial(*given)
        if may_leap and is_mild(x, shift, change):
            middle = drift(each(fma, shift, 0.5, x), t + h / 2, args)
            if is_mild(x, shift, each(_bend, middle, speed, change, h)):
                return each(_corrected, True, x, shift, change)
        if plan.tallies.size > 1 and h > 0:  # a lane that only waits for the others has h = 0
            claim(view(plan.tallies, 1, 1))
        jolt = kick(x, t, h, noise, args)
        shift = each(fma, speed, h, jolt)
        change = each(_scaled_change, drift(each(operator.add, x, shift), t, args), speed, h)
        # Heun's test also fails where the drift merely changes with time.
        if highest(abs, jolt) == 0 or is_mild(x, shift, change):
            share = 0.5
        elif steepness(*probe(x, t, speed, jolt, args)) * h > _UNRESOLVED:
            claim(plan.tallies)
        wait = share * h
        x = wall(flow(plan, tile, lane, x, t, wait, args), t, args)
        x = wall(each(operator.add, x, kick(x, t + wait, h, noise, args)), t, args)
        return flow(plan, tile, lane, x, t + wait, h - wait, args)

    return heun, split


class Split(Scheme):
    """Heun with adaptive splitting, for every model; the default for `SDE`."""

    def stream_version(self, run: Run) -> int:
        """Keep the first version where no step can be stiff."""
        linear = run.process._linear_drift(run.extremes)
        return STREAM_VERSION if linear and linear.steepest * run.step_size <= _STIFF else _TIMED_KICKS

    def kinds(self, run: Run) -> str:
        """Return the kind of the one constant: whether kicks are timed."""
        return "f"

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return the increments of L, at a cost that allows for some sub-steps."""
        is_timed = float(run.stream_version >= _TIMED_KICKS or bool(run.state_shape))
        return super().inputs(run, parameters, h)._replace(constants=(is_timed,), cost=4.0)

    def splits(self, dynamics: Dynamics) -> bool:
        """Return True."""
        return True

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel."""
        kick = grid_kick(dynamics)
        heun, split = guarded_steps(dynamics, kick, kick)

        @inline
        def step(x: Any, t: float, h: float, noise: Any, args: Any, constants: Any) -> Any:
            return heun(x, t, h, noise, args)

        @pasted
        def rescue(plan: Plan, tile: Tile, lane: int, number: int, given: Any) -> Any:
            x, t, h, noise, args, (is_timed,) = given
            share = uniform_pair(plan.key, tile.streams[lane], number, KICK_TIME)[0] if is_timed else 0.5
            return split(plan, tile, lane, share, (x, t, h, noise, args))

        return grid_kernel(dynamics.name and f"split_{dynamics.name}", dynamics, kinds, step, rescue)
