"""The SIMD code of the functions in `plain_vectors.py`, and of the operators on their vectors.

Importing this module tells Numba to compile a call of one of those functions to LLVM's portable vector instructions.
An emitter is the function that writes those instructions. Its arguments are those of Numba's `lower_builtin`.
Only `simd.py` imports this module, since any Numba may change the private parts that it uses.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from framegauge.filters import plain_vectors as plain
from framegauge.filters.plain_vectors import BLOCK, UNITS

CACHE_LINE_BYTES = 64


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's type for a vector, with the type of its elements and its type in LLVM."""

    def __init__(self, dtype: Any, vector: Any) -> None:
        self.dtype, self.vector = dtype, vector
        super().__init__(f"simd({dtype})")


_PIXELS = _Vector(types.int16, ir.VectorType(ir.IntType(16), BLOCK))
_FLOATS = _Vector(types.float32, ir.VectorType(ir.FloatType(), UNITS))
_SUMS = ir.VectorType(ir.IntType(32), BLOCK)
_PLANE, _MATRIX = types.uint8[:, ::1], types.float32[:, ::1]
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _compiled(function: Any, result: Any, *parameters: Any) -> Callable[[Any], Any]:
    """Compile `function` by the decorated emitter, for arguments of these types. A class stands for its instances."""

    def fits(given: Any, wanted: Any) -> bool:
        if isinstance(wanted, types.Array):
            return isinstance(given, types.Array) and given.copy(readonly=False) == wanted
        return isinstance(given, wanted) if isinstance(wanted, type) else given == wanted

    def typer(first: Any, second: Any = None, third: Any = None, fourth: Any = None) -> Any:
        given = [kind for kind in (first, second, third, fourth) if kind is not None]
        return result if len(given) == len(parameters) and all(map(fits, given, parameters)) else None

    type_callable(function)(lambda _: typer)
    return lower_builtin(function, *(type(kind) if isinstance(kind, types.Array) else kind for kind in parameters))  # type: ignore[no-any-return]


def _address(context: Any, builder: Any, kinds: Any, values: Any, unit: Any) -> Any:
    """Emit the address of an element, given an array and an index, if the array is read as a row of `unit`."""
    start = builder.bitcast(context.make_array(kinds[0])(context, builder, values[0]).data, unit.as_pointer())
    return builder.gep(start, [context.cast(builder, values[1], kinds[1], types.intp)])


def _load_pixels(builder: Any, address: Any, kind: Any) -> Any:
    """Emit a load of BLOCK pixels, widened to the vector type `kind`."""
    pixels = builder.load(builder.bitcast(address, ir.VectorType(cgutils.int8_t, BLOCK).as_pointer()), align=1)
    return builder.zext(pixels, kind)


def _absolute(builder: Any, values: Any) -> Any:
    return builder.select(builder.icmp_signed("<", values, values.type(None)), builder.neg(values), values)


def _add_up(builder: Any, sums: Any) -> Any:
    """Emit the sum of a vector of 32-bit integers."""
    kind = ir.FunctionType(cgutils.int32_t, [_SUMS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v16i32"), [sums])


@_compiled(plain.line, _PIXELS, _PLANE, types.Integer)
def _line(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _load_pixels(builder, _address(context, builder, signature.args, values, cgutils.int8_t), _PIXELS.vector)


@_compiled(plain.distance, types.int32, _PLANE, types.Integer, _PLANE, types.Integer)
def _distance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # LLVM recognises this exact form, and on x86 makes one instruction (PSADBW) of each line.
    width = builder.extract_value(context.make_array(signature.args[0])(context, builder, values[0]).shape, 1)
    starts = [_address(context, builder, signature.args[side:], values[side:], cgutils.int8_t) for side in (0, 2)]
    sums = _SUMS(None)
    for row in range(0, BLOCK, 2):
        down = builder.mul(width, width.type(row))
        one, other = (_load_pixels(builder, builder.gep(start, [down]), _SUMS) for start in starts)
        sums = builder.add(sums, _absolute(builder, builder.sub(one, other)))
    return _add_up(builder, sums)


@_compiled(plain.fetch, types.none, _PLANE, types.Integer, types.Integer)
def _fetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = _address(context, builder, signature.args, values, cgutils.int8_t)
    count, number = context.cast(builder, values[2], signature.args[2], types.intp), cgutils.int32_t
    kind = ir.FunctionType(ir.VoidType(), [start.type, number, number, number])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    with cgutils.for_range_slice(builder, count.type(0), count, count.type(CACHE_LINE_BYTES)) as (offset, _):
        # The numbers ask for a read (0), into the level 2 cache (2), of data and not of code (1).
        builder.call(prefetch, [builder.gep(start, [offset]), number(0), number(2), number(1)])
    return context.get_dummy_value()


@_compiled(plain.units, _FLOATS, _MATRIX, types.Integer)
def _units(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, values, _FLOATS.vector), align=4)


@_compiled(plain.put_units, types.none, _MATRIX, types.Integer, _FLOATS)
def _put_units(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature.args, values, _FLOATS.vector), align=4)
    return context.get_dummy_value()


@_compiled(plain.total, types.int32, _PIXELS)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _add_up(builder, builder.sext(values[0], _SUMS))


@_compiled(plain.absolute, _PIXELS, _PIXELS)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _absolute(builder, values[0])


@_compiled(plain.rectified, _FLOATS, _FLOATS)
def _rectified(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    zeros = _FLOATS.vector(None)
    return builder.select(builder.fcmp_ordered(">", values[0], zeros), values[0], zeros)


@_compiled(operator.getitem, types.int16, _PIXELS, types.Integer)
def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


def _arithmetic(kind: _Vector, function: Any, instruction: str, *flags: str) -> None:
    """Compile an operator. A number on its right stands for that number in every element."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[1] != kind:
            number = context.cast(builder, right, signature.args[1], kind.dtype)
            first = builder.insert_element(kind.vector(None), number, cgutils.int32_t(0))
            right = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, kind.vector.count)(None))
        return getattr(builder, instruction)(left, right, flags=flags)

    for operand in (kind, types.Number):
        _compiled(function, kind, kind, operand)(emit)


# `+=` is left out, so that a kernel which would go wrong with the plain functions' arrays doesn't compile.
for _name in ("add", "sub", "mul"):
    _arithmetic(_PIXELS, getattr(operator, _name), _name)
    _arithmetic(_FLOATS, getattr(operator, _name), f"f{_name}", "contract")
_arithmetic(_PIXELS, operator.rshift, "ashr")
