"""Local searches for the AP3, and restarts of them."""

from cpu_fallback.arrays import member, view
from cpu_fallback.hungarian import augment, clear
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import permute, stream_for
from cpu_fallback.vectors import copy


@inline
def _total(lane: Record, cost: Record) -> int:
    total = 0
    for i in range(cost.shape[0]):
        total += cost[i][lane.assignment[i]][lane.assignment[cost.shape[1] + i]]
    return total


@piece
def _rematch(lane: Record, matching: Record, cost: Record, axis: int) -> bool:
    """Choose one axis afresh while the other two stay paired. Says whether that was better."""
    rows, seconds = cost.shape[0], cost.shape[1]
    columns, chosen = cost.shape[axis], lane.assignment
    clear(matching, columns)
    total = 0
    for i in range(rows):
        j, k, line = chosen[i], chosen[seconds + i], matching.cost[i]
        for column in range(columns):
            line[column] = cost[column if axis == 0 else i][column if axis == 1 else j][
                column if axis == 2 else k
            ]
        augment(matching, columns, i)
    for i in range(rows):
        total += matching.cost[i][matching.column_of[i]]
    if total >= lane.cost[0]:
        return False
    lane.cost[0] = total
    lane.moves[0] += 1
    if axis == 0:
        for i in range(seconds + rows):
            lane.spare[i] = chosen[i]
        for i in range(rows):
            row = matching.column_of[i]
            chosen[row], chosen[seconds + row] = lane.spare[i], lane.spare[seconds + i]
    else:
        start, unused = (axis - 1) * seconds, rows
        for column in range(columns):
            row = matching.row_of[column]
            chosen[start + (unused if row < 0 else row)] = column
            unused += row < 0
    return True


@piece
def _exchange_pass(lane: Record, cost: Record, axis: int) -> bool:
    """Try every swap within one permutation, taking those that improve."""
    rows, seconds, chosen = cost.shape[0], cost.shape[1], lane.assignment
    start, before = (axis - 1) * seconds, lane.cost[0]
    for a in range(rows):
        for b in range(a + 1, cost.shape[axis]):
            j, k, other = chosen[a], chosen[seconds + a], chosen[start + b]
            delta = (cost[a][other][k] if axis == 1 else cost[a][j][other]) - cost[a][j][k]
            if b < rows:
                j2, k2 = chosen[b], chosen[seconds + b]
                delta += (cost[b][j][k2] if axis == 1 else cost[b][j2][k]) - cost[b][j2][k2]
            if delta < 0:
                chosen[start + b], chosen[start + a] = chosen[start + a], other
                lane.cost[0] += delta
                lane.moves[0] += 1
    return lane.cost[0] < before


@piece
def improve(lane: Record, matching: Record, cost: Record, hungarian: int) -> bool:
    """Descend to a local optimum. Says whether it is the lane's best."""
    lane.cost[0] = _total(lane, cost)
    settled, turn = 0, 0
    while settled < (3 if hungarian else 2):
        if hungarian:  # an axis just matched is at its optimum
            settled = 1 if _rematch(lane, matching, cost, 2 - turn % 3) else settled + 1
        else:
            settled = 0 if _exchange_pass(lane, cost, 1 + turn % 2) else settled + 1
        turn += 1
    if lane.cost[0] >= lane.best_cost[0]:
        return False
    lane.best_cost[0] = lane.cost[0]
    copy(lane.best_assignment, lane.assignment)
    return True


@kernel
def restart_triplets(
    start: int,
    stop: int,
    lanes: Record,
    matchings: Record,
    cube: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    cost = view(cube.cost)
    for index in range(start, stop):
        lane = member(lanes, index)
        for step in range(first, first + count):
            if not rule.in_place:
                stream = stream_for(rule.key, index, step)
                permute(lane.assignment, 0, cost.shape[1], stream)
                permute(lane.assignment, cost.shape[1], cost.shape[2], stream + cost.shape[1])
            improve(lane, member(matchings, index), cost, rule.hungarian)
