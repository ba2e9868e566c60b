"""`fastlevy fit` on a large table, as a whole process, against the script that a user would write."""

import statistics
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import fastlevy as fl
from bench.harness import Peer

SCRIPT = """
import sys, numpy, pandas, fastlevy
fastlevy.fit_stable(numpy.diff(pandas.read_csv(sys.argv[1])["Price"]))
"""
# A child's peak memory starts from its parent's, so a small process stands between.
MEASURED = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def dated_prices(path, n_rows):
    minutes = np.datetime64("2000-01-01", "ms") + np.arange(n_rows) * 60_000
    prices = 1e5 + fl.Stable(1.7, scale=0.1).rvs(n_rows, rng=1).cumsum()
    pl.DataFrame({"Date": minutes, "Price": prices}).write_csv(path, datetime_format="%F %T")
    return path


def runner(arguments, peaks):
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    return lambda: peaks.append(int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def fit(path, peaks):
    return runner(["-m", "fastlevy", "fit", path, "--transform", "diff"], peaks)


@pytest.fixture
def million(tmp_path, shrink):
    return dated_prices(tmp_path / "million.csv", 10**6 // shrink)


def test_a_million_dated_rows(race, record, million):
    ours, theirs = [], []
    peer = Peer("pandas.read_csv and fit_stable", runner(["-c", SCRIPT, million], theirs), within=1.5)
    race("fastlevy fit, 10⁶ dated rows", fit(million, ours), peer, rounds=7, before=lambda: None)
    if theirs:  # a comparison of two revisions runs no peer
        ratio = statistics.median(a / b for a, b in zip(ours[1:], theirs, strict=False))
        record("its peak memory, over the script's", ratio, "×", at_most=1.5)


def test_ten_times_the_rows(race, tmp_path, shrink, million):
    larger = dated_prices(tmp_path / "larger.csv", 10**7 // shrink)
    race(
        "fastlevy fit, 10⁷ dated rows",
        fit(larger, []),
        Peer("10⁶ rows", fit(million, []), within=11),
        rounds=3,
    )
