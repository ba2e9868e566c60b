"""The time-stepping schemes, one to a file."""

from fastlevy.engine.run import Run
from fastlevy.engine.schemes.base import Scheme
from fastlevy.engine.schemes.clocked import Clocked
from fastlevy.engine.schemes.continuous import Continuous
from fastlevy.engine.schemes.euler import Euler
from fastlevy.engine.schemes.exact import Exact
from fastlevy.engine.schemes.jump import Jump
from fastlevy.engine.schemes.split import Split
from fastlevy.engine.schemes.walk import Walk
from fastlevy.engine.schemes.walk_exits import WalkExits
from fastlevy.processes.random_walk import RandomWalk
from fastlevy.processes.subordinated import Subordinated

SCHEMES: dict[str, Scheme] = {"euler": Euler(), "exact": Exact(), "split": Split(), "jump": Jump()}
_CONTINUOUS, _WALK, _WALK_EXITS = Continuous(), Walk(), WalkExits()


def scheme_of(run: Run, name: str = "") -> Scheme:
    """Return the scheme that takes a run, or that would if it had this name."""
    process, scheme = run.process, SCHEMES[name or run.scheme]
    if isinstance(process, Subordinated):
        return Clocked(_WALK if isinstance(process.process, RandomWalk) else scheme)
    if isinstance(process, RandomWalk):
        return _WALK_EXITS if run.is_continuous else _WALK
    return _CONTINUOUS if run.is_continuous else scheme
