"""GQAPs in the layout of Cordeau, Gaudioso, Laporte and Moccia (2006).

A file holds n, m and a rate; the flows; the distances; the placement costs; the sizes; and the
capacities. The flows are multiplied by the rate.
"""

from contextlib import suppress

import numpy as np

from gpusolve._gqap import GQAP
from gpusolve._io.graphs.shared import blaming
from gpusolve._io.numbers import Numbers
from gpusolve._io.source import FileFormatError, Source
from gpusolve._model.limits import MAX_DENSE_SIZE
from gpusolve._model.matrices import square

_HEADER = 3


def _lengths(numbers: Numbers) -> list[int]:
    n, m = [*numbers.head(2), None, None][:2]
    if n is None or m is None or not (0 < n <= MAX_DENSE_SIZE and 0 < m <= MAX_DENSE_SIZE):
        raise numbers.error_on(
            0, f"a GQAP starts with its facilities and locations, each 1 to {MAX_DENSE_SIZE:,}"
        )
    return [n * n, m * m, n * m, n, m]


def has_cordeaus_rows(numbers: Numbers) -> bool:
    """A few shapes, such as 6 x 3, have as many numbers as a QAP. The lines tell them apart."""
    with suppress(FileFormatError):
        n, m = _lengths(numbers)[-2:]
        if m != n and numbers.line_lengths(1) == [_HEADER]:
            return numbers.line_lengths(n + 2) == [_HEADER, *[n] * n, m]
    return False


def cordeaus_count(numbers: Numbers) -> int:
    """How many numbers a GQAP with this header has."""
    return _HEADER + sum(_lengths(numbers))


def looks_like_cordeau(source: Source) -> bool:
    """By its count of numbers; or, if it is damaged, by its first lines."""
    with suppress(FileFormatError):
        numbers = Numbers(source)
        return has_cordeaus_rows(numbers) or cordeaus_count(numbers) == len(numbers.values())
    return False


def read_cordeau(source: Source, maximize: bool) -> GQAP:
    numbers = Numbers(source)
    lengths, values = _lengths(numbers), numbers.values()
    n, m = lengths[-2:]
    if len(values) != (needed := cordeaus_count(numbers)):
        raise numbers.error_on(
            needed,
            f"a GQAP of {n} facilities and {m} locations has {needed:,} numbers, "
            f"and there are {len(values):,}",
        )
    flow, distance, linear, sizes, capacity = np.split(values[_HEADER:], np.cumsum(lengths[:-1]))
    rate = values[_HEADER - 1]
    if values.dtype.kind == "i" and abs(float(rate)) * np.abs(flow).max() >= 2**62:
        raise numbers.error_on(_HEADER - 1, "the flows times this rate are too large")
    with blaming(source):
        distances = square(distance.reshape(m, m), "distance")
        flows, costs = rate * flow.reshape(n, n), linear.reshape(n, m)
        return GQAP(flows, distances, sizes, capacity, linear=costs, maximize=maximize)
