"""Models with closed forms. Each entry takes a horizon and a `simulate`, and returns result over truth.

Most start in their stationary law, so that all times can be averaged. They share a few functions,
through `args`, since compiling is what costs.
"""

import math

import numpy as np
from scipy import integrate, special, stats

import fastlevy as fl

HORIZONS = (1, 10, 100, 1000)
NONE = fl.Stable(2, scale=0)
FREE = fl.Stable(1.5, scale=1e-4)


def brownian(diffusivity):
    return fl.Stable(2, scale=np.sqrt(diffusivity))


def cubic(x, t, a0, a1, a3):
    return a0 + a1 * x + a3 * x**3


def quadratic(x, t, a0, a1, a2, s0, s1, s2):
    return a0 + a1 * x + a2 * x * x


def root(x, t, a0, a1, a2, s0, s1, s2):
    return math.sqrt(abs(s0 + s1 * x + s2 * x * x))


def spring(x, t, stiffness, hardening, friction):
    return x[1], -stiffness * x[0] - hardening * x[0] ** 3 - friction * x[1]


def friction(x, t):
    return -np.sign(x)


def washboard(x, t):
    return -math.sin(x)


def forced(x, t, rate, frequency):
    return math.cos(frequency * t) - rate * x


def dosed(x, t):
    return -0.1 * x + (10 if t % 10 < 0.1 else 0)


def leak(v, t):
    return (1.2 - v) / 10


def fire(v, t):
    return 0.0 if v >= 1 else v


def polynomial(noise, a0=0.0, a1=0.0, a3=0.0, **more):
    return lambda x0: fl.SDE(noise, cubic, args=(a0, a1, a3), x0=x0, **more)


def pearson(*args, **more):
    return lambda x0: fl.SDE(NONE, quadratic, root, args=args, x0=x0, **more)


def levels(t_end):
    """Return as many evenly spread probabilities as make an average over all times good to about 1%."""
    count = max(30_000 // t_end, 96)
    return (np.random.default_rng(0).permutation(count) + 0.5) / count


class Density:
    """A law on the line, from a density that need not be normalised."""

    def __init__(self, density, low, high):
        self.x = np.linspace(low, high, 200_001)
        self.cdf = integrate.cumulative_trapezoid(density(self.x), self.x, initial=0)

    def ppf(self, p):
        return np.interp(p * self.cdf[-1], self.cdf, self.x)


def stationary(model, law, function, **options):
    def ratio(t_end, simulate):
        paths = simulate(model(law.ppf(levels(t_end))), save_every=16, **options).paths
        return function(paths[:, 1:]).mean() / function(law.ppf((np.arange(20_000) + 0.5) / 20_000)).mean()

    return ratio


def in_the_plane(model, first, second, function):
    """Do `stationary` for two independent components."""

    def ratio(t_end, simulate):
        p, many = levels(t_end), (np.arange(20_000) + 0.5) / 20_000
        paths = simulate(model(np.c_[first.ppf(p), second.ppf(np.roll(p, 1))]), save_every=16).paths
        return function(paths[:, 1:]).mean() / function(np.c_[first.ppf(many), second.ppf(many)]).mean()

    return ratio


def oscillator(*args, **more):
    return lambda x0: fl.SDE(brownian([0, args[2]]), spring, args=args, x0=x0, **more)


def ou(noise, rate=1.0):
    return lambda x0: fl.OrnsteinUhlenbeck(noise, rate, x0=x0)


def settled_ou(alpha, rate=1.0):
    return (
        stats.cauchy(scale=1 / rate) if alpha == 1 else fl.Stable(alpha, scale=(alpha * rate) ** (-1 / alpha))
    )


def root_size(x):
    return np.sqrt(np.abs(x).clip(max=30))


def tempered_ou(t_end, simulate):
    noise, count = fl.TemperedStable(1.2, tempering=2), len(levels(t_end))
    ensemble = simulate(fl.OrnsteinUhlenbeck(noise), n_paths=count, save_every=16)
    return np.mean(ensemble.paths**2) / np.mean(noise.var() * (1 - np.exp(-2 * ensemble.times)) / 2)


def unequal_rates(t_end, simulate):
    process = fl.OrnsteinUhlenbeck(fl.IsotropicStable(1.5, dim=2), rate=[1, 4])
    ensemble = simulate(process, n_paths=len(levels(t_end)), save_every=16)
    scales = ((1 - np.exp(-6 * ensemble.times[1:])) / 6) ** (1 / 1.5)
    return np.median(np.abs(ensemble.paths[:, 1:, 1]) / scales) / 0.968933


def mean_on_a_wall(t_end, simulate):
    process = pearson(0.5, -1.0, 0.0, 0.0, 1.5, 0.0, boundary=fl.Box(0))(0.5)
    return simulate(process, n_paths=len(levels(t_end)), save_every=16).paths.mean() / 0.5


def growth(process, rate):
    return lambda t_end, simulate: (
        np.median(simulate(process, n_paths=64).paths[:, -1]) / math.exp(rate * t_end)
    )


def log_drift(process, expected):
    def ratio(t_end, simulate):
        paths = simulate(process, n_paths=4 * len(levels(t_end)), save_every=1024).paths
        return np.log(paths[:, -1]).mean() / t_end / expected

    return ratio


def sign_changes(t_end, simulate):
    """The sign flips at each jump below −1, so over a time s its mean is exp(−2·rate·s)."""
    rate = 0.3**1.9 * special.gamma(1.9) * math.sin(0.95 * math.pi) / math.pi
    process = fl.GeometricLevy(fl.Stable(1.9, scale=0.3), drift=0.5, volatility=0.9)
    paths = simulate(process, n_paths=len(levels(t_end)) * 20, save_every=64).paths
    return np.mean(np.sign(paths[:, 1:]) * np.sign(paths[:, :-1])) / math.exp(-2 * rate * t_end / 16)


def response(rate, frequency):
    def ratio(t_end, simulate):
        gain = 1 / complex(rate, frequency)
        ensemble = simulate(fl.SDE(FREE, forced, args=(rate, frequency), x0=gain.real), n_paths=32)
        exact = (gain * np.exp(1j * frequency * ensemble.times)).real
        return 1 + np.abs(np.median(ensemble.paths, axis=0) - exact).max() / abs(gain)

    return ratio


def doses(t_end, simulate):
    ensemble = simulate(fl.SDE(FREE, dosed), n_paths=32)
    since = ensemble.times[:, None] - np.arange(0, t_end, 10)
    exact = (100 * (np.exp(-0.1 * (since - 0.1).clip(0)) - np.exp(-0.1 * since.clip(0)))).sum(axis=1)
    return np.median(ensemble.paths, axis=0).mean() / exact.mean()


def phase(t_end, simulate):
    process = fl.SDE(brownian([0, 1e-8]), spring, args=(1.0, 0.0, 0.0), x0=(1, 0))
    x, v = np.median(simulate(process, n_paths=32).paths[:, -1], axis=0)
    return 1 + abs(complex(x, -v) - np.exp(1j * t_end))


def effective_diffusion(t_end, simulate):
    """Lifson and Jackson's value is that for long times, so the start is left out."""
    paths = simulate(fl.SDE(brownian(1), washboard), n_paths=1_000_000 // t_end, save_every=32).paths
    lag = max(320 // t_end, 1)
    short, long = (np.mean((paths[:, k:] - paths[:, :-k]) ** 2) for k in (lag, 2 * lag))
    return (long - short) / (2 * lag * t_end / 32) * special.i0(1) ** 2


def firing(diffusivity, period):
    def ratio(t_end, simulate):
        ensemble = simulate(fl.SDE(brownian(diffusivity), leak, boundary=fire), n_paths=200_000 // t_end)
        return ensemble.times[1:][(np.diff(ensemble.paths) < -0.5).argmax(axis=1)].mean() / period

    return ratio


def siegert(diffusivity):
    width = math.sqrt(2 * diffusivity * 10)
    return (
        10 * math.sqrt(math.pi) * integrate.quad(lambda u: special.erfcx(-u), -1.2 / width, -0.2 / width)[0]
    )


def wall_at_zero(kind):
    return fl.Box(0, None, kind)


CLAMPED, UNIT = fl.Box(-1, 1, "clamp"), stats.norm()
ELASTIC = fl.Box([-1, None], [1, None], velocities={0: 1})
GALLERY = {
    "linear well": stationary(polynomial(brownian(1), a1=-1), UNIT, np.square),
    "stiff linear well": stationary(polynomial(brownian(20), a1=-20), UNIT, np.square),
    "quartic well": stationary(
        polynomial(brownian(1), a3=-1), Density(lambda x: np.exp(-(x**4) / 4), -5, 5), np.square
    ),
    "double well": stationary(
        polynomial(brownian(0.25), a1=1, a3=-1), Density(lambda x: np.exp(2 * x**2 - x**4), -4, 4), np.square
    ),
    "dry friction": stationary(
        lambda x0: fl.SDE(brownian(0.5), friction, x0=x0), stats.laplace(scale=0.5), np.abs
    ),
    "pendulum on a circle": stationary(
        lambda x0: fl.SDE(brownian(1), washboard, x0=x0),
        Density(lambda x: np.exp(np.cos(x)), -math.pi, math.pi),
        np.cos,
    ),
    "Cauchy noise in a quartic well": stationary(
        polynomial(fl.Stable(1), a3=-1), Density(lambda x: 1 / (1 - x**2 + x**4), -300, 300), np.abs
    ),
    "stable noise in a linear well": stationary(
        polynomial(fl.Stable(1.5), a1=-1), settled_ou(1.5), root_size
    ),
    "alpha 0.7 in a linear well": stationary(polynomial(fl.Stable(0.7), a1=-1), settled_ou(0.7), root_size),
    "OU by Euler's scheme": stationary(ou(brownian(1)), UNIT, np.square, scheme="euler"),
    "OU by the jump scheme": stationary(ou(fl.Stable(1), 5), settled_ou(1, 5), root_size, scheme="jump"),
    "tempered OU": tempered_ou,
    "isotropic OU with two rates": unequal_rates,
    "Brownian motion on a clamp": stationary(
        polynomial(brownian(0.09), a0=-1, boundary=wall_at_zero("clamp")), stats.expon(scale=0.09), np.abs
    ),
    "Brownian motion on a mirror": stationary(
        polynomial(brownian(0.09), a0=-1, boundary=wall_at_zero("mirror")), stats.expon(scale=0.09), np.abs
    ),
    "half a well": stationary(
        polynomial(brownian(1), a1=-1, boundary=wall_at_zero("clamp")), stats.halfnorm(), np.abs
    ),
    "stable motion between clamps": stationary(
        polynomial(fl.Stable(1.5), boundary=CLAMPED), stats.beta(0.75, 0.75, -1, 2), np.square
    ),
    "Cauchy motion between clamps": stationary(
        polynomial(fl.Stable(1), boundary=CLAMPED), stats.beta(0.5, 0.5, -1, 2), np.square
    ),
    "a dam that only jumps down": stationary(
        polynomial(fl.Stable(1.5, -1, scale=0.5), a0=-1, boundary=wall_at_zero("clamp")),
        stats.expon(scale=0.25),
        np.abs,
    ),
    "square root, off its wall": stationary(
        pearson(1.0, -1.0, 0.0, 0.0, 0.5, 0.0, boundary=fl.Box(0)), stats.gamma(4, scale=0.25), np.square
    ),
    "square root, on its wall": mean_on_a_wall,
    "Wright and Fisher's": stationary(
        pearson(0.5, -1.0, 0.0, 0.0, 1.0, -1.0, boundary=fl.Box(0, 1)),
        stats.uniform(),
        lambda x: (x - 0.5) ** 2,
    ),
    "Student's diffusion": stationary(
        pearson(0.0, -1.0, 0.0, 2.0, 0.0, 0.4), stats.t(6, scale=(5 / 6) ** 0.5), np.abs
    ),
    "logistic growth": stationary(
        pearson(0.0, 1.0, -1.0, 0.0, 0.0, 0.5), stats.gamma(3, scale=0.25), np.square
    ),
    "damped oscillator": in_the_plane(oscillator(1.0, 0.0, 0.5), UNIT, UNIT, np.square),
    "Duffing's oscillator": in_the_plane(
        oscillator(-1.0, 1.0, 0.5), Density(lambda x: np.exp(x**2 / 2 - x**4 / 4), -5, 5), UNIT, np.square
    ),
    "ball between elastic walls": in_the_plane(
        oscillator(0.0, 0.0, 1.0, boundary=ELASTIC), stats.uniform(-1, 2), UNIT, lambda x: x[..., 0] ** 2
    ),
    "geometric growth": growth(fl.GeometricLevy(NONE, 0.5, 1e-4), 0.5),
    "growth as an SDE": growth(polynomial(FREE, a1=0.1)(1.0), 0.1),
    "volatile geometric motion": log_drift(fl.GeometricLevy(NONE, 0, 1), -0.5),
    "volatile motion as an SDE": log_drift(pearson(0.0, 0.375, 0.0, 0.0, 0.0, 0.25)(1.0), 0.25),
    "geometric signs": sign_changes,
    "fast forcing": response(0.2, 2 * math.pi),
    "slow forcing": response(5.0, 0.3),
    "doses": doses,
    "phase of an oscillator": phase,
    "effective diffusion": effective_diffusion,
    "regular neuron": firing(0, 10 * math.log(6)),
    "noisy neuron": firing(0.001, siegert(0.001)),
}
SLOW = {"effective diffusion", "regular neuron", "noisy neuron"}  # a horizon below 100 shows nothing of them


def horizons(name):
    return [t_end for t_end in HORIZONS if t_end >= 100 or name not in SLOW]


def ratio(name, t_end, **options):
    """Return a model's result over its closed form, and the ensemble's count of steps."""
    counts = []

    def simulate(process, **more):
        starts = {"n_paths": len(process.x0)} if "n_paths" not in more else {}
        ensemble = fl.simulate(process, t_end=t_end, rng=1, **starts, **more, **options)
        counts.append(ensemble.n_steps)
        return ensemble

    return GALLERY[name](t_end, simulate), counts[0]
