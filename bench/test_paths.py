import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer, clock
from bench.peers import by_hand, euler_loop, exit_loop, geometric_loop, scipy_draws
from bench.test_sampling import LAW, N, draws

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


def ou_by_hand(n_paths=PATHS, n_steps=STEPS):
    return by_hand(lambda: euler_loop(restoring)(n_paths, n_steps, 1 / n_steps))


def restoring(x, t):
    return -x


def well(x, t):
    return x - x * x * x


def diffusionx_well():
    from diffusionx.simulation import GeneralizedLangevin

    process = GeneralizedLangevin(1.5, well, lambda x, t: 1.0)
    return [process.simulate(STEPS * 0.01, 0.01) for _ in range(PATHS // 16)]


def test_ou(race):
    loop = Peer("SciPy and a NumPy loop", numpy_loop(restoring, 1 / STEPS), faster=40)
    race(
        "OU, 4,096 × 1,024",
        paths_of(OU),
        loop,
        ou_by_hand(),
        Peer("as many draws", draws, within=1.15),
        **PER_STEP | {"rounds": 200},
    )


def test_geometric(race):
    race(
        "geometric, 4,096 × 1,024",
        paths_of(fl.GeometricLevy(LAW)),
        by_hand(lambda: geometric_loop(PATHS, STEPS, 1 / STEPS)),
        Peer("as many draws", draws, within=2.2),
        **PER_STEP,
    )


@pytest.mark.parametrize(("n_paths", "n_steps"), [(1, N), (N // 16, 16)])
def test_other_shapes(race, n_paths, n_steps):
    square = Peer("OU, 4,096 × 1,024", paths_of(OU), within=1.6)
    ours = paths_of(OU, n_paths=n_paths, n_steps=n_steps)
    race(f"OU, {n_paths:,} × {n_steps:,}", ours, ou_by_hand(n_paths, n_steps), square, **PER_STEP)


def test_jump_scheme(race):
    exact = Peer("the exact scheme", paths_of(OU), within=5, compiles=True)
    race("OU, jump scheme", paths_of(OU, scheme="jump"), exact, units=N, unit="step")


def test_written_ou(race):
    written = fl.SDE(LAW, drift=lambda x, t, rate: -rate * x, args=(1.0,))
    built_in = Peer("built-in Euler OU", paths_of(OU, scheme="euler"), within=1.3, compiles=True)
    race("OU as an SDE, Euler", paths_of(written, scheme="euler"), ou_by_hand(), built_in, **PER_STEP)


def test_double_well(race):
    peers = (
        by_hand(lambda: euler_loop(well)(PATHS, STEPS, 0.01)),
        Peer(
            "DiffusionX, calling back into Python",
            diffusionx_well,
            faster=20,
            units=N / 16,
            needs="diffusionx",
        ),
        Peer("SciPy and a NumPy loop", numpy_loop(well, 0.01), faster=15),
    )
    race(
        "double well, default scheme",
        paths_of(fl.SDE(LAW, drift=well), t_end=STEPS * 0.01),
        *peers,
        **PER_STEP,
    )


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
        by_hand(lambda: exit_loop(round(N * h), h)),
        Peer("simulate", paths_of(OU), within=1.5, units=N),
        units=taken,
        unit="step",
    )


@pytest.mark.parametrize("scheme", ["euler", "split", "jump"])
def test_compile_time(record, scheme):
    paths_of(OU, n_paths=1, scheme=scheme)()  # what every model shares is cached on disk
    depth = np.random.default_rng().uniform(1, 2)  # makes a model that no cache has seen
    process = fl.SDE(LAW, drift=lambda x, t: x - depth * x**3)
    record(f"compiling a new SDE, {scheme}", clock(paths_of(process, scheme=scheme, n_paths=1)), "s")
