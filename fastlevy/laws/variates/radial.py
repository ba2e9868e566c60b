"""A step of a random length in a direction that is equally likely to be any."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.compiler.intrinsics import stack_array, view
from fastlevy._kernel.compiler.jit import callee, inline
from fastlevy._kernel.maths.philox import DIRECTIONS, side_key
from fastlevy._model import Parameters
from fastlevy.laws import draws
from fastlevy.laws.drawable import Drawable
from fastlevy.laws.draws import BLOCK
from fastlevy.laws.isotropic.law import MAX_DIM
from fastlevy.laws.isotropic.sampling import cosine, normal_pair, sine
from fastlevy.laws.noise import DRAW_SIGNATURE, Source
from fastlevy.laws.variates import parts


@dataclass(frozen=True, eq=False)
class Radial(Drawable):
    """A vector with a random length and a uniformly random direction, for the steps of a `RandomWalk`.

    It can also give the jumps of a `CompoundPoisson`.

    Parameters
    ----------
    lengths : distribution
        A number, a frozen SciPy distribution, or one of fastlevy's scalar distributions. The sign of a
        draw is dropped. The notes of `RandomWalk` say how SciPy's are drawn.
    dim : int
        The number of components, from 1 to 100,000. With 1 the result is a scalar: a length with a random
        sign.

    Examples
    --------
    >>> steps = fl.Radial(2.0, dim=3).rvs(5, rng=1)
    >>> np.linalg.norm(steps, axis=1).round(12)
    array([2., 2., 2., 2., 2.])
    """

    lengths: Any
    dim: int = 2

    _name = "radial"

    def __post_init__(self) -> None:
        self._settle(
            lengths=parts.checked("lengths", self.lengths), dim=check.whole("dim", self.dim, 1, MAX_DIM)
        )
        if (count := parts.law_of(self, "lengths")._components()) is not None:
            raise ValueError(f"lengths must be a law of single numbers, got one with {count} components")

    def _components(self) -> int | None:
        return self.dim if self.dim > 1 else None

    def _source(self, parameters: Parameters) -> Source:
        return draws.wrapping(parts.source_of(self, "lengths", parameters), _address(), self.dim)

    def _work(self, parameters: Parameters) -> float:
        return self.dim - 1 + parts.work_of(self, "lengths", parameters)

    def _tail_index(self, parameters: Parameters) -> float:
        return parts.tail_index_of(self, "lengths", parameters)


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
    inner, width = draws.unwrapped(source.recipes, source.shared)[0], streams.size
    buffer, w_buffer, lengths = (
        stack_array(BLOCK, np.float64),
        stack_array(BLOCK, np.float64),
        stack_array(BLOCK, np.float64),
    )
    for row in range(0, n_rows, BLOCK // width):
        count = min(BLOCK // width, n_rows - row)
        u, w = view(buffer, 0, count * width), view(w_buffer, 0, count * width)
        cells = view(out, row * width, out.size - row * width)
        draws.draw(inner, key, purpose, streams, paths, step + row, count, lengths, BLOCK, buffer, memory)
        if source.size > 2:
            _scatter(source.size, key, purpose, streams, step + row, lengths, u, w, cells, stride)
            continue
        draws.uniforms(side_key(key, DIRECTIONS, 0), streams, step + row, purpose, u, w)
        if source.size == 1:
            for i in range(u.size):
                cells[i] = math.copysign(lengths[i], u[i] - 0.5)
        else:
            second = view(cells, stride, u.size)
            for i in range(u.size):
                cells[i], second[i] = abs(lengths[i]) * cosine(u[i]), abs(lengths[i]) * sine(u[i])


@inline
def _scatter(
    dim: int,
    key: Any,
    purpose: int,
    streams: Any,
    step: int,
    lengths: Any,
    u: Any,
    w: Any,
    out: Any,
    stride: int,
) -> None:
    """Fill `out` with normal vectors, and bring them to their lengths."""
    squares = stack_array(BLOCK, np.float64)
    for i in range(u.size):
        squares[i] = 0.0
    for component in range(dim):
        if component % 2 == 0:
            draws.uniforms(side_key(key, DIRECTIONS, component // 2), streams, step, purpose, u, w)
            for i in range(u.size):
                u[i], w[i] = normal_pair(u[i], w[i])
        normals, cells = w if component % 2 else u, view(out, component * stride, u.size)
        for i in range(u.size):
            cells[i] = normals[i]
            squares[i] += normals[i] * normals[i]
    for i in range(u.size):
        w[i] = abs(lengths[i]) / math.sqrt(squares[i])
    for component in range(dim):
        cells = view(out, component * stride, u.size)
        for i in range(u.size):
            cells[i] *= w[i]


@functools.cache
def _address() -> int:
    return address_of(_draw, DRAW_SIGNATURE)
