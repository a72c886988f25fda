"""Eight floats that compiled code handles as one, so that eight grids are solved at once.

numba does not vectorise loops with indirect indices, so the vector type is spelled out here and
LLVM maps it to whatever the processor has. Lanes never mix: a grid's result does not depend on
its neighbours. Comparisons give an integer with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cascadectl._arrays import Floats

WIDTH = 8
EVERY_LANE = 2**WIDTH - 1

Lanes = Any  # exists only inside compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("cascadectl.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def lane_array(rows: int) -> Floats:
    """Zeros of shape (rows, WIDTH), each row on one cache line."""
    memory = np.zeros((rows + 1) * WIDTH)
    skip = -memory.ctypes.data % (8 * WIDTH) // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), build


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane in range(WIDTH):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), build


@intrinsic
def extract(typing: Any, values: Any, lane: Any) -> Any:
    """One lane's number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_LANES, types.intp), build


@intrinsic
def select(typing: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes whose bit is set, `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.trunc(arguments[0], ir.IntType(WIDTH)), _FLAGS)
        return builder.select(flags, arguments[1], arguments[2])

    return _LANES(types.intp, _LANES, _LANES), build


@intrinsic
def lowest_lane(typing: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.intp(types.intp), build


def _binary(function: Any, result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Declared and lowered directly: an overload would be compiled as a function of its own."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda left, right: result if left == _LANES and right == _LANES else None

    @lower_builtin(function, _LanesType, _LanesType)
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        # A NaN differs from, and exceeds, everything: checks then fail instead of passing.
        flags = builder.fcmp_unordered(symbol, left, right)
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return emit


_binary(operator.add, _LANES, ir.IRBuilder.fadd)
_binary(operator.sub, _LANES, ir.IRBuilder.fsub)
_binary(operator.mul, _LANES, ir.IRBuilder.fmul)
_binary(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_binary(operator.gt, types.intp, _comparison(">"))
_binary(operator.ne, types.intp, _comparison("!="))
