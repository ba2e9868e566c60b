"""Find which of a function's integers may outgrow 64 bits, and where that would do no harm."""

import math
import operator
from collections.abc import Callable

from numba import types

from fastlevy._kernel.compiler.statements import Body, Statement, Variable, form, variables_read

MOST_BITS = 63
POWERS = (operator.pow, pow)
ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)
_COUNT_BITS = 31  # of a length, or of the turns of a loop
_FLOAT_BITS = 53  # of an integer that a float holds exactly
# The lowest bits of their results depend only on those of their operands.
_RING = (operator.add, operator.sub, operator.mul, operator.neg, operator.xor, operator.or_, operator.and_)


def is_binary_remainder(body: Body, statement: Statement) -> bool:
    """Return whether a statement takes the remainder by a constant power of two."""
    function, operands = body.arithmetic(statement)
    divisor = body.whole_constant(operands[1]) if function is operator.mod else None
    return divisor is not None and divisor > 0 and divisor.bit_count() == 1


def closure(body: Body, names: set[str], passes_on: Callable[[Statement], bool]) -> set[str]:
    """Return some variables, with all that are made of them by statements that pass the test."""
    found, waiting = set(names), list(names)
    while waiting:
        new = {use.target.name for use in body.uses[waiting.pop()] if form(use) and passes_on(use)} - found
        found |= new
        waiting += new
    return found


class Sizes:
    """A bound on the bits of each int64 variable, as Python would compute it."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self.integers = {n: s for n, s in body.assignments.items() if body.type_of(s.target) == types.int64}
        self._bits: dict[str, float] = dict.fromkeys(self.integers, 0)
        while grown := {n: b for n, s in self.integers.items() if (b := self._bound(s)) > self._bits[n]}:
            self._bits |= {name: bits if bits <= MOST_BITS else math.inf for name, bits in grown.items()}

    def may_overflow(self, variable: Variable) -> bool:
        """Return whether a variable may be too large or a fraction, other than by rounding a huge float."""
        return self._of(variable) > MOST_BITS

    def _of(self, variable: Variable) -> float:
        return self._bits.get(
            variable.name, 1 if self._body.type_of(variable) == types.boolean else MOST_BITS
        )

    def _bound(self, statement: Statement) -> float:
        body = self._body
        if (value := body.whole_constant(statement.target)) is not None:
            return min(value.bit_length(), MOST_BITS)
        if form(statement) in ("copy", "phi"):
            return max(map(self._of, variables_read(statement)), default=0)
        function, operands = body.arithmetic(statement)
        bits = [self._of(operand) for operand in operands]
        if function in (operator.add, operator.sub):  # counting alone would take too long to overflow
            return max(bits) + (min(bits) > _COUNT_BITS)
        if function is operator.mul:
            return sum(bits)
        if function in (*POWERS, operator.lshift):
            count = body.whole_constant(operands[1])
            if count is None or count < 0:
                return math.inf
            return bits[0] + count if function is operator.lshift else bits[0] * count if count else 1
        if function in ROUNDINGS and operands:
            return _FLOAT_BITS if isinstance(body.type_of(operands[0]), types.Float) else bits[0]
        if function in (operator.neg, operator.pos, abs, operator.floordiv, min, max):
            return max(bits)
        if function is operator.mod or self._is_mask(statement):
            return min(bits[1] if function is operator.mod else min(bits), MOST_BITS)
        return _COUNT_BITS if function is len else self._of_a_count(statement)

    def _of_a_count(self, statement: Statement) -> float:
        """Return the bits of an array's length or of an item of a `range`, and else all 63."""
        source = self._body.source
        if form(statement) == "static_getitem":
            statement = source(statement.value.value)
        if form(statement) == "exhaust_iter":
            statement = source(statement.value.value)
        if form(statement) == "getattr" and statement.value.attr in ("size", "shape"):
            return _COUNT_BITS
        while form(statement) in ("pair_first", "iternext", "getiter"):
            statement = source(statement.value.value)
        function, operands = self._body.operation(statement)
        if function is not range:
            return MOST_BITS
        bits = [min(self._of(operand), MOST_BITS) for operand in operands]
        return max(bits) if len(bits) == 3 else max([*bits[:-1], min(bits[-1], _COUNT_BITS)])

    def _is_mask(self, statement: Statement) -> bool:
        """Return whether a statement is `&` with a constant that is not negative."""
        function, operands = self._body.arithmetic(statement)
        masks = (self._body.whole_constant(operand) for operand in operands)
        return function is operator.and_ and any(mask is not None and mask >= 0 for mask in masks)

    def needs_only_low_bits(
        self, use: Statement, variable: Variable, seen: frozenset[str] = frozenset()
    ) -> bool:
        """Return whether all that comes of a use of a variable is masked in the end, as a hash is."""
        function, operands = self._body.arithmetic(use)
        if self._is_mask(use) or is_binary_remainder(self._body, use):
            return True
        masks = (operand for operand in operands if not self.may_overflow(operand))
        if function is operator.and_ and any(self._body.whole_constant(mask) is None for mask in masks):
            return True  # with a mask that is worked out
        is_shifted = function is operator.lshift and operands[1].name != variable.name
        if not (function in _RING or is_shifted or form(use) in ("copy", "phi")):
            return False
        name = use.target.name
        return name in self.integers and (
            name in seen
            or all(self.needs_only_low_bits(u, use.target, seen | {name}) for u in self._body.uses[name])
        )
