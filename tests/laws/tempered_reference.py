"""The tempered stable law in mpmath, straight from its characteristic exponent."""

import mpmath as mp
import numpy as np

_RULE = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(4, 200)  # 24 points


def exponent(law, z):
    """Return ln E exp(zX)."""
    alpha, beta, total = mp.mpf(law.alpha), mp.mpf(law.beta), 0
    for weight, rate, w in ((1 + beta, mp.mpf(law.right), z), (1 - beta, mp.mpf(law.left), -z)):
        if weight and alpha == 1:
            total += weight * ((rate - w) * mp.log(1 - w / rate) + w)
        elif weight:
            total += weight * (
                (rate - w) ** alpha - rate**alpha + (alpha > 1) * alpha * w * rate ** (alpha - 1)
            )
    factor = (
        law.scale / mp.pi if alpha == 1 else -(mp.mpf(law.scale) ** alpha) / (2 * mp.cos(mp.pi * alpha / 2))
    )
    return law.loc * z + factor * total


def _lowest(function, end):
    """Return about where a convex function is least on (0, end), but not too close to a finite end."""
    place = (lambda v: mp.exp(v)) if end == mp.inf else (lambda v: end / (1 + mp.exp(-v)))
    low, high = mp.mpf(-80), mp.mpf(80)
    for _ in range(45):
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (low, b) if function(place(a)) < function(place(b)) else (a, high)
    least = function(place(low))
    while end < mp.inf and function(place(low - 1)) < least + 0.5 and low > 0:
        low -= 1
    return place(low)


def logs(law, x, sign):
    """Return ln f(x) and ln P(sign·X > sign·x), by Bromwich's integral along a greedy path."""
    with mp.workdps(60):
        own, other = (law.right, law.left) if sign > 0 else (law.left, law.right)
        own, other = mp.inf if law.beta == -sign else mp.mpf(own), mp.mpf(other)

        def power(z):
            return exponent(law, sign * z) - sign * z * mp.mpf(x)

        z = mp.mpc(_lowest(lambda at: power(at) - mp.log(at), own))
        level, density, tail, length = power(z).real, 0, 0, mp.inf
        while True:
            length, here = min(2 * length, abs(z), abs(z - own), abs(z + other)), power(z)
            while True:
                ends = [z + length * mp.expjpi(turn) for turn in (0.125, 0.3, 0.5, 0.7, 0.875)]
                changes = [power(end) - here for end in ends]
                if max(map(abs, changes)) < 12:
                    break
                length /= 2
            end = ends[np.argmin([change.real for change in changes])]
            for node, weight in _RULE:
                at = (z + end) / 2 + node * (end - z) / 2
                term = weight * (end - z) / 2 * mp.exp(power(at) - level)
                density, tail = density + term.imag, tail + (term / at).imag
            z, size = end, mp.exp(power(end).real - level)
            if size * length < 1e-18 * abs(density) and size < 1e-18 * abs(tail):
                return float(level + mp.log(density / mp.pi)), float(level + mp.log(tail / mp.pi))
