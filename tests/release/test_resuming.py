"""Released files of runs whose identity or bits have since been corrected."""

import dataclasses
import shutil
import sys

import h5py
import numpy as np
import pytest

import fastlevy as fl
from tests.release import models
from tests.release.records import FIXTURES, released
from tests.storage.test_damage import flip

same_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest is of the bytecode")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "copy")


def assert_as_released(path):
    assert fl.verify(path).ok
    with fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, released("paths")[path.stem])


@same_python
@pytest.mark.parametrize("name", [*models.SDE_FILES, "sde-relaxation"])
def test_a_finished_sde_file_is_left_alone_and_a_damaged_one_is_mended_to_its_own_bits(folder, name):
    path = models.write(name, folder, resume=True)
    assert path.read_bytes() == (FIXTURES / path.name).read_bytes()
    with h5py.File(path) as file:
        place = int(file["blocks/offset"][0, 0])
    flip(path, place + 13)
    assert_as_released(models.write(name, folder, resume=True))


@same_python
@pytest.mark.parametrize("name", ["sde-euler-unfinished", "sde-jump-unfinished"])
def test_an_unfinished_sde_file_resumes_if_its_scheme_is_unchanged(folder, name):
    assert_as_released(models.write(name, folder, resume=True))


@pytest.mark.parametrize(
    "name", [pytest.param("sde-split-unfinished", marks=same_python), "ou-split-stiff-unfinished"]
)
def test_one_of_the_old_split_scheme_is_refused_with_the_reason_and_the_remedy(folder, name):
    with pytest.raises(ValueError, match=r"lost the tails of a steep drift.*overwrite"):
        models.write(name, folder, resume=True)
    assert (folder / f"{name}.h5").read_bytes() == (FIXTURES / f"{name}.h5").read_bytes()


@same_python
def test_a_function_that_only_shares_the_old_digest_is_not_taken_for_the_files(folder):
    swapped = dataclasses.replace(models.RELAXATION, drift=lambda x, t, m, k: k * (m - x))
    options = models.FILES["sde-relaxation"][1] | {"resume": True}
    with pytest.raises(ValueError, match="not those of these functions"):
        fl.generate(folder / "sde-relaxation.h5", swapped, **options)
    fl.generate(folder / "new.h5", models.RELAXATION, **options)
    with pytest.raises(ValueError, match="drift is not the same function"):
        fl.generate(folder / "new.h5", swapped, **options)
