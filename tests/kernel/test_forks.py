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
    from fastlevy._kernel.threads.pool import _pool_started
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


@pytest.mark.long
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


# The remedies in the README's limits, for a program with parallel loops of its own.
OWN_LOOP = """
import multiprocessing, signal, threading, numba, fastlevy as fl

@numba.njit(parallel=True, nogil=True)
def total(n):
    result = 0
    for i in numba.prange(n):
        result += i
    return result

def draw():
    fl.Stable(1.5).rvs(300_000, rng=1)

signal.alarm(600)
"""


@pytest.mark.long
@pytest.mark.parametrize(("method", "layer"), [("fork", "forksafe"), ("spawn", "default")])
def test_a_pools_own_parallel_loop_runs_after_ours(python, method, layer):
    script = f"""{OWN_LOOP}
def work(n):
    return total(n)

if __name__ == "__main__":
    draw()
    with multiprocessing.get_context({method!r}).Pool(1) as pool:
        print(pool.map(work, [10]))
"""
    assert python(script, NUMBA_NUM_THREADS="2", NUMBA_THREADING_LAYER=layer).strip() == "[45]"


def test_another_threads_own_parallel_loop_runs_beside_ours(python):
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    script = f"""{OWN_LOOP}
total(1)
other = threading.Thread(target=lambda: print(sum(total(10) for _ in range(2000))))
other.start()
while other.is_alive():
    draw()
"""
    assert python(script, NUMBA_NUM_THREADS="2", NUMBA_THREADING_LAYER="threadsafe").strip() == "90000"
