"""The time-stepping schemes, one to a file."""

from fastlevy.engine.schemes.base import Scheme
from fastlevy.engine.schemes.euler import Euler
from fastlevy.engine.schemes.exact import Exact
from fastlevy.engine.schemes.jump import Jump
from fastlevy.engine.schemes.split import Split

SCHEMES: dict[str, Scheme] = {"euler": Euler(), "exact": Exact(), "split": Split(), "jump": Jump()}
