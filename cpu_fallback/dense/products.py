"""Matrix products in one fixed order of summation, which a library does not promise."""

from cpu_fallback.arrays import member, view
from cpu_fallback.jit import Record, kernel
from cpu_fallback.vectors import WIDTH, add, load, multiply, store


@kernel
def multiply_add(
    start: int, stop: int, products: Record, factor: Record, first: int, count: int
) -> None:
    for strip in range(first, first + count):
        right, at = view(factor.right)[strip], strip * WIDTH
        for band in range(start, stop):
            result, left = member(products, band)
            for i in range(0, left.shape[0], 4):
                a, b = load(result[i], at), load(result[i + 1], at)
                c, d = load(result[i + 2], at), load(result[i + 3], at)
                for k in range(right.shape[0]):
                    row = load(right[k], 0)
                    a, b = add(a, multiply(row, left[i][k])), add(b, multiply(row, left[i + 1][k]))
                    c = add(c, multiply(row, left[i + 2][k]))
                    d = add(d, multiply(row, left[i + 3][k]))
                store(result[i], at, a)
                store(result[i + 1], at, b)
                store(result[i + 2], at, c)
                store(result[i + 3], at, d)
