"""A forked child finishes whatever its parent did with OpenMP, and has threads where that is safe."""

import sys

import pytest

import fastlevy as fl

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Numba uses GNU OpenMP on Linux only")

# Each child prints a draw and whether it had threads. An alarm ends one that hangs.
CHILDREN = """
import ctypes, multiprocessing, os, signal

def work():
    signal.alarm(300)
    import fastlevy as fl
    from fastlevy._kernel.threads import _pool_started
    print(fl.Stable(1.5).rvs(300_000, rng=1)[-1], _pool_started(), flush=True)

def children():
    if os.fork() == 0:
        work()
        os._exit(0)
    assert os.wait()[1] == 0
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    assert child.exitcode == 0

def another_library_uses_openmp():
    task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda data: None)
    ctypes.CDLL("libgomp.so.1").GOMP_parallel(task, None, 2, 0)
"""
LOAD = "import fastlevy; fastlevy.Stable(1.5).rvs()"


@pytest.mark.parametrize(
    ("parent", "layer", "threads"),
    [
        ("another_library_uses_openmp()", "omp", False),
        (f"another_library_uses_openmp(); {LOAD}", "omp", False),
        (f"another_library_uses_openmp(); {LOAD}", "workqueue", True),
        ("import numba", "omp", True),
        (LOAD, "omp", True),
    ],
    ids=["used", "used, imported first", "used, but another layer", "unused", "unused, imported first"],
)
def test_a_child_finishes_and_has_threads_unless_they_could_hang(python, parent, layer, threads):
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    said = python(f"{CHILDREN}\n{parent}\nchildren()", NUMBA_NUM_THREADS="2", NUMBA_THREADING_LAYER=layer)
    assert said.splitlines() == [f"{fl.Stable(1.5).rvs(300_000, rng=1)[-1]} {threads}"] * 2


def test_a_process_that_is_no_fork_has_threads_beside_another_librarys(python):
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    said = python(f"{CHILDREN}\nanother_library_uses_openmp()\nwork()", NUMBA_NUM_THREADS="2")
    assert said.split()[1] == "True"
