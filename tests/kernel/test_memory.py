import pickle
import tracemalloc

import numpy as np
import pytest

import fastlevy as fl
from fastlevy._kernel.memory import fresh

N = 1 << 22
FLOAT = np.dtype(float)


def test_a_dropped_arrays_memory_serves_the_next():
    fresh((N,), FLOAT).fill(7)
    assert (fresh((2, N // 2), FLOAT) == 7).all()  # new pages hold zeros


@pytest.mark.parametrize(
    "keep",
    [
        lambda x: x,
        lambda x: x[:10].reshape(2, 5).T.T.view(np.int64),
        memoryview,
        lambda x: np.from_dlpack(x),
        lambda x: np.lib.stride_tricks.sliding_window_view(x, 3),
        lambda x: pickle.PickleBuffer(x),
    ],
)
def test_memory_that_any_view_holds_is_never_reused(keep):
    kept = keep(fl.Stable(1.5).rvs(N, rng=1))
    before = np.asarray(kept)[:5].copy()
    fl.Stable(1.5).rvs(N, rng=2)
    np.testing.assert_array_equal(np.asarray(kept)[:5], before)


def test_at_most_one_array_of_128_mib_is_kept():
    tracemalloc.start()
    try:
        arrays = [fresh((N * k,), FLOAT) for k in (1, 2, 3, 4, 4, 5)]
        del arrays
        assert tracemalloc.get_traced_memory()[0] < 131 << 20
        fresh((5 * N,), FLOAT)
        assert tracemalloc.get_traced_memory()[0] < 1 << 20
    finally:
        tracemalloc.stop()
