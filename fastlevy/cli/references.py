"""Load what `module:name` or `file.py:name` points at."""

import contextlib
import functools
import hashlib
import importlib
import sys
import sysconfig
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

import click

FORMS = "module:name or file.py:name"


def parts(text: str) -> tuple[str, str]:
    """Return the place and the name. The last colon parts them, so a drive letter stays with its file."""
    place, _, name = text.rpartition(":")
    if not place or name.lower().endswith(".py") or not all(map(str.isidentifier, name.split("."))):
        raise click.UsageError(f"{text} is not of the form {FORMS}")
    return place, name


def load(text: str) -> Any:
    """Run the user's module, once in a command, and return the object."""
    (place, name), modules = parts(text), click.get_current_context().meta.setdefault(__name__, {})
    path = (
        Path(place).expanduser().resolve() if place.lower().endswith(".py") or {*"/\\"} & {*place} else None
    )
    if path and not path.is_file():
        raise FileNotFoundError(f"the file {place} does not exist")
    if (path or place) not in modules:
        for folder in [Path.cwd(), *([path.parent] if path else [])]:
            _make_importable(str(folder))
        try:
            with contextlib.redirect_stdout(sys.stderr):  # the user's prints would spoil --json
                modules[path or place] = _run_file(path) if path else importlib.import_module(place)
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            raise click.ClickException(_explained(error, place)) from error
    module = modules[path or place]
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [
            key for key, value in vars(module).items() if key[0] != "_" and not isinstance(value, ModuleType)
        ]
        raise click.ClickException(
            f"{place} has no {name!r}; outside any `if __name__ == '__main__'` block, it defines "
            f"{', '.join(own[-12:]) or 'nothing'}"
        ) from None


def _make_importable(folder: str) -> None:
    """Put a folder first on the path while the command runs, as Python does. Local workers inherit that."""
    sys.path.insert(0, folder)
    click.get_current_context().call_on_close(lambda: sys.path.remove(folder) if folder in sys.path else None)
    importlib.invalidate_caches()


def _run_file(path: Path) -> ModuleType:
    name = path.stem
    if "." in name or name in sys.modules:
        name = f"_model_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Not through the import system, whose cached bytecode misses a second edit within a second.
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    # Workers then get the code itself, and need no copy of the file. A new law or model enters its
    # family only by being defined, so a file with classes is left for them to import.
    if not any(isinstance(value, type) and value.__module__ == name for value in vars(module).values()):
        with contextlib.suppress(ImportError):
            importlib.import_module("cloudpickle").register_pickle_by_value(module)
    return module


def _explained(error: BaseException, place: str) -> str:
    """Say what went wrong, at the last line of the user's own that was running."""
    if isinstance(error, SyntaxError) and error.filename and Path(error.filename).is_file():
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    reason = f"{type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        reason = "it exits on being imported; put its script under `if __name__ == '__main__':`"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith("<")]
    libraries = [
        str(Path(__file__).parents[1]),
        *(sysconfig.get_path(k) for k in ("stdlib", "purelib", "platlib")),
    ]
    own = [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, libraries))]
    for frame in own[::-1] + [frame for frame in frames if frame.name == "<module>"]:
        return f"{frame.filename}, line {frame.lineno}: {reason}"
    return f"cannot load {place}: {reason}"
