"""The vector operations, as LLVM IR. Only the table look-up differs between processors."""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from alnsig.kernels.targets import Target
from alnsig.kernels.vectors import EIGHT, TABLE_LETTERS

_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
# numba also builds each kernel for this machine, which may lack the instruction. So the IR calls a
# stand-in, which gets its true name afterwards.
_STAND_IN = "alnsig_shuffle_"
_SHUFFLES = {
    "avx512": "llvm.x86.avx512.permvar.qi.512",
    "avx2": "llvm.x86.avx2.pshuf.b",
    "sse": "llvm.x86.ssse3.pshuf.b.128",
    "neon": "llvm.aarch64.neon.tbl2.v16i8",
}


def with_true_names(text: str) -> str:
    for form, name in _SHUFFLES.items():
        text = text.replace(f"@{_STAND_IN}{form}(", f"@{name}(")
    return text


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count, self.real = dtype, count, dtype == types.float64
        super().__init__(f"vector({count} x {dtype})")

    @property
    def layout(self) -> Any:
        item = ir.DoubleType() if self.real else ir.IntType(self.dtype.bitwidth)
        return ir.VectorType(item, self.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.layout)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, layout: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), layout.as_pointer())


def _rearranged(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(lanes))


def _repeated(builder: Any, vector: Vector, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector.layout, ir.Undefined), value, _INDEX(0))
    return _rearranged(builder, first, [0] * vector.count)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    function.attributes.add("readnone")
    function.attributes.add("nounwind")
    return builder.call(function, arguments)


def _compare(builder: Any, vector: Vector, operator: str, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if vector.real else builder.icmp_signed)(operator, a, b)


def _lanewise(emit: Callable[[Any, Vector, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typer: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda _, builder, __, values: emit(builder, left, *values)

    return operation


def _loader(vector_of: Callable[[Any], Vector]) -> Any:
    @intrinsic
    def load(typer: Any, array: Any, offset: Any) -> Any:
        vector = vector_of(array.dtype)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            address = _address(context, builder, array, values[0], values[1], vector.layout)
            return builder.load(address, align=1)

        return vector(array, types.intp), emit

    return load


@intrinsic
def _store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], vector.layout)
        builder.store(values[2], address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, vector), emit


@intrinsic
def _splat_eight(typer: Any, value: Any) -> Any:
    vector = Vector(value, EIGHT)
    return vector(value), lambda _, builder, __, values: _repeated(builder, vector, values[0])


@intrinsic
def _where_equal(typer: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.select(_compare(builder, a, "==", *values[:2]), *values[2:])

    return a(a, a, a, a), emit


@intrinsic
def _any_at_least(typer: Any, vector: Any, bounds: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        mask = builder.bitcast(_compare(builder, vector, ">=", *values), ir.IntType(vector.count))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(vector, bounds), emit


def _bytes_at(builder: Any, target: Target, table: Any, indices: Any) -> Any:
    """table[indices], for a table of 32 bytes and a full vector of indices."""
    width, shuffle = target.vector_bytes, _STAND_IN + target.form
    form = target.form if target.shuffles else "portable"
    if form == "avx512":
        return _call(builder, shuffle, _rearranged(builder, table, 2 * [*range(32)]), indices)
    low, high = (_rearranged(builder, table, width // 16 * [*range(at, at + 16)]) for at in (0, 16))
    if form == "neon":
        return _call(builder, shuffle, low, high, indices)
    if form in _SHUFFLES:
        is_low = builder.icmp_signed("<", indices, indices.type([16] * width))
        return builder.select(is_low, *(_call(builder, shuffle, h, indices) for h in (low, high)))
    result = ir.Constant(indices.type, ir.Undefined)
    for lane in map(_INDEX, range(width)):
        value = builder.extract_element(table, builder.extract_element(indices, lane))
        result = builder.insert_element(result, value, lane)
    return result


def _look_up(builder: Any, target: Target, vector: Vector, tables: Any, letters: Any) -> Any:
    filled = _rearranged(builder, letters, [at % vector.count for at in range(target.vector_bytes)])

    def plane(start: int) -> Any:
        table = _rearranged(builder, tables, [*range(start, start + TABLE_LETTERS)])
        return _rearranged(
            builder, _bytes_at(builder, target, table, filled), [*range(vector.count)]
        )

    if vector.dtype == types.int8:
        return plane(0)
    high = builder.sext(plane(TABLE_LETTERS), vector.layout)
    high = builder.shl(high, vector.layout([8] * vector.count))
    return builder.or_(high, builder.zext(plane(0), vector.layout))


@functools.cache
def for_target(target: Target) -> dict[str, Any]:
    llvm.add_symbol(_STAND_IN + target.form, 1)  # numba's own build is never run

    def full(dtype: Any) -> Vector:
        return Vector(dtype, 8 * target.vector_bytes // dtype.bitwidth)

    @intrinsic
    def lane_count(typer: Any, array: Any) -> Any:
        count = full(array.dtype).count
        return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)

    @intrinsic
    def splat(typer: Any, array: Any, value: Any) -> Any:
        vector = full(array.dtype)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return _repeated(
                builder, vector, context.cast(builder, values[1], types.int64, array.dtype)
            )

        return vector(array, types.int64), emit

    @intrinsic
    def look_up(typer: Any, like: Any, tables: Any, row: Any, letters: Any, at: Any) -> Any:
        vector = full(like.dtype)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            def read(kind: Any, position: int, count: int) -> Any:
                array, offset = values[position : position + 2]
                layout = ir.VectorType(_BYTE, count)
                loaded = builder.load(
                    _address(context, builder, kind, array, offset, layout), align=1
                )
                # No kernel writes to its tables or letters, so loops may keep them in registers.
                loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
                return loaded

            both_planes = read(tables, 1, 2 * TABLE_LETTERS)
            return _look_up(builder, target, vector, both_planes, read(letters, 3, vector.count))

        return vector(like, tables, types.intp, letters, types.intp), emit

    return {
        "lane_count": lane_count,
        "load": _loader(full),
        "load_eight": _loader(lambda dtype: Vector(dtype, EIGHT)),
        "store": _store,
        "splat": splat,
        "splat_eight": _splat_eight,
        "add": _lanewise(lambda b, v, x, y: (b.fadd if v.real else b.add)(x, y)),
        "subtract": _lanewise(lambda b, v, x, y: (b.fsub if v.real else b.sub)(x, y)),
        "add_saturating": _lanewise(
            lambda b, v, x, y: _call(b, f"llvm.sadd.sat.v{v.count}i{v.dtype.bitwidth}", x, y)
        ),
        "subtract_to_zero": _lanewise(
            lambda b, v, x, y: _call(b, f"llvm.usub.sat.v{v.count}i{v.dtype.bitwidth}", x, y)
        ),
        "maximum": _lanewise(lambda b, v, x, y: b.select(_compare(b, v, ">", x, y), x, y)),
        "where_equal": _where_equal,
        "any_at_least": _any_at_least,
        "look_up": look_up,
    }
