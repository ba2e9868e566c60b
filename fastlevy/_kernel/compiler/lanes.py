"""Let a loop vectorise although it calls a function that branches, or that searches a table.

LLVM vectorises a call if the function comes with a variant for each width. Ours take the lanes in turn.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastlevy._kernel.compiler.intrinsics import WIDE_VECTORS, intrinsic

_WIDTHS = (2, 4, 8, 16)


def by_lanes(function: Any, signature: Any, short_cut: Callable[..., None] | None = None) -> Any:
    """Return a function of floats and integers in a form for such loops, which takes them as one tuple.

    Its result must depend on its arguments alone, and it must not raise. `short_cut(builder, *arguments)`
    may emit an early return for all the lanes together.
    """
    name = f"fastlevy_{function.__name__}"

    def define(context: Any, builder: Any, width: int) -> Any:
        kinds = [context.get_value_type(kind) for kind in (signature.return_type, *signature.args)]
        result, *given = (kind if width == 1 else ir.VectorType(kind, width) for kind in kinds)
        variant = ir.Function(builder.module, ir.FunctionType(result, given), f"{name}_{width}")
        variant.linkage = "linkonce_odr"
        for attribute in ("noinline", "nounwind", "readnone", "willreturn", WIDE_VECTORS):
            set.add(variant.attributes, attribute)  # llvmlite's own `add` knows few attributes
        return variant

    def fill(variant: Any, scalar: Callable[[Any, Any], Any]) -> None:
        builder, kind = ir.IRBuilder(variant.append_basic_block()), variant.ftype.return_type
        if short_cut:
            short_cut(builder, *variant.args)
        result = kind(None) if isinstance(kind, ir.VectorType) else scalar(builder, variant.args)
        for lane in map(ir.IntType(32), range(getattr(kind, "count", 0))):
            values = [builder.extract_element(vector, lane) for vector in variant.args]
            result = builder.insert_element(result, scalar(builder, values), lane)
        builder.ret(result)

    def emit(context: Any, builder: Any, _: Any, packed: Any) -> Any:
        args = cgutils.unpack_tuple(builder, packed[0])
        if f"{name}_1" not in builder.module.globals:
            callee = context.compile_subroutine(builder, function, signature).fndesc
            single, *variants = (define(context, builder, width) for width in (1, *_WIDTHS))
            for variant in single, *variants:
                fill(variant, lambda b, v: context.call_internal_no_propagate(b, callee, signature, v)[1])
            listed = ",".join(f"_ZGV_LLVM_N{n}{'v' * len(args)}_{name}_1({name}_{n})" for n in _WIDTHS)
            set.add(single.attributes, f'"vector-function-abi-variant"="{listed}"')
            _keep(builder.module, variants)
        return builder.call(builder.module.globals[f"{name}_1"], args)

    @intrinsic
    def call(typing: Any, arguments: Any) -> Any:
        return signature.return_type(types.Tuple(signature.args)), emit

    return call


def _keep(module: Any, functions: list[Any]) -> None:
    """Keep functions that nothing calls until the vectoriser does."""
    name, pointer = "llvm.compiler.used", ir.IntType(8).as_pointer()
    kept = module.globals.get(name) or ir.GlobalVariable(module, pointer, name)
    items = [*getattr(kept.initializer, "constant", ()), *(f.bitcast(pointer) for f in functions)]
    kept.value_type = ir.ArrayType(pointer, len(items))
    kept.linkage, kept.section, kept.initializer = "appending", "llvm.metadata", kept.value_type(items)
