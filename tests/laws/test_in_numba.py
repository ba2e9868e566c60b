import numba
import numpy as np
import pytest

import fastlevy as fl

SHAPES = [(1.5, 0.5), (0.4, -1.0), (1.0, 0.0), (1.0, 0.7), (1 + 1e-6, 0.3), (2.0, 0.0)]


@numba.njit
def draws(generator, alpha, beta):
    return [fl.stable_rvs(generator, alpha, beta) for _ in range(20)]


@numba.njit
def densities(x, alpha, beta):
    return fl.stable_logpdf(x, alpha, beta), fl.stable_logpdf(x[0, 1], alpha, beta), fl.stable_logpdf(0, 1)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
@pytest.mark.parametrize("shape", SHAPES)
def test_compiled_and_plain_calls_give_the_laws_own_draws(shape, bits):
    first, second, third = (np.random.Generator(bits(1)) for _ in range(3))
    expected = [fl.Stable(*shape).rvs(rng=first) for _ in range(20)]
    assert draws(second, *shape) == [fl.stable_rvs(third, *shape) for _ in range(20)] == expected
    assert first.random() == second.random()


@pytest.mark.parametrize("shape", SHAPES)
def test_compiled_and_plain_calls_give_the_laws_own_density(shape):
    x = np.array([[-1e9, -2, 0], [0.5, np.inf, np.nan]]).T
    each, one, cauchy = densities(x, *shape)
    np.testing.assert_allclose(each, fl.Stable(*shape).logpdf(x), rtol=1e-12)
    assert (one, cauchy) == pytest.approx((fl.stable_logpdf(0.5, *shape), -np.log(np.pi)))


@pytest.mark.parametrize(
    ("alpha", "beta", "name"), [(2.5, 0.0, "alpha"), (np.nan, 0.0, "alpha"), (1.0, 2.0, "beta")]
)
def test_bad_parameters_raise_in_compiled_code(alpha, beta, name):
    with pytest.raises(ValueError, match=name):
        draws(np.random.default_rng(0), alpha, beta)
    with pytest.raises(ValueError, match=name):
        densities(np.ones((2, 3)).T, alpha, beta)


def test_a_seed_is_no_generator():
    with pytest.raises(TypeError, match="NumPy Generator"):
        fl.stable_rvs(1, 1.5, 0.0)
    with pytest.raises(numba.TypingError, match="NumPy Generator"):
        draws(1, 1.5, 0.0)


@pytest.mark.long
def test_a_users_function_that_first_names_them_compiles_and_is_cached(python):
    script = """
import numba, numpy as np, fastlevy as fl
@numba.njit(cache=True)
def f(generator):
    return fl.stable_logpdf(fl.stable_rvs(generator, 1.5), 1.5)
print(f(np.random.default_rng(1)), len(f.stats.cache_hits))
"""
    # The fixture writes the script anew, and Numba goes by its time.
    script = "import os; os.utime(__file__, (1e9, 1e9))" + script
    law = fl.Stable(1.5)
    value = law.logpdf(law.rvs(rng=np.random.default_rng(1)))
    for hits in (0, 1):
        assert list(map(float, python(script).split())) == pytest.approx([value, hits])


@pytest.mark.long
@pytest.mark.parametrize("body", ["x + 1.0", "fl.stable_logpdf(x, 2.0) * 0 + 2"])
def test_the_first_use_beside_a_thread_that_compiles_disturbs_neither(python, body):
    script = f"""
import threading, time, numba, numpy as np, fastlevy as fl
from numba.core import typing

fl.Stable
install, has_begun = typing.context.BaseContext.install_registry, threading.Event()
compiler = threading.Thread(target=lambda: print(numba.njit(lambda x: {body})(1.0)))

def slowly(context, *args, **keywords):
    # Hold the other thread where it reads Numba's tables, and fail if this one goes there meanwhile.
    assert numba.core.compiler_lock.global_compiler_lock.is_locked()
    if not has_begun.is_set():
        has_begun.set()
        time.sleep(1)
    return install(context, *args, **keywords)

numba.njit(lambda: 0)()
typing.context.BaseContext.install_registry = slowly
compiler.start()
has_begun.wait()
draw = fl.stable_rvs(np.random.default_rng(1), 1.5)
compiler.join()
print(draw)
"""
    assert python(script).split() == ["2.0", str(fl.Stable(1.5).rvs(rng=np.random.default_rng(1)))]
