"""Short cuts through Numba's compiler for arithmetic on numbers. They change no code that it makes.

For each `a + b` it tries every overload of the operator in turn, several times over.
"""

from typing import Any

from numba import types
from numba.core import ir, lowering, typed_passes
from numba.core.compiler_machinery import FunctionPass, register_pass

from fastlevy._kernel.compiler.intrinsics import maximum, minimum

_NUMBERS = (types.Number, types.Boolean)
_signatures: dict[Any, Any] = {}


class RememberingTyper:
    """A typing context that resolves an operator only once for each set of types of numbers."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        """Return the signature of a call."""
        is_operator = getattr(getattr(function, "typing_key", None), "__module__", None) == "_operator"
        if not (is_operator and all(isinstance(kind, _NUMBERS) for kind in args)):
            return self._context.resolve_function_type(function, args, keywords)
        key = function.typing_key, *args
        if key not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, args, keywords)
        return _signatures[key]


class _Lower(lowering.Lower):
    def lower_binop(self, result: Any, expression: Any, operator: Any) -> Any:
        """Do as Numba does, but remembering. A constant exponent has a way of its own."""
        signature, context = self.fndesc.calltypes[expression], self.context
        if expression.static_rhs is not ir.UNDEFINED or not all(
            isinstance(k, _NUMBERS) for k in signature.args
        ):
            return super().lower_binop(result, expression, operator)
        operands = [
            context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)
            for variable, kind in zip((expression.lhs, expression.rhs), signature.args, strict=True)
        ]
        typer = RememberingTyper(context.typing_context)
        function = typer.resolve_value_type(operator)
        emit = context.get_function(function, typer.resolve_function_type(function, signature.args, {}))
        return context.cast(self.builder, emit(self.builder, operands), signature.return_type, result)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(typed_passes.NativeLowering):
    """Lower to LLVM without resolving each operator again."""

    _name = "fastlevy_lowering"
    lowering_class = _Lower


@register_pass(mutates_CFG=False, analysis_only=False)
class DirectExtremes(FunctionPass):
    """Put intrinsics in place of `min` and `max`, which Numba would compile for each set of types."""

    _name = "fastlevy_direct_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for found in (statement.value for statement in block.find_insts(ir.Assign)):
                if isinstance(found, ir.Global) and (found.value is min or found.value is max):
                    found.value = minimum if found.value is min else maximum
        return True
