"""Seeded calls whose bits are promised. No run of the split or jump scheme here has a stiff step."""

import hashlib
import platform
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fastlevy as fl
from tests.release.models import AXES, NOISE, polynomial

# The jump scheme takes its constants from the maths library.
PLATFORM = f"{platform.system()} {platform.machine()} {platform.libc_ver()[0]}"

LAWS = {
    "general": fl.Stable(1.5, 0.5, scale=2, loc=-1),
    "general S0": fl.Stable(0.7, -0.3, scale=0.5, loc=1, parameterization="S0"),
    "symmetric": fl.Stable(1.2),
    "one-sided": fl.Stable(0.5, 1),
    "at one": fl.Stable(1, 0.5, scale=3),
    "near one": fl.Stable(1.001, -0.8, scale=3, parameterization="S0"),
    "normal": fl.Stable(2, loc=1),
    "cauchy": fl.Stable(1, scale=0.5),
    "constant": fl.Stable(1.5, scale=0, loc=2),
}
RNGS = {
    "zero": lambda: 0,
    "numpy integer": lambda: np.uint8(200),
    "64 bits": lambda: 2**64 - 1,
    "hashed": lambda: 2**64,
    "SeedSequence": lambda: np.random.SeedSequence(5).spawn(2)[1],
    "Generator": lambda: np.random.Generator(np.random.PCG64(5)),
}
MODELS = {
    "levy": partial(fl.LevyMotion, x0=0.25),
    "ou": partial(fl.OrnsteinUhlenbeck, rate=2, mean=0.5, x0=-0.25),
    "geometric": partial(fl.GeometricLevy, drift=0.3, volatility=0.4, x0=0.5),
    "linear sde": partial(polynomial, a=-0.5, b=0.0),
}
RUN = {"n_paths": 37, "n_steps": 150, "t_end": 0.75, "rng": 3}  # over a tile's edge, both ways


def draws(law, dtype):
    return [law.rvs(size, rng=1, dtype=dtype) for size in (None, (3, 5), 100_001)]


def seeded_twice(make_rng):
    rng = make_rng()
    ensemble = fl.simulate(fl.LevyMotion(NOISE), n_steps=8, rng=rng)
    return [ensemble.paths, NOISE.rvs(9, rng=rng), NOISE.rvs(9, rng=ensemble.seed)]


def paths(process, **options):
    ensemble = fl.simulate(process, **RUN | options)
    return [ensemble.times, ensemble.paths]


def under_every_law(model, scheme):
    return [array for law in reversed(LAWS.values()) for array in paths(model(law), scheme=scheme)]


def stops(function, process, **options):
    found = function(process, **RUN | options)
    return [found.censored, found.failed, found.time, found.value]


def swept(process, **options):
    with (
        tempfile.TemporaryDirectory() as folder,
        fl.open_ensemble(fl.sweep(Path(folder, "a.h5"), process, **RUN | options)) as ensemble,
    ):
        return [*(values for _, values in sorted(ensemble.parameters.items())), ensemble.paths[:]]


def _runs():
    for name, law in (LAWS | {"overflowing": fl.Stable(0.01, -1)}).items():
        for dtype in ("float64", "float32"):
            yield f"draws, {name}, {dtype}", partial(draws, law, dtype)
    for name, make_rng in RNGS.items():
        yield f"rng, {name}", partial(seeded_twice, make_rng)
    for name, model in MODELS.items():
        process = model(NOISE)
        for scheme in ["exact"] * (name in ("levy", "ou")) + ["euler", "split", "jump"]:
            yield f"paths, {name}, {scheme}", partial(under_every_law, model, scheme)
            barriers = {"lower": -1, "upper": 1, "scheme": scheme}
            yield f"first_passage, {name}, {scheme}", partial(stops, fl.first_passage, process, **barriers)
        yield f"first_jumps, {name}", partial(stops, fl.first_jumps, process, threshold=0.5)
        yield f"defaults, {name}", lambda process=process: [fl.simulate(process, rng=1).paths]
    ou, gentle = MODELS["ou"](NOISE), fl.Stable(2, scale=0.5)
    yield "paths, cubic sde, euler", partial(paths, polynomial(NOISE, 1.0, 0.01), scheme="euler")
    yield "paths, cubic sde, split", partial(paths, polynomial(gentle, 1.0, 1.0), scheme="split")
    yield "paths, cubic sde, jump", partial(paths, polynomial(gentle, 1.0, 1.0), scheme="jump")
    constants = fl.SDE(NOISE, lambda x, t, c, k: c[k] * t - c[0] * x, 0.3, 2.0, args=([0.5, 2.0], 1))
    yield "paths, sde with constants and an array", partial(paths, constants, scheme="euler")
    yield "paths, thinned", partial(paths, ou, save_every=5, dtype="float32", first_path=2**33)
    yield "paths, a start each", partial(paths, fl.GeometricLevy(NOISE, x0=np.arange(37.0)))
    yield "paths, long", partial(paths, ou, n_paths=1, n_steps=300_000)
    yield "paths, many", partial(paths, ou, n_paths=3000)
    yield "paths, jump with a cutoff", partial(paths, ou, scheme="jump", cutoff=0.01)
    for scheme in ("exact", "euler", "split", "jump"):
        yield f"sweep, {scheme}", partial(swept, ou, **AXES, scheme=scheme)
    yield "sweep, common noise", partial(swept, ou, **AXES, common_noise=True, first_path=5)
    noise_axes = {"ranges": {"alpha": (0.8, 2), "beta": (-1, 1), "x0": (1, 2)}, "grid": {"scale": [0, 1]}}
    yield "sweep, noise by path", partial(swept, MODELS["geometric"](NOISE), **noise_axes)
    yield "sweep, sde", partial(swept, MODELS["linear sde"](NOISE), ranges={"arg0": (-1, 1)})


RUNS = dict(_runs())


def record(arrays):
    """Return a hash of the shapes, types and bits, and a few of the values."""
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        if array.dtype.kind == "f":
            array = np.where(np.isnan(array), array.dtype.type("nan"), array)  # a NaN's sign is the CPU's
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return {"bits": digest.hexdigest()[:32], "last": np.ravel(arrays[-1])[-4:].tolist()}
