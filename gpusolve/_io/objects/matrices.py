"""A problem's flows or distances, from any matrix or graph, with their labels."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.objects.reader import edges_of
from gpusolve._model import arrays, matrices
from gpusolve._model.arrays import Labels
from gpusolve._model.constraints import named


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


def as_facilities(edges: EdgeTable, labels: Labels | None) -> EdgeTable:
    """In the order of the given labels. Failing that, a list's numbers from 0 are indices."""
    if labels is not None:
        may_lack = edges.order == "mentioned"  # a list cannot name a node that has no edges
        if set(edges.nodes) <= set(labels) and (may_lack or len(labels) == edges.size):
            return edges.on_nodes(labels)
    nodes: Sequence[Any] = edges.nodes
    if edges.order != "mentioned" or not nodes:
        return edges
    if not all(arrays.is_finite_number(node) and node == int(node) for node in nodes):
        return edges
    numbers = sorted(map(int, nodes))
    has_few_gaps = numbers[0] >= 0 and numbers[0] != 1 and numbers[-1] < 2 * len(numbers)
    return edges.on_nodes(range(numbers[-1] + 1) if has_few_gaps else numbers)


def labelled_matrix(
    values: Any,
    name: str,
    labels: Sequence[Hashable] | None = None,
    weight: str | None = None,
    prefers_matrix: bool = True,
) -> tuple[matrices.Matrix, arrays.Labels | None]:
    """Any square matrix or graph, with the given labels or else its own."""
    if labels is None and name == "distance" and isinstance(values, matrices.Matrix):
        labels = getattr(values, "labels", None)  # of a machine's shortest paths
    chosen = None if labels is None else tuple(labels)
    edges = edges_of(values, name, Dialect(weight=weight), prefers_matrix)
    if edges is not None and (name != "distance" or edges.order != "mentioned"):
        edges = as_facilities(edges, chosen)
        values, chosen = edges.adjacency(name), chosen or edges.labels
    elif arrays.is_frame(values):
        chosen = chosen or arrays.labels_of(values)
        values = _without_blanks(values, name, chosen)
    matrix = matrices.square(values, name)
    if chosen is not None:
        arrays.check_unique(chosen, name)
        if len(chosen) != len(matrix):
            raise ValueError(f"{name} has {len(matrix)} rows but {len(chosen)} labels")
    return matrix, chosen
