"""Compile a user's function so that it gives what Python and NumPy give.

Each rule rewrites a kind of statement on which Numba departs from them. A function that has no
such statement is compiled exactly as Numba would.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba.extending import is_jitted

from fastlevy._kernel.compiler.passes import is_rewritten, rewritten
from fastlevy._kernel.compiler.statements import Body, Statement, form
from fastlevy.functions import array_rules, number_rules
from fastlevy.functions.integers import widen_integers
from fastlevy.functions.randomness import seed_draws
from fastlevy.functions.substitution import Maths, substitute

_RULES: tuple[Callable[[Body, Statement], None], ...] = (
    array_rules.refuse_shared_writes,
    array_rules.keep_read_only,
    array_rules.check_subscripts,
    array_rules.keep_masks_logical,
    number_rules.check_divisors,
    number_rules.check_ranges,
    number_rules.invert_powers,
    number_rules.mark_unset,
    # These come last, since what they put in place of an operand has no type yet.
    array_rules.separate_operands,
    array_rules.keep_order,
)


@dataclass(frozen=True)
class Semantics:
    """The rewriting of a function, for the place where it is to serve."""

    is_vector: bool
    maths: Maths
    is_outermost: bool = False
    is_seeded: bool = False  # whether it gets a cursor for its draws beside t

    def jitted(self, function: Any, **options: Any) -> Any:
        """Jit a copy of a user's function, for inlining."""
        return rewritten(function, self, forceinline=True, error_model="numpy", boundscheck=True, **options)

    def before_typing(self, body: Body) -> None:
        """Put our own draws and maths in."""
        if self.is_seeded and self.is_outermost:
            seed_draws(body)
        substitute(body, self.maths)

    def while_typing(self, untyped: Body, infer: Callable[[], Body]) -> None:
        """Infer the types, apply the rules, and infer again if they changed anything."""
        self._adopt_inner_functions(untyped)
        widen_integers(body := infer(), self.is_vector, self.is_outermost)
        body = infer() if body.is_changed else body
        body.function.may_change_given_array = any(
            array_rules.may_change_given_array(body, s) for s in body.statements
        )
        for rule in _RULES if self.is_vector else (*_RULES, array_rules.read_without_branches):
            for statement in body.statements:
                rule(body, statement)
        if body.is_changed:
            infer()

    def _adopt_inner_functions(self, body: Body) -> None:
        """Take over the functions that Numba has jitted itself: those defined inside, and passed on."""
        for statement in body.assignments.values():
            inner: Any = body.constant(statement.target) if form(statement) is None else None
            if is_jitted(inner) and not is_rewritten(inner):
                statement.value.value = Semantics(self.is_vector, Maths.NONE).jitted(inner.py_func)
