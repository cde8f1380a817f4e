"""Keeping the best solutions, of any engine."""

from cpu_fallback.arrays import member
from cpu_fallback.jit import Record, kernel
from cpu_fallback.vectors import copy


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
