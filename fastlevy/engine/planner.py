"""Join a run's model, scheme, noise and region into the `Plan` of each batch of paths."""

import dataclasses
import functools
from typing import Any

import numpy as np

from fastlevy._kernel.compiler.addresses import address_of
from fastlevy._kernel.maths.seeds import key_from
from fastlevy._model import column
from fastlevy._value import same
from fastlevy.engine.regions import Gauge, scan_kernel
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import clocked, scheme_of
from fastlevy.engine.schemes.base import Scheme
from fastlevy.engine.schemes.resets import draw_ages, reset_table
from fastlevy.engine.schemes.vector_flow import FIELD_SIGNATURE, FOLLOW_SIGNATURE, field_kernel, follow
from fastlevy.engine.tasks.arguments import Packer, kinds_by_path
from fastlevy.engine.tasks.coupling import summed
from fastlevy.engine.tasks.tile import ADVANCE_SIGNATURE, Kernels, Plan, cells_for
from fastlevy.engine.tasks.watching import SCAN_SIGNATURE
from fastlevy.laws.brownian import brownian_increments
from fastlevy.laws.noise import NO_SOURCE
from fastlevy.processes.process import SCALAR, Dynamics, Process, Sizes

_FLOW_TOLERANCE = 1e-4


@functools.lru_cache(maxsize=256)
def link(
    scheme: Scheme, dynamics: Dynamics, kinds: str, gauge: Gauge | None
) -> tuple[Kernels, tuple[Any, ...]]:
    """Return the addresses of a scheme's kernels for a model, and those kernels, to keep them alive."""
    advance = scheme.build(dynamics, kinds, gauge)
    kernels = Kernels(address_of(advance, ADVANCE_SIGNATURE))
    if isinstance(scheme, clocked.Clocked):
        inner, alive = link(scheme.inner, dynamics, kinds.removesuffix(clocked.KINDS), gauge)
        return inner._replace(advance=kernels.advance, inner=inner.advance), alive
    if dynamics.restart and scheme.takes_increments:
        kernels = kernels._replace(resets=address_of(draw_ages, ADVANCE_SIGNATURE))
    if dynamics.form == SCALAR or not scheme.splits(dynamics):
        return kernels, (advance,)
    field = field_kernel(dynamics)
    flow = {"follow": address_of(follow, FOLLOW_SIGNATURE), "field": address_of(field, FIELD_SIGNATURE)}
    return kernels._replace(**flow), (advance, field)


@functools.lru_cache(maxsize=256)
def _link_scan(gauge: Gauge, form: Sizes) -> tuple[int, Any]:
    scan = scan_kernel(gauge, form)
    return address_of(scan, SCAN_SIGNATURE), scan


class Planner:
    """Holds a run's kernels. Making one compiles a user's functions, if need be."""

    def __init__(self, run: Run, scheme: Scheme | None = None) -> None:
        self._run, self.scheme = run, scheme or scheme_of(run)
        has_functions = run.process._has_functions or (run.region and run.region.distance)
        # A user's function is looked at in every run, since a global that it reads may have changed.
        self.code = self._code() if has_functions else run.remembered(self.scheme, self._code)
        self._dynamics, _, self._kinds, self._gauge = self.code
        self.is_built_in = bool(self._dynamics.name and (self._gauge is None or self._gauge.name))
        self._alive: tuple[Any, ...] = ()
        self._last: tuple[range, Any, float] | None = None
        self.tallies = np.zeros(1 + run.is_reference, np.int64)

    def _code(self) -> tuple[Dynamics, Sizes, str, Gauge | None]:
        run, dynamics = self._run, self._run.process._dynamics(self._run.stream_version)
        gauge = run.region.gauge(run.process, dynamics.form) if run.region else None
        if dynamics.undefined and run.t_start == 0 and not run.origin:
            raise ValueError(dynamics.undefined)
        if run.per_path:
            arguments = run.process._user_arguments(run.parameters(range(1)))
            dynamics = dataclasses.replace(dynamics, kinds=kinds_by_path(dynamics.kinds, arguments))
            if gauge and not gauge.name:
                gauge = dataclasses.replace(gauge, kinds=kinds_by_path(gauge.kinds, arguments))
        return dynamics, dynamics.sizes, self.scheme.kinds(run), gauge

    def kernels(self) -> Kernels:
        """Return the addresses of the run's kernels, which are compiled if need be."""
        is_continuous, dynamics, gauge = self._run.is_continuous, self._dynamics, self._gauge
        kernels, self._alive = link(self.scheme, dynamics, self._kinds, gauge if is_continuous else None)
        if gauge is None or is_continuous:
            return kernels
        address, scan = _link_scan(gauge, dynamics.form)
        self._alive += (scan,)
        return kernels._replace(scan=address)

    def plan(self, rows: range, kernels: Kernels, h: Any = None) -> tuple[Plan, float]:
        """Return the plan of some rows, and the cost of one step of one; h is by default the run's."""
        run = self._run
        if h is not None:
            common, cost = self._made(rows, h)
        else:
            if self._last is None or (self._last[0] != rows and run.varies):
                self._last = rows, *run.remembered(self.code, lambda: self._made(rows, run.step_size))
            _, common, cost = self._last
        plan = Plan._make((kernels, key_from(run.seed), *common, run.streams(rows), self.tallies))
        if run.increments:
            plan = plan._replace(noise=run.increments.source(rows.start, plan.clock.first_step))
        return plan, cost

    def refilled(self, plan: Plan, process: Process, seed: int) -> Plan:
        """Return the plan of all the rows, for another seed and a model of the same outline."""
        arguments, noise = process._arguments({"x0": column(process.x0)}), plan.noise
        table, pool = plan.table.copy(), plan.pool
        if np.ndarray in map(type, arguments) or plan.sizes.state > 1:
            (packer := Packer(plan.sizes)).add(arguments, self._dynamics.kinds)
            table[: plan.starts[0]], pool = packer.packed()
        else:
            table[: plan.starts[0], 0] = arguments
        if not same(process.noise, self._run.process.noise):
            noise = process.noise._increments(process.noise._parameters(), plan.step_size).source
        tallies = np.zeros(1, np.int64)
        return plan._replace(key=key_from(seed), noise=noise, table=table, pool=pool, tallies=tallies)

    def _made(self, rows: range, h: Any) -> tuple[Any, float]:
        """Return the fields of a plan that lie between its key and its streams, and the cost."""
        run, sizes, parameters = self._run, self._dynamics.sizes, self._run.parameters(rows)
        inputs, packer = self.scheme.inputs(run, parameters, h / run.n_summed), Packer(sizes)
        packer.add(run.process._arguments(parameters), self._dynamics.kinds)
        constants = packer.n_rows
        packer.add(inputs.constants, self._kinds)
        limits = packer.n_rows
        if run.region and self._gauge:
            packer.add(run.region.limits(run.process, parameters), self._gauge.kinds)
        starts = constants, limits, packer.n_rows
        has_ages = self._dynamics.restart and self.scheme.takes_increments
        of_noise = reset_table(run, parameters) if has_ages else inputs.jumps.table
        packer.add_rows(len(of_noise), of_noise)
        table, pool = packer.packed()
        noise, cost = inputs.noise, inputs.cost + run.n_summed - 1
        if noise.draw and self.scheme.takes_increments and not run.increments:
            cost += run.process.noise._cost(parameters, h)
            if run.process.noise._memory:
                noise = noise._replace(shared=np.array([h, run.shortest_step]) / run.n_summed)
        has_brownian = sizes.brownian and noise.draw and not inputs.second
        brownian = brownian_increments(sizes.brownian, h / run.n_summed) if has_brownian else NO_SOURCE
        common = (
            run.clock,
            h if type(h) is float else float(np.max(h)),
            _FLOW_TOLERANCE / (16 if run.is_reference else 1),
            sizes,
            sizes.state + run.n_hidden + self.scheme.n_own(sizes.state),
            self.scheme.n_lanes,
            cells_for(sizes, self.scheme.stretch),
            summed(noise, run.n_summed),
            inputs.second or summed(brownian, run.n_summed),
            inputs.jumps.source,
            table,
            starts,
            pool,
        )
        return common, cost * max(sizes)
