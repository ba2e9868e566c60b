"""A pickle stored by a release loads, and what comes out works."""

import copy
import dataclasses
import pickle
from pathlib import Path

import pytest

import fastlevy as fl
from tests.release.objects import PLAIN, contents
from tests.release.records import FIXTURES, RELEASES, entries, losses, released

TOLERANCE = 1e-9  # densities and linear algebra go through the platform's libraries


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(autouse=True)
def _beside_the_files(monkeypatch, release):
    monkeypatch.chdir(FIXTURES / release)  # the pickles of stored ensembles hold relative paths


def load(name):
    return pickle.loads(Path("pickles", f"{name}.pickle").read_bytes())


def test_every_released_class_has_a_pickle(release):
    names = released(release, "names")
    classes = {name for name, facts in names.items() if "a class" in facts.get("traits", ())}
    pickled = {type(load(name)) for name in released(release, "pickles")}
    assert [name for name in classes if getattr(fl, name) not in pickled] == ["Process"]  # only a base


@pytest.mark.parametrize(("release", "name"), entries("pickles"))
def test_a_pickle_holds_and_answers_what_it_did(release, name):
    value = load(name)
    assert losses(released(release, "pickles")[name], contents(value), TOLERANCE) == []
    assert type(value).__name__ in repr(value)
    for twin in (pickle.loads(pickle.dumps(value)), copy.copy(value), dataclasses.replace(value)):
        assert twin == value
        assert hash(twin) == hash(value)


@pytest.mark.parametrize(("release", "name"), entries("pickles", PLAIN))
def test_an_old_law_or_process_equals_a_new_one(name):
    assert {load(name)} == {PLAIN[name]}


@pytest.mark.parametrize("release", RELEASES[1:])
def test_an_old_levy_stable_keeps_its_parameters():
    family, frozen = pickle.loads(Path("levy-stable.pickle").read_bytes())
    assert family.sf(3, 1.3, -0.4) == fl.Stable(1.3, -0.4).sf(3)
    assert frozen.sf(3) == PLAIN["law"].sf(3)


def test_an_old_stored_ensemble_equals_its_file_opened_today():
    with load("stored-sde") as old, fl.open_ensemble("sde-euler.h5") as new:
        assert old == new
        assert load("sde-from-a-file") == new.process
    with pytest.raises(ValueError, match="closed"):
        old.paths[0]


def test_a_lazy_xarray_dataset_loads_under_the_names_that_the_releases_gave_its_modules():
    with fl.open_ensemble("sde-euler.h5") as stored:
        data = pickle.dumps(stored.to_xarray(), protocol=2)  # which has names as lines of text
        for today, then in (
            (b"reading.xarray_backend", b"lazy_xarray"),
            (b"reading.lazy_array", b"stored_paths"),
        ):
            assert today in data
            data = data.replace(today, then)
        assert pickle.loads(data).equals(stored.to_xarray())


def test_an_old_sde_that_came_from_a_file_still_says_that_it_has_no_code():
    with pytest.raises(TypeError, match="read from a file"):
        fl.simulate(load("sde-from-a-file"))


def test_a_pickle_that_loads_with_a_part_missing_is_caught(release):
    law = load("law")
    del vars(law)["scale"]  # as if the field had been renamed: the class's default now shows through
    assert "/scale was 2.0 and is 1.0" in losses(
        released(release, "pickles")["law"], contents(law), TOLERANCE
    )
