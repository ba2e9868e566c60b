"""The report's sections on the links that we measure, and that the paper does not have."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

import fastlevy as fl
from fastlevy._checks import Floats
from fastlevy.paper import figures
from fastlevy.paper.crossover import measure_crossover
from fastlevy.paper.link import MODEL_NAMES
from fastlevy.paper.report import Report

_FRACTION = 0.1


def _with_errors(values: Floats, errors: Floats) -> list[str]:
    return [f"{value:.3f} ± {error:.3f}" for value, error in zip(values, errors, strict=True)]


def link_section(report: Report, seed: int) -> dict[str, Any]:
    """Measure the horizons of the paper's two models."""
    theory = brentq(lambda x: x / math.expm1(x) - (1 - _FRACTION), 1e-6, 10)
    report.text("The measured link", "h2")
    report.text(
        "This link is ours, not the paper's. The horizon is the time by which the local exponent "
        "has changed by a tenth. For OU it falls from 1/α, and theory puts the horizon at "
        f"{theory:.4f}/(αλ), whatever μ is. For geometric motion it starts near 1/2, where the "
        "Brownian part rules, and a power law is only approximate. Each of its horizons is measured "
        "four times, which gives the bars. The table's standard errors come from the residuals."
    )
    links = {
        "ou": fl.measured_link(
            "ou",
            rate=(1, 10, 1000),
            volatility=(0.25, 1, 10),
            alpha=(0.75, 1.25, 1.75),
            fraction=_FRACTION,
            rng=seed,
        ),
        "geometric": fl.measured_link(
            "geometric",
            rate=(1, 10),
            volatility=(0.5, 1, 2),
            alpha=(0.75, 1, 1.25),
            fraction=_FRACTION,
            n_paths=10_000,
            repeats=4,
            rng=seed,
        ),
    }
    report.figure(figures.horizons(links["ou"], links["geometric"], theory), "measured-link.png")
    rows = [
        (
            f"{MODEL_NAMES[model]}, measured",
            f"{link.factor:.3g} ×/÷ {math.exp(link.stderr[-1]):.2f}",
            *_with_errors(link.exponents, link.stderr[:-1]),
            abs(link.polynomial.residuals).max(),
        )
        for model, link in links.items()
    ]
    header = (
        "Horizon",
        "Factor",
        "Power of λ",
        "Power of μ",
        "Power of α",
        "Largest residual in the logarithm",
    )
    report.table(header, [(f"{MODEL_NAMES['ou']}, theory", theory, -1, 0, -1, ""), *rows])
    return {
        model: {"exponents": link.exponents.tolist(), "factor": link.factor, "records": link.records.tolist()}
        | {"stderr": link.stderr.tolist(), "errors": None if link.errors is None else link.errors.tolist()}
        for model, link in links.items()
    }


def tempered_section(report: Report, seed: int) -> list[dict[str, Any]]:
    """Measure the crossover of tempered motion."""
    report.text("A further measured link: tempered motion", "h2")
    report.text(
        "With jumps tempered at the rate λ, a motion of scale σ is self-similar with H = 1/α at short "
        "times, and with H = 1/2 at long ones. Its horizon, where the exponent has fallen by a tenth, "
        "should go as (σλ)^(−α). The powers of σ and λ are fitted apart, and the theory's factor "
        "comes from the quantiles of the law."
    )
    generator = np.random.default_rng(seed)
    cases = [measure_crossover(alpha, _FRACTION, generator) for alpha in (0.75, 1.0, 1.5)]
    report.figure(figures.crossover(cases), "crossover.png")
    report.table(
        ("α", "Power of σ", "Power of λ", "Factor", "Factor in theory"),
        [(case.alpha, *_with_errors(case.powers, case.stderr), case.factor, case.theory) for case in cases],
    )
    return [{name: np.asarray(value).tolist() for name, value in case._asdict().items()} for case in cases]
