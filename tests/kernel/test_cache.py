"""The disk cache serves only what would be compiled now."""

import ast
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from numba.core import caching
from numba.core.codegen import JITCPUCodegen

import fastlevy
from fastlevy._kernel.compiler.jit import kernel
from fastlevy._kernel.compiler.shortcut import cache

PROBE = """
from fastlevy._kernel.compiler.jit import kernel
from fastlevy.constant import RELEASE

@kernel
def release():
    return RELEASE
"""
ASK = "from fastlevy.probe import release; print(release(), len(release.stats.cache_hits))"
# As `ulimit -f 4`: the index can be written, and the entry cannot.
SMALL_FILES = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))\n"


@pytest.mark.long
def test_an_upgrade_whose_first_run_cannot_write_the_cache_still_takes_effect(python, installed):
    def ask(first=""):
        return python(first + ASK, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1").split()

    (installed / "probe.py").write_text(PROBE)
    (installed / "constant.py").write_text("RELEASE = 1")
    assert ask() == ["1", "0"]
    files = sorted(installed.rglob("probe.*.nb[ci]"))
    entry, index = (path.read_bytes() for path in files)
    (installed / "constant.py").write_text("RELEASE = 2")
    assert ask(SMALL_FILES) == ["2", "0"]
    assert [files[0].read_bytes() == entry, files[1].read_bytes() == index] == [True, False]
    assert [ask(), ask()] == [["2", "0"], ["2", "1"]]


def double(x):
    return 2 * x


def is_served(argument=1):
    compiled = kernel(double)
    assert compiled(argument) == 2 * argument
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_source_hash", cache._source_hash.__wrapped__)
    return tmp_path


@pytest.mark.long
@pytest.mark.parametrize(
    ("owner", "name", "other"),
    [
        (numba, "__version__", "0.1"),
        (llvmlite, "__version__", "0.1"),
        (np, "__version__", "0.1"),
        (JITCPUCodegen, "magic_tuple", lambda self: ("another", "cpu", "")),
        (numba.config, "BOUNDSCHECK", int(not numba.config.BOUNDSCHECK)),
        (numba.config, "LOOP_VECTORIZE", int(not numba.config.LOOP_VECTORIZE)),
        (numba.config, "OPT", type(numba.config.OPT)("max")),
        (cache, "sources", lambda: [Path(__file__)]),
    ],
)
def test_an_entry_made_otherwise_is_not_served_even_if_the_index_says_so(folder, owner, name, other):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, other)
        assert [is_served(), is_served()] == [False, True]
    foreign = next(folder.rglob("*.nbc")).read_bytes()
    assert not is_served()
    for entry in folder.rglob("*.nbc"):
        entry.write_bytes(foreign)
    assert [is_served(), is_served()] == [False, True]


def test_entries_that_two_writers_left_under_each_others_keys_are_not_served(folder):
    assert [is_served(1), is_served(1.5)] == [False, False]
    first, second = folder.rglob("*.nbc")
    for entry, content in [(first, second.read_bytes()), (second, first.read_bytes())]:
        entry.write_bytes(content)
    assert [is_served(1), is_served(1.5)] == [False, False]


def test_a_package_without_its_source_caches_nothing(folder, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", folder)
    assert [is_served(), is_served()] == [False, False]


def test_the_settings_in_the_key_are_numbas():
    assert [name for name in cache._SETTINGS if not hasattr(numba.config, name)] == []


def test_the_digest_covers_every_module_that_compiles_and_all_that_those_import():
    package, imports = Path(fastlevy.__file__).parent, {}
    for path in package.rglob("*.py"):
        names = imports[path] = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                names.update([node.module], (f"{node.module}.{alias.name}" for alias in node.names))
    files = {".".join(p.relative_to(package.parent).with_suffix("").parts): p for p in imports}
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    marks = {f"fastlevy._kernel.compiler.jit.{name}" for name in ("kernel", "inline", "routine")}
    reached = [path for path, names in imports.items() if names & marks]
    for path in reached:
        reached += {files[name] for name in imports[path] & files.keys()} - set(reached)
    assert files["fastlevy._kernel.maths.polynomials"] in reached
    assert set(reached) - set(cache.sources()) == set()


def test_a_folder_that_cannot_be_written_is_still_read(folder, monkeypatch):
    def refuse(locator):
        raise PermissionError

    assert not is_served()
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert is_served()


def test_a_process_whose_source_was_replaced_under_it_saves_nothing(folder, monkeypatch):
    monkeypatch.setattr(cache, "_source_hash", lambda: "as it was first read")
    assert [is_served(), is_served()] == [False, False]
