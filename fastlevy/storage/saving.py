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
from fastlevy.engine.horizon import checked_end
from fastlevy.engine.options import check_process, latest_stream
from fastlevy.engine.run import Run
from fastlevy.engine.schemes import SCHEMES
from fastlevy.engine.varying import check_name
from fastlevy.storage.disk.file_names import StrPath, checked_target
from fastlevy.storage.format.blocks import Blocks, each
from fastlevy.storage.format.header import make_header
from fastlevy.storage.format.layout import lay_out
from fastlevy.storage.format.version_1_digests import with_version_1_digests
from fastlevy.storage.writing.actions import new_copy
from fastlevy.storage.writing.block_writer import Piece, put_all


def save(ensemble: Ensemble, path: StrPath, *, overwrite: bool) -> Path:
    """Do the work of `Ensemble.save`. The file is marked, since the values may not be the run's."""
    checked_target(path, "path")
    run = _run_of(ensemble)
    with new_copy(path, run, None, overwrite=overwrite) as new:
        lay_out(new, make_header(with_version_1_digests(run)), run, is_saved=True)
        put_all(new, lambda empty: _cut(ensemble, empty.blocks))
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
        t_start=(t_start := check.real("t_start", ensemble.t_start)),
        t_end=checked_end(t_start, ensemble.t_end),
        n_paths=ensemble._n_paths or check.whole("the number of paths", len(ensemble), 1),
        scheme=check.choice("scheme", ensemble.scheme, SCHEMES),
        dtype=check.float_dtype(getattr(ensemble.paths, "dtype", type(ensemble.paths))).name,
        cutoff=None if ensemble.cutoff is None else check.positive("cutoff", ensemble.cutoff),
        **settings | (ensemble._extras or {}),
    )
    if ensemble.shape != (shape := (run.n_paths, run.n_saved, *run.value_shape)):
        raise ValueError(
            f"paths has the shape {ensemble.shape}, but its run makes {shape}, so a file would misname its "
            "paths or times; save the whole ensemble, or simulate the part with first_path and save_every"
        )
    run = dataclasses.replace(run, per_path=_per_path(ensemble, run.n_paths))
    return dataclasses.replace(run, stream_version=ensemble._stream_version or latest_stream(run))


def _per_path(ensemble: Ensemble, n_paths: int) -> dict[str, Floats]:
    """Return the parameters by path, but for an x0 that the process itself holds."""
    process, checked = ensemble.process, {}
    own = {"x0": process.x0} if process._starts_by_path() else {}
    for name, values in sorted({**ensemble.parameters, **own}.items()):
        check_name(process, "parameters", name)
        array = process._array_arguments().get(name)
        shapes = [(), (process._lengths().get(name),)] if array is None else [array.shape]
        if np.shape(values) not in [(n_paths, *shape) for shape in shapes]:
            raise ValueError(f"parameters[{name!r}] has the shape {np.shape(values)}, for {n_paths:,} paths")
        if name not in own:
            checked[name] = frozen_copy(check.finite(f"parameters[{name!r}]", values))
    return checked


def _cut(ensemble: Ensemble, blocks: Blocks) -> Iterator[Piece]:
    """Yield the blocks. Where the exact state is not known, NaN makes a resume start that path again."""
    last = None if blocks.hidden_shape is None else ensemble._exact_states()
    if last is None and blocks.hidden_shape is not None:
        last = np.full((blocks.shape[0], *blocks.hidden_shape), np.nan)
    for block in each(np.ones(blocks.counts, bool)):
        values = np.ma.filled(ensemble.paths[blocks.window(block)], np.nan)
        ends = values[:, -1] if last is None else last[blocks.window(block)[0]]
        is_exact = blocks.dtype == np.float64 if last is None else block[1] == blocks.counts[1] - 1
        yield block, values, blocks.kept(ends if is_exact else np.full(ends.shape, np.nan))
