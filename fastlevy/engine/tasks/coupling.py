"""Noise that is the sum of a finer grid's, so that two runs of one seed follow the same path of L."""

import functools
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import to_bits, view
from fastlevy._kernel.compiler.jit import callee
from fastlevy.laws.draws import draw
from fastlevy.laws.noise import DRAW_SIGNATURE, Source


def summed(fine: Source, count: int) -> Source:
    """Return the source whose every increment is the sum of `count` of those of `fine`.

    Its `spare` must have room for one component more than it draws.
    """
    if count == 1 or not fine.draw:
        return fine
    own = np.array([fine.draw, count]).view(np.float64)
    return fine._replace(draw=_address(), shared=np.concatenate([fine.shared, own]))


@functools.cache
def _address() -> int:
    return address_of(_draw_summed, DRAW_SIGNATURE)


@callee
def _draw_summed(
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
    _, size, recipes, shared = source
    last, width, room = shared.size - 2, streams.size, spare.size // (size + 1)
    fine, count = (
        Source(to_bits(shared[last]), size, recipes, view(shared, 0, last)),
        to_bits(shared[last + 1]),
    )
    drawn, done = view(spare, room, size * room), 0
    while done < n_rows * count:
        n_fine = min(room // width, n_rows * count - done)
        draw(fine, key, purpose, streams, paths, step * count + done, n_fine, drawn, room, spare, memory)
        for k in range(size * n_fine):
            component, row = k // n_fine, k % n_fine
            sums = view(out, component * stride + (done + row) // count * width, width)
            terms, is_first = view(drawn, component * room + row * width, width), (done + row) % count == 0
            for lane in range(width):
                sums[lane] = terms[lane] if is_first else sums[lane] + terms[lane]
        done += n_fine
