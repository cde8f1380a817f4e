"""Toy QAPs, solved by trying every assignment."""

import math

import numpy as np

from gpusolve._engines.search import Search
from gpusolve._prepare.qap import PreparedQAP

_MOST_ASSIGNMENTS = 400_000
_SHORTLIST = 256
_INSTANT_SIZE, _DESCENTS = 7, 32
_SURE_SECONDS, _HURRIED_BATCHES = 0.5, 6  # a shorter limit may come before the proof


def is_toy(prepared: PreparedQAP) -> bool:
    size, active = prepared.size, int(prepared.active[0])
    return size <= 24 and math.perm(size, active) * max(size - active, 1) <= _MOST_ASSIGNMENTS


def _descend(search: Search[PreparedQAP], number: int) -> None:
    """Steepest descents on the host: an answer for a limit that comes before the proof."""
    size, lanes = search.prepared.size, np.arange(_DESCENTS)
    first, second = np.triu_indices(size, 1)
    first, second = (each[first < search.prepared.active[0]] for each in (first, second))
    swaps = np.tile(np.arange(size), (len(first) + 1, 1))
    swaps[np.arange(len(first)), first], swaps[np.arange(len(first)), second] = second, first
    walkers = search.rng("descents", number).permuted(swaps[[-1] * _DESCENTS], axis=1)
    while True:
        nearby = walkers[:, swaps]
        costs = search.prepared.costs(nearby.reshape(-1, size)).reshape(_DESCENTS, -1)
        walkers = nearby[lanes, costs.argmin(axis=1)]
        search.offer(walkers[costs.min(axis=1).argmin()], int(costs.min()))
        search.pace.check()
        if (costs.min(axis=1) == costs[:, -1]).all():
            return


def solve_exhaustively(search: Search[PreparedQAP]) -> None:
    """Record the optimum. Facilities past the active ones are twins, and go in rising order."""
    prepared, size = search.prepared, search.prepared.size
    if size > _INSTANT_SIZE:
        for number in range(_HURRIED_BATCHES if search.deadline < _SURE_SECONDS else 1):
            _descend(search, number)
    placed = np.zeros((1, 0), np.int8)
    costs = np.zeros(1, np.int64)
    is_free = np.ones((1, size), bool)
    for i in range(size):
        search.pace.check()
        if i < prepared.active[0]:
            parents, location = np.nonzero(is_free)
            placed, costs, is_free = placed[parents], costs[parents], is_free[parents]
        else:
            location = is_free.argmax(axis=1)
        is_free[np.arange(len(location)), location] = False
        for flow, distance in zip(prepared.flow[0], prepared.distance[0], strict=True):
            for j in np.flatnonzero(flow[i, :i]):
                costs += np.int64(flow[i, j]) * distance.take(location * size + placed[:, j])
        if prepared.linear is not None:
            costs += prepared.linear[0, i, location]
        placed = np.column_stack([placed, location.astype(np.int8)])
    best = int(costs.argmin())
    if prepared.error:  # rounding could reorder near ties, so the user's own data decides
        near = np.flatnonzero(costs - costs[best] <= 2 * prepared.error / abs(float(prepared.unit)))
        search.enumerated = len(near) <= _SHORTLIST
        near = near[costs[near].argsort(kind="stable")[:_SHORTLIST]]
        true_costs = prepared.problems[0]._costs(prepared.decode(placed[near]))
        best = near[(true_costs if prepared.unit > 0 else -true_costs).argmin()]
    else:
        search.enumerated = True
    search.backend.write(search.record.assignment, placed[best].astype(np.int32))
    search.backend.write(search.record.cost, int(costs[best]))
    search.bound = int(costs[best])
