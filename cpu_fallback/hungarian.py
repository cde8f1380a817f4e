"""The linear assignment problem, by shortest augmenting paths. Rows never outnumber columns."""

from cpu_fallback.arrays import member
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    filled,
    first_bit,
    less,
    load,
    lowest,
    minimum,
    select,
    store,
    subtract,
)

FAR = 1 << 62
# A column's state is added to twice its distance: among equals a free one comes first, as it ends
# the search, and one that is done never comes again.
FREE, MATCHED, DONE = 0, 1, FAR


@inline
def clear(matching: Record, columns: int) -> None:
    for column in range(columns):
        matching.price[column], matching.row_of[column] = 0, -1


@inline
def _extend(matching: Record, columns: int, row: int, offset: int) -> int:
    """Try the paths through this row, and return the nearest column."""
    cost, price, reach, via = matching.cost[row], matching.price, matching.reach, matching.via
    state = matching.state
    if columns < WIDTH:
        least, nearest = 2 * (FAR - 1), 0
        for column in range(columns):
            length = offset + cost[column] - price[column]
            if length < reach[column]:
                reach[column], via[column] = length, row
            rank = 2 * reach[column] + state[column]
            nearest, least = column if rank < least else nearest, min(rank, least)
        return nearest
    ranks = filled(reach, 2 * (FAR - 1))
    for start in range(0, columns, WIDTH):
        base = min(start, columns - WIDTH)  # the last vector overlaps, which does no harm
        lengths, known = (
            add(offset, subtract(load(cost, base), load(price, base))),
            load(reach, base),
        )
        store(via, base, select(less(lengths, known), row, load(via, base)))
        known = minimum(lengths, known)
        store(reach, base, known)
        ranks = minimum(ranks, add(add(known, known), load(state, base)))
    beyond = lowest(ranks) + 1
    for start in range(0, columns, WIDTH):
        base = min(start, columns - WIDTH)
        distances = load(reach, base)
        found = bits(less(add(add(distances, distances), load(state, base)), beyond))
        if found:
            return base + first_bit(found)
    return -1


@piece
def augment(matching: Record, columns: int, new_row: int) -> None:
    """Match one more row, keeping the matching optimal."""
    price, reach, state = matching.price, matching.reach, matching.state
    for column in range(columns):
        reach[column], state[column] = FAR, FREE if matching.row_of[column] < 0 else MATCHED
    row, offset, end = new_row, 0, 0
    while row >= 0:
        end = _extend(matching, columns, row, offset)
        row = matching.row_of[end]
        if row >= 0:
            state[end] = DONE
            offset = reach[end] - matching.cost[row][end] + price[end]
    distance = reach[end]
    for column in range(columns):
        price[column] += reach[column] - distance if state[column] == DONE else 0
    while row != new_row:
        row = matching.via[end]
        matching.row_of[end] = row
        matching.column_of[row], end = end, matching.column_of[row]


@kernel
def assign(start: int, stop: int, matchings: Record, first: int, count: int) -> None:
    for index in range(start, stop):
        matching = member(matchings, index)
        for row in range(first, first + count):
            augment(matching, matching.cost.shape[1], row)
