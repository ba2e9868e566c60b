"""Describe the command line and its JSON, and say which changes to them would break a script."""

import contextlib
import io
import json
import math
import runpy
from unittest import mock

import click
import numpy as np

import fastlevy as fl


def run(line):
    """Run `python -m fastlevy` in this process, and return what it prints."""
    with (
        mock.patch("sys.argv", ["fastlevy", *line.split()]),
        contextlib.redirect_stdout(io.StringIO()) as out,
    ):
        try:
            runpy.run_module("fastlevy", run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                raise AssertionError(f"fastlevy {line} failed") from None
    return out.getvalue()


def all_flags():
    """Return `flags` of the program itself, under '', and of each command."""
    with mock.patch.object(click.Group, "main", autospec=True, return_value=0) as main:
        run("")
    group = main.call_args.args[0]
    context = click.Context(group, **group.context_settings)
    commands = {name: group.get_command(context, name) for name in group.list_commands(context)}
    return {name: flags(command, context) for name, command in ({"": group} | commands).items()}


def flags(command, parent=None):
    """Describe each option under each of its spellings, and each argument under its position."""
    found, n_arguments = {}, 0
    for parameter in command.get_params(click.Context(command, parent)):
        facts, names = parameter.to_info_dict(), parameter.opts + parameter.secondary_opts
        if isinstance(parameter, click.Argument):
            n_arguments += 1
            names = [f"argument {n_arguments}"]
        for name in names:
            found[name] = {
                "values": 0 if facts.get("is_flag") else facts["nargs"],
                "default": facts["default"],
                "required": facts["required"],
                "repeats": facts["multiple"],
                "works bare": isinstance(facts.get("flag_value"), str),
                "any case": not facts["type"].get("case_sensitive", True),
                "choices": list(facts["type"].get("choices", ())),
                "range": [facts["type"].get("min"), facts["type"].get("max")],
            }
    return found


def flag_breaks(old, new):
    """Yield what a script written against the flags `old` would trip over in `new`."""
    yield from (f"{name} is gone" for name in old if name not in new)
    for name, now in new.items():
        was = old.get(name)
        if now["required"] and not (was and was["required"]):
            yield f"{name} is now required"
        if was is None:
            continue
        # What an unset flag comes to is held by `SETTINGS`.
        fixed = ["values"] + ["default"] * (was["default"] is not None)
        kept = [fact for fact in ("repeats", "works bare", "any case") if was[fact]]
        yield from (f"{name}: {f} was {was[f]} and is {now[f]}" for f in fixed + kept if was[f] != now[f])
        if now["choices"] and not set(was["choices"]) <= set(now["choices"]):
            yield f"{name} has lost a choice of {was['choices']}"
        (low, high), (new_low, new_high) = _ends(*was["range"]), _ends(*now["range"])
        if new_low > low or new_high < high:
            yield f"{name} has a narrower range"


def _ends(low, high):
    return -math.inf if low is None else low, math.inf if high is None else high


SETUP = [
    *(f"simulate {model} --seed 1 -o {model}.h5" for model in ("levy", "ou", "geometric")),
    "sweep ou --grid alpha=1,2 --range mean=0:1 --log-range rate=1:2 --seed 1 -o sweep.h5",
    "simulate ou --isotropic --dim 2 --seed 1 -o isotropic.h5",
    "simulate levy --tempering 2,0.5 --seed 1 -o tempered.h5",
]
# The lines whose JSON shows what the flags left out come to, and the keys that show it; None is all.
SETTINGS = {
    **{f"info {name}.h5": None for name in ("levy", "ou", "geometric", "sweep", "isotropic", "tempered")},
    "fit series.csv": ["model", "column", "transform", "parameterization", "n"],
    "fit series.csv --model ou": ["parameterization", "dt", "loc", "n"],
    "fit series.csv --model tempered": ["model", "n"],
    "exit-times levy --upper 1 --seed 1": ["n_paths", "t_end", "monitor"],
    "link records.csv": ["exponents", "n"],
}
JSON_LINES = [
    *SETTINGS,
    "info sde-euler.h5",
    "self-similarity levy.h5",
    "fit series.csv --model ou --parameterization S0",
    "link records.csv --rate 1 --alpha 1.5",
    "link records.csv --rate 1 --volatility 1",
    "link records.csv --volatility 1 --alpha 1.5",
]


def json_outputs():
    """Run `JSON_LINES` in the current folder, which must hold sde-euler.h5."""
    series = fl.simulate(fl.OrnsteinUhlenbeck(fl.Stable(1.5), rate=0.5), t_end=300, n_steps=300, rng=1)
    np.savetxt("series.csv", series.paths[0], header="level", comments="")
    np.savetxt("records.csv", fl.paper_records("ou"), "%g", ",", header="lambda,mu,alpha,t,X", comments="")
    for line in SETUP:
        run(line)
    return {line: json.loads(run(f"{line} --json")) for line in JSON_LINES}


def settings(outputs):
    return {
        line: {key: outputs[line][key] for key in keys or outputs[line] if key != "written_by"}
        for line, keys in SETTINGS.items()
    }
