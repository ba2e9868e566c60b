"""Apply a user's function to saved states, on all cores."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from fastlevy._checks import Floats
from fastlevy._kernel.compiler.addresses import address_of, call
from fastlevy._kernel.compiler.intrinsics import view
from fastlevy._kernel.compiler.jit import inline, inline_counted, kernel, routine
from fastlevy._kernel.maths.matrices import as_tuples
from fastlevy._kernel.maths.states import ARRAY, NUMBER, as_floats, store
from fastlevy._kernel.threads.pool import run_tasks
from fastlevy._model import Parameters
from fastlevy._value import Value
from fastlevy.engine.tasks.arguments import Packer, argument_reader, kinds_by_path
from fastlevy.engine.tasks.tile import named_kernel
from fastlevy.functions.coefficients import RESHAPED, as_kinds, compile_together, kinds_of
from fastlevy.functions.compiling import checked_function
from fastlevy.functions.identity import Fingerprint, Function, fingerprint
from fastlevy.laws.noise import LANES, NOTHING
from fastlevy.processes.process import SCALAR, Process, Sizes

_TASK = 1 << 14  # components of states


@inline
def _states_a_task(n_components: int) -> int:
    return max(_TASK // n_components, 1)


class _Shared(NamedTuple):
    """What all states of a call have in common."""

    pool: Any  # as in a `Plan`
    n_components: int
    n_values: int


class Job(NamedTuple):
    """An observable's kernel and arguments, with some states and the place for its values."""

    address: int = 0
    shared: _Shared = _Shared(NOTHING, 1, 1)
    table: Any = np.zeros((0, 1))
    states: Any = NOTHING  # by (path, time), which the user's function may change
    times: Any = np.zeros((1, 0))  # of one path, if all have the same
    values: Any = NOTHING

    def on(self, states: Floats, times: Floats) -> "Job":
        """Return the job for some states."""
        values = np.empty(math.prod(states.shape[:2]) * self.shared.n_values)
        return self._replace(states=states.ravel(), times=np.array(times, ndmin=2), values=values)

    @property
    def n_tasks(self) -> int:
        """How many calls of `observe` it takes."""
        d = self.shared.n_components
        return -(-(self.states.size // d) // _states_a_task(d))

    def done(self) -> Floats:
        """Do it on all cores, and return the values in a row."""
        run_tasks(_observe, self.n_tasks, self, scratch=(len(self.table) + 1) * LANES)
        return self.values


_FLOATS = numba.float64[::1]
_SIGNATURE = (numba.typeof(Job().shared), *[_FLOATS] * 4)


@dataclass(frozen=True, eq=False)
class Observable(Value):
    """A function g(x, t, *args) of the state, or its fingerprint, and the shape of its result."""

    function: Any
    shape: tuple[int, ...] = ()

    @classmethod
    def of(cls, process: Process, function: Any, x: Floats, t: float) -> "Observable":
        """Check the argument `observe`, by calling it at the state where the run starts."""
        args = process._user_arguments({})
        compiled, kinds = _compiled(process, checked_function("observe", function, len(args)))
        try:
            shape = np.shape(compiled(x.copy() if process._dim() else x.item(), t, *as_kinds(args, kinds)))
        except (IndexError, ValueError, AssertionError) as error:
            raise ValueError(f"observe fails at the start, a state of size {x.size}: {error}") from None
        if len(shape) > 1 or 0 in shape:
            raise ValueError(f"observe must give a number or a row of them, but gives the shape {shape}")
        return cls(function, shape)

    def marked(self) -> "Observable":
        """Return it without its code, as a result or a file holds it."""
        return Observable(dataclasses.replace(fingerprint(self.function), function=None), self.shape)

    def job(self, process: Process, parameters: Parameters) -> Job:
        """Return the job of applying it to some paths with these parameters, as yet without their states."""
        compiled, kinds = _compiled(process, self.function)
        arguments = process._user_arguments(parameters)
        kinds, packer, dim = kinds_by_path(kinds, arguments), Packer(SCALAR), process._dim()
        packer.add(arguments, kinds)
        table, pool = packer.packed()
        form = Sizes(dim or 1, 1, 0).form(dim is not None).state
        address = address_of(_observer(compiled, kinds, form, self.shape), _SIGNATURE)
        return Job(address, _Shared(pool, dim or 1, math.prod(self.shape)), table)


def _compiled(process: Process, function: Function | Fingerprint) -> tuple[Any, str]:
    marks, kinds = (("observable", fingerprint(function)),), kinds_of(process._user_arguments({}))
    functions, kinds = compile_together(marks, kinds, process._dim() is not None)
    return functions["observable"], kinds


@kernel
def _observe(task: int, scratch: Any, job: Job) -> None:
    observe(task, scratch, job)


@routine
def observe(task: int, scratch: Any, job: Job) -> None:
    """Do one task of a job, path by path."""
    address, shared, table, states, times, out = job
    (_, d, k), share = shared, _states_a_task(shared.n_components)
    at, end, n_times = task * share, min((task + 1) * share, out.size // k), times.shape[1]
    while at < end:
        path, column = at // n_times, at % n_times
        count = min(n_times - column, end - at)
        for row in range(len(table)):
            scratch[row * LANES] = table[row, min(path, table.shape[1] - 1)]
        own = view(times[min(path, len(times) - 1)], column, count)
        call(address, (shared, scratch, view(states, at * d, count * d), own, view(out, at * k, count * k)))
        at += count


@inline_counted
def _row(result: Any, size: int) -> Any:
    values = as_floats(result)
    if values.size != size:
        raise ValueError(RESHAPED)
    return values


@functools.lru_cache(maxsize=256)
def _observer(function: Any, kinds: str, size: int, shape: tuple[int, ...]) -> Any:
    """Return the kernel for one path, whose vectors run along time."""
    read, tuples, conform = argument_reader(kinds, SCALAR), as_tuples(shape or (1,)), _row
    if not shape:
        conform = inline(lambda result, size: np.float64(result))
    elif isinstance(function.nopython_signatures[-1].return_type, types.BaseTuple):
        conform = inline(lambda result, size: tuples(result))
    if size == NUMBER:
        state = inline(lambda states, i, d: states[i])
    else:
        state = inline(lambda states, i, d: view(states, i * d, d if size == ARRAY else size))

    def observe_path(shared: _Shared, table: Any, states: Any, times: Any, out: Any) -> None:
        args, (_, d, k) = read(table, 0, shared), shared
        for i in range(times.size):
            store(out, i * k, 1, conform(function(state(states, i, d), times[i], *args), k))

    return named_kernel(observe_path, None, Sizes(ARRAY, size, 0))
