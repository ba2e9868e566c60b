"""Generate users' functions from a grammar, and compare a simulation's results with plain Python's."""

import itertools
import linecache
import math
import re
import textwrap
import warnings

import hypothesis
import numba
import numpy as np
from hypothesis import strategies as st

import fastlevy as fl

# A sort's first list has the forms that end the recursion. `I`, `R`, `C`, `V` and `M` are computed to
# the last bit, so that anything may be done with them. `L` and `Q` are right to rounding, and only go
# where an error cannot grow.
GRAMMAR = {
    # Small integers: `n` serves as an index and stays one, and `m` may arrive as a float.
    "I": (
        ["k", "n", "0", "1", "2", "3", "(-1)", "(-2)", "7", "len(a)", "THREE", "int(COUNTS[n])", "(-k)"],
        [
            *(f"(<I> {sign} <I>)" for sign in ("+", "-", "*", "//", "%", "&", "^", "|")),
            *(f"{name}(<I>, <I>)" for name in ("min", "max")),
            *(f"{name}(<R> % 9)" for name in ("int", "round", "math.floor", "math.ceil", "math.trunc")),
            "min(max(math.floor(<R>), -4), 9)",
            *("(-<I>)", "abs(<I>)", "(<I> >> k)", "(<I> ** 2)", "(<I> if <C> else <I>)", "int(<C>)"),
            *("divmod(<I>, <I>)[1]", "(<G> % 16)", "(<G> & 7)", "(<G> % 7)", "same(<I>)", "(-1) ** abs(<I>)"),
        ],
    ),
    # Integers of any size.
    "G": (
        ["3 ** (20 * k)", "(1 << 30 * k)", "factorial(8 * k)", "(n + 5) ** 30", "k * 6364136223846793005"],
        [
            "<I> ** abs(<I>)",
            "(<G>) * <I>",
            "(<G>) * (<G>)",
            "(<G> + <I>)",
            "(-(<G>))",
            "(<I> << 9 * abs(<I>))",
        ],
    ),
    # What Python makes of integers: large ones, and fractions.
    "L": (
        ["2 ** -k", "k ** -2", "n ** -k", "m ** -1", "10 ** (k - 2)", "inverse(k)", "halved(k)"],
        [
            *("<G>", "<I> ** <I>", "pow(<I>, <I>)", "(<L>) * (<L>)", "abs(<L>)", "-(<L>)", "<I> / <I>"),
            *("max(<L>, <I>)", "min(<L>, <I>)", "(<L> if <C> else <I>)", "(<G>) // 3", "[<L>, 1][n - 1]"),
            *(f"{name}(<R>)" for name in ("int", "round", "math.floor", "math.ceil")),
            *(
                "sum([2 ** -j for j in range(k + 1)])",
                "(2 ** <I>) % 4",
                "(int(<R>) % 7)",
                "(2 * math.floor(<R>) + 1)",
            ),
        ],
    ),
    "R": (
        [
            "y",
            "y",
            "c",
            "m",
            "(t or 1.0)",
            "0.5",
            "(-1.5)",
            "0.0",
            "a[k]",
            "a[-k]",
            "b[n, k % 2]",
            "b.flat[-k]",
        ],
        [
            *(f"(<R> {sign} <R>)" for sign in ("+", "-", "*", "/", "//", "%")),
            *("(<R> * <I>)", "(<I> - <R>)", "(<R> * <C>)", "(<R> if <C> else <I> + 0.5)", "(<R> or <R>)"),
            *(f"{name}(<R>, <R>)" for name in ("min", "max")),
            *(
                "abs(<R>)",
                "math.sqrt(abs(<R>))",
                "(<R> - math.floor(<R>))",
                "a[<I>]",
                "same(<R>)",
                "float(<I>)",
            ),
        ],
    ),
    "Q": (
        ["y ** -2", "np.float64(y) ** -k", "y ** m"],
        [
            *("<L>", "<L>", "<R>", "<R> ** <I>", "abs(<R>) ** <R>", "math.pow(<R>, <I>)", "(<Q>) * (<Q>)"),
            *("np.float64(<R>) ** -3", "abs(<R>) ** (2 ** -k)", "math.sqrt(abs(<L>))", "<R> * (<L>)"),
            *(f"{name}(<R>)" for name in ("math.sin", "np.cos", "math.exp", "np.tanh", "math.log")),
        ],
    ),
    "C": (
        ["on", "(on is True)", "(off is False)", "(off is not True)", "is_set(on)", "(k > 1)"],
        [
            *(f"(<R> {sign} <R>)" for sign in ("<", "<=", "==", "!=")),
            *("(<I> < <I>)", "(<I> == <I>)", "(<I> <= <R> < <I>)", "(<G> > <I>)", "(2 ** -k > 0)"),
            *("(not <C>)", "(<C> and <C>)", "(<C> or <C>)", "(<C> ^ <C>)", "(<I> in (1, 2))", "bool(<I>)"),
        ],
    ),
    # Vectors as long as the state, masks, and two slices of one length.
    "V": (
        ["x", "x[::-1]", "w", "w[::-1]"],
        [
            *(f"(<V> {sign} <V>)" for sign in ("+", "-", "*", "/")),
            *("(<V> * <R>)", "(<V> % 3)", "(<V> // 2)", "(<M> * <V>)", "np.where(<M>, <V>, <R>)", "(-<V>)"),
            *(
                "np.roll(<V>, <I>)",
                "np.maximum(<V>, <R>)",
                "np.abs(<V>)",
                "np.array([u * <R> for u in <V>])",
                "(<V> ** 2)",
                "(<V> - x[<I>])",
            ),
        ],
    ),
    "M": (
        ["(x > 0)", "(x < 2)", "(w != 0)"],
        ["(<V> > <R>)", *(f"(<M> {sign} <M>)" for sign in ("+", "*", "&", "|", "^")), "(~<M>)"],
    ),
    "S": (["[1:]", "[:-1]", "[:0:-1]", "[-2::-1]"], []),
    "A": (["+=", "-=", "*=", "/="], []),
    # What sets the result `r` of a scalar's function, and what changes a vector.
    "scalar": (
        [],
        [
            *["r = <Q>"] * 3,
            "r = <L>",
            "r = <I>",
            "r = 0\nfor k in range(<I> % 5):\n    r += abs(<L>)",
            "p = 1\nfor j in range(1, 9 * k):\n    p *= j + <I> % 2\nr = p",
            "p, q = 0, 1\nfor j in range(40 * k):\n    p, q = q, p + q\nr = y / q",
            "p = <I>\np **= <I>\nr = p",
            "p = <R>\nwhile 1 < abs(p) < 1e9:\n    p /= 2\n    k += 1\nr = p * 2 ** -k",
            "h = <I>\nfor j in range(4):\n    h = (h * 6364136223846793005 + j) % 2**32\nr = h",
            "if <C>:\n    p = <L>\nelse:\n    p = <R>\nr = p",
            "v = a.copy()\nv<S> <A> v<S>\nr = v[k]",
        ],
    ),
    "change": (
        [],
        [
            *("x<S> <A> x<S>", "x <A> <V>", "x[:] = <V>", "x<S> = x<S>", "x <A> x[:1]", "x[<M>] = <R>"),
            *(
                "np.subtract(x<S>, x<S>, x<S>)",
                "np.negative(<V>, x)",
                "x[:] = x % 3 // 1\nx<S> **= x<S>",
                "accumulate(x<S>, x<S>)",
            ),
            *("v = x<S>\nv <A> w<S>\nv <A> x<S>", "x[::2] <A> x[: (len(x) + 1) // 2]", "x.flat[<I>] = <R>"),
            *("g = x.reshape(2, -1)\ng <A> g[<I> % 2]", "for j in range(1, len(x)):\n    x[j] <A> x[j - 1]"),
            *("for row in x.reshape(2, -1):\n    row[n] <A> <R>", "v = same(x)\nv <A> sum([2.0 for _ in a])"),
            "x[:] = (x + 1) * bumped(x)",
        ],
    ),
    "vector": (
        [],
        [
            *("<change>\nr = x", "<change>\n<change>\nr = x", "r = <V> * (<L>)", "r = <V> ** <I>"),
            *("r = np.where(x > 0, x ** -2, <R>)", "r = np.abs(<V>) ** <R>", "r = 1.0 * (<M> + <M>)"),
            *("x **= <I>\nr = x", "<change>\nx[<I>] = <Q>\nr = x", "r = x ** -np.arange(len(x))"),
            "r = np.array([2 ** -j * x[j] for j in range(len(x))])",
        ],
    ),
}
PRELUDE = """
THREE, COUNTS = 3, np.array([2, -3, 5])
@jit
def same(value): return value
@jit
def inverse(k): return (k + 1) ** -2
@vectorize
def halved(k): return 2 ** -k
@jit
def factorial(k): return 1 if k < 2 else k * factorial(k - 1)
@jit
def is_set(flag): return flag is True
@jit
def accumulate(total, more): total += more
@jit
def bumped(v):
    v[0] += 1
    return v
"""
# With `k is n` both stay integers, and the function need not be compiled several times to find that out.
HEAD = "def f(x, t, which, k, n, m, c, on, off, a, b, w):\n    y = {}\n    r = {}\n    k is n\n"
POINTS = [(0.0, 1), (-2.5, 0), (3.0, 3), (0.3, 2), (1e30, 1)]  # each a first component, and k
TOO_LARGE = r"an integer that this line needs is a fraction or beyond 2\*\*63; .* \(in '\w+': .+\)"
_numbers = itertools.count()


def define(source, compiled=True):
    """Run source text as a module whose lines can be looked up, and return its names."""
    name = f"<program {next(_numbers)}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    marks = {"jit": numba.njit, "vectorize": numba.vectorize}
    scope = {"np": np, "math": math, "numba": numba} | (
        marks if compiled else dict.fromkeys(marks, lambda f: f)
    )
    exec(compile(source, name, "exec"), scope)
    return scope


def simulated(function, x, *args):
    """Return `function(x, 1, *args)`, as a run computes it: as the state that follows its one step."""
    noise = fl.Stable(2, scale=np.zeros(np.shape(x)))
    with warnings.catch_warnings(action="ignore"):  # of paths that are not finite
        process = fl.SDE(noise, args=args, x0=x, boundary=function)
        return fl.simulate(process, n_steps=1, scheme="euler").paths[0, 1]


@st.composite
def phrases(draw, sort, depth=3):
    leaves, branches = GRAMMAR[sort]
    is_leaf = leaves and (depth <= 0 or not branches or draw(st.sampled_from([False, False, True])))
    template = draw(st.sampled_from(leaves if is_leaf else branches))
    return re.sub(r"<(\w+)>", lambda found: draw(phrases(found[1], depth - 1)), template)


def generate(sort, count, seed):
    """Return different pieces of code. They are gathered, since one compilation serves dozens."""
    found = {}

    @hypothesis.seed(seed)
    @hypothesis.settings(max_examples=5 * count, suppress_health_check=list(hypothesis.HealthCheck))
    @hypothesis.given(phrases(sort))
    def gather(piece):
        found[piece] = None

    gather()
    return list(found)[:: max(len(found) // count, 1)][:count]  # neighbours are much alike


def _source(pieces, is_vector):
    branches = (
        f"if which == {j}:\n{textwrap.indent(p, '    ')}\n    return r\n" for j, p in enumerate(pieces)
    )
    head = HEAD.format(*(("float(x[0])", "x") if is_vector else ("x", "0.0")))
    return PRELUDE + head + textwrap.indent("".join(branches), "    ") + "    return r\n"


def _expected(function, x, args):
    """Return plain Python's result, or None where it has none that a state can hold."""
    try:
        with np.errstate(all="ignore"):
            result = np.array(function(x.copy() if np.ndim(x) else x, 1.0, *args))
            result = None if result.dtype == complex else result.astype(float)
    except (ArithmeticError, ValueError, IndexError, TypeError):
        return None
    return None if result is None or (np.ndim(x) and np.isnan(result).any()) else result


def compare(pieces, dims):
    """Return how many results were equal, how many were rightly refused, and a text for each other."""
    source = _source(pieces, dims != [None])
    plain, compiled = define(source, compiled=False)["f"], define(source)["f"]
    n_equal, n_refused, faults = 0, 0, []
    for dim, (which, piece), (first, k) in itertools.product(dims, enumerate(pieces), POINTS):
        x = first if dim is None else np.resize([first, 2.0, -4.0, 0.75, 9.0], dim)
        w = np.resize([1.5, 0.0, -2.0], dim or 1)
        args = (
            float(which),
            k,
            1,
            2,
            0.25,
            True,
            False,
            np.array([1.0, -2, 4, 8]),
            np.array([[1.0, 2], [3, 5]]),
            w,
        )
        if (expected := _expected(plain, x, args)) is None:
            continue
        try:
            got = simulated(compiled, x, *args)
        except (ArithmeticError, ValueError, IndexError) as error:
            got = error
        if isinstance(got, ValueError) and re.search(TOO_LARGE, str(got)):
            n_refused += 1
        elif isinstance(got, Exception) or not np.allclose(got, expected, 1e-12, 1e-300, equal_nan=True):
            faults.append(f"{piece}\nat x = {x} and k = {k} gives {got!r} for {expected}")
        else:
            n_equal += 1
    return n_equal, n_refused, faults
