"""Sums of products of 16-bit integers, two at a time.

LLVM turns these patterns into one instruction a register, such as x86's ``pmaddwd``.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cpu_fallback.arrays import address
from cpu_fallback.vectors import WIDTH, Vector, picked


@intrinsic
def pair_products(_typing: Any, left: Any, right: Any) -> Any:
    """Half as many 32-bit sums, each of two neighbouring products."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), left.width)
        products = builder.mul(builder.sext(args[0], wide), builder.sext(args[1], wide))
        even, odd = (picked(builder, products, products, range(i, left.width, 2)) for i in (0, 1))
        return builder.add(even, odd)

    return Vector(types.int32, left.width // 2)(left, right), generate


@intrinsic
def interleaved(_typing: Any, even: Any, odd: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        order = (i // 2 + i % 2 * WIDTH for i in range(2 * WIDTH))
        return picked(builder, args[0], args[1], order)

    return Vector(even.dtype, 2 * WIDTH)(even, odd), generate


@intrinsic
def repeated_pair(_typing: Any, row: Any, index: Any) -> Any:
    """Two neighbouring elements, WIDTH times over."""
    result = Vector(types.int16, 2 * WIDTH)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        word = ir.VectorType(ir.IntType(32), 1)
        pointer = builder.bitcast(address(context, builder, row, *args), word.as_pointer())
        pair = builder.load(pointer, align=1, typ=word)
        words = picked(builder, pair, pair, [0] * WIDTH)
        return builder.bitcast(words, context.get_value_type(result))

    return result(row, types.int64), generate
