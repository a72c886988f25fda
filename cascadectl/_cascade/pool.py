"""A growing array of records that compiled code fills."""

import threading
from typing import Any

import numpy as np

from cascadectl._arrays import Ints, Records


class Pool:
    """Threads may add to it at the same time, within room that was reserved beforehand."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.array: Records = np.empty(256, dtype)
        self.used = 0
        self._lock = threading.Lock()

    @property
    def bytes_used(self) -> int:
        return self.used * self.array.itemsize

    def reserve(self, extra: int) -> None:
        """Make room. The spare part is never touched, so it costs no memory yet."""
        if self.used + extra > len(self.array):
            old = self.array[: self.used]
            # Grow fast while small, since each copy has to touch fresh memory.
            stride = min(32 * (self.used + extra), 2**29 // old.itemsize)
            self.array = np.empty(max(stride, 2 * self.used + extra), old.dtype)
            self._write(0, old)

    def allot(self, sizes: Ints) -> Ints:
        """Set aside blocks of these sizes, and return where each begins."""
        return self._claim(int(sizes.sum())) + np.cumsum(sizes) - sizes

    def extend(self, records: Records) -> int:
        """Append, and return where the records begin."""
        start = self._claim(len(records))
        self._write(start, records)
        return start

    def _claim(self, count: int) -> int:
        with self._lock:
            self.reserve(count)
            self.used += count
            return self.used - count

    def _write(self, start: int, records: Records) -> None:
        # As bytes: numpy would copy field by field.
        self.array[start : start + len(records)].view(np.uint8)[:] = records.view(np.uint8)
