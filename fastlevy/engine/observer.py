"""Fill part of an ensemble with an observable, from states that are held a piece at a time."""

from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy.engine.run import Run
from fastlevy.engine.tasks.observing import Job


class Observer:
    """Fills `out` with some rows and columns, and marks as `lost` the rows that overflow its dtype."""

    def __init__(self, run: Run, rows: range, columns: range, out: Any, lost: Any) -> None:
        assert run.observable
        self._run, self._first, self._out, self._lost = run, columns.start, out, lost
        self._job = run.observable.job(run.process, run.parameters(rows))

    def piece(self, columns: range) -> tuple[Floats, Job]:
        """Return room for the states of some columns, and the job of observing them once they are there."""
        states = np.empty((len(self._out), len(columns), *self._run.state_shape))
        return states, self._job.on(states, self._run.times(columns))

    def keep(self, columns: range, values: Floats) -> None:
        """Store the values of a job that is done."""
        target = self._out[:, columns.start - self._first : columns.stop - self._first]
        with np.errstate(over="ignore"):
            target[...] = values = values.reshape(target.shape)
        if target.dtype != values.dtype:
            self._lost |= (np.isinf(target) > np.isinf(values)).any(axis=tuple(range(1, target.ndim)))
