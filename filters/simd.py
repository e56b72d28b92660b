"""Short vectors that a kernel keeps in SIMD registers.

Numba vectorises long loops, but not the 16 pixels of a block's row. Each public function here has a NumPy body that
defines it, and in a kernel is compiled to LLVM's portable vector instructions. There, vectors take `+`, `-`, `*`, `>>`,
`abs` and an index. Nothing checks bounds.

A place in a plane is a flat index: the pixel (y, x) is at y * width + x.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from framegauge.filters.kernel import Float32s, Plane

BLOCK = 16
"""The side of a coding block, and the length of a vector of pixels."""
UNITS = 32
"""The width of a network's layer, and the length of a vector of floats."""
CACHE_LINE = 64


def line(plane: Plane, at: int) -> Any:
    """Return BLOCK pixels of `plane`, (height, width), from the place `at` on, as 16-bit integers with a sign."""
    return plane.ravel()[at : at + BLOCK].astype(np.int16)


def distance(plane: Plane, at: int, other: Plane, other_at: int) -> int:
    """Return the sum of absolute differences over every second line of two 16x16 blocks, in grey levels.

    plane, other: (height, width), of one width.
    at, other_at: the place of the block's top left pixel in each.
    """
    downs = range(0, BLOCK * plane.shape[1], 2 * plane.shape[1])
    return sum(total(abs(line(plane, at + down) - line(other, other_at + down))) for down in downs)


def fetch(plane: Plane, at: int, count: int) -> None:
    """Hint that `count` pixels from `at` on will soon be read. Past the plane's end that does no harm.

    A processor foresees a walk along a row, but not one through 16 rows at once, and would wait for memory.
    """


def total(pixels: Any) -> int:
    """Return the sum of a vector of BLOCK pixels."""
    return int(pixels.sum())


def units(matrix: Float32s, row: int) -> Any:
    """Return one row of `matrix`, (rows, UNITS), as a vector."""
    return matrix[row].copy()


def put_units(matrix: Float32s, row: int, values: Any) -> None:
    """Write a vector to one row of `matrix`, (rows, UNITS)."""
    matrix[row] = values


def rectified(values: Any) -> Any:
    """Return a vector of UNITS floats with its negative values set to 0."""
    return np.maximum(values, 0)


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
    pixels = builder.load(builder.bitcast(address, ir.VectorType(cgutils.int8_t, BLOCK).as_pointer()), align=1)
    return builder.zext(pixels, kind)


def _absolute(builder: Any, values: Any) -> Any:
    return builder.select(builder.icmp_signed("<", values, values.type(None)), builder.neg(values), values)


def _add_up(builder: Any, sums: Any) -> Any:
    kind = ir.FunctionType(cgutils.int32_t, [_SUMS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.vector.reduce.add.v16i32"), [sums])


@_compiled(line, _PIXELS, _PLANE, types.Integer)
def _line(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _load_pixels(builder, _address(context, builder, signature.args, values, cgutils.int8_t), _PIXELS.vector)


@_compiled(distance, types.int32, _PLANE, types.Integer, _PLANE, types.Integer)
def _distance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # In just this form, x86 needs one instruction a line.
    width = builder.extract_value(context.make_array(signature.args[0])(context, builder, values[0]).shape, 1)
    starts = [_address(context, builder, signature.args[side:], values[side:], cgutils.int8_t) for side in (0, 2)]
    sums = _SUMS(None)
    for row in range(0, BLOCK, 2):
        down = builder.mul(width, width.type(row))
        one, other = (_load_pixels(builder, builder.gep(start, [down]), _SUMS) for start in starts)
        sums = builder.add(sums, _absolute(builder, builder.sub(one, other)))
    return _add_up(builder, sums)


@_compiled(fetch, types.none, _PLANE, types.Integer, types.Integer)
def _fetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = _address(context, builder, signature.args, values, cgutils.int8_t)
    count, number = context.cast(builder, values[2], signature.args[2], types.intp), cgutils.int32_t
    kind = ir.FunctionType(ir.VoidType(), [start.type, number, number, number])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    with cgutils.for_range_slice(builder, count.type(0), count, count.type(CACHE_LINE)) as (offset, _):
        # For reading, into the second cache, as data.
        builder.call(prefetch, [builder.gep(start, [offset]), number(0), number(2), number(1)])
    return context.get_dummy_value()


@_compiled(units, _FLOATS, _MATRIX, types.Integer)
def _units(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, values, _FLOATS.vector), align=4)


@_compiled(put_units, types.none, _MATRIX, types.Integer, _FLOATS)
def _put_units(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature.args, values, _FLOATS.vector), align=4)
    return context.get_dummy_value()


@_compiled(total, types.int32, _PIXELS)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _add_up(builder, builder.sext(values[0], _SUMS))


@_compiled(abs, _PIXELS, _PIXELS)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _absolute(builder, values[0])


@_compiled(rectified, _FLOATS, _FLOATS)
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


for _function, _instruction in {"add": "add", "iadd": "add", "sub": "sub", "mul": "mul"}.items():
    _arithmetic(_PIXELS, getattr(operator, _function), _instruction)
    _arithmetic(_FLOATS, getattr(operator, _function), f"f{_instruction}", "contract")
_arithmetic(_PIXELS, operator.rshift, "ashr")
