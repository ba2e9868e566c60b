"""The plain route through Numba's compiler: its usual passes, and its documented ways of extension.

It keeps nothing on disk. Numba's own cache would miss an edit to a helper in another file, and
can serve one kernel's code for another's when two processes write at once.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.extending import overload

from fastlevy._kernel.compiler import notice

Function = Callable[..., Any]


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's growing heap for a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Compiler(CompilerBase):
    """Compiles any function."""

    def __init__(self, *args: Any) -> None:
        with _uncollected():  # the first imports most of Numba
            super().__init__(*args)

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        return [DefaultPassBuilder.define_nopython_pipeline(self.state)]

    def compile_extra(self, func: Function) -> Any:
        """Compile a function, and tell of a long wait."""
        with notice.compiling(), _uncollected():
            return super().compile_extra(func)


KernelCompiler = Compiler  # for our own code


def wrappers(from_python: bool) -> dict[str, bool]:
    """Return the options that leave out the entries that a function does not need."""
    return {}


def register(function: Function, choose: Callable[..., Function], **options: Any) -> None:
    """Have compiled calls of `function` run `choose(*argument_types)`, with some of Numba's options."""
    overload(function, jit_options=options | {"pipeline_class": Compiler}, strict=False)(choose)


def keep(dispatcher: Any, digest: str | None = None) -> None:
    """Leave a function uncached."""
