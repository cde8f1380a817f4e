"""The ant of S-FANT (Jiang, Ren and Hu): Algorithms 3 to 5."""

from cpu_fallback.ap3.local_search import improve
from cpu_fallback.arrays import member, view
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import below, mix, stream_for

CANDIDATE_TRAIL = 300


@piece
def _reset(pheromone: Record) -> None:
    rows, seconds, thirds = pheromone.trail.shape
    candidates = pheromone.favourite.shape[1]
    for i in range(rows):
        trail = pheromone.trail[i]
        for j in range(seconds):
            for k in range(thirds):
                trail[j][k] = 1
        for rank in range(candidates):
            j, k = divmod(pheromone.favourite[i][rank], thirds)
            trail[j][k] = CANDIDATE_TRAIL * (candidates - rank)


@inline
def _spin(weight: Record, count: int, draw: int) -> int:
    total = 0
    for i in range(count):
        total += weight[i]
    ticket, winner = draw % total, 0
    while ticket >= weight[winner]:
        ticket -= weight[winner]
        winner += 1
    return winner


@piece
def construct_triplets(pheromone: Record, lane: Record, stream: int) -> None:
    """Rows in random order: first j by its summed trail over the free k, then k."""
    rows, seconds, thirds = pheromone.trail.shape
    free, weight, order = lane.spare, pheromone.weight, seconds + thirds
    for item in range(order):
        free[item] = 1
    for i in range(rows):
        free[order + i] = i
    for turn in range(rows):
        pick = order + turn + below(stream + 3 * turn, rows - turn)
        i, free[pick] = free[pick], free[order + turn]
        trail = pheromone.trail[i]
        for j in range(seconds):
            total = 0
            for k in range(thirds if free[j] else 0):
                total += trail[j][k] & -free[seconds + k]
            weight[j] = total
        j = _spin(weight, seconds, mix(stream + 3 * turn + 1))
        for k in range(thirds):
            weight[k] = trail[j][k] & -free[seconds + k]
        k = _spin(weight, thirds, mix(stream + 3 * turn + 2))
        lane.assignment[i], lane.assignment[seconds + i] = j, k
        free[j] = free[seconds + k] = 0
    for start, size in ((0, seconds), (seconds, thirds)):
        unused = start + rows
        for item in range(size):
            if free[start + item]:
                lane.assignment[unused] = item
                unused += 1


@kernel
def forage(
    start: int,
    stop: int,
    pheromones: Record,
    lanes: Record,
    matchings: Record,
    cube: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    cost = view(cube.cost)
    for index in range(start, stop):
        pheromone, lane = member(pheromones, index), member(lanes, index)
        found, best, seconds = lane.assignment, lane.best_assignment, cost.shape[1]
        for step in range(first, first + count):
            if step == 0:
                _reset(pheromone)
            construct_triplets(pheromone, lane, stream_for(rule.key, index, step))
            if improve(lane, member(matchings, index), cost, rule.hungarian):
                _reset(pheromone)
            for i in range(cost.shape[0]):
                pheromone.trail[i][found[i]][found[seconds + i]] += rule.reinforcement
                pheromone.trail[i][best[i]][best[seconds + i]] += rule.best_reinforcement
