"""Simulate an ensemble in memory."""

import math
from typing import Unpack

import numpy as np

from fastlevy import _checks as check
from fastlevy._kernel.maths.seeds import seed_from
from fastlevy._progress import Progress, checked_progress, reporter
from fastlevy.engine import repeats
from fastlevy.engine.accuracy.control import settled
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.keywords import SavingOptions, takes
from fastlevy.engine.options import make_run
from fastlevy.engine.overflow import warn_of_overflow
from fastlevy.engine.stepper import Stepper
from fastlevy.processes.process import Process


@takes(SavingOptions)
def simulate(process: Process, *, progress: Progress = False, **options: Unpack[SavingOptions]) -> Ensemble:
    """Simulate paths of a process from `t_start` to `t_end`, on all cores.

    Path i depends on the seed and on i, and not on the thread count, `n_paths`, `first_path`
    or `save_every`.

    Parameters
    ----------
    process : Process
        The model.
    progress : bool, None or function, optional
        True shows a progress bar on stderr, and None shows one only on a terminal. A function is called
        with the paths done and the total. A path counts in proportion to its steps.
    **options

    Returns
    -------
    Ensemble
        With `paths` of shape (n_paths, n_steps // save_every + 1), and a last axis of d for a vector.
        With `times`, the columns are the start and then those.

    Notes
    -----
    **Euler's scheme** needs the drift's slope times the step h to stay below 1. With a cubic drift, the
    first large jump breaks that bound and the path explodes. A path that overflows holds inf or NaN, and
    the run warns once.

    **The split scheme** is Heun's method, and measures the drift's slope over each step. Where slope·h
    exceeds 0.25, or the step would leap across a turn of the drift, it takes the step again. It then
    follows the drift in adaptive sub-steps, and adds the noise at a uniformly random time within the step.
    So a path comes back from any distance at the true speed, to about 0.3%. With the drift −x³, Cauchy
    noise and h = 0.05, E X² is within 1% and ``P(|X| > 12)`` within 5%, in this scheme and the jump scheme.
    Where slope·h is near 1 or more, the core of the distribution is distorted, and shorter steps are needed.
    For a vector, the sub-steps become implicit where stability requires it. A path that needs more than
    500,000 of them in one step becomes NaN, with a warning.

    **The jump scheme** follows the Lévy–Itô decomposition. Jumps above the cut-off ε arrive as a Poisson
    process. The smaller ones are compensated, and replaced by a Brownian motion of their variance. For
    stable noise of scale σ, the large jumps have the rate N = 2σ^α·Γ(α)·sin(πα/2)/(π·ε^α), and the
    replacement changes ln E exp(iuL(t)) by at most ``t·N·α·(|β|·|uε|³/(6(3 − α)) + |uε|⁴/(24(4 − α)))``.
    The default cut-off gives about one jump a step. At α = 1.5, with u one over the scale of L(t), the bound
    is then ``0.024·|β|/n + 0.002/n^(5/3)`` after n steps. A cut-off is refused if it means more than 10⁵
    jumps in a step, or more than 10¹⁰ in all beyond ten a step. With d independent components the cost
    grows as d², so the split scheme suits a large state better.

    **The orders of the schemes** are slopes, measured by ``python -m bench.convergence``. For additive
    noise, the error is the median distance from the exact Ornstein–Uhlenbeck path on the same random
    numbers. For multiplicative noise, it is geometric motion's error in P(X < 0) (weak), or its distance
    from the explicit solution (strong). The jump scheme's orders are for those models written as an `SDE`,
    because the built-in ones move exactly between jumps.

    **A step that is chosen for you** depends on the model, the scheme, the length of the run and
    `tolerance`, and is remembered until Python exits. To repeat the run without the trials, pass back the
    result's `n_steps`, `save_every` and `scheme`. At most 2²⁰ steps are chosen. If those are not enough,
    the run takes 2¹⁸ and warns, with the error and, if it can be estimated, the `n_steps` that would do.
    Continuous monitoring of exits may get more, if all the trial paths leave long before the end.

    **A step that you give** is checked if that costs at most a fifth of the run, and an error above 10%
    gives a warning, once a larger sample has confirmed it. A run of a few very long paths checks only its
    first part. A smaller run warns only if rate·h reaches 1 in Euler's scheme for a built-in model, or if
    slope·h exceeds 1 in over a quarter of the steps. A step inherited from `after` is checked at any size
    of run, if it is too long for what your functions do at the new times. No step is checked with
    `increments`, or on a grid with a `boundary` that draws random numbers.

    **With** `after`, column 0 repeats the earlier run's last column, and what you leave out is inherited:

    - `t_end`: the run is as long again, or has `n_steps` more of the earlier steps.
    - `rng`, `n_paths` and `first_path`: the random streams go on where they stopped. Another `rng`
      branches off.
    - The step and, as far as it fits, `save_every`. If the model has changed, the step is cut as far as the
      new one needs. It is chosen afresh with a `tolerance`, for continuous monitoring of exits, and if
      either run has `times`. If you give a step, `save_every` is not inherited.
    - `scheme` and `cutoff`, if the model is the same.
    - `per_path`, except for a parameter to which the new process gives another value than the old one did.
      ``per_path={}`` drops them all.

    `dtype` and `observe` are not inherited. A float32 file may hold its last states only rounded, and the
    run then warns. A sweep that repeats the earlier one's grid and ranges goes on path by path. In any other
    sweep, each point of the grid starts from all the earlier paths.

    Examples
    --------
    >>> ou = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
    >>> ensemble = fl.simulate(ou, t_end=5, dt=0.01, n_paths=100, rng=1)
    >>> ensemble.paths.shape, ensemble.scheme
    ((100, 501), 'exact')
    """
    outline = repeats.outline(process, options) if progress is False else None
    if repeat := repeats.kept.get(outline):
        options["rng"] = seed = seed_from(options.get("rng"))
        if ensemble := repeat.take(process, seed):
            return ensemble
    progress, run = checked_progress(progress), make_run(process, options)
    of_state = "".join(f" and {d:,} components" for d in run.value_shape)
    n_values = run.n_saved * math.prod(run.value_shape)
    check.fits_in_memory(
        f"{run.n_paths:,} paths of {run.n_saved:,} saved times{of_state}",
        run.n_paths * (n_values * np.dtype(run.dtype).itemsize + 12 * math.prod(run.carried_shape)),
        "write them to a file with generate, or raise save_every",
    )
    run = settled(run)
    stepper, rows = Stepper(run), range(run.n_paths)
    paths, x = np.empty((run.n_paths, run.n_saved, *run.value_shape), run.dtype), run.carried(rows)
    with reporter(progress, run.n_paths) as report:
        lost = stepper.record(rows, range(run.n_saved), x, paths, report)
    warn_of_overflow(run, int(np.count_nonzero(lost)))
    if outline:
        repeats.keep(outline, stepper)
    is_in_paths = not (run.observable or run.n_hidden or run.dtype == "float32")
    return Ensemble._of(run, paths, run.varying(rows), None if is_in_paths else x)
