"""A program or script written against a release keeps working."""

import contextlib
import inspect
import shutil
from dataclasses import dataclass

import click
import pytest

import fastlevy as fl
from tests.release import commands
from tests.release.interface import breaks, describe
from tests.release.records import FIXTURES, RELEASES, entries, key_paths, losses, released


@pytest.mark.parametrize(("release", "name"), entries("names"))
def test_a_public_name_takes_the_calls_and_has_the_members_that_it_did(release, name):
    assert name in fl.__all__
    assert list(breaks(released(release, "names")[name], describe(getattr(fl, name)), name)) == []


def decorated(**options):
    pass


decorated.__signature__ = inspect.signature(lambda a, b=1, *, c=2, d=3: None)


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (lambda a=0, b=1, c=2, *more, d=3, **rest: None, None),
        (decorated, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, d=0, b=1, *, c=2: None, "the positions"),
        (lambda a, *, b=1, c=2: None, "the positions"),
        (lambda a, /, b=1, *, c=2: None, "a is no longer a keyword"),
        (lambda a, b=2, *, c=2: None, "b no longer defaults"),
        (lambda a, b=1, *, c: None, "c no longer defaults"),
        (lambda a, b=1, *, c=2, d: None, "d is new"),
        (3, "no longer something to call"),
    ],
)
def test_a_signature_may_grow_and_any_other_change_is_caught(new, fault):
    found = list(breaks(describe(lambda a, b=1, *, c=2: None), describe(new), "f"))
    assert [fault in text for text in found] == [True] * bool(fault)


def test_a_change_to_a_class_is_caught():
    @dataclass
    class Old(fl.Process):
        size: int

        def mean(self): ...

    class New:
        noise = x0 = None
        mean = property(lambda self: 0)

        def __init__(self, size): ...

    assert list(breaks(describe(Old), describe(New), "C")) == [
        "C is no longer a Process",
        "C is no longer a dataclass",
        "C.mean is no longer something to call",
        "C.size is gone",
    ]


@pytest.mark.parametrize(("release", "command"), entries("flags"))
def test_a_command_takes_the_flags_that_it_did(release, command):
    old, new = released(release, "flags")[command], commands.all_flags()[command]
    assert list(commands.flag_breaks(old, new)) == []


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ({"type": click.Choice("ab")}, {"type": click.Choice("abc")}, None),
        ({"type": click.Choice("ab")}, {"type": click.Choice("ac")}, "lost a choice"),
        ({"type": click.IntRange(0)}, {"type": click.IntRange(1)}, "narrower"),
        ({"default": 1}, {"default": 2}, "default was 1"),
        ({}, {"required": True}, "now required"),
        ({}, {"is_flag": True}, "values was 1"),
        ({"multiple": True}, {}, "repeats"),
        ({"is_flag": False, "flag_value": "-"}, {}, "works bare"),
        ({}, {"param_decls": ["--y"]}, "--x is gone"),
    ],
)
def test_a_flag_may_accept_more_and_any_other_change_is_caught(old, new, fault):
    options = (click.Option(**{"param_decls": ["--x"]} | given) for given in (old, new))
    found = commands.flag_breaks(*(commands.flags(click.Command("c", params=[o])) for o in options))
    assert [fault in text for text in found] == [True] * bool(fault)


@pytest.mark.filterwarnings("ignore:the data show no tempering", "ignore:the values depend on each other")
def test_json_output_has_the_keys_that_it_did_and_unset_flags_come_to_the_same(tmp_path):
    shutil.copy(FIXTURES / RELEASES[0] / "sde-euler.h5", tmp_path)
    with contextlib.chdir(tmp_path):
        outputs = commands.json_outputs()
    for release in RELEASES:
        keys = {line: set(keys) for line, keys in released(release, "keys").items() if line != "paper"}
        assert [(line, key) for line in keys for key in keys[line] - key_paths(outputs[line])] == []
        assert losses(released(release, "settings"), commands.settings(outputs)) == []
        with_json = {command for command, flags in released(release, "flags").items() if "--json" in flags}
        assert with_json == {line.split()[0] for line in keys}


def test_a_lost_key_or_a_changed_value_is_caught_at_any_depth():
    old = {"a": [{"b": 1.0, "c": float("nan")}]}
    assert key_paths(old) == {"a", "a[].b", "a[].c"}
    assert losses(old, {"a": [old["a"][0] | {"more": 0}]}) == []
    assert losses(old, {"a": [{"b": 1.001}]}, 1e-9) == ["/a/0/c is gone", "/a/0/b was 1.0 and is 1.001"]
    assert losses(old, {"a": []})
