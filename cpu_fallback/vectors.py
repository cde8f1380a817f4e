"""Portable SIMD for compiled code.

These emit LLVM's generic vector instructions, which it splits to fit the processor at hand:
AVX-512, AVX2 or NEON. Integer arithmetic wraps. A number stands for a vector full of it.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from cpu_fallback.arrays import address
from cpu_fallback.jit import Record, inline

WIDTH = 16
_LINE_BITS = 512


class Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    element = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, element, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), vector.width), None)
    return builder.shuffle_vector(first, empty, zeros)


def _line_width(dtype: Any) -> int:
    return max(WIDTH, _LINE_BITS // dtype.bitwidth)


def _loading(vector: Vector, row: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = context.get_value_type(vector)
        pointer = builder.bitcast(address(context, builder, row, *args[:2]), kind.as_pointer())
        return builder.load(pointer, align=1, typ=kind)

    return generate


def _loader(width_of: Callable[[Any], int]) -> Any:
    @intrinsic
    def load_vector(_typing: Any, row: Any, index: Any) -> Any:
        vector = Vector(row.dtype, width_of(row.dtype))
        return vector(row, types.int64), _loading(vector, row)

    return load_vector


load = _loader(lambda dtype: WIDTH)
load_four = _loader(lambda dtype: 4)
load_line = _loader(_line_width)  # at least a cache line: twice WIDTH for int16


@intrinsic
def load_like(_typing: Any, row: Any, index: Any, like: Any) -> Any:
    """As many elements as the vector ``like`` has."""
    vector = Vector(row.dtype, like.width)
    return vector(row, types.int64, like), _loading(vector, row)


@intrinsic
def load_column(_typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """WIDTH entries, from this one down."""
    vector = Vector(matrix.dtype, WIDTH)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        found = ir.Constant(context.get_value_type(vector), ir.Undefined)
        for i in range(WIDTH):
            start = address(
                context, builder, matrix, args[0], builder.add(args[1], args[1].type(i))
            )
            entry = builder.load(builder.gep(start, [args[2]], inbounds=True))
            found = builder.insert_element(found, entry, ir.IntType(32)(i))
        return found

    return vector(matrix, types.int64, types.int64), generate


@intrinsic
def line_width(_typing: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return context.get_constant(types.int64, _line_width(row.dtype))

    return types.int64(row), generate


@intrinsic
def store(_typing: Any, row: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        pointer = address(context, builder, row, args[0], args[1])
        builder.store(args[2], builder.bitcast(pointer, args[2].type.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(row, types.int64, vector), generate


@intrinsic
def filled(_typing: Any, like: Any, value: Any) -> Any:
    """WIDTH copies of ``value``, of the element type of the view ``like``."""
    vector = Vector(like.dtype, WIDTH)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _spread(context, builder, args[1], value, vector)

    return vector(like, value), generate


def _binary(on_integers: Any, on_floats: Any = None, *, compares: bool = False) -> Any:
    @intrinsic
    def operation(_typing: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right
        emit = on_floats if isinstance(vector.dtype, types.Float) else on_integers

        def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            first = _spread(context, builder, args[0], left, vector)
            return emit(builder, first, _spread(context, builder, args[1], right, vector))

        result = Vector(types.boolean, vector.width) if compares else vector
        return result(left, right), generate

    return operation


add = _binary(ir.IRBuilder.add, ir.IRBuilder.fadd)
subtract = _binary(ir.IRBuilder.sub, ir.IRBuilder.fsub)
multiply = _binary(ir.IRBuilder.mul, ir.IRBuilder.fmul)
divide = _binary(ir.IRBuilder.sdiv, ir.IRBuilder.fdiv)
minimum = _binary(
    lambda builder, x, y: builder.select(builder.icmp_signed("<", x, y), x, y),
    lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y),
)
maximum = _binary(
    lambda builder, x, y: builder.select(builder.icmp_signed("<", x, y), y, x),
    lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x),
)
less = _binary(
    lambda builder, x, y: builder.icmp_signed("<", x, y),
    lambda builder, x, y: builder.fcmp_ordered("<", x, y),
    compares=True,
)
equal = _binary(lambda builder, x, y: builder.icmp_signed("==", x, y), compares=True)
shifted = _binary(ir.IRBuilder.ashr)


@intrinsic
def select(_typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.select(args[0], _spread(context, builder, args[1], chosen, other), args[2])

    return other(mask, chosen, other), generate


def _shuffled(builder: Any, entries: Any, places: Any) -> Any:
    """LLVM knows this pattern as a variable shuffle, but only within one register."""
    last = [entries.type.count - 1] * places.type.count
    places = builder.and_(places, ir.Constant(places.type, last))
    found = ir.Constant(places.type, ir.Undefined)
    for i in map(ir.IntType(32), range(places.type.count)):
        entry = builder.extract_element(entries, builder.extract_element(places, i))
        found = builder.insert_element(found, entry, i)
    return found


def _halves(builder: Any, vector: Any) -> list[Any]:
    count = vector.type.count
    parts = range(count // 2), range(count // 2, count)
    return [picked(builder, vector, vector, part) for part in parts]


@intrinsic
def looked_up(_typing: Any, table: Any, indices: Any) -> Any:
    """``table[i % WIDTH]`` for each of a line of indices."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        entries, places = args
        if "+avx512bw" in context.codegen().magic_tuple()[2]:
            if places.type.count > WIDTH:
                entries = picked(builder, entries, entries, range(places.type.count))
            return _shuffled(builder, entries, places)

        def by_halves(part: Any) -> Any:
            found = (_shuffled(builder, part, half) for half in _halves(builder, places))
            return picked(builder, next(found), next(found), range(places.type.count))

        if places.type.element.width == 16:
            return by_halves(entries)
        upper_bit = builder.and_(places, ir.Constant(places.type, [WIDTH // 2] * WIDTH))
        is_low = builder.icmp_signed("==", upper_bit, places.type(None))
        return builder.select(is_low, *map(by_halves, _halves(builder, entries)))

    return indices(table, indices), generate


@intrinsic
def to_float(_typing: Any, vector: Any) -> Any:
    result = Vector(types.float32, vector.width)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.sitofp(args[0], context.get_value_type(result))

    return result(vector), generate


@intrinsic
def converted(_typing: Any, like: Any, vector: Any) -> Any:
    """Floats rounded towards zero, or narrower integers, in the type of the view ``like``."""
    result = Vector(like.dtype, vector.width)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        convert = builder.fptosi if isinstance(vector.dtype, types.Float) else builder.sext
        return convert(args[1], context.get_value_type(result))

    return result(like, vector), generate


def _reduction(operation: str) -> Any:
    @intrinsic
    def reduce(_typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            name = f"llvm.vector.reduce.{operation}.v{vector.width}i{vector.dtype.bitwidth}"
            kind = ir.FunctionType(args[0].type.element, [args[0].type])
            value = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)
            return context.cast(builder, value, vector.dtype, types.int64)

        return types.int64(vector), generate

    return reduce


lowest, whole_total = _reduction("smin"), _reduction("add")  # of a vector of integers


@intrinsic
def bits(_typing: Any, mask: Any) -> Any:
    """A mask as an integer, element 0 in the lowest bit."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def first_bit(_typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


def picked(builder: Any, left: Any, right: Any, indices: Iterable[int]) -> Any:
    mask = list(indices)
    return builder.shuffle_vector(
        left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(mask)), mask)
    )


@intrinsic
def joined(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four vectors of four, end to end."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        halves = (picked(builder, args[i], args[i + 1], range(8)) for i in (0, 2))
        return picked(builder, next(halves), next(halves), range(WIDTH))

    return Vector(a.dtype, WIDTH)(a, b, c, d), generate


@intrinsic
def stretched(_typing: Any, four: Any) -> Any:
    """Each of four elements four times over."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return picked(builder, args[0], args[0], (i // 4 for i in range(WIDTH)))

    return Vector(four.dtype, WIDTH)(four), generate


@intrinsic
def transpose(_typing: Any, tile: Any) -> Any:
    """Mirror WIDTH by WIDTH consecutive elements in place, by four perfect shuffles."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = context.get_value_type(Vector(tile.dtype, WIDTH))
        half, number = WIDTH // 2, ir.IntType(64)
        starts = (address(context, builder, tile, args[0], number(WIDTH * i)) for i in range(WIDTH))
        pointers = [builder.bitcast(start, kind.as_pointer()) for start in starts]
        rows = [builder.load(pointer, align=1, typ=kind) for pointer in pointers]
        masks = [[first + i // 2 + i % 2 * WIDTH for i in range(WIDTH)] for first in (0, half)]
        for _ in range(4):
            rows = [picked(builder, rows[i], rows[i + half], m) for i in range(half) for m in masks]
        for row, pointer in zip(rows, pointers, strict=True):
            builder.store(row, pointer, align=1)
        return context.get_dummy_value()

    return types.none(tile), generate


def _constant(kind: Any, value: float) -> Any:
    return ir.Constant(ir.VectorType(kind, WIDTH), [value] * WIDTH)


@intrinsic
def rough_log2(_typing: Any, vector: Any) -> Any:
    """Exact at the powers of two, and straight between them: a float's bits, as a number."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        one = _constant(ir.IntType(32), 127 << 23)
        steps = builder.sitofp(builder.sub(builder.bitcast(args[0], one.type), one), args[0].type)
        return builder.fmul(steps, _constant(ir.FloatType(), 2.0**-23))

    return vector(vector), generate


@intrinsic
def rough_exp2(_typing: Any, vector: Any) -> Any:
    """The inverse of ``rough_log2``."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        one = _constant(ir.IntType(32), 127 << 23)
        steps = builder.fptosi(builder.fmul(args[0], _constant(ir.FloatType(), 2.0**23)), one.type)
        return builder.bitcast(builder.add(steps, one), args[0].type)

    return vector(vector), generate


def _on_floats(operation: str) -> Any:
    @intrinsic
    def apply(_typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            name = f"llvm.{operation}.v{vector.width}f32"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

        return vector(vector), generate

    return apply


absolute, square_root = _on_floats("fabs"), _on_floats("sqrt")


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of floats, in a fixed order: the upper half is added to the lower, over and over."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        sums, half = args[0], vector.width // 2
        while half:
            low, high = (picked(builder, sums, sums, range(i, i + half)) for i in (0, half))
            sums, half = builder.fadd(low, high), half // 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return vector.dtype(vector), generate


@intrinsic
def either(_typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """``chosen if condition else other``, which LLVM is told not to turn into a branch."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    kind = chosen if isinstance(chosen, Vector) else types.int64
    return kind(types.boolean, kind, kind), generate


@inline
def copy(target: Record, source: Record) -> None:
    for i in range(target.shape[0]):
        target[i] = source[i]
