"""The folders of storage import in one direction."""

from tests.test_layout import SOURCES, imported

ORDER = ["disk", "format", "reading", "writing", "cluster"]


def level(module):
    folder = module.removeprefix("fastlevy.storage.").partition(".")[0]
    return ORDER.index(folder) if folder in ORDER else len(ORDER)


def test_each_folder_imports_only_those_before_it():
    ours = {name for name in SOURCES if name.startswith("fastlevy.storage.")}
    assert {level(name) for name in ours} == set(range(len(ORDER) + 1))
    assert [(a, b) for a in ours for b in imported(SOURCES[a]) & ours if level(b) > level(a)] == []
