"""Run each part of the paper, and write it into the report."""

import json
from pathlib import Path
from typing import Any

import fastlevy as fl
from fastlevy._notes import note
from fastlevy.paper import family, figures, measured, observations
from fastlevy.paper.experiments import paper_process
from fastlevy.paper.link import MODEL_NAMES, PRINTED, term_names
from fastlevy.paper.report import Report

_LETTERS = {"rate": "λ", "volatility": "μ", "alpha": "α"}
_ALPHAS = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75)
# (model, λ, μ) of the paper's appendices B and C.
_PANELS: tuple[tuple[str, float, float], ...] = (
    ("ou", 1, 1), ("ou", 1, 10), ("ou", 10, 1), ("ou", 1000, 10),
    ("geometric", 1, 0.5), ("geometric", 1, 10), ("geometric", 10, 10), ("geometric", 1000, 10),
)  # fmt: skip
_LONGEST = 10  # the largest λ·t in a panel: beyond it OU is a blur and geometric motion a line

Results = dict[str, Any]


def _stem(model: str, rate: float, volatility: float) -> str:
    return f"{model}-lambda{rate:g}-mu{volatility:g}"


def output_names() -> list[str]:
    """Return every file that `write_paper` writes."""
    panels = [_stem(*panel) + suffix for panel in _PANELS for suffix in (".h5", ".png")]
    return [
        "report.html",
        "results.json",
        "collapse.png",
        "measured-link.png",
        "crossover.png",
        "family.png",
        *panels,
    ]


def write_paper(folder: Path, seed: int) -> Path:
    """Fill `folder`, and return the report's path."""
    report = Report(folder, "Self-similarity of jump-diffusions driven by α-stable noise")
    report.text(
        "A reproduction of J. Song and J.-L. Wu, “Critical link of self-similarity and visualisation for "
        f"jump-diffusions driven by α-stable noise”, by fastlevy {fl.__version__} with seed {seed}. "
        "The paper's tables use (λ, μ, α), but its equations define no μ. We read its models as "
        "dX = −λX dt + μ dL and dX = λX dt + μX dB + X dL, with L symmetric and of unit scale."
    )
    results: Results = {"seed": seed}
    for name, section in _SECTIONS.items():
        note(f"working on the {name.replace('_', ' ')}")
        results[name] = section(report, seed)
    (folder / "results.json").write_text(json.dumps(results, indent=2) + "\n")
    return report.save("report.html")


def _trajectories(report: Report, seed: int) -> Any:
    report.text("Trajectories (appendices B and C)", "h2")
    report.text(
        "Each panel shows three paths from X = 1. The panels of a figure share their random numbers, and the "
        "HDF5 file of the figure's name holds 100 paths for each α. OU takes exact steps; geometric motion "
        "follows its explicit solution between jumps, and changes sign at a jump below −1."
    )
    for model, rate, volatility in _PANELS:
        stem, t_end = _stem(model, rate, volatility), min(1, _LONGEST / rate)
        file = fl.sweep(
            report.folder / f"{stem}.h5",
            paper_process(model, rate, volatility, _ALPHAS[0], x0=1.0),
            grid={"alpha": _ALPHAS},
            common_noise=True,
            t_end=t_end,
            n_steps=512,
            n_paths=100,
            rng=seed,
            scheme=observations.scheme_for(model),
            overwrite=True,
            progress=False,
        )
        title = f"{MODEL_NAMES[model]}, λ = {rate:g}, μ = {volatility:g}"
        title += f" (horizon shortened to t = {t_end:g}, which is {_LONGEST}/λ)" if t_end < 1 else ""
        with fl.open_ensemble(file) as ensemble:
            report.figure(
                figures.trajectories(ensemble, title, logarithmic=model == "geometric"), f"{stem}.png"
            )
    return [f"{_stem(*panel)}.h5" for panel in _PANELS]


def _observations(report: Report, seed: int) -> Any:
    report.text("The three observations, by numbers (section 4)", "h2")
    report.text(
        f"Medians over {observations.N_PATHS:,} paths of {observations.N_STEPS} steps to t = 1, with "
        "λ = μ = 1 and α = 1.5 unless varied; for geometric motion, of ln|X|. The departure is the "
        "mean distance from the path without noise, over that path's range. An observation holds if "
        "its measure moves as claimed throughout."
    )
    rows, results = [], []
    for observation in observations.OBSERVATIONS:
        for model, name in MODEL_NAMES.items():
            found = observation.measured(model, seed)
            holds = observation.holds(found)
            varied = f"{_LETTERS[observation.parameter]} = {', '.join(f'{v:g}' for v in observation.values)}"
            numbers = f"{observation.measure_name} {', '.join(f'{value:.3g}' for value in found)}"
            rows.append((observation.claim, name, varied, numbers, "holds" if holds else "does not hold"))
            results.append(
                {
                    "claim": observation.claim,
                    "model": model,
                    "values": observation.values,
                    "measured": found,
                    "holds": holds,
                }
            )
    report.table(("Observation", "Model", "Varied", "Measured", "Verdict"), rows)
    return results


def _links(report: Report, seed: int) -> Results:
    report.text("The paper's critical links (sections 3 and 4)", "h2")
    report.text(
        "Each is a plane through five records that were picked by eye from unseeded plots. No simulation can "
        "repeat the records, but the interpolation repeats exactly. It is not a test of self-similarity."
    )
    results = {}
    for model, name in MODEL_NAMES.items():
        link, (printed, printed_constant) = fl.critical_link(fl.paper_records(model)), PRINTED[model]
        moves, constant_move = link.rounding()
        report.text(f"{name}: {link}", "h3")
        report.table(("λ", "μ", "α", "t", "X"), link.records.tolist())
        exact = (f"{value:.12g}" for value in (*link.coefficients, link.constant))
        shifts = (f"± {move:.2g}" for move in (*moves, constant_move))
        rows = zip(term_names(link), exact, map(str, (*printed, printed_constant)), shifts, strict=True)
        report.table(("Term", "Exact", "Printed in the paper", "Under rounding of t and X"), list(rows))
        results[model] = {"coefficients": link.coefficients.tolist(), "constant": link.constant}
    return results


def _procedure(report: Report, seed: int) -> Results:
    report.text("The paper's procedure, made repeatable", "h2")
    report.text(
        "For λ and μ in {0.5, 1, 2} and α in {0.75, 1.25, 1.75}, a record holds the median time "
        "of the first noise jump above 1, and the median |X| after it, over 2,000 paths. The "
        "plane is fitted to the 27 records by least squares. Its intervals are narrow beside its "
        "residuals: a plane is only a rough summary."
    )
    results = {}
    for model, name in MODEL_NAMES.items():
        found = fl.simulated_link(
            model, rate=(0.5, 1, 2), volatility=(0.5, 1, 2), alpha=(0.75, 1.25, 1.75), rng=seed
        )
        link, intervals = found.link, [*found.intervals.tolist(), found.constant_interval]
        report.text(f"{name}: {link}", "h3")
        bounds = (f"{low:.4g} to {high:.4g}" for low, high in intervals)
        rows = zip(term_names(link), (*link.coefficients, link.constant), bounds, strict=True)
        report.table(("Term", "Estimate", "95% bootstrap interval"), list(rows))
        report.text(f"The largest residual in X is {abs(link.polynomial.residuals).max():.3g}.")
        results[model] = {
            "coefficients": link.coefficients.tolist(),
            "constant": link.constant,
            "intervals": intervals,
        }
    return results


def _self_similarity(report: Report, seed: int) -> Results:
    report.text("Self-similarity (Definition 2.1)", "h2")
    report.text(
        "If X at time at has the law of a^H times X at time t, the rescaled distributions "
        "fall on one curve. Strictly stable Lévy motion does so with H = 1/α, here 0.667. "
        "OU does while αλt is small, and not after."
    )
    noise = fl.Stable(1.5)
    processes = {
        "Lévy motion, α = 1.5": fl.LevyMotion(noise),
        "OU, λT = 0.01": fl.OrnsteinUhlenbeck(noise, rate=0.01),
        "OU, λT = 10": fl.OrnsteinUhlenbeck(noise, rate=10),
    }
    ensembles = {
        name: fl.simulate(process, n_steps=512, n_paths=4000, rng=seed) for name, process in processes.items()
    }
    tests = {name: fl.self_similarity(ensemble, rng=seed) for name, ensemble in ensembles.items()}
    report.figure(figures.collapse({name: (ensembles[name], tests[name]) for name in tests}), "collapse.png")
    return {
        name: {"hurst": test.hurst, "interval": test.interval, "p_value": test.p_value}
        for name, test in tests.items()
    }


_SECTIONS = {
    "trajectories": _trajectories,
    "observations": _observations,
    "links": _links,
    "procedure": _procedure,
    "self_similarity": _self_similarity,
    "measured_link": measured.link_section,
    "tempered_link": measured.tempered_section,
    "family": family.family_section,
}
