"""A growing array of records that compiled code fills."""

from typing import Any

import numpy as np

from cascadectl._arrays import Ints, Records


class Pool:
    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.array: Records = np.empty(256, dtype)
        self.used = 0

    @property
    def bytes_used(self) -> int:
        return self.used * self.array.itemsize

    def reserve(self, extra: int) -> None:
        """Make room. The spare part is never touched, so it costs no memory yet."""
        if self.used + extra > len(self.array):
            old = self.array[: self.used]
            # Long strides while small, since every move touches fresh memory.
            stride = min(32 * (self.used + extra), 2**28 // old.itemsize)
            self.array = np.empty(max(stride, 2 * self.used + extra), old.dtype)
            self.used = 0
            self.extend(old)

    def allot(self, sizes: Ints) -> Ints:
        """Set aside blocks of these sizes, and return where each begins."""
        total = int(sizes.sum())
        self.reserve(total)
        self.used += total
        return self.used - total + np.cumsum(sizes) - sizes

    def extend(self, records: Records) -> int:
        """Append, and return where the records begin."""
        self.reserve(len(records))
        start, self.used = self.used, self.used + len(records)
        # As bytes: numpy would copy field by field.
        self.array[start : self.used].view(np.uint8)[:] = records.view(np.uint8)
        return start
