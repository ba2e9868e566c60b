"""Timing against peers. Turns are interleaved, so that a busy moment hits every contender alike."""

import dataclasses
import importlib.metadata
import importlib.util
import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from numba.core.registry import cpu_target

RESULTS_FILE = Path(__file__).with_name("results.json")
_PEER_SECONDS = 5.0  # after this a slow peer takes no more turns, once it has had three
_LIBRARIES = "fastlevy numba numpy scipy h5py diffusionx levy-stable stochastic-rs jax diffrax"

_normals, _generator = np.empty(1 << 20), np.random.default_rng(0)


def clock(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


@dataclasses.dataclass
class Peer:
    """Something to compare with.

    A rival does our work another way, and we may aim to be `faster` times as fast. A yardstick does
    other work, and we aim to take `within` times as long.
    """

    name: str
    run: Callable
    faster: float | None = None
    within: float | None = None
    units: float | None = None  # if it does another amount of work than we do
    needs: str | None = None  # a module that may be missing
    only_if_slowest: bool = False  # of the peers, for the target to apply
    compiles: bool = False  # in its first call, which is then not timed
    spins: float = 0.0  # seconds for which its threads keep the cores busy after it has returned
    times: list = dataclasses.field(default_factory=list)

    @property
    def missing(self):
        return self.needs is not None and importlib.util.find_spec(self.needs) is None


@dataclasses.dataclass
class Contest:
    name: str
    ours: Callable
    peers: tuple
    units: float
    unit: str
    before: Callable | None  # untimed, ahead of every turn
    times: list = dataclasses.field(default_factory=list)  # ours, round by round

    def compile_peers(self):
        for peer in self.peers:
            if peer.compiles and not peer.missing:
                peer.run()

    def between_rounds(self):
        for peer in self.peers:
            if not peer.missing and (len(peer.times) < 3 or sum(peer.times) < _PEER_SECONDS or self.before):
                self.settle()
                peer.times.append(clock(peer.run))
                time.sleep(peer.spins)
        self.settle()

    def settle(self):
        """Do some other work, which leaves every contender the same cold caches and sleeping threads."""
        _generator.standard_normal(out=_normals)
        if self.before:
            self.before()

    def _against(self, peer):
        """Give the peer's seconds a unit, and how many times as fast we are: medians of paired rounds."""
        theirs = [seconds / (peer.units or self.units) for seconds in peer.times]
        speeds = [own / (ours / self.units) for own, ours in zip(theirs, self.times, strict=False)]
        return {
            **{key: getattr(peer, key) for key in ("name", "faster", "within", "only_if_slowest")},
            "seconds_per_unit": statistics.median(theirs) if theirs else None,
            "speedup": statistics.median(speeds) if theirs else None,
        }

    def as_json(self):
        return {
            "name": self.name,
            "unit": self.unit,
            "seconds_per_unit": statistics.median(self.times) / self.units,
            "peers": [self._against(peer) for peer in self.peers],
        }


@dataclasses.dataclass
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None
    at_least: float | None = None

    def as_json(self):
        return dataclasses.asdict(self)


def machine():
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    installed = {
        dist.name.lower().replace("_", "-"): dist.version for dist in importlib.metadata.distributions()
    }
    return {
        "cores": os.cpu_count(),
        "threads": numba.config.NUMBA_NUM_THREADS,
        "vector bits": 512 if "+avx512f" in features else 256 if "+avx2" in features else 128,
        "python": platform.python_version(),
        **{name: installed.get(name) for name in _LIBRARIES.split()},
    }
