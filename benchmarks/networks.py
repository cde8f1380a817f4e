"""Pairs of networks to match, with the true partner of each node of the first, or -1."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.common import data_path, rows_of
from benchmarks.graphs import shuffled


class Pair(NamedTuple):
    first: Any
    second: Any
    truth: np.ndarray

    def accuracy(self, matching):
        right = sum(self.truth[node] == partner for node, partner in matching.pairs.items())
        return 100 * right / (self.truth >= 0).sum()


def from_edges(edges):
    edges, size = edges[edges[:, 0] != edges[:, 1]], edges.max() + 1
    graph = sparse.csr_array((np.ones(len(edges), bool), edges.T), (size, size))
    return (graph + graph.T).astype(np.int64)


def network(name):
    return from_edges(np.loadtxt(data_path(f"networks/{name}.txt"), int))


def relabelled(first, second, seed, truth=None):
    (first, own), (second, other) = shuffled(first, [seed, 1]), shuffled(second, [seed, 2])
    truth = own if truth is None else truth[own]
    return Pair(first, second, np.where(truth < 0, -1, other.argsort()[truth]))


def noisy(graph, percent, seed=0):
    """A copy that has lost this share of its edges, and the whole."""
    edges = sparse.triu(graph).tocoo()
    kept = np.random.default_rng(seed).permutation(edges.nnz)[round(edges.nnz * percent / 100) :]
    part = sparse.csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), graph.shape)
    return relabelled(part + part.T, graph, seed)


def authors(seed=0):
    first, known = network("ACM"), np.loadtxt(data_path("networks/ACM-DBLP_truth.txt"), int)
    truth = np.full(first.shape[0], -1)
    truth[known[:, 0]] = known[:, 1]
    return relabelled(first, network("DBLP"), seed, truth)


def hemispheres(seed=0):
    """The worm's left and right chemical connectomes: directed, weighted and with loops."""
    nodes = sorted(rows_of("networks/herm_chem_nodes.csv"), key=lambda row: row["pair"])
    edges, sides = np.loadtxt(data_path("networks/herm_chem_edgelist.csv"), str, delimiter=","), []
    for side in "LR":
        names = [row["node_id"] for row in nodes if row["hemisphere"] == side]
        inside = edges[np.isin(edges[:, :2], names).all(axis=1)]
        ends = [list(map(names.index, column)) for column in inside[:, :2].T]
        weights = inside[:, 2].astype(float).astype(np.int64)
        sides.append(sparse.csr_array((weights, ends), (len(names),) * 2))
    return relabelled(*sides, seed)
