"""What `fastlevy fit` does with a series once it is read: fit it, print the result and draw it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import fastlevy as fl
from fastlevy.cli.console import print_json, print_rows, say

if TYPE_CHECKING:
    from fastlevy.tables.series import Series

_LABELS = {
    "none": "{}",
    "log": "logarithms of {}",
    "diff": "differences of {}",
    "log-return": "log returns of {}",
}


class _Fitted(NamedTuple):
    """One model's fit, and what is said about it."""

    result: Any
    law: "fl.Stable"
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
    return _Fitted(result, law, estimates, {"loc_s0": s0, "loc_s1": s1}, [remark], {})


def _ou(series: "Series", dt: float, parameterization: str | None) -> _Fitted:
    result = fl.fit_ou(series.tracks, dt, times=series.times, parameterization=parameterization)
    process, law, settled = result.process, result.process.noise, result.stationary
    estimates = {key: getattr(process if hasattr(process, key) else law, key) for key in result.stderr}
    median, mean = settled.median(), settled.mean() if law.alpha > 1 else None
    settings = {"loc": 0.0, "dt": None if series.times else dt, "time_unit": series.time_unit}
    settings |= {"stationary_median": median, "stationary_mean": mean}
    remarks = [f"the rate and the scale are per {series.time_unit}"] if series.time_unit else []
    if mean is not None and (law.parameterization == "S1" or law.beta == 0):
        return _Fitted(result, law, estimates, settings, remarks, {})
    remarks.append(
        f"location is the drift's zero when the noise is centred in {law.parameterization}; "
        f"the process settles to a law with median {median:.6g}"
    )
    return _Fitted(result, law, estimates, settings, remarks, {"mean": "location"})


def _draw(fitted: _Fitted, series: "Series", dt: float, label: str) -> Any:
    if not isinstance(fitted.result, fl.OUFit):
        return fl.plot_fit(series.values, fitted.law, title=label)
    from fastlevy.fitting.ou import standard_residuals

    residuals = standard_residuals(fitted.result.process, series.tracks, dt, series.times)
    standard = fl.Stable(fitted.law.alpha, fitted.law.beta, parameterization="S0")
    return fl.plot_fit(residuals, standard, title=f"standardised residuals of {label}")


def _print(fitted: _Fitted, heading: str) -> None:
    result = fitted.result
    say(f"{heading}: n = {result.n:,}, {fitted.law.parameterization}")
    errors = {key: "n/a" if error != error else f"{error:.2g}" for key, error in result.stderr.items()}
    rows = [(fitted.headings.get(key, key), value, errors[key]) for key, value in fitted.estimates.items()]
    print_rows([("", "estimate", "std. error"), *rows])
    for remark in fitted.remarks:
        say(remark)
    say(f"log-likelihood {result.loglik:.2f}, {'converged' if result.converged else 'NOT converged'}")


def report_fit(
    series: "Series",
    model: str,
    dt: float | None,
    parameterization: str | None,
    as_json: bool,
    picture: Path | None,
) -> None:
    """Fit `model` to a series, and give the result as text or JSON, and as a picture if one is named."""
    dt, label = 1.0 if dt is None else dt, _LABELS[series.transform].format(series.name)
    fitted = _stable(series, parameterization) if model == "stable" else _ou(series, dt, parameterization)
    if picture is not None:
        _draw(fitted, series, dt, label).savefig(picture)
    if as_json:
        form = {"parameterization": fitted.law.parameterization}
        facts = {key: getattr(fitted.result, key) for key in ("n", "stderr", "loglik", "converged")}
        source = {"model": model, "column": series.name, "transform": series.transform}
        print_json(
            fitted.estimates | fitted.settings | form | facts | source | {"n_tracks": len(series.tracks)}
        )
        return
    _print(
        fitted, f"{model} fit to {label}" + f" in {len(series.tracks):,} tracks" * (len(series.tracks) > 1)
    )
    if picture is not None:
        say(f"wrote {picture}")
