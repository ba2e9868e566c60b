"""A law or a model that storage has never heard of."""

import dataclasses
import math
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pytest

import fastlevy as fl
from fastlevy.laws.noise import Noise
from tests.storage.helpers import OU, RUN, assert_holds, names, plain
from tests.storage.writing.test_damage import flip, offset_of

STABLE = fl.Stable(1.5)


@pytest.fixture
def toy(monkeypatch):
    """A model driven by a law, both known for one test only."""
    for family in (Noise, fl.Process):
        monkeypatch.setattr(family, "_kinds", dict(family._family()))

    @dataclasses.dataclass(frozen=True, eq=False)
    class Capped(Noise):
        loc: float = 0.0
        tempering: tuple[float, float] = (2.0, math.inf)
        name: str = "a field may have any name"
        format: float = 3.0
        inner: Noise = STABLE

        _name = "capped"

        def _components(self):
            return None

        def _increments(self, parameters, duration, rate=0.0):
            return self.inner._increments(self.inner._own_parameters() | parameters, duration, rate)

    @dataclasses.dataclass(frozen=True, eq=False)
    class Toy(fl.Process):
        noise: Noise
        x0: Any = 0.0
        shape: Any = None
        hook: Any = None

        _name, _schemes = "toy", ("exact",)

        def _dynamics(self, stream_version):
            return fl.LevyMotion(STABLE)._dynamics(stream_version)

        def _linear_drift(self, parameters):
            return fl.LevyMotion(STABLE)._linear_drift(parameters)

    return Toy(Capped(), shape=(np.arange(6).reshape(2, 3), np.ones((9, 9), bool), "text", None, OU))


def test_it_is_written_read_compared_and_mended(tmp_path, toy):
    options = {"per_path": {"loc": np.arange(317.0)}}
    expected = fl.simulate(fl.LevyMotion(STABLE), **RUN | options).paths
    assert_holds(path := plain(tmp_path / "a.h5", toy, **options), expected)
    with fl.open_ensemble(path) as ensemble, h5py.File(path) as file:
        assert ensemble.process == toy
        assert [file.attrs[key] for key in ("model", "noise", "format")] == [
            "toy",
            "capped",
            "fastlevy-ensemble",
        ]
    with pytest.raises(ValueError, match=r"tempering\[1\] is inf in the file but 0.5 here"):
        plain(
            path,
            dataclasses.replace(toy, noise=type(toy.noise)(tempering=(2.0, 0.5))),
            **options,
            resume=True,
        )
    flip(path, offset_of(path, 2))
    assert_holds(plain(path, toy, **options, resume=True), expected)


def test_a_new_law_in_an_old_model_is_not_version_1(tmp_path, toy):
    with fl.open_ensemble(path := plain(tmp_path / "a.h5", fl.LevyMotion(toy.noise))) as ensemble:
        assert ensemble.process.noise == toy.noise
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2


def test_its_functions_are_compared_on_resuming(tmp_path, toy):
    path = plain(tmp_path / "a.h5", hooked := dataclasses.replace(toy, hook=lambda x: x))
    plain(path, hooked, resume=True)
    with pytest.raises(ValueError, match="hook is not the same function"):
        plain(path, dataclasses.replace(toy, hook=lambda x: -x), resume=True)


def test_without_its_class_a_file_verifies_and_says_why_it_does_not_open(tmp_path, toy):
    path = plain(tmp_path / "a.h5", toy)
    del Noise._kinds["capped"]
    assert fl.verify(path).ok
    with pytest.raises(ValueError, match="holds the noise 'capped', which is not defined here"):
        fl.open_ensemble(path)


def test_what_could_not_be_read_back_is_refused_before_any_file(tmp_path, toy):
    nameless = dataclasses.make_dataclass("Nameless", [("more", int, 1)], bases=(type(toy),), frozen=True)
    with pytest.raises(TypeError, match="no _name of its own"):
        plain(tmp_path / "a.h5", nameless(STABLE))
    with pytest.raises(TypeError, match="cannot describe shape"):
        plain(tmp_path / "a.h5", dataclasses.replace(toy, shape={1, 2}))
    assert names(tmp_path) == []


def test_only_the_frozen_first_format_names_a_law_or_a_model():
    kinds = Noise._family() | fl.Process._family()
    words = re.compile(rf"laws\.(?!noise)\w|(?<!kind=)[\"'.]({'|'.join(kinds)}|parameterization)[\"']")
    files = (Path(fl.__file__).parent / "storage").rglob("*.py")
    assert [file.name for file in files if words.search(file.read_text("utf-8"))] == ["version_1.py"]
