"""An object of every public class, and what a program would go on to ask of it."""

import dataclasses
import inspect
from collections.abc import Mapping

import numpy as np

import fastlevy as fl
from tests.release import models
from tests.release.interface import attributes

# Cheap to make again, so that an old one can be held equal to a new one.
PLAIN = {
    "law": fl.Stable(1.3, -0.4, scale=2, loc=1, parameterization="S0"),
    "levy": fl.LevyMotion(models.NOISE, x0=[1, 2, 3]),
    "ou": fl.OrnsteinUhlenbeck(models.NOISE, rate=2, mean=1, x0=-1),
    "geometric": fl.GeometricLevy(models.NOISE, drift=0.3, volatility=0.4, x0=2),
    "sde": models.polynomial(models.NOISE, -0.5, 0.0),
    "laws": fl.Stable([1.3, 2], scale=[1, 2]),
    "tempered": models.TEMPERED,
    "isotropic": fl.IsotropicStable(1.5, loc=[1, 2], shape=[[2, 1], [1, 1]]),
    "box": fl.Box([0, None], 1, ["mirror", "clamp"]),
    "spiral": models.SPIRAL,
    "pendulum": dataclasses.replace(models.SWING, noise=fl.Stable(2, scale=[0, 0.3])),
}


def make_objects(folder):
    """Return the objects to pickle; `folder` holds `models.FILES`."""
    ou, points = PLAIN["ou"], models.NOISE.rvs((12, 2), rng=1)
    grid = {"rate": [1, 2], "volatility": [0.5, 1], "alpha": [1.2, 1.6], "rng": 1}
    used = fl.simulate(ou, n_paths=5, n_steps=8, save_every=2, first_path=3, scheme="jump", cutoff=0.1, rng=1)
    assert used.times.size  # now cached, and so in the pickle
    stored = {name: fl.open_ensemble(folder / f"{name}.h5") for name in models.FILES}
    tempered_data = models.TEMPERED.rvs(3000, rng=1)
    tempered_fit = fl.fit_tempered(tempered_data)
    return PLAIN | {
        "walled-sde-from-a-file": stored["sde-pendulum-unfinished"].process,
        "vector-ensemble": fl.simulate(models.PLANE, n_steps=4, per_path={"rate_1": [1, 2, 3]}, rng=1),
        "stored-vector-sweep": stored["sharded-vector-sweep"],
        "vector-exits": fl.first_passage(models.PLANE, lower=-2, upper=2, t_end=50, n_paths=20, rng=1),
        "stable-fits": fl.fit_stable(models.NOISE.rvs((2, 300), rng=1), axis=1),
        "tempered-fit": tempered_fit,
        "goodness-of-fit": tempered_fit.goodness_of_fit(tempered_data),
        "sde-from-a-file": stored["sde-euler"].process,
        "ensemble": used,
        "ensemble-of-an-sde": fl.simulate(PLAIN["sde"], n_paths=3, n_steps=8, dtype="float32", rng=1),
        "stored-sde": stored["sde-euler"],
        "stored-sharded-sweep": stored["sharded-sweep"],
        "stored-unfinished": stored["geometric-unfinished"],
        "verification": fl.verify(folder / "sweep-unfinished.h5"),
        "stopping-times": fl.first_passage(ou, lower=-2, upper=2, t_end=50, n_paths=20, rng=1),
        "stable-fit": fl.fit_stable(models.NOISE.rvs(300, rng=1)),
        "ou-fit": fl.fit_ou(fl.simulate(ou, t_end=30, n_steps=300, rng=1).paths[0], 0.1),
        "self-similarity": fl.self_similarity(fl.simulate(ou, n_paths=300, n_steps=64, rng=1), rng=1),
        "interpolant": fl.interpolate(points, np.sin(points).sum(axis=1), 2),
        "critical-link": fl.critical_link(fl.paper_records("ou")),
        "simulated-link": fl.simulated_link("ou", **grid, n_paths=50),
        "measured-link": fl.measured_link("ou", **grid, n_paths=2000),
    }


def contents(value, ask=True):
    """Return as JSON every public attribute of an object and, with `ask`, what its methods answer."""
    if isinstance(value, Mapping):
        return {key: contents(item, ask) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [contents(item, ask) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return {"dtype": str(value.dtype), "values": value.tolist()}
    if value is None or isinstance(value, str | int | float):
        return value
    if inspect.isfunction(value):
        return value.__name__
    kind = next((name for name in fl.__all__ if type(value) is getattr(fl, name)), None)
    if kind is None:  # a stored ensemble's paths, or what a file keeps of a function
        names = ("shape", "ndim", "size") if hasattr(value, "shape") else ("name", "source")
        return {name: contents(getattr(value, name)) for name in names}
    members = {name: getattr(value, name) for name in attributes(type(value))}
    members = {name: member for name, member in members.items() if not inspect.ismethod(member)}
    return contents({"class": kind} | members | {"answers": _answers(value) if ask else None}, ask)


def _answers(value):
    x, q = [-2.0, 0.5], [0.25, 0.9]
    match value:
        case fl.Stable():
            at_x = [f(x) for f in (value.pdf, value.logpdf, value.cdf, value.logcdf, value.sf, value.logsf)]
            others = value.support(), value.mean(), value.var(), value.convert("S1").loc, abs(value.cf(x))
            return at_x, value.ppf(q), value.isf(q), value.rvs(2, rng=1), others
        case fl.TemperedStable():
            return value.logpdf(x), value.sf(x), value.ppf(q), value.rvs(2, rng=1), value.cumulant(3)
        case fl.IsotropicStable():
            return value.rvs(2, rng=1), abs(value.cf(x))
        case fl.SDE() if not inspect.isfunction(value.drift):
            return None  # read from a file, so it has no code to run
        case fl.Process():
            return fl.simulate(value, n_paths=np.size(value.x0), n_steps=64, save_every=32, rng=1).paths
        case fl.Ensemble() if not value.complete.all():
            return value.paths[value.complete]
        case fl.Ensemble():
            data = value.to_xarray()
            labelled = {name: data[name].values for name in data.variables}
            return value.paths[:], value.quantiles(q), value.moment(0.5), list(value.batches(4)), labelled
        case fl.StoppingTimes():
            return value.mean(), value.restricted_mean(), value.rate(), value.quantile(q), value.survival(q)
        case fl.Interpolant():
            point = np.full(value.exponents.shape[1], 0.5)
            return value(point), value.basis(point)
        case fl.CriticalLink():
            return value.solve(rate=1, alpha=1.5), value.roots(rate=1, volatility=1), value.rounding()
        case fl.Verification():
            return bool(value)
    return None
