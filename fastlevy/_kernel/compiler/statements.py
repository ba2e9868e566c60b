"""Read and edit a user's function in Numba's intermediate form."""

import linecache
import numbers
import operator
from collections import Counter, defaultdict
from typing import Any

from numba import TypingError, types
from numba.core import cgutils, ir, ir_utils

from fastlevy._kernel.compiler.intrinsics import intrinsic

Statement = Any
Variable = Any

_SUBSCRIPTS = ("getitem", "static_getitem")
_WITH_IN_PLACE = "add sub mul truediv floordiv mod pow lshift rshift and or xor"
IN_PLACE = {getattr(operator, f"__i{n}__"): getattr(operator, f"__{n}__") for n in _WITH_IN_PLACE.split()}


@intrinsic
def _require(typing: Any, condition: Any, message: Any) -> Any:
    """Raise a ValueError with a constant message, unless a condition holds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with cgutils.if_unlikely(builder, builder.not_(args[0])):
            context.call_conv.return_user_exc(builder, ValueError, (message.literal_value,))
        return context.get_dummy_value()

    return types.none(types.boolean, message), emit


def looked_up(table: dict[Any, Any], function: Any) -> Any:
    """Return a function's entry in a table, or None. What a user calls need not have a hash."""
    return next((value for key, value in table.items() if key is function), None)


def form(statement: Statement) -> str | None:
    """Return the kind of expression that a statement assigns, such as "call", "phi" or "copy"."""
    if not isinstance(statement, ir.Assign):
        return None
    if isinstance(statement.value, ir.Expr):
        return str(statement.value.op)
    return "copy" if isinstance(statement.value, ir.Var) else None


def variables_read(statement: Statement) -> list[Variable]:
    """Return the variables that a statement reads."""
    if form(statement) == "copy":
        return [statement.value]
    if isinstance(statement, ir.Assign):
        return list(statement.value.list_vars()) if form(statement) else []
    return list(statement.list_vars())


class Body:
    """A function's statements. Once typed, each variable is assigned once, and a "phi" joins branches.

    What is inserted has no types until Numba has inferred them again.
    """

    def __init__(self, state: Any) -> None:
        self._state, self._blocks = state, state.func_ir.blocks
        self.statements = [statement for block in self._blocks.values() for statement in block.body]
        self._homes = {id(statement): block for block in self._blocks.values() for statement in block.body}
        self._numbers = {id(statement): k for k, statement in enumerate(self.statements)}
        assigning = [statement for statement in self.statements if isinstance(statement, ir.Assign)]
        counts = Counter(statement.target.name for statement in assigning)
        self.assignments = {s.target.name: s for s in assigning if counts[s.target.name] == 1}
        self.function, self.argument_types = state.func_id.func, state.args
        self.uses: dict[str, list[Statement]] = defaultdict(list)
        for statement in self.statements:
            for name in {variable.name for variable in variables_read(statement)}:
                self.uses[name].append(statement)
        self.is_changed = False

    def type_of(self, variable: Variable) -> Any:
        """Return a variable's type."""
        return types.unliteral((self._state.typemap or {}).get(variable.name, types.none))

    def is_declared(self, variable: Variable) -> bool:
        """Return whether the user has given a variable its type."""
        return variable.unversioned_name in self._state.locals

    def source(self, variable: Variable) -> Statement:
        """Return the statement that makes a variable's value, which others may have copied."""
        statement: Statement = self.assignments.get(variable.name)
        return self.source(statement.value) if form(statement) == "copy" else statement

    def constant(self, variable: Variable) -> Any:
        """Return the constant, global or module attribute that a variable holds, or None."""
        statement: Statement = self.source(variable)
        if form(statement) == "getattr":
            owner = self.constant(statement.value.value)
            return getattr(owner, statement.value.attr, None) if isinstance(owner, type(operator)) else None
        value: Any = getattr(statement, "value", None)
        return value.value if isinstance(value, ir.Const | ir.Global | ir.FreeVar) else None

    def whole_constant(self, variable: Variable) -> int | None:
        """Return a variable's value if it is a constant integer."""
        value = self.constant(variable)
        return int(value) if isinstance(value, numbers.Integral) else None

    def operation(self, statement: Statement) -> tuple[Any, list[Variable]]:
        """Return the function that a statement applies, or None, and its operands but for keywords.

        An operator is named as in `operator`, and one of our stand-ins by what it stands for.
        """
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            return operator.setitem, [statement.target, index, statement.value]
        kind = form(statement)
        expression: Any = kind and statement.value
        if kind in ("binop", "inplace_binop"):
            return expression.fn, [expression.lhs, expression.rhs]
        if kind == "unary":
            return expression.fn, [expression.value]
        if kind in _SUBSCRIPTS and (index := expression.index if kind == "getitem" else expression.index_var):
            return operator.getitem, [expression.value, index]
        if kind == "call" and expression.vararg is None:
            return self.callee(statement), list(expression.args)
        return None, []

    def callee(self, statement: Statement) -> Any:
        """Return the function that a statement calls, or None."""
        if form(statement) != "call":
            return None
        called = statement.value.func
        function = getattr(self.type_of(called), "typing_key", None) or self.constant(called)
        return getattr(function, "stands_for", function)

    def arithmetic(self, statement: Statement) -> tuple[Any, list[Variable]]:
        """Do `operation`, with + for += and so on: on numbers they are the same."""
        function, operands = self.operation(statement)
        return looked_up(IN_PLACE, function) or function, operands

    def keywords(self, statement: Statement) -> dict[str, Variable]:
        """Return the arguments that a call passes by name."""
        return dict(statement.value.kws) if form(statement) == "call" else {}

    def between(self, first: Statement, last: Statement) -> list[Statement]:
        """Return the statements that stand between two."""
        return self.statements[self._numbers[id(first)] + 1 : self._numbers[id(last)]]

    def end_of(self, label: int) -> Statement:
        """Return the last statement of a block."""
        return self._blocks[label].terminator

    def hold(self, before: Statement, value: Any) -> Variable:
        """Insert the assignment of a constant, a function or an expression to a new variable."""
        block, place = self._homes[id(before)], before.loc
        if not isinstance(value, ir.Expr | ir.Var | ir.Arg):
            value = ir.Global(value.__name__, value, place) if callable(value) else ir.Const(value, place)
        variable = block.scope.make_temp(place)
        position = next(k for k, other in enumerate(block.body) if other is before)
        block.body.insert(position, ir.Assign(value, variable, place))
        self.is_changed = True
        return variable

    def unpack_argument(self, index: int) -> Variable:
        """Take an argument to be a pair: its name gets the first item, and the second is returned."""
        first, name = self._blocks[min(self._blocks)].body[0], self._state.func_ir.arg_names[index]
        pair = self.hold(first, ir.Arg(name, index, first.loc))
        for statement in self.statements:  # there is none if the name is never used
            if isinstance(getattr(statement, "value", None), ir.Arg) and statement.value.index == index:
                statement.value = self.call(statement, operator.getitem, pair, 0)
        return self.call(first, operator.getitem, pair, 1)

    def call(self, before: Statement, function: Any, *operands: Any) -> Variable:
        """Insert a call of a function with variables or constants, and return its result."""
        return self.hold(before, self.invocation(before, function, *operands))

    def invocation(self, before: Statement, function: Any, *operands: Any) -> Any:
        """Return the expression of such a call, for a statement to assign."""
        given = [each if isinstance(each, ir.Var) else self.hold(before, each) for each in operands]
        return ir.Expr.call(self.hold(before, function), given, (), before.loc)

    def replace(self, statement: Statement, function: Any, *operands: Any) -> None:
        """Put a call in place of what a statement does."""
        result = self.call(statement, function, *operands)
        if isinstance(statement, ir.Assign):
            statement.value = result
        else:
            block = self._homes[id(statement)]
            block.body = [other for other in block.body if other is not statement]

    def swap(self, statement: Statement, operand: Variable, other: Variable) -> None:
        """Have a statement read another variable in place of one."""
        ir_utils.replace_vars_stmt(statement, {operand.name: other})

    def require(self, statement: Statement, reason: str, condition: Any, *operands: Any) -> None:
        """Have a statement raise a ValueError unless `condition(*operands)` holds."""
        # Compiled code is used again for a function that has moved, so a line's number could mislead.
        line = linecache.getline(statement.loc.filename, statement.loc.line or 0).strip()
        where = f"in {self.function.__name__!r}" + (f": {line}" if line else f", line {statement.loc.line}")
        self.call(statement, _require, self.call(statement, condition, *operands), f"{reason} ({where})")

    def refuse(self, statement: Statement, reason: str) -> None:
        """Stop the compilation at a statement."""
        raise TypingError(reason, loc=statement.loc)
