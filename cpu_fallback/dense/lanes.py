"""Setting lanes up: random starts, energies and fields."""

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import (
    DISTANCE_CHANGE,
    FLOW_CHANGE,
    add_multiple,
    instance_of,
    nonzeros,
)
from cpu_fallback.jit import Record, inline, kernel
from cpu_fallback.random import permute, stream_for
from cpu_fallback.vectors import WIDTH, add, copy, first_bit, line_width, load_line, multiply, store


@kernel
def shuffle(start: int, stop: int, lanes: Record, instances: Record, key: int) -> None:
    for index in range(start, stop):
        size = instance_of(instances, lanes, index).size[0]
        permute(member(lanes, index).assignment, 0, size, stream_for(key, index, 0))


@kernel
def evaluate(start: int, stop: int, lanes: Record, instances: Record) -> None:
    for index in range(start, stop):
        lane, instance = member(lanes, index), instance_of(instances, lanes, index)
        size, place = instance.size[0], lane.assignment
        cost = 0
        for i in range(size):
            cost += instance.linear[i][place[i]]
            for term in range(instance.flow.shape[0]):
                flow, distance = instance.flow[term][i], instance.distance[term][place[i]]
                for j in range(i):
                    cost += flow[j] * distance[place[j]]
            lane.occupant[place[i]] = i
            lane.awake[i] = 1
        lane.cost[0] = lane.best_cost[0] = cost
        lane.running[0] = 1
        lane.cursor[0] = 0
        copy(lane.best_assignment, place)


@inline
def _add_four(row: Record, factors: Record, others: Record, at: Record, first: int) -> None:
    """Add four multiples of other rows in one pass, to save three loads and stores in four."""
    a, b, c, d = factors[first], factors[first + 1], factors[first + 2], factors[first + 3]
    p, q = others[at[first]], others[at[first + 1]]
    r, s = others[at[first + 2]], others[at[first + 3]]
    for j in range(0, row.shape[0], line_width(row)):
        left = add(multiply(a, load_line(p, j)), multiply(b, load_line(q, j)))
        right = add(multiply(c, load_line(r, j)), multiply(d, load_line(s, j)))
        store(row, j, add(load_line(row, j), add(left, right)))


@inline
def _fill_row(lane: Record, instance: Record, i: int) -> None:
    row, factors, places = lane.field[i], lane.scratch[FLOW_CHANGE], lane.scratch[DISTANCE_CHANGE]
    for j in range(0, row.shape[0], line_width(row)):
        store(row, j, load_line(instance.linear[i], j))
    for term in range(instance.flow.shape[0]):
        sign = 1 - 2 * (term & 1 & ~instance.flow.shape[0])  # -1 if it is antisymmetric
        flow, distance, count = instance.flow[term][i], instance.distance[term], 0
        for base in range(0, instance.size[0], WIDTH):
            partners = nonzeros(flow, base)
            while partners:
                j = base + first_bit(partners)
                partners &= partners - 1
                factors[count], places[count] = sign * flow[j], lane.assignment[j]
                count += 1
        for k in range(0, count - 3, 4):
            _add_four(row, factors, distance, places, k)
        for k in range(count & -4, count):
            add_multiple(row, factors[k], distance[places[k]])


@kernel
def fill_field(
    start: int, stop: int, lanes: Record, instances: Record, first: int, count: int
) -> None:
    for index in range(start, stop):
        lane, instance = member(lanes, index), instance_of(instances, lanes, index)
        size = instance.size[0]
        for i in range(first, min(first + count, size)):
            _fill_row(lane, instance, i)
