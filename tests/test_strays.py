import contextlib
import sys
from pathlib import Path

import psutil
import pytest

SUITE = """
import subprocess, pytest
from tests import strays
from tests.conftest import _no_strays_after_a_module, _no_strays_after_a_test

strays.PATIENCE = 0

def note(pid):
    print(pid, file=open("pids", "a"))

def test_child():
    note(subprocess.Popen(["sleep", "600"]).pid)

def test_orphan():
    note(int(subprocess.check_output("sleep 600 >/dev/null 2>&1 & echo $!", shell=True)))

def test_tidy():
    subprocess.run(["true"])

@pytest.fixture(scope="module")
def server():
    note(subprocess.Popen(["sleep", "600"]).pid)

def test_served(server):
    pass

def test_last():
    pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets us adopt orphans")
def test_a_process_left_by_a_test_or_a_module_is_killed_and_fails_it(python, tmp_path):
    (tmp_path / "test_untidy.py").write_text(SUITE)
    root = str(Path(__file__).parents[1])
    report = python(
        "import pytest; pytest.main(['-rE'])", PYTHONPATH=root, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1"
    )
    blamed = [line.split("::")[1].split()[0] for line in report.splitlines() if line.startswith("ERROR ")]
    assert blamed == ["test_child", "test_orphan", "test_last"]
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(pid).wait(60)
