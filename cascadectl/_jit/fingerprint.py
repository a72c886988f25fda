"""A hash of everything that a compiled function's machine code depends on.

numba's own cache notices changes only in the function's file, not in the files it calls into.
"""

import hashlib
import inspect
import numbers
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

_PACKAGE = __name__.partition(".")[0]


@cache
def fingerprint(module: str) -> str:
    """Of a module, the compiled code and constants that it imports, the compiler and the CPU."""
    parts, seen, pending = [_toolchain()], {module}, [module]
    while pending:
        current = sys.modules[pending.pop()]
        parts.append(Path(inspect.getfile(current)).read_bytes().hex())
        for name, value in sorted(vars(current).items()):
            if name.startswith("__"):
                continue
            if (text := _constant(value)) is not None:
                parts.append(f"{name}={text}")
            elif (home := _home(value)).startswith(f"{_PACKAGE}.") and home not in seen:
                seen.add(home)
                pending.append(home)
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]


@cache
def _toolchain() -> str:
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    switches = numba.config.OPT, numba.config.BOUNDSCHECK
    own = [source.read_bytes() for source in sorted(Path(__file__).parent.glob("*.py"))]
    return repr((versions, processor, switches, own))


def _constant(value: Any) -> str | None:
    """A global's value, if numba would freeze it into the code."""
    if isinstance(value, numbers.Number | np.generic | np.dtype | str):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, tuple):
        return repr([_constant(item) for item in value])
    return None


def _home(value: Any) -> str:
    """The module that defines a global, if compiled code could use that global."""
    if inspect.ismodule(value):
        return value.__name__
    is_named_tuple = isinstance(value, type) and issubclass(value, tuple)
    is_numba_function = hasattr(type(value), "_numba_type_") or "numba" in type(value).__module__
    return getattr(value, "__module__", "") if is_named_tuple or is_numba_function else ""
