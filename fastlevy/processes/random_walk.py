"""Random walks: flights, continuous-time random walks and Lévy walks."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._model import Parameters
from fastlevy.laws import draws
from fastlevy.laws.noise import Source
from fastlevy.laws.variates import parts
from fastlevy.processes.box import WALL_KINDS, Box
from fastlevy.processes.process import Dynamics, Memory, Process

N_HIDDEN = 5  # values that a walker carries, besides the point from which its present step starts
_SAMPLE, _TAIL = 4096, 256  # durations by which steps are counted, and the longest of them


@dataclass(frozen=True, eq=False)
class RandomWalk(Process):
    """A walker that waits, takes a step, and repeats: a flight, a continuous-time random walk or a Lévy walk.

    Each distribution may be a number, a frozen SciPy distribution, or any of fastlevy's but
    `FractionalStable`.

    Parameters
    ----------
    steps : distribution
        The distribution of a step. One with d components makes the state a vector of d; `Radial` gives a
        length a random direction.
    waits : distribution, optional
        The rest before each step, which is never negative. By default 1, or 0 if there is a `speed`.
    speed : float, optional
        With a speed, each step is a straight flight that lasts its length divided by `speed`: a Lévy walk.
        Without one, a step takes no time.
    x0 : float or array_like
        The start, as for `LevyMotion`.
    boundary : Box, optional
        Walls. A flight bounces off a mirror like a ball, and slides along a clamp.

    Notes
    -----
    **Exactness.** A path is exact at the saved times, and is the same path whichever times you save. A
    step that falls on a saved time counts as taken by then.

    **Exits.** `first_passage` follows a walk at every moment, unless you pass ``monitor="grid"`` or
    `times`. It finds the exit from a box exactly, in mid-flight too. A point within a relative 1e-12 of a
    side counts as on it, so that ten steps of 0.1 reach 1. It finds the edge of a `distance` to rounding,
    but can miss a corner that a flight cuts by less than `tolerance` times the distance at its start.

    **Limits.** The number of steps is estimated before a run starts. The run is refused if it would take
    more than 10¹² steps in all, or 10⁸ of one path between two saved times. The second limit is lower for
    steps that need many random numbers. Continuous monitoring of exits has neither limit.

    **Continuing.** With `after`, a walker goes on with its present wait, so you can let a walk age and
    then change its steps. New waits, or any change to a walk with a speed, start it afresh from its last
    position, with a warning.

    **Parameter names.** Sweeps and `per_path` know the distributions' parameters by their own names, such
    as "b" for SciPy's `pareto` and "gamma" for `MittagLeffler`. If a name is taken, the later one gets its
    role as a prefix, as in "waits_scale".

    **SciPy's distributions** are drawn from a table of quantiles, which usually takes milliseconds to
    build. It is integrated from the density, so a tail probability is right to a relative 1e-9, down to
    1e-16. A density with few accurate digits gets 1e-6. A worse one is refused, as is a sharp pole inside
    the support. A narrow, distant mode that holds less than 1e-6 of the probability can be missed. A
    discrete distribution is exact within 8,192 of its centre; further out, values within a relative
    1/4,096 of each other are equally likely.

    A run can have tables for 256 different sets of shape parameters. `norm`, `expon`, `pareto`, `lomax` and
    `genpareto` need no table, and nor does a new `loc` or `scale`. A file stores a distribution as its name
    and parameters, so one that has no name in `scipy.stats`, such as a histogram, runs in memory only.

    Examples
    --------
    >>> from scipy import stats
    >>> trapped = fl.RandomWalk(stats.norm(), waits=fl.MittagLeffler(0.7))
    >>> levy_walk = fl.RandomWalk(fl.Radial(stats.pareto(1.5), dim=2), speed=1.0)
    >>> paths = fl.simulate(levy_walk, t_end=100, n_paths=50, rng=1).paths
    >>> bool(np.linalg.norm(paths[:, -1], axis=1).max() < 100.001)
    True
    """

    steps: Any
    waits: Any = None
    speed: Any = None
    x0: ArrayLike = 0.0
    boundary: Box | None = None

    _name = "walk"
    _schemes = ("exact",)

    def __post_init__(self) -> None:
        speed = None if self.speed is None else check.positive("speed", self.speed)
        waits = parts.checked("waits", float(speed is None) if self.waits is None else self.waits)
        self._settle(steps=parts.checked("steps", self.steps), waits=waits, speed=speed)
        law = parts.law_of(self, "waits")
        if law._components() is not None or not (hasattr(law, "support") and law.support()[0] >= 0):
            raise ValueError(
                "waits must be a law of single numbers that are never negative, such as MittagLeffler(0.7) "
                f"or scipy.stats.expon(); got {check.brief(waits)}"
            )
        if speed is None and waits == 0:
            raise ValueError("with no waits and no speed, all the steps would come at once; give one of them")
        self._check_start()
        if self.boundary is None:
            return
        if not isinstance(self.boundary, Box):
            raise TypeError(f"the boundary of a walk must be a Box, got {check.brief(self.boundary)}")
        if self.boundary.velocities:
            raise ValueError("the state of a walk has no velocities; with a speed it bounces off any mirror")
        self.boundary._check(self._dim(), self.x0, "x0")

    @property
    def noise(self) -> Any:  # type: ignore[override]
        """The law of a step."""
        return parts.law_of(self, "steps")

    def _memories(self) -> list[Memory]:
        """Let a walker at rest go on waiting whatever its steps become. One in flight needs all to stay."""
        size, names = N_HIDDEN + (self._dim() or 1), frozenset(self._all_parameters) - {"x0"}
        if self.speed:
            return [Memory((self.steps, self.waits, self.speed, self.boundary), size, names)]
        of_steps = {name for name, (role, _) in self._nested.items() if role == "steps"}
        return [Memory(self.waits, size, names - of_steps - {"steps"})]

    def _wait_index(self, parameters: Parameters) -> float:
        return parts.tail_index_of(self, "waits", parameters)

    def _has_atoms(self) -> bool:
        return True

    def _work(self, parameters: Parameters) -> float:
        """Return the cost of a step and its wait, beside that of the simplest."""
        return sum(parts.work_of(self, role, parameters) for role in ("steps", "waits")) / 2

    def _has_long_steps(self) -> bool:
        return True

    def _tail_index(self, parameters: Parameters) -> float:
        is_boxed = self.boundary and np.isfinite(self.boundary.upper - self.boundary.lower).all()
        return math.inf if self.speed or is_boxed else parts.tail_index_of(self, "steps", parameters)

    def _roughness(self, parameters: Parameters) -> float:
        return 1.0

    def _dynamics(self, stream_version: int) -> Dynamics:
        return Dynamics(self._name, WALL_KINDS + "f", *self._sizes())

    def _arguments(self, parameters: Parameters) -> tuple[Any, ...]:
        """Return the walls, and a speed that is 0 for none."""
        walls = self.boundary._arguments() if self.boundary else (-math.inf, math.inf, 0.0, -1.0)
        return *walls, parameters.get("speed", 0.0)

    def _sources(self, parameters: Parameters) -> tuple[Source, Source]:
        """Return those of the steps and of the waits."""
        return parts.source_of(self, "steps", parameters), parts.source_of(self, "waits", parameters)

    def _n_steps(self, corners: Parameters, time: float) -> float:
        """Return about how many steps are taken in some time, by the busiest of a few paths."""
        key = b"".join(np.asarray(value).tobytes() for name, value in corners.items() if name != "x0")
        if (samples := self._samples.get(key)) is None:
            self._samples.clear()
            count = max(np.shape(value)[-1] if np.ndim(value) else 1 for value in corners.values())
            samples = self._samples[key] = [self._durations(corners, path) for path in range(count)]
        return max(_renewals(durations, time) for durations in samples)

    @functools.cached_property
    def _samples(self) -> dict[bytes, list[Floats]]:
        return {}

    def _durations(self, corners: Parameters, path: int) -> Floats:
        """Return a sorted sample of the times from one step to the next."""
        own = {
            name: np.take(v, [path], axis=-1, mode="clip") if np.ndim(v) else v for name, v in corners.items()
        }
        waits, steps = np.empty(_SAMPLE), np.empty((_SAMPLE, self._dim() or 1))
        draws.fill_vectors(parts.source_of(self, "waits", own), np.uint64(1), waits)
        if self.speed:
            draws.fill_vectors(parts.source_of(self, "steps", own), np.uint64(2), steps.ravel())
            waits += np.hypot.reduce(np.abs(steps), axis=1) / np.ravel(own["speed"])
        return np.sort(waits)


def _renewals(durations: Floats, time: float) -> float:
    """Return time / E min(duration, time), which is within a factor 2 of the expected count.

    Beyond the sample, a tail with no mean is carried on with Hill's estimate of its index.
    """
    edge = durations[-_TAIL - 1]
    with np.errstate(all="ignore"):
        index = 1 / np.log(np.minimum(durations[-_TAIL:], 1e300) / edge).mean()
        reach = min(time, edge) if edge > 0 and index < 1 else time
        return float(reach / np.minimum(durations, reach).mean() * (time / reach) ** np.fmin(index, 1))
