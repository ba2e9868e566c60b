import json
from pathlib import Path

import numpy as np
import pytest

import fastlevy as fl

TRACKS = fl.simulate(
    fl.OrnsteinUhlenbeck(fl.Stable(2, scale=[1, 2]), rate=0.02), t_end=400, n_steps=800, n_paths=3, rng=1
).paths
GAPPED = np.where((np.arange(801) % 7 == 3)[:, None], np.nan, TRACKS)


@pytest.fixture
def result(cli):
    """Run a command on the tracks, with some rows left out, and return its JSON."""
    rows = [
        f"p{k},{i / 2},{x!r},{y!r}"
        for i in range(801)
        for k, (x, y) in enumerate(TRACKS[:, i].tolist())
        if i % 7 != 3
    ]
    Path("tracks.csv").write_text("\n".join(["particle,t,x,y", *rows]))

    def run(words):
        line = f"{words} tracks.csv --by particle --time t"
        status, text, error = cli(f"{line} --plot")
        assert (status, "in 3 tracks" in text) == (0, True), error
        assert Path(f"tracks-{words.split()[0]}.png").read_bytes()[1:4] == b"PNG"
        return json.loads(cli(f"{line} --json")[1])

    return run


def test_msd_of_a_vector(result):
    assert (
        result("msd --column x --column y --lags 20")["values"]
        == fl.msd(GAPPED, 0.5, lags=20).values.tolist()
    )


def test_scaling(result):
    found, expected = result("scaling --column x --lags 1,2,4"), fl.scaling(GAPPED[..., 0], 0.5, lags=4)
    assert (found["hurst"], found["lags"]) == (expected.hurst, [0.5, 1, 2])


def test_reconstruct(result):
    found = result("reconstruct --column y")
    assert found["drift"] == pytest.approx(fl.reconstruct(GAPPED[..., 1], 0.5).drift(found["x"]))


def test_fit_of_a_users_process(result):
    Path("model.py").write_text(
        "import fastlevy as fl\nou = fl.SDE(fl.Stable(1.5), lambda x, t, a: -a * x, args=(1.0,))"
    )
    found = result("fit --column y --model model.py:ou --fix alpha=2 --fix beta")
    exact = fl.fit_process(
        fl.OrnsteinUhlenbeck(fl.Stable(2)), GAPPED[..., 1], 0.5, fixed=["alpha", "beta", "mean"]
    )
    assert (found["alpha"], found["stderr"]["beta"]) == (2, 0)
    assert (found["arg0"], found["scale"]) == pytest.approx(
        (exact.process.rate, exact.process.noise.scale), rel=0.01
    )


def test_fit_of_a_vector(result):
    found = result("fit --column x --column y --model levy --fix alpha=2 --fix beta")
    assert (found["scale_0"], found["scale_1"]) == pytest.approx((1, 2), rel=0.06)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("self-similarity a.csv", "use fastlevy scaling a.csv"),
        ("scaling a.csv --column x --time t", "needs equal steps"),
        ("scaling a.csv --column x --column t", "takes one --column"),
        ("fit a.csv --column x --fix beta", "--fix belongs to"),
        ("fit a.csv --column x --model geometric --fix gamma=1", "is not one of alpha"),
        ("fit a.csv --column x --model brownian", "is not one of stable"),
    ],
)
def test_a_mistake_is_named(cli, line, reason):
    random = np.random.default_rng(1).random((300, 2)).cumsum(axis=0)
    np.savetxt("a.csv", random, delimiter=",", header="t,x", comments="")
    status, _, error = cli(line)
    assert status != 0
    assert reason in error
