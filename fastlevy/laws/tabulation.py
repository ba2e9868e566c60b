"""Evaluate a costly smooth function on a large array through a piecewise Chebyshev fit.

The pieces are octaves of 1 + |x|/width, halved until the fit converges. They suit functions that
vary on the scale `width` near zero and like powers beyond, and the bits of a float say which
piece it is in. A piece is made only where it saves work; every other point is computed directly.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import fma, to_bits
from fastlevy._kernel.compiler.jit import inline, kernel
from fastlevy._kernel.threads.pool import run_tasks

_TERMS = 16
_ANGLES = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
_NODES = np.cos(_ANGLES)
_TO_COEFFICIENTS = np.cos(np.outer(_ANGLES, np.arange(_TERMS))) * np.r_[1, [2] * (_TERMS - 1)] / _TERMS

_SPLIT_BITS = 5  # an octave has 32 cells, the smallest pieces
_PER_OCTAVE = 1 << _SPLIT_BITS
_PER_SIDE = 128 * _PER_OCTAVE
_OUTSIDE = 2 * _PER_SIDE  # the cell of NaN and of what lies beyond the last octave

_WORTHWHILE = 2 * _TERMS  # points in a piece
SMALL_ARRAY = 400
_ABSOLUTE, _RELATIVE = 3e-12, 2e-14  # bounds on the last two coefficients
_TASK = 1 << 13


@inline
def _cell(x: float, width: float) -> int:
    cell = (to_bits(1.0 + abs(x) / width) - to_bits(1.0)) >> (52 - _SPLIT_BITS)
    return cell + _PER_SIDE * (x < 0) if 0 <= cell < _PER_SIDE else _OUTSIDE


@kernel
def _count(x: Any, width: float, counts: Any) -> None:
    for i in range(x.size):
        counts[_cell(x[i], width)] += 1


@kernel
def _look_up(task: int, x: Any, width: float, piece_of: Any, pieces: Any, out: Any) -> None:
    """Sum each point's series by Clenshaw's recurrence; NaN where there is no piece."""
    for i in range(task * _TASK, min((task + 1) * _TASK, x.size)):
        piece = pieces[piece_of[_cell(x[i], width)]]
        t = (x[i] - piece[_TERMS]) * piece[_TERMS + 1]
        last = before = 0.0
        for k in range(_TERMS - 1, 0, -1):
            last, before = fma(2 * t, last, piece[k] - before), last
        out[i] = fma(t, last, piece[0] - before)


def _edge(cell: Any, width: float) -> Floats:
    """Return the distance from zero at which a cell of the positive side begins."""
    return (np.ldexp(1 + cell % _PER_OCTAVE / _PER_OCTAVE, cell // _PER_OCTAVE) - 1) * width


def tabulated(
    function: Callable[[Floats], Floats],
    x: Floats,
    width: float,
    *,
    bounds: tuple[float, float] = (_ABSOLUTE, _RELATIVE),
    steady: bool = False,
) -> Floats:
    """Return `function(x)` for a flat array, by default to about 1e-11 absolute plus 1e-13 relative.

    If `steady`, a piece is made even for one point, so that no value depends on the others.
    """
    if x.size < SMALL_ARRAY and not steady:
        return function(x)
    least = 1 if steady else _WORTHWHILE
    x, counts = np.require(x, float, ["C", "W"]), np.zeros(_OUTSIDE + 1, np.int64)
    _count(x, width, counts)
    before = np.r_[0, counts.cumsum()]
    # A row holds the coefficients, the centre and the inverse half-width. Row 0 is no piece.
    pieces, piece_of = np.full((1, _TERMS + 2), np.nan), np.zeros(_OUTSIDE + 1, np.int64)
    size, starts = _PER_OCTAVE, np.arange(0, _OUTSIDE, _PER_OCTAVE)
    while size and (starts := starts[before[starts + size] - before[starts] >= least]).size:
        near, far = _edge(starts % _PER_SIDE, width), _edge(starts % _PER_SIDE + size, width)
        centre, half = np.where(starts < _PER_SIDE, 1, -1) * (near + far) / 2, (far - near) / 2
        values = function((centre[:, None] + half[:, None] * _NODES).ravel()).reshape(-1, _TERMS)
        with np.errstate(all="ignore"):
            coefficients = np.einsum("pn,nk->pk", values, _TO_COEFFICIENTS)
            allowed = bounds[0] + bounds[1] * np.abs(values).min(axis=1)
            good = np.abs(coefficients[:, -2:]).sum(axis=1) <= allowed
        good &= np.isfinite(coefficients).all(axis=1)
        piece_of[starts[good, None] + np.arange(size)] = len(pieces) + np.arange(good.sum())[:, None]
        pieces = np.vstack([pieces, np.column_stack([coefficients, centre, 1 / half])[good]])
        size //= 2
        starts = np.r_[starts[~good], starts[~good] + size]
    out = np.empty(x.size)
    run_tasks(_look_up, -(-x.size // _TASK), x, width, piece_of, pieces, out)
    missed = np.flatnonzero(np.isnan(out))
    out[missed] = function(x[missed])
    return out
