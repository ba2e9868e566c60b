"""Let a pickle find a class whose module has moved since a release wrote it."""

import importlib
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any

# Each module that a released pickle can name and that is gone, with one that has its classes now.
_SUCCESSORS = {
    "fastlevy.analysis.experiments": "fastlevy",
    "fastlevy.analysis.fitting": "fastlevy",
    "fastlevy.analysis.fitting_ou": "fastlevy",
    "fastlevy.analysis.link": "fastlevy",
    "fastlevy.fitting.ou": "fastlevy",
    "fastlevy.fitting.stable": "fastlevy",
    "fastlevy.fitting.tempered": "fastlevy",
    "fastlevy.processes.ensemble": "fastlevy",
    "fastlevy.processes.identity": "fastlevy.functions.identity",
    "fastlevy.processes.models": "fastlevy",
    "fastlevy.processes.stopping": "fastlevy",
    "fastlevy.processes.user_code": "fastlevy.functions.identity",
    "fastlevy.stable": "fastlevy",
    "fastlevy.stable.law": "fastlevy",
    "fastlevy.storage.lazy_xarray": "fastlevy.storage.reading.xarray_backend",
    "fastlevy.storage.reader": "fastlevy",
    "fastlevy.storage.stored_paths": "fastlevy.storage.reading.lazy_array",
}


class _Forwarder:
    """An import hook of last resort, which makes an old module a view of its successor."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _SUCCESSORS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        successor = importlib.import_module(_SUCCESSORS[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(successor, name)


sys.meta_path.append(_Forwarder())
