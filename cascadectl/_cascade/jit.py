"""How this package compiles: numba's options, its cache folder and the first-run notice."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code allocates nothing, so reference counting (_nrt) would only slow down its calls.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk."""
    folder = _cache_folder()
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(Function, numba.njit(cache=bool(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def is_compiled() -> bool:
    """Whether some run has already compiled the search."""
    return bool(_cache_folder()) and any(Path(_cache_folder()).rglob("*.narrow-*"))


@cache
def _cache_folder() -> str:
    """A writable folder named after the sources, or '' if there is none.

    numba notices changes only in a function's own file, not in the files it calls into.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for part in ("_grid", "_cascade", "_control"):
        for source in sorted((package / part).rglob("*.py")):
            digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home, package / "__pycache__"):
        if base and os.path.isabs(base):
            folder = Path(base, "cascadectl", digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return ""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("cascadectl"):
            self.said = True
            later = (
                "later runs reuse it"
                if _cache_folder()
                else "set NUMBA_CACHE_DIR to a writable folder so that later runs can reuse it"
            )
            logging.getLogger("cascadectl").info("Compiling the kernel; %s.", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
