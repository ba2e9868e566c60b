import inspect
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.cli.main import fastlevy as commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAPER = "paper -o paper"  # slow, so tests/cli runs this line once for all the pages that show it


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def test_the_reference_lists_every_public_name_with_its_arguments():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in fl.__all__:
        value = getattr(fl, name)
        assert value.__doc__
        assert f"`{name}" in page
        if inspect.isfunction(value):
            assert [p for p in inspect.signature(value).parameters if p not in page] == []
    assert [name for name in commands.commands if f"`{name}" not in page] == []


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name == "examples.md"))
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_the_python_examples_run(python, page, tmp_path, monkeypatch):
    source = "\n".join(blocks(page, "python"))
    if page.name in ("README.md", "architecture.md", "conventions.md"):  # a first import, or global changes
        python(f"import warnings; warnings.simplefilter('error', RuntimeWarning)\n{source}")
    else:  # this process has compiled most of what they need
        monkeypatch.chdir(tmp_path)
        exec(source, {"__name__": "example"})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_the_command_examples_run(cli, page):
    shutil.copytree(ROOT / "data", "data")
    prices = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.7), mean=500, x0=500), t_end=200, rng=1).paths[0]
    Path("prices.csv").write_text("Price\n" + "\n".join(map(str, prices)))
    stock = fl.simulate(fl.GeometricLevy(fl.Stable(1.4, scale=0.1), volatility=0.05, x0=50), t_end=4, rng=1)
    np.savetxt("stock.csv", stock.paths[0], header="Price", comments="")
    np.savetxt(
        "returns.csv", fl.TemperedStable(1.2, tempering=0.3).rvs(3000, rng=1), header="Return", comments=""
    )
    for line in "".join(blocks(page, "console")).splitlines():
        if line.startswith("$ fastlevy ") and line != f"$ fastlevy {PAPER}":
            assert cli("", *shlex.split(line, comments=True)[2:])[0] == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("place", ["data", "fastlevy/data"], ids=["clone", "installed"])
def test_the_papers_tables_are_found_in_the_copy_that_is_imported(python, tmp_path, place):
    shutil.copytree(ROOT / "fastlevy", tmp_path / "fastlevy", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / place).mkdir()
    (tmp_path / place / "ou-records.csv").write_text("1,2,3,4,5")
    assert python("import fastlevy; print(*fastlevy.paper_records('ou'))") == "1.0 2.0 3.0 4.0 5.0\n"
