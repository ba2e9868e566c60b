"""Draw the increments of fractional stable motion, in a time that does not grow with its past.

A path's memory is the length of its shortest step, a correction that is due in its next increment,
and one sum of its impulses for each rate of `weights`, each impulse decayed since it came.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import fma, interleave, select, stack_array, to_bits, view
from fastlevy._kernel.compiler.jit import callee, pasted, routine
from fastlevy._kernel.maths.elementary import exp, log
from fastlevy._kernel.maths.philox import FAR_IMPULSES, NEAR_IMPULSES, PAST, component_key, side_key
from fastlevy.laws.draws import BLOCK, draw, independent, uniforms_across, uniforms_along
from fastlevy.laws.fractional import weights
from fastlevy.laws.fractional.weights import (
    AGE,
    ALPHA,
    HURST,
    LOC,
    MOST_FAR,
    N_CONSTANTS,
    N_RATES,
    OLDEST,
    SCALE,
    STRENGTH,
    WEIGHT,
    amplitude,
    at_zero,
    expm1,
    far_impulses,
    rate,
    with_slower_rates,
)
from fastlevy.laws.isotropic.sampling import normal_pair
from fastlevy.laws.noise import DRAW_SIGNATURE, LANES, NOTHING, Source
from fastlevy.laws.stable.sampling import as_rows, make_recipes

UNIT, _DUE, _SUMS = range(3)  # the rows of the memory
N_ROWS = _SUMS + N_RATES

_BY_RATE, _BY_CONSTANT, _BY_SIDE = N_RATES * LANES, N_CONSTANTS * LANES, 2 * LANES
_TWICE_BY_RATE = 2 * _BY_RATE
_GROUP = 8  # rates in one pass over the lanes; LLVM unrolls no more


class Lanes(NamedTuple):
    """Where one component's impulses come from."""

    source: Source  # of standard stable draws
    key: Any
    purpose: int
    streams: Any
    paths: Any
    spare: Any


class Filter(NamedTuple):
    """The weights of one component, at `row * LANES + lane`, in units of the shortest step."""

    constants: Any
    amplitudes: Any  # by rate
    at_zero: Any
    entries: Any  # by impulse and rate: what is left of it at the end of its step
    now: Any  # by impulse: its weight in its own step
    due: Any  # by impulse: how far the exponentials are from that


@routine
def _weigh(f: Filter, width: int) -> None:
    """Fill in a filter from its constants."""
    d = stack_array(LANES, np.float64)
    for lane in range(width):
        d[lane] = f.constants[HURST * LANES + lane] - 1 / f.constants[ALPHA * LANES + lane]
        f.at_zero[lane] = at_zero(d[lane], f.constants[STRENGTH * LANES + lane])
    for k in range(N_RATES):
        own, strength = view(f.amplitudes, k * LANES, width), view(f.constants, STRENGTH * LANES, width)
        for lane in range(width):
            own[lane] = amplitude(d[lane], strength[lane], k)
    for lane in range(width):
        f.amplitudes[(N_RATES - 1) * LANES + lane] *= with_slower_rates(d[lane])
    level = stack_array(LANES, np.float64)
    for side in range(2):
        age, weight = (
            view(f.constants, (AGE + side) * LANES, width),
            view(f.constants, (WEIGHT + side) * LANES, width),
        )
        for lane in range(width):
            level[lane] = f.at_zero[lane]
        for k in range(N_RATES):
            entry, own = (
                view(f.entries, (side * N_RATES + k) * LANES, width),
                view(f.amplitudes, k * LANES, width),
            )
            speed = rate(k)
            for lane in range(width):
                lost = expm1(-speed * age[lane])
                entry[lane], level[lane] = weight[lane] * (1.0 + lost), fma(own[lane], lost, level[lane])
        for lane in range(width):
            exact = exp(d[lane] * log(age[lane]))
            f.now[side * LANES + lane] = weight[lane] * exact
            f.due[side * LANES + lane] = weight[lane] * (level[lane] - exact)


@pasted
def _stable(lanes: Lanes, key: Any, step: int, n_rows: int, out: Any) -> None:
    source, _, purpose, streams, paths, spare = lanes
    draw(source, key, purpose, streams, paths, step, n_rows, out, 0, spare, spare)


@routine
def _near_impulses(
    lanes: Lanes, f: Filter, key: Any, step: int, n_rows: int, first: Any, second: Any
) -> None:
    """Draw the two impulses of some steps. Normal ones share their random bits, which halves their cost."""
    width, n_normal = lanes.streams.size, 0
    for lane in range(width):
        n_normal += f.constants[ALPHA * LANES + lane] == 2
    if n_normal < width:
        _stable(lanes, side_key(key, NEAR_IMPULSES, 0), step, n_rows, first)
        _stable(lanes, side_key(key, NEAR_IMPULSES, 1), step, n_rows, second)
    if n_normal:
        u, w = view(stack_array(BLOCK, np.float64), 0, n_rows * width), stack_array(BLOCK, np.float64)
        if width == 1:
            uniforms_along(key, lanes.streams[0], step, 1, lanes.purpose, u, w)
        else:
            uniforms_across(key, lanes.streams, step, lanes.purpose, u, w)
        interleave(2)
        for i in range(u.size):
            u[i], w[i] = normal_pair(u[i], w[i])
        for row in range(n_rows):
            for lane in range(width):
                at, is_normal = np.uint64(row * width + lane), f.constants[ALPHA * LANES + lane] == 2
                first[at] = select(is_normal, math.sqrt(2.0) * u[at], first[at])
                second[at] = select(is_normal, math.sqrt(2.0) * w[at], second[at])


@routine
def _add_far_impulses(lanes: Lanes, f: Filter, key: Any, length: float, sums: Any, moves: Any) -> None:
    """Add all but the last two impulses of a step to the sums, and their effect to `moves`."""
    ages, masses = stack_array(MOST_FAR, np.float64), stack_array(MOST_FAR, np.float64)
    block, level, width = stack_array(BLOCK, np.float64), stack_array(LANES, np.float64), lanes.streams.size
    count, n_rows = far_impulses(length, ages, masses), BLOCK // width
    ages[count], masses[count] = length, length
    for j in range(count + (length == OLDEST)):
        if j % n_rows == 0:
            _stable(lanes, key, j, min(n_rows, count + 1 - j), block)
        impulse = view(block, j % n_rows * width, width)
        for lane in range(width):
            alpha, hurst = f.constants[ALPHA * LANES + lane], f.constants[HURST * LANES + lane]
            impulse[lane] *= exp(log(masses[j] / select(j == count, alpha * (1 - hurst), 1.0)) / alpha)
            level[lane] = f.at_zero[lane]
        for k in range(N_RATES):
            kept, lost = exp(-rate(k) * ages[j]), expm1(-rate(k) * ages[j])
            own = view(sums, k * LANES, width)
            for lane in range(width):
                own[lane] = fma(kept, impulse[lane], own[lane])
                level[lane] = fma(f.amplitudes[np.uint64(k * LANES + lane)], lost, level[lane])
        for lane in range(width):
            moves[lane] = fma(level[lane], impulse[lane], moves[lane])


@routine
def _take_steps(lanes: Lanes, f: Filter, length: float, step: int, memory: Any, out: Any) -> None:
    """Fill `out` with rows of increments over `length` units each, and move the memory on."""
    width, n_rows = lanes.streams.size, out.size // lanes.streams.size
    # The loop below works on copies, which LLVM knows not to overlap.
    sums, gains = stack_array(_BY_RATE, np.float64), stack_array(_BY_RATE, np.float64)
    entries, decays = stack_array(_TWICE_BY_RATE, np.float64), stack_array(N_RATES, np.float64)
    moves, due = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    now, later = stack_array(_BY_SIDE, np.float64), stack_array(_BY_SIDE, np.float64)
    first, second = stack_array(BLOCK, np.float64), stack_array(BLOCK, np.float64)
    for k in range(N_RATES):
        decays[k], lost = exp(-rate(k) * length), expm1(-rate(k) * length)
        for lane in range(width):
            i = np.uint64(k * LANES + lane)
            sums[i], gains[i] = memory[np.uint64(_SUMS * LANES) + i], lost * f.amplitudes[i]
            entries[i], entries[np.uint64(_BY_RATE) + i] = f.entries[i], f.entries[np.uint64(_BY_RATE) + i]
    for lane in range(width):
        due[lane] = memory[_DUE * LANES + lane]
        for at in (lane, LANES + lane):
            now[at], later[at] = f.now[at], f.due[at]
    for start in range(0, n_rows, BLOCK // width):
        count = min(BLOCK // width, n_rows - start)
        _near_impulses(lanes, f, lanes.key, step + start, count, first, second)
        for row in range(count):
            a, b = view(first, row * width, width), view(second, row * width, width)
            for lane in range(width):
                moves[lane] = fma(now[lane], a[lane], fma(now[LANES + lane], b[lane], due[lane]))
                due[lane] = fma(later[lane], a[lane], later[LANES + lane] * b[lane])
            for group in range(0, N_RATES, _GROUP):
                interleave(1)
                for lane in range(width):
                    move = moves[lane]
                    for offset in range(_GROUP):
                        term, i = np.uint64(group + offset), np.uint64((group + offset) * LANES + lane)
                        entry = fma(entries[i], a[lane], entries[np.uint64(_BY_RATE) + i] * b[lane])
                        move, sums[i] = fma(gains[i], sums[i], move), fma(decays[term], sums[i], entry)
                    moves[lane] = move
            if length > 1:
                key = side_key(lanes.key, FAR_IMPULSES, step + start + row)
                _add_far_impulses(lanes, f, key, length, sums, moves)
            own = view(out, (start + row) * width, width)
            for lane in range(width):
                own[lane] = moves[lane]
    for lane in range(width):
        memory[_DUE * LANES + lane] = due[lane]
        for k in range(N_RATES):
            memory[(_SUMS + k) * LANES + lane] = sums[k * LANES + lane]


@callee
def _draw(
    source: Source,
    key: Any,
    purpose: int,
    streams: Any,
    paths: Any,
    step: int,
    n_rows: int,
    out: Any,
    stride: int,
    spare: Any,
    memory: Any,
) -> None:
    f = Filter(
        stack_array(_BY_CONSTANT, np.float64),
        stack_array(_BY_RATE, np.float64),
        stack_array(LANES, np.float64),
        stack_array(_TWICE_BY_RATE, np.float64),
        stack_array(_BY_SIDE, np.float64),
        stack_array(_BY_SIDE, np.float64),
    )
    width, h, (_, n_laws, size) = streams.size, source.shared[0], source.recipes.shape
    scale, shift = stack_array(LANES, np.float64), stack_array(LANES, np.float64)
    for component in range(source.size):
        recipes, own_key = source.recipes[component : component + 1], component_key(key, component)
        stable = Source(to_bits(recipes[0, 0, size - N_CONSTANTS - 1]), 1, recipes, source.shared)
        own, cells = (
            view(memory, component * N_ROWS * LANES, N_ROWS * LANES),
            view(out, component * stride, n_rows * width),
        )
        for lane in range(width):
            for row in range(N_CONSTANTS):
                f.constants[row * LANES + lane] = recipes[
                    0, min(paths[lane], n_laws - 1), size - N_CONSTANTS + row
                ]
        _weigh(f, width)
        if own[UNIT * LANES] == 0:  # the past is one long step
            past = Lanes(stable, side_key(own_key, PAST, 0), purpose, streams, paths, spare)
            _take_steps(past, f, OLDEST, step, own, view(cells, 0, width))
            for lane in range(width):
                own[UNIT * LANES + lane] = source.shared[1]
        unit = own[UNIT * LANES]
        length = h / unit if h > unit * (1 + 1e-9) else 1.0
        _take_steps(Lanes(stable, own_key, purpose, streams, paths, spare), f, length, step, own, cells)
        for lane in range(width):
            scale[lane] = f.constants[SCALE * LANES + lane] * exp(
                f.constants[HURST * LANES + lane] * log(unit)
            )
            shift[lane] = f.constants[LOC * LANES + lane] * h
        for row in range(n_rows):
            moves = view(cells, row * width, width)
            for lane in range(width):
                moves[lane] = fma(scale[lane], moves[lane], shift[lane])


def constants_of(laws: Floats) -> Floats:
    """Return the constants of `weights` for (α, H, scale, loc), which lie along the first axis."""
    constants = np.zeros((*laws.shape[1:], N_CONSTANTS))
    constants[..., :STRENGTH] = np.moveaxis(laws, 0, -1)
    weights.write_constants(constants.reshape(-1, N_CONSTANTS))
    return constants


def fractional_source(laws: Floats, beta: Floats) -> Source:
    """Return the source of (α, H, scale, loc) and β by (component, path).

    A recipe is that of a standard stable draw, the address of its source's kernel, and the constants.
    """
    stable = independent(as_rows(make_recipes(laws[0], beta, 1.0, 0.0, False)))
    address = np.full((*beta.shape, 1), stable.draw, np.int64).view(float)
    recipes = np.concatenate([stable.recipes, address, constants_of(laws)], axis=-1)
    return Source(address_of(_draw, DRAW_SIGNATURE), len(recipes), recipes, NOTHING)
