"""Every function a case file may call. None of them reaches outside its arguments."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from cascadectl._arrays import Floats, Records
from cascadectl._io.formats.matpower.matlab.columns import COLUMNS, DC_COLUMNS
from cascadectl._io.formats.matpower.matlab.tokens import MatlabError, Unsupported
from cascadectl._io.formats.matpower.matlab.values import (
    OPAQUE,
    Value,
    array,
    array_or_cell,
    check_size,
    elementwise,
    in_cell,
    is_cell,
    logical,
    no_mask,
    numbers,
    real,
    scalar,
    shape_of,
)


def number(value: float) -> Records:
    return np.array([[value]], dtype=bool if isinstance(value, bool) else float)


def _shape(*sides: Value) -> tuple[int, int]:
    given = [side for each in sides for side in numbers(each).ravel()[:3].tolist()]
    if len(given) not in (len(sides), 2) or len(given) > 2 or any(side % 1 for side in given):
        raise Unsupported("a size must be one or two whole numbers")
    if len(sides) == 2:
        given = [scalar(side) for side in sides]
    return (max(int(given[0]), 0), max(int(given[-1]), 0)) if sides else (1, 1)


def _filled(value: float, *sides: Value) -> Records:
    return _repmat(number(value), *sides)


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise Unsupported("a dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _reduced(function: Callable[..., Records], value: Value, dimension: Value = None) -> Records:
    matrix = numbers(value)
    if dimension is not None and matrix.shape == (0, 0):  # MATLAB and Octave disagree
        raise Unsupported("[] along a dimension is not supported")
    if dimension is not None:
        return function(matrix, axis=_axis(dimension), keepdims=True)
    whole = len(matrix) == 1 or matrix.shape == (0, 0)
    return function(matrix, axis=None if whole else 0, keepdims=True)


def _quantified(function: Callable[..., Records], value: Value, dimension: Value = None) -> Records:
    if np.isnan(numbers(value)).any():  # MATLAB and Octave disagree
        raise Unsupported("NaN is neither true nor false")
    return _reduced(function, value, dimension)


def _extreme(function: np.ufunc, value: Value, other: Value = None) -> Records:
    if other is not None:
        result = elementwise(function, value, other)
        return result.astype(np.result_type(array(value), array(other)))
    matrix = array(value)
    if not matrix.shape[len(matrix) == 1]:
        return matrix
    return _reduced(function.reduce, matrix).astype(matrix.dtype)


def _size(value: Value, dimension: Value = None) -> Floats:
    shape = np.array([shape_of(value)], dtype=float)
    return shape if dimension is None else shape[:, [_axis(dimension)]]


def _find(value: Value) -> Floats:
    matrix = array(value)
    places = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    if matrix.shape in ((0, 0), (1, 1)):
        return places.reshape(len(places), len(places))
    return places[None, :] if len(matrix) == 1 else places[:, None]


def _repmat(value: Value, *sides: Value) -> Records:
    matrix, copies = array_or_cell(value), _shape(*sides)
    check_size(*matrix.shape, *copies)
    return np.tile(matrix, copies)


def _remainder(whole: Callable[[Floats], Floats], x: Floats, y: Floats) -> Floats:
    """A quotient that is whole but for rounding leaves nothing: mod(0.3, 0.1) is 0."""
    quotient = x / y
    nearest = np.round(quotient)
    divides = (y % 1 != 0) & (np.abs((quotient - nearest) / nearest) < 2.0**-52)
    return np.where(divides, 0.0, x - y * whole(quotient))


def _mod(x: Floats, y: Floats) -> Floats:
    left = _remainder(np.floor, x, y)
    return np.where(y == 0, x, np.where(x == y, left, np.copysign(left, y)))


def _rem(x: Floats, y: Floats) -> Floats:
    left = _remainder(np.trunc, x, y)
    return np.where(x == y, left, np.copysign(left, x))


def _round(x: Floats) -> Floats:
    """Halves go away from zero."""
    return np.where(np.abs(x - np.trunc(x)) >= 0.5, np.trunc(x) + np.sign(x), np.trunc(x))


def _sind(degrees: Floats) -> Floats:
    if (np.abs(degrees) > 1e6).any():  # where the way of rounding shows in the result
        raise Unsupported("an angle of more than a million degrees is not supported")
    return np.where(degrees % 180 == 0, 0.0, np.sin(np.radians(degrees % 360)))


def _sparse(*given: Value) -> Value:
    if len(given) == 1:
        return array(given[0])
    if len(given) not in (2, 3, 5, 6):
        raise Unsupported("'sparse' is not supported with these arguments")
    lists = [np.zeros((0, 0))] * 3 if len(given) == 2 else given[:3]
    try:
        rows, columns, entries = np.broadcast_arrays(*(numbers(x).ravel("F") for x in lists))
    except ValueError:
        raise MatlabError("the lists given to 'sparse' differ in length") from None
    sides = [number(places.max(initial=0)) for places in (rows, columns)]
    shape = _shape(*(sides if len(given) == 3 else given[:2] if len(given) == 2 else given[3:5]))
    check_size(sum(shape))
    for places, side in zip((rows, columns), shape, strict=True):
        if not np.all((places >= 1) & (places <= side) & (places % 1 == 0)):
            raise MatlabError("an index given to 'sparse' lies outside the matrix")
    if array(lists[2]).dtype == bool:
        raise Unsupported("a sparse mask is not supported")
    return sparse.csc_array((entries, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)


def _struct(*pairs: Value) -> dict[str, Value]:
    if len(pairs) % 2 or not all(isinstance(name, str) for name in pairs[::2]):
        raise Unsupported("'struct' takes names and values in pairs")
    if any(is_cell(value) and value.size != 1 for value in pairs[1::2]):
        raise Unsupported("an array of structs is not supported")
    contents = (value[0, 0] if is_cell(value) else value for value in pairs[1::2])
    return dict(zip(pairs[::2], contents, strict=True))


def _for_each_text(test: Callable[[str], bool], texts: Value) -> Records:
    cells = texts if is_cell(texts) else in_cell(texts)
    if not all(isinstance(text, str) for text in cells.flat):
        raise Unsupported("text, or a cell array of it, is needed here")
    return np.array([test(text) for text in cells.flat], dtype=bool).reshape(cells.shape)


def _isfield(owner: Value, names: Value) -> Records:
    if not isinstance(owner, dict):
        return number(False)
    return _for_each_text(owner.__contains__, names)


def _strcmp(one: Value, other: Value) -> Records:
    text, texts = (one, other) if isinstance(one, str) else (other, one)
    if not isinstance(text, str):
        raise TypeError
    return _for_each_text(text.__eq__, texts)


def _rmfield(owner: Value, name: Value) -> dict[str, Value]:
    if not (isinstance(owner, dict) and isinstance(name, str) and name in owner):
        raise TypeError
    return {key: value for key, value in owner.items() if key != name}


def _toggle(case: Value, setting: Value) -> Value:
    """MATPOWER's switch for an extension, whose table is read or named in a note regardless."""
    if not (isinstance(case, dict) and isinstance(setting, str) and setting.lower() == "on"):
        raise TypeError
    return case


def _unary(function: Callable[[Floats], Records]) -> Callable[[Value], Records]:
    return lambda value: real(function, value)


def _of_angle(function: Callable[[Floats], Records]) -> Callable[[Value], Records]:
    return lambda value: real(function, no_mask(value))


def _binary(function: Callable[[Floats, Floats], Records]) -> Callable[[Value, Value], Records]:
    return lambda left, right: elementwise(function, no_mask(left), no_mask(right))


def _display(*_: Value) -> Value:
    return OPAQUE


_SAME_NAME = "abs sqrt exp log log2 log10 sin cos tan sinh cosh tanh asin acos atan floor ceil sign"
_ALSO_SAME = "isinf isnan isfinite real"
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
DISPLAYS = ("disp", "fprintf", "printf", "warning", "clc")

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _unary(getattr(np, name)) for name in f"{_SAME_NAME} {_ALSO_SAME}".split()},
    **{name: partial(_filled, value) for name, value in _FILLS.items()},
    **dict.fromkeys((*DISPLAYS, "sprintf", "num2str", "date"), _display),
    **{f"toggle_{name}": _toggle for name in ("dcline", "iflims", "reserves", "softlims")},
    "nargin": lambda: number(0),
    "pi": lambda: number(math.pi),
    "eps": lambda: number(2.0**-52),
    "deg2rad": _of_angle(np.deg2rad),
    "rad2deg": _of_angle(np.rad2deg),
    "sind": _of_angle(_sind),
    "cosd": _of_angle(lambda x: _sind(x + 90)),
    "tand": _of_angle(lambda x: _sind(x) / _sind(x + 90)),
    "fix": _unary(np.trunc),
    "round": _unary(_round),
    "double": numbers,
    "logical": logical,
    "full": array,
    "sparse": _sparse,
    "mod": _binary(_mod),
    "rem": _binary(_rem),
    "atan2": _binary(np.arctan2),
    "hypot": _binary(np.hypot),
    "sum": partial(_reduced, np.sum),
    "any": partial(_quantified, np.any),
    "all": partial(_quantified, np.all),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "size": _size,
    "numel": lambda value: number(math.prod(shape_of(value))),
    "length": lambda value: number(0 if 0 in shape_of(value) else max(shape_of(value))),
    "isempty": lambda value: number(0 in shape_of(value)),
    "ismember": lambda value, among: np.isin(numbers(value), numbers(among)),
    "find": _find,
    "repmat": _repmat,
    "cell": lambda first, *rest: _repmat(in_cell(np.zeros((0, 0))), first, *rest),
    "strcmp": _strcmp,
    "struct": _struct,
    "isfield": _isfield,
    "rmfield": _rmfield,
    "idx_dcline": lambda: {name: number(column) for name, column in DC_COLUMNS.items()},
}
BUILT_IN = {*FUNCTIONS, *COLUMNS, "define_constants", "clear"}
