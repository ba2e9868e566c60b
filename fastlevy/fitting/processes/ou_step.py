"""The exact step of a stable Ornstein–Uhlenbeck process, and the process that makes a given step."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel

from fastlevy._checks import Floats
from fastlevy.laws.stable.forms import s0_offset, zeta
from fastlevy.processes.ornstein_uhlenbeck import OrnsteinUhlenbeck

_AT_ONE = 1e-7  # nearer to α = 1 than this, the limit is more accurate than the formula


class Step(NamedTuple):
    """A gap of dX = −rate·X dt + dL with L standard in S0: X′ = slope·X + shift + scale·Z."""

    slope: Any
    scale: Any
    shift: Any
    weight: Any  # what a unit of constant drift adds


def _decay_integral(gaps: Any, rate: float) -> Any:
    """Return ∫e^(−rate·s)ds over each gap."""
    return gaps * exprel(-rate * gaps)


def _skew_shift(alpha: float, beta: float, scale: Any, weight: Any) -> Any:
    """Return a step's S0 location for α ≠ 1. Noise centred in S0 drifts in S1, by −ζ·`weight`."""
    return zeta(alpha, beta) * (scale - weight)


def step_over(gaps: Any, alpha: float, beta: float, rate: float) -> Step:
    """Return the exact transition over a gap, or over each of an array of them.

    It is that of `laws/stable/recipe.py`, in NumPy, since a search needs it for every gap at each step.
    """
    weight, scale = _decay_integral(gaps, rate), _decay_integral(gaps, alpha * rate) ** (1 / alpha)
    if abs(alpha - 1) < _AT_ONE:
        shift = 2 / math.pi * beta * weight * (np.log(weight) + 1 - 1 / exprel(rate * gaps))
    else:
        shift = _skew_shift(alpha, beta, scale, weight)
    return Step(np.exp(-rate * gaps), scale, shift, weight)


def step_of(process: OrnsteinUhlenbeck, gaps: Any) -> tuple[Any, Any, Any]:
    """Return the slope, S0 location and scale in X′ = slope·X + location + scale·Z."""
    noise = process.noise.convert("S0")
    step = step_over(gaps, noise.alpha, noise.beta, process.rate)
    drift = process.rate * process.mean + noise.loc
    return step.slope, drift * step.weight + noise.scale * step.shift, noise.scale * step.scale


def process_parameters(step: Floats, dt: float, is_s0: bool) -> Floats:
    """Turn (α, β, ln scale, S0 location, slope) of one step into (α, β, scale, mean, rate)."""
    alpha, beta, log_scale, loc, slope = step.tolist()
    rate = -math.log(slope) / dt
    log_noise = log_scale - math.log(_decay_integral(dt, alpha * rate)) / alpha
    if abs(log_noise) > 690:
        raise ValueError(
            f"with dt={dt:g} the noise's scale is beyond the range of floats; use another unit of time"
        )
    scale = math.exp(log_noise)
    if alpha == 1:
        unit = step_over(dt, alpha, beta, rate)
        shift = scale * unit.shift + (0 if is_s0 else s0_offset(alpha, beta, scale) * unit.weight)
    else:
        shift = _skew_shift(alpha, beta, math.exp(log_scale), is_s0 * scale * (1 - slope) / rate)
    return np.array([alpha, beta, scale, (loc - shift) / (1 - slope), rate])
