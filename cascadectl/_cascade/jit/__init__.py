"""How this package compiles. Only this folder relies on numba's internals."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from cascadectl._cascade.jit.cache import DiskCache
from cascadectl._cascade.jit.dispatchers import Inlined, Outer

Function = TypeVar("Function", bound=Callable[..., Any])

_caches: list[DiskCache] = []


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    _caches.append(DiskCache(function))
    return cast(Function, Outer(function, _caches[-1]))


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, Inlined(function))


def is_compiled() -> bool:
    """Whether some run has already compiled the search for one λ a step."""
    search = [cache for cache in _caches if ".whole_grid." in cache.function.__module__]
    return bool(search) and all(cache.has_entries() for cache in search)
