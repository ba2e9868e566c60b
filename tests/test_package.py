import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("place", ["data", "fastlevy/data"], ids=["clone", "installed"])
def test_the_papers_tables_are_found_in_the_copy_that_is_imported(python, tmp_path, place):
    shutil.copytree(ROOT / "fastlevy", tmp_path / "fastlevy", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / place).mkdir()
    (tmp_path / place / "ou-records.csv").write_text("1,2,3,4,5")
    assert python("import fastlevy; print(*fastlevy.paper_records('ou'))") == "1.0 2.0 3.0 4.0 5.0\n"
