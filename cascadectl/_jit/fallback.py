"""Plain `njit`, for a numba that lacks a private part which the rest of this folder uses."""

import logging
from collections.abc import Callable
from functools import cache
from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

# What the other modules here import, override or call: by module of numba.core.
_PARTS = {
    "caching": ["NullCache.load_overload", "NullCache.save_overload"],
    "codegen": [
        "JITCodeLibrary._ensure_finalized",
        "JITCodeLibrary._finalize_final_module",
        "JITCodeLibrary._get_module_for_linking",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary._optimize_functions",
        "JITCodeLibrary.add_ir_module",
        "JITCodeLibrary.enable_object_caching",
        "JITCodeLibrary.has_dynamic_globals",
    ],
    "compiler": [
        "CompileResult._rebuild",
        "CompileResult._reduce",
        "Compiler.compile_extra",
        "Flags.no_compile",
        "Flags.no_cpython_wrapper",
    ],
    "compiler_lock": ["global_compiler_lock"],
    "cpu": [
        "CPUContext.insert_user_function",
        "CPUTargetOptions._nrt",
        "CPUTargetOptions.forceinline",
        "CPUTargetOptions.no_cfunc_wrapper",
        "CPUTargetOptions.no_rewrites",
    ],
    "event": ["Listener", "install_listener"],
    "registry": [
        "CPUDispatcher.add_overload",
        "CPUDispatcher.compile",
        "CPUDispatcher.get_call_template",
    ],
    "serialize": ["dumps"],
    "types": ["misc.unliteral", "signed_domain"],
}
# These exist only on a library that has been made.
_LIBRARY_PARTS = (
    "_codegen._data_layout",
    "_codegen._module_pass_manager",
    "_codegen.magic_tuple",
    "_final_module",
    "_finalized",
)


def missing_part() -> str | None:
    """What Python says of the first part that is not there."""
    try:
        for module, names in _PARTS.items():
            attrgetter(*names)(import_module(f"numba.core.{module}"))
        registry = import_module("numba.core.registry")
        library = registry.cpu_target.target_context.codegen().create_library("probe")
        attrgetter(*_LIBRARY_PARTS)(library)
        attrgetter("_cache")(registry.CPUDispatcher(lambda: None))
    except (ImportError, AttributeError) as error:
        return str(error)
    return None


def plain(function: Callable[..., Any], missing: str) -> Any:
    """Not cached: numba's own cache would miss a change in a file that the function calls into."""
    _announce(missing)
    return numba.njit(function, nogil=True, error_model="numpy")


@cache
def _announce(missing: str) -> None:
    logging.getLogger("cascadectl").warning(
        "The cache of compiled code does not work with numba %s (%s), so every run compiles "
        "afresh. Results are the same. To get the cache back, install an earlier numba.",
        numba.__version__,
        missing,
    )
