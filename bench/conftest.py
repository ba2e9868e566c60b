"""The benchmarks' options, their fixtures, and the table and JSON at the end of a run."""

import json
from pathlib import Path

import pytest

from bench import harness

HERE = Path(__file__).parent
BASELINE = HERE / "baseline.json"
RESULTS = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption(
        "--baseline",
        choices=["check", "save"],
        help="time only the guarded workloads, and compare them with baseline.json or store them there",
    )


def pytest_configure(config):
    config.stash[RESULTS] = []
    config.option.benchmark_quiet = True  # our table has the peers too


def pytest_collection_modifyitems(config, items):
    if config.getoption("baseline"):
        items[:] = [item for item in items if item.get_closest_marker("guarded")]


def baselines():
    return json.loads(BASELINE.read_text()) if BASELINE.exists() else {}


@pytest.fixture
def race(benchmark, request):
    """Time a workload, with its peers and the reference taking turns between its rounds."""
    mode = request.config.getoption("baseline")

    def run(name, ours, *peers, units=1, unit="call", rounds=25, before=None):
        contest = harness.Contest(name, ours, () if mode else peers, units, unit, before)
        ours()  # compiles
        if benchmark.disabled:
            contest.between_rounds()
            return benchmark(ours)
        benchmark.pedantic(ours, setup=contest.between_rounds, rounds=rounds)
        contest.times, contest.seconds = list(benchmark.stats.stats.data), benchmark.stats.stats.min
        request.config.stash[RESULTS].append(contest)
        if mode == "check":
            known = baselines().get(harness.machine_key(), {})
            if name not in known:
                pytest.fail(
                    f"no baseline for {harness.machine_key()}: run make bench-baseline on unchanged code",
                    pytrace=False,
                )
            if not contest.keeps_up_with(known[name]):
                pytest.fail(
                    f"{name} takes {contest.relative / known[name]:.2f} times its baseline", pytrace=False
                )

    return run


@pytest.fixture
def with_peers(request):
    """Whether to prepare the peers that must be compiled, which a check against the baseline never runs."""
    return not request.config.getoption("baseline")


@pytest.fixture
def record(shrink, request):
    """Report a figure that is not the time of one call. It is left out of an untimed run."""

    def add(name, value, unit, at_most=None):
        if shrink == 1:
            request.config.stash[RESULTS].append(harness.Figure(name, value, unit, at_most))

    return add


@pytest.fixture
def shrink(request):
    """What the large workloads divide their size by: an untimed run only shows that they work."""
    return 100 if request.config.getoption("benchmark_disable") else 1


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    results, mode = config.stash[RESULTS], config.getoption("baseline")
    if not results:
        return
    known = baselines()
    terminalreporter.section(f"{harness.machine_key()}; medians of paired rounds")
    rows = [
        row
        for result in results
        for row in result.rows(known.get(harness.machine_key(), {}) if mode else None)
    ]
    terminalreporter.write_line(
        harness.table([("workload", "ours", "against", "theirs", "ratio", "target", ""), *rows])
    )
    if mode == "save":
        known[harness.machine_key()] = {result.name: round(result.relative, 4) for result in results}
        BASELINE.write_text(json.dumps(known, indent=2) + "\n")
    elif mode is None:
        report = {"machine": harness.machine(), "results": [result.as_json() for result in results]}
        (HERE / "results.json").write_text(json.dumps(report, indent=2) + "\n")
        terminalreporter.write_line(f"written to {HERE / 'results.json'}")
