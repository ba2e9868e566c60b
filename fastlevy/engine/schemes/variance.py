"""The variance of a model's noise at a state."""

from typing import Any

from fastlevy._kernel.compiler.jit import inline
from fastlevy._kernel.maths.matrices import NO_BASE, act
from fastlevy._kernel.maths.states import each
from fastlevy.engine.schemes.base import one
from fastlevy.processes.process import Dynamics, Function


@inline
def square(value: float) -> float:
    """Return value²."""
    return value * value


def variance_of(dynamics: Dynamics) -> Function:
    """Return `variance(x, t, small, args)` of each component in unit time, given that of the small jumps."""
    diffusion, jump = dynamics.diffusion, dynamics.jump or one

    @inline
    def of_jumps(x: Any, t: float, small: Any, args: Any) -> Any:
        return act(each(square, jump(x, t, args)), small, NO_BASE)

    if diffusion is None:
        return of_jumps

    @inline
    def of_both(x: Any, t: float, small: Any, args: Any) -> Any:
        return act(each(square, diffusion(x, t, args)), 1.0, of_jumps(x, t, small, args))

    return of_both
