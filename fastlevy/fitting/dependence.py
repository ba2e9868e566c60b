"""Test whether each value depends on the one before, which every fit assumes that it does not.

The values are first bent into (−1, 1), so that no moment is needed. Their correlation at lag 1, and that
of their sizes, are then normal with the variance 1/n under independence.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlevy._checks import Floats, warn

_MOST = 100_000  # pairs
_CLEAR, _HARMLESS = 5.0, 0.03  # a correlation in standard errors, and as it is


class Dependence(NamedTuple):
    """The correlations of successive values, and of their sizes."""

    of_values: float = 0.0
    of_sizes: float = 0.0
    n: int = 0

    @classmethod
    def of(cls, values: Floats) -> "Dependence":
        """Measure it. A sorted sample has no order to judge by."""
        every = -(-values.size // _MOST)
        pairs = np.array([values[:-1:every], values[1::every]])
        if (pairs[0] <= pairs[1]).all() or (pairs[0] >= pairs[1]).all():
            return cls()
        pairs -= np.median(pairs[0])
        sizes = np.abs(pairs)
        sizes /= sizes + (np.median(sizes[0]) or 1.0)
        return cls(_correlation(np.copysign(sizes, pairs)), _correlation(sizes), pairs.shape[1])

    @property
    def p_value(self) -> float:
        """The chance of so large a correlation of either kind."""
        return min(2 * math.erfc(max(abs(self.of_values), abs(self.of_sizes)) * math.sqrt(self.n / 2)), 1.0)

    def complaint(self, *, of_steps: bool) -> str:
        """Say what is clearly wrong, for a sample or for the residuals of steps, or nothing."""
        least, what = max(_CLEAR / math.sqrt(self.n or 1), _HARMLESS), "residuals" if of_steps else "values"
        if abs(self.of_values) > least:
            found = f"the {what} depend on each other (their correlation at lag 1 is {self.of_values:.2f})"
            if not of_steps:
                return f"{found}, so the errors do not hold; fit the differences of levels, or a process"
            causes = (
                "errors of measurement or rounding"
                if self.of_values < 0
                else "memory, smoothing or a hidden slow variable"
            )
            return f"{found}, as they do with {causes}; the estimates are then biased"
        if self.of_sizes > least:
            return (
                f"the sizes of the {what} depend on each other (successive ones have a correlation of "
                f"{self.of_sizes:.2f}), as with clustered volatility; the tails then look too heavy, and "
                "the standard errors are too small"
            )
        return ""


def _correlation(pairs: Floats) -> float:
    first, second = pairs - pairs.mean(axis=1, keepdims=True)
    size = math.sqrt((first * first).sum() * (second * second).sum())
    return float((first * second).sum() / size) if size else 0.0


def warn_of_dependence(values: Floats, *, of_steps: bool = False) -> None:
    """Warn if a sample, or the residuals of a process's steps, are clearly not independent."""
    if complaint := Dependence.of(values).complaint(of_steps=of_steps):
        warn(complaint)
