"""From MODEL and its flags to a process. Models and laws are found by name, and read by their fields."""

import dataclasses
from typing import Any

import click

import fastlevy as fl
from fastlevy.cli import references
from fastlevy.cli.console import together
from fastlevy.cli.laws import LAW
from fastlevy.cli.values import NUMBERS, is_typed, named_texts

MODEL_HELP = """
    \b
    MODEL is one of these, or your own process as module:name or file.py:name.
    levy       dX = dL
    ou         dX = -rate (X - mean) dt + dL
    geometric  dX = drift X dt + volatility X dB + X dL
    walk       wait, take a step, and do so again

    For a vector, give --dim or a value for each component, as in --scale 0,1. The rows of a matrix are
    parted by semicolons, as in --rate '1,-2;2,1'. Your own process keeps its values, except for those
    that you type.

    A LAW is a number, or a call of one of fastlevy's laws or SciPy's: 'norm(0, 0.1)', 'mittag_leffler(0.7)',
    'radial(pareto(1.5), dim=2)'.
"""

_FLAGS = {
    "alpha": (1.5, "The noise's index of stability, in (0, 2]."),
    "beta": (0.0, "Its skewness, in [-1, 1]."),
    "scale": (1.0, "Its scale at time 1."),
    "loc": (0.0, "Its location at time 1."),
    "tempering": (None, "Thin the large jumps at this rate, or LEFT,RIGHT; by component, 'LEFTS;RIGHTS'."),
    "hurst": (None, "Give the noise a memory, with this exponent in (0, 1)."),
    "jump_rate": (None, "Take compound Poisson noise, with this many jumps in unit time."),
    "jumps": (None, "The law of those jumps, or of a walk's steps."),
    "shape": (None, "isotropic: a matrix that makes the noise elliptical."),
    "rate": (None, "ou: the speed of reversion, or a matrix.  [default: 1]"),
    "mean": (None, "ou: the level reverted to.  [default: 0]"),
    "drift": (None, "geometric: the growth rate.  [default: 0.1]"),
    "volatility": (None, "geometric: the Brownian part.  [default: 0.2]"),
    "waits": (None, "walk: the law of the rest before a step.  [default: 1; with --speed, 0]"),
    "speed": (None, "walk: the speed of a step, which otherwise takes no time."),
    "x0": (None, "The starting value.  [default: 0; geometric: 1]"),
}
_FLAG_NAMES = (*_FLAGS, "parameterization")
_LAW_FLAGS = ("jumps", "steps", "waits")
_IMPLIED_LAWS = {"tempering": "tempered", "hurst": "fractional"} | dict.fromkeys(
    ["jump_rate", "jumps"], "compound_poisson"
)
_TRUTHS = {"true": True, "false": False}


class _Model(click.ParamType):  # type: ignore[type-arg]
    """A model's name in any case, or a reference. A `Choice` would have --help import the models."""

    name = "model"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if ":" in value or value.lower().endswith(".py"):
            return value
        return _known(fl.Process, value, f", nor your own as {references.FORMS}")._name

    def to_info_dict(self) -> Any:
        return {**super().to_info_dict(), "choices": list(fl.Process._family()), "case_sensitive": False}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}" if name in _FLAG_NAMES else f"--set {name}"


model_options = together(
    click.argument("model", type=_Model()),
    *(
        click.option(_flag(name), type=LAW if name in _LAW_FLAGS else NUMBERS, default=default, help=text)
        for name, (default, text) in _FLAGS.items()
    ),
    click.option(
        "--parameterization", type=click.Choice(["S1", "S0"]), default="S1", help="What --loc means."
    ),
    click.option("--dim", type=click.IntRange(1), help="The number of components of a vector state."),
    click.option("--isotropic", is_flag=True, help="Components that jump together: --law isotropic."),
    click.option("--law", metavar="NAME", help="The law of the noise.  [default: stable]"),
    click.option("--gamma", type=float, help="Put the model on an inverse stable clock of this order."),
    click.option("--reset-rate", type=float, help="levy, or your SDE: the rate of resetting."),
    click.option("--reset-to", type=NUMBERS, help="The point of resetting.  [default: the start]"),
    click.option(
        "--set",
        "settings",
        multiple=True,
        callback=lambda context, option, texts: named_texts(option, texts),
        metavar="NAME=VALUE",
        help="A parameter that has no flag, such as an SDE's arg0; repeatable.",
    ),
)


def _known(family: Any, name: str, otherwise: str = "") -> Any:
    try:
        return family._named(name.lower())
    except ValueError:
        kinds = family._family()
        for key in (key for key in kinds if key.lower() == name.lower()):
            return kinds[key]
        raise click.UsageError(f"{name!r} is not one of {', '.join(map(repr, kinds))}{otherwise}") from None


def typed_names(options: dict[str, Any]) -> dict[str, str]:
    """Return the parameters that the user gave, each with the way that it was written."""
    flags = {name: _flag(name) for name in _FLAG_NAMES if is_typed(name)}
    for name in flags.keys() & options["settings"]:
        raise click.UsageError(f"{name} is given twice, by {_flag(name)} and by --set")
    return flags | {name: f"--set {name}" for name in options["settings"]}


def take_process(options: dict[str, Any]) -> "fl.Process":
    """Take `model_options` out of `options`, and make the process."""
    resets = {name: value for name in ("rate", "to") if (value := options.pop(f"reset_{name}")) is not None}
    gamma, model = options.pop("gamma"), options["model"]
    found = references.load(model) if ":" in model or "." in model else fl.Process._named(model)
    if found is fl.Subordinated:
        raise click.UsageError("name the model that the clock drives, and give --gamma, as in ou --gamma 0.7")
    if isinstance(found, fl.Subordinated):
        gamma, found = found.gamma if gamma is None else gamma, found.process
    process = _taken(found, options)
    process = _reset(process, resets) if resets else process
    return process if gamma is None else fl.Subordinated(process, gamma)


def open_to(process: "fl.Process", swept: set[str]) -> "fl.Process":
    """Give a model the memory or the clock whose exponent is swept, as --hurst or --gamma would."""
    model = process.process if isinstance(process, fl.Subordinated) else process
    if "hurst" in swept and isinstance(model.noise, fl.Stable) and not isinstance(model, fl.RandomWalk):
        noise = fl.FractionalStable(
            model.noise.alpha, 0.5, model.noise.beta, model.noise.scale, model.noise.loc
        )
        model = dataclasses.replace(model, noise=noise)  # type: ignore[type-var]
    if isinstance(process, fl.Subordinated):
        return fl.Subordinated(model, process.gamma)
    return fl.Subordinated(model, 0.5) if "gamma" in swept - model._parameters().keys() else model


def _reset(process: "fl.Process", resets: dict[str, Any]) -> "fl.Process":
    if type(process) is fl.LevyMotion:
        process = fl.SDE(process.noise, x0=process.x0)
    if not isinstance(process, fl.SDE):
        raise click.UsageError("only levy and an SDE can be reset; write this model as an SDE in a file")
    if not (process.resetting or "rate" in resets):
        raise click.UsageError("--reset-to needs --reset-rate")
    resetting = dataclasses.replace(process.resetting or fl.Resetting(0.0), **resets)
    return dataclasses.replace(process, resetting=resetting)


def _taken(found: Any, options: dict[str, Any]) -> "fl.Process":
    from fastlevy.laws.noise import Noise

    typed, flags = typed_names(options), {name: options.pop(name) for name in _FLAG_NAMES}
    model, law_name, dim, texts = (options.pop(name) for name in ("model", "law", "dim", "settings"))
    if options.pop("isotropic"):
        if (law_name or "isotropic").lower() != "isotropic":
            raise click.UsageError("give either --isotropic or --law")
        law_name = "isotropic"
    if found is fl.RandomWalk or isinstance(found, fl.RandomWalk):
        given = {name: _read(name, texts[name], None) if name in texts else flags[name] for name in typed}
        return _walk(found, dim, given | ({"law": law_name} if law_name else {}))
    if not law_name and ":" not in model:
        law_name = next((law for name, law in _IMPLIED_LAWS.items() if name in typed), None)
    is_ready = isinstance(found, fl.Process)
    if not (is_ready or (isinstance(found, type) and issubclass(found, fl.Process))):
        raise click.UsageError(
            f"{model} is a {type(found).__name__}, and not a process such as fastlevy.SDE(noise, drift=f)"
        )
    law = type(found.noise) if is_ready and not law_name else _known(Noise, law_name or "stable")
    fields = _fields(found) | _fields(law)
    known = [*fields, *(_argument_names(found) if is_ready else ())]
    for name in (name for name in typed if name not in known):
        takes = ", ".join(map(_flag, known))
        raise click.UsageError(
            f"{typed[name]} is not a parameter of {model} with {law._name} noise, which takes {takes}"
        )
    given = {
        name: _read(name, texts[name], fields.get(name)) if name in texts else flags[name] for name in typed
    }
    if isinstance(given.get("tempering"), list):
        given["tempering"] = tuple(given["tempering"])  # its two sides, and not two components
    if is_ready:
        return _changed(found, model, law, dim, given)
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            if flags.get(name) is None:
                raise click.UsageError(
                    f"{model} with {law._name} noise needs {_flag(name)}" + "=VALUE" * (name not in flags)
                )
            given[name] = flags[name]
    return _built(found, law, dim, given)


def _walk(found: Any, dim: int | None, given: dict[str, Any]) -> "fl.Process":
    """Make a walk, or change the user's. The numbers in its laws can be set by name."""
    given = {"steps" if name == "jumps" else name: value for name, value in given.items()}  # --steps is taken
    own = {name: given.pop(name) for name in ("steps", "waits", "speed", "x0") if name in given}
    if found is fl.RandomWalk and "steps" not in own:
        raise click.UsageError("walk needs --jumps, such as norm or 'radial(pareto(1.5))'")
    walk = found(**own) if found is fl.RandomWalk else dataclasses.replace(found, **own)
    if dim not in (None, walk._dim()):
        raise click.UsageError(f"a walk has the shape of its steps; write --jumps 'radial(LAW, dim={dim})'")
    for name, value in given.items():
        if name not in walk._nested:
            raise click.UsageError(
                f"{name} is not a parameter of this walk, which has {', '.join(walk._parameters())}"
            )
        walk = walk._with(name, value)
    return walk


def _fields(kind: Any) -> dict[str, Any]:
    """Return the fields that a user can set; the noise and its dimension have flags of their own."""
    return {
        "jump_rate" if f.name == "rate" and getattr(kind, "_name", "") == "compound_poisson" else f.name: f
        for f in dataclasses.fields(kind)
        if f.init and f.name not in ("noise", "dim", "args", "resetting")
    }


def _argument_names(process: "fl.Process") -> list[str]:
    return [f"arg{k}" for k in range(len(process._user_arguments({})))]


def _read(name: str, text: str, field: Any) -> Any:
    """Return the value of --set as its field's type, or else as numbers."""
    kinds = {field.type, type(field.default), type(field.default).__name__} if field else set()
    try:
        for kind, reader in ((str, str), (bool, lambda word: _TRUTHS[word.lower()]), (int, int)):
            if {kind, kind.__name__} & kinds and not {float, "float"} & kinds:
                return reader(text)
        return (LAW if name in _LAW_FLAGS else NUMBERS).convert(text, None, None)
    except (KeyError, ValueError, click.BadParameter):
        raise click.UsageError(f"--set {name} cannot be {text!r}") from None


def _parted(law: Any, given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the law's values and the model's."""
    fields = _fields(law)
    own = {fields[name].name: value for name, value in given.items() if name in fields}
    return own, {name: value for name, value in given.items() if name not in fields}


def _built(kind: Any, law: Any, dim: int | None, given: dict[str, Any]) -> "fl.Process":
    """Make a model. Any list of components makes the state a vector."""
    lengths = {} if dim is None else {"--dim": dim}
    for name in (*law._by_component, *kind._by_component, "shape", "x0"):
        if isinstance(value := given.get(name), list):
            lengths[name] = len(value[0] if isinstance(value[0], list) else value)
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise click.UsageError(f"the numbers of components differ: {counts}")
    dim, (of_law, of_model) = next(iter(lengths.values()), None), _parted(law, given)
    for field in (field for field in dataclasses.fields(law) if field.name == "dim"):
        if dim is not None:
            of_law["dim"] = dim
        elif field.default in (None, dataclasses.MISSING):
            raise click.UsageError(f"{law._name} noise needs --dim")
    noise = law(**of_law)
    if dim is not None and noise._components() is None:
        if not law._by_component or noise._parts():
            raise click.UsageError(f"{law._name} noise is a scalar, so it cannot drive {dim} components")
        import numpy as np

        name = "scale" if "scale" in law._by_component else law._by_component[0]
        noise = noise._with(name, np.broadcast_to(getattr(noise, name), dim))
    return kind(noise, **of_model)


def _changed(process: Any, model: str, law: Any, dim: int | None, given: dict[str, Any]) -> "fl.Process":
    """Return the user's process with the values that were typed. Its law and shape are not ours to change."""
    own_dim, n_noises = process._dim(), process.noise._components()
    state = "a scalar state" if own_dim is None else f"{own_dim} components"
    if not isinstance(process.noise, law):
        raise click.UsageError(f"{model} has {process.noise._name} noise; change its law where it is defined")
    if dim not in (None, own_dim):
        raise click.UsageError(f"{model} has {state}, so --dim cannot be {dim}")
    for name, value in given.items():
        if callable(getattr(process, name, None)):
            raise click.UsageError(
                f"the {name} of {model} is a function; change its args, as in --set arg0=2"
            )
        if own_dim is None and isinstance(value, list) and name in (*law._by_component, "x0"):
            raise click.UsageError(f"{model} has {state}, so {name} must be one number")
        if name in law._by_component and n_noises is not None:
            if isinstance(value, list) and len(value) != n_noises:
                raise click.UsageError(
                    f"the noise of {model} has {n_noises} components, but {name} has {len(value)}"
                )
            if hasattr(getattr(process.noise, name), "shape") and isinstance(value, float):
                given[name] = [value] * n_noises  # this list may be all that makes the noise a vector
    if isinstance(given.get("x0"), float) and own_dim != n_noises:
        given["x0"] = [given["x0"]] * own_dim  # and here x0 may be what gives the state its length
    of_law, of_model = _parted(law, given)
    if arguments := {name: of_model.pop(name) for name in _argument_names(process) if name in of_model}:
        of_model["args"] = process._user_arguments(arguments)
    if not given:
        return process
    return dataclasses.replace(process, noise=dataclasses.replace(process.noise, **of_law), **of_model)
