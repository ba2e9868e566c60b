"""Simulate and analyse processes driven by α-stable noise.

Choose a noise, such as `Stable`, and a process that it drives, such as `OrnsteinUhlenbeck` or your own
`SDE`. Then `simulate` returns its paths, `first_passage` finds its exit times, and `generate` writes a
dataset. To start from data, use `fit_stable`, `fit_ou` or `fit_process`.

The names in `__all__` are the public interface; the modules behind them are private. Each is
imported on first use, so that `import fastlevy` and `fastlevy --help` do not wait for Numba.
"""

import lazy_loader as _lazy_loader

from fastlevy import _moved  # noqa: F401 (it installs a hook)

__version__ = "1.2.0"

# The list of public names is __init__.pyi, which type checkers and editors read too.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name not in ("stable_rvs", "stable_logpdf"):
        return _load(name)
    from fastlevy._kernel.compiler.introspection import lock

    with lock:  # their import changes Numba's tables, which another thread may be reading
        return _load(name)
