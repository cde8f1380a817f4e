"""A GQAP's flows together with its sizes, since each may name facilities that the other lacks."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.node_weights import attribute_among, node_weights
from gpusolve._io.objects.matrices import as_facilities, labelled_matrix
from gpusolve._io.objects.reader import edges_of
from gpusolve._model.arrays import Labels
from gpusolve._model.capacities import amounts
from gpusolve._model.checks import ReadingNote, listing, warn_user
from gpusolve._model.matrices import Matrix


def _with_sized(edges: EdgeTable, sizes: Any) -> EdgeTable:
    """A list of flows cannot name a facility that has none."""
    edges = as_facilities(edges, None)
    nodes, known = list(edges.nodes), set(edges.nodes)
    if hasattr(sizes, "items"):
        idle = [name for name, _ in sizes.items() if name not in known]
    elif edges.labels is None and np.ndim(sizes) == 1:
        idle = list(range(len(nodes), len(sizes)))
    else:
        return edges
    if idle:
        who = listing(map(repr, idle))
        warn_user(f"{who} had a size but no flows, and joined the facilities", ReadingNote)
    return edges.on_nodes(nodes + idle)


def sized_flows(
    flow: Any, sizes: Any, facilities: Sequence[Hashable] | None, weight: str | None
) -> tuple[Matrix, Labels | None, np.ndarray]:
    edges = edges_of(flow, "flow", Dialect(weight=weight), prefers_matrix=True)
    if isinstance(sizes, str):
        if edges is None:
            raise ValueError(f"sizes names the attribute {sizes!r}, but flow is not a graph")
        edges = as_facilities(edges, None if facilities is None else tuple(facilities))
        sizes = node_weights(edges, sizes)
    elif edges is not None and sizes is None and (name := attribute_among(edges, ["weight"])):
        note = f"each facility has the size 1. For the nodes' own weights, give sizes={name!r}"
        warn_user(note, ReadingNote)
    elif edges is not None and edges.order == "mentioned" and facilities is None:
        edges = _with_sized(edges, sizes)
        facilities = edges.nodes if edges.labels else None
    flows, labels = labelled_matrix(flow if edges is None else edges, "flow", facilities, weight)
    if hasattr(sizes, "items") and facilities is None:
        known = set(labels or range(len(flows)))
        if unused := [name for name, _ in sizes.items() if name not in known]:
            note = f"sizes has {listing(map(repr, unused))}, which flow lacks; those get no place"
            warn_user(note, ReadingNote)
    return flows, labels, amounts(1 if sizes is None else sizes, "sizes", len(flows), labels)
