"""Links found by simulation over a grid of the paper's parameters (λ, μ, α).

`simulated_link` repeats the paper's procedure with seeded paths. `measured_link` asks the question
behind it: for how long does the process look self-similar?
"""

import functools
import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.maths.seeds import Rng, seed_from
from fastlevy._value import Value
from fastlevy.analysis.displacements import check_one_index, checked_component, from_start, read_moves
from fastlevy.analysis.interpolation import Interpolant, interpolate
from fastlevy.analysis.similarity import MIN_PATHS, log_spread
from fastlevy.engine.options import check_process
from fastlevy.engine.simulation import simulate
from fastlevy.engine.stopping import first_jumps
from fastlevy.laws.stable.jumps import jump_rate
from fastlevy.laws.stable.law import Stable
from fastlevy.paper.link import MODEL_NAMES, PARAMETERS, CriticalLink, critical_link
from fastlevy.processes.geometric import GeometricLevy
from fastlevy.processes.ornstein_uhlenbeck import OrnsteinUhlenbeck
from fastlevy.processes.process import Process

_RESAMPLES = 400
_MEAN_WAITS = 20  # the horizon of `first_jumps`; a path outlasts it with probability 2e-9
_HALF_WINDOW = 0.1  # in ln t, of the difference that gives a local exponent
_STEPS = 32
_CLEAR_OF_START = 30  # times t_min, for the horizon to be right to a few percent


def paper_process(
    model: str, rate: float, volatility: float, alpha: float, x0: float | None = None
) -> Process:
    """Return dX = −λX dt + μ dL ("ou", from 0) or dX = λX dt + μX dB + X dL ("geometric", from 1)."""
    if check.choice("model", model, MODEL_NAMES) == "ou":
        return OrnsteinUhlenbeck(Stable(alpha, scale=volatility), rate=rate, x0=x0 or 0.0)
    return GeometricLevy(Stable(alpha), drift=rate, volatility=volatility, x0=1.0 if x0 is None else x0)


def _grid(*axes: ArrayLike) -> Floats:
    values = [np.unique(check.finite(name, axis)) for name, axis in zip(PARAMETERS, axes, strict=True)]
    for name, axis in zip(PARAMETERS, values, strict=True):
        if axis.size < 2:
            raise ValueError(
                f"{name} needs at least two values for a link to depend on it, got {axis.tolist()}"
            )
    return np.array(list(itertools.product(*values)))


@dataclass(frozen=True, eq=False)
class SimulatedLink(Value):
    """The result of `simulated_link`.

    Attributes
    ----------
    link : CriticalLink
        The link through the simulated records, which are `link.records`.
    intervals : ndarray, shape (n_terms, 2)
        95% bootstrap intervals of its coefficients. They measure the noise of the simulation,
        not how well a polynomial fits; for that see `link.polynomial.residuals`.
    constant_interval : (float, float)
        The same for its constant.
    seed : int
        Passed as `rng`, it repeats the result.

    Examples
    --------
    >>> grid = {"rate": [1, 10], "volatility": [0.5, 1], "alpha": [1.2, 1.8]}
    >>> found = fl.simulated_link("ou", **grid, n_paths=100, rng=1)
    >>> found.link.coefficients.shape, found.seed
    ((5,), 1)
    """

    link: CriticalLink
    intervals: Floats
    constant_interval: tuple[float, float]
    seed: int


def simulated_link(
    model: str,
    *,
    rate: ArrayLike,
    volatility: ArrayLike,
    alpha: ArrayLike,
    threshold: float = 1.0,
    degree: int = 1,
    n_paths: int = 2000,
    rng: Rng = None,
) -> SimulatedLink:
    """Repeat the paper's procedure: parameter grid, records of first jumps, link.

    The paper reads one time and one value off a plot. Here a record holds the median, over
    `n_paths` paths, of the time of the first noise jump above `threshold` and of ``|X|`` just after.
    The intervals of the link's coefficients come from the bootstrap.

    Parameters
    ----------
    model : {"ou", "geometric"}
        dX = −λX dt + μ dL from 0, or dX = λX dt + μX dB + X dL from 1.
    rate, volatility, alpha : array_like
        The values of λ, μ and α to combine, at least two of each.
    threshold : float
        The size above which a jump of the noise counts.
    degree : int
        The degree of the link's polynomial.
    n_paths : int
        The number of paths at each point of the grid, at least 10.
    rng : int, SeedSequence, Generator or None
        The seed. By default a fresh one is taken, which the result records.

    Returns
    -------
    SimulatedLink
        The link through the simulated records, with 95% intervals.

    Examples
    --------
    >>> grid = {"rate": [1, 10], "volatility": [0.5, 1], "alpha": [1.2, 1.8]}
    >>> fl.simulated_link("ou", **grid, n_paths=100, rng=1).link.records.shape
    (8, 5)
    """
    grid, seed, samples = _grid(rate, volatility, alpha), seed_from(rng), []
    n_paths, threshold = check.whole("n_paths", n_paths, 10), check.positive("threshold", threshold)
    for k, point in enumerate(grid):
        process = paper_process(model, *point)
        noise = process.noise._parameters()
        frequency = jump_rate(noise["alpha"], noise["scale"], threshold)
        if frequency == 0:
            raise ValueError(f"the noise at volatility={point[1]:g} and alpha={point[2]:g} never jumps")
        jumps = first_jumps(
            process,
            threshold=threshold,
            t_end=_MEAN_WAITS / frequency,
            n_paths=n_paths,
            first_path=k * n_paths,
            rng=seed,
        )
        samples.append([jumps.time, np.abs(jumps.value)])
    observed = np.nan_to_num(np.array(samples), nan=np.inf, posinf=np.inf)

    def link_of(paths: Floats) -> CriticalLink:
        return critical_link(np.hstack([grid, np.median(paths, axis=-1)]), degree)

    generator, link = np.random.default_rng(seed), link_of(observed)
    resampled = (link_of(observed[..., generator.integers(n_paths, size=n_paths)]) for _ in range(_RESAMPLES))
    bounds = np.quantile(
        [[*each.coefficients, each.constant] for each in resampled], [0.025, 0.975], axis=0
    ).T
    return SimulatedLink(link, bounds[:-1], (float(bounds[-1, 0]), float(bounds[-1, 1])), seed)


def local_exponent(
    process: Process, t: float, n_paths: int, seed: int, component: int | None = None
) -> float:
    """Return d ln(spread of X_t − X_0)/d ln t.

    The two ends of the difference use one seed and one count of steps. Their noise is then the
    same up to scale, and nearly all of the sampling error cancels.
    """
    spreads = []
    for end in t * np.exp([-_HALF_WINDOW, _HALF_WINDOW]):
        paths = simulate(
            process, t_end=end, n_steps=_STEPS, n_paths=n_paths, save_every=_STEPS, rng=seed
        ).paths
        spreads.append(log_spread(read_moves(paths, np.arange(2), component, from_start, n_paths))[0])
    if not np.isfinite(spreads).all():
        raise ValueError(
            f"at t={t:g} the paths have overflowed, or moved too little to "
            "show beside x0; narrow t_min and t_max"
        )
    return float(spreads[1] - spreads[0]) / (2 * _HALF_WINDOW)


def similarity_horizon(
    process: Process,
    *,
    fraction: float = 0.1,
    t_min: float = 1e-7,
    t_max: float = 1e4,
    n_paths: int = 20_000,
    component: int | None = None,
    rng: Rng = None,
) -> float:
    """Measure how long a process looks self-similar, by simulation.

    The horizon is the first time at which the local exponent of X_t − X_0 differs by `fraction`
    from its value at `t_min`, or inf if that does not happen by `t_max`. For Ornstein–Uhlenbeck
    paths from the mean it starts at 1/α and falls. For geometric motion it starts near 1/2,
    since the Brownian part rules at first, and mostly rises. For tempered motion it falls from 1/α
    to 1/2. Of a vector it takes the displacement's length, or one `component`.

    Parameters
    ----------
    process : Process
        The model to simulate.
    fraction : float
        The relative change of the exponent that ends the horizon, above 0 and at most 1.
    t_min, t_max : float
        The range of times to search. It warns if the exponent is already changing at `t_min`.
    n_paths : int
        The number of paths behind each estimate of the exponent, at least 100.
    component : int, optional
        For a vector, the one component to take in place of the length. It is needed if the components of the
        noise differ in alpha.
    rng : int, SeedSequence, Generator or None
        The seed. By default a fresh one is taken.

    Returns
    -------
    float
        The horizon, or inf.

    Notes
    -----
    An Ornstein–Uhlenbeck process of rate λ that starts at its mean has the local exponent
    H(t) = λt/(e^(αλt) − 1). That has fallen from 1/α by a tenth when αλt = 0.2071,
    whatever the size of the noise.

    Examples
    --------
    >>> round(fl.similarity_horizon(fl.OrnsteinUhlenbeck(fl.Stable(1.0)), rng=1), 1)  # 0.207/(αλ)
    0.2
    """
    if (component := checked_component(component, check_process(process)._dim())) is None:
        check_one_index(process)
    fraction, seed = check.real("fraction", fraction, 0, 1, above=True), seed_from(rng)
    n_paths = check.whole("n_paths", n_paths, MIN_PATHS)
    t_min = check.positive("t_min", t_min)
    low, high = math.log(t_min), math.log(check.real("t_max", t_max, t_min, above=True))
    start = local_exponent(process, t_min, n_paths, seed, component)

    @functools.cache
    def excess(log_t: float) -> float:
        exponent = local_exponent(process, math.exp(log_t), n_paths, seed, component)
        return abs(exponent - start) - fraction * abs(start)

    for before, after in itertools.pairwise(np.linspace(low, high, math.ceil(high - low) + 1)):
        if excess(after) >= 0:
            horizon = math.exp(brentq(excess, before, after, xtol=2e-3))
            if horizon < _CLEAR_OF_START * t_min:
                check.warn(
                    f"the exponent is already changing at t_min={t_min:g}, so the "
                    "horizon is too long; lower t_min"
                )
            return horizon
    return math.inf


@dataclass(frozen=True, eq=False)
class MeasuredLink(Value):
    """The result of `measured_link`: horizon ≈ factor·λᵃ·μᵇ·αᶜ.

    Attributes
    ----------
    exponents : ndarray
        (a, b, c).
    factor : float
        The horizon at λ = μ = α = 1.
    records : ndarray, shape (n, 4)
        Rows (λ, μ, α, horizon).
    polynomial : Interpolant
        ln horizon over (ln λ, ln μ, ln α). Its residuals say how well a power law holds.
    seed : int
        Passed as `rng`, it repeats the result.
    errors : ndarray or None
        With `repeats`, the standard error of each horizon's logarithm.
    stderr : ndarray
        The standard errors of a, b, c and ln factor, from the residuals. So they hold both the
        noise of the simulation and the misfit of a power law.

    Examples
    --------
    >>> grid = {"rate": [1, 10], "volatility": [0.5, 1], "alpha": [1.2, 1.8]}
    >>> link = fl.measured_link("ou", **grid, rng=1)
    >>> round(float(link.exponents[0]))  # the horizon goes as 1/λ
    -1
    """

    exponents: Floats
    factor: float
    records: Floats = field(repr=False)
    polynomial: Interpolant = field(repr=False)
    seed: int
    errors: Floats | None = field(default=None, repr=False)

    @property
    def stderr(self) -> Floats:
        """The standard errors of a, b, c and ln factor."""
        return power_law_errors(self.records[:, :-1], self.polynomial)


def power_law_errors(points: Floats, fit: Interpolant) -> Floats:
    """Return the standard errors of a plane's coefficients over the logarithms of `points`."""
    design = np.column_stack([np.log(points), np.ones(len(points))])
    variance = (fit.residuals**2).sum() / (design.shape[0] - design.shape[1])
    return np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())


def measured_link(
    model: str,
    *,
    rate: ArrayLike,
    volatility: ArrayLike,
    alpha: ArrayLike,
    fraction: float = 0.1,
    n_paths: int = 20_000,
    repeats: int = 1,
    rng: Rng = None,
) -> MeasuredLink:
    """Measure `similarity_horizon` over a grid, each point on its own noise, and fit a power law.

    Parameters
    ----------
    model : {"ou", "geometric"}
        One of the paper's two models, as for `simulated_link`.
    rate, volatility, alpha : array_like
        The values of λ, μ and α to combine: at least two of each, and all above 0.
    fraction, n_paths
        As for `similarity_horizon`.
    repeats : int
        Each horizon is the geometric mean of this many measurements, whose scatter gives its error.
    rng : int, SeedSequence, Generator or None
        The seed. By default a fresh one is taken, which the result records.

    Returns
    -------
    MeasuredLink
        The powers of λ, μ and α, with their standard errors, and the measured horizons.

    Examples
    --------
    >>> grid = {"rate": [1, 10], "volatility": [0.5, 1], "alpha": [1.2, 1.8]}
    >>> round(fl.measured_link("ou", **grid, rng=1).factor, 1)
    0.2
    """
    grid, seed = _grid(rate, volatility, alpha), seed_from(rng)
    if (grid <= 0).any():
        raise ValueError("rate, volatility and alpha must all be above 0, since their logarithms are taken")
    generator, repeats = np.random.default_rng(seed), check.whole("repeats", repeats, 1)
    horizons = np.empty((len(grid), repeats))
    for k, repeat in np.ndindex(horizons.shape):
        horizons[k, repeat] = similarity_horizon(
            paper_process(model, *grid[k]),
            fraction=fraction,
            t_min=1e-7 / max(grid[k, 0], 1),
            t_max=1e3 / grid[k, 0],
            n_paths=n_paths,
            rng=generator,
        )
        if horizons[k, repeat] == math.inf:
            raise ValueError(f"at (λ, μ, α) = {grid[k].tolist()} the exponent never changes by {fraction:g}")
    logs = np.log(horizons)
    fit, errors = interpolate(np.log(grid), logs.mean(axis=1)), None
    if repeats > 1:
        horizons, errors = np.exp(logs.mean(axis=1)), logs.std(axis=1, ddof=1) / math.sqrt(repeats)
    records = np.column_stack([grid, horizons])
    return MeasuredLink(fit.coefficients[:-1], math.exp(fit.coefficients[-1]), records, fit, seed, errors)
