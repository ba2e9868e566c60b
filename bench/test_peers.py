"""A race means nothing unless the peer does the same work."""

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl
from bench import peers
from bench.test_paths import OU, restoring, well
from bench.test_sampling import LAW

N, STEPS, H = 1 << 15, 100, 0.01
RUN = {"n_paths": N, "n_steps": STEPS, "rng": 1}
LEVEL = 1e-6  # most peers cannot be seeded
SAMPLERS = [peer for peer in peers.samplers(N) if peer.name != peers.DIFFUSIONX]


@pytest.mark.parametrize("peer", SAMPLERS, ids=lambda peer: peer.name)
def test_a_sampler_draws_our_law(peer):
    if peer.missing:
        pytest.skip(f"{peer.needs} is not installed")
    draws = np.ravel(peer.run())
    assert (draws.dtype, np.unique(draws).size) == (np.float64, N)
    assert stats.kstest(draws, LAW.cdf).pvalue > LEVEL
    assert stats.kstest(draws, fl.Stable(1.5, 0.5, parameterization="S0").cdf).pvalue < LEVEL


@pytest.mark.parametrize(
    ("loop", "process"),
    [
        (peers.euler_loop(restoring), OU),
        (peers.euler_loop(well), fl.SDE(LAW, drift=well)),
        (peers.geometric_loop, fl.GeometricLevy(LAW)),
    ],
    ids=["OU", "well", "geometric"],
)
def test_a_loop_ends_in_our_law(loop, process):
    theirs, ours = loop(N, STEPS, H)[:, -1], fl.simulate(process, **RUN).paths[:, -1]
    assert stats.ks_2samp(theirs[~np.isnan(theirs)], ours).pvalue > LEVEL  # Euler's well can blow up


def test_the_loop_leaves_when_our_paths_do():
    ours = fl.first_passage(OU, lower=-1, upper=1, t_end=50, dt=H, n_paths=N, rng=1).time
    assert stats.ks_2samp(np.round(peers.exit_loop(N, H) / H), np.round(ours / H)).pvalue > LEVEL
