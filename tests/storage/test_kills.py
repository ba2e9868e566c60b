"""Real kills of a real writer. FASTLEVY_KILLS sets how many; the default suits CI."""

import json
import os
import signal
import sys
import time

import pytest

import fastlevy as fl
from tests.storage.helpers import started

KILLS = int(os.environ.get("FASTLEVY_KILLS", 8))

# A process inherits an ignored SIGINT, as under nohup. The alarm ends it even if pytest is killed.
COMMAND_LINE = """
import signal
from fastlevy.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.alarm(600)
main()
"""


@pytest.mark.long
def test_a_writer_killed_at_random_moments_resumes_to_the_same_bytes(tmp_path, capsys):
    command = [sys.executable, "-m", "tests.storage.killing", tmp_path, str(KILLS)]
    with started(command, cwd=tmp_path, env={"NUMBA_NUM_THREADS": "1"}) as killer:
        out, err = killer.communicate(timeout=600 + 5 * KILLS)
    assert killer.returncode == 0, err
    outcomes, failures = json.loads(out).values()
    with capsys.disabled():
        print(f"\n{KILLS} kills, {len(failures)} failures")
        for scene, counts in outcomes.items():
            print(f"  {scene}: " + "; ".join(f"{n} {state}" for state, n in sorted(counts.items())))
    assert not failures, "\n".join([*failures[:5], err])
    assert sum(sum(counts.values()) for counts in outcomes.values()) == KILLS
    if KILLS >= 500:  # enough to be sure of it
        for scene in outcomes.keys() - {"resumed", "rebuilt"}:
            assert {"no file", "empty", "partial"} <= {
                s.removeprefix("old file, new ") for s in outcomes[scene]
            }


def test_ctrl_c_stops_a_long_run_and_leaves_a_file_that_opens(tmp_path):
    path = tmp_path / "a.h5"
    line = f"simulate ou --seed 1 --paths 1000 --steps {10**10} --save-every {10**8} -o"
    with started([sys.executable, "-c", COMMAND_LINE, *line.split(), path]) as writer:
        while not path.exists() and writer.poll() is None:
            time.sleep(0.01)
        writer.send_signal(signal.SIGINT)
        _, notes = writer.communicate(timeout=120)
    assert writer.returncode == 130
    assert "interrupted" in notes
    assert "Traceback" not in notes
    with fl.open_ensemble(path) as ensemble:
        assert not ensemble.complete.any()
