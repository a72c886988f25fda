"""How this package compiles. Only this folder relies on numba's internals."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from cascadectl._cascade.jit.cache import DiskCache
from cascadectl._cascade.jit.dispatchers import Inlined, Outer

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    return cast(Function, Outer(function, DiskCache(function)))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, Inlined(function))


def awaits_compiling(function: Callable[..., Any]) -> bool:
    """Whether a `compiled` function could be in the cache, and is not."""
    return cast(Outer, function)._cache.is_empty()
