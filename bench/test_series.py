"""The analyses of a measured series."""

import tracemalloc

import numpy as np
import pytest

import fastlevy as fl
from bench.harness import Peer

GAP = 0.01
TRACKS, POINTS, LAGS = 1000, 1000, 100


def force(x, t, a, b):
    return a * x - b * x**3


WELL = fl.SDE(fl.Stable(1.6, scale=0.5), force, args=(1.0, 1.0))
START = fl.SDE(fl.Stable(1.2, scale=1.5), force, args=(3.0, 3.0))


def well(n, gap=GAP, seed=1):
    return fl.simulate(WELL, t_end=n * gap, n_steps=10 * n, save_every=10, rng=seed).paths[0]


def with_memory(n):
    return fl.simulate(fl.LevyMotion(fl.FractionalStable(1.5, 0.8)), n_steps=n, rng=1).paths[0]


def planar(n):
    return np.random.default_rng(1).normal(size=(n // POINTS, POINTS, 2)).cumsum(axis=1)


# Each with its data, its count of points, and its aim beside `fit_stable`.
ANALYSES = {
    "fit_process": (lambda series: fl.fit_process(START, series, GAP), well, 50_000, 20),
    "reconstruct": (lambda series: fl.reconstruct(series, GAP), well, 100_000, 20),
    "scaling": (fl.scaling, with_memory, 1_000_000, 2),
    "msd": (lambda tracks: fl.msd(tracks, lags=LAGS), planar, TRACKS * POINTS, None),
}


@pytest.mark.parametrize("name", ["fit_process", "reconstruct", "scaling"])
def test_beside_a_fit_of_a_law(race, shrink, name):
    analyse, make, n, aim = ANALYSES[name]
    series, sample = make(n := max(n // shrink, 5000)), fl.Stable(1.6).rvs(n, rng=1)
    race(
        f"{name}, {n:,} points",
        lambda: analyse(series),
        Peer("fit_stable", lambda: fl.fit_stable(sample), within=aim),
        rounds=9,
    )


def test_msd(race, shrink):
    tracks = planar(TRACKS * POINTS // shrink)

    def theirs():
        import trackpy

        return trackpy.imsd(table, mpp=1, fps=1, max_lagtime=LAGS)

    pandas = pytest.importorskip("pandas")
    particle, frame = np.indices(tracks.shape[:2]).reshape(2, -1)
    table = pandas.DataFrame(
        {"particle": particle, "frame": frame, "x": tracks[..., 0].ravel(), "y": tracks[..., 1].ravel()}
    )
    race(
        "msd, 1,000 planar tracks, 100 lags",
        lambda: fl.msd(tracks, lags=LAGS),
        Peer("trackpy", theirs, faster=15, needs="trackpy"),
        rounds=9,
    )


def peak_memory(analyse, data):
    tracemalloc.start()
    analyse(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", ANALYSES)
def test_ten_times_the_points(race, record, shrink, name):
    analyse, make, n, _ = ANALYSES[name]
    few, many = make(n := max(n // shrink, 2000)), make(10 * n)
    race(
        f"{name}, {10 * n:,} points",
        lambda: analyse(many),
        Peer("a tenth of them", lambda: analyse(few), within=12),
        rounds=5,
    )
    record(
        f"{name}, memory for ten times the points",
        peak_memory(analyse, many) / peak_memory(analyse, few),
        "×",
        12,
    )
