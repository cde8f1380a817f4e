"""Heavy-edge matching, completed so that it pairs all the nodes. Graphs are CSR arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

_HANDSHAKES = 8


def rows_of(graph: Any) -> np.ndarray:
    return np.repeat(np.arange(graph.shape[0], dtype=np.int32), np.diff(graph.indptr))


def contracted(graph: Any, group: np.ndarray, count: int) -> Any:
    """The graph between the groups of nodes, without the edges inside one."""
    rows, columns = np.repeat(group, np.diff(graph.indptr)), group[graph.indices]
    between = rows != columns
    return csr_array((graph.data[between], (rows[between], columns[between])), (count, count))


def _favourites(rows: np.ndarray, columns: np.ndarray, keys: np.ndarray, size: int) -> np.ndarray:
    """Each node's partner of the greatest key, or -1. A key's low bits are the partner."""
    favourite = np.full(size, -1, np.int32)
    if len(rows):
        starts = np.flatnonzero(np.r_[True, rows[1:] != rows[:-1]])
        favourite[rows[starts]] = np.maximum.reduceat(keys, starts) & 0xFFFFFFFF
    return favourite


def _pair_alike(mate: np.ndarray, nodes: np.ndarray, labels: np.ndarray) -> None:
    """Pair those of the nodes that have the same label."""
    order = labels.argsort(kind="stable")
    nodes, labels, slots = nodes[order], labels[order], np.arange(len(nodes))
    firsts = np.flatnonzero(
        ((slots - np.searchsorted(labels, labels)) % 2 == 0)[:-1] & (labels[1:] == labels[:-1])
    )
    mate[nodes[firsts]], mate[nodes[firsts + 1]] = nodes[firsts + 1], nodes[firsts]


def _mates(
    graph: Any, rng: np.random.Generator, noise: float, check: Callable[[], None], group: np.ndarray
) -> np.ndarray:
    size, rows, columns, weights = graph.shape[0], rows_of(graph), graph.indices, graph.data
    if not (pulls := weights > 0).all():
        rows, columns, weights = rows[pulls], columns[pulls], weights[pulls]
    # Nodes with little other choice go first, which leaves few over.
    modesty = (np.bincount(rows, weights, size) + 1e-30).astype(np.float32) ** np.float32(-0.5)
    luck = rng.integers(1 << 16, size=size, dtype=np.uint16)
    jitter = 1 + np.float32(noise / 65536) * (luck[rows] ^ luck[columns])
    scores = (weights * (modesty[rows] * modesty[columns]) * jitter).astype(np.float32)
    keys = scores.view(np.int32).astype(np.int64) << 32 | columns
    mate = np.full(size, -1, np.int32)
    favourite = closest = _favourites(rows, columns, keys, size)
    for _ in range(_HANDSHAKES):
        check()
        mutual = np.flatnonzero((favourite >= 0) & (favourite[favourite] == np.arange(size)))
        mate[mutual] = favourite[mutual]
        single = mate < 0
        open_edges = np.flatnonzero(single[rows] & single[columns])
        if not len(open_edges):
            break
        rows, columns, keys = rows[open_edges], columns[open_edges], keys[open_edges]
        favourite = _favourites(rows, columns, keys, size)
    left = np.flatnonzero(mate < 0)
    # The leaves of one hub, and the nodes of one group that have no edges.
    _pair_alike(mate, left, np.where(closest[left] < 0, -1 - group[left], closest[left]))
    left = np.flatnonzero(mate < 0)
    if 2 < len(left) < size:
        inner = _mates(_between_regions(graph, left), rng, noise, check, group[left])
        mate[left] = np.where(inner < 0, -1, left[inner])
    else:
        left = left[group[left].argsort(kind="stable")]
        _pair_alike(mate, left, 0 * left)
    return mate


def _between_regions(graph: Any, seeds: np.ndarray) -> Any:
    """A graph on the seeds: each grows a region, and regions that meet early are tied strongly."""
    region, depth = np.full(graph.shape[0], -1, np.int32), np.zeros(graph.shape[0], np.float32)
    region[seeds], frontier = np.arange(len(seeds)), seeds
    tails, heads, weights = [], [], []
    for step in range(1, 13):
        degrees = graph.indptr[frontier + 1] - graph.indptr[frontier]
        edges = np.repeat(graph.indptr[frontier] - degrees.cumsum() + degrees, degrees)
        owners, reached = (
            np.repeat(region[frontier], degrees),
            graph.indices[edges + np.arange(len(edges))],
        )
        is_new = region[reached] < 0
        region[reached[is_new]], depth[reached[is_new]] = owners[is_new], step
        meets = region[reached] != owners
        tails.append(owners[meets])
        heads.append(region[reached[meets]])
        weights.append((step + depth[reached[meets]]) ** -3)
        if not len(frontier := np.flatnonzero(depth == step)):
            break
    ends = np.concatenate(tails), np.concatenate(heads)
    ties = csr_array((np.concatenate(weights), ends), (len(seeds), len(seeds)))
    return ties + ties.T


def matched_order(
    graph: Any,
    rng: np.random.Generator,
    noise: float,
    check: Callable[[], None],
    group: np.ndarray | None = None,
) -> np.ndarray:
    """The nodes, pair after pair; an odd one out comes last.

    Random factors of up to ``1 + noise`` on the weights make pairings differ. Nodes that
    no edges lead to a partner find one in their ``group`` if they can.
    """
    mate = _mates(
        graph, rng, noise, check, np.zeros(graph.shape[0], np.int32) if group is None else group
    )
    firsts = np.flatnonzero(mate > np.arange(len(mate)))
    pairs = np.column_stack([firsts, mate[firsts]])
    return np.r_[pairs.ravel(), np.flatnonzero(mate < 0)].astype(np.int32)
