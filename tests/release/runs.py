"""Seeded calls whose bits are promised. No run of the split or jump scheme here has a stiff step."""

import dataclasses
import hashlib
import platform
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fastlevy as fl
from tests.release import models
from tests.release.models import AXES, NOISE, polynomial

# The runs with these words in their names take constants from the platform's libraries.
BY_THE_PLATFORM = ("jump", "spiral", "cgmy")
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
OTHER_LAWS = {
    "array": fl.Stable([0.7, 1, 2], [[0], [0.5]], scale=2),
    "tempered": models.TEMPERED,
    "subordinator": fl.TemperedStable(0.5, 1, 3),
    "cgmy": fl.TemperedStable.from_cgmy(1, 5, 10, 1.29, loc=0.1),
    "isotropic": fl.IsotropicStable(1.5, 3, scale=2, loc=[1, 2, 3]),
    "elliptical": fl.IsotropicStable(0.8, shape=[[2, 1], [1, 1]]),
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


def _vector_and_tempered_runs():
    for name, law in OTHER_LAWS.items():
        size = (500, 2, 3) if name == "array" else 3000
        yield f"draws, {name}", lambda law=law, size=size: [law.rvs(size, rng=1)]
    yield "draws, stable_rvs", lambda: [fl.stable_rvs(np.random.default_rng(1), 1.5, 0.5)]
    yield "draws, levy_stable", lambda: [fl.levy_stable.rvs(1.5, 0.5, 1, 2, size=9, random_state=1)]
    calm = fl.TemperedStable(1.5, tempering=4, scale=[0, 0.3])  # so that no step is stiff
    schemes = {
        "plane": (models.PLANE, "exact euler split jump"),
        "spiral": (models.SPIRAL, "exact"),
        "tempered levy": (fl.LevyMotion(models.TEMPERED), "exact jump"),
        "tempered ou": (fl.OrnsteinUhlenbeck(models.TEMPERED), "split"),
        "geometric vector": (fl.GeometricLevy(models.PLANE.noise, [0.1, 0.2]), "euler"),
        "pendulum": (dataclasses.replace(models.SWING, noise=calm), "split"),
        "network": (models.NETWORK, "euler"),
    }
    for name, (process, names) in schemes.items():
        for scheme in names.split():
            yield f"paths, {name}, {scheme}", partial(paths, process, scheme=scheme)
    yield "defaults, plane", lambda: [fl.simulate(models.PLANE, rng=1).paths]
    yield "defaults, tempered ou", lambda: [fl.simulate(schemes["tempered ou"][0], rng=1).paths]
    ou, values = MODELS["ou"](NOISE), np.linspace(0.5, 2, RUN["n_paths"])
    yield "paths, values by path", partial(paths, ou, per_path={"alpha": values, "rate": values})
    yield "paths, by dt", lambda: [fl.simulate(ou, t_end=3, dt=0.07, rng=1).paths]
    yield "sweep, a component", partial(swept, models.PLANE, log_ranges={"scale_0": (0.1, 10)})
    yield "first_passage, a box", partial(stops, fl.first_passage, models.PLANE, lower=-2, upper=[2, None])
    watched = partial(stops, fl.first_passage, monitor="continuous")
    yield "continuous exits by jumps, ou", partial(watched, ou, lower=-1, upper=1)
    flight = fl.LevyMotion(models.SPIRAL.noise)
    yield "continuous exits by jumps, a disc", partial(watched, flight, distance=models.disc, tolerance=0.01)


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


RUNS = dict(_runs()) | dict(_vector_and_tempered_runs())


def record(arrays):
    """Return a hash of the shapes, types and bits, and a few of the values."""
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        if array.dtype.kind == "f":
            array = np.where(np.isnan(array), array.dtype.type("nan"), array)  # a NaN's sign is the CPU's
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    return {"bits": digest.hexdigest()[:32], "last": np.ravel(arrays[-1])[-4:].tolist()}
