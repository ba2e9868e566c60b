"""Let a pickle find a class whose module has moved since a release wrote it."""

import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any

import fastlevy

# Modules that a released pickle can name, and that no longer exist.
_GONE = {
    "fastlevy.stable",
    "fastlevy.stable.law",
    "fastlevy.processes.models",
    "fastlevy.processes.ensemble",
    "fastlevy.processes.stopping",
    "fastlevy.analysis.experiments",
    "fastlevy.analysis.fitting",
    "fastlevy.analysis.fitting_ou",
    "fastlevy.analysis.link",
}


class _Forwarder:
    """An import hook of last resort, which makes each module in `_GONE` a view of the public names."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _GONE else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        vars(module)["__getattr__"] = _public


def _public(name: str) -> Any:
    if name not in dir(fastlevy):
        raise AttributeError(name)
    return getattr(fastlevy, name)


sys.meta_path.append(_Forwarder())
