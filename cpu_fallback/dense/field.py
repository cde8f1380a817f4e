"""The field matrix and the pieces every QAP search shares: price a swap, apply a swap.

``field[i][l]`` is what facility i would cost at location l, modulo the range of its type.
Deltas are proved to fit that type, so they come out exact.
"""

from cpu_fallback.arrays import member, wrap
from cpu_fallback.jit import Record, inline, piece
from cpu_fallback.vectors import (
    WIDTH,
    add,
    bits,
    copy,
    first_bit,
    less,
    line_width,
    load,
    load_line,
    multiply,
    store,
    subtract,
)

# Rows of a lane's scratch, one per term each: what the last swap changed. Two terms fill six rows.
FLOW_CHANGE, DISTANCE_CHANGE, PLACED_CHANGE = 0, 2, 4


@inline
def instance_of(instances: Record, lanes: Record, index: int) -> Record:
    return member(instances, index // (lanes.cost.shape[0] // instances.size.shape[0]))


@inline
def price(lane: Record, instance: Record, r: int, s: int) -> int:
    """The change in cost if facilities r and s swap."""
    field, here, there = lane.field, lane.assignment[r], lane.assignment[s]
    moved = field[r][there] + field[s][here] - field[r][here] - field[s][there]
    moved += 2 * instance.flow[0][r][s] * instance.distance[0][here][there]
    terms = instance.flow.shape[0]
    term = step = 2 - (terms & 1)  # from one symmetric term to the next
    while term < terms:
        moved += 2 * instance.flow[term][r][s] * instance.distance[term][here][there]
        term += step
    return wrap(field, moved)


@inline
def add_multiple(row: Record, factor: int, other: Record) -> None:
    for j in range(0, row.shape[0], line_width(row)):
        store(row, j, add(load_line(row, j), multiply(factor, load_line(other, j))))


@inline
def difference(row: Record, left: Record, right: Record) -> None:
    for j in range(0, row.shape[0], line_width(row)):
        store(row, j, subtract(load_line(left, j), load_line(right, j)))


@piece
def swap(lane: Record, instance: Record, r: int, s: int, delta: int) -> None:
    """Apply a swap: one outer product per term, skipping rows that it leaves alone."""
    here, there = lane.assignment[r], lane.assignment[s]
    for term in range(instance.flow.shape[0]):
        flow, distance = instance.flow[term], instance.distance[term]
        row = term + 2 * (term & -2)
        u, w = lane.scratch[FLOW_CHANGE + row], lane.scratch[DISTANCE_CHANGE + row]
        difference(u, flow[r], flow[s])
        difference(w, distance[there], distance[here])
        _add_outer_product(lane.field, u, w)
    lane.assignment[r], lane.assignment[s] = there, here
    lane.occupant[there], lane.occupant[here] = r, s
    lane.cost[0] += delta
    lane.moves[0] += 1
    if lane.cost[0] < lane.best_cost[0]:
        lane.best_cost[0] = lane.cost[0]
        copy(lane.best_assignment, lane.assignment)


@inline
def nonzeros(row: Record, base: int) -> int:
    """A bit per non-zero entry of one vector. Testing each would mispredict on sparse flows."""
    values = load(row, base)
    return bits(less(values, 0)) | bits(less(0, values))


@inline
def _add_outer_product(field: Record, u: Record, w: Record) -> None:
    for base in range(0, field.shape[0], WIDTH):
        touched = nonzeros(u, base)
        while touched:
            i = base + first_bit(touched)
            touched &= touched - 1
            add_multiple(field[i], u[i], w)
