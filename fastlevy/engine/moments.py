"""Judge whether an average of |X|^order over the paths can be trusted.

Under a heavy tail, part of the true mean comes from values too rare to be in the sample. With the
tail P(Y > y) ∝ y^(−1/γ) and u the value that one path in n exceeds, the sum of n values typically
falls short by about u·(2γ − 1)/(1 − γ). That is the median of its stable limit, to 30% for γ from
0.6 to 1. At γ ≥ 1 there is no mean.
"""

import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats, warn
from fastlevy.engine.run import Run
from fastlevy.engine.stepper import Stepper
from fastlevy.processes.process import REFUSALS

_TOO_SHORT = 0.2  # of the sum
_ENOUGH_PATHS, _N_TIMES, _MOST_VALUES = 30, 15, 1 << 22
_FAR, _MOST_AXES = 1e30, 64


def warn_if_unsettled(run: Run, paths: Any, order: float, means: Floats) -> None:
    """Warn if the moment is infinite, or if its sample values, `means`, probably fall well short of it."""
    alpha = run.process._tail_index(run.extremes)
    is_heavy = order > alpha / 2 and not (run.observable or run.increments or _is_confined(run))
    known = order / alpha if is_heavy else 0.0
    if known >= 1:
        warn(
            f"the noise has no moment of order {order:g} ≥ {alpha:g}, its tail index, so unless a steep "
            "drift confines the paths this average never settles; use a lower order or quantiles"
        )
    elif len(paths) >= _ENOUGH_PATHS and _shortfall(paths, order, means, known) > _TOO_SHORT:
        warn(
            f"a few paths carry much of the sum of |X|^{order:g}, so this average is probably more than "
            f"{_TOO_SHORT:.0%} too low, or the moment is infinite; use a lower order or quantiles"
        )


def _is_confined(run: Run) -> bool:
    """Return whether paths come back at once from any distance, so that their tail is not the noise's."""
    if run.process._linear_drift(run.extremes):
        return False
    dim = math.prod(run.state_shape)
    axes = np.eye(min(dim, _MOST_AXES), dim)
    starts = np.concatenate([axes, -axes]) * _FAR
    try:
        brief = run.evenly(run.duration / 100, run.n_steps)  # too short for any linear drift to do it
        ends = Stepper.briefly_from(brief, starts).paths()[:, 1]
        return bool((np.abs(ends) < math.sqrt(_FAR)).all())
    except (TypeError, *REFUSALS):  # a file holds no code, or the code refuses
        return False


def _shortfall(paths: Any, order: float, means: Floats, least_gamma: float) -> float:
    """Return the typical shortfall as a share of the sum: the median over late times, at its worst."""
    n_paths, n_saved, *state = paths.shape
    columns = np.unique(np.linspace(n_saved // 2, n_saved - 1, _N_TIMES).astype(int))
    n_read = min(n_paths, max(_MOST_VALUES // (columns.size * math.prod(state)), _ENOUGH_PATHS))
    with np.errstate(all="ignore"):
        values, k = np.sort(np.abs(paths[:n_read, columns], dtype=float) ** order, axis=0), math.isqrt(n_read)
        largest = values[-k - 1 :] - values[n_read // 2]
        gamma = np.maximum(np.log(largest[1:] / largest[0]).mean(axis=0), least_gamma)  # Hill's estimate
        rare = largest[0] * (k * n_paths / n_read) ** gamma
        shares = rare * (2 * gamma - 1) / np.maximum(1 - gamma, 1 / math.log(n_paths) ** 2) / means[columns]
        return float(np.median(np.nan_to_num(shares / n_paths), axis=0).max())
