import math

import numba
import numpy as np
import pytest
from numba.core import event
from scipy import special

import fastlevy as fl
from fastlevy.functions.identity import fingerprint
from tests.closed_forms import follows, ou_law

NOISE = fl.Stable(1.5, 0.5)
RUN = {"n_paths": 70, "n_steps": 200, "rng": 1}
STRENGTH = 1.0


def pull(x, t, rate, mean):
    return -rate * (x - mean)


@pytest.mark.parametrize("drift", [pull, numba.njit(pull)], ids=["plain", "jitted"])
def test_a_written_ou_gives_the_built_in_euler_paths(drift):
    written = fl.simulate(fl.SDE(NOISE, drift=drift, args=(2, 1.0), x0=3), scheme="euler", **RUN)
    built_in = fl.simulate(fl.OrnsteinUhlenbeck(NOISE, 2, 1, x0=3), scheme="euler", **RUN)
    np.testing.assert_allclose(written.paths, built_in.paths, rtol=1e-12, atol=1e-13)


def test_a_written_geometric_motion_does_too():
    process = fl.SDE(NOISE, lambda x, t: 0.1 * x, lambda x, t: 0.2 * x, lambda x, t: x, x0=1)
    np.testing.assert_allclose(
        fl.simulate(process, scheme="euler", **RUN).paths,
        fl.simulate(fl.GeometricLevy(NOISE), **RUN).paths,
        rtol=1e-11,
    )


@pytest.mark.long
def test_the_jump_scheme_gives_a_written_ou_its_law_and_the_built_in_jumps():
    process = fl.SDE(NOISE, drift=pull, args=(2.0, 1.0))
    x = fl.simulate(process, scheme="jump", n_steps=64, save_every=64, n_paths=100_000, rng=1).paths[:, -1]
    assert follows(x, *ou_law(1.5, 0.5, 1, 0, 2, 1, 0, 1))
    written, built_in = (fl.first_jumps(p, **RUN) for p in (process, fl.OrnsteinUhlenbeck(NOISE, 2, 1)))
    np.testing.assert_array_equal(written.time, built_in.time)
    np.testing.assert_allclose(written.value, built_in.value, atol=1e-3)


def test_omitted_coefficients_give_levy_motion():
    np.testing.assert_array_equal(
        fl.simulate(fl.SDE(NOISE), **RUN).paths, fl.simulate(fl.LevyMotion(NOISE), **RUN).paths
    )


def test_a_hundred_values_and_a_hundred_equal_lambdas_compile_once():
    def last(rate):
        return fl.simulate(fl.SDE(NOISE, drift=lambda x, t, k: -k * x, args=(rate,)), **RUN).paths[0, -1]

    last(0.5)
    with event.install_recorder("numba:compile") as recorder:
        assert len({last(rate) for rate in [*range(50), *np.linspace(0.01, 0.9, 50)]}) == 100
    assert not recorder.buffer


def test_a_changed_global_is_not_served_stale(monkeypatch):
    process = fl.SDE(fl.Stable(1, scale=0), drift=lambda x, t: STRENGTH)
    assert fl.simulate(process).paths[0, -1] == 1
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)
    assert fl.simulate(process).paths[0, -1] == 2


def test_args_may_hold_arrays_and_indices():
    process = fl.SDE(
        fl.Stable(1, scale=0),
        drift=lambda x, t, a, k, b: a[k] + b.sum() + len(b),
        args=([5, 7], 1, np.ones(3)),
    )
    assert fl.simulate(process, n_paths=40).paths[:, -1].tolist() == [13] * 40


KNOTS, erfc = np.arange(9.0), special.erfc


def untypable(x, t):
    y = 2 * x
    return y + {"a": object()}["a"]


def calls_plain_python(x, t):
    return pull(x, t, 1, 0)


def imports(x, t):
    import math

    return math.sin(x)


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (untypable, r"drift 'untypable'.*line \d+: return y \+"),
        (calls_plain_python, "'pull', which needs the decorator @numba.njit.*return pull"),
        (imports, "drift 'imports'.*import math"),
        (lambda x, t: (x, t), "must always return a real number"),
        (lambda x: x, r"must take x, t and the 0 item\(s\) of args"),
        (lambda x, t: np.clip(x, 0, 1), r"it has no clip\(float64"),
        (lambda x, t: special.erf(x), "use math.erf"),
        (lambda x, t: erfc(x), "use math.erfc"),
        (lambda x, t: special.j0(x), "no 'j0' from that library; write it with math"),
        (lambda x, t: np.interp(x, KNOTS, KNOTS, period=8.0), "write x % period"),
        (lambda x, t: np.interp(x, KNOTS, KNOTS, 0.0, 1.0), "only x and two arrays"),
        (lambda x, t: np.where(x > 0, 1.0, 2.0), "a if c else b"),
        (lambda x, t, *, a=1: x, "keyword-only"),
        (math.sin, "must be a number or a function"),
    ],
)
def test_a_function_that_cannot_serve_gets_a_short_error(drift, message):
    with pytest.raises(TypeError, match=message) as caught:
        fl.simulate(fl.SDE(NOISE, drift=drift))
    assert len(str(caught.value).splitlines()) == 1
    assert caught.value.__cause__ is None


def test_an_exception_in_a_drift_reaches_the_caller_from_any_thread():
    def touchy(x, t):
        if x > 3:
            raise ValueError("too far")
        return 0.0

    with pytest.raises(ValueError, match="too far"):
        fl.simulate(fl.SDE(NOISE, drift=touchy), n_paths=2000, rng=1, scheme="euler")


@numba.njit
def helper():
    return STRENGTH


def test_a_changed_global_reaches_a_jitted_helper(monkeypatch):
    process = fl.SDE(fl.Stable(1, scale=0), drift=lambda x, t: helper())
    assert fl.simulate(process).paths[0, -1] == helper() == 1
    monkeypatch.setitem(globals(), "STRENGTH", 3.0)
    assert fl.simulate(process).paths[0, -1] == 3


def test_a_docstring_or_a_global_named_like_an_attribute_changes_no_fingerprint(monkeypatch):
    def bare(x, t):
        return 2.5 * x.real

    def documented(x, t):
        """The same."""
        return 2.5 * x.real

    before = fingerprint(bare)
    monkeypatch.setitem(globals(), "real", 1)
    assert fingerprint(documented) == before != fingerprint(lambda x, t: 2.6 * x.real)


def test_only_an_index_stays_an_integer(tmp_path):
    process = fl.SDE(fl.Stable(1, scale=0), drift=lambda x, t, v, k, a: v[k] * a**-1, args=([1, 3], 1, 2))
    assert fl.simulate(process).paths[0, -1] == 1.5
    with fl.open_ensemble(
        fl.sweep(tmp_path / "a.h5", process, grid={"arg1": [0, 1], "arg2": [0.5]})
    ) as swept:
        assert swept.paths[:, -1].tolist() == [2, 6]
    with pytest.raises(ValueError, match="arg1 serves as an integer"):
        fl.sweep(tmp_path / "b.h5", process, ranges={"arg1": (0, 1)})


def test_dry_friction_comes_to_rest_and_stays():
    friction = fl.SDE(fl.Stable(1.5, scale=0), drift=lambda x, t: -np.sign(x), x0=0.3)
    ensemble = fl.simulate(friction, n_paths=200, n_steps=1000)
    np.testing.assert_allclose(ensemble.paths[0], np.maximum(0.3 - ensemble.times, 0), atol=1e-7)
