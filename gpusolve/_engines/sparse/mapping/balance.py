"""The last resort for a mapping that refinement has left over capacity, or on forbidden places."""

import numpy as np

from gpusolve._engines.sparse.mapping.levels import TaskGraph
from gpusolve._model.capacities import loads_of
from gpusolve._model.packing import by_greed


def repacked(
    level: TaskGraph, capacity: np.ndarray, assignment: np.ndarray, allowed: np.ndarray | None
) -> np.ndarray | None:
    """Overfull locations evict their smallest facilities, which are packed into what is left."""
    stays = np.ones(len(assignment), bool)
    if allowed is not None:
        stays = allowed[np.arange(len(assignment)), assignment]
    excess = loads_of(assignment, level.size * stays, len(capacity)) - capacity
    if excess.max() <= 0 and stays.all():
        return assignment
    crowded = np.flatnonzero((excess[assignment] > 0) & (level.pin < 0) & stays)
    crowded = crowded[np.lexsort((level.size[crowded], assignment[crowded]))]
    before = level.size[crowded].cumsum() - level.size[crowded]
    before -= before[assignment[crowded].searchsorted(assignment[crowded])]
    evicted = np.r_[crowded[before < excess[assignment[crowded]]], np.flatnonzero(~stays)]
    stays[evicted] = False
    room = capacity - loads_of(assignment, level.size * stays, len(capacity))
    found = by_greed(level.size[evicted], room, None if allowed is None else allowed[evicted])
    if found is None:
        return None
    assignment = assignment.copy()
    assignment[evicted] = found
    return assignment
