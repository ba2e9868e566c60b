"""A file stored by the release opens, whole. See also tests/storage/test_fixtures.py."""

import shutil

import h5py
import numpy as np
import pytest

import fastlevy as fl
from tests.release import models
from tests.release.objects import contents
from tests.release.records import FIXTURES, losses, released


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "copy")


@pytest.mark.parametrize("name", released("files"))
def test_a_file_opens_with_all_that_it_held_and_verifies(name):
    path, whole = FIXTURES / f"{name}.h5", np.array(released("paths")[name])
    with fl.open_ensemble(path) as ensemble:
        assert losses(released("files")[name], contents(ensemble, ask=False)) == []
        assert name.startswith("sde") or ensemble.process == models.FILES[name][0]
        complete = ensemble.complete
        np.testing.assert_array_equal(ensemble.paths[complete], whole[complete])
    verdict = fl.verify(path)
    assert verdict.ok == complete.all() == (name in models.FINISHED)
    np.testing.assert_array_equal(verdict.sound, complete)
    assert [text for text in verdict.problems if "are unfinished" not in text and "missing" not in text] == []


@pytest.mark.parametrize("name", models.RESUMABLE)
def test_an_unfinished_file_resumes_to_the_paths_that_the_release_would_have_made(folder, name):
    path = models.write(name, folder, resume=True)
    assert fl.verify(path).ok
    with fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, released("paths")[name])


def test_a_flipped_bit_in_a_released_file_is_found(folder):
    path = folder / "sde-split.h5"
    with h5py.File(path) as file:
        place = file["blocks/offset"][2, 0]
    raw = bytearray(path.read_bytes())
    raw[place] ^= 1
    path.write_bytes(raw)
    assert fl.verify(path).sound.tolist() == [True, True, False, True, True, True]
