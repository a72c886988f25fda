"""Reading, setting and deleting parts of a matrix or cell array."""

import math
from collections.abc import Sequence

import numpy as np

from cascadectl._arrays import Ints, Records
from cascadectl._io.matlab.tokens import MatlabError
from cascadectl._io.matlab.values import MAX_ELEMENTS, Value, array, check_size, numbers

ALL = slice(None)


def _positions(index: Value, length: int, may_grow: bool = False) -> Ints:
    if index is ALL:
        return np.arange(length)
    flat = array(index).ravel(order="F")
    if flat.dtype == bool:
        flat = np.flatnonzero(flat) + 1.0
    if not np.all((flat >= 1) & (flat == np.floor(flat))):
        raise MatlabError("an index is not a positive whole number")
    if flat.max(initial=0) > (MAX_ELEMENTS if may_grow else length):
        raise MatlabError(f"index {flat.max():g} is past the end, which is {length}")
    return flat.astype(np.int64) - 1


def _count_indices(indices: Sequence[Value]) -> int:
    if len(indices) not in (1, 2):
        raise MatlabError("a matrix takes one or two indices")
    return len(indices)


def take(matrix: Records, indices: Sequence[Value]) -> Records:
    if _count_indices(indices) == 2:
        rows, columns = map(_positions, indices, matrix.shape)
        check_size(len(rows), len(columns))
        return matrix[np.ix_(rows, columns)]
    (index,) = indices
    taken = matrix.ravel(order="F")[_positions(index, matrix.size)]
    if index is ALL:
        return taken[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in index.shape:
        return taken[None, :] if len(matrix) == 1 else taken[:, None]
    if index.dtype == bool:
        return taken[None, :] if len(index) == 1 else taken[:, None]
    return taken.reshape(index.shape, order="F")


def put(matrix: Records, indices: Sequence[Value], value: Records) -> Records:
    """matrix(indices) = value, in place unless the matrix must grow."""
    if matrix.dtype != value.dtype:
        matrix = numbers(matrix)
    if _count_indices(indices) == 2:
        lengths = matrix.shape if matrix.size else np.maximum(matrix.shape, value.shape)
        rows, columns = (_positions(i, n, True) for i, n in zip(indices, lengths, strict=True))
        shape = (len(rows), len(columns))
        fits = [n for n in value.shape if n != 1] == [n for n in shape if n != 1]
        rows, columns = rows[:, None], columns[None, :]
    else:
        places = _positions(indices[0], matrix.size, 1 in matrix.shape or not matrix.size)
        shape, fits = (len(places), 1), value.size == len(places)
        is_column = matrix.shape[1] == 1 and len(matrix) > 1
        height = MAX_ELEMENTS if is_column else max(len(matrix), 1)
        columns, rows = np.divmod(places[:, None], height)
    check_size(*shape)
    if not math.prod(shape) and value.size <= 1:
        return matrix
    if value.size != 1 and not fits:
        sizes = f"{value.shape[0]}×{value.shape[1]} values to {shape[0]}×{shape[1]} places"
        raise MatlabError(f"cannot assign {sizes}")
    needed = np.maximum(matrix.shape, (rows.max() + 1, columns.max() + 1))
    if (needed > matrix.shape).any():
        check_size(*needed.tolist())
        matrix = np.pad(matrix, [(0, extra) for extra in needed - matrix.shape])
    matrix[rows, columns] = value if value.size == 1 else value.reshape(shape, order="F")
    return matrix


def delete(matrix: Records, indices: Sequence[Value]) -> Records:
    """matrix(indices) = []."""
    if _count_indices(indices) == 1 and 1 in matrix.shape:
        indices = (ALL, indices[0]) if len(matrix) == 1 else (indices[0], ALL)
    if len(indices) == 1 or not any(index is ALL for index in indices):
        raise MatlabError("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is ALL else 1
    return np.delete(matrix, _positions(indices[axis], matrix.shape[axis]), axis)
