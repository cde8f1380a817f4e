"""The numbers that a graph's nodes carry: the sizes of facilities, or the room of locations."""

from collections.abc import Hashable, Iterable

import numpy as np

from gpusolve._io.edges import ABSENT, EdgeTable
from gpusolve._io.graphs.shared import label_in
from gpusolve._model import arrays
from gpusolve._model.checks import listing


def _number(cell: object) -> object:
    """yEd holds numbers as text."""
    return label_in(cell.strip()) if isinstance(cell, str) else cell


def numeric_attributes(graph: EdgeTable) -> list[str]:
    return [
        str(name)
        for name, cells in graph.node_columns.items()
        if any(arrays.is_finite_number(_number(cell)) for cell in cells)
    ]


def attribute_among(graph: EdgeTable, names: Iterable[str]) -> Hashable | None:
    """The first of these that the nodes have, in any case."""
    spelt = {str(name).lower(): name for name in graph.node_columns}
    return next((spelt[name] for name in names if name in spelt), None)


def node_weights(graph: EdgeTable, name: Hashable, default: int | None = None) -> np.ndarray:
    """``default`` is for a node that lacks the attribute, which is otherwise an error."""
    if name not in graph.node_columns:
        known = listing(map(repr, numeric_attributes(graph))) or "none"
        raise ValueError(f"no node has the attribute {name!r}; those with numbers are: {known}")
    weights = []
    for node, cell in zip(graph.nodes, graph.node_columns[name], strict=True):
        weight = _number(cell)
        if weight is ABSENT and default is None:
            raise ValueError(f"node {node!r} has no {name!r}")
        weight = default if weight is ABSENT else weight
        if not arrays.is_finite_number(weight) or weight < 0:  # type: ignore[operator]
            raise ValueError(f"node {node!r} has the {name} {cell!r}; it must be 0 or more")
        weights.append(weight)
    return arrays.numbers(weights, str(name), lambda *_: None)
