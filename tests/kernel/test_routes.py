"""The short cut is taken only where it is known to work, and nothing else leans on it."""

import ast
import re
from pathlib import Path

import pytest

import fastlevy as fl
from fastlevy._kernel.compiler import route
from fastlevy.cli import warmup

PACKAGE = Path(fl.__file__).parent
COMPILER = PACKAGE / "_kernel" / "compiler"
SHORTCUT = COMPILER / "shortcut"

NEWER = "numba.version_info = numba.version_info._replace(short=(1, 0)); numba.__version__ = '1.0'"
OLDER = "numba.version_info = numba.version_info._replace(short=min(numba.version_info.short, (0, 62)))"
NO_CLASS = "del numba.core.caching.IndexDataCacheFile"
NO_METHOD = "del numba.core.caching.IndexDataCacheFile._dump"
ASK = "from fastlevy._kernel.compiler.route import route, why_plain; print(route.__name__, why_plain)"


@pytest.mark.long
@pytest.mark.parametrize(
    ("numba_is", "wanted", "answer"),
    [
        (OLDER, "", "shortcut None"),
        (OLDER, " Plain", "plain FASTLEVY_COMPILER is plain"),
        (NEWER, "", "plain Numba 1.0 is newer"),
        (NEWER, "shortcut", "shortcut None"),
        (f"{OLDER}; {NO_CLASS}", "", "plain .*lacks.*IndexDataCacheFile"),
        (f"{OLDER}; {NO_METHOD}", "", "plain .*lacks.*_dump"),
        (NO_METHOD, "shortcut", "plain .*lacks.*_dump"),
    ],
)
def test_the_route_follows_from_numba_and_the_variable(python, numba_is, wanted, answer):
    assert re.search(answer, python(f"import numba; {numba_is}\n{ASK}", FASTLEVY_COMPILER=wanted))


def test_an_unknown_route_gets_a_warning(monkeypatch):
    monkeypatch.setenv("FASTLEVY_COMPILER", "fast")
    with pytest.warns(RuntimeWarning, match="must be plain or shortcut, got 'fast'"):
        route._choose()


@pytest.mark.long
def test_with_a_part_of_numba_missing_a_seed_gives_the_same_bits_and_nothing_is_cached(python, tmp_path):
    draws = "fl.Stable(1.5).rvs(300_000, rng=1)[-3:].tolist()"
    script = f"import numba, fastlevy as fl; {NO_CLASS}; print({draws})"
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == f"{eval(draws)}\n"
    assert not (tmp_path / "cache").exists()


def test_warmup_on_the_plain_route_says_why_it_has_nothing_to_do(cli, monkeypatch):
    monkeypatch.setattr(route, "why_plain", "it is so")
    monkeypatch.setattr(warmup, "_COMMON", None)
    status, out, err = cli("warmup")
    assert (status, out) == (0, "")
    assert "nothing is cached, since it is so" in err


def nodes(paths, kind):
    return [
        node for path in paths for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, kind)
    ]


def borrowed_names(paths):
    """Return the private names that some files use, and that the package does not define."""
    ours = list(PACKAGE.rglob("*.py"))
    defined = {path.stem for path in ours}
    defined |= {node.name for node in nodes(ours, ast.FunctionDef | ast.ClassDef)}
    defined |= {node.id for node in nodes(ours, ast.Name) if isinstance(node.ctx, ast.Store)}
    defined |= {node.attr for node in nodes(ours, ast.Attribute) if isinstance(node.ctx, ast.Store)}
    used = {node.attr for node in nodes(paths, ast.Attribute)} | {
        node.name for node in nodes(paths, ast.alias)
    }
    of_named_tuples = {"_asdict", "_fields", "_make", "_replace"}
    return {name for name in used - defined - of_named_tuples if re.match(r"_[a-zA-Z]", name)}


def test_the_self_check_looks_for_every_private_name():
    listed = set(re.findall(r"\w+", (SHORTCUT / "self_check.py").read_text("utf-8")))
    used = borrowed_names(list(SHORTCUT.glob("*.py")))
    assert "_final_module" in used
    assert used - listed == {"_reload_init"}  # which is asked for with hasattr


def test_only_the_compilers_folder_reaches_into_numba():
    compiled = [
        path
        for room in ("_kernel", "laws", "functions", "processes", "engine", "analysis")
        for path in (PACKAGE / room).rglob("*.py")
    ]
    plain = [path for path in compiled if path.parent != SHORTCUT and path.name != "introspection.py"]
    assert borrowed_names(plain) == {"_getvalue"}  # which Numba's guide to extensions uses
    outside = [path for path in PACKAGE.rglob("*.py") if COMPILER not in path.parents]
    imported = {
        f"{node.module}.{alias.name}" for node in nodes(outside, ast.ImportFrom) for alias in node.names
    }
    inner = {name for name in imported if re.match(r"numba\.(?!extending)\w+\.", name)}
    assert inner == {"numba.core.cgutils"}


def test_the_plain_route_imports_nothing_of_the_short_cut(python):
    script = "import sys, fastlevy as fl; [getattr(fl, name) for name in fl.__all__]; print(*sys.modules)"
    modules = python(script, FASTLEVY_COMPILER="plain")
    assert "compiler.plain" in modules
    assert "compiler.shortcut" not in modules
