"""The time-stepping schemes, one to a file."""

from fastlevy.processes.schemes.base import Scheme
from fastlevy.processes.schemes.euler import Euler
from fastlevy.processes.schemes.exact import Exact
from fastlevy.processes.schemes.jump import Jump
from fastlevy.processes.schemes.split import Split

SCHEMES: dict[str, Scheme] = {"euler": Euler(), "exact": Exact(), "split": Split(), "jump": Jump()}
