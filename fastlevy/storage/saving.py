"""Write the present values of an ensemble to a file."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastlevy import _checks as check
from fastlevy._checks import Floats
from fastlevy._value import frozen_copy
from fastlevy.engine.ensemble import Ensemble
from fastlevy.engine.options import check_process
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.varying import check_name
from fastlevy.storage.block_writer import Piece
from fastlevy.storage.blocks import Blocks, each
from fastlevy.storage.copying import new_copy, put_all
from fastlevy.storage.disk import StrPath
from fastlevy.storage.first_digests import as_first_known
from fastlevy.storage.header import make_header
from fastlevy.storage.layout import lay_out
from fastlevy.storage.start_or_resume import checked_target


def save(ensemble: Ensemble, path: StrPath, *, overwrite: bool) -> Path:
    """Do the work of `Ensemble.save`. The file is marked, since the values may not be the run's."""
    checked_target(path, "path")
    run = _run_of(ensemble)
    with new_copy(path, run, None, overwrite=overwrite) as new:
        lay_out(new, make_header(as_first_known(run)), run, is_saved=True)
        put_all(new, lambda blocks: _cut(ensemble.paths, blocks))
    return Path(path)


def _run_of(ensemble: Ensemble) -> Run:
    """Return the run that an ensemble tells of, if its paths still fit that.

    `make_run` would repeat the run's warnings, and needs code that a model read from a file lacks.
    """
    process = check_process(ensemble.process)
    counts = {"n_steps": 1, "save_every": 1, "first_path": 0, "seed": 0}
    settings: dict[str, Any] = {
        name: check.whole(name, getattr(ensemble, name), low) for name, low in counts.items()
    }
    run = Run(
        process,
        t_end=check.positive("t_end", ensemble.t_end),
        n_paths=ensemble._n_paths or check.whole("the number of paths", len(ensemble), 1),
        scheme=check.choice("scheme", ensemble.scheme, SCHEMES),
        dtype=check.float_dtype(getattr(ensemble.paths, "dtype", type(ensemble.paths))).name,
        cutoff=None if ensemble.cutoff is None else check.positive("cutoff", ensemble.cutoff),
        **settings,
    )
    if ensemble.shape != (shape := (run.n_paths, run.n_saved, *run.state_shape)):
        raise ValueError(
            f"paths has the shape {ensemble.shape}, but its run makes {shape}, so a file would misname its "
            "paths or times; save the whole ensemble, or simulate the part with first_path and save_every"
        )
    run = dataclasses.replace(run, per_path=_per_path(ensemble, run.n_paths))
    version = ensemble._stream_version or max(
        SCHEMES[run.scheme].stream_version(run), process._stream_version
    )
    return dataclasses.replace(run, stream_version=version)


def _per_path(ensemble: Ensemble, n_paths: int) -> dict[str, Floats]:
    """Return the parameters by path, but for an x0 that the process itself holds."""
    process, checked = ensemble.process, {}
    own = {"x0": process.x0} if process._starts_by_path() else {}
    for name, values in sorted({**ensemble.parameters, **own}.items()):
        check_name(process, "parameters", name)
        if np.shape(values) not in ((n_paths,), (n_paths, process._lengths().get(name))):
            raise ValueError(f"parameters[{name!r}] has the shape {np.shape(values)}, for {n_paths:,} paths")
        if name not in own:
            checked[name] = frozen_copy(check.finite(f"parameters[{name!r}]", values))
    return checked


def _cut(paths: Any, blocks: Blocks) -> Iterator[Piece]:
    for block in each(np.ones(blocks.counts, bool)):
        values = np.ma.filled(paths[blocks.window(block)], np.nan)
        # float32 has lost the exact state; NaN makes a resume start that path again.
        end = values[0, -1] if blocks.dtype == np.float64 else np.full(blocks.state_shape, np.nan)
        yield block, values, blocks.kept(end)
