"""Reading distances from a table or a formula, and the linear costs."""

import numpy as np

from cpu_fallback.jit import Record, inline, piece
from cpu_fallback.vectors import (
    WIDTH,
    absolute,
    add,
    converted,
    filled,
    load,
    maximum,
    minimum,
    multiply,
    square_root,
    store,
    subtract,
)

GROUP, MOST_AXES, FORBIDDEN = 64, 16, 1 << 29
TABLE, SUM, SQUARES, EUCLIDEAN, GREATEST = range(5)
CHUNK = 2048  # partners at a time, so that four rows of distances to them stay in L1


@inline
def formula_distances(tables: Record, location: int, others: Record, base: int) -> Record:
    """To a vector of locations with the coordinates ``others``, as floats."""
    metric, total = tables.facts[0], filled(tables.scaling, 0.0)
    for index in range(tables.axis.shape[0]):
        axis = tables.axis[index]
        gap = absolute(subtract(load(others[index], base), tables.coordinates[index][location]))
        gap = multiply(minimum(minimum(gap, subtract(axis[0], gap)), axis[1]), axis[2])
        if metric == SUM:
            total = add(total, gap)
        elif metric == GREATEST:
            total = maximum(total, gap)
        else:
            total = add(total, multiply(gap, gap))
    if metric == EUCLIDEAN:
        total = square_root(total)
    return add(multiply(total, tables.scaling[0]), tables.scaling[1])


@piece
def distance_between(tables: Record, term: int, here: int, there: int) -> int:
    if tables.facts[0] == TABLE:
        return tables.distances[term][here][there]
    if here == there:
        return 0
    metric, total = tables.facts[0], np.float32(0)
    for index in range(tables.axis.shape[0]):
        axis, along = tables.axis[index], tables.coordinates[index]
        gap = abs(along[there] - along[here])
        gap = min(gap, axis[0] - gap, axis[1]) * axis[2]
        if metric == SUM:
            total += gap
        elif metric == GREATEST:
            total = max(total, gap)
        else:
            total += gap * gap
    if metric == EUCLIDEAN:
        total = np.sqrt(total)
    return int(total * tables.scaling[0] + tables.scaling[1])


@piece
def look_up_coordinates(
    placed: Record, tables: Record, places: Record, first: int, count: int
) -> None:
    """What ``gather_distances`` needs to know of these places, if distances have a formula."""
    if tables.facts[0] != TABLE:
        for index in range(tables.axis.shape[0]):
            along, known = tables.coordinates[index], placed[index]
            for j in range(count):
                known[j] = along[places[first + j]]
            for j in range(count, (count + WIDTH - 1) & -WIDTH):
                known[j] = 0


@piece
def gather_distances(
    row: Record,
    tables: Record,
    term: int,
    location: int,
    placed: Record,
    places: Record,
    first: int,
    count: int,
) -> None:
    """From a location to ``places[first:first + count]``, and zeros up to a whole cache line.

    A formula's distance from the location to itself is left for the caller to clear.
    """
    if tables.facts[0] == TABLE:
        distance = tables.distances[term][location]
        for j in range(first, first + (count & -4), 4):
            a, b = distance[places[j]], distance[places[j + 1]]
            c, d = distance[places[j + 2]], distance[places[j + 3]]
            row[j - first], row[j - first + 1] = a, b
            row[j - first + 2], row[j - first + 3] = c, d
        for j in range(count & -4, count):
            row[j] = distance[places[first + j]]
    else:
        for base in range(0, count, WIDTH):
            store(row, base, converted(row, formula_distances(tables, location, placed, base)))
    for j in range(count, (count + 2 * WIDTH - 1) & -(2 * WIDTH)):
        row[j] = 0


@inline
def has_linear(tables: Record) -> bool:
    return tables.linear.shape[0] > 1


@inline
def linear_cost(tables: Record, facility: int, location: int, share: int) -> int:
    cost = tables.linear[facility][location]
    return cost if cost == FORBIDDEN else cost * share >> 16
