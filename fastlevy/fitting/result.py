"""The base of every fit's result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastlevy._value import Value


class Fit(Value):
    """What the results of all fits share."""

    stderr: Mapping[str, Any]
    loglik: Any
    converged: Any
    n: int

    @property
    def aic(self) -> Any:
        """Akaike's criterion, 2·(free parameters − log-likelihood). On the same data, lower is better."""
        return 2 * (sum(error != 0 for error in self.stderr.values()) - self.loglik)

    def _heading(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        return f"{self.n:,} points, log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, {verdict}"

    def _table(self, estimates: Mapping[str, float]) -> str:
        width = max(map(len, estimates))
        lines = [
            f"{name:{width}}  {value:.5g} "
            + (f"± {self.stderr[name]:.2g}" if self.stderr[name] else "(held)")
            for name, value in estimates.items()
        ]
        return f"{type(self).__name__}: " + "\n  ".join([self._heading(), *lines])

    def _check_data(self, count: int, loglik: Any) -> None:
        """Refuse other data than the fit's own, for which the p-value would be too small."""
        with np.errstate(invalid="ignore"):
            if count != self.n or np.any(np.abs(loglik - self.loglik) > 1e-3 + 1e-6 * count):
                raise ValueError(
                    "goodness_of_fit needs the very data, and any times, that the fit was made to"
                )
