"""First-improvement descent with don't-look bits, on the field matrix alone."""

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import instance_of, price, swap
from cpu_fallback.jit import Record, kernel, piece


@piece
def look(lane: Record, instance: Record) -> int:
    """Make the next waking facility's first improving swap, or put it to sleep. 0 if all sleep."""
    size, r = instance.size[0], lane.cursor[0]
    for _ in range(size):
        following = r + 1 if r + 1 < size else 0
        if lane.awake[r]:
            lane.cursor[0] = following
            for s in range(size):
                delta = price(lane, instance, r, s)
                if delta < 0:
                    swap(lane, instance, r, s, delta)
                    lane.awake[s] = 1
                    return 1
            lane.awake[r] = 0
            return 1
        r = following
    return 0


@kernel
def descend(start: int, stop: int, lanes: Record, instances: Record, count: int) -> None:
    for index in range(start, stop):
        lane, instance = member(lanes, index), instance_of(instances, lanes, index)
        for _ in range(count):
            if not lane.running[0]:
                break
            lane.running[0] = look(lane, instance)
