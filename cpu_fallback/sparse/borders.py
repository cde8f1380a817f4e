"""Refining a mapping under capacities, by Metropolis moves of the facilities on its borders."""

import numpy as np

from cpu_fallback.arrays import member, view, views
from cpu_fallback.jit import Record, inline, kernel, piece
from cpu_fallback.random import mix, stream_for

TEMPERATURE, SPRING, PRESSURE, PRICE_STEP = range(4)
HUB = 64  # a facility with many times these edges is visited as many times less often


@inline
def _rise(tasks: Record, table: Record, assignment: Record, v: int, b: int) -> int:
    """The delta of moving v to b."""
    a, rise = assignment[v], 0
    if table.shape[1] == 1:
        weight = tasks.weight[0]
        for edge in range(tasks.start[v], tasks.start[v + 1]):
            at = assignment[tasks.partner[edge]]
            rise += weight[edge] * (int(at == a) - int(at == b))
    else:
        for term in range(table.shape[0]):
            weight, before, after = tasks.weight[term], table[term][a], table[term][b]
            for edge in range(tasks.start[v], tasks.start[v + 1]):
                at = assignment[tasks.partner[edge]]
                rise += weight[edge] * (after[at] - before[at])
    if tasks.linear.shape[1] > 1:
        rise += tasks.linear[v][b] - tasks.linear[v][a]
    return rise


@kernel
def survey(
    start: int,
    stop: int,
    segments: Record,
    mappings: Record,
    facilities: Record,
    processors: Record,
    rule: Record,
) -> None:
    tasks, (capacities, table) = views(facilities), views(processors)
    for index in range(start, stop):
        lane, number = index // capacities.shape[0], index % capacities.shape[0]
        own, (assignment, border, is_listed) = member(segments, index), member(mappings, lane)
        base, end, cost, listed = tasks.first[number], tasks.first[number + 1], 0, 0
        for b in range(own.load.shape[0]):
            own.load[b], own.price[b] = 0, 0
        for slot in range(own.wish.shape[0]):
            own.wish[slot] = -1
        for v in range(base, end):
            own.load[assignment[v]] += tasks.size[v]
        for v in range(base, end):
            a = assignment[v]
            is_border = rule.roams > 0 or (rule.evicts > 0 and own.load[a] > capacities[number][a])
            for edge in range(tasks.start[v], tasks.start[v + 1]):
                b = assignment[tasks.partner[edge]]
                if b != a:
                    is_border = True
                    for term in range(table.shape[0]):
                        cost += tasks.weight[term][edge] * (
                            table[term][a][b] if table.shape[1] > 1 else 1
                        )
            if tasks.linear.shape[1] > 1:
                cost += 2 * tasks.linear[v][a]
            is_listed[v] = is_border or tasks.is_fixed[v]  # so a fixed one never enters the list
            if is_border and not tasks.is_fixed[v]:
                border[base + listed] = v
                listed += 1
        own.cost[0], own.listed[0], own.moves[0] = cost, listed, 0


@inline
def _offer(tasks: Record, assignment: Record, v: int, draw: int) -> int:
    """The location of the next partner that is elsewhere, from a random one on; or -1."""
    begin, end = tasks.start[v], tasks.start[v + 1]
    edge = begin + ((draw >> 39) * (end - begin) >> 24)
    for _ in range(end - begin):
        if assignment[tasks.partner[edge]] != assignment[v]:
            return assignment[tasks.partner[edge]]
        edge = edge + 1 if edge + 1 < end else begin
    return -1


@inline
def _strain(load: Record, capacity: Record, a: int, b: int, size: int) -> tuple[float, int]:
    """What shifting this size from a to b adds to the overloads' squares, and to their sum."""
    here, there = load[a] - capacity[a], load[b] - capacity[b]
    left, was_left = max(here - size, 0), max(here, 0)
    taken, was_taken = max(there + size, 0), max(there, 0)
    squares = float(left - was_left) * float(left + was_left)
    return squares + float(taken - was_taken) * float(
        taken + was_taken
    ), left - was_left + taken - was_taken


@piece
def _move(own: Record, mapping: Record, tasks: Record, base: int, v: int, b: int) -> None:
    own.load[mapping.assignment[v]] -= tasks.size[v]
    own.load[b] += tasks.size[v]
    mapping.assignment[v] = b
    own.moves[0] += 1
    for edge in range(tasks.start[v], tasks.start[v + 1]):
        u = tasks.partner[edge]
        if not mapping.is_listed[u]:
            mapping.is_listed[u], mapping.border[base + own.listed[0]] = 1, u
            own.listed[0] += 1


@inline
def _visit(
    own: Record,
    mapping: Record,
    tasks: Record,
    capacity: Record,
    table: Record,
    now: Record,
    rule: Record,
    threshold: float,
    base: int,
    v: int,
    b: int,
) -> None:
    assignment, load, size = mapping.assignment, own.load, tasks.size[v]
    a, is_strict, u, slot = assignment[v], now[PRESSURE] > 0, -1, own.wish.shape[0] - 1
    squares, overload = _strain(load, capacity, a, b, size)
    is_barred = overload > 0 and (is_strict or load[b] + size > capacity[b] + rule.leeway)
    rise = _rise(tasks, table, assignment, v, b)
    scale = float(max(table[0][a][b], 1)) if rule.is_relative else 1.0
    if is_barred:
        u = own.wish[(b * 40503 + a) & slot]
        if float(rise) < (threshold + 2.0 * float(now[TEMPERATURE])) * scale or rule.roams:
            own.wish[(a * 40503 + b) & slot] = v
        if u < 0 or assignment[u] != b:
            return
        size -= tasks.size[u]
        squares, overload = _strain(load, capacity, a, b, size)
        if overload > 0:
            return
        assignment[v] = b
        rise += _rise(tasks, table, assignment, u, a)
        assignment[v] = a
    toll = float(now[SPRING]) * squares + float(now[PRESSURE]) * float(overload)
    if not is_strict or load[a] > capacity[a]:
        toll += float(size) * (float(own.price[b]) - float(own.price[a]))
    if float(rise) < (threshold - toll) * scale:
        own.cost[0] += 2 * rise
        _move(own, mapping, tasks, base, v, b)
        if is_barred:
            _move(own, mapping, tasks, base, u, a)


@kernel
def anneal_borders(
    start: int,
    stop: int,
    segments: Record,
    mappings: Record,
    facilities: Record,
    processors: Record,
    schedule: Record,
    noise: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    tasks, (capacities, table), thresholds = views(facilities), views(processors), view(noise)
    plan = view(schedule.row)
    for index in range(start, stop):
        lane, number = index // capacities.shape[0], index % capacities.shape[0]
        own, mapping, capacity = member(segments, index), member(mappings, lane), capacities[number]
        base, width, assignment = tasks.first[number], capacity.shape[0], mapping.assignment
        for sweep in range(first, first + count):
            now, stream = plan[sweep], stream_for(rule.key, index, sweep)
            # Backwards, so that those who join or take a leaver's place wait for the next sweep.
            for place in range(base + own.listed[0] - 1, base - 1, -1):
                v, draw = mapping.border[place], mix(stream + place)
                if (draw >> 10 & 255) * (tasks.start[v + 1] - tasks.start[v]) > 256 * HUB:
                    continue
                a, b = assignment[v], _offer(tasks, assignment, v, draw)
                is_over = rule.evicts > 0 and own.load[a] > capacity[a]
                is_evicted = is_over and (b < 0 or draw >> 18 & 3 == 0)
                if is_evicted or (draw >> 18 & 255) < rule.roams or (b < 0 and rule.roams):
                    b = (mix(draw) >> 31) * width >> 32
                if b < 0:
                    own.listed[0] -= 1
                    mapping.is_listed[v], mapping.border[place] = (
                        0,
                        mapping.border[base + own.listed[0]],
                    )
                elif b != a:
                    threshold = float(now[TEMPERATURE]) * float(thresholds[draw & 1023])
                    _visit(own, mapping, tasks, capacity, table, now, rule, threshold, base, v, b)
            for b in range(width):
                excess = min(max(own.load[b] - capacity[b], -rule.leeway), rule.leeway)
                own.price[b] = max(
                    own.price[b] + now[PRICE_STEP] * np.float32(excess), np.float32(0)
                )
