"""MAX-MIN Ant System: roulette construction and the trail update, in integers."""

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import instance_of
from cpu_fallback.jit import Record, inline, kernel
from cpu_fallback.random import below, mix, permute, stream_for

TRAIL_MAX = 1 << 16
RESTART_ITERATIONS = 5


@inline
def _choose(trail: Record, free: Record, size: int, explore: bool, draw: int) -> int:
    """Eq. 2 if exploring, else the strongest free trail; the draw also breaks ties."""
    strongest = 0
    if not explore:
        for location in range(size):
            strongest = max(strongest, trail[location] * free[location])
    total = 0
    for location in range(size):
        total += trail[location] * free[location] * (trail[location] >= strongest)
    ticket, location = draw % total, -1
    while ticket >= 0:
        location += 1
        ticket -= trail[location] * free[location] * (trail[location] >= strongest)
    return location


@kernel
def construct(
    start: int,
    stop: int,
    lanes: Record,
    colonies: Record,
    instances: Record,
    explored: int,
    key: int,
) -> None:
    ants = lanes.cost.shape[0] // colonies.age.shape[0]
    for index in range(start, stop):
        lane, trail = member(lanes, index), member(colonies, index // ants).trail
        size = instance_of(instances, lanes, index).size[0]
        order, free = lane.occupant, lane.awake  # evaluate rewrites both
        permute(order, 0, size, stream_for(key, index, 0))
        for location in range(size):
            free[location] = 1
        stream = stream_for(key, index, 1)
        for turn in range(size):
            facility, explore = order[turn], below(stream + 2 * turn, size) < explored
            location = _choose(trail[facility], free, size, explore, mix(stream + 2 * turn + 1))
            lane.assignment[facility], free[location] = location, 0


@kernel
def update_trails(
    start: int,
    stop: int,
    colonies: Record,
    best: Record,
    found: Record,
    instances: Record,
    rule: Record,
) -> None:
    ants = found.cost.shape[0] // best.cost.shape[0]
    for index in range(start, stop):
        colony, size = member(colonies, index), instance_of(instances, best, index).size[0]
        winner = index * ants
        for ant in range(winner + 1, winner + ants):
            if member(found, ant).cost[0] < member(found, winner).cost[0]:
                winner = ant
        guide = member(best, index).assignment
        if rule.iteration_best or colony.age[0] < RESTART_ITERATIONS:
            guide = member(found, winner).assignment
        above_floor = 0
        for i in range(size):
            trail = colony.trail[i]
            reinforced = (trail[guide[i]] * rule.persistence >> 16) + TRAIL_MAX - rule.persistence
            for location in range(size):
                trail[location] = max(rule.floor, trail[location] * rule.persistence >> 16)
            trail[guide[i]] = max(rule.floor, reinforced)
            for location in range(size):
                above_floor += trail[location] > rule.floor
        colony.age[0] += 1
        colony.stagnant[0] = colony.stagnant[0] + 1 if above_floor <= size else 0
        if colony.stagnant[0] > rule.patience:
            colony.age[0] = colony.stagnant[0] = 0
            for i in range(size):
                for location in range(size):
                    colony.trail[i][location] = TRAIL_MAX
