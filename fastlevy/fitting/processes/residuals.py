"""Test a general model's residuals, whose law may be known only as a table."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.special import expit, logit

from fastlevy._checks import Floats
from fastlevy.fitting.goodness import GoodnessOfFit, judge
from fastlevy.fitting.processes.likelihood import Likelihood
from fastlevy.fitting.processes.step_law import WIDE, Shape, Steps, interpolated, log_odds, points

_NUDGE = 1e-5
_ENOUGH = 5000  # transitions, to average a parameter's effect over


@dataclasses.dataclass(frozen=True)
class Tabulated:
    """The law of loc + scale·Z, with as many of a law's methods as `judge` needs."""

    odds: Floats  # on the wide grid
    loc: float = 0.0
    scale: float = 1.0

    def _log_odds(self, x: Floats) -> Floats:
        return interpolated(self.odds[None], (x - self.loc) / self.scale)

    def _quantile(self, odds: Any) -> Any:
        return self.loc + self.scale * np.sinh(np.interp(odds, self.odds, np.arcsinh(points(WIDE))))

    def _mirrored(self) -> "Tabulated":
        return Tabulated(-self.odds[::-1], -self.loc, self.scale)

    def cdf(self, x: Floats) -> Any:
        """Return the distribution function."""
        return expit(self._log_odds(x))

    def ppf(self, q: float) -> Any:
        """Return a quantile from below."""
        return self._quantile(logit(q))

    def isf(self, q: float) -> Any:
        """Return a quantile from above."""
        return self._quantile(-logit(q))

    def support(self) -> tuple[float, float]:
        """Return the whole line."""
        return -math.inf, math.inf

    def expected_shortfall(self, q: float) -> float:
        """Return −E[X | X ≤ ppf(q)]."""
        odds = np.linspace(max(self.odds[0], -40), logit(q), 2000)
        parts = -self._quantile((odds[1:] + odds[:-1]) / 2) * np.diff(expit(odds))
        ratio = (parts[0] / parts[10]) ** 0.1  # with which the parts go on beyond the table
        return float(parts.sum() + parts[0] * ratio / (1 - ratio)) / q if ratio < 1 else math.inf


def _typical(law: Steps) -> Shape:
    return law.shapes[len(law.shapes) // 2]


def tested(likelihood: Likelihood, theta: Floats) -> GoodnessOfFit:
    """Test each component, and return the worst with its p-value times their count."""
    with np.errstate(all="ignore"):
        likelihood.scores(theta)
        laws, some = (
            likelihood.steps(theta) or [],
            slice(None, None, -(-likelihood.data.gaps.size // _ENOUGH)),
        )
        others = [likelihood.steps(theta + nudge) or laws for nudge in likelihood.nudges(theta, 0.01)]
        tests = [
            _tested(law, [each[c] for each in others], likelihood.present[c], some)
            for c, law in enumerate(laws)
        ]
    worst = min(tests, key=lambda test: test.p_value)
    return dataclasses.replace(worst, p_value=min(worst.p_value * len(tests), 1.0))


def _tested(law: Steps, others: list[Steps], values: Floats, some: slice) -> GoodnessOfFit:
    """Carry the residuals to the typical law, and say how each parameter changes that and each step."""
    shape = _typical(law)
    table = Tabulated(log_odds(shape))
    neighbours = [Tabulated(log_odds(_typical(other))) for other in others]
    neighbours += [Tabulated(table.odds, scale=1 + _NUDGE), Tabulated(table.odds, loc=_NUDGE)]
    effects = np.zeros((values[some].size, len(others), len(neighbours)))
    effects[:, :, : len(others)] = np.eye(len(others))
    for k, other in enumerate(others):
        effects[:, k, -2] = (other.size / law.size - 1)[some] / _NUDGE
        effects[:, k, -1] = ((other.centre - law.centre) / law.size)[some] / _NUDGE
    z = law.residuals(values) if len(law.shapes) == 1 else table._quantile(law.log_odds(values))
    return judge(z, table, neighbours, effects)
