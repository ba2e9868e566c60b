"""Keep the SDEs that tests and benchmarks compile out of the user's own cache, and try the short cut."""

import os
import tempfile

import pytest


def pytest_configure(config):
    if "PYTEST_XDIST_WORKER" not in os.environ:  # the workers share their parent's
        patch, folder = pytest.MonkeyPatch(), tempfile.TemporaryDirectory(prefix="fastlevy-")
        patch.setenv("FASTLEVY_CACHE_DIR", folder.name)
        # The tests are how a new Numba comes to be trusted.
        patch.setenv("FASTLEVY_COMPILER", os.environ.get("FASTLEVY_COMPILER", "shortcut"))
        patch.delenv("FASTLEVY_CACHE_MB", raising=False)
        config.add_cleanup(folder.cleanup)
        config.add_cleanup(patch.undo)
