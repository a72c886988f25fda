"""Reading, setting and deleting parts of a matrix or cell array."""

import math
from collections.abc import Sequence

import numpy as np

from cascadectl._arrays import Ints, Records
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError, Unsupported
from cascadectl._io.formats.matpower.matlab.values import (
    MAX_ELEMENTS,
    Value,
    array,
    check_size,
    is_cell,
    logical,
    numbers,
)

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
        raise Unsupported("a matrix takes one or two indices")
    return len(indices)


def is_one_place(indices: Sequence[Value]) -> bool:
    return all(index is not ALL and len(_positions(index, 0, True)) == 1 for index in indices)


def take(matrix: Records, indices: Sequence[Value]) -> Records:
    if _count_indices(indices) == 2:
        rows, columns = map(_positions, indices, matrix.shape)
        check_size(len(rows), len(columns))
        return matrix[np.ix_(rows, columns)]
    (index,) = indices
    places = _positions(index, matrix.size)
    taken = matrix.ravel(order="F")[places]
    if index is ALL:
        return taken[:, None]
    shape = _shape_of_index(array(index), len(places))
    if 1 in matrix.shape and matrix.size != 1 and 1 in shape:
        return taken[None, :] if len(matrix) == 1 else taken[:, None]
    return taken.reshape(shape, order="F")


def _shape_of_index(index: Records, count: int) -> tuple[int, ...]:
    """A mask counts as the list of its true places."""
    if index.dtype != bool or index.shape == (0, 0):
        return index.shape
    return (count, count) if index.size == 1 else (1, count) if len(index) == 1 else (count, 1)


def put(matrix: Records, indices: Sequence[Value], value: Records) -> Records:
    """matrix(indices) = value, in place unless the matrix must grow."""
    if matrix.dtype == bool:
        value = logical(value)  # a mask stays a mask
    elif not is_cell(matrix):
        value = numbers(value)
    if _count_indices(indices) == 2:
        rows, columns = _block(matrix.shape, indices, value.shape)
        shape = (len(rows), len(columns))
        fits = [n for n in value.shape if n != 1] == [n for n in shape if n != 1]
        rows, columns = rows[:, None], columns[None, :]
    else:
        may_grow = matrix.shape == (0, 0) or 1 in matrix.shape
        places = _positions(indices[0], matrix.size, may_grow)
        shape, fits = (len(places), 1), value.size == len(places)
        is_column = matrix.shape[1] == 1 and len(matrix) > 1
        height = MAX_ELEMENTS if is_column else max(len(matrix), 1)
        columns, rows = np.divmod(places[:, None], height)
    check_size(*shape)
    if value.size != 1 and not fits:
        if not value.size and not math.prod(shape) and matrix.shape != (0, 0):
            return matrix
        sizes = f"{value.shape[0]}×{value.shape[1]} values to {shape[0]}×{shape[1]} places"
        raise MatlabError(f"cannot assign {sizes}")
    needed = (int(rows.max(initial=-1)) + 1, int(columns.max(initial=-1)) + 1)
    matrix = _grown(matrix, max(needed[0], len(matrix)), max(needed[1], matrix.shape[1]))
    matrix[rows, columns] = value if value.size == 1 else value.reshape(shape, order="F")
    return matrix


def _block(shape: tuple[int, ...], indices: Sequence[Value], given: tuple[int, ...]) -> list[Ints]:
    """The rows and columns to set. In [], a colon is as long as the value needs."""
    if shape == (0, 0):
        single = any(i is not ALL and array(i).size == 1 and i.dtype != bool for i in indices)
        shape = (math.prod(given),) * 2 if single and 1 in given else given
    return [_positions(index, length, True) for index, length in zip(indices, shape, strict=True)]


def _grown(matrix: Records, rows: int, columns: int) -> Records:
    if (rows, columns) == matrix.shape:
        return matrix
    check_size(rows, columns)
    larger = np.zeros((rows, columns), matrix.dtype)
    if is_cell(matrix):
        larger.fill(np.zeros((0, 0)))
    larger[: len(matrix), : matrix.shape[1]] = matrix
    return larger


def delete(matrix: Records, indices: Sequence[Value]) -> Records:
    """matrix(indices) = []."""
    if _count_indices(indices) == 1:
        if indices[0] is ALL:
            raise Unsupported("deleting with (:) is not supported")
        if not len(_positions(indices[0], matrix.size)):
            return matrix
        if 1 in matrix.shape:
            indices = (ALL, indices[0]) if len(matrix) == 1 else (indices[0], ALL)
    if len(indices) == 1 or not any(index is ALL for index in indices):
        raise Unsupported("only whole rows or columns can be deleted")
    axis = 0 if indices[1] is ALL else 1
    return np.delete(matrix, _positions(indices[axis], matrix.shape[axis]), axis)
