"""What a node looks like from nearby, in units in which noise moves each feature by about one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpusolve._engines.soft.prepared import Adjacency, PreparedSoft

_BLOCK = 1 << 22  # paths of two steps at a time
_MOST_PATHS = 2e8
# By kind of count. Roots even out the noise, which grows with a count.
_POWERS = np.array([0.5, 0.4, 0.3, 0.5, 0.5, 0.5, 0.5])
_WEIGHTS = np.array([0.7, 0.15, 0.25, 0.4, 0.25, 0.4, 0.25])


def ones_like(graph: Any) -> Any:
    return csr_array((np.ones(graph.nnz, np.float32), graph.indices, graph.indptr), graph.shape)


def row_blocks(work: np.ndarray, most: int = _BLOCK) -> list[slice]:
    """Runs of rows with about this much work each."""
    cuts = np.unique(np.searchsorted(work.cumsum(), np.arange(most, work.sum(), most)))
    return [slice(a, b) for a, b in zip([0, *cuts], [*cuts, len(work)], strict=True) if a < b]


def triangles(network: Adjacency, check: Callable[[], None]) -> np.ndarray:
    """Each node's number of them; none in a graph that is too dense to count them."""
    graph, counts = ones_like(network.pattern), np.zeros(len(network.loops))
    paths = graph @ network.degrees
    for rows in row_blocks(paths) if paths.sum() <= _MOST_PATHS else ():
        check()
        counts[rows] = (graph[rows] @ graph).multiply(graph[rows]).sum(axis=1) / 2
    return counts


def counts_of(network: Adjacency, check: Callable[[], None]) -> np.ndarray:
    """Rows: edges, triangles, the neighbours' other edges, then each term's edges and weight."""
    degrees = network.degrees
    counts = [degrees, triangles(network, check), ones_like(network.pattern) @ degrees - degrees]
    for term in network.terms:
        counts += [(term != 0).sum(axis=1), abs(term).sum(axis=1)]
    return np.array(counts, float)


def features_of(prepared: PreparedSoft, *counts: np.ndarray) -> list[np.ndarray]:
    """From the counts of both graphs. A count that repeats an earlier one is left out."""
    both = np.hstack(counts)
    kinds = [
        k for k in range(len(both)) if not any(np.allclose(both[k], each) for each in both[:k])
    ]
    sizes = np.array(prepared.problem.shape)
    means = [
        each[kinds].sum(axis=1, keepdims=True) / n + 1e-9
        for each, n in zip(counts, sizes, strict=True)
    ]
    # Both are scaled to the sparser graph, as if that had lost edges at random. A graph that is
    # much the smaller may lie anywhere in the other, and its features then say less.
    weights, powers = _WEIGHTS[kinds, None] * (sizes[0] / sizes[1]) ** 0.5, _POWERS[kinds, None]
    return [
        weights * (each[kinds] * np.minimum(*means) / mean + 0.4) ** powers / powers
        for each, mean in zip(counts, means, strict=True)
    ]
