"""Setting lanes up and harvesting them: random starts, energies, fields, best solutions."""

from cpu_fallback.arrays import member
from cpu_fallback.chance import dice_for, permute
from cpu_fallback.field import add_multiple, copy, instance_of, nonzeros
from cpu_fallback.jit import Record, kernel
from cpu_fallback.vectors import WIDTH, first_bit


@kernel
def shuffle(start: int, stop: int, lanes: Record, instances: Record, key: int) -> None:
    for index in range(start, stop):
        size = instance_of(instances, lanes, index).size[0]
        permute(member(lanes, index).assignment, 0, size, dice_for(key, index, 0))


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


@kernel
def fill_field(
    start: int, stop: int, lanes: Record, instances: Record, first: int, count: int
) -> None:
    for index in range(start, stop):
        lane, instance = member(lanes, index), instance_of(instances, lanes, index)
        size = instance.size[0]
        for i in range(first, min(first + count, size)):
            copy(lane.field[i], instance.linear[i])
            for term in range(instance.flow.shape[0]):
                sign = 1 - 2 * term  # the second term is antisymmetric
                flow, distance = instance.flow[term][i], instance.distance[term]
                for base in range(0, size, WIDTH):
                    partners = nonzeros(flow, base)
                    while partners:
                        j = base + first_bit(partners)
                        partners &= partners - 1
                        add_multiple(lane.field[i], sign * flow[j], distance[lane.assignment[j]])


@kernel
def keep_best(start: int, stop: int, kept: Record, found: Record) -> None:
    group = found.cost.shape[0] // kept.cost.shape[0]
    for index in range(start, stop):
        best = member(kept, index)
        for other in range(index * group, (index + 1) * group):
            rival = member(found, other)
            if rival.cost[0] < best.cost[0]:
                best.cost[0] = rival.cost[0]
                copy(best.assignment, rival.assignment)
