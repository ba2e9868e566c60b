"""A stored file of each layout of format version 3. They are never regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastlevy as fl

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v3"
PLANE = fl.OrnsteinUhlenbeck(fl.Stable([1.5, 1.8], 0.5), rate=[2, 3], x0=(1, -1))
ROWS = np.arange(1.0, 81).reshape(40, 2)
RUN = {"n_paths": 40, "rng": 1}


def runs():
    before = fl.simulate(PLANE, n_steps=8, **RUN)
    reset = fl.SDE(fl.Stable(1.5), args=(ROWS[0],), resetting=fl.Resetting(3, to=1))
    walk = fl.RandomWalk(fl.Radial(stats.pareto(1.5)), fl.MittagLeffler(0.8, 0.1), speed=9)
    return {
        "memory": (fl.OrnsteinUhlenbeck(fl.FractionalStable(1.5, 0.8)), {"n_steps": 2, "n_paths": 4}),
        "clocked_walk": (fl.Subordinated(walk, 0.7), {"n_steps": 2, "n_paths": 4}),
        "times": (fl.LevyMotion(fl.Stable(1.5)), {"times": [2, 3, 50], "t_start": 1}),
        "after": (PLANE, {"after": before, "n_steps": 2}),
        "increments": (fl.LevyMotion(fl.Stable(1.5)), {"increments": ROWS}),
        "resetting": (reset, {"n_steps": 4, "per_path": {"arg0": ROWS}}),
        "observe": (PLANE, {"n_steps": 2, "observe": lambda x, t: (x[0], t, x[1]), "per_path": {"x0": ROWS}}),
    }


@pytest.mark.parametrize(
    "name", ["times", "after", "increments", "resetting", "observe", "memory", "clocked_walk"]
)
def test_it_opens_whole_goes_on_and_resumes_as_it_is(tmp_path, name):
    (process, options), path = runs()[name], Path(shutil.copy(FIXTURES / f"{name}.h5", tmp_path))
    expected = fl.simulate(process, **RUN | options)
    assert fl.verify(path).ok
    with fl.open_ensemble(path) as stored:
        assert (stored.process, stored.times.tolist()) == (process, expected.times.tolist())
        np.testing.assert_allclose(stored, expected, rtol=1e-13)
        np.testing.assert_equal(stored.parameters, expected.parameters)
        following = (fl.simulate(process, after=each, n_steps=2) for each in (stored, expected))
        np.testing.assert_allclose(*following, rtol=1e-13)
    if name != "observe":  # a function's digest belongs to one version of Python
        fl.generate(path, process, resume=True, **RUN | options)
        assert path.read_bytes() == (FIXTURES / path.name).read_bytes()
