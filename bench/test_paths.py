import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer, clock
from bench.test_sampling import LAW, N, draws, scipy_draws

guarded = pytest.mark.guarded

PATHS, STEPS = 4096, 1024
OU = fl.OrnsteinUhlenbeck(LAW)
PER_STEP = {"units": N, "unit": "step", "rounds": 50}


def paths_of(process, **options):
    return lambda: fl.simulate(process, **{"n_paths": PATHS, "n_steps": STEPS, "rng": 1} | options)


def numpy_loop(drift, h):
    def run():
        noise, x = scipy_draws((STEPS, PATHS)) * h ** (1 / 1.5), np.zeros((STEPS + 1, PATHS))
        with np.errstate(all="ignore"):
            for k in range(STEPS):
                x[k + 1] = x[k] + drift(x[k], k * h) * h + noise[k]
        return x

    return run


def well(x, t):
    return x - x * x * x


def diffusionx_well():
    from diffusionx.simulation import GeneralizedLangevin

    process = GeneralizedLangevin(1.5, well, lambda x, t: 1.0)
    return [process.simulate(STEPS * 0.01, 0.01) for _ in range(PATHS // 16)]


@guarded
def test_ou(race):
    loop = Peer("SciPy and a NumPy loop", numpy_loop(lambda x, t: -x, 1 / STEPS), faster=40)
    race(
        "OU, 4,096 × 1,024",
        paths_of(OU),
        loop,
        Peer("as many draws", draws, within=1.15),
        **PER_STEP | {"rounds": 200},
    )


@guarded
def test_geometric(race):
    race(
        "geometric, 4,096 × 1,024",
        paths_of(fl.GeometricLevy(LAW)),
        Peer("as many draws", draws, within=2.2),
        **PER_STEP,
    )


@guarded
@pytest.mark.parametrize(("n_paths", "n_steps"), [(1, N), (N // 16, 16)])
def test_other_shapes(race, n_paths, n_steps):
    square = Peer("OU, 4,096 × 1,024", paths_of(OU), within=1.6)
    race(f"OU, {n_paths:,} × {n_steps:,}", paths_of(OU, n_paths=n_paths, n_steps=n_steps), square, **PER_STEP)


@guarded
def test_jump_scheme(race):
    race("OU, jump scheme", paths_of(OU, scheme="jump"), units=N, unit="step", rounds=10)


@guarded
def test_written_ou(race):
    written = fl.SDE(LAW, drift=lambda x, t, rate: -rate * x, args=(1.0,))
    built_in = Peer("built-in Euler OU", paths_of(OU, scheme="euler"), within=1.3)
    race("OU as an SDE, Euler", paths_of(written, scheme="euler"), built_in, **PER_STEP)


@guarded
def test_double_well(race):
    peers = (
        Peer("DiffusionX", diffusionx_well, faster=20, units=N / 16, needs="diffusionx"),
        Peer("SciPy and a NumPy loop", numpy_loop(well, 0.01), faster=15),
    )
    race(
        "double well, default scheme",
        paths_of(fl.SDE(LAW, drift=well), t_end=STEPS * 0.01),
        *peers,
        **PER_STEP,
    )


@guarded
@pytest.mark.parametrize("h", [0.01, 0.001])
def test_first_passage(race, h):
    def exits():
        return fl.first_passage(
            OU, lower=-1, upper=1, t_end=50, n_steps=round(50 / h), n_paths=round(N * h), rng=1
        )

    taken = exits().time.sum() / h
    race(
        f"first passage, h={h}",
        exits,
        Peer("simulate", paths_of(OU), within=1.5, units=N),
        units=taken,
        unit="step",
    )


@pytest.mark.parametrize(("scheme", "depth"), [("euler", 1.1), ("split", 1.2), ("jump", 1.3)])
def test_compile_time(record, scheme, depth):
    paths_of(OU, n_paths=1, scheme=scheme)()  # what every model shares is cached on disk
    process = fl.SDE(LAW, drift=lambda x, t: x - depth * x**3)  # a new closure is a new model
    record(f"compiling a new SDE, {scheme}", clock(paths_of(process, scheme=scheme, n_paths=1)), "s")
