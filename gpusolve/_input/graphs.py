"""Graphs as labelled adjacency matrices."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpusolve._input import arrays, matrices
from gpusolve._input.limits import check_qap_size


def is_networkx(values: Any) -> bool:
    return all(hasattr(values, name) for name in ("is_directed", "nodes", "edges"))


def adjacency(size: int, tails: Any, heads: Any, weights: Any, mirror: bool = False) -> Any:
    """A COO array, in which repeated edges add up. A mirrored loop still counts once."""
    from scipy.sparse import coo_array

    tails, heads = np.asarray(tails, np.int32), np.asarray(heads, np.int32)
    if mirror:
        back = tails != heads
        tails, heads = np.r_[tails, heads[back]], np.r_[heads, tails[back]]
        weights = np.r_[weights, weights[back]]
    return coo_array((weights, (tails, heads)), shape=(size, size))


def _from_networkx(graph: Any, name: str, nodes: arrays.Labels) -> Any:
    check_qap_size(len(nodes), name)
    index = {node: i for i, node in enumerate(nodes)}
    edges = list(graph.edges(data="weight", default=1))
    for tail, head, weight in edges:
        if not isinstance(weight, int) and not arrays.is_finite_number(weight):
            raise ValueError(
                f"the edge from {tail!r} to {head!r} of {name} has the weight {weight!r}; "
                "it must be a finite number"
            )
    weights = arrays.numbers([edge[2] for edge in edges] or [0], name, lambda *_: None)
    tails, heads = ([index[edge[end]] for edge in edges] for end in (0, 1))
    return adjacency(len(nodes), tails, heads, weights[: len(edges)], not graph.is_directed())


def labelled_matrix(
    values: Any, name: str, labels: Sequence[Hashable] | None = None
) -> tuple[matrices.Matrix, arrays.Labels | None]:
    """Any square matrix or networkx graph, with the given labels or else its own."""
    chosen = arrays.labels_of(values) if labels is None else tuple(labels)
    if is_networkx(values):
        nodes = tuple(values.nodes)
        if chosen is None:
            chosen = None if nodes == tuple(range(len(nodes))) else nodes
        elif len(chosen) == len(nodes) and set(chosen) == set(nodes):
            nodes = chosen
        values = _from_networkx(values, name, nodes)
    matrix = matrices.square(arrays.aligned(values, name, chosen, chosen), name)
    if chosen is not None:
        arrays.check_unique(chosen, name)
        if len(chosen) != len(matrix):
            raise ValueError(f"{name} has {len(matrix)} rows but {len(chosen)} labels")
    return matrix, chosen
