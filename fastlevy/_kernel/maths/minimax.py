"""Derive the coefficients in `polynomials.py`. Needs mpmath; the library never imports it.

python -m fastlevy._kernel.maths.minimax > fastlevy/_kernel/maths/polynomials.py
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp

Real = Any  # mpmath's numbers carry no type information
Curve = Callable[[Real], Real]

_GRID_POINTS = 400
_EXCHANGES = 6
_TURN_BITS = 1200  # enough to reduce the largest float


def _remez(grid: list[Real], target: list[Real], weight: list[Real], powers: range) -> list[Real]:
    """Minimise the largest weighted error on `grid` by the Remez exchange."""
    n = len(powers)
    nodes = [(2 * k + 1) * len(grid) // (2 * n + 2) for k in range(n + 1)]
    for _ in range(_EXCHANGES):
        rows = [[grid[i] ** p for p in powers] + [(-1) ** k / weight[i]] for k, i in enumerate(nodes)]
        coefficients = list(mp.lu_solve(rows, [target[i] for i in nodes]))[:n]
        errors = [
            w * (mp.fdot(coefficients, [x**p for p in powers]) - y)
            for x, y, w in zip(grid, target, weight, strict=True)
        ]
        peaks = [0]
        for i, error in enumerate(errors):
            if error * errors[peaks[-1]] < 0:
                peaks.append(i)
            elif abs(error) > abs(errors[peaks[-1]]):
                peaks[-1] = i
        if len(peaks) != n + 1:
            break
        nodes = peaks
    return coefficients


def _fit(f: Curve, weight: Curve, low: Real, high: Real, n_terms: int) -> tuple[float, ...]:
    """Round one coefficient at a time and refit the rest, which absorb the rounding."""
    angles = [mp.mpf(2 * k + 1) / (2 * _GRID_POINTS) for k in range(_GRID_POINTS)]
    grid = [low + (high - low) * (1 - mp.cospi(angle)) / 2 for angle in angles]
    target, weights = [f(x) for x in grid], [weight(x) for x in grid]
    rounded = []
    for power in range(n_terms):
        if (power < 2 and low >= 0) or power == 0:
            rest = _remez(grid, target, weights, range(power, n_terms))
        else:
            rest = rest[1:]
        rounded.append(float(rest[0]))
        target = [y - rounded[-1] * x**power for x, y in zip(grid, target, strict=True)]
    return tuple(rounded)


def source() -> str:
    """Return the text of `polynomials.py`."""

    def sine(z: Real) -> Real:
        return mp.sinpi(mp.sqrt(z)) / mp.sqrt(z)

    def atanh(z: Real) -> Real:
        return (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z

    def arctan(z: Real) -> Real:
        return (mp.atan(mp.sqrt(z)) / mp.sqrt(z) - 1) / z

    def erf(z: Real) -> Real:
        return mp.erf(mp.sqrt(z)) / mp.sqrt(z) - 1

    def gaussian(u: Real) -> Real:
        return mp.exp(-((1 / (0.5 - u) - 1) ** 2))

    def scaled_erfc(u: Real) -> Real:
        return mp.erfc(1 / (0.5 - u) - 1) / gaussian(u)

    with mp.workdps(60):
        quarter, reach = mp.mpf(1) / 4, mp.mpf("0.3466")
        tables = {
            "SINE": (
                "sin(πx) = πx + x³·P(x²) for |x| ≤ 1/2, with π rounded to float64",
                _fit(lambda z: (sine(z) - float(mp.pi)) / z, lambda z: z / sine(z), 0, quarter, 8),
            ),
            "ATANH": (
                "2·atanh(s) = 2s + s³·P(s²) for |s| ≤ 0.2004",
                _fit(atanh, lambda z: z, 0, mp.mpf("0.2004") ** 2, 7),
            ),
            "EXPREL": (
                "(exp(r) − 1)/r = P(r) for |r| ≤ ln(2)/2",
                _fit(lambda r: mp.expm1(r) / r, lambda r: mp.mpf(1), -reach, reach, 11),
            ),
            "ARCTAN": (
                "atan(t) = t + t³·P(t²) for |t| ≤ 1/2",
                _fit(arctan, lambda z: z, 0, quarter, 12),
            ),
            "ERF": (
                "erf(x) = x + x·P(x²) for |x| ≤ 1",
                _fit(erf, lambda z: mp.mpf(1), 0, 1, 12),
            ),
            "ERFC": (
                "erfc(x) = exp(−x²)·P(1/2 − 1/(1 + x)) for 1 ≤ x ≤ 6, with the least absolute error",
                _fit(scaled_erfc, gaussian, 0, mp.mpf(5) / 14, 15),
            ),
        }
    lines = ['"""Minimax coefficients, lowest power first. Written by `minimax.py`; do not edit."""']
    for name, (meaning, coefficients) in tables.items():
        lines += ["", f"# {meaning}", f"{name} = (", *(f"    {c!r}," for c in coefficients), ")"]
    with mp.workprec(_TURN_BITS + 64):
        digits = f"{int(mp.ldexp(2 / mp.pi, _TURN_BITS)):x}"
    rows = (f'    "{digits[k : k + 100]}"' for k in range(0, len(digits), 100))
    lines += ["", "# 2/π in hexadecimal, after the point", "TWO_OVER_PI = (", *rows, ")"]
    return "\n".join(lines)


if __name__ == "__main__":
    print(source())
