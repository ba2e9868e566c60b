"""Give a user's integers Python's values, where Numba's 64 bits would wrap or drop a fraction.

Such an integer is computed as a `Wide`. Where it goes on as a real number it has Python's value,
and where it must be an int64 and is none, the function raises. All other integers are left alone.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types

from fastlevy._kernel.compiler.statements import Body, Statement, Variable, form, variables_read
from fastlevy.functions import guards, wide
from fastlevy.functions.array_rules import reads_an_item
from fastlevy.functions.integer_sizes import POWERS, ROUNDINGS, Sizes, closure, is_binary_remainder
from fastlevy.functions.integer_uses import ends_as_real, is_index, is_integer, is_real

_NO_INT64 = (
    "an integer that this line needs is a fraction or beyond 2**63; "
    "compute it from a float, as in 2.0**k, or take its remainder at each step"
)
# By the original and its count of operands.
_OPERATIONS: dict[tuple[Any, int], Any] = {
    (operator.add, 2): wide.add,
    (operator.sub, 2): wide.subtract,
    (operator.mul, 2): wide.multiply,
    (operator.floordiv, 2): wide.floor_divide,
    (operator.lshift, 2): wide.shift,
    (operator.neg, 1): wide.negative,
    (operator.pos, 1): wide.widened,
    (abs, 1): wide.absolute,
    (min, 2): wide.least,
    (max, 2): wide.greatest,
    **{(function, 2): wide.power for function in POWERS},
    **{(function, 1): wide.widened for function in ROUNDINGS},
}
_AS_FLOATS = dict(zip(ROUNDINGS, (np.trunc, np.rint, np.floor, np.ceil, np.trunc), strict=True))
_COMPARISONS = (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt)


class _Widening:
    """The rewriting of one function. It is planned in full while the types still hold."""

    def __init__(self, body: Body, is_vector: bool, returns_reals: bool) -> None:
        self._body, self._sizes = body, Sizes(body)
        self._is_vector, self._returns_reals = is_vector, returns_reals
        integers = self._sizes.integers
        self._operations = {name: self._operation(s) for name, s in integers.items()}
        self._wide = closure(body, {name for name, s in integers.items() if self._starts(s)}, self._is_wide)
        fractions = {name for name in self._wide if self._is_fraction(integers[name])}
        self._fractions = closure(body, fractions, self._is_wide)

    def _operation(self, statement: Statement) -> Any:
        """Return the wide form of a statement that makes an int64, or None."""
        body = self._body
        if body.is_declared(statement.target) or body.keywords(statement):
            return None
        if form(statement) in ("copy", "phi"):
            return wide.widened
        if not self._is_vector and reads_an_item(body, statement, types.int64):
            return guards.integer_or_nan
        function, operands = body.arithmetic(statement)
        kinds = [body.type_of(operand) for operand in operands]
        if function in ROUNDINGS and kinds == [types.float64]:
            return wide.widened
        if not all(isinstance(k, types.Integer | types.Boolean) and k != types.uint64 for k in kinds):
            return None
        if is_binary_remainder(body, statement):
            return wide.binary_remainder
        if function is operator.mod and body.whole_constant(operands[1]):
            return None if self._sizes.may_overflow(operands[0]) else wide.remainder
        return next((ours for key, ours in _OPERATIONS.items() if key == (function, len(kinds))), None)

    def _is_wide(self, statement: Statement) -> bool:
        return self._operations.get(statement.target.name) is not None

    def _starts(self, statement: Statement) -> bool:
        """Return whether a statement may make something other than an int64 of int64s."""
        if not self._is_wide(statement):
            return False
        if form(statement) == "phi":  # of a variable that a branch leaves without a value
            return len(variables_read(statement)) < len(statement.value.incoming_values)
        (function, operands), target = self._body.arithmetic(statement), statement.target
        if function is operator.getitem:
            return True
        if function in ROUNDINGS:
            return is_real(self._body.type_of(operands[0]))
        if function in (*POWERS, operator.lshift) and (self._body.whole_constant(operands[1]) or -1) < 0:
            return self._sizes.may_overflow(target)
        is_growth = function in (operator.add, operator.sub, operator.mul, operator.lshift, *POWERS)
        return is_growth and self._sizes.may_overflow(target) and not self._may_wrap(target)

    def _may_wrap(self, variable: Variable) -> bool:
        """Return whether a variable is only masked, or is only a part of an index as in `a[i * n + j]`."""

        def is_harmless(use: Statement) -> bool:
            if self._sizes.needs_only_low_bits(use, variable) or is_index(self._body, use, variable):
                return True
            is_sum = self._body.arithmetic(use)[0] in (operator.add, operator.sub)
            return is_sum and self._is_wide(use) and self._may_wrap(use.target)

        return all(map(is_harmless, self._body.uses[variable.name]))

    def _is_fraction(self, statement: Statement) -> bool:
        """Return whether a statement is a power whose exponent is written with a minus, as in `2**-k`."""

        def is_negative(variable: Variable) -> bool:
            function, operands = self._body.arithmetic(self._body.source(variable))
            if function in (operator.mul, operator.sub):
                return is_negative(operands[0])
            return function is operator.neg or (self._body.whole_constant(variable) or 0) < 0

        function, operands = self._body.arithmetic(statement)
        return function in POWERS and is_negative(operands[1])

    def _narrowing(self, use: Statement, variable: Variable) -> Any:
        """Return what a statement that has no wide form takes of a wide variable."""
        is_fraction = variable.name in self._fractions and not is_index(self._body, use, variable)
        is_exact = not self._sizes.may_overflow(variable)
        if is_fraction or ends_as_real(
            self._body, use, variable, is_exact=is_exact, returns_reals=self._returns_reals
        ):
            return wide.real
        return wide.low if self._sizes.needs_only_low_bits(use, variable) else wide.nearest

    def _narrowed(self, before: Statement, variable: Variable, narrowing: Any) -> Variable:
        """Narrow a variable, and raise if an int64 is needed and there is none.

        A mere `int(x)` never raises, since one path that overflows must not end the run.
        """
        if narrowing is wide.nearest and self._sizes.may_overflow(variable):
            self._body.require(before, _NO_INT64, wide.fits, variable)
        return self._body.call(before, narrowing, variable)

    def _int64(self, before: Statement, variable: Variable) -> Variable:
        return self._narrowed(before, variable, wide.nearest) if variable.name in self._wide else variable

    def rewrite(self) -> None:
        """Rewrite each statement that makes or reads a wide variable."""
        edits = []
        for statement in self._body.statements:
            reads = {v.name: v for v in variables_read(statement) if v.name in self._wide}.values()
            is_wide = form(statement) is not None and statement.target.name in self._wide
            if is_wide or reads:
                narrowings = [] if is_wide else [(v, self._narrowing(statement, v)) for v in reads]
                edits.append((statement, self._body.arithmetic(statement), is_wide, narrowings))
        for statement, (function, operands), is_wide, narrowings in edits:
            if form(statement) == "phi":
                self._join(statement, is_wide, {variable.name: how for variable, how in narrowings})
            elif is_wide:
                self._compute(statement, function, operands)
            elif function in _COMPARISONS and all(is_integer(self._body, operand) for operand in operands):
                given = (self._body.call(statement, wide.widened, operand) for operand in operands)
                self._body.replace(statement, wide.comparison(function), *given)
            else:
                for variable, narrowing in narrowings:
                    self._body.swap(statement, variable, self._narrowed(statement, variable, narrowing))

    def _join(self, phi: Statement, is_wide: bool, narrowings: dict[str, Any]) -> None:
        """Convert what each branch brings, at that branch's end."""
        values, known = phi.value.incoming_values, variables_read(phi)
        for k, end in enumerate(map(self._body.end_of, phi.value.incoming_blocks)):
            is_defined = any(values[k] is variable for variable in known)
            if is_wide:
                values[k] = self._body.call(end, wide.widened, values[k] if is_defined else math.nan)
            elif is_defined and (narrowing := narrowings.get(values[k].name)):
                values[k] = self._narrowed(end, values[k], narrowing)

    def _compute(self, statement: Statement, function: Any, operands: list[Variable]) -> None:
        body, operation = self._body, self._operations[statement.target.name]
        if form(statement) == "copy":
            return
        if function is operator.getitem:
            body.replace(statement, operation, operands[0], self._int64(statement, operands[1]))
            return
        if function in ROUNDINGS and is_real(body.type_of(operands[0])):
            operands = [body.call(statement, _AS_FLOATS[function], operands[0])]
        given = [body.call(statement, wide.widened, operand) for operand in operands]
        if operation in (wide.power, wide.shift):
            given[1] = body.call(statement, np.int64, self._int64(statement, operands[1]))
        if operation is wide.shift:
            body.require(statement, "a shift's count is negative; use *, / and **", operator.ge, given[1], 0)
        body.replace(statement, operation, *given)


def widen_integers(body: Body, is_vector: bool, returns_reals: bool) -> None:
    """Rewrite a function's integers. Only the outermost function `returns_reals`."""
    _Widening(body, is_vector, returns_reals).rewrite()
