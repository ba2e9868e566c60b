"""What a scheme provides."""

from typing import Any, NamedTuple

import numpy as np

from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.philox import STREAM_VERSION
from fastlevy._model import Parameters
from fastlevy.engine.regions import Gauge
from fastlevy.engine.run import Run
from fastlevy.engine.tasks.recording import record_paths
from fastlevy.laws.noise import LANES, NO_JUMPS, NO_SOURCE, Jumps, Source
from fastlevy.processes.process import Dynamics


class Inputs(NamedTuple):
    """What a scheme's kernel is fed: the increments of L or its jumps, and constants of its `kinds`."""

    noise: Source = NO_SOURCE
    jumps: Jumps = Jumps(NO_JUMPS, np.zeros((0, 1)), 0.0)
    constants: tuple[Any, ...] = ()
    cost: float = 1.0  # of a step, in Euler steps; it sizes the pauses in which Ctrl-C is heard
    second: Source | None = None  # in place of the increments of B


class Scheme:
    """A way to advance a model. By default it is fed the increments of L."""

    stretch = 1  # of its tiles
    n_lanes = LANES
    takes_increments = True

    def suits(self, run: Run) -> bool:
        """Return whether the scheme exists for a run."""
        process = run.process
        return not process._is_reset() or bool(process.noise._scaling(process._parameters()))

    def check(self, run: Run) -> None:
        """Refuse a run that the scheme does not suit."""
        if not self.suits(run):
            raise ValueError(
                f"a step of {run.process.noise._name} noise cannot be cut short at a reset; use scheme 'jump'"
            )

    def takes_step_sizes(self, run: Run) -> bool:
        """Return whether `inputs` takes an array of steps, as if they were the paths'."""
        return self.takes_increments and bool(run.process.noise._scaling(run.process._parameters()))

    def is_exact(self, run: Run) -> bool:
        """Return whether the result does not depend on the step."""
        return False

    def warn_of_step(self, run: Run) -> None:
        """Warn if a step whose error was not measured is plainly too long."""

    def stream_version(self, run: Run) -> int:
        """Return the oldest version of the streams that gives this run the same bits."""
        return STREAM_VERSION

    def kinds(self, run: Run) -> str:
        """Return a letter for each of the scheme's constants; see `arguments`."""
        return ""

    def inputs(self, run: Run, parameters: Parameters, h: Any) -> Inputs:
        """Return what the kernel needs for steps of length h, of paths with these parameters."""
        return Inputs(run.process.noise._increments(parameters, h).source)

    def n_own(self, n_components: int) -> int:
        """Return how many values a path carries for the scheme, after all the others."""
        return 0

    def splits(self, dynamics: Dynamics) -> bool:
        """Return whether the kernel needs the flow of the drift."""
        return False

    def recorder(self, run: Run) -> Any:
        """Return the task that records paths. The usual one serves every scheme."""
        return record_paths

    def build(self, dynamics: Dynamics, kinds: str, gauge: Gauge | None) -> Any:
        """Return the kernel `advance(plan, tile, width, first_step, n_rows)`."""
        raise NotImplementedError


@inline
def zero(x: Any, t: float, args: Any) -> float:
    """Stand in for a term that a model lacks."""
    return 0.0


@inline
def one(x: Any, t: float, args: Any) -> float:
    """Stand in for the coefficient of noise that is added as it is."""
    return 1.0


@inline
def unchanged(x: Any, t: float, args: Any) -> Any:
    """Stand in for a wall that a model lacks."""
    return x


@inline
def not_reset(x: Any, t: float, args: Any, place: Any) -> Any:
    """Stand in for a boundary function."""
    return x
