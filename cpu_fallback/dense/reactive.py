"""Reactive tabu search (Battiti and Tecchiolli, 1994). Fractions are in 1/1024ths."""

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import instance_of, price
from cpu_fallback.dense.pairs import move, scan
from cpu_fallback.dense.tabu import ANY_TIME, NO_UPDATE
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import below, mix, stream_for

ONE = 1024
OFTEN, CHAOS, LONGEST_CYCLE = 1, 3, 50  # OFTEN counts repeats, so the third visit is one too many


@inline
def _placement_hash(lane: Record, facility: int) -> int:
    return mix((facility << 32) + lane.assignment[facility])


@inline
def _shorten(memory: Record, now: int) -> None:
    memory.tenure[0] = max(ONE, memory.tenure[0] * 9 // 10)
    memory.changed_at[0] = now


@piece
def _react(memory: Record, size: int, signature: int, now: int, stream: int) -> None:
    """Look the solution up, adapt the tenure, and order an escape if repeats are rife."""
    slot = signature & (memory.signature.shape[0] - 1)
    if memory.signature[slot] == signature and memory.seen_at[slot] > memory.escaped_at[0]:
        cycle = now - memory.seen_at[slot]
        memory.seen_at[slot] = now
        memory.repeats[slot] += 1
        if memory.repeats[slot] > OFTEN:
            memory.chaos[0] += 1
            if memory.chaos[0] > CHAOS:
                memory.chaos[0], memory.escaped_at[0] = 0, now
                memory.escape[0] = 1 + (ONE + below(stream, ONE)) * memory.cycle[0] // (
                    2 * ONE * ONE
                )
                return
        if cycle < LONGEST_CYCLE:
            memory.cycle[0] = (cycle * ONE + 9 * memory.cycle[0]) // 10
            memory.tenure[0] = min(memory.tenure[0] * 11 // 10, size * size * ONE)
            memory.changed_at[0] = now
    else:
        memory.signature[slot], memory.seen_at[slot], memory.repeats[slot] = signature, now, 0
    if (now - memory.changed_at[0]) * ONE > memory.cycle[0]:
        _shorten(memory, now)


@kernel
def react(
    start: int,
    stop: int,
    memories: Record,
    pairs: Record,
    lanes: Record,
    instances: Record,
    key: int,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        memory, table, lane = member(memories, index), member(pairs, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        size, terms, signature = instance.size[0], NO_UPDATE, 0
        for i in range(size):
            signature ^= _placement_hash(lane, i)
        for now in range(first + 1, first + count + 1):
            stream = stream_for(key, index, now)
            if not memory.escape[0]:
                _react(memory, size, signature, now, stream)
            gain, free = lane.best_cost[0] - lane.cost[0], max(1, now - memory.tenure[0] // ONE)
            delta, r, s, _ = scan(table, lane, instance, terms, free, gain)
            terms = NO_UPDATE
            if r < 0:
                _shorten(memory, now)
                delta, r, s, _ = scan(table, lane, instance, NO_UPDATE, ANY_TIME, gain)
            if r < 0:  # there is no pair at all
                break
            if memory.escape[0]:
                memory.escape[0] -= 1
                r = below(stream + 1, size)
                s = (r + 1 + below(stream + 2, size - 1)) % size
                delta = price(lane, instance, r, s)
            table.tabu[r][lane.assignment[r]] = table.tabu[s][lane.assignment[s]] = now
            signature ^= _placement_hash(lane, r) ^ _placement_hash(lane, s)
            move(table, lane, instance, r, s, delta)
            signature ^= _placement_hash(lane, r) ^ _placement_hash(lane, s)
            terms = instance.flow.shape[0]
        scan(table, lane, instance, terms, ANY_TIME, NO_UPDATE)
