"""The decorators that make our kernels and their helpers, with Numba's options for each."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numba
from numba.extending import is_jitted

from fastlevy._kernel.compiler.route import route

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: LLVM may then neither reorder nor fuse, so every vector width gives the same bits.
# NumPy's error model drops the zero check before a division, which would stop vectorisation.
_OPTIONS = {"error_model": "numpy", "nogil": True}
_JIT_OFF = "this needs Numba's compiler, which is turned off; unset NUMBA_DISABLE_JIT"


def inline(function: F) -> F:
    """Mark a scalar helper that is pasted into the loops that call it, so that they vectorise."""
    return _helper(function, forceinline=True)


def pasted(function: F) -> F:
    """Mark a short helper that Numba pastes in before typing, so that it is never compiled alone.

    That saves time where it takes a plan or a tile, and lets it return arrays on the stack. It
    cannot be called with `*arguments`.
    """
    return numba.njit(inline="always")(function)


def inline_counted(function: F) -> F:
    """Do `inline` for a helper that returns an array or must free one, even where the kernel does not."""
    return _helper(function, forceinline=True, _nrt=True)


def routine(function: F) -> F:
    """Mark a helper that only compiled code calls, and that is too long or rare to inline."""
    return _helper(function)


def routine_counted(function: F) -> F:
    """Do `routine` for a helper that must free arrays, even where the kernel does not."""
    return _helper(function, _nrt=True)


def inline_by_type(function: Callable[..., Any]) -> Callable[[F], F]:
    """Mark what takes the types of the arguments of `function`, and returns the code to inline for them."""

    def decorate(choose: F) -> F:
        _register(function, choose, forceinline=True)
        return choose

    return decorate


def _helper(function: F, **options: bool) -> F:
    _register(function, lambda *kinds: function, **options)
    return function


def _register(function: Any, choose: Any, forceinline: bool = False, **options: bool) -> None:
    function.compiled_as = choose, forceinline, *options.items()  # for whoever takes its digest
    route.register(function, choose, error_model="numpy", forceinline=forceinline, **options)


def kernel(
    function: Callable[..., Any],
    *,
    cache: bool = True,
    allocates: bool = False,
    by_address: bool = False,
    parallel: bool = False,
) -> Any:
    """Make a function that compiles on first use, releases the GIL and is cached on disk.

    A kernel allocates only if it says so. That frees the others from reference counts, which
    are atomic and would have the threads fight over every slice of a shared array.

    One that is only called `by_address` needs no entry from Python. A `parallel` one has a `prange`.

    The cache tells closures apart by `__qualname__` alone, so a factory names each one it makes.
    """
    if numba.config.DISABLE_JIT:
        return _Uncompiled(function)
    vars(function)["kernel_options"] = {"cache": cache, "allocates": allocates}
    compiler = route.Compiler if parallel else route.KernelCompiler
    options = _OPTIONS | route.wrappers(from_python=not by_address)
    dispatcher = numba.njit(_nrt=allocates, parallel=parallel, pipeline_class=compiler, **options)(function)
    if cache:
        route.keep(dispatcher)
    return dispatcher


def callee(function: Callable[..., Any]) -> Any:
    """Make a kernel that only other kernels call, by its address."""
    return kernel(function, by_address=True)


def keep_by_digest(dispatcher: Any, digest: str | None) -> Any:
    """Have a function cached in the user's folder, if it has a digest of all that decides its code."""
    if digest and is_jitted(dispatcher):
        dispatcher.py_func.__qualname__ += f"_{digest}"  # or two that are loaded could share a symbol
        dispatcher.py_func.digest = digest
        route.keep(dispatcher, digest)
    return dispatcher


def digest_of(dispatcher: Any) -> str | None:
    """Return the digest that `keep_by_digest` was given."""
    return getattr(dispatcher.py_func, "digest", None)


def similar_kernel(function: Callable[..., Any], model: Any) -> Any:
    """Make a kernel that allocates, and is cached, if `model` is."""
    return kernel(function, **model.py_func.kernel_options)


def require_jit() -> None:
    """Refuse to go on with Numba turned off. Like a missing extra, that is an ImportError."""
    if numba.config.DISABLE_JIT:
        raise ImportError(_JIT_OFF)


class _Uncompiled:
    """Stands for a kernel while Numba is off. Only one without intrinsics can run as Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any) -> Any:
        try:
            return self._function(*args)
        except NotImplementedError:
            raise ImportError(_JIT_OFF) from None

    def compile(self, signature: Any) -> NoReturn:
        raise ImportError(_JIT_OFF)
