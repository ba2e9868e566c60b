"""A file stored by a release opens, whole. See also tests/storage/test_fixtures.py."""

import shutil

import h5py
import numpy as np
import pytest

import fastlevy as fl
from tests.release import models
from tests.release.objects import contents
from tests.release.records import FIXTURES, RELEASES, entries, losses, released
from tests.release.test_resuming import IS_SAME_PYTHON

# test_resuming.py has the other unfinished files of the first release.
RESUMABLE = [
    (release, name)
    for release, name in entries("files", models.UNFINISHED)
    if release != "1.0.0" or name in models.RESUMABLE
]


@pytest.fixture
def folder(tmp_path, release):
    return shutil.copytree(FIXTURES / release, tmp_path / "copy")


@pytest.mark.parametrize(("release", "name"), entries("files"))
def test_a_file_opens_with_all_that_it_held_and_verifies(release, name):
    path, whole = FIXTURES / release / f"{name}.h5", np.array(released(release, "paths")[name])
    with fl.open_ensemble(path) as ensemble:
        assert losses(released(release, "files")[name], contents(ensemble, ask=False)) == []
        assert name.startswith("sde") or ensemble.process == models.FILES[name][0]
        complete = ensemble.complete
        np.testing.assert_array_equal(ensemble.paths[complete], whole[complete])
    verdict = fl.verify(path)
    assert verdict.ok == complete.all() == (name in models.FINISHED)
    np.testing.assert_array_equal(verdict.sound, complete)
    assert [text for text in verdict.problems if "are unfinished" not in text and "missing" not in text] == []


def test_there_are_finished_and_unfinished_files_of_each_format_version():
    found = set()
    for release, name in entries("files"):
        with h5py.File(FIXTURES / release / f"{name}.h5") as file:
            found.add((file.attrs["format_version"], name in models.FINISHED))
    assert found == {(1, True), (1, False), (2, True), (2, False)}


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*step")  # some were begun with steps that are too long
@pytest.mark.parametrize(("release", "name"), RESUMABLE)
def test_an_unfinished_file_resumes_to_the_paths_that_the_release_would_have_made(folder, release, name):
    if name.startswith("sde") and not IS_SAME_PYTHON:
        pytest.skip("a digest is of the bytecode")
    path = models.write(name, folder, resume=True)
    assert fl.verify(path).ok
    with fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, released(release, "paths")[name])


@pytest.mark.parametrize("release", RELEASES)
def test_a_flipped_bit_in_a_released_file_is_found(folder):
    path = folder / "sde-split.h5"
    with h5py.File(path) as file:
        place = file["blocks/offset"][2, 0]
    raw = bytearray(path.read_bytes())
    raw[place] ^= 1
    path.write_bytes(raw)
    assert fl.verify(path).sound.tolist() == [True, True, False, True, True, True]
