"""A long run tells how far it is, and a repeated one is not served another's plan."""

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.engine import stepper

OU = fl.OrnsteinUhlenbeck(fl.Stable(1.5))
CALLS = {
    "paths": lambda **more: fl.simulate(OU, n_paths=100, **more).paths,
    "one path": lambda **more: fl.simulate(OU, n_steps=1 << 20, save_every=1 << 10, **more).paths,
    "grid": lambda **more: fl.first_passage(OU, upper=2, n_paths=100, **more).time,
    "continuous": lambda **more: (
        fl.first_passage(OU, upper=2, n_paths=100, monitor="continuous", **more).time
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_progress_rises_to_the_total_and_changes_no_bit(name, monkeypatch):
    expected, seen = CALLS[name](rng=1), []
    monkeypatch.setattr(stepper, "_LEG", 1 << 12)
    np.testing.assert_array_equal(CALLS[name](rng=1, progress=lambda *pair: seen.append(pair)), expected)
    assert len(seen) > 2
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == (len(expected), len(expected))


@pytest.mark.parametrize("name", ["paths", "grid"])
def test_there_is_a_bar_only_if_it_is_asked_for(name, capsys):
    CALLS[name](rng=1)
    CALLS[name](rng=1, progress=None)
    assert capsys.readouterr() == ("", "")
    CALLS[name](rng=1, progress=True)
    assert "100%" in capsys.readouterr().err
    with pytest.raises(TypeError, match=r"progress must be True, False or a function.*'yes'"):
        CALLS[name](progress="yes")


def test_runs_of_one_process_equal_those_of_fresh_ones():
    def results(make):
        changes = [{}, {"rng": 2}, {"t_end": 2}, {"n_steps": 8}, {"first_path": 3}, {"scheme": "euler"}]
        for change in changes:
            options = {"n_steps": 16, "n_paths": 40, "rng": 1} | change
            yield fl.simulate(make(), **options).paths
            for sides in ({"upper": 0.1}, {"upper": 0.2}, {"lower": -0.1}):
                yield fl.first_passage(make(), **sides, **options).time

    with pytest.warns(RuntimeWarning, match="probably miss"):
        pairs = list(zip(results(lambda: OU), results(lambda: fl.OrnsteinUhlenbeck(OU.noise)), strict=True))
    for again, fresh in pairs:
        np.testing.assert_array_equal(again, fresh)
