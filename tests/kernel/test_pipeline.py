"""Our own way through Numba's compiler gives what its usual way would."""

import gc
import itertools
import math

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.threads.pool import run_tasks


def test_min_and_max_are_numbas_at_nan_signed_zeros_and_mixed_types():
    def extremes(a, b, c):
        return min(a, b), max(a, b), min(a, b, c), max(c, 2, a)

    ours, theirs = kernel(extremes, cache=False), numba.njit(extremes)
    for a, b in itertools.product([math.nan, 0.0, -0.0, 1.5, -math.inf], repeat=2):
        assert repr(ours(a, b, 1)) == repr(theirs(a, b, 1))


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_garbage_collector_is_left_as_it_was_even_by_a_failure(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        with pytest.raises(TypingError):
            kernel(lambda: object(), cache=False)()
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()


def test_each_task_runs_once_with_its_own_scratch_and_an_error_comes_out():
    def count(task, scratch, counts, bad):
        scratch[0] = task
        if task == bad:
            raise ValueError("a bad task")
        counts[int(scratch[0])] += 1

    task, n_threads = kernel(count, cache=False), numba.get_num_threads()
    for n_tasks in (0, 1, 2, 1001):
        counts = np.zeros(1001, int)
        run_tasks(task, n_tasks, counts, -1, scratch=8)
        assert counts.tolist() == [1] * n_tasks + [0] * (1001 - n_tasks)
    with pytest.raises(ValueError, match="a bad task"):
        run_tasks(task, 1001, counts, 900, scratch=8)
    assert numba.get_num_threads() == n_threads


def test_two_tasks_run_at_once(python):
    script = """
import numpy as np
from fastlevy._kernel.compiler.intrinsics import claim
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.threads.pool import run_tasks

def meet(task, turns, has_met):
    first = claim(turns)
    for own in range(1, 10**9):
        if claim(turns) != first + own or first:
            has_met[task] = True
            break

has_met = np.zeros(2, bool)
run_tasks(kernel(meet, cache=False), 2, np.zeros(1, int), has_met)
print(has_met.all())
"""
    assert python(script, NUMBA_NUM_THREADS="2") == "True\n"
