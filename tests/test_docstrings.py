"""Each public name's docstring ends with an example that runs, with `np` and `fl` imported."""

import doctest
import inspect
import re

import numpy as np
import pytest

import fastlevy as fl


def faults(value, name):
    text, report = inspect.cleandoc(value.__doc__ or ""), []
    if re.findall(r"^(\S.*)\n-{3,}$", text, re.M)[-1:] != ["Examples"] or ">>>" not in text:
        return f"the docstring of {name} does not end with a section of Examples"
    members = vars(value).items() if inspect.isclass(value) else ()
    texts = {name: text} | {f"{name}.{key}": f.__doc__ or "" for key, f in members if inspect.isfunction(f)}
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for label, source in texts.items():
        test = doctest.DocTestParser().get_doctest(source, {"np": np, "fl": fl}, label, None, 0)
        runner.run(test, out=report.append)
    return "".join(report)


@pytest.mark.long
@pytest.mark.parametrize("name", fl.__all__)
def test_the_docstring_ends_with_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if report := faults(getattr(fl, name), name):
        pytest.fail(report, pytrace=False)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Add.", "does not end"),
        ("Add.\n\nExamples\n--------\n>>> 1\n1\n\nNotes\n-----\nMore.", "does not end"),
        ("Add.\n\nExamples\n--------\n>>> 1 + 1\n3", "Expected"),
    ],
)
def test_a_missing_or_wrong_example_is_caught(text, fault):
    assert fault in faults(type("Thing", (), {"__doc__": text}), "Thing")
