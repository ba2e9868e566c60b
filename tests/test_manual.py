"""The README and the manual: their examples run, their links lead somewhere, and the reference is whole."""

import gzip
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastlevy as fl
from fastlevy.cli.main import fastlevy as commands

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
PAPER = "paper -o paper"  # slow, so tests/cli runs this line once for all the pages that show it


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def python_of(page):
    """Return a page's Python, but for the one example that needs a cluster."""
    return "\n".join(block for block in blocks(page, "(?:python|py)") if "SLURMCluster" not in block)


def command_lines(page):
    """Return the lines that call fastlevy. The others install it or call make, which CI does itself."""
    text = "".join(blocks(page, "(?:console|sh)")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\$ )?((?:.*\| )?fastlevy [^:\n].*)", text, re.M)
    return [line for line in lines if shlex.split(line, comments=True) != ["fastlevy", *PAPER.split()]]


def write_the_readers_files(text):
    """Write each file that a page names as if it were the reader's own."""
    import pandas as pd

    ou = fl.OrnsteinUhlenbeck(fl.Stable(1.7), mean=500, x0=500)
    prices = fl.simulate(ou, t_end=200, rng=1).paths[0]
    levels = 500 + fl.Stable(1.7).rvs(300, rng=1).cumsum()
    pd.DataFrame({"Price": prices}).to_csv("prices.csv", index=False)
    shutil.copytree(ROOT / "data", "data")
    if 'h5py.File("ou.h5")' in text:
        fl.generate("ou.h5", ou, n_paths=10, rng=1)
    if "stock.csv" in text:
        stock = fl.GeometricLevy(fl.Stable(1.4, scale=0.1), volatility=0.05, x0=50)
        np.savetxt("stock.csv", fl.simulate(stock, t_end=4, rng=1).paths[0], header="Price", comments="")
    if "returns.csv" in text:
        returns = fl.TemperedStable(1.2, tempering=0.3).rvs(3000, rng=1)
        np.savetxt("returns.csv", returns, header="Return", comments="")
    if "tracks.xlsx" in text:
        tracks = pd.DataFrame({"particle": np.repeat([1, 2, 3], 100), "x": levels})
        tracks.to_excel("tracks.xlsx", sheet_name="beads", index=False)
    if "rates.parquet" in text:
        days = pd.date_range("2020-01-01", periods=prices.size)
        pd.DataFrame({"Date": days, "Rate": prices}).to_parquet("rates.parquet")
    if "gdp.csv" in text:
        countries = pd.Index(["Chile", "Peru", "Uruguay"], name="Country")
        pd.DataFrame(levels.reshape(3, 100), countries, range(1920, 2020)).to_csv("gdp.csv")
    if "factors.csv.gz" in text:
        table = pd.DataFrame({"Close AAA": np.diff(levels), "Close BBB": levels[1:]}).to_csv(index=False)
        Path("factors.csv.gz").write_bytes(gzip.compress(f"Daily\n{table}\nWeekly\n{table}".encode()))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page != README))
        for page in PAGES
        if python_of(page) or command_lines(page)
    ],
)
def test_the_examples_run(page, python, cli):
    """As a reader would run them: in one folder, the Python in a new process and then the commands."""
    write_the_readers_files(page.read_text(encoding="utf-8"))
    if source := python_of(page):
        strict = "import warnings; warnings.simplefilter('error', RuntimeWarning)"
        printed = python(f"{strict}\n{source}", PYTHONUTF8="1")
        assert page != TUTORIAL or printed == "".join(blocks(page, "text"))
    for line in command_lines(page):
        if re.search(r" [|>] |^\S+=", line):
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            subprocess.run(line, shell=True, check=True, env=os.environ | {"PATH": path}, timeout=900)
        else:
            status, _, notes = cli("", *shlex.split(line, comments=True)[1:])
            assert status == 0, f"{line}\n{notes}"
    if page != README:  # it borrows its picture. `make pictures` relies on this for the others
        pictures = re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text(encoding="utf-8"))
        assert [name for name in pictures if not Path(name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name_once():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(fl.__all__)


@pytest.mark.long
def test_the_site_shows_every_name_and_command_and_loads_nothing_from_the_network(tmp_path):
    source, site = tmp_path / "docs", tmp_path / "site"
    shutil.copytree(ROOT / "docs", source, ignore=shutil.ignore_patterns("reference"))
    subprocess.run([sys.executable, "-m", "sphinx", "--quiet", source, site], cwd=ROOT, check=True)
    pages = {path.relative_to(site).as_posix(): path.read_text("utf-8") for path in site.rglob("*.html")}

    for name in fl.__all__:
        (page,) = [html for html in pages.values() if f'id="fastlevy.{name}"' in html]
        if inspect.isfunction(value := getattr(fl, name)):
            named = [p.name for p in inspect.signature(value).parameters.values() if p.kind != p.VAR_KEYWORD]
            assert [argument for argument in named if f">{argument}<" not in page] == [], name
    for name, command in commands.commands.items():
        entry = pages["commands.html"].split(f"Usage: fastlevy {name} ")[1].partition("</pre>")[0]
        shown = [option for option in command.params if not getattr(option, "hidden", False)]
        flags = [flag for option in shown for flag in option.opts if flag.startswith("--")]
        assert [flag for flag in flags if flag not in entry] == [], name

    assert len({name.lower() for name in pages}) == len(pages), "two pages would be one file on macOS"
    remote = re.compile(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//')
    assert [name for name, html in pages.items() if remote.search(html)] == []
