"""Fail if any workload is slower in the working tree than at another git revision.

Both run the working tree's benchmarks, each in its own process, and take turns round by round.
"""

import argparse
import contextlib
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from bench.follower import GO_ON, ROUND, Ended
from bench.report import duration, table

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "bench"
SLOWDOWN = 1.3
_MOST_ROUNDS = 25
_TRIALS = 3  # a slow result counts only if each of these repeats it


class Verdict(NamedTuple):
    """A row of the table."""

    name: str
    ours: str = ""
    theirs: str = ""
    ratio: str = ""
    word: str = ""


def judged(name, ours, theirs, ratio):
    return Verdict(name, ours, theirs, f"{ratio:.2f}", "ok" if ratio <= SLOWDOWN else "SLOWER")


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    return done.stdout.strip()


def before_last_change():
    """Return the latest revision whose package differs from the working tree's."""
    if git("status", "--porcelain", "fastlevy"):
        return "HEAD"
    return git("log", "-1", "--first-parent", "--format=%H", "fastlevy") + "^"


def checked_out(commit):
    """Return a folder with a commit's package and our benchmarks. It is kept, for its compiled kernels."""
    folder, archive = WORK / commit, WORK / "package.tar"
    if not folder.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        git("archive", f"--output={archive}", commit, "fastlevy")
        shutil.unpack_archive(archive, WORK / "unpacked")
        (WORK / "unpacked").rename(folder)
        archive.unlink()
    for name in ("bench", "tests"):
        shutil.rmtree(folder / name, ignore_errors=True)
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    shutil.copy(ROOT / "setup.cfg", folder)
    return folder


class Revision:
    """A pytest process that runs the package in `folder`, under a `Follower`."""

    def __init__(self, folder, arguments, log):
        self._log, (self._channel, far_end) = log, multiprocessing.Pipe()
        with far_end, log.open("w") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "pytest", *arguments, f"--leader={far_end.fileno()}"],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(folder)},
                pass_fds=[far_end.fileno()],
                stdout=output,
                stderr=output,
            )
        package, self.tests, self.errors = self._heard()
        if not Path(package).is_relative_to(folder / "fastlevy"):
            sys.exit(f"{package} was imported in place of the package in {folder}")

    def _heard(self):
        try:
            return self._channel.recv()
        except EOFError:
            sys.exit(f"pytest has ended early; its output is in {self._log}")

    def ask(self, order):
        """Give an order, and wait until it is done. `state` is then the answer."""
        self._channel.send(order)
        self.state = self._heard()

    @property
    def is_racing(self):
        return not isinstance(self.state, Ended)

    def close(self):
        with contextlib.suppress(OSError), self._channel:
            self._channel.send(None)
        self._process.wait()


def paired_rounds(ours, theirs, race):
    """Yield the verdict on a race, unless a revision fails during it."""
    times = {ours: [], theirs: []}
    for k in range(min(race.rounds, _MOST_ROUNDS)):
        for side in (ours, theirs) if k % 2 else (theirs, ours):
            side.ask(ROUND)
            if not side.is_racing:
                return
            times[side].append(side.state)
    ratio = statistics.median(a / b for a, b in zip(*times.values(), strict=True))
    typical = (duration([statistics.median(side)], f"/{race.unit}") for side in times.values())
    yield judged(race.name, *typical, ratio)


def verdicts(ours, theirs, test):
    """Run one test in both revisions, and judge each of its races and figures."""
    ours.ask(test)
    theirs.ask(test)
    while ours.is_racing or theirs.is_racing:
        if ours.state == theirs.state:
            yield from paired_rounds(ours, theirs, ours.state)
        for side in (ours, theirs):
            if side.is_racing:
                side.ask(GO_ON)
    here, there = ours.state, theirs.state
    if here.error or there.error:
        yield Verdict(test, word=f"FAILED: {here.error}" if here.error else f"skipped: {there.error}")
    known = {figure.name: figure for figure in there.figures if figure.value > 0}
    for figure in here.figures:
        if other := known.get(figure.name):
            shown = (f"{side.value:.3g} {side.unit}" for side in (figure, other))
            yield judged(figure.name, *shown, figure.value / other.value)


def trial(folder, arguments, only):
    """Return the verdicts by test and workload, from one pair of processes."""
    with contextlib.closing(Revision(ROOT, ["-m", "not long", *arguments], WORK / "ours.log")) as ours:
        found = {(file, file): Verdict(file, word=f"FAILED: {error}") for file, error in ours.errors.items()}
        tests = [test for test in ours.tests if not only or test in only]
        files = sorted({test.partition("::")[0] for test in tests}) or ["bench"]
        with contextlib.closing(Revision(folder, files, WORK / "theirs.log")) as theirs:
            for test in tests:
                print(test, file=sys.stderr)
                rows = list(verdicts(ours, theirs, test)) or [Verdict(test, word="skipped: no time in both")]
                found |= {(test, row.name): row for row in rows}
    return found


def compare(folder, arguments):
    """Return the verdict on each workload. A slow one is judged anew by the next trial."""
    found = trial(folder, arguments, only=None)
    for _ in range(_TRIALS - 1):
        if slow := [key for key, row in found.items() if row.word == "SLOWER"]:
            again = trial(folder, arguments, only={test for test, _ in slow})
            found |= {key: again[key] for key in slow if key in again}
    return list(found.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to pytest.")
    parser.add_argument("--against", help="a revision; by default, the last one with another package")
    options, arguments = parser.parse_known_args()
    commit = git("rev-parse", "--short", "--verify", f"{options.against or before_last_change()}^{{commit}}")
    rows = compare(checked_out(commit), arguments or ["bench"])
    print(table([("Work", "Working tree", commit, "Ratio", f"≤ {SLOWDOWN}"), *rows]))
    if bad := [row.name for row in rows if row.word.startswith(("SLOWER", "FAILED"))]:
        sys.exit(f"slower than {commit}, or failed: {'; '.join(bad)}")
    if not any(row.word == "ok" for row in rows):
        sys.exit("nothing could be compared")


if __name__ == "__main__":
    main()
