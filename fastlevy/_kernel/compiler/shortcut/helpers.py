"""Teach Numba a function that only compiled code calls.

`numba.extending.overload` would make machine code of it, and anew for each caller whose options
differ. Here it is compiled once for its types, and once more if a caller counts references.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import imputils, targetconfig
from numba.core.dispatcher import _FunctionCompiler  # type: ignore[attr-defined]
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

from fastlevy._kernel.compiler.shortcut.pipeline import HelperCompiler, wrappers

Function = Callable[..., Any]


def register(function: Function, choose: Callable[..., Function], **options: Any) -> None:
    """Have compiled calls of `function` run `choose(*argument_types)`, with some of Numba's options."""
    options |= {"nopython": True, **wrappers(from_python=False)}
    compilers: dict[Any, Any] = {}
    results: dict[Any, Any] = {}

    def compiled(kinds: tuple[Any, ...]) -> Any:
        """Return the result for the function that is being compiled now."""
        caller = targetconfig.ConfigStack.top_or_none()
        key = kinds, options.get("_nrt", caller is None or caller.nrt)
        if key not in results:
            if key not in compilers:  # each remembers its failure
                own = options | {"_nrt": key[1]}
                compilers[key] = _FunctionCompiler(choose(*kinds), cpu_target, own, {}, HelperCompiler)
            results[key] = compilers[key].compile(kinds, None)
        return results[key]

    class Template(AbstractTemplate):
        key = staticmethod(function)
        _overload_func = staticmethod(choose)

        def generic(self, args: Any, kws: Any) -> Any:
            return None if kws else compiled(args).signature

    @imputils.lower_builtin(function, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return imputils.user_function(result.fndesc, ())(context, builder, signature, args)

    infer_global(function, types.Function(Template))
