"""MATLAB's values and operators on numpy arrays.

A value is a 2-D array of floats or booleans, a str, a dict for a struct, or OPAQUE.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cascadectl._arrays import Floats, Records
from cascadectl._io.matlab.tokens import MatlabError

MAX_ELEMENTS = 50_000_000

Value = Any
OPAQUE = object()  # a cell array or formatted text: carried along, never used as a number


@dataclass(frozen=True)
class Unknown:
    """What a statement that cannot be followed has set. It is an error only if it is used."""

    cause: str
    line: int
    is_table: bool = False  # written out between brackets


_ELEMENTWISE: dict[str, Callable[..., Records]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "negate": np.negative,
    "keep": np.positive,
    "not": np.logical_not,
}


def array(value: Value) -> Records:
    if not isinstance(value, np.ndarray):
        raise MatlabError("text, a cell array or a struct is used as a number")
    return value


def numbers(value: Value) -> Floats:
    return array(value).astype(float, copy=False)


def scalar(value: Value) -> float:
    if array(value).size != 1:
        raise MatlabError("a single number is needed here")
    return float(value.item())


def is_true(value: Value) -> bool:
    if np.isnan(numbers(value)).any():
        raise MatlabError("a condition is NaN")
    return bool(value.size and value.all())


def check_size(*shape: float) -> None:
    if not math.prod(max(side, 1) for side in shape) <= MAX_ELEMENTS:
        raise MatlabError(f"a matrix would have more than {MAX_ELEMENTS:,} elements")


def elementwise(function: Callable[..., Records], *operands: Value) -> Records:
    operands = tuple(numbers(operand) for operand in operands)
    try:
        check_size(*np.broadcast_shapes(*(operand.shape for operand in operands)))
    except ValueError:
        raise MatlabError("the sizes of two matrices do not agree") from None
    return function(*operands)


def real(function: Callable[..., Records], *operands: Value) -> Records:
    """Apply a function that MATLAB would continue into complex numbers."""
    result = elementwise(function, *operands)
    if np.isnan(result).any() and not any(np.isnan(numbers(each)).any() for each in operands):
        raise MatlabError("the result is not a real number")
    return result


def operate(symbol: str, operands: Sequence[Value]) -> Records:
    if symbol == "transpose":
        return array(operands[0]).T
    if symbol == ":":
        return _range(*map(scalar, operands))
    sizes = [array(operand).size for operand in operands]
    if symbol == "*" and 1 not in sizes:
        left, right = map(numbers, operands)
        if left.shape[1] != right.shape[0]:
            raise MatlabError("the sizes in a matrix product do not agree; is '.*' meant?")
        check_size(*left.shape, right.shape[1])
        return left @ right
    if (symbol == "/" and sizes[1] != 1) or (symbol == "^" and sizes != [1, 1]):
        raise MatlabError(f"'{symbol}' on matrices is not supported; is '.{symbol}' meant?")
    return (real if "^" in symbol else elementwise)(_ELEMENTWISE[symbol], *operands)


def _range(*parts: float) -> Floats:
    start, step, stop = parts if len(parts) == 3 else (parts[0], 1.0, parts[1])
    if not all(map(math.isfinite, parts)):
        raise MatlabError("a range is not finite")
    count = max((stop - start) / step + 1 + 1e-10, 0) if step else 0
    check_size(count)
    return (start + step * np.arange(int(count), dtype=float))[None, :]


def concatenate(rows: Sequence[tuple[int, list[Value]]]) -> Value:
    """The value of [ … ; … ], whose rows come with their lines."""
    cells = [cell for _, row in rows for cell in row]
    if any(cell is OPAQUE or isinstance(cell, str) for cell in cells):
        return OPAQUE
    check_size(sum(array(cell).size for cell in cells))
    blocks: list[Records] = []
    for line, row in rows:
        if not (filled := [cell for cell in row if cell.size]):
            continue
        if len({len(cell) for cell in filled}) > 1:
            raise MatlabError("matrices side by side differ in height", line)
        blocks.append(np.concatenate(filled, axis=1))
        if blocks[-1].shape[1] != blocks[0].shape[1]:
            widths = f"{blocks[-1].shape[1]} columns, but the first has {blocks[0].shape[1]}"
            raise MatlabError(f"this row has {widths}", line)
    return np.concatenate(blocks) if blocks else np.zeros((0, 0))
