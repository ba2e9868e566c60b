"""Simulate and analyse processes driven by α-stable noise.

The names in `__all__` are the public interface; the modules behind them are private. Each is
imported on first use, so that `import fastlevy` and `fastlevy --help` do not wait for Numba.
"""

import lazy_loader as _lazy_loader

from fastlevy import _moved  # noqa: F401 (it installs a hook)

__version__ = "1.1.0"

# The list of public names is __init__.pyi, which type checkers and editors read too.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
