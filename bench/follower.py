"""A pytest plugin that runs one benchmark, or one round of it, at a time, as `bench.compare` orders."""

from multiprocessing.connection import Connection
from typing import NamedTuple

import pytest

from bench.harness import clock
from bench.report import is_duration

ROUND, GO_ON = "round", "go on"  # the orders within a race; any other names a test


class Collected(NamedTuple):
    package: str  # the file of the fastlevy that was imported
    tests: list
    errors: dict  # by file


class AtRace(NamedTuple):
    name: str
    unit: str
    rounds: int


class Ended(NamedTuple):
    figures: list
    error: str | None


class Follower:
    """It works only between an order and its answer, so that the other revision has the machine otherwise."""

    def __init__(self, descriptor):
        self._leader, self._errors, self._figures = Connection(descriptor), {}, []

    def _answer(self, message):
        """Send a message, and wait for the next order."""
        self._leader.send(message)
        return self._leader.recv()

    def race(self, contest, rounds):
        order = self._answer(AtRace(contest.name, contest.unit, rounds))
        while order == ROUND:
            contest.settle()
            order = self._answer(clock(contest.ours) / contest.units)

    def record(self, figure):
        if figure.at_most is not None or is_duration(figure.unit):  # of others, more may be better
            self._figures.append(figure)

    def pytest_runtest_logreport(self, report):
        if report.failed:
            lines = report.longreprtext.splitlines()
            raised = [line[1:].strip() for line in lines if line.startswith("E ")]
            self._errors[report.nodeid] = raised[0] if raised else lines[-1]

    pytest_collectreport = pytest_runtest_logreport

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        import fastlevy

        items = {item.nodeid: item for item in session.items if {"race", "record"} & {*item.fixturenames}}
        test = self._answer(Collected(fastlevy.__file__, list(items), self._errors))
        while test:
            self._figures = []
            if test in items:
                session.config.hook.pytest_runtest_protocol(item=items[test], nextitem=None)
                error = self._errors.get(test)
            else:
                error = self._errors.get(test.partition("::")[0], "it has no such benchmark")
            test = self._answer(Ended(self._figures, error))
        return True
