"""Files of the first release, of runs whose identity or bits have since been corrected."""

import dataclasses
import shutil
import sys

import h5py
import numpy as np
import pytest

import fastlevy as fl
from tests.release import models
from tests.release.records import FIXTURES, released
from tests.storage.helpers import interrupt
from tests.storage.writing.test_damage import flip

FIRST = FIXTURES / "1.0.0"
IS_SAME_PYTHON = sys.version_info[:2] == (3, 11)
same_python = pytest.mark.skipif(not IS_SAME_PYTHON, reason="a digest is of the bytecode")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIRST, tmp_path / "copy")


def assert_as_released(path):
    assert fl.verify(path).ok
    with fl.open_ensemble(path) as ensemble:
        np.testing.assert_array_equal(ensemble.paths, released("1.0.0", "paths")[path.stem])


@same_python
@pytest.mark.parametrize("name", [*models.SDE_FILES, "sde-relaxation"])
def test_a_finished_sde_file_is_left_alone_and_a_damaged_one_is_mended_to_its_own_bits(folder, name):
    path = models.write(name, folder, resume=True)
    assert path.read_bytes() == (FIRST / path.name).read_bytes()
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
    assert (folder / f"{name}.h5").read_bytes() == (FIRST / f"{name}.h5").read_bytes()


@same_python
def test_a_function_that_only_shares_the_old_digest_is_not_taken_for_the_files(folder):
    swapped = dataclasses.replace(models.RELAXATION, drift=lambda x, t, m, k: k * (m - x))
    options = models.FILES["sde-relaxation"][1] | {"resume": True}
    with pytest.raises(ValueError, match="not those of these functions"):
        fl.generate(folder / "sde-relaxation.h5", swapped, **options)
    fl.generate(folder / "new.h5", models.RELAXATION, **options)
    with pytest.raises(ValueError, match="drift is not the same function"):
        fl.generate(folder / "new.h5", swapped, **options)


@same_python
def test_a_file_of_a_function_that_its_release_computed_wrongly_is_not_finished_with_right_numbers(tmp_path):
    path = shutil.copy(
        FIXTURES / "miscomputed-by-1.1.0.h5", tmp_path
    )  # the last two of its paths are missing
    with pytest.raises(ValueError, match="computed them wrongly: use overwrite"):
        fl.generate(path, fl.SDE(models.NOISE, models.halving), resume=True, **models.RUN)


@same_python
def test_its_interrupted_overwrite_is_what_a_resume_finishes(tmp_path):
    path = shutil.copy(FIXTURES / "miscomputed-by-1.1.0.h5", tmp_path)
    process = fl.SDE(models.NOISE, models.halving)
    with h5py.File(path, "r+") as file:
        file["labels"] = [1]
    with pytest.raises(KeyboardInterrupt):
        fl.generate(path, process, overwrite=True, progress=interrupt, **models.RUN)
    fl.generate(path, process, resume=True, **models.RUN)
    with fl.open_ensemble(path) as stored:
        assert (stored[:] == fl.simulate(process, **models.RUN).paths).all()
