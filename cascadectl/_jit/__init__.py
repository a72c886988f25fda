"""How this package compiles. Only this folder relies on numba's internals."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from cascadectl._jit.fallback import missing_part, plain

Function = TypeVar("Function", bound=Callable[..., Any])

_MISSING = missing_part()
if not _MISSING:
    from cascadectl._jit.cache import DiskCache
    from cascadectl._jit.dispatchers import Inlined, Outer


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    made = plain(function, _MISSING) if _MISSING else Outer(function, DiskCache(function))
    return cast(Function, made)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, plain(function, _MISSING) if _MISSING else Inlined(function))


def awaits_compiling(function: Callable[..., Any]) -> bool:
    """Whether a `compiled` function could be in the cache, and is not."""
    return not _MISSING and cast("Outer", function)._cache.is_empty()
