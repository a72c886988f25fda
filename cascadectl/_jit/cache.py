"""Machine code kept on disk, in files named by their fingerprint and checked on reading."""

import hashlib
import os
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from cascadectl._jit.fingerprint import fingerprint

# Seconds to wait for another process, which may have been suspended, before compiling as well.
_PATIENCE = 120.0
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that can be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    package = Path(__file__).parents[2]
    for base in (os.environ.get("NUMBA_CACHE_DIR"), home, package / "__pycache__"):
        if base and os.path.isabs(base):
            folder = Path(base, "cascadectl", "compiled")
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


class DiskCache(NullCache):  # type: ignore[misc]
    """One function's entries. Whatever goes wrong with one only costs compiling it again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        # Taken on import, since an upgrade may replace the sources while this process runs.
        self._prefix = f"{function.__name__}-{fingerprint(function.__module__)}"

    def _path(self, signature: Any) -> Path | None:
        folder = cache_folder()
        types = hashlib.sha256(repr(signature).encode()).hexdigest()[:12]
        return folder and folder / f"{self._prefix}-{types}.bin"

    def is_empty(self) -> bool:
        folder = cache_folder()
        return folder is not None and not any(folder.glob(f"{self._prefix}-*.bin"))

    def _read(self, signature: Any) -> bytes | None:
        with suppress(OSError):
            if path := self._path(signature):
                stored = path.read_bytes()
                checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(data).digest():
                    return data
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (data := self._read(signature)) is None:
            return None
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature)
        if path is None or result.library.has_dynamic_globals:  # addresses of this process
            return
        data = serialize.dumps(result._reduce())
        with suppress(OSError):  # a full disk; the checksum keeps readers from a partial file
            path.write_bytes(hashlib.sha256(data).digest() + data)

    @contextmanager
    def sole_compiler(self, signature: Any, checkpoint: Callable[[], None]) -> Iterator[None]:
        """Wait until the entry is there, or no other process is compiling it."""
        with ExitStack() as held:
            path = self._path(signature)
            if path and self._read(signature) is None:
                from filelock import FileLock, Timeout  # slow to import, and rarely needed

                # Only the system's own lock is released when its process is killed.
                lock = FileLock(path.with_suffix(".lock"), fallback_to_soft=False)
                deadline = time.monotonic() + _PATIENCE
                while not lock.is_locked and time.monotonic() < deadline:
                    try:
                        held.enter_context(lock.acquire(timeout=0.05))
                    except Timeout:
                        checkpoint()
                    except OSError:  # some network file systems have no locks
                        break
            yield
