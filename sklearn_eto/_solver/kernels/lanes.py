"""Eight float64 numbers that a compiled loop holds in registers and treats as one.

A compiler vectorises along the innermost loop only. The kernel's loops run along its columns and
have to be vectorised across its rows, so they name their vectors themselves. LLVM turns these into
whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON.

Lanes can be added, subtracted and multiplied, with each other or with a number. The functions
here work only inside compiled code, on contiguous arrays, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

N_LANES = 8
"""The float64 numbers in the widest register of any common processor."""

_VECTOR, _INT = ir.VectorType(ir.DoubleType(), N_LANES), ir.IntType(32)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _LanesType(types.Type):  # type: ignore[misc]
    """What numba knows lanes as."""


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@_intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The eight numbers from position ``at`` of a float32 or float64 array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lanes = builder.load(_address(context, builder, array, *values), align=4)
        return builder.fpext(lanes, _VECTOR)

    return _LANES(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write the lanes from position ``at`` of a float32 or float64 array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        stored = ir.VectorType(context.get_data_type(array.dtype), N_LANES)
        builder.store(builder.fptrunc(values[2], stored), address, align=4)

    return types.none(array, types.intp, _LANES), emit


@_intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for position ``at`` to be brought into the cache. Past the array's end, it is ignored."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, *values)
        address = builder.bitcast(address, ir.IntType(8).as_pointer())
        signature = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], signature)
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])  # to read, and to keep, as data

    return types.none(array, types.intp), emit


@_intrinsic
def filled(_: Any, number: Any) -> Any:
    """Lanes that all hold one number."""
    return _LANES(types.float64), lambda _, builder, __, values: _as_lanes(builder, *values)


@_intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of two values in each lane."""
    return _LANES(_LANES, _LANES), lambda _, builder, __, values: _maximum(builder, *values)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    stored = ir.VectorType(context.get_data_type(kind.dtype), N_LANES)
    return builder.bitcast(builder.gep(first, [at]), stored.as_pointer())


def _as_lanes(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _picked(builder, builder.insert_element(_VECTOR(None), value, _INT(0)), [0] * N_LANES)


def _picked(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(places))(places))


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (vector,) = values
        while (half := vector.type.count // 2) > 0:
            low, high = (list(range(start, start + half)) for start in (0, half))
            vector = combine(builder, _picked(builder, vector, low), _picked(builder, vector, high))
        return builder.extract_element(vector, _INT(0))

    return _intrinsic(lambda _, lanes: (types.float64(_LANES), emit))


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    # The flag lets a product and a sum fuse into one instruction.
    return lambda builder, *values: getattr(builder, instruction)(*values, flags=["contract"])


def _maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make a Python operator on lanes emit one instruction."""
    combine = _arithmetic(instruction)

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return combine(builder, values[0], _as_lanes(builder, values[1]))

    def result(left: Any, right: Any) -> Any:
        return _LANES if left == _LANES and right in (_LANES, types.float64) else None

    type_callable(operation)(lambda _: result)
    for right in _LANES, types.float64:
        lower_builtin(operation, _LANES, right)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

total = _across_lanes(_arithmetic("fadd"))
"""The sum of the lanes."""
largest = _across_lanes(_maximum)
"""The largest of the lanes."""
