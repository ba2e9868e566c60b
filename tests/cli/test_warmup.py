import os
import subprocess
import sys

import pytest

from fastlevy._kernel.threads.parallel_loop import share_out
from fastlevy.cli import warmup

MODEL = "import fastlevy as fl\nwell = fl.SDE(fl.Stable(1.5), lambda x, t: x - x**3)\nnumber = 1\n"
LATER = """
import numpy as np, fastlevy as fl
from numba.core import event
from model import well
law = fl.Stable(1.7, 0.3)
with event.install_recorder("numba:compile") as recorder:
    law.rvs(), law.rvs(10**5, dtype="float32"), law.pdf(0.5), law.ppf(np.linspace(0.1, 0.9, 5000))
    fl.fit_stable(law.rvs(10**5)[:500])
    for process in (fl.LevyMotion(law), fl.OrnsteinUhlenbeck(law), fl.GeometricLevy(law), well):
        fl.simulate(process, n_paths=500), fl.simulate(process, n_paths=500, save_every=4)
    for monitor in ("grid", "continuous"):
        fl.first_passage(fl.OrnsteinUhlenbeck(law), lower=-1, n_paths=500, monitor=monitor)
    fl.fit_ou(fl.simulate(fl.OrnsteinUhlenbeck(law), t_end=100, rng=1).paths[0], dt=0.1)
print([step.data["dispatcher"].py_func.__qualname__ for _, step in recorder.buffer])
"""


@pytest.mark.long
def test_after_a_warmup_on_one_core_the_common_work_compiles_nothing(python, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    folders = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "FASTLEVY_CACHE_DIR": ""}
    command = [sys.executable, "-m", "fastlevy", "warmup", "model.py:well"]
    env = os.environ | folders | {"NUMBA_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
    assert (done.stderr, done.stdout.count(folders["NUMBA_CACHE_DIR"])) == ("", 2)
    assert python(LATER, **folders, NUMBA_NUM_THREADS="2") == "[]\n"


def test_it_says_when_a_users_functions_were_not_cached(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(warmup, "_COMMON", {})
    monkeypatch.setenv("FASTLEVY_CACHE_MB", "0")
    monkeypatch.setenv("FASTLEVY_CACHE_DIR", str(tmp_path))  # other workers write to the common one
    (tmp_path / "model.py").write_text(MODEL)
    assert "none of its functions went into" in cli("warmup model.py:well")[1]


def test_what_is_not_a_process_is_refused(cli, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    status, out, err = cli("warmup model.py:number")
    assert (status, out) == (1, "")
    assert "model.py:number must be a process" in err


def test_with_nowhere_to_keep_the_kernels_it_fails_at_once(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(vars(share_out._cache), "_folders", [str(tmp_path / "missing")])
    status, out, err = cli("warmup")
    assert (status, out) == (1, "")
    assert "NUMBA_CACHE_DIR" in err
