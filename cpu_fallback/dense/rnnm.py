"""Updates of the multivalued recurrent network that start from a random neuron."""

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import instance_of, price, swap
from cpu_fallback.jit import Record, kernel
from cpu_fallback.random import below, stream_for


@kernel
def update_network(
    start: int, stop: int, lanes: Record, instances: Record, rule: Record, first: int, count: int
) -> None:
    for index in range(start, stop):
        lane, instance = member(lanes, index), instance_of(instances, lanes, index)
        size = instance.size[0]
        for step in range(first, first + count if size > 1 else first):
            stream = stream_for(rule.key, index, step)
            r, offset = below(stream, size), below(stream + 1, size - 1)
            least, partner = rule.stop_at, -1
            for turn in range(min(rule.partners, size - 1)):
                s = (r + 1 + (offset + turn) % (size - 1)) % size
                delta = price(lane, instance, r, s)
                if delta < least:
                    least, partner = delta, s
            if partner >= 0:
                swap(lane, instance, r, partner, least)
