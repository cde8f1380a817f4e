"""Edges that each bring a weight, a dictionary of attributes, or nothing."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import Columns, EdgeTable, columns_of
from gpusolve._model.checks import ReadingNote, listing, warn_user

LENGTHS = "weight", "length", "Length", "distance", "Distance"  # of a link, by default
Edge: TypeAlias = tuple[Hashable, Hashable, Any]


def _check_weight_found(columns: Columns, name: str, weight: str | None) -> None:
    if (weight or "weight") in columns:
        return
    numeric = {
        str(key) for key, cells in columns.items() if any(isinstance(x, Real) for x in cells)
    }
    candidates = sorted(numeric - {"id", "key"})
    if weight is not None:
        raise ValueError(
            f"no edge of {name} has the attribute {weight!r}; "
            f"those with numbers are: {listing(candidates) or 'none'}"
        )
    if candidates:
        note = (
            f"the edges of {name} have no 'weight', so each counts 1; "
            f"weight= or --weight can name {listing(map(repr, candidates))}"
        )
        warn_user(note, ReadingNote)


def from_triples(
    edges: Sequence[Edge],
    name: str,
    dialect: Dialect,
    nodes: Sequence[Hashable] | None = None,
    **facts: Any,
) -> EdgeTable:
    tails, heads, data = ([edge[part] for edge in edges] for part in range(3))
    columns: Columns = {}
    if any(isinstance(each, Mapping) for each in data):
        columns = columns_of([each if isinstance(each, Mapping) else {} for each in data])
        weight = dialect.weight
        if dialect.is_machine and weight is None:
            weight = next((each for each in LENGTHS if each in columns), None)
        if not dialect.for_edits:
            _check_weight_found(columns, name, weight)
        key = weight or "weight"
        data = [each.get(key) if isinstance(each, Mapping) else each for each in data]
    weights = None
    if any(each is not None for each in data):
        weights = [1 if each is None else each for each in data]
    return EdgeTable.of_ends(tails, heads, nodes, weights=weights, columns=columns, **facts)
