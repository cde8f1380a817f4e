"""Starts on the coarsest level."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gpusolve._engines.sparse.mapping.levels import TaskGraph


def grown(
    level: TaskGraph, capacity: np.ndarray, lanes: int, rng: np.random.Generator
) -> np.ndarray:
    """Each location grows a region from a random seed, and from the facilities fixed to it."""
    count, segments = len(level), len(capacity)
    firsts = level.segment.searchsorted(np.arange(segments))
    # With room to spare, the smallest locations stay empty.
    ranked = (-capacity).argsort(axis=1, kind="stable")
    rooms = np.take_along_axis(capacity, ranked, 1).astype(float)
    loads = np.bincount(level.segment, level.size, segments)
    used = np.maximum((rooms.cumsum(axis=1) - rooms < 1.02 * loads[:, None]).sum(axis=1), 1)[
        level.segment
    ]
    order = (level.segment + rng.random((lanes, count))).argsort(axis=1)
    ranks = order.argsort(axis=1) - firsts[level.segment]
    starts = ranked[level.segment, ranks % used]
    pinned = np.flatnonzero(level.pin >= 0)
    has_pin = np.zeros(capacity.shape, bool)
    has_pin[level.segment[pinned], level.pin[pinned]] = True
    is_seed = (ranks < used) & ~has_pin[level.segment, starts]
    starts[:, pinned], is_seed[:, pinned] = level.pin[pinned], True
    graph, shifts = level.graph, np.arange(lanes, dtype=np.int32)[:, None]
    lengths = np.tile(np.abs(graph.data) ** -0.5, lanes)
    ends = np.append(graph.indptr[:-1] + shifts * graph.nnz, lanes * graph.nnz).astype(np.int32)
    copies = csr_array(
        (lengths, (graph.indices + shifts * count).ravel(), ends), (lanes * count,) * 2
    )
    source = dijkstra(
        copies, indices=np.flatnonzero(is_seed), min_only=True, return_predecessors=True
    )[2]
    return np.where(source < 0, starts.ravel(), starts.ravel()[source.clip(0)]).reshape(
        lanes, count
    )


def scattered(level: TaskGraph, width: int, lanes: int, rng: np.random.Generator) -> np.ndarray:
    return np.where(level.pin < 0, rng.integers(width, size=(lanes, len(level))), level.pin)
