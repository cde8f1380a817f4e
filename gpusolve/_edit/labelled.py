"""Graphs whose nodes and edges have labels."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpusolve._files.graphs.declared import read_attributed
from gpusolve._input.edges import is_networkx
from gpusolve._model.scored import arcs_of
from gpusolve._networks import Reading, network
from gpusolve._storage.source import open_source

Match: TypeAlias = Callable[[Any, Any], Any]
MOST_NODES = 2000


class Labels:
    """Numbers the labels of nodes, or of edges, from 1, and tells which count as equal."""

    def __init__(self, kind: str, name: Hashable | None, match: Match | None) -> None:
        if name is not None and match is not None:
            raise ValueError(f"give {kind}_label or {kind}_match, not both")
        if match is not None and not callable(match):
            raise ValueError(f"{kind}_match must be a function of two dictionaries of attributes")
        self.kind, self.name, self.match = kind, name, match
        self._codes: dict[Hashable, int] = {}
        self._attributes: list[Mapping[Any, Any]] = [{}]
        self._seen = self._found = 0
        self._known: dict[tuple[int, int], bool] = {}

    def code(self, attributes: Mapping[Any, Any]) -> int:
        self._seen, self._found = self._seen + 1, self._found + (self.name in attributes)
        label = attributes.get(self.name) if self.match is None else tuple(attributes.items())
        label = tuple(np.ravel(label).tolist()) if isinstance(label, list | np.ndarray) else label
        try:
            code = self._codes.setdefault(label, len(self._attributes))
        except TypeError:
            if self.match is None:
                raise ValueError(f"{label!r} cannot be a label; use {self.kind}_match") from None
            code = len(self._attributes)
        if code == len(self._attributes):
            self._attributes.append(attributes)
        return code

    def check_found(self) -> None:
        if self.name is not None and self._seen and not self._found:
            raise ValueError(f"no {self.kind} has the attribute {self.name!r}")

    def equal(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For arrays of codes that broadcast against each other."""
        if (match := self.match) is None:
            return a == b
        count = len(self._attributes)
        pairs, index = np.unique(keys := a * count + b, return_inverse=True)
        listed = [divmod(pair, count) for pair in pairs.tolist()]
        for i, k in listed:
            if (i, k) not in self._known:
                self._known[i, k] = bool(match(self._attributes[i], self._attributes[k]))
        return np.array([self._known[pair] for pair in listed], bool)[index].reshape(keys.shape)


class Labelled(NamedTuple):
    nodes: Sequence[Hashable]
    node_codes: np.ndarray
    edge_codes: np.ndarray  # a matrix, with 0 for no edge
    is_directed: bool | None  # None for a symmetric matrix, which may be either


def labelled(graph: Any, name: str, nodes: Labels, edges: Labels, reading: Reading) -> Labelled:
    """Only networkx, igraph and markup files have attributes, other than an edge's "weight"."""
    if isinstance(graph, str | os.PathLike):
        attributed = read_attributed(open_source(graph), reading.dialect)
        graph = graph if attributed is None else attributed
    if hasattr(graph, "to_networkx"):
        has_names = "name" in graph.vs.attributes()
        graph = graph.to_networkx(vertex_attr_hashable="name") if has_names else graph.to_networkx()
    is_directed: bool | None
    if is_networkx(graph):
        attributes, listed = dict(graph.nodes(data=True)), list(graph.edges(data=True))
        is_directed = graph.is_directed() and not reading.undirected
    else:
        plain = network(graph, name, reading)
        attributes = {node: {} for node in plain.nodes}
        arcs = zip(*(each.tolist() for each in arcs_of(plain.edges)), strict=True)
        listed = [(plain.nodes[i], plain.nodes[j], {"weight": weight}) for i, j, weight in arcs]
        is_directed = False if reading.undirected else None if plain.edges.is_symmetric else True
    if len(attributes) > MOST_NODES:
        raise ValueError(f"{name} has {len(attributes):,} nodes; the limit is {MOST_NODES:,}")
    index = {node: i for i, node in enumerate(attributes)}
    codes = np.zeros((len(index), len(index)), np.int64)
    for tail, head, data in listed:
        i, j = index[tail], index[head]
        if codes[i, j] and is_networkx(graph) and graph.number_of_edges(tail, head) > 1:
            raise ValueError(f"{name} has several edges from {tail!r} to {head!r}; merge them")
        codes[i, j] = edges.code(data)
        if not is_directed:
            codes[j, i] = codes[i, j]
    node_codes = np.array(list(map(nodes.code, attributes.values())), np.int64)
    return Labelled(tuple(index), node_codes, codes, is_directed)
