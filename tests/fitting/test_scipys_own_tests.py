"""The stable-law tests in SciPy's wheel, run from there with our `levy_stable` in the place of theirs."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from fastlevy import levy_stable
from tests.laws.reference import reference

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        importlib.util.find_spec("scipy.stats.tests") is None, reason="SciPy has no tests here"
    ),
]

# These compare with tables from Nolan's program, a few of whose entries at α = 0.1 are off by more
# than the tests allow. The second test below shows that with mpmath.
WRONG_TABLES = {
    f"TestLevyStable::test_{name}_nolan_samples[pct_range{k}-alpha_range{k}-beta_range{k}]"
    for name in ("pdf", "cdf")
    for k in (1, 2)
}

# SciPy's configuration stays out, so that its slow tests run too and its own tools are not needed.
SCRIPT = """
import json, os, pathlib, pytest, scipy.stats, fastlevy

scipy.stats.levy_stable = scipy.stats.distributions.levy_stable = fastlevy.levy_stable
outcomes = {}

class Recorder:
    def pytest_runtest_setup(self):
        fastlevy.levy_stable.parameterization = "S1"

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or not report.passed:
            outcome = "xfailed" if report.skipped and hasattr(report, "wasxfail") else report.outcome
            outcomes[report.nodeid.partition("::")[2]] = outcome

folder = pathlib.Path(scipy.stats.__file__).parent / "tests"
files = [str(folder / f"test_{name}.py") for name in ("distributions", "continuous_basic", "fit")]
options = ["--noconftest", "-c", os.devnull, "-p", "no:cacheprovider", "--disable-warnings", "-qrsx"]
pytest.main([*files, *options, "-k", "levy_stable or LevyStable"], plugins=[Recorder()])
print(json.dumps(outcomes))
"""


def test_scipys_tests_pass_but_for_its_wrong_tables(python):
    *report, last = python(SCRIPT).splitlines()
    outcomes = json.loads(last)
    print(*report, sep="\n")
    assert list(outcomes.values()).count("passed") > 70
    assert {name for name, outcome in outcomes.items() if outcome == "failed"} <= WRONG_TABLES


@pytest.mark.parametrize(("name", "column"), [("pdf", 0), ("cdf", 1)])
def test_wherever_we_miss_those_tables_mpmath_is_with_us(name, column):
    folder = Path(stats.__file__).parent / "tests" / "data" / "levy_stable"
    x, theirs, alpha, beta, level = np.load(folder / f"stable-Z1-{name}-sample-data.npy").T
    ours = getattr(levy_stable, name)(x, alpha, beta)
    # The tightest tolerance that SciPy's tests give each entry.
    if name == "pdf":
        allowed = np.where(alpha <= 0.2, 2.5e-10, 1e-11)
    else:
        allowed = np.where((alpha == 1) & np.isin(level, [0.01, 0.99]) & (np.abs(beta) < 0.35), 5e-2, 2e-12)
    missed = np.flatnonzero(~(np.abs(ours / theirs - 1) <= allowed))
    assert 0 < missed.size < 20
    for k in missed:
        truth = np.exp(reference(x[k], alpha[k], beta[k])[column])
        assert abs(ours[k] / truth - 1) < 1e-13 < allowed[k] < abs(theirs[k] / truth - 1)
