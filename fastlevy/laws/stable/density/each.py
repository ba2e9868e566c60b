"""The distribution functions of standard laws, at flat arrays of points that each have their own α and β."""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.intrinsics import stack_array
from fastlevy._kernel.compiler.jit import inline, kernel
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy.laws.stable.density.constants import SIDE, frame, write_sides
from fastlevy.laws.stable.density.pointwise import evaluate_at, invert_at
from fastlevy.laws.stable.density.score import score_at

_TASK = 32  # points


@inline
def _meet(points: Any, i: int, sides: Any) -> tuple[float, float, float]:
    """Return α, β and the value of point i, with `sides` brought up to date."""
    alpha, beta = points[i, 0], points[i, 1]
    if i % _TASK == 0 or alpha != points[i - 1, 0] or beta != points[i - 1, 1]:
        write_sides(alpha, beta, sides)
    return alpha, beta, points[i, 2]


@kernel
def _evaluate_task(task: int, points: Any, is_s0: bool, out: Any, row: int) -> None:
    sides = stack_array(2, SIDE)
    for i in range(task * _TASK, min((task + 1) * _TASK, out.size)):
        alpha, _, x = _meet(points, i, sides)
        out[i] = evaluate_at(sides, x, is_s0 or alpha == 1)[row]


@kernel
def _score_task(task: int, points: Any, is_s0: bool, out: Any) -> None:
    sides = stack_array(2, SIDE)
    for i in range(task * _TASK, min((task + 1) * _TASK, out.size)):
        alpha, beta, x = _meet(points, i, sides)
        out[i] = score_at(sides, beta, x, is_s0 or alpha == 1)


@kernel
def _invert_task(task: int, points: Any, is_s0: bool, out: Any) -> None:
    sides = stack_array(2, SIDE)
    for i in range(task * _TASK, min((task + 1) * _TASK, out.size)):
        alpha, beta, odds = _meet(points, i, sides)
        in_s0, width, one_sided = frame(alpha, beta)
        sign = int(in_s0) - int(is_s0 or alpha == 1)
        x = invert_at(sides, odds, in_s0, math.log(width), one_sided)
        out[i] = x + sign * sides[0].zeta + sign * sides[0].zeta_low


def _run(task: Any, alpha: Any, beta: Any, is_s0: bool, values: Floats, *more: int) -> Floats:
    points, out = np.empty((values.size, 3)), np.empty(values.size)
    points[:, 0], points[:, 1], points[:, 2] = alpha, beta, values
    run_tasks(task, -(-out.size // _TASK), points, is_s0, out, *more)
    return out


def log_density(alpha: Any, beta: Any, is_s0: bool, x: Floats) -> Floats:
    """Return ln f(x)."""
    return _run(_evaluate_task, alpha, beta, is_s0, x, 0)


def log_odds(alpha: Any, beta: Any, is_s0: bool, x: Floats) -> Floats:
    """Return ln(P(X ≤ x)/P(X > x))."""
    return _run(_evaluate_task, alpha, beta, is_s0, x, 1)


def score(alpha: Any, beta: Any, is_s0: bool, x: Floats) -> Floats:
    """Return d/dx ln f(x)."""
    return _run(_score_task, alpha, beta, is_s0, x)


def quantile(alpha: Any, beta: Any, is_s0: bool, odds: Floats) -> Floats:
    """Return the points with the given finite log odds."""
    return _run(_invert_task, alpha, beta, is_s0, odds)
