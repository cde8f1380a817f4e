"""Graphs as labelled adjacency matrices."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from gpusolve._input import arrays, matrices
from gpusolve._input.constraints import named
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


def _from_edges(edges: list[Any], name: str, nodes: arrays.Labels, mirror: bool) -> Any:
    check_qap_size(len(nodes), name)
    index = {node: i for i, node in enumerate(nodes)}
    for tail, head, weight in edges:
        if not isinstance(weight, int) and not arrays.is_finite_number(weight):
            raise ValueError(
                f"the edge from {tail!r} to {head!r} of {name} has the weight {weight!r}; "
                "it must be a finite number"
            )
    weights = arrays.numbers([edge[2] for edge in edges] or [0], name, lambda *_: None)
    tails, heads = ([index[edge[end]] for edge in edges] for end in (0, 1))
    return adjacency(len(nodes), tails, heads, weights[: len(edges)], mirror)


def _without_blanks(frame: Any, name: str, labels: arrays.Labels | None) -> np.ndarray:
    """As in a file, a blank is no flow, and a blank distance is that of the other direction."""
    is_blank = arrays.aligned(frame.isna(), name, labels, labels)
    values = arrays.aligned(frame.fillna(0) if is_blank.any() else frame, name, labels, labels)
    if name != "distance" or not is_blank.any() or len(values) != values.shape[1]:
        return values
    if (missing := np.triu(is_blank & is_blank.T, 1)).any():
        i, j = np.argwhere(missing)[0]
        raise ValueError(
            f"the distance between {named(labels, i)} and {named(labels, j)} is missing"
        )
    return np.where(is_blank, values.T, values)


def labelled_matrix(
    values: Any, name: str, labels: Sequence[Hashable] | None = None, takes_edges: bool = False
) -> tuple[matrices.Matrix, arrays.Labels | None]:
    """Any square matrix or networkx graph, with the given labels or else its own."""
    if takes_edges and is_edge_list(values):
        values, labels = from_edge_list(values, name)
    chosen = arrays.labels_of(values) if labels is None else tuple(labels)
    if is_networkx(values):
        nodes = tuple(values.nodes)
        if chosen is None:
            chosen = None if nodes == tuple(range(len(nodes))) else nodes
        elif len(chosen) == len(nodes) and set(chosen) == set(nodes):
            nodes = chosen
        edges = list(values.edges(data="weight", default=1))
        values = _from_edges(edges, name, nodes, mirror=not values.is_directed())
    if arrays.is_frame(values):
        values = _without_blanks(values, name, chosen)
    matrix = matrices.square(values, name)
    if chosen is not None:
        arrays.check_unique(chosen, name)
        if len(chosen) != len(matrix):
            raise ValueError(f"{name} has {len(matrix)} rows but {len(chosen)} labels")
    return matrix, chosen


def is_edge_list(values: Any) -> bool:
    """Tuples are edges, and so are the rows of a narrow table that is not square."""
    if isinstance(values, matrices.Matrix) or matrices.is_sparse(values) or is_networkx(values):
        return False
    if hasattr(values, "shape"):
        shape = values.shape
        has_names = arrays.is_frame(values) and set(values.columns) != set(values.index)
        return len(shape) == 2 and shape[1] in (2, 3) and (shape[0] != shape[1] or has_names)
    if isinstance(values, Iterator) or not isinstance(values, Collection):
        return isinstance(values, Iterator)
    first = next(iter(values), None)
    is_narrow = isinstance(first, tuple | list) and len(first) in (2, 3)
    return is_narrow and (isinstance(first, tuple) or len(first) != len(values))  # type: ignore[arg-type]


def from_edge_list(values: Any, name: str) -> tuple[Any, arrays.Labels]:
    """The nodes come in the order in which they are first named."""
    if arrays.is_frame(values):
        values = values.itertuples(index=False)
    index: dict[Hashable, int] = {}
    edges = []
    for number, edge in enumerate(values.tolist() if hasattr(values, "tolist") else values):
        is_edge = isinstance(edge, tuple | list) and len(edge) in (2, 3)
        if not is_edge or not all(isinstance(end, Hashable) and end == end for end in edge[:2]):
            raise ValueError(
                f"edge {number} of {name} must be from, to and perhaps a weight: {edge!r}"
            )
        weight = edge[2] if len(edge) == 3 else 1
        edges.append((*edge[:2], weight.get("weight", 1) if isinstance(weight, dict) else weight))
        for end in edge[:2]:
            index.setdefault(end, len(index))
    return _from_edges(edges, name, tuple(index), mirror=False), tuple(index)


def mirrored(graph: matrices.Matrix, labels: arrays.Labels | None, name: str) -> matrices.Matrix:
    """With each edge in both directions. One that is listed in both still counts once."""
    edges = graph.edges()
    back = edges.T.tocsr()
    twice = back.multiply(edges != 0)
    if (clashes := (twice != edges.multiply(back != 0)).tocoo()).nnz:
        i, j = clashes.row[0], clashes.col[0]
        raise ValueError(
            f"{name} is not undirected: the edge between {named(labels, i)} and {named(labels, j)} "
            f"has the weight {edges[i, j]} one way and {edges[j, i]} the other"
        )
    return matrices.square(edges + (back - twice), name)
