"""Array type aliases, and a division that is safe at zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64; numpy's stubs lose that in bincount and cumprod
Complexes = NDArray[Any]  # complex128
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]


def ratio(part: Floats, whole: Floats, otherwise: float | Floats = 0.0) -> Floats:
    """part / whole, and `otherwise` where the whole is zero."""
    return np.divide(part, whole, out=np.zeros(len(whole)) + otherwise, where=whole != 0)
