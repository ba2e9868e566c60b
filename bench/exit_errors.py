"""Measure the table of errors in docs/exits.md: python -m bench.exit_errors."""

import math
import time

from scipy import special

import fastlevy as fl

LAWS = [(0.5, 0), (0.5, 0.8), (1, 0), (1.2, -1), (1.5, 0), (1.5, 1), (1.9, 0), (2, 0)]
X0, PATHS = 0.5, 2_000_000


def errors(alpha, beta, tolerance):
    """The relative errors of the mean time and the chance of leaving above, against Rogozin's formulas."""
    tilt = math.atan(beta * math.tan(math.pi * alpha / 2)) if beta else 0.0
    up, down = alpha / 2 + tilt / math.pi, alpha / 2 - tilt / math.pi
    mean = (1 - X0) ** up * (1 + X0) ** down * math.cos(tilt) / math.gamma(1 + alpha)
    run = {"monitor": "continuous", "tolerance": tolerance, "t_end": 40, "n_paths": PATHS, "rng": 1}
    found = fl.first_passage(fl.LevyMotion(fl.Stable(alpha, beta), x0=X0), lower=-1, upper=1, **run)
    return found.mean() / mean - 1, (found.side > 0).mean() / special.betainc(down, up, (1 + X0) / 2) - 1


if __name__ == "__main__":
    errors(1.5, 0, 0.1)  # compiles
    for tolerance in (0.1, 0.03, 0.01, 0.001):
        start = time.process_time()
        worst = max(abs(error) for law in LAWS for error in errors(*law, tolerance))
        each = (time.process_time() - start) / len(LAWS) / PATHS
        print(f"tolerance {tolerance:g}: worst error {worst:.2%}, {each * 1e6:.1f} µs of CPU a path")
