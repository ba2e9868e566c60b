"""Look for each private name of Numba that the short cut reads or overrides, before any is needed.

What it imports is tried by the import. A test keeps this list whole.
"""

import numba
from numba.core import caching, compiler, dispatcher, imputils, targetconfig
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typing import templates

HAS_NEW_PASSES = numba.version_info.short >= (0, 62)  # LLVM's new pass manager


def check() -> None:
    """Raise an AttributeError if a name is missing."""
    codegen = cpu_target.target_context.codegen()
    library = codegen.create_library("check")
    for owner, names in [
        (codegen, "_data_layout _check_llvm_bugs magic_tuple" + " _module_pass_manager" * HAS_NEW_PASSES),
        (library, "_codegen _final_module _shared_module _linking_libraries _finalized has_dynamic_globals"),
        (library, "_optimize_functions _optimize_final_module _finalize_final_module"),
        (library, "_get_module_for_linking add_ir_module enable_object_caching"),
        (numba.njit(check), "_cache"),
        (caching.IndexDataCacheFile("", "", None), "_source_stamp _dump"),
        (compiler.CompileResult, "_reduce _rebuild"),
        (dispatcher._FunctionCompiler, "compile"),  # type: ignore[attr-defined]
        (imputils, "user_function builtin_registry"),
        (targetconfig.ConfigStack, "top_or_none"),
        (templates.make_overload_template(check, check, {}, False, "never"), "_overload_func"),
        (rtsys, "initialize"),
    ]:
        if missing := set(names.split()).difference(dir(owner)):
            raise AttributeError(*sorted(missing))
