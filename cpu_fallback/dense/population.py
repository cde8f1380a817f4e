"""Breeding children from a pool of assignments, and admitting the best of them to it."""

from cpu_fallback.arrays import member, view, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import below, stream_for
from cpu_fallback.vectors import copy

UNSOLVED = 2**63 - 1
SCATTERED, BY_DISTANCE, BY_FLOW, MUTANT = range(4)
FATHERS_KIND, FIRST_OF_KIND, FOLLOWING = range(3)  # rows of a birth's work
MOST_JUDGED = 64


@inline
def _place(child: Record, facility: int, location: int) -> None:
    child.assignment[facility], child.occupant[location] = location, facility


@inline
def _follow_father(work: Record, child: Record, kind: Record, start: int) -> None:
    """Give each free location a facility of the kind that the father has there, if one is left."""
    size, first, following = kind.shape[0], work[FIRST_OF_KIND], work[FOLLOWING]
    for i in range(size):
        if child.assignment[i] < 0:
            following[i], first[kind[i]] = first[kind[i]], i
    for step in range(size):
        location = start + step - (start + step >= size) * size
        wanted = work[FATHERS_KIND][location]
        if child.occupant[location] < 0 and first[wanted] >= 0:
            _place(child, first[wanted], location)
            first[wanted] = following[first[wanted]]


@inline
def _scatter_the_rest(free: Record, child: Record, stream: int) -> None:
    size, count = child.assignment.shape[0], 0
    for location in range(size):
        if child.occupant[location] < 0:
            free[count] = location
            count += 1
    for i in range(size):
        if child.assignment[i] < 0:
            pick = below(stream + i, count)
            count -= 1
            child.assignment[i], free[pick] = free[pick], free[count]


@kernel
def breed(start: int, stop: int, offspring: Record, members: Record, rule: Record) -> None:
    pool = views(members)
    kind, size = pool.kind, pool.kind.shape[0]
    for index in range(start, stop):
        child, stream = member(offspring, index), stream_for(rule.key, index, 0)
        work = child.work
        first = rule.held
        for entrant in range(rule.entrants):
            first = min(first, below(stream + 8 + entrant, rule.held))
        second = (first + 1 + below(stream, max(rule.held - 1, 1))) % rule.held
        mother, father = pool.assignment[first], pool.assignment[second]
        style = MUTANT if first == second else below(stream + 1, rule.styles)
        share = size * ((50 if style == MUTANT else 30) + below(stream + 2, 41)) // 100
        nearness = pool.nearness[int(style == BY_FLOW)][below(stream + 3, pool.nearness.shape[1])]
        for i in range(size):
            work[FATHERS_KIND][father[i]] = kind[i]
            work[FIRST_OF_KIND][i] = child.occupant[i] = child.assignment[i] = -1
        lots = stream_for(rule.key, index, 1)
        for i in range(size):
            rank = below(lots + i, size)
            if style in (BY_DISTANCE, BY_FLOW):
                rank = nearness[i if style == BY_FLOW else mother[i]]
            if rank < share or (style != MUTANT and work[FATHERS_KIND][mother[i]] == kind[i]):
                _place(child, i, mother[i])
        if style != MUTANT:
            _follow_father(work, child, kind, below(stream + 4, size))
        _scatter_the_rest(work[FOLLOWING], child, stream_for(rule.key, index, 2))


@inline
def _move_member(pool: Record, target: int, source: int) -> None:
    pool.cost[target] = pool.cost[source]
    copy(pool.assignment[target], pool.assignment[source])


@piece
def _judge(admission: Record, pool: Record, assignment: Record, cost: int, rule: Record) -> int:
    """Let one newcomer in unless a member is as good and close to it. Returns its rank, or -1."""
    size, rank, held = assignment.shape[0], 0, 0
    for i in range(size):
        admission.layout[assignment[i]] = pool.kind[i]
    while held < rule.places and pool.cost[held] < UNSOLVED:
        shared = 0
        for i in range(size):
            shared += admission.layout[pool.assignment[held][i]] == pool.kind[i]
        admission.is_close[held] = shared >= rule.close
        if pool.cost[held] <= cost:
            if admission.is_close[held]:
                return -1
            rank += 1
        held += 1
    kept = rank
    for other in range(rank, held):
        if not admission.is_close[other]:
            _move_member(pool, kept, other)
            kept += 1
    for other in range(kept, held):
        pool.cost[other] = UNSOLVED
    for other in range(min(kept, rule.places - 1), rank, -1):
        _move_member(pool, other, other - 1)
    pool.cost[rank] = cost
    copy(pool.assignment[rank], assignment)
    return rank


@kernel
def admit(
    start: int,
    stop: int,
    admissions: Record,
    members: Record,
    found: Record,
    entered: Record,
    rule: Record,
) -> None:
    admission, pool, ranks = member(admissions, 0), views(members), view(entered)
    count, last_cost, last = found.cost.shape[0], -UNSOLVED, -1
    for index in range(count):
        ranks[index] = -1
    for _ in range(MOST_JUDGED):
        cost, chosen = pool.cost[rule.places - 1], -1
        for index in range(count):
            own = member(found, index).cost[0]
            if own < cost and (own > last_cost or (own == last_cost and index > last)):
                cost, chosen = own, index
        if chosen < 0:
            break
        ranks[chosen] = _judge(admission, pool, member(found, chosen).assignment, cost, rule)
        last_cost, last = cost, chosen
