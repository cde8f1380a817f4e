"""The linear assignment problem, by shortest augmenting paths. Rows never outnumber columns."""

from cpu_fallback.arrays import member
from cpu_fallback.jit import Record, inline, kernel, piece

FAR = 1 << 62


@inline
def clear(matching: Record, columns: int) -> None:
    for column in range(columns):
        matching.price[column], matching.row_of[column] = 0, -1


@piece
def augment(matching: Record, columns: int, new_row: int) -> None:
    """Match one more row, keeping the matching optimal."""
    price, reach, via, done = matching.price, matching.reach, matching.via, matching.done
    for column in range(columns):
        reach[column], done[column] = FAR, 0
    row, offset = new_row, 0
    while True:
        cost, least = matching.cost[row], FAR
        for column in range(columns):
            length = offset + cost[column] - price[column]
            shorter = length < reach[column]  # never so for a column that is done
            via[column] = row if shorter else via[column]
            reach[column] = min(length, reach[column])
            # Among equals a free column comes first: it ends the search.
            rank = 2 * reach[column] + (matching.row_of[column] >= 0)
            least = min(least, FAR if done[column] else rank)
        end = 0
        while done[end] or 2 * reach[end] + (matching.row_of[end] >= 0) != least:
            end += 1
        row = matching.row_of[end]
        if row < 0:
            break
        done[end] = 1
        offset = reach[end] - matching.cost[row][end] + price[end]
    for column in range(columns):
        price[column] += (reach[column] - (least >> 1)) * done[column]
    while row != new_row:
        row = via[end]
        matching.row_of[end] = row
        matching.column_of[row], end = end, matching.column_of[row]


@kernel
def assign(start: int, stop: int, matchings: Record, first: int, count: int) -> None:
    for index in range(start, stop):
        matching = member(matchings, index)
        columns = matching.cost.shape[1]
        if first == 0:
            clear(matching, columns)
        for row in range(first, first + count):
            augment(matching, columns, row)
