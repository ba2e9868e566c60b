"""Record a release: `python tests/release/make_fixtures.py CHECKOUT`, with a checkout of its commit.

This fills fixtures/VERSION, which must not exist; then list the version in `records.RELEASES`. A test
that fails against those files is never mended by making them again with later code.
"""

import contextlib
import json
import pickle
import shutil
import struct
import sys
import tempfile
from pathlib import Path

import distributed
import h5py

HERE = Path(__file__).resolve().parent


def unwrite(path, first):
    """Leave the blocks from number `first` on as a killed run does, by docs/format.md."""
    raw = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        table, unwritten = file["blocks/table"], file["blocks/unwritten"]
        (height, width), entry = table.attrs["block_shape"], table.dtype.itemsize
        for k, address in list(enumerate(file["blocks/offset"][...].flat))[first:]:
            row, column = divmod(k, table.shape[1])
            corner = row * height, column * width, *[0] * (file["paths"].ndim - 1)
            key = struct.pack(f"<{len(corner) + 1}Q", *corner, address)  # in the chunk index
            assert raw.count(key) == 1
            struct.pack_into("<Q", raw, raw.index(key) + len(key) - 8, unwritten.id.get_offset())
            struct.pack_into(f"{entry}x", raw, table.id.get_offset() + k * entry)
            struct.pack_into(f"{unwritten.nbytes}x", raw, address)
    path.write_bytes(raw)


class Relocating(pickle.Pickler):
    """Stores a path as relative to the current folder, so that the fixtures work anywhere."""

    def reducer_override(self, value):
        return (Path, value.relative_to(Path.cwd()).parts) if isinstance(value, Path) else NotImplemented


def save(folder, name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def make_files(folder):
    import fastlevy as fl
    from tests.release import models, objects

    whole, held = {}, {}
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        for name in models.FILES:
            path = models.write(name, folder, client=client if "sharded" in name else None)
            with fl.open_ensemble(path) as ensemble:
                whole[name] = ensemble.paths[:].tolist()
            if "sharded" in name and name in models.UNFINISHED:
                _, unwritten, missing = sorted(folder.glob(f"{name}.shards-*/*.h5"))
                unwrite(unwritten, 0)
                missing.unlink()
            elif name in models.UNFINISHED:
                unwrite(path, 1 if "long" in name else 4)
            with fl.open_ensemble(path) as ensemble:
                held[name] = objects.contents(ensemble, ask=False)
    save(folder, "paths", whole)
    save(folder, "files", held)


def make_pickles(folder):
    import fastlevy as fl
    from tests.release import objects

    (folder / "pickles").mkdir()
    made = objects.make_objects(folder)
    with contextlib.chdir(folder):
        for name, value in made.items():
            with Path("pickles", f"{name}.pickle").open("wb") as file:
                Relocating(file).dump(value)
    frozen = fl.levy_stable(1.3, -0.4, 1, 2)
    frozen.parameterization = "S0"
    (folder / "levy-stable.pickle").write_bytes(pickle.dumps((fl.levy_stable, frozen)))
    save(folder, "pickles", {name: objects.contents(value) for name, value in made.items()})


def make_interface(folder):
    import fastlevy as fl
    from tests.release import commands, interface, records

    save(folder, "names", {name: interface.describe(getattr(fl, name)) for name in fl.__all__})
    save(folder, "flags", commands.all_flags())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copy(folder / "sde-euler.h5", scratch)
        outputs = commands.json_outputs()
        commands.run("paper -o paper")
        outputs["paper"] = json.loads(Path("paper/results.json").read_text())
    save(folder, "keys", {line: sorted(records.key_paths(output)) for line, output in outputs.items()})
    save(folder, "settings", commands.settings(outputs))


def main(checkout):
    sys.path.insert(0, str(checkout))
    import fastlevy as fl

    sys.path.insert(0, str(HERE.parents[1]))  # the release's package, but today's list of what to record
    from tests.release import runs

    assert Path(fl.__file__).is_relative_to(checkout), fl.__file__
    folder = HERE / "fixtures" / fl.__version__
    folder.mkdir(parents=True)
    bits = {name: runs.record(run()) for name, run in runs.RUNS.items()}
    save(folder, "bits", {"platform": runs.PLATFORM} | bits)
    make_files(folder)
    make_pickles(folder)
    make_interface(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
