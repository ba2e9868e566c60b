import gc
import os
import subprocess
import sys

import pytest
from hypothesis import settings

from fastlevy.cli.main import main
from tests import strays

# Idle threads that spin would take the cores from the other workers. The libraries read these as
# they load, in a worker or any other child. Our own kernels keep all their threads.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
strays.adopt_orphans()
gc.set_threshold(50_000, 20, 20)  # compiling makes millions of objects, in a heap that only grows


@pytest.fixture(scope="module", autouse=True)
def _no_strays_after_a_module():
    with strays.none_left():
        yield


@pytest.fixture(autouse=True)
def _no_strays_after_a_test():
    with strays.none_left():
        yield


@pytest.fixture
def python(tmp_path):
    """Run a script in a fresh interpreter, with extra environment variables; return its output."""

    def run(source, **variables):
        (tmp_path / "script.py").write_text(source)
        command, env = [sys.executable, "script.py"], os.environ | variables
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder; return its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        return stop.value.code, out, err

    return run
