"""A long compilation says so once, and only to a person."""

import io
import itertools
import sys
import types

import pytest

from fastlevy._kernel.compiler import notice
from fastlevy._kernel.compiler.jit import kernel


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cell(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def said(monkeypatch):
    """Compile three kernels, on a clock that moves by some seconds at each look; return what a stream got."""

    def run(stream, seconds):
        ticks = itertools.count(0, seconds)
        monkeypatch.setattr(notice, "time", types.SimpleNamespace(perf_counter=lambda: next(ticks)))
        monkeypatch.setattr(notice, "compiling", notice._Clock().compiling)
        monkeypatch.setattr(sys, "stderr", stream)
        assert [kernel(lambda: 1, cache=False)() for _ in range(3)] == [1] * 3
        return stream and stream.getvalue()

    return run


@pytest.mark.parametrize("stream", [Terminal, Cell])
def test_a_terminal_or_a_notebook_is_told_once_of_a_long_wait_and_not_of_a_short_one(said, stream):
    (line,) = said(stream(), 2).splitlines()
    assert line.startswith("fastlevy: compiling")
    assert said(stream(), 0.1) == ""


def test_a_pipe_or_a_log_is_never_told(said, caplog):
    with caplog.at_level("DEBUG", "fastlevy"):
        assert said(io.StringIO(), 2) == ""
    assert [record for record in caplog.records if record.name.startswith("fastlevy")] == []
    assert said(None, 2) is None
