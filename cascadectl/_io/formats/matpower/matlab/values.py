"""MATLAB's values and operators on numpy arrays.

A value is a 2-D array of floats, booleans or, for a cell array, objects; a SciPy sparse array;
a str, or a tuple of them for several rows of text; a dict for a struct; OPAQUE; or an Unknown.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Records
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError, Unsupported

MAX_ELEMENTS = 50_000_000

Value = Any
OPAQUE = object()  # formatted text: carried along, never used as a number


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


def known(value: Value) -> Value:
    if isinstance(value, Unknown):
        raise Unsupported(value.cause, value.line)
    return value


def is_cell(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def in_cell(value: Value) -> Records:
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = value
    return cell


def array(value: Value) -> Records:
    if sparse.issparse(value):
        check_size(*value.shape)
        return value.toarray()
    if not isinstance(value, np.ndarray) or is_cell(value):
        raise Unsupported("text, a cell array or a struct is used as a number")
    return value


def array_or_cell(value: Value) -> Records:
    return value if is_cell(value) else array(value)


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        if not value.isascii():  # Octave counts bytes
            raise Unsupported("the length of text that is not ASCII is not supported")
        return (1, len(value)) if value else (0, 0)
    if isinstance(value, dict):
        return 1, 1
    return value.shape if sparse.issparse(value) else array_or_cell(value).shape


def numbers(value: Value) -> Floats:
    return array(value).astype(float, copy=False)


def no_mask(value: Value) -> Floats:
    if array(value).dtype == bool:
        raise Unsupported("true or false is used where only a number is allowed")
    return numbers(value)


def logical(value: Value) -> Records:
    if np.isnan(numbers(value)).any():
        raise MatlabError("NaN is neither true nor false")
    return numbers(value) != 0


def scalar(value: Value) -> float:
    if array(value).size != 1:
        raise Unsupported("a single number is needed here")
    return float(array(value).item())


def is_true(value: Value) -> bool:
    truth = logical(value)
    return bool(truth.size and truth.all())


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
    given = sum(np.isnan(numbers(operand)) for operand in operands)
    if (np.isnan(result) & (given == 0)).any():
        raise Unsupported("the result is not a real number")
    return result


def operate(symbol: str, operands: Sequence[Value]) -> Records:
    if symbol == "transpose":
        return array_or_cell(operands[0]).T
    if symbol == ":":
        return _range(*(scalar(no_mask(operand)) for operand in operands))
    if symbol in ("&", "|", "not"):
        operands = [logical(operand) for operand in operands]
    if symbol == "\\":
        raise Unsupported("'\\' is not supported")
    sizes = [array(operand).size for operand in operands]
    if symbol == "*" and 1 not in sizes:
        left, right = map(numbers, operands)
        if left.shape[1] != right.shape[0]:
            raise MatlabError("the sizes in a matrix product do not agree; is '.*' meant?")
        check_size(*left.shape, right.shape[1])
        return left @ right
    if (symbol == "/" and sizes[1] != 1) or (symbol == "^" and sizes != [1, 1]):
        raise Unsupported(f"'{symbol}' on matrices is not supported; is '.{symbol}' meant?")
    return elementwise(_power if "^" in symbol else _ELEMENTWISE[symbol], *operands)


def _power(base: Floats, exponent: Floats) -> Floats:
    is_complex = (base < 0) & (exponent % 1 != 0)
    if is_complex.any():
        raise Unsupported("the result is not a real number")
    return np.power(base, exponent)


def _range(*parts: float) -> Floats:
    start, step, stop = parts if len(parts) == 3 else (parts[0], 1.0, parts[1])
    if not all(map(math.isfinite, parts)):
        raise MatlabError("a range is not finite")
    steps = (stop - start) / step if step else -1.0
    check_size(steps)
    if steps < 0:
        return np.zeros((1, 0))
    # An end that is missed only by rounding counts as reached.
    missed = abs(start + round(steps) * step - stop)
    reached = missed <= 3 * 2.0**-52 * max(abs(start), abs(stop))
    series = start + step * np.arange((round(steps) if reached else int(steps)) + 1.0)
    return series.clip(min(start, stop), max(start, stop))[None, :]


def concatenate(rows: Sequence[tuple[int, list[Value]]]) -> Value:
    """The value of [ … ; … ], whose rows come with their lines."""
    parts = [part for _, row in rows for part in row]
    if any(map(is_cell, parts)):
        return _joined([(line, [_as_cells(part) for part in row]) for line, row in rows])
    if parts and all(isinstance(part, str) for part in parts):
        check_size(sum(map(len, parts)))
        lines = tuple("".join(row) for _, row in rows)
        return lines[0] if len(lines) == 1 else lines
    if any(part is OPAQUE or isinstance(part, str | tuple) for part in parts):
        return OPAQUE
    return _joined([(line, [array(part) for part in row]) for line, row in rows])


def _as_cells(part: Value) -> Records:
    if is_cell(part):
        return part
    if isinstance(part, np.ndarray):
        return in_cell(part.copy()) if part.size else np.empty((0, 0), dtype=object)
    return in_cell(part)


def _joined(rows: Sequence[tuple[int, list[Records]]]) -> Records:
    check_size(sum(part.size for _, row in rows for part in row))
    return _stacked([(line, _stacked([(line, part) for part in row], 1)) for line, row in rows], 0)


def _stacked(parts: Sequence[tuple[int, Records]], axis: int) -> Records:
    """[], and an empty row or column that does not fit, add nothing."""
    kind = np.result_type(*{part.dtype for _, part in parts} or {np.dtype(float)})
    fault = Unsupported if kind.hasobject else MatlabError
    kept: list[Records] = []
    for line, part in parts:
        if part.shape == (0, 0):
            continue
        if not kept or part.shape[1 - axis] == kept[0].shape[1 - axis]:
            kept.append(part)
            continue
        so_far = kept[0].shape[1 - axis] + sum(each.shape[axis] for each in kept)
        if so_far == 1:
            kept = [] if sum(part.shape) == 1 else [part]
        elif sum(part.shape) != 1:
            widths = f"this row has {part.shape[1]} columns, but the first has {kept[0].shape[1]}"
            raise fault("matrices side by side differ in height" if axis else widths, line)
    return np.concatenate(kept, axis).astype(kind, copy=False) if kept else np.zeros((0, 0), kind)
