"""A run: everything that decides the numbers of an ensemble, checked once."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._kernel.philox import MAX_PATHS, MAX_STEPS, STREAM_VERSION
from fastlevy._kernel.seeds import Rng, key_from, seed_from
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.sweeps import Design
from fastlevy.processes.models import NOISE_PARAMETERS, Parameters, Process


def time_after(steps: ArrayLike, t_end: float, n_steps: int) -> Floats:
    """Return the time after a count of steps; the last is `t_end` exactly."""
    return np.divide(steps, n_steps) * t_end


@dataclass(frozen=True)
class Run:
    """The arguments of a simulation. Row r of its ensemble is path `first_path` + r."""

    process: Process
    t_end: float
    n_steps: int
    n_paths: int
    seed: int
    scheme: str
    save_every: int = 1
    first_path: int = 0
    dtype: str = "float64"
    cutoff: float | None = None
    design: Design | None = None
    threshold: float = math.inf  # the size of jump that stops a path
    stream_version: int = STREAM_VERSION

    @property
    def step_size(self) -> float:
        """The length h of a step."""
        return self.t_end / self.n_steps

    @property
    def n_saved(self) -> int:
        """The number of saved times, time 0 included."""
        return self.n_steps // self.save_every + 1

    @property
    def is_s0(self) -> bool:
        """Whether the noise's location is in S0."""
        return self.process.noise.parameterization == "S0"

    def times(self, columns: range) -> Floats:
        """Return the saved times of some columns."""
        return time_after(np.arange(columns.start, columns.stop) * self.save_every, self.t_end, self.n_steps)

    def streams(self, rows: range) -> NDArray[np.int64]:
        """Return the Philox stream of each row."""
        if self.design is None:
            return np.arange(self.first_path + rows.start, self.first_path + rows.stop)
        return self.design.streams(self.first_path, np.arange(rows.start, rows.stop))

    def varying(self, rows: range) -> dict[str, Floats]:
        """Return the parameters that differ from path to path, for some rows."""
        values = (
            {"x0": self.process.x0[rows.start : rows.stop]} if isinstance(self.process.x0, np.ndarray) else {}
        )
        if self.design is not None:
            indices = np.arange(rows.start, rows.stop)
            values |= self.design.values(self.process, key_from(self.seed), self.first_path, indices)
        return values

    def parameters(self, rows: range) -> Parameters:
        """Return every parameter for some rows: a number where the rows agree."""
        varying = {name: v[0] if (v == v[0]).all() else v for name, v in self.varying(rows).items()}
        return self.process._parameters() | varying

    def extreme_parameters(self) -> Parameters:
        """Return each parameter's ends, with those of the noise in every combination."""
        axes = self.design.axes if self.design else {}
        values = self.process._parameters() | {name: (min(v), max(v)) for name, v in axes.items()}
        corners = itertools.product(*(np.atleast_1d(values[name]) for name in NOISE_PARAMETERS))
        return values | dict(zip(NOISE_PARAMETERS, np.array(list(corners)).T, strict=True))


def check_process(process: Any) -> Process:
    """Return `process` if it is one of the models."""
    if not isinstance(process, Process):
        raise TypeError(
            "process must be a LevyMotion, OrnsteinUhlenbeck, "
            f"GeometricLevy or SDE, got {check.brief(process)}"
        )
    return process


def make_run(
    process: Process,
    *,
    t_end: float,
    n_steps: int,
    n_paths: int,
    rng: Rng,
    scheme: str | None,
    first_path: int,
    cutoff: float | None,
    save_every: int = 1,
    dtype: DTypeLike = np.float64,
    design: Design | None = None,
    threshold: float = math.inf,
) -> Run:
    """Check the arguments of `simulate` and its kin, and settle the seed and the scheme."""
    check_process(process)
    run = Run(
        process,
        t_end=check.positive("t_end", t_end),
        n_steps=check.whole("n_steps", n_steps, 1, MAX_STEPS),
        n_paths=check.whole("n_paths", n_paths, 1, MAX_PATHS),
        scheme=process._default_scheme if scheme is None else check.choice("scheme", scheme, SCHEMES),
        save_every=check.whole("save_every", save_every, 1),
        first_path=check.whole("first_path", first_path, 0, MAX_PATHS),
        dtype=f"float{8 * check.float_dtype(dtype).itemsize}",
        cutoff=None if cutoff is None else check.positive("cutoff", cutoff),
        seed=seed_from(rng),
        design=design,
        threshold=threshold,
    )
    if run.step_size == 0:
        raise ValueError(f"t_end={t_end} is too short to divide into {n_steps} steps")
    if run.n_steps % run.save_every:
        raise ValueError(
            f"save_every must divide n_steps={n_steps}, so that t_end is saved; got {save_every}"
        )
    if isinstance(process.x0, np.ndarray) and len(process.x0) != run.n_paths:
        raise ValueError(
            f"x0 has {len(process.x0):,} values for {run.n_paths:,} paths; give one, or one per path"
        )
    if cutoff is not None and run.scheme != "jump":
        raise ValueError(f"cutoff belongs to scheme 'jump', but the scheme is {run.scheme!r}")
    SCHEMES[run.scheme].check(run)
    version = max(SCHEMES[run.scheme].stream_version(run), process._stream_version)
    return dataclasses.replace(run, stream_version=version)
