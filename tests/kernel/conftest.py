import shutil
from pathlib import Path

import pytest

import fastlevy


@pytest.fixture
def installed(tmp_path):
    """A copy of the package that a script in `tmp_path` imports, with no cache."""
    copy = tmp_path / "fastlevy"
    shutil.copytree(Path(fastlevy.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    return copy
