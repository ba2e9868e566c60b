"""The benchmarks' fixtures, and the table and JSON at the end of a run."""

import json

import pytest

from bench import harness
from bench.follower import Follower
from bench.report import summary

RESULTS = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--leader", type=int, help="the descriptor on which bench.compare gives its orders")


def pytest_configure(config):
    config.stash[RESULTS] = []
    config.option.benchmark_quiet = True  # our table has the peers too
    if config.getoption("leader"):
        config.pluginmanager.register(Follower(config.getoption("leader")), "follower")


@pytest.fixture
def follower(request):
    """What takes the timing over while two revisions are compared, or None."""
    return request.config.pluginmanager.get_plugin("follower")


@pytest.fixture
def race(benchmark, follower, request):
    """Time a workload, with its peers taking turns between its rounds."""

    def run(name, ours, *peers, units=1, unit="call", rounds=25, before=None):
        contest = harness.Contest(name, ours, peers, units, unit, before)
        ours()  # compiles
        if follower:
            follower.race(contest, rounds)
        elif benchmark.disabled:
            contest.between_rounds()
            benchmark(ours)
        else:
            contest.compile_peers()
            benchmark.pedantic(ours, setup=contest.between_rounds, rounds=rounds)
            contest.times = list(benchmark.stats.stats.data)
            request.config.stash[RESULTS].append(contest)

    return run


@pytest.fixture
def record(shrink, follower, request):
    """Report a figure that is not the time of one call. It is left out of an untimed run."""

    def add(name, value, unit, at_most=None, at_least=None):
        figure = harness.Figure(name, float(value), unit, at_most, at_least)
        if follower:
            follower.record(figure)
        elif shrink == 1:
            request.config.stash[RESULTS].append(figure)

    return add


@pytest.fixture
def shrink(request):
    """What the large workloads divide their size by: an untimed run only shows that they work."""
    return 100 if request.config.getoption("benchmark_disable") else 1


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    if results := [result.as_json() for result in config.stash[RESULTS]]:
        run = {"machine": harness.machine(), "results": results}
        harness.RESULTS_FILE.write_text(json.dumps(run, indent=2) + "\n")
        terminalreporter.section("medians of paired rounds")
        terminalreporter.write_line(summary([run]))
