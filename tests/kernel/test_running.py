"""Fork, threads, caches and CPUs: each case needs an interpreter of its own."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

import fastlevy

WORK = """
import hashlib, multiprocessing, concurrent.futures
def work(_=None):
    import fastlevy as fl
    noise = fl.Stable(1.5, 0.5)
    paths = fl.simulate(fl.OrnsteinUhlenbeck(noise), n_paths=300, rng=1).paths
    return hashlib.sha256(noise.rvs(300_000, rng=1).tobytes() + paths.tobytes()).hexdigest()
"""


@pytest.mark.long
@pytest.mark.parametrize("layer", ["omp", "workqueue", "tbb"])
def test_forked_children_and_python_threads_get_the_same_numbers(python, layer):
    pytest.importorskip(f"numba.np.ufunc.{layer}" + "pool" * (layer != "workqueue"), exc_type=ImportError)
    script = f"""{WORK}
expected = work()
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = pool.map_async(work, range(4)).get(300)
with concurrent.futures.ThreadPoolExecutor(4) as threads:
    results += threads.map(work, range(40))
import numba
print(numba.threading_layer(), set(results) == {{expected}})
"""
    assert python(script, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3").split() == [layer, "True"]


def test_a_child_may_first_import_it_after_its_parent_used_numbas_pool(python):
    script = f"""{WORK}
import numba, numpy
numba.njit(parallel=True)(lambda x: x + 1)(numpy.ones(100))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work).get(120) == work())
"""
    assert python(script, NUMBA_NUM_THREADS="2").strip() == "True"


DRAW = "import fastlevy as fl; print(fl.__file__, fl.Stable(1).rvs(rng=1))"


@pytest.mark.long
def test_works_with_nowhere_to_write_a_cache(python, installed):
    # A file in the place of each folder stops even root from writing there.
    for folder in [installed, *filter(Path.is_dir, installed.rglob("*"))]:
        (folder / "__pycache__").touch()
    nowhere = str(installed / "__pycache__" / "home")
    where, draw = python(DRAW, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR="").split()
    assert Path(where).parent == installed
    assert float(draw) == fastlevy.Stable(1).rvs(rng=1)


@pytest.mark.long
def test_the_cache_survives_damage_and_notices_an_edit_to_an_inlined_helper(python, installed):
    before = python(DRAW, NUMBA_CACHE_DIR="")
    entries = list(installed.rglob("*.nb[ci]"))
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert python(DRAW, NUMBA_CACHE_DIR="") == before
    helper = installed / "_kernel" / "maths" / "philox.py"
    helper.write_text(helper.read_text().replace("range(9)", "range(8)"))
    assert python(DRAW, NUMBA_CACHE_DIR="") != before


JIT_OFF = """
import fastlevy as fl, pytest
law = fl.Stable(1.5)
for call in {}:
    with pytest.raises(ImportError, match="unset NUMBA_DISABLE_JIT"):
        eval(call)
print(fl.critical_link(fl.paper_records("ou")).constant)
"""
BUILT_IN = ["law.rvs()", "law.pdf(1)", "fl.simulate(fl.LevyMotion(law))", "fl.fit_stable(range(50))"]


@pytest.mark.parametrize(
    "calls",
    [
        BUILT_IN,
        ["fl.simulate(fl.SDE(law, lambda x, t: -x))"],
    ],
    ids=["built-in", "sde"],
)
def test_with_numba_turned_off_what_needs_it_is_refused_and_the_rest_works(python, calls):
    assert float(python(JIT_OFF.format(calls), NUMBA_DISABLE_JIT="1")) == pytest.approx(3.23744203238)


def test_with_numba_turned_off_a_command_says_so_in_one_line(tmp_path):
    command = [sys.executable, "-m", "fastlevy", "simulate", "ou", "-o", tmp_path / "a.h5"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert line.endswith("unset NUMBA_DISABLE_JIT")


EVERYTHING = """
import hashlib, math, fastlevy as fl
noise = fl.Stable(1.5, 0.5)
arrays = [fl.Stable(a, b).rvs(5000, rng=1) for a, b in [(1.5, 0.5), (1, 0.5), (2, 0), (1, 0), (0.05, -1)]]
well = fl.SDE(noise, lambda x, t: x - x**3, lambda x, t: 0.3 * math.cos(x))
arrays.append(fl.IsotropicStable(1.5, 3).rvs(1000, rng=1))
ou, geometric = fl.OrnsteinUhlenbeck(noise), fl.GeometricLevy(noise)
for process, scheme in [(ou, "exact"), (geometric, "euler"), (geometric, "jump"), (well, "split")]:
    arrays.append(fl.simulate(process, n_paths=77, n_steps=200, t_end=4, scheme=scheme, rng=1).paths)
print([hashlib.sha256(a.tobytes()).hexdigest() for a in arrays])
"""

x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 CPUs and registers")


def native_bits(capsys):
    exec(EVERYTHING, {})
    return capsys.readouterr().out.strip()


HOT_LOOPS = r"""
import math, re, fastlevy as fl
from fastlevy._kernel.threads.parallel_loop import launcher
from fastlevy.engine import options, planner
from fastlevy.laws import draws
from fastlevy.laws.stable import transforms
noise = fl.Stable(1.5, 0.5)
kernels = [launcher(draws._draw_task), draws._draw_independent, *transforms._TRANSFORMS.values()]
for alpha, beta in [(1.5, 0.5), (1, 0.5), (2, 0), (1, 0)]:
    fl.Stable(alpha, beta).rvs((1,))
def pendulum(x, t, a):
    angle, speed = x
    return speed, -math.sin(angle) - a * speed**3 + math.exp(-t) * abs(speed) ** a
well = fl.SDE(noise, lambda x, t, a: a * x - x**3, args=(1.0,))
swing = fl.SDE(fl.Stable([1.5] * 2), pendulum, args=(1.0,))
ou, geometric = fl.OrnsteinUhlenbeck(noise), fl.GeometricLevy(noise)
for process, scheme in [(ou, "exact"), (geometric, "euler"), (well, "split"), (ou, "jump"), (swing, "euler")]:
    runner = planner.Planner(options.make_run(process, {"scheme": scheme}))
    runner.plan(range(1), runner.kernels())
    kernels.append(runner._alive[0])
for kernel in kernels:
    signature = kernel.signatures[0]
    assembly = kernel.inspect_asm(signature)
    wide = re.search(r"v(fmadd\d+pd|pmuludq)\s.*%[yz]mm", assembly)
    libm = re.search(r"\b(sin|cos|tan|log|exp|pow|fma|sqrt|atan2?)(@|\s*,|\s*$)", assembly, re.M)
    print(bool(wide) and not libm)
"""


AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


@pytest.mark.long
@x86_only
def test_avx2_has_the_same_bits_from_hot_loops_of_vector_code_without_libm(python, tmp_path, capsys):
    bits, *verdicts = python(
        EVERYTHING + HOT_LOOPS, NUMBA_CACHE_DIR=str(tmp_path / "cache"), **AVX2
    ).splitlines()
    assert bits == native_bits(capsys)
    assert verdicts == ["True"] * 11


@x86_only
@pytest.mark.long
def test_a_generic_cpu_has_the_same_bits(python, tmp_path, capsys):
    bits = python(EVERYTHING, NUMBA_CACHE_DIR=str(tmp_path / "cache"), NUMBA_CPU_NAME="generic")
    assert bits.strip() == native_bits(capsys)


@x86_only
@pytest.mark.long
def test_with_vectorisation_turned_off_no_loop_passes_for_vector_code(python, tmp_path):
    verdicts = python(HOT_LOOPS, NUMBA_CACHE_DIR=str(tmp_path / "cache"), NUMBA_LOOP_VECTORIZE="0", **AVX2)
    assert verdicts.split() == ["False"] * 11


CHECKED = """
import fastlevy as fl
noise = fl.Stable(1.5)
print(fl.simulate(fl.OrnsteinUhlenbeck(noise), n_paths=10, n_steps=100, rng=1).paths.sum())
try:
    fl.simulate(fl.SDE(noise, lambda x, t, a: a[3], args=([1.0],)), scheme="euler")
except IndexError:
    print("caught")
"""


@pytest.mark.long
def test_with_numbas_bounds_check_it_works_and_catches_a_users_bad_index(python, tmp_path):
    expected = fastlevy.simulate(
        fastlevy.OrnsteinUhlenbeck(fastlevy.Stable(1.5)), n_paths=10, n_steps=100, rng=1
    )
    total, verdict = python(CHECKED, NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path / "cache")).split()
    assert (float(total), verdict) == (expected.paths.sum(), "caught")


SMALL_STACK = """
import threading, fastlevy as fl
def work():
    well = fl.SDE(fl.Stable(1.5), lambda x, t: -x**3)
    print(fl.simulate(well, n_paths=500, rng=1).paths.sum(), fl.Stable(1.5).cdf(range(5000)).sum())
    print(fl.first_passage(well, upper=1, n_paths=500, rng=1).rate())
threading.stack_size(128 * 1024)
thread = threading.Thread(target=work)
thread.start(), thread.join(), work()
"""


def test_threads_with_stacks_of_128_kb_compile_and_run(python):
    lines = python(SMALL_STACK, OMP_STACKSIZE="128K").splitlines()
    assert len(lines) == 4
    assert lines[:2] == lines[2:]
