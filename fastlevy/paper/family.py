"""The report's section on the other self-similar processes."""

from typing import Any

from scipy import stats

import fastlevy as fl
from fastlevy.paper.report import Report
from fastlevy.plots.style import BLUE, ORANGE, new_figure

_PATHS, _STEPS, _END = 8000, 256, 256.0


def _members() -> list[tuple[str, "fl.Process", str, float]]:
    """Return each member's name, its model, and its exponent as a formula and as a number."""

    def motion(alpha: float, hurst: float) -> "fl.Process":
        return fl.LevyMotion(fl.FractionalStable(alpha, hurst))

    def levy_walk(index: float, shortest: float) -> "fl.Process":
        return fl.RandomWalk(fl.Radial(stats.pareto(index, scale=shortest), 1), speed=1)

    trapped = fl.RandomWalk(stats.norm(), fl.MittagLeffler(0.6, 1e-4))
    return [
        ("Stable motion, α = 1.5", fl.LevyMotion(fl.Stable(1.5)), "1/α", 1 / 1.5),
        ("Fractional Brownian motion, H = 0.25", motion(2, 0.25), "H", 0.25),
        ("Fractional stable motion, α = 1.5, H = 0.85", motion(1.5, 0.85), "H", 0.85),
        (
            "Flight with Pareto steps, α = 0.8",
            fl.RandomWalk(fl.Radial(stats.pareto(0.8), 1), 0.02),
            "1/α",
            1 / 0.8,
        ),
        ("Walk with heavy-tailed waits, γ = 0.6", trapped, "γ/2", 0.3),
        ("Lévy walk, α = 1.3", levy_walk(1.3, 0.004), "1/α", 1 / 1.3),
        ("Ballistic Lévy walk, α = 0.5", levy_walk(0.5, 1e-4), "1", 1.0),
        (
            "Subordinated stable motion, α = 1.5, γ = 0.6",
            fl.Subordinated(fl.LevyMotion(fl.Stable(1.5)), 0.6),
            "γ/α",
            0.4,
        ),
        (
            "Subordinated fractional motion, H = 0.85, γ = 0.7",
            fl.Subordinated(motion(1.5, 0.85), 0.7),
            "γH",
            0.595,
        ),
    ]


def family_section(report: Report, seed: int) -> list[dict[str, Any]]:
    """Measure the exponent of each member of the family."""
    report.text("The self-similar family", "h2")
    report.text(
        "Stable motion has H = 1/α. Memory, long waits, a finite speed and a random clock each give another "
        "exponent. The walks reach theirs only after many steps. Each is measured by self_similarity on "
        f"{_PATHS:,} paths, from quantiles; the mean square of a Lévy walk grows by another power."
    )
    rows: list[dict[str, Any]] = []
    for name, process, formula, theory in _members():
        paths = fl.simulate(process, t_end=_END, n_steps=_STEPS, n_paths=_PATHS, rng=seed)
        found = fl.self_similarity(paths, rng=seed)
        rows.append(
            {
                "name": name,
                "formula": formula,
                "theory": theory,
                "hurst": found.hurst,
                "interval": found.interval,
            }
        )
    report.figure(_figure(rows), "family.png")
    report.table(
        ("Process", "Formula", "Theory", "Measured", "95% interval"),
        [
            (r["name"], r["formula"], r["theory"], r["hurst"], "{:.3f} to {:.3f}".format(*r["interval"]))
            for r in rows
        ],
    )
    return rows


def _figure(rows: list[dict[str, Any]]) -> Any:
    figure, (panel,) = new_figure(
        "The self-similar family: measured exponents beside theory", 1, 1, (11, 4.6)
    )
    names = [f"{row['name']}  [{row['formula']}]" for row in rows]
    measured, margins = [row["hurst"] for row in rows], [row["interval"][1] - row["hurst"] for row in rows]
    panel.plot(
        [row["theory"] for row in rows],
        names,
        "|",
        color=ORANGE,
        markersize=18,
        markeredgewidth=2,
        label="theory",
    )
    panel.errorbar(
        measured,
        names,
        xerr=margins,
        fmt="o",
        color=BLUE,
        markersize=4,
        label="measured, with a 95% interval",
    )
    panel.set(xlabel="exponent of self-similarity", xlim=(0, None))
    panel.invert_yaxis()
    figure.legend(frameon=False, loc="outside lower right", ncols=2)
    return figure
