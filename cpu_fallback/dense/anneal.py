"""Metropolis sweeps on the field matrix.

A visit offers one facility every location in turn. A swap's delta is the visitor's change plus
its partner's, so one of the two is under half the threshold if the swap passes. A vector test of
the visitor's own row therefore screens out most offers, and loses none that the partner's visit
would not make.
"""

import numpy as np

from cpu_fallback.arrays import member, view
from cpu_fallback.dense.field import instance_of, price, swap
from cpu_fallback.jit import Record, inline, kernel
from cpu_fallback.random import mix, stream_for
from cpu_fallback.vectors import WIDTH, bits, first_bit, less, load, multiply, subtract, to_float

NOISE_WINDOWS = 4096
MOVES_PER_VISIT = 4  # bounds the time of a visit, however hot the lane


@inline
def _visit(
    heat: Record, lane: Record, instance: Record, r: int, noise: Record, stream: int
) -> None:
    size, row, kind = instance.size[0], lane.field[r], instance.kind
    temperature, slack = heat.temperature[0], instance.slack[0]
    half = temperature * np.float32(0.5)
    draw, strips = mix(stream), (size + WIDTH - 1) // WIDTH
    at, base = draw & (NOISE_WINDOWS - 1), ((draw >> 31) * strips >> 32) * WIDTH
    own, moves = row[lane.assignment[r]], 0
    for _ in range(strips):
        halves = multiply(half, load(noise, at + base))
        offers = inside = (1 << min(size - base, WIDTH)) - 1
        offers &= bits(less(subtract(to_float(subtract(load(row, base), own)), slack), halves))
        while offers:
            there = base + first_bit(offers)
            offers &= offers - 1
            s = lane.occupant[there]
            delta = price(lane, instance, r, s)
            if np.float32(delta) < temperature * noise[at + there] and kind[r] != kind[s]:
                swap(lane, instance, r, s, delta)
                heat.uphill[0] += delta > 0
                own, moves = row[there], moves + 1
                if moves == MOVES_PER_VISIT:
                    return
                change = subtract(to_float(subtract(load(row, base), own)), slack)
                offers = bits(less(change, halves)) & inside & (-2 << (there - base))
        base = base + WIDTH if base + WIDTH < size else 0


@kernel
def anneal(
    start: int,
    stop: int,
    heats: Record,
    lanes: Record,
    instances: Record,
    noise: Record,
    key: int,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        heat, lane = member(heats, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        size = instance.size[0]
        r = first % size
        for visit in range(first, first + count):
            _visit(heat, lane, instance, r, view(noise), stream_for(key, index, visit))
            r += 1
            if r == size:
                r = 0
                heat.temperature[0] *= heat.cooling[0]
