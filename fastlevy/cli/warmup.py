"""Compile the common kernels ahead, by running each kind of work once."""

import itertools
import os
import time
import warnings
from pathlib import Path
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli import references
from fastlevy.cli.console import note, say


@click.command(short_help="Compile the common kernels ahead, as for a container image.")
@click.argument("models", metavar="[MODULE:NAME]...", nargs=-1)
def warmup(models: tuple[str, ...]) -> None:
    """Compile the common kernels into the cache, so that later runs do not wait for them.

    They serve draws, densities, fits, and the paths and exit times of the scalar models. Name
    processes of your own, as MODULE:NAME or file.py:name, to have their paths compiled too.

    Kernels are for one kind of CPU, so run this on the kind that will use them.
    """
    from fastlevy._kernel.compiler.jit import require_jit
    from fastlevy._kernel.compiler.route import why_plain
    from fastlevy._kernel.threads.parallel_loop import share_out
    from fastlevy._kernel.threads.pool import sharing_address

    require_jit()
    processes, folder = [_process(reference) for reference in models], share_out.stats.cache_path
    if why_plain:
        note(f"nothing is cached, since {why_plain}; see docs/compiling.md")
        return
    from fastlevy._kernel.compiler.shortcut import store

    if not os.access(folder, os.W_OK):
        raise PermissionError("there is no folder to keep the kernels in; name one in NUMBA_CACHE_DIR")
    sharing_address()  # which a machine with one core would never ask for
    with warnings.catch_warnings(action="ignore"):  # about the accuracy of runs that no one reads
        for name, work in _COMMON.items():
            _timed(name, work)
        for reference, process in zip(models, processes, strict=True):
            before = store.last_uses()
            _timed(reference, _own_paths, process)
            if store.last_uses() - before:
                say(f"its functions are cached in {store.folder()}")
            else:
                say(f"none of its functions went into {store.folder()}; docs/compiling.md lists the causes")
    say(f"the kernels are under {_root(Path(folder))}")


def _root(folder: Path) -> Path:
    """Return what holds the caches of all modules, given that of one."""
    return folder.parents[folder.name == "__pycache__"]


def _process(reference: str) -> Any:
    process = references.load(reference)
    if not isinstance(process, fl.Process):
        raise TypeError(f"{reference} must be a process, such as an SDE, but is a {type(process).__name__}")
    return process


def _timed(name: str, work: Any, *arguments: Any) -> None:
    start = time.perf_counter()
    work(*arguments)
    say(f"{name}: {time.perf_counter() - start:.1f} s")


def _draws() -> None:
    for alpha, beta in (1.5, 0), (1, 0.5), (1, 0), (2, 0):  # one for each formula
        for size, dtype in (None, None), (2, None), (10**5, None), (2, "float32"):
            fl.Stable(alpha, beta).rvs(size, rng=1, dtype=dtype)
    fl.Stable([1.2, 1.5]).rvs((2, 2), rng=1)


def _densities_and_fits() -> None:
    law = fl.Stable(1.5)
    sample = law.rvs(1000, rng=1)
    law.ppf(law.cdf(sample))
    fl.fit_stable(sample)


def _models() -> list[Any]:
    return [model(fl.Stable(1.5)) for model in (fl.LevyMotion, fl.OrnsteinUhlenbeck, fl.GeometricLevy)]


def _paths() -> None:
    shapes = (1, 1 << 16), (64, 16), (64, 1024)  # each is recorded in its own way
    for process, (n_paths, n_steps), dtype in itertools.product(_models(), shapes, ("float64", "float32")):
        fl.simulate(process, n_paths=n_paths, n_steps=n_steps, dtype=dtype, rng=1)
    fl.simulate(fl.GeometricLevy(fl.Stable(1.5)), t_end=100, rng=1)  # its step and its scheme are chosen


def _exit_times() -> None:
    for process, monitor in itertools.product(_models(), ("grid", "continuous")):
        fl.first_passage(process, upper=2, monitor=monitor, n_steps=16, rng=1)


def _own_paths(process: Any) -> None:
    n_paths = len(process.x0) if process._starts_by_path() else 1
    steps: list[Any] = [{}, {"n_steps": 1}]  # beside walls, their schemes differ
    for step in steps:
        fl.simulate(process, t_end=1e-6, n_paths=n_paths, rng=1, **step)


_COMMON = {
    "draws": _draws,
    "densities and fits": _densities_and_fits,
    "paths": _paths,
    "exit times": _exit_times,
}
