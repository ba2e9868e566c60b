"""The likelihood of any model's transitions, each taken about the drift's own flow."""

import itertools
import math
from typing import Any

import numpy as np

from fastlevy._checks import Floats
from fastlevy._model import Parameters, grid
from fastlevy.fitting import newton
from fastlevy.fitting.processes.flow import Flow, Follower
from fastlevy.fitting.processes.step_law import Noise, Steps
from fastlevy.fitting.processes.transitions import Transitions
from fastlevy.fitting.processes.unknowns import Unknowns

_NEAR_ONE = 1e-6  # the formulas have a pole at α = 1, so they are taken this far from it
_FOR_SCORES, _FOR_CURVATURE = 0.01, 0.1  # the steps of differences, in standard errors
_REDUNDANT = 1e-5  # the least part of a score's variance that the earlier ones must leave unexplained
_OF_THE_LAW = ("beta", "scale", "tempering", "left", "right")  # these leave the flow as it is
_LONGEST = {"alpha": 0.15, "beta": 0.5}


class Likelihood(newton.Objective):
    """Its derivatives are differences, with steps that follow the standard errors."""

    step_lengths, tolerance, most_steps = tuple(np.array([0.35**k]) for k in range(16)), 1e-3, 100

    def __init__(self, unknowns: Unknowns, data: Transitions) -> None:
        self.unknowns, self.data, self.bounds = unknowns, data, unknowns.bounds
        self.free = np.ones(len(unknowns.free), bool)
        self.longest_step = np.array(
            [1.5 if each.is_logarithm else _LONGEST.get(each.stem, np.inf) for each in unknowns.free]
        )
        self.present = np.ascontiguousarray(data.present.reshape(data.gaps.size, -1).T)
        self.errors = 1e-4 * np.where(
            unknowns.start == 0, 1, np.abs(unknowns.start)
        )  # each with the others held
        self.information = np.eye(self.free.size)  # the outer product of the last scores
        self._follower = Follower(unknowns.process, data)
        self._moves_flow = np.array([each.stem not in _OF_THE_LAW for each in unknowns.free])
        self._flows: dict[bytes, Flow] = {}

    def _parameters(self, theta: Floats) -> Parameters:
        parameters = self.unknowns.parameters(theta)
        alpha = parameters["alpha"]
        return parameters | {"alpha": np.where(abs(alpha - 1) < _NEAR_ONE, 1 + _NEAR_ONE, alpha)}

    def flow(self, theta: Floats) -> Flow:
        """Return the flow. The last two are kept, since the law's parameters do not change it."""
        key = theta[self._moves_flow].tobytes()
        flow = self._flows.pop(key, None) or self._follower.flow(self._parameters(theta))
        self._flows = dict([*self._flows.items(), (key, flow)][-2:])
        return flow

    def steps(self, theta: Floats) -> list[Steps] | None:
        """Return the law of each component's steps, or None if the model cannot be followed."""
        flow, parameters, law = self.flow(theta), self._parameters(theta), self.unknowns.process.noise
        if not all(np.isfinite(part).all() for part in flow):
            return None
        names = "alpha", "beta", "scale", "left", "right"
        columns = grid(
            len(flow.end), *(parameters.get(name, parameters.get("tempering", 0.0)) for name in names)
        )
        laws = []
        for c, (alpha, beta, scale, *sides) in enumerate(columns[..., 0].T.tolist()):
            if law._name == "stable":  # S1 has no pole at α = 1 itself
                noise = Noise(
                    alpha, beta, scale, getattr(law, "parameterization", "") == "S0" or alpha == 1 + _NEAR_ONE
                )
            else:
                noise = Noise(alpha, beta, scale, tempering=(sides[0], sides[1]))
            laws.append(Steps.of(Flow(*(part[c] for part in flow)), noise))
        return laws

    def by_transition(self, theta: Floats) -> Floats:
        """Return each transition's log-likelihood."""
        with np.errstate(all="ignore"):
            try:
                laws = self.steps(theta)
            except ValueError:  # a tempered law beyond its limits
                laws = None
            if laws is None or not all(
                np.isfinite(law.residuals(y)).all() for law, y in zip(laws, self.present, strict=True)
            ):
                return np.full(self.data.gaps.size, -np.inf)
            return np.sum([law.log_densities(y) for law, y in zip(laws, self.present, strict=True)], axis=0)

    def values(self, thetas: Floats) -> Floats:
        """Return the log-likelihood at each row of coordinates."""
        return np.nan_to_num(
            [self.by_transition(theta).sum() for theta in thetas], nan=-np.inf, neginf=-np.inf
        )

    def nudges(self, theta: Floats, share: float) -> Floats:
        """Return a move along each axis, by a share of its standard error, away from the nearer bound."""
        sizes = share * np.minimum(self.errors, self.longest_step / 2)
        return np.diag(np.where(self.bounds[1] - theta < theta - self.bounds[0], -sizes, sizes))

    def scores(self, theta: Floats) -> tuple[float, Floats]:
        """Return the value and the gradient, and renew `information` and `errors`."""
        base, nudges = self.by_transition(theta), self.nudges(theta, _FOR_SCORES)
        scores = np.empty((theta.size, base.size))
        for k in np.argsort(self._moves_flow, kind="stable"):
            scores[k] = (self.by_transition(theta + nudges[k]) - base) / nudges[k, k]
        self.information = np.einsum("in,jn->ij", scores, scores)
        sizes = self.information.diagonal()
        most = 1e3 * np.maximum(np.abs(theta), self.errors)
        self.errors = np.minimum(np.where((sizes > 0) & (sizes < np.inf), sizes**-0.5, self.errors), most)
        return float(base.sum()), scores.sum(axis=1)

    def expand(self, theta: Floats, is_newton: bool) -> tuple[float, Floats, list[Floats]]:
        """Minus the scores' outer product is the substitute for the Hessian."""
        nudges, (value, gradient) = self.nudges(theta, _FOR_CURVATURE), self.scores(theta)
        if not is_newton:
            return value, gradient, [-self.information]
        sizes, rises = nudges.diagonal(), np.zeros(nudges.shape)
        for i, j in itertools.combinations_with_replacement(np.argsort(~self._moves_flow, kind="stable"), 2):
            there = theta + nudges[i] + (i != j) * nudges[j]
            rises[i, j] = rises[j, i] = self.values(there[None])[0] - value - gradient @ (there - theta)
        single = rises.diagonal()
        hessian = rises - single - single[:, None]
        np.fill_diagonal(
            hessian, 2 * single / (1 - _FOR_SCORES / _FOR_CURVATURE)
        )  # the gradient is one-sided
        return (
            value,
            gradient,
            [hessian / np.outer(sizes, sizes), -self.information][not np.isfinite(hessian).all() :],
        )

    def redundancies(self) -> dict[int, list[int]]:
        """Return each unknown that has no effect of its own, with the earlier ones that can mimic it."""
        sizes = np.sqrt(self.information.diagonal())
        correlations = np.nan_to_num(self.information / np.outer(sizes, sizes))
        kept: list[int] = []
        found = {}
        for k in range(sizes.size):
            shares = np.linalg.solve(correlations[np.ix_(kept, kept)], correlations[kept, k])
            if correlations[k, k] - shares @ correlations[kept, k] > _REDUNDANT and sizes[k] * self.errors[
                k
            ] > math.sqrt(_REDUNDANT):
                kept.append(k)
            else:
                found[k] = [other for other, share in zip(kept, shares, strict=True) if abs(share) > 0.01]
        return found

    def unidentified(self, theta: Floats) -> Any:
        """Mark the redundant unknowns."""
        return np.isin(np.arange(theta.size), list(self.redundancies()))
