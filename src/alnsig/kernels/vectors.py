"""Explicit SIMD for numba kernels, in portable LLVM IR: 32 of int8, or 8 of int32 or float64.

Integer addition and subtraction wrap around.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

BYTE_LANES = 32
WIDE_LANES = 8
_BYTES = ir.VectorType(ir.IntType(8), BYTE_LANES)
_INDEX = ir.IntType(32)
_LAYOUTS = {
    types.int8: _BYTES,
    types.int32: ir.VectorType(ir.IntType(32), WIDE_LANES),
    types.float64: ir.VectorType(ir.DoubleType(), WIDE_LANES),
}


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")

    @property
    def layout(self) -> Any:
        return _LAYOUTS[self.dtype]


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.layout)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    pointer = Vector(array.dtype).layout.as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)

    return types.none(array, types.intp, vector), emit


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    vector = Vector(value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(vector.layout, ir.Undefined)
        first = builder.insert_element(empty, arguments[0], _INDEX(0))
        zeros = ir.Constant(ir.VectorType(_INDEX, vector.layout.count), None)
        return builder.shuffle_vector(first, empty, zeros)

    return vector(value), emit


def _call(builder: Any, name: str, left: Any, right: Any) -> Any:
    kind = ir.FunctionType(_BYTES, [_BYTES, _BYTES])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [left, right])


def _lanewise(on_integers: Any, on_floats: Any = None) -> Any:
    @intrinsic
    def operation(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return (on_floats if left.dtype == types.float64 else on_integers)(builder, *arguments)

        return left(left, left), emit

    return operation


add = _lanewise(ir.IRBuilder.add, ir.IRBuilder.fadd)
subtract = _lanewise(ir.IRBuilder.sub, ir.IRBuilder.fsub)
subtract_to_zero = _lanewise(lambda builder, a, b: _call(builder, "llvm.usub.sat.v32i8", a, b))
maximum = _lanewise(
    lambda builder, a, b: builder.select(builder.icmp_signed(">", a, b), a, b),
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
)


@intrinsic
def any_at_least(typer: Any, values: Any, bounds: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered if values.dtype == types.float64 else builder.icmp_signed
        mask = builder.bitcast(compare(">=", *arguments), ir.IntType(values.layout.count))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(values, bounds), emit


@intrinsic
def look_up(typer: Any, table: Any, indices: Any) -> Any:
    """table[indices], for indices below 32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        has_shuffle = "+avx2" in context.codegen().magic_tuple()[2]
        return (_look_up_by_shuffle if has_shuffle else _look_up_by_lane)(builder, *arguments)

    return table(table, indices), emit


def _look_up_by_shuffle(builder: Any, table: Any, indices: Any) -> Any:
    halves = []
    for start in (0, 16):
        twice = ir.Constant(ir.VectorType(_INDEX, BYTE_LANES), 2 * [*range(start, start + 16)])
        half = builder.shuffle_vector(table, table, twice)
        halves.append(_call(builder, "llvm.x86.avx2.pshuf.b", half, indices))
    return builder.select(builder.icmp_signed("<", indices, _BYTES([16] * BYTE_LANES)), *halves)


def _look_up_by_lane(builder: Any, table: Any, indices: Any) -> Any:
    result = ir.Constant(_BYTES, ir.Undefined)
    for lane in range(BYTE_LANES):
        value = builder.extract_element(table, builder.extract_element(indices, _INDEX(lane)))
        result = builder.insert_element(result, value, _INDEX(lane))
    return result
