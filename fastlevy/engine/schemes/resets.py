"""Draw the resets of a process, at their exact times.

Between jumps, a reset is one more kind of event. On the grid only a step's last reset matters. Seen
backwards from the step's end it comes after an exponential time, its age; so such a step starts at
the target and lasts that long, with its noise scaled to that time by self-similarity.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.intrinsics import interleave, select, stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline, pasted, routine
from fastlevy._kernel.maths.elementary import exp, exprel, greater, log
from fastlevy._kernel.maths.philox import JUMPS, RESET, RESET_AGE, component_key, random_bits, uniform_pair
from fastlevy._model import Parameters, grid
from fastlevy.engine.run import Run
from fastlevy.engine.tasks.tile import Plan, Tile
from fastlevy.laws.noise import LANES

_OWN_KEY = 2**34  # as the number of a component
_GROUP, _WORD = 8, 1 << 16  # steps that share one call of the generator, and the range of each one's share
_ENOUGH = 64  # candidates that fill the vectors
_TWO_ROWS = 2 * LANES
_MOST = _ENOUGH + _GROUP * LANES
_TINY = 1e-300


@routine
def race(key: Any, streams: Any, counters: Any, rates: Any, h: float, gap: Any, size: Any) -> None:
    """Let a reset take the place of each lane's next jump if it comes first, and mark it by a size of NaN."""
    own, uniforms, n_near = component_key(key, _OWN_KEY), stack_array(LANES, np.float64), 0
    interleave(4)
    for lane in range(streams.size):
        uniforms[lane] = uniform_pair(own, streams[lane], counters[lane], JUMPS)[0]
        n_near += 1 - uniforms[lane] < 2 * rates[lane] * h  # any other lies beyond the step
    interleave(4)
    for lane in range(streams.size if n_near else 0):
        wait = -log(uniforms[lane]) / rates[lane]
        is_first = (wait < gap[lane]) & (wait <= h)
        size[lane], gap[lane] = select(is_first, math.nan, size[lane]), select(is_first, wait, gap[lane])


def reset_table(run: Run, parameters: Parameters) -> Any:
    """Return the rows that `draw_ages` reads: the run's `n_summed`, the rate, and the noise's scaling."""
    size = run.process.noise._components()
    table = grid(size, run.n_summed, parameters["reset_rate"], *run.process.noise._scaling(parameters))
    return np.concatenate([table[:2, 0], *table[2:]])


@pasted
def ages_of(plan: Plan, tile: Tile) -> Any:
    """Return the age of the last reset in each step, by cell as for the noise, or inf if it has none."""
    return view(tile.trail, plan.sizes.state * plan.n_cells, plan.n_cells)


class _Candidates(NamedTuple):
    """Steps that may have a reset, side by side so that the work on them vectorises."""

    steps: Any  # and then their cells
    lanes: Any
    words: Any  # the top of each one's uniform
    values: Any  # rate·age, and then the share of the step


@pasted
def _rescale(plan: Plan, tile: Tile, found: _Candidates, count: int) -> None:
    """Turn the noise of some steps into that of a share of each; see `Noise._scaling`."""
    (cells, lanes, _, shares), m = found, plan.sizes.noise
    powers, bends = stack_array(_MOST, np.float64), stack_array(_MOST, np.float64)
    for component in range(m):
        own, n_bent = view(tile.jumps, (2 + component) * LANES, (m + 1) * LANES), 0
        for i in range(count):
            powers[i], bends[i] = own[np.uint64(lanes[i])], own[np.uint64(m * LANES + lanes[i])]
            n_bent += bends[i] != 0
        for i in range(count if n_bent else 0):
            bends[i] *= plan.step_size * shares[i] * log(shares[i]) * exprel((powers[i] - 1) * log(shares[i]))
        interleave(2)
        for i in range(count):
            powers[i] = exp(powers[i] * log(shares[i]))
        for i in range(count):
            at = np.uint64(component * tile.stride + cells[i])
            tile.noise[at] = powers[i] * tile.noise[at] - bends[i]
    for component in range(plan.sizes.brownian):
        for i in range(count):
            tile.brownian[np.uint64(component * tile.stride + cells[i])] *= math.sqrt(shares[i])


@routine
def _settle(plan: Plan, tile: Tile, found: _Candidates, count: int, width: int, first: int) -> None:
    """Draw the candidates' ages, and shorten each step that does have a reset."""
    (steps, lanes, words, values), ages, n_fine = found, ages_of(plan, tile), int(tile.jumps[0])
    h, n_resets = plan.step_size / n_fine, 0
    streams = stack_array(_MOST, np.int64)
    for i in range(count):
        streams[i] = tile.streams[np.uint64(lanes[i])]
    interleave(2)
    for i in range(count):
        rest = uniform_pair(plan.key, streams[i], steps[i], RESET_AGE)[0]
        values[i] = -log((_WORD - 1 - words[i] + rest) / _WORD)
    for i in range(count):
        row, age = steps[i] - first, values[i] / tile.jumps[np.uint64(LANES + lanes[i])]
        row, later = (row, 0) if n_fine == 1 else (row // n_fine, n_fine - 1 - row % n_fine)
        cell = np.uint64(row * width + lanes[i])
        if age < h and ages[cell] == math.inf:
            ages[cell] = age + later * h
            steps[n_resets], lanes[n_resets] = cell, lanes[i]
            values[n_resets] = greater(ages[cell] / plan.step_size, _TINY)
            n_resets += 1
    _rescale(plan, tile, found, n_resets)


@inline
def _word(bits: Any, k: int) -> Any:
    return np.int64(bits >> np.uint64(16 * k)) & (_WORD - 1)


@inline
def _least_word(bits: Any) -> int:
    return min(_word(bits, 0), _word(bits, 1), _word(bits, 2), _word(bits, 3))


@callee
def draw_ages(plan: Plan, tile: Tile, width: int, first_step: int, n_rows: int) -> None:
    """Fill `ages_of`, and shorten the noise to match.

    A step's uniform gets its top 16 bits cheaply, and the rest only if those allow a reset. A pilot
    goes backwards through the steps of its finer run, and so shares its resets.
    """
    ages, n_fine, count = ages_of(plan, tile), int(tile.jumps[0]), 0
    first, end = first_step * n_fine, (first_step + n_rows) * n_fine
    bits, least = stack_array(_TWO_ROWS, np.uint64), stack_array(LANES, np.int64)
    limits, near = stack_array(LANES, np.int64), stack_array(LANES, np.int64)
    steps, lanes = stack_array(_MOST, np.int64), stack_array(_MOST, np.int64)
    words = stack_array(_MOST, np.int64)
    found = _Candidates(steps, lanes, words, stack_array(_MOST, np.float64))
    for cell in range(n_rows * width):
        ages[cell] = math.inf
    for lane in range(width):
        limits[lane] = int((1 - exp(-tile.jumps[LANES + lane] * plan.step_size / n_fine)) * _WORD + 1.5)
    for group in range((end - 1) // _GROUP, first // _GROUP - 1, -1):
        interleave(4)
        for lane in range(width):
            low, high = random_bits(plan.key, tile.streams[lane], group, RESET)
            bits[lane], bits[LANES + lane], least[lane] = low, high, min(_least_word(low), _least_word(high))
        n_lanes, top, bottom = 0, min(end - group * _GROUP, _GROUP), max(first - group * _GROUP, 0)
        for lane in range(width):
            near[np.uint64(n_lanes)] = lane
            n_lanes += least[lane] < limits[lane]
        for k in range(top - 1, bottom - 1, -1):
            for lane in view(near, 0, n_lanes):
                word, at = _word(bits[np.uint64((k >> 2) * LANES + lane)], k & 3), np.uint64(count)
                steps[at], lanes[at], words[at] = group * _GROUP + k, lane, word
                count += word < limits[np.uint64(lane)]
        if count >= _ENOUGH or group == first // _GROUP:
            _settle(plan, tile, found, count, width, first)
            count = 0
