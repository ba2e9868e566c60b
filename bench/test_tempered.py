import itertools
import math

import pytest

import fastlevy as fl
from bench.harness import Peer

PATHS, STEPS = 4096, 1024
FEW = 64  # paths for the slow peer


def motion(laws):
    return lambda: fl.simulate(fl.LevyMotion(next(laws)), n_paths=PATHS, n_steps=STEPS, rng=1)


@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_tempered_motion(race, alpha):
    def series():
        from stochastic_rs import PyCgmy

        return PyCgmy(1.0, 5.0, 5.0, alpha, STEPS + 1, 1000, t=1.0, seed=1).sample_par(FEW)

    # Each round has a new law, so the time includes making its table.
    laws = (fl.TemperedStable.from_cgmy(1 + math.ldexp(k, -30), 5, 5, alpha) for k in itertools.count())
    race(
        f"tempered motion, α={alpha}",
        motion(laws),
        Peer("stable motion", motion(itertools.repeat(fl.Stable(alpha))), within=4),
        Peer("stochastic-rs, 1,000 terms", series, faster=8, units=FEW * STEPS, needs="stochastic_rs"),
        units=PATHS * STEPS,
        unit="step",
    )


@pytest.mark.parametrize("alpha", [0.7, 1.5])
def test_tempered_fit(race, alpha):
    samples = fl.TemperedStable(alpha, 0.2, (0.5, 0.3)).rvs((4, 5000), rng=1)
    stable = Peer("fit_stable", lambda: list(map(fl.fit_stable, samples)), within=10)
    race(
        f"tempered fit, 5,000 points, α={alpha}",
        lambda: list(map(fl.fit_tempered, samples)),
        stable,
        units=len(samples),
        unit="fit",
        rounds=15,
    )
