"""The delta matrix: every swap's price, kept up to date and searched in one pass.

Pairs i < j are stored in strips of WIDTH columns, each strip row after row. Ties go to the
first pair in that order. ``until`` is the last move at which a pair is tabu, or NEVER for padding
and for interchangeable facilities.
"""

from cpu_fallback.arrays import largest, member
from cpu_fallback.dense.field import (
    DISTANCE_CHANGE,
    FLOW_CHANGE,
    PLACED_CHANGE,
    instance_of,
    price,
    swap,
)
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.vectors import (
    WIDTH,
    bits,
    filled,
    first_bit,
    less,
    load,
    lowest,
    minimum,
    multiply,
    select,
    store,
    subtract,
)

NEVER = 2**31 - 1


@inline
def slot_of(i: int, j: int) -> int:
    strip = j >> 4
    return (8 * strip * (strip + 1) + i) * WIDTH + (j & 15)


@inline
def _tabu_until(table: Record, lane: Record, r: int, s: int) -> int:
    return min(table.tabu[r][lane.assignment[s]], table.tabu[s][lane.assignment[r]])


@kernel
def price_pairs(
    start: int, stop: int, pairs: Record, lanes: Record, instances: Record, first: int, count: int
) -> None:
    for index in range(start, stop):
        table, lane = member(pairs, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        size, kind = instance.size[0], instance.kind
        for strip in range(first, first + count):
            end = (strip + 1) * WIDTH
            for i in range(end):
                for j in range(end - WIDTH, end):
                    slot = slot_of(i, j)
                    if i < j < size and kind[i] != kind[j]:
                        table.delta[slot] = price(lane, instance, i, j)
                        table.until[slot] = _tabu_until(table, lane, i, j)
                    else:
                        table.until[slot] = NEVER


@inline
def _eligible(delta: Record, until: Record, now: Record, gain: int) -> Record:
    return less(until, select(less(delta, gain), NEVER, now))


@inline
def _change(lane: Record, term: int, i: int, u: Record, w: Record) -> Record:
    flow, placed = lane.scratch[FLOW_CHANGE + term], lane.scratch[PLACED_CHANGE + term]
    return multiply(subtract(flow[i], u), subtract(placed[i], w))


@piece
def scan(
    table: Record, lane: Record, instance: Record, terms: int, now: int, gain: int
) -> tuple[int, int, int, int]:
    """Fold the last swap's ``terms`` outer products into the deltas, and find the best pair.

    A pair counts if it is free at ``now`` or its delta is below ``gain``. Returns its delta and
    facilities (-1 if there is none), and the least ``until`` of all pairs.
    """
    deltas, untils, scratch = table.delta, table.until, lane.scratch
    least, best_base = largest(deltas), -1
    gain = max(gain, -least)
    clock, oldest = filled(untils, now), filled(untils, NEVER)
    for base in range(0, instance.size[0], WIDTH):
        u, w = load(scratch[FLOW_CHANGE], base), load(scratch[PLACED_CHANGE], base)
        u2, w2 = load(scratch[FLOW_CHANGE + 1], base), load(scratch[PLACED_CHANGE + 1], base)
        low = filled(deltas, largest(deltas))
        slot = slot_of(0, base)
        for i in range(min(base + WIDTH - 1, instance.active[0])):
            delta, until = load(deltas, slot), load(untils, slot)
            if terms > 0:
                delta = subtract(delta, _change(lane, 0, i, u, w))
                if terms > 1:
                    delta = subtract(delta, _change(lane, 1, i, u2, w2))
                store(deltas, slot, delta)
            low = select(_eligible(delta, until, clock, gain), minimum(low, delta), low)
            oldest = minimum(oldest, until)
            slot += WIDTH
        strip_least = lowest(low)
        if strip_least < least:
            least, best_base = strip_least, base
    if best_base < 0:
        return least, -1, -1, lowest(oldest)
    r, slot = 0, slot_of(0, best_base)
    while True:
        delta = load(deltas, slot)
        found = bits(_eligible(delta, load(untils, slot), clock, gain)) & ~bits(less(least, delta))
        if found:
            return least, r, best_base + first_bit(found), lowest(oldest)
        r, slot = r + 1, slot + WIDTH


@inline
def _reprice(table: Record, lane: Record, instance: Record, r: int) -> None:
    """Price the pairs holding r afresh, plus what the next scan will take off them."""
    scratch, kind = lane.scratch, instance.kind
    u, w = scratch[FLOW_CHANGE], scratch[PLACED_CHANGE]
    u2, w2 = scratch[FLOW_CHANGE + 1], scratch[PLACED_CHANGE + 1]
    field, place, tabu = lane.field, lane.assignment, table.tabu
    here, own_kind = place[r], kind[r]
    own, u_r, w_r, u2_r, w2_r = field[r][here], u[r], w[r], u2[r], w2[r]
    flow, distance = instance.flow[0][r], instance.distance[0][here]
    for k in range(instance.size[0]):
        if kind[k] != own_kind:
            there = place[k]
            delta = field[r][there] + field[k][here] - own - field[k][there]
            delta += 2 * flow[k] * distance[there] + (u[k] - u_r) * (w[k] - w_r)
            if instance.flow.shape[0] > 1:
                delta += (u2[k] - u2_r) * (w2[k] - w2_r)
            slot = slot_of(k, r) if k < r else slot_of(r, k)
            table.delta[slot] = delta
            table.until[slot] = min(tabu[r][there], tabu[k][here])


@piece
def move(table: Record, lane: Record, instance: Record, r: int, s: int, delta: int) -> None:
    """Apply a swap. The deltas are right again after the next ``scan``."""
    swap(lane, instance, r, s, delta)
    for term in range(instance.flow.shape[0]):
        placed, change = lane.scratch[PLACED_CHANGE + term], lane.scratch[DISTANCE_CHANGE + term]
        for k in range(instance.size[0]):
            placed[k] = change[lane.assignment[k]]
    _reprice(table, lane, instance, r)
    _reprice(table, lane, instance, s)
