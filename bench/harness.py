"""Timing against peers. Turns are interleaved, so that a busy moment hits every contender alike."""

import dataclasses
import importlib.metadata
import importlib.util
import math
import os
import platform
import statistics
import time
from collections.abc import Callable

import numba
import numpy as np
from numba.core.registry import cpu_target

SLOWDOWN = 1.3  # times the baseline
_RETRY_SECONDS, _BEYOND_NOISE = 60, 2.5
_PEER_SECONDS = 5.0  # after this a slow peer takes no more turns, once it has had three

_normals, _generator = np.empty(1 << 20), np.random.default_rng(0)


def reference():
    """The workload that baselines are relative to. It uses none of our code."""
    _generator.standard_normal(out=_normals)


def clock(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


@dataclasses.dataclass
class Peer:
    """Something to compare with. The target is to be `faster` times as fast, or `within` times as slow."""

    name: str
    run: Callable
    faster: float | None = None
    within: float | None = None
    units: float | None = None  # if it does another amount of work than we do
    needs: str | None = None  # a module that may be missing
    only_if_slowest: bool = False  # of the peers, for the target to apply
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
    seconds: float = math.inf  # our fastest, which the baselines go by
    reference_seconds: float = math.inf

    def between_rounds(self):
        for peer in self.peers:
            if not peer.missing and (len(peer.times) < 3 or sum(peer.times) < _PEER_SECONDS or self.before):
                self._settle()
                peer.times.append(clock(peer.run))
                time.sleep(peer.spins)
        self._settle()

    def _settle(self):
        """Run the reference, which leaves every contender the same cold caches and sleeping threads."""
        self.reference_seconds = min(self.reference_seconds, clock(reference))
        if self.before:
            self.before()

    @property
    def relative(self):
        return self.seconds / self.reference_seconds

    def keeps_up_with(self, baseline):
        """Noise only ever adds time, so a slow result is timed again before it counts."""
        deadline = time.monotonic() + _RETRY_SECONDS
        while SLOWDOWN < self.relative / baseline < _BEYOND_NOISE and time.monotonic() < deadline:
            self.between_rounds()
            self.seconds = min(self.seconds, clock(self.ours))
        return self.relative <= SLOWDOWN * baseline

    def _against(self, peer):
        """Return the peer's seconds a unit, and how many times as fast we are: medians of paired rounds."""
        theirs = [seconds / (peer.units or self.units) for seconds in peer.times]
        speeds = [own / (ours / self.units) for own, ours in zip(theirs, self.times, strict=False)]
        return statistics.median(theirs), statistics.median(speeds)

    @property
    def typical(self):
        return statistics.median(self.times) / self.units

    def rows(self, baseline):
        ours = f"{duration(self.typical)}/{self.unit}"
        if baseline is not None:
            ratio = self.relative / baseline.get(self.name, math.nan)
            yield (
                self.name,
                ours,
                "baseline",
                "",
                f"{ratio:.2f}× the time",
                f"≤ {SLOWDOWN}",
                verdict(ratio <= SLOWDOWN),
            )
        elif not self.peers:
            yield self.name, ours, "", "", "", "", ""
        for k, peer in enumerate(self.peers):
            lead = ("", "") if k else (self.name, ours)
            if peer.missing:
                yield *lead, peer.name, "missing", "", "", ""
                continue
            theirs, speed = self._against(peer)
            if peer.only_if_slowest and speed < max(self._against(other)[1] for other in self.peers):
                judged = f"{1 / speed:.2f}× the time", "", ""
            elif peer.within:
                judged = f"{1 / speed:.2f}× the time", f"≤ {peer.within:g}", verdict(1 / speed <= peer.within)
            else:
                judged = (
                    f"{speed:,.1f}× as fast",
                    *((f"≥ {peer.faster:g}", verdict(speed >= peer.faster)) if peer.faster else ("", "")),
                )
            yield *lead, peer.name, duration(theirs), *judged

    def as_json(self):
        peers = {
            peer.name: None
            if peer.missing
            else dict(zip(("seconds_per_unit", "speedup"), self._against(peer), strict=True))
            for peer in self.peers
        }
        return {
            "name": self.name,
            "unit": self.unit,
            "seconds_per_unit": self.typical,
            "relative": self.relative,
            "peers": peers,
        }


@dataclasses.dataclass
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None

    def rows(self, baseline):
        judged = (f"≤ {self.at_most:g}", verdict(self.value <= self.at_most)) if self.at_most else ("", "")
        yield self.name, f"{self.value:.3g} {self.unit}", "", "", "", *judged

    def as_json(self):
        return dataclasses.asdict(self)


def verdict(met):
    return "ok" if met else "MISSED"


def duration(seconds):
    unit, size = next(
        (pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= pair[1]), ("ns", 1e-9)
    )
    return f"{seconds / size:.3g} {unit}"


def table(rows):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def machine_key():
    """Name the vector width that Numba compiles for, and the threads; the reference has one of each."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    bits = 512 if "+avx512f" in features else 256 if "+avx2" in features else 128
    return f"{bits}-bit vectors, {numba.config.NUMBA_NUM_THREADS} threads"


def machine():
    installed = {dist.name.lower(): dist.version for dist in importlib.metadata.distributions()}
    names = ("fastlevy", "numba", "numpy", "scipy", "h5py", "diffusionx", "levy-stable")
    versions = {name: installed.get(name) for name in names}
    return {"key": machine_key(), "cores": os.cpu_count(), "python": platform.python_version(), **versions}
