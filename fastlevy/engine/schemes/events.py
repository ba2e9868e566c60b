"""What the schemes share that go from jump to jump: an event's draws, the motion before it, and the jump."""

import dataclasses
import functools
import math
import operator
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.addresses import call
from fastlevy._kernel.compiler.intrinsics import fma, interleave, stack_array, view
from fastlevy._kernel.compiler.jit import inline, pasted, routine
from fastlevy._kernel.maths.matrices import NO_BASE, act
from fastlevy._kernel.maths.philox import JUMPS, component_key, uniform_pair
from fastlevy._kernel.maths.states import NUMBER, choose, each, highest, loader, spread, store
from fastlevy.engine.schemes.base import one, unchanged, zero
from fastlevy.engine.schemes.grid import no_rescue
from fastlevy.engine.schemes.reflection import draw_depths, reflector
from fastlevy.engine.schemes.resets import race
from fastlevy.engine.schemes.split import guarded_steps
from fastlevy.engine.tasks.arguments import argument_reader
from fastlevy.engine.tasks.tile import Plan, Tile, lane_rows
from fastlevy.laws.brownian import unit_normal
from fastlevy.laws.noise import LANES
from fastlevy.processes.process import Dynamics, Function, Sizes


class Event(NamedTuple):
    """Each lane's next event: a motion of `span` from `start`, and a jump if that is all of `gap`."""

    moved: Any  # the state after the motion
    size: Any  # of the jump
    normal: Any  # for the small jumps
    brownian: Any  # normals for B
    depth: Any  # exponentials for the bridges beside walls
    gap: Any
    start: Any
    span: Any  # 0 for a lane that is through
    counter: Any  # of its random numbers


@functools.cache
def event_maker(form: Sizes) -> Any:
    """Return `new_event(work)`. Its arrays lie on the caller's stack, or in slots 0 to 4 of `work`."""
    states, levies, brownians = map(lane_rows, form)

    @pasted
    def new_event(work: Any) -> Event:
        gap, start, span = (
            stack_array(LANES, np.float64),
            stack_array(LANES, np.float64),
            stack_array(LANES, np.float64),
        )
        counter = stack_array(LANES, np.int64)
        moved, size, normal = states(work, 0), levies(work, 1), levies(work, 2)
        return Event(moved, size, normal, brownians(work, 3), states(work, 4), gap, start, span, counter)

    return new_event


class Jitter(NamedTuple):
    """One lane's noise between two jumps, by component."""

    push: Any  # the drift of L
    variance: Any  # of its small jumps, in unit time
    normal: Any  # for those
    brownian: Any  # normals for B


class Pieces(NamedTuple):
    """A model's inline functions for one event."""

    draw: Function  # (plan, tile, event, width) fills its draws
    gather: Function  # (plan, tile, event, lane) gives a `Jitter`
    move: Function  # (plan, tile, event, width) fills `moved`
    leap: Function  # (x, t, size, args) gives the state after a jump
    confined: Function  # (plan, tile, event, lane) gives `moved` once the walls have acted


@routine
def _draw_brownians(plan: Plan, streams: Any, counters: Any, out: Any) -> None:
    for component in range(plan.sizes.brownian):
        key, own = component_key(plan.key, -1 - component), view(out, component * LANES, streams.size)
        interleave(2)
        for lane in range(own.size):
            own[lane] = unit_normal(*uniform_pair(key, streams[lane], counters[lane], JUMPS + 1))


@pasted
def _draw_scalar(plan: Plan, tile: Tile, event: Event, width: int) -> None:
    streams, draws = view(tile.streams, 0, width), (event.gap, event.size, event.normal)
    call(plan.jumps.draw, (plan.jumps, tile.jumps, plan.key, streams, event.counter, *draws))


@pasted
def _draw_vector(plan: Plan, tile: Tile, event: Event, width: int) -> None:
    """Draw for B too. A scalar lets one normal serve both B and the small jumps."""
    _draw_scalar(plan, tile, event, width)
    _draw_brownians(plan, view(tile.streams, 0, width), event.counter, event.brownian)


@inline
def _small_jumps(dt: float, push: float, variance: float, normal: float) -> float:
    return push * dt + math.sqrt(variance * dt) * normal


def _kick(dynamics: Dynamics) -> Function:
    diffusion, jump = dynamics.diffusion or zero, dynamics.jump or one

    @inline
    def merged(x: float, t: float, dt: float, noise: Any, args: Any) -> float:
        (push, variance, normal, _), s, c = noise, diffusion(x, t, args), jump(x, t, args)
        return c * push * dt + math.copysign(math.sqrt((s * s + c * c * variance) * dt), c) * normal

    @inline
    def small(x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        return act(
            jump(x, t, args), each(_small_jumps, dt, noise.push, noise.variance, noise.normal), NO_BASE
        )

    @inline
    def both(x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        return act(
            diffusion(x, t, args),
            each(operator.mul, math.sqrt(dt), noise.brownian),
            small(x, t, dt, noise, args),
        )

    return merged if dynamics.form.state == NUMBER else small if dynamics.diffusion is None else both


def _centred(dynamics: Dynamics, kick: Function) -> Function:
    """Return a kick whose coefficients are taken half-way along the motion's mean.

    Skewed small jumps have a large drift, which the large ones nearly cancel. Euler's error in
    it would be felt. The point does not depend on the normals, so the integral is still Itô's.
    """
    drift, jump, wall = dynamics.drift or zero, dynamics.jump or one, dynamics.wall or unchanged

    @inline
    def centred(x: Any, t: float, dt: float, noise: Any, args: Any) -> Any:
        middle = each(fma, act(jump(x, t, args), noise.push, drift(x, t, args)), dt / 2, x)
        return kick(wall(middle, t, args), t + dt / 2, dt, noise, args)

    return centred


def _motion(dynamics: Dynamics, is_centred: bool) -> tuple[Function, Function]:
    """Return the motion between jumps, exact where that is known, and what takes over from a NaN."""
    flow = dynamics.flow
    if flow is None:
        kick = _kick(dynamics)
        mild_kick, wall = _centred(dynamics, kick) if is_centred else kick, dynamics.wall
        if dynamics.reflecting is None or wall is None:
            return guarded_steps(dynamics, kick, mild_kick)
        inside = inline(lambda x, t, dt, noise, args: kick(wall(x, t, args), t, dt, noise, args))
        return guarded_steps(dataclasses.replace(dynamics, wall=None), inside, mild_kick)  # a free motion
    return _as_step(flow), no_rescue


def _as_step(flow: Function) -> Function:
    return inline(
        lambda x, t, dt, noise, args: flow(
            x, dt, noise.push, noise.variance, noise.normal, noise.brownian, args
        )
    )


@pasted
def _in_doubt(plan: Plan, tile: Tile, event: Event, width: int) -> int:
    return 1


def _with_resets(restart: Function, read: Function, draw: Function, leap: Function) -> tuple[Any, Any]:
    """Return `draw` and `leap` for events that may be resets too."""

    @pasted
    def draw_both(plan: Plan, tile: Tile, event: Event, width: int) -> None:
        draw(plan, tile, event, width)
        rates = stack_array(LANES, np.float64)
        for lane in range(width):
            rates[lane] = restart(read(tile.arguments, lane, plan))[0]
        race(
            plan.key,
            view(tile.streams, 0, width),
            event.counter,
            rates,
            plan.step_size,
            event.gap,
            event.size,
        )

    @inline
    def leap_or_reset(x: Any, t: float, size: Any, args: Any) -> Any:
        return choose(math.isnan(highest(abs, size)), spread(x, restart(args)[1]), leap(x, t, size, args))

    return draw_both, leap_or_reset


def pieces(dynamics: Dynamics, *, is_centred: bool = False) -> Pieces:
    """Return the pieces for a model."""
    jump, wall, (step, rescue) = (
        dynamics.jump or one,
        dynamics.wall or unchanged,
        _motion(dynamics, is_centred),
    )
    read, is_guarded = argument_reader(dynamics.kinds, dynamics.form), rescue is not no_rescue
    state, levy, brownian = map(loader, dynamics.form)

    @pasted
    def gather(plan: Plan, tile: Tile, event: Event, lane: int) -> Any:
        _, m, k = plan.sizes
        push, variance = levy(tile.jumps, lane, LANES, m), levy(tile.jumps, m * LANES + lane, LANES, m)
        return Jitter(
            push, variance, levy(event.normal, lane, LANES, m), brownian(event.brownian, lane, LANES, k)
        )

    @pasted
    def inputs(plan: Plan, tile: Tile, event: Event, lane: int) -> Any:
        x, args = state(tile.x, lane, LANES, plan.sizes.state), read(tile.arguments, lane, plan)
        return x, event.start[lane], event.span[lane], gather(plan, tile, event, lane), args

    def on_all_lanes(motion: Function, counts_nans: bool) -> Function:
        @pasted
        def move_all(plan: Plan, tile: Tile, event: Event, width: int) -> int:
            doubts = 0
            interleave(2)
            for lane in range(width):
                y = motion(*inputs(plan, tile, event, lane))
                store(event.moved, lane, LANES, y)
                doubts += counts_nans and math.isnan(highest(abs, y))
            return doubts

        return move_all

    move_surely = on_all_lanes(step, is_guarded)
    move_quickly = on_all_lanes(_as_step(dynamics.short_flow), True) if dynamics.short_flow else _in_doubt

    @pasted
    def move(plan: Plan, tile: Tile, event: Event, width: int) -> None:
        doubts = move_surely(plan, tile, event, width) if move_quickly(plan, tile, event, width) else 0
        for lane in range(width if doubts else 0):
            if math.isnan(highest(abs, state(event.moved, lane, LANES, plan.sizes.state))):
                # This kick holds no jump to time, so it comes at mid-step.
                store(
                    event.moved, lane, LANES, rescue(plan, tile, lane, 0.5, inputs(plan, tile, event, lane))
                )

    @inline
    def leap(x: Any, t: float, size: Any, args: Any) -> Any:
        return wall(each(operator.add, x, act(jump(x, t, args), size, NO_BASE)), t, args)

    draw = _draw_scalar if dynamics.form.state == NUMBER else _draw_vector
    if dynamics.restart:
        draw, leap = _with_resets(dynamics.restart, read, draw, leap)
    if dynamics.reflecting is None:

        @pasted
        def walled(plan: Plan, tile: Tile, event: Event, lane: int) -> Any:
            y = state(event.moved, lane, LANES, plan.sizes.state)
            return wall(y, event.start[lane], read(tile.arguments, lane, plan))

        return Pieces(draw, gather, move, leap, walled)
    reflect = reflector(dynamics)

    @pasted
    def draw_all(plan: Plan, tile: Tile, event: Event, width: int) -> None:
        draw(plan, tile, event, width)
        draw_depths(plan, view(tile.streams, 0, width), event.counter, event.depth)

    @pasted
    def reflected(plan: Plan, tile: Tile, event: Event, lane: int) -> Any:
        (x, t, dt, noise, args), d = inputs(plan, tile, event, lane), plan.sizes.state
        y, depth = state(event.moved, lane, LANES, d), state(event.depth, lane, LANES, d)
        return wall(reflect(y, depth, x, t, dt, noise, args), t, args)

    return Pieces(draw_all, gather, move, leap, reflected)
