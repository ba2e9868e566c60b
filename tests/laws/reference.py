"""Stable densities and tails in mpmath, by Nolan's (1997) integrals as he states them.

It shares no step with the library: plain angles, bisection and high precision do all the work.
"""

import itertools

import mpmath as mp


def _integrals(log_g, low, high):
    """Return ∫g·e^(−g), ∫e^(−g) and ∫(1 − e^(−g)) for a monotone g."""
    pad = mp.eps * 2**60
    a, b = low + pad, high - pad
    if log_g(a) > log_g(b):
        a, b = b, a
    floor = mp.exp(min(log_g(a), 1e4))
    cuts = {a, b, *(a + (b - a) * mp.mpf(10) ** -k for k in range(1, 36))}
    cuts |= {b - (b - a) * mp.mpf(10) ** -k for k in range(1, 36)} | {(a + b) / 2}
    for excess in (1e-40, 1e-25, 1e-16, 1e-10, 1e-6, 1e-4, 1e-2, 0.1, 0.5, 1.5, 4, 10, 20, 40, 80):
        level, left, right = mp.log(floor + excess), a, b
        for _ in range(mp.mp.prec - 100):
            middle = (left + right) / 2
            left, right = (middle, right) if log_g(middle) < level else (left, middle)
        cuts.add(left)
    cuts = sorted(cuts)
    rule = mp.calculus.quadrature.GaussLegendre(mp.mp).get_nodes(-1, 1, 5, mp.mp.prec)
    totals = [0, 0, 0]
    for left, right in itertools.pairwise(cuts):
        for node, weight in rule:
            g = mp.exp(max(min(log_g((left + right + node * (right - left)) / 2), 2e4), -2e4))
            decay = mp.exp(-g) if g < 10 * floor + 1e4 else 0
            for k, value in enumerate((g * decay, decay, 1 - decay if g > 1 else -mp.expm1(-g))):
                totals[k] += weight * (right - left) / 2 * value
    return totals


def reference(x, alpha, beta, s0=False):
    """Return the logarithms of pdf, cdf and sf of the standard law."""
    with mp.workdps(80):
        x, alpha, beta = mp.mpf(x), mp.mpf(alpha), mp.mpf(beta)
        if s0 and alpha != 1:
            x += beta * mp.tan(mp.pi * alpha / 2)
        flip = beta < 0 if alpha == 1 else x < 0
        pdf, cdf, sf = _positive_side(-x, alpha, -beta) if flip else _positive_side(x, alpha, beta)
        return tuple(float(mp.log(max(v, 0))) for v in ((pdf, sf, cdf) if flip else (pdf, cdf, sf)))


def _positive_side(x, alpha, beta):
    half = mp.pi / 2
    if alpha == 1 and beta == 0:
        return 1 / (mp.pi * (1 + x * x)), mp.atan2(1, -x) / mp.pi, mp.atan2(1, x) / mp.pi
    if alpha == 1:

        def log_g(theta):
            arm = half + beta * theta
            return mp.log(arm / half / mp.cos(theta)) + (arm * mp.tan(theta) - half * x) / beta

        peak, below, above = _integrals(log_g, -half, half)
        return peak / (2 * beta), below / mp.pi, above / mp.pi
    if alpha < 1 and beta == -1:
        return 0, 1, 0
    theta0 = half if alpha < 1 and beta == 1 else mp.atan(beta * mp.tan(half * alpha)) / alpha

    def log_g(theta):
        base = x * mp.cos(theta) / mp.sin(alpha * (theta0 + theta))
        rest = mp.cos(alpha * theta0 + (alpha - 1) * theta) / mp.cos(theta)
        return (alpha * mp.log(base) + mp.log(mp.cos(alpha * theta0))) / (alpha - 1) + mp.log(rest)

    peak, decayed, grown = _integrals(log_g, -theta0, half)
    below, above = (decayed, grown) if alpha < 1 else (grown, decayed)
    return (alpha * peak / (mp.pi * abs(alpha - 1) * x), (half - theta0 + below) / mp.pi, above / mp.pi)


def reference_score(x, alpha, beta, s0=False):
    """Return d/dx ln pdf, by a difference so narrow that its own error is below 1e-15."""
    with mp.workdps(60):
        x, alpha, beta = mp.mpf(x), mp.mpf(alpha), mp.mpf(beta)
        step = abs(x) * mp.mpf(10) ** -10
        if s0 and alpha != 1:
            x += beta * mp.tan(mp.pi * alpha / 2)
        sign = -1 if (beta < 0 if alpha == 1 else x < 0) else 1
        right, left = (_positive_side(sign * (x + h), alpha, sign * beta)[0] for h in (step, -step))
        return float(mp.log(right / left) / (2 * step))


def reference_shortfall(q, x, alpha, beta):
    """Return −x + E(x − X)⁺/q in S1 for α > 1: the shortfall, which is stationary in x at the quantile.

    The integral of the cdf is summed from Bergström's series: about 0, or in a far heavy tail.
    """
    is_far = abs(x) > 100
    with mp.workdps(60 if is_far else 400):
        x, alpha, sign = mp.mpf(x), mp.mpf(alpha), -1 if x < 0 else 1
        zeta = sign * beta * mp.tan(mp.pi * alpha / 2)
        stretch, mass = (1 + zeta**2) ** (1 / (2 * alpha)), 0.5 + mp.atan(zeta) / (mp.pi * alpha)
        y = abs(x) / stretch

        def far(k):
            size = mp.gamma(k * alpha) / mp.factorial(k) * y ** (1 - k * alpha) / (k * alpha - 1)
            return (-1) ** (k + 1) * size * mp.sinpi(k * alpha * mass)

        def near(k):
            return -mp.gamma(1 + k / alpha) / mp.factorial(k + 1) / k * (-y) ** (k + 1) * mp.sinpi(k * mass)

        if is_far:
            beyond = mp.fsum(map(far, range(1, 40)))
        else:
            beyond = mp.gamma(1 - 1 / alpha) * mp.sinpi(mass) - mp.pi * mass * y
            for k in itertools.count(1, 10):
                terms = [near(j) for j in range(k, k + 10)]
                beyond -= mp.fsum(terms)
                if max(map(abs, terms)) < q * mp.mpf(10) ** -30:
                    break
        return float(-x + (beyond * stretch / mp.pi + max(x, 0)) / q)
