import sys
from pathlib import Path

import pytest

import fastlevy as fl
from fastlevy.laws.noise import Noise

WELLS = """\
import fastlevy as fl
from depths import DEPTH

print("loading")

def force(x, t, depth):
    return depth * (x - x**3)

def edge(x, t):
    return 1 - abs(x)

well = fl.SDE(fl.Stable(1.2, 0.5, scale=0.3), drift=force, args=(DEPTH,), x0=-1.0)
pair = fl.OrnsteinUhlenbeck(fl.Stable(1.2, scale=[1, 2]), rate=3, x0=[1, 2])

if __name__ == "__main__":
    raise RuntimeError("the script ran")
"""


@pytest.fixture
def own_models(cli, tmp_path, monkeypatch):
    """Write a user's file and its neighbour into a folder, and forget afterwards all that was loaded."""
    Path("my").mkdir()
    Path("my/wells.py").write_text(WELLS)
    Path("my/depths.py").write_text("DEPTH = 1.0")
    for family in (Noise, fl.Process):
        monkeypatch.setattr(family, "_kinds", dict(family._family()))
    yield
    for name, module in list(sys.modules.items()):
        if name == "my" or str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
