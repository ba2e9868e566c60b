"""Imports point down the list of rooms, with no circle. Late and type-only imports count too."""

import ast
import functools
import graphlib
import re
import tomllib
from pathlib import Path

import pytest

import fastlevy as fl

ROOT = Path(__file__).parents[1]
FLOORS = [
    ["_kernel"],
    ["laws"],
    ["functions"],
    ["processes"],
    ["engine"],
    ["storage"],
    ["fitting"],
    ["analysis"],
    ["plots", "tables"],
    ["paper"],
    ["cli"],
    ["__main__", ""],  # and the package itself
]
LEVELS = {room: level for level, floor in enumerate(FLOORS) for room in floor}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in (ROOT / "fastlevy").rglob("*.py")
}


@functools.cache
def imported(source):
    """Return the modules of the package that a source imports, or reaches through `fl.name`."""
    names = {
        getattr(fl, name).__module__
        for name in fl.__all__
        if "\nimport fastlevy as fl" in source and re.search(rf"(?<!>>> )(?<![\w.])fl\.{name}\b", source)
    }
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in SOURCES else node.module for name in inner}
    return names & SOURCES.keys() - {"fastlevy"}


def faults(sources):
    def room(module):
        return module.partition(".")[2].partition(".")[0]

    graph = {module: imported(source) for module, source in sources.items()}
    for module, others in graph.items():
        for other in others:
            here, there = (LEVELS.get(room(name), -1) for name in (module, other))
            if there > here or (there == here != -1 and room(module) != room(other)):
                yield f"{module} imports {other}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"a circle: {error.args[1]}"


def test_imports_point_down_and_make_no_circle():
    assert list(faults(SOURCES)) == []
    assert {name.split(".")[1] for name in SOURCES if name.count(".") > 1} <= LEVELS.keys()


@pytest.mark.parametrize(
    ("module", "line", "fault"),
    [
        ("engine.run", "import fastlevy.storage.stored_ensemble", "imports fastlevy.storage.stored_ensemble"),
        ("plots.style", "from fastlevy.tables import text", "imports fastlevy.tables.text"),
        ("engine.tasks.tile", "if TYPE_CHECKING:\n from fastlevy.engine.stepper import Stepper", "a circle"),
    ],
)
def test_a_wrong_import_is_caught(module, line, fault):
    name = f"fastlevy.{module}"
    assert fault in " ".join(faults(SOURCES | {name: f"{SOURCES[name]}\n{line}"}))


def test_the_engine_names_no_law():
    law = re.compile(r"laws\.(?!noise|brownian|draws)\w|\[[\"'](alpha|beta)[\"']\]|\.(alpha|beta)\b")
    assert [name for name, source in SOURCES.items() if ".engine" in name and law.search(source)] == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    assert {name.rpartition(".")[0] for name in SOURCES} - {""} == set(listed) - {"fastlevy.data"}
