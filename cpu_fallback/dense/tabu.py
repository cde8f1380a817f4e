"""Walks by the best pair of the delta matrix: robust tabu search and steepest descent."""

import numpy as np

from cpu_fallback.arrays import member
from cpu_fallback.dense.field import instance_of
from cpu_fallback.dense.pairs import NEVER, move, scan
from cpu_fallback.jit import Record, kernel
from cpu_fallback.random import below, stream_for

# Typed constants, so that Numba compiles one scan and not one per literal.
NO_UPDATE, ANY_TIME = np.int64(0), np.int64(NEVER)


@kernel
def walk(
    start: int,
    stop: int,
    pairs: Record,
    lanes: Record,
    instances: Record,
    rule: Record,
    first: int,
    count: int,
) -> None:
    for index in range(start, stop):
        table, lane = member(pairs, index), member(lanes, index)
        instance = instance_of(instances, lanes, index)
        size, terms = instance.size[0], NO_UPDATE
        shortest = size * rule.min_tenure // 1000
        spread = size * rule.max_tenure // 1000 - shortest + 1
        horizon = size * size * rule.horizon
        for now in range(first + 1, first + count + 2):
            if not lane.running[0]:
                break
            gain = lane.best_cost[0] - lane.cost[0]
            delta, r, s, oldest = scan(table, lane, instance, terms, now, gain)
            if now > first + count:  # that scan only brought the deltas up to date
                break
            if horizon and oldest < now - horizon:
                delta, r, s, _ = scan(table, lane, instance, NO_UPDATE, now - horizon, gain)
            elif r < 0:
                delta, r, s, _ = scan(table, lane, instance, NO_UPDATE, ANY_TIME, gain)
            if r < 0 or delta >= rule.stop_at:
                lane.running[0] = 0
                break
            if rule.max_tenure:
                stream = stream_for(rule.key, index, now)
                table.tabu[r][lane.assignment[r]] = now + shortest + below(stream, spread)
                table.tabu[s][lane.assignment[s]] = now + shortest + below(stream + 1, spread)
            move(table, lane, instance, r, s, delta)
            terms = instance.flow.shape[0]
