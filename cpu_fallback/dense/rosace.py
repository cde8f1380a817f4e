"""The rosace heuristic (Boaventura-Netto 2003): its neighbourhood and its restart."""

from cpu_fallback.arrays import member, view, wrap
from cpu_fallback.dense.descent import look
from cpu_fallback.dense.field import instance_of, price, swap
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import below, stream_for

NONE = 2**63 - 1
VALUES = 5  # section 6.5: two equal costs among this many call for a restart


@inline
def _change(instance: Record, term: int, here: int, there: int, location: int) -> int:
    return instance.distance[term][there][location] - instance.distance[term][here][location]


@piece
def price_two(lane: Record, instance: Record, r: int, s: int, i: int, j: int) -> int:
    """The change in cost of swapping (r, s) and then (i, j), in constant time."""
    here, there = lane.assignment[r], lane.assignment[s]
    at_i = there if i == r else here if i == s else lane.assignment[i]
    at_j = there if j == r else here if j == s else lane.assignment[j]
    field = lane.field
    second = field[i][at_j] + field[j][at_i] - field[i][at_i] - field[j][at_j]
    second += 2 * instance.flow[0][i][j] * instance.distance[0][at_i][at_j]
    for term in range(instance.flow.shape[0]):
        flow = instance.flow[term]
        u = flow[r][i] - flow[s][i] - flow[r][j] + flow[s][j]
        second += u * (
            _change(instance, term, here, there, at_j) - _change(instance, term, here, there, at_i)
        )
    return price(lane, instance, r, s) + wrap(field, second)


@piece
def _exchange(lane: Record, instance: Record, r: int, s: int) -> None:
    if r != s:
        swap(lane, instance, r, s, price(lane, instance, r, s))


@inline
def _petal(shape: int, i: int) -> tuple[int, int, int, int]:
    """The linear subsets as two swaps: far 6-cycle vertices, both kinds of near ones, then N1."""
    if shape == 0:
        return i, i + 2, i, i
    if shape == 1:
        return i, i + 1, i + 1, i + 2
    if shape == 2:
        return i + 1, i + 2, i, i + 1
    return i, i + 1, i, i


@inline
def _is_blocked(path: Record, r: int, s: int, i: int, j: int) -> bool:
    blocked = path.blocked
    return min(blocked[r], blocked[s], blocked[i], blocked[j]) > path.iteration[0]


@piece
def search_rosace(path: Record, lane: Record, instance: Record) -> tuple[int, int, int, int]:
    """The best improving vertex of the linear subsets, or else the first of the 4-cycles."""
    size, least, best = instance.size[0], 0, (-1, -1, -1, -1)
    for shape in range(4):
        for position in range(size - 1 if shape == 3 else size - 2):
            r, s, i, j = _petal(shape, position)
            delta = price_two(lane, instance, r, s, i, j)
            if delta < least and not _is_blocked(path, r, s, i, j):
                least, best = delta, (r, s, i, j)
    if least < 0:
        return best
    for r in range(size - 3):
        for i in range(r + 2, size - 1):
            improves = price_two(lane, instance, r, r + 1, i, i + 1) < 0
            if improves and not _is_blocked(path, r, r + 1, i, i + 1):
                return r, r + 1, i, i + 1
    return best


@piece
def edge_exchange(rho: Record, edges: int, choice: int) -> tuple[int, int]:
    """Section 6.4: k1 is the position with the ``choice``-th largest displacement; k2 suits it."""
    ceiling = NONE
    for _ in range(choice + 1):
        top = -1
        for k in range(edges):
            rank = (abs(k - rho[k]) << 32) + edges - 1 - k
            top = max(top, rank if rank < ceiling else -1)
        ceiling = top
    first, least = edges - 1 - (ceiling & 0xFFFFFFFF), NONE
    for k in range(edges):
        rank = ((abs(first - rho[k]) + abs(k - rho[first])) << 32) + k
        least = min(least, NONE if k == first else rank)
    return first, least & 0xFFFFFFFF


@inline
def _end(ends: Record, pair: tuple[int, int], option: int) -> tuple[int, int]:
    return ends[pair[0]][option >> 1], ends[pair[1]][option & 1]


@piece
def _restart(
    path: Record, lane: Record, instance: Record, order: Record, rule: Record, stream: int
) -> None:
    """Novsol: the best of the 16 double swaps that imply two inversion-reducing edge exchanges."""
    ends, ranks, rho = view(order.flow_edge), view(order.distance_rank), path.edges
    edges = instance.size[0] * (instance.size[0] - 1) // 2
    for k in range(edges):
        rho[k] = ranks[lane.assignment[ends[k][0]]][lane.assignment[ends[k][1]]]
    choices = min(rule.choices, edges)
    one = edge_exchange(rho, edges, below(stream, choices))
    rho[one[0]], rho[one[1]] = rho[one[1]], rho[one[0]]
    two = edge_exchange(rho, edges, below(stream + 1, choices))
    for turn in range(16 if rule.several else 1):
        least, best = NONE if turn == 0 else 0, (0, 0, 0, 0)
        for option in range(16):
            r, s = _end(ends, one, option >> 2)
            i, j = _end(ends, two, option & 3)
            if r != s and i != j and (min(r, s), max(r, s)) != (min(i, j), max(i, j)):
                delta = price_two(lane, instance, r, s, i, j)
                if delta < least:
                    least, best = delta, (r, s, i, j)
        _take(path, lane, instance, rule, best)
        if least >= 0:
            break


@piece
def _take(
    path: Record, lane: Record, instance: Record, rule: Record, move: tuple[int, int, int, int]
) -> None:
    _exchange(lane, instance, move[0], move[1])
    _exchange(lane, instance, move[2], move[3])
    for position in move:
        path.blocked[position] = path.iteration[0] + 1 + rule.blocking


@piece
def _iterate(
    path: Record, lane: Record, instance: Record, order: Record, rule: Record, stream: int
) -> None:
    now = path.iteration[0]
    if lane.best_cost[0] < path.record[0]:
        path.record[0], path.improved_at[0] = lane.best_cost[0], now
    restarts = 0
    for age in range(1, min(now + 1, VALUES)):
        if path.values[(now - age) % VALUES] == lane.cost[0]:
            restarts = 1
    path.values[now % VALUES] = lane.cost[0]
    if now - path.improved_at[0] >= rule.patience:
        restarts, path.improved_at[0] = restarts + 2, now
    move = search_rosace(path, lane, instance)
    if move[0] >= 0:
        _take(path, lane, instance, rule, move)
    else:
        restarts += 1
    if restarts and instance.size[0] > 2:
        for restart in range(restarts):
            _restart(path, lane, instance, order, rule, stream + 2 * restart)
        for facility in range(instance.size[0]):
            lane.awake[facility] = 1
        lane.cursor[0], path.descending[0] = below(stream + 8, instance.size[0]), 1
    path.iteration[0] = now + 1


@kernel
def follow_rosaces(
    start: int,
    stop: int,
    paths: Record,
    lanes: Record,
    instances: Record,
    order: Record,
    rule: Record,
    goal: int,
    count: int,
) -> None:
    for index in range(start, stop):
        path, lane = member(paths, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        for _ in range(count):
            if path.descending[0]:
                path.descending[0] = look(lane, instance)
            elif path.iteration[0] < goal:
                _iterate(
                    path,
                    lane,
                    instance,
                    order,
                    rule,
                    stream_for(rule.key, index, path.iteration[0]),
                )
            else:
                break
        lane.running[0] = path.descending[0] | (path.iteration[0] < goal)
