"""Every function a case file may call. None of them reaches outside its arguments."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cascadectl._arrays import Floats, Records
from cascadectl._io.matlab.columns import COLUMNS, DC_COLUMNS
from cascadectl._io.matlab.tokens import MatlabError
from cascadectl._io.matlab.values import (
    OPAQUE,
    Value,
    array,
    check_size,
    elementwise,
    numbers,
    real,
    scalar,
)


def number(value: float) -> Records:
    return np.array([[value]], dtype=bool if isinstance(value, bool) else float)


def _filled(value: float, *sides: Value) -> Records:
    shape = [max(side, 0) for given in sides for side in numbers(given).ravel()[:3].tolist()] or [1]
    if len(shape) > 2 or not all(float(side).is_integer() for side in shape):
        raise MatlabError("a size must be one or two whole numbers")
    rows, columns = shape[0], shape[-1]
    check_size(rows, columns)
    return np.tile(number(value), (int(rows), int(columns)))


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise MatlabError("a dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _reduced(function: Callable[..., Records], value: Value, dimension: Value = None) -> Records:
    matrix = numbers(value)
    if dimension is not None:
        return function(matrix, axis=_axis(dimension), keepdims=True)
    whole = len(matrix) == 1 or matrix.shape == (0, 0)
    return function(matrix, axis=None if whole else 0, keepdims=True)


def _extreme(function: np.ufunc, value: Value, other: Value = None) -> Records:
    if other is not None:
        return elementwise(function, value, other)
    return _reduced(function.reduce, value) if array(value).size else np.zeros((0, 0))


def _size(value: Value, dimension: Value = None) -> Floats:
    shape = np.array([array(value).shape], dtype=float)
    return shape if dimension is None else shape[:, [_axis(dimension)]]


def _find(value: Value) -> Floats:
    places = np.flatnonzero(array(value).ravel(order="F")) + 1.0
    return places[None, :] if len(value) == 1 else places[:, None]


def _repmat(value: Value, *sides: Value) -> Records:
    copies = _filled(False, *sides).shape
    check_size(*array(value).shape, *copies)
    return np.tile(value, copies)


def _struct(*pairs: Value) -> dict[str, Value]:
    if len(pairs) % 2 or not all(isinstance(name, str) for name in pairs[::2]):
        raise MatlabError("'struct' takes names and values in pairs")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _unary(function: Callable[[Floats], Records]) -> Callable[[Value], Records]:
    return lambda value: real(function, value)


def _binary(function: Callable[[Floats, Floats], Records]) -> Callable[[Value, Value], Records]:
    return lambda left, right: elementwise(function, left, right)


def _display(*_: Value) -> Value:
    return OPAQUE


_SAME_NAME = "abs sqrt exp log log2 log10 sin cos tan sinh cosh tanh asin acos atan floor ceil sign"
_ALSO_SAME = "isinf isnan isfinite deg2rad rad2deg real"
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _unary(getattr(np, name)) for name in f"{_SAME_NAME} {_ALSO_SAME}".split()},
    **{name: partial(_filled, value) for name, value in _FILLS.items()},
    **dict.fromkeys(("disp", "fprintf", "sprintf", "num2str", "warning", "clc", "date"), _display),
    "pi": lambda: number(math.pi),
    "eps": lambda: number(2.0**-52),
    "sind": _unary(lambda x: np.sin(np.radians(x))),
    "cosd": _unary(lambda x: np.cos(np.radians(x))),
    "tand": _unary(lambda x: np.tan(np.radians(x))),
    "fix": _unary(np.trunc),
    "round": _unary(lambda x: np.trunc(x + np.copysign(0.5, x))),  # halves go away from zero
    "double": numbers,
    "mod": _binary(lambda x, y: np.where(y == 0, x, np.mod(x, y))),
    "rem": _binary(np.fmod),
    "atan2": _binary(np.arctan2),
    "hypot": _binary(np.hypot),
    "sum": partial(_reduced, np.sum),
    "any": partial(_reduced, np.any),
    "all": partial(_reduced, np.all),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "size": _size,
    "numel": lambda value: number(array(value).size),
    "length": lambda value: number(max(array(value).shape) if value.size else 0),
    "isempty": lambda value: number(array(value).size == 0),
    "ismember": lambda value, among: np.isin(numbers(value), numbers(among)),
    "isfield": lambda owner, name: number(isinstance(owner, dict) and name in owner),
    "find": _find,
    "repmat": _repmat,
    "struct": _struct,
    "idx_dcline": lambda: {name: number(column) for name, column in DC_COLUMNS.items()},
}
BUILT_IN = {*FUNCTIONS, *COLUMNS, "define_constants", "clear"}
