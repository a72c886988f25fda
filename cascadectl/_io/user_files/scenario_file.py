"""Noise draws that a user gives."""

from typing import Any

import numpy as np

from cascadectl._arrays import Floats
from cascadectl._errors import InputError
from cascadectl._settings import ARRAY, MAX_N, MAX_T

_MAX_DRAWS = 2**29


def read_scenarios(given: Any, branches: int, low: float, high: float) -> Floats:
    """ε of shape (N, T, branches), all within [low, high], from a path or an array."""
    path, draws = (
        (given, _mapped(given)) if isinstance(given, str) else ("scenarios", np.asarray(given))
    )
    if draws.ndim != 3 or draws.shape[2] != branches or draws.dtype.kind not in "fiu":
        raise InputError(
            f"{path}: it holds {draws.dtype} of shape {draws.shape}; scenarios are numbers of "
            f"shape (N, T, {branches}), a column for each branch row of the case."
        )
    count, steps, _ = draws.shape
    if not (1 <= count <= MAX_N and 1 <= steps <= MAX_T and draws.size <= _MAX_DRAWS):
        raise InputError(
            f"{path}: shape {draws.shape} is empty or past the limits of N = {MAX_N:,}, "
            f"T = {MAX_T:,} and {_MAX_DRAWS:,} values."
        )
    values = np.array(draws, dtype=float, order="C")
    rounding = 1e-8 if draws.dtype.itemsize < 8 else 1e-12
    outside = ~((values >= low - rounding) & (values <= high + rounding))
    if outside.any():
        first = np.unravel_index(np.argmax(outside), values.shape)
        raise InputError(
            f"{path}: ε = {values[first]:g} at {[int(i) for i in first]} is outside the bounds of "
            f"--noise, {low:g} to {high:g} ({int(outside.sum()):,} in all). Set --noise and "
            "--noise-bound to cover the file."
        )
    return np.clip(values, low, high, out=values)


def _mapped(path: str) -> Floats:
    if path.endswith(ARRAY):
        raise InputError(f"The result's scenarios were {ARRAY}. Give them again as --scenarios.")
    try:
        return np.lib.format.open_memmap(path, mode="r")  # never unpickles
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except Exception:  # a damaged header raises nearly anything
        raise InputError(f"{path}: not an array of numbers as numpy.save writes it.") from None
