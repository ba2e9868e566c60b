"""Run the benchmarks several times, each in a new process, and print each median with its range.

python -m bench.repeat RUNS [pytest's arguments]
"""

import json
import subprocess
import sys

from bench.harness import RESULTS_FILE
from bench.report import summary


def main(count, *arguments):
    runs, status = [], 0
    for _ in range(int(count)):
        RESULTS_FILE.unlink(missing_ok=True)
        status |= subprocess.call([sys.executable, "-m", "pytest", "-q", *(arguments or ["bench"])])
        if RESULTS_FILE.exists():
            runs.append(json.loads(RESULTS_FILE.read_text()))
    if len(runs) > 1:
        print(f"\nThe median and the range of {len(runs)} runs:\n\n{summary(runs)}")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
