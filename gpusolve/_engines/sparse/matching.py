"""Heavy-edge matching, completed so that it pairs all the nodes. Graphs are CSR arrays."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpusolve._engines.pace import Pace
from gpusolve._engines.protocol import Backend
from gpusolve._engines.sparse.protocol import Proposals, Ratings

_HANDSHAKES, _RUN = 8, 2048


def rows_of(graph: Any) -> np.ndarray:
    return np.repeat(np.arange(graph.shape[0], dtype=np.int32), np.diff(graph.indptr))


def contracted(graph: Any, group: np.ndarray, count: int) -> Any:
    """The graph between the groups of nodes, without the edges inside one."""
    rows, columns = np.repeat(group, np.diff(graph.indptr)), group[graph.indices]
    between = rows != columns
    return csr_array((graph.data[between], (rows[between], columns[between])), (count, count))


class Matcher:
    """Heavy-edge matching on a back end: nodes that propose to each other are matched."""

    def __init__(self, backend: Backend, pace: Pace) -> None:
        self._backend, self._pace = backend, pace

    def check(self) -> None:
        self._pace.check()

    def handshakes(
        self,
        graph: Any,
        modesty: np.ndarray,
        noise: float,
        rng: np.random.Generator,
        label: np.ndarray,
        size: np.ndarray,
        heaviest: int,
        rounds: int = _HANDSHAKES,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each node's mate, and its first favourite; -1 for none."""
        backend, count = self._backend, graph.shape[0]
        luck, label = rng.integers(1 << 16, size=count, dtype=np.uint16), label.astype(np.int32)
        members = (
            graph.indptr,
            padded(graph.indices),
            padded(graph.data),
            modesty,
            luck,
            label,
            size,
        )
        kinds = np.int32, np.int32, np.float32, np.float32, np.int32, np.int32, np.int64, np.float32
        typed = zip((*members, [noise / 65536]), kinds, strict=True)
        ratings = Ratings(*(backend.upload(np.asarray(*each)) for each in typed))
        proposals = Proposals(
            backend.upload(np.zeros((-(-count // _RUN), min(count, _RUN)), np.int32))
        )
        mate, single, firsts = np.full(count, -1, np.int32), np.arange(count), list[np.ndarray]()
        for _ in range(rounds):
            self.check()
            backend.propose(proposals, ratings, heaviest)
            favourite = backend.download(proposals.favourite).ravel()[:count]
            firsts = firsts or [favourite]
            single = single[favourite[single] >= 0]
            if not len(mutual := single[favourite[favourite[single]] == single]):
                break
            mate[mutual], label[mutual] = favourite[mutual], -1
            backend.write(ratings.label, label)
        return mate, firsts[0]


def padded(values: np.ndarray) -> np.ndarray:
    """No array that goes to a back end may be empty."""
    return values if values.shape[-1] else np.zeros((*values.shape[:-1], 1), values.dtype)


def pair_alike(mate: np.ndarray, nodes: np.ndarray, labels: np.ndarray) -> None:
    """Pair those of the nodes that have the same label."""
    order = labels.argsort(kind="stable")
    nodes, labels, slots = nodes[order], labels[order], np.arange(len(nodes))
    firsts = np.flatnonzero(
        ((slots - np.searchsorted(labels, labels)) % 2 == 0)[:-1] & (labels[1:] == labels[:-1])
    )
    mate[nodes[firsts]], mate[nodes[firsts + 1]] = nodes[firsts + 1], nodes[firsts]


def _mates(
    graph: Any, rng: np.random.Generator, noise: float, matcher: Matcher, group: np.ndarray
) -> np.ndarray:
    size = graph.shape[0]
    # Nodes with little other choice go first, which leaves few over.
    pull = np.bincount(rows_of(graph), graph.data.clip(0), size)
    modesty, zeros = (pull + 1e-30).astype(np.float32) ** np.float32(-0.5), np.zeros(size, np.int64)
    mate, closest = matcher.handshakes(graph, modesty, noise, rng, zeros, zeros, 0)
    left = np.flatnonzero(mate < 0)
    # The leaves of one hub, and the nodes of one group that have no edges.
    pair_alike(mate, left, np.where(closest[left] < 0, -1 - group[left], closest[left]))
    left = np.flatnonzero(mate < 0)
    if 2 < len(left) < size:
        inner = _mates(_between_regions(graph, left), rng, noise, matcher, group[left])
        mate[left] = np.where(inner < 0, -1, left[inner])
    else:
        left = left[group[left].argsort(kind="stable")]
        pair_alike(mate, left, 0 * left)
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
    matcher: Matcher,
    group: np.ndarray | None = None,
) -> np.ndarray:
    """The nodes, pair after pair; an odd one out comes last.

    Random factors of up to ``1 + noise`` on the weights make pairings differ. Nodes that
    no edges lead to a partner find one in their ``group`` if they can.
    """
    mate = _mates(
        graph, rng, noise, matcher, np.zeros(graph.shape[0], np.int32) if group is None else group
    )
    firsts = np.flatnonzero(mate > np.arange(len(mate)))
    pairs = np.column_stack([firsts, mate[firsts]])
    return np.r_[pairs.ravel(), np.flatnonzero(mate < 0)].astype(np.int32)
