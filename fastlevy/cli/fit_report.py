"""What `fastlevy fit` does with a series once it is read: fit it, print the result and draw it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import fastlevy as fl
from fastlevy.cli.console import print_estimates, print_json, print_rows, say
from fastlevy.cli.series import heading_of, label_of, source_of

if TYPE_CHECKING:
    from fastlevy.tables.series import Series

_LEVEL = 0.05  # of the test of fit


class _Fitted(NamedTuple):
    """One model's fit, and what is said about it."""

    result: Any
    test: "fl.GoodnessOfFit"
    estimates: dict[str, float]  # under the keys of the result's `stderr`
    settings: dict[str, Any]  # further keys of the JSON
    remarks: list[str]
    headings: dict[str, str]  # for estimates whose key would mislead a reader


def _stable(series: "Series", parameterization: str | None) -> _Fitted:
    result = fl.fit_stable(series.values, parameterization=parameterization or "S0")
    law = result.law
    s0, s1 = (law.convert(form).loc for form in ("S0", "S1"))
    remark = (
        f"loc is in {law.parameterization}: it is {s0:.6g} in S0, "
        f"and {s1:.6g} in S1, which is SciPy's default"
    )
    estimates = {key: getattr(law, key) for key in result.stderr}
    settings = {"loc_s0": s0, "loc_s1": s1, "parameterization": law.parameterization}
    return _Fitted(result, result.goodness_of_fit(series.values), estimates, settings, [remark], {})


def _tempered(series: "Series") -> _Fitted:
    result = fl.fit_tempered(series.values)
    law = result.law
    estimates = {key: getattr(law, key) for key in result.stderr}
    settings = {"mean": law.mean(), "std": law.std(), "gain": result.gain}
    remarks = [
        f"loc is the {'drift' if law.alpha < 1 else 'mean'}; the law has mean {law.mean():.6g} "
        f"and standard deviation {law.std():.6g}",
        f"tempering gains {result.gain:.2f} in log-likelihood over a stable law",
    ]
    headings = {side: f"tempering, {side}" for side in ("left", "right")}
    return _Fitted(result, result.goodness_of_fit(series.values), estimates, settings, remarks, headings)


def _ou(series: "Series", dt: float, parameterization: str | None) -> _Fitted:
    result = fl.fit_ou(series.tracks, dt, times=series.times, parameterization=parameterization)
    process, law, settled = result.process, result.process.noise, result.stationary
    estimates = {key: getattr(process if hasattr(process, key) else law, key) for key in result.stderr}
    median, mean = settled.median(), settled.mean() if law.alpha > 1 else None
    settings = {"loc": 0.0, "dt": None if series.times else dt, "time_unit": series.time_unit}
    settings |= {
        "stationary_median": median,
        "stationary_mean": mean,
        "parameterization": law.parameterization,
    }
    test = result.goodness_of_fit(series.tracks, dt, times=series.times)
    remarks = [f"the rate and the scale are per {series.time_unit}"] if series.time_unit else []
    if mean is not None and (law.parameterization == "S1" or law.beta == 0):
        return _Fitted(result, test, estimates, settings, remarks, {})
    remarks.append(
        f"location is the drift's zero when the noise is centred in {law.parameterization}; "
        f"the process settles to a law with median {median:.6g}"
    )
    return _Fitted(result, test, estimates, settings, remarks, {"mean": "location"})


def _process(series: "Series", dt: float, start: "fl.Process", fixed: list[str]) -> _Fitted:
    if (series.tracks[0].shape[1:] or (None,))[0] != (dim := start._dim()):
        raise click.UsageError(
            f"the model has {dim or 'no'} components, so give --column {dim or 1} time{'s' * bool(dim)}"
        )
    result = fl.fit_process(start, series.tracks, dt, times=series.times, fixed=fixed)
    settings = {"dt": None if series.times else dt, "time_unit": series.time_unit}
    settings["parameterization"] = getattr(result.process.noise, "parameterization", None)
    remarks = [f"rates and scales are per {series.time_unit}"] if series.time_unit else []
    test = result.goodness_of_fit(series.tracks, dt, times=series.times)
    return _Fitted(result, test, dict(result.estimates), settings, remarks, {})


def _draw(fitted: _Fitted, series: "Series", dt: float, label: str) -> Any:
    if isinstance(fitted.result, fl.ProcessFit):
        return fl.plot_process_fit(fitted.result, title=label)
    if not isinstance(fitted.result, fl.OUFit):
        return fl.plot_fit(series.values, fitted.result.law, title=label)
    from fastlevy.fitting.processes.ou import standard_residuals
    from fastlevy.fitting.processes.transitions import tracks_of

    residuals, _, standard = standard_residuals(
        fitted.result.process, tracks_of(series.tracks, dt, series.times).transitions()
    )
    shown = {fitted.headings.get(key, key): value for key, value in fitted.estimates.items()}
    return fl.plot_fit(residuals, standard, title=f"standardised residuals of {label}", parameters=shown)


def _print(fitted: _Fitted, heading: str) -> None:
    result, form = fitted.result, fitted.settings.get("parameterization")
    say(f"{heading}: n = {result.n:,}" + f", {form}" * bool(form))
    print_estimates(
        (fitted.headings.get(key, key), value, result.stderr[key]) for key, value in fitted.estimates.items()
    )
    for remark in fitted.remarks:
        say(remark)
    say(f"log-likelihood {result.loglik:.2f}, {'converged' if result.converged else 'NOT converged'}")
    say(f"AIC {result.aic:.2f}")


def _print_test(test: "fl.GoodnessOfFit", model: str) -> None:
    rows = [
        (f"{side} 1%: {part}", f"{ours:.4g}", f"{seen:.4g}")
        for side, tail in test.fitted.items()
        for part, ours, seen in zip(("quantile", "mean beyond"), tail, test.observed[side], strict=True)
    ]
    print_rows(
        [
            ("standardised residuals" if model not in ("stable", "tempered") else "", "fitted", "observed"),
            *rows,
        ]
    )
    p_text = f"= {test.p_value:.2g}" if test.p_value >= 1e-10 else "< 1e-10"
    say(f"goodness of fit: Anderson-Darling {test.statistic:.3g}, p {p_text}")
    if test.p_value >= _LEVEL:
        return
    say(f"the {model} model is REJECTED at the {_LEVEL:.0%} level, so do not trust its tails or its errors")
    if test.independence <= test.p_value:
        say(f"successive values depend on each other: p = {test.independence:.2g} for independence")
    elif model == "stable" and any(
        sign * tail.mean > sign * test.observed[side].mean
        for sign, (side, tail) in zip((-1, 1), test.fitted.items(), strict=True)
    ):
        say("a tail of the data is lighter than the fit's; try --model tempered")


def _blame_rounding(series: "Series", what: str) -> None:
    """Point to heavy ties. The test allows only for fine rounding, and only where it leaves a lattice."""
    import numpy as np

    from fastlevy.fitting.samples import commonest

    values = (
        np.concatenate([np.diff(each, axis=0) for each in series.tracks])
        if what == "steps"
        else series.values
    )
    share = commonest(values)[1] / values.size
    if share > max(0.02, 5 / values.size):
        say(f"{share:.0%} of the {what} are equal, so rounding may be the cause")


def _test_facts(test: "fl.GoodnessOfFit") -> dict[str, Any]:
    facts = {"statistic": test.statistic, "p_value": test.p_value, "rejected": test.p_value < _LEVEL}
    facts["independence"] = test.independence
    tails = {"fitted": test.fitted, "observed": test.observed}
    return facts | {kind: {side: tail._asdict() for side, tail in own.items()} for kind, own in tails.items()}


def report_fit(
    series: "Series",
    model: str,
    dt: float,
    parameterization: str | None,
    as_json: bool,
    picture: Path | None,
    start: "fl.Process | None",
    fixed: list[str],
) -> None:
    """Fit `model` to a series, and give the result as text or JSON, and as a picture if one is named."""
    if start is not None:
        fitted = _process(series, dt, start, fixed)
    elif model == "ou":
        fitted = _ou(series, dt, parameterization)
    elif model == "stable":
        fitted = _stable(series, parameterization)
    elif parameterization is None:
        fitted = _tempered(series)
    else:
        raise click.UsageError("--parameterization belongs to --model stable or ou")
    if picture is not None:
        _draw(fitted, series, dt, label_of(series)).savefig(picture)
    if as_json:
        facts = {key: getattr(fitted.result, key) for key in ("n", "stderr", "loglik", "aic", "converged")}
        facts["goodness_of_fit"] = _test_facts(fitted.test)
        print_json(fitted.estimates | fitted.settings | facts | {"model": model} | source_of(series))
        return
    _print(fitted, f"{model} fit to {heading_of(series)}")
    _print_test(fitted.test, model)
    if fitted.test.p_value < _LEVEL:
        _blame_rounding(series, "values" if model in ("stable", "tempered") else "steps")
    if picture is not None:
        say(f"wrote {picture}")
