"""A table as it was understood."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable, mirrored
from gpusolve._io.graphs.shared import blaming
from gpusolve._io.source import FileFormatError, Source
from gpusolve._io.tables.cells import Grid
from gpusolve._io.tables.notation import Cell
from gpusolve._model import matrices
from gpusolve._model.limits import check_dense_size, check_qap_size, require_memory


class Table(NamedTuple):
    source: Source
    values: Any  # an array; sparse if it is a graph, such as a list of flows
    given: np.ndarray  # false for blank cells of an array
    rows: list[Any] | None
    columns: list[Any] | None
    notes: list[str]
    lines: list[int] | None = None  # where each row of a matrix stands, then its header
    margin: int = 0  # cells to the left of its values
    is_list: bool = False
    repeat: Cell | None = None  # the first entry of a list that names a pair again
    is_picked: bool = False  # the user named its columns
    cells: int = 0  # the non-empty ones that were used
    edges: EdgeTable | None = None  # what a graph's values were made of
    base: int = 0  # the file's number for its first node, if there are no labels

    def mirrored(self) -> "Table":
        """With each entry in both directions. One that is listed in both still counts once."""
        with blaming(self.source):
            matrix = matrices.square(self.values, "it")
            values = mirrored(matrix, tuple(self.rows) if self.rows else None, "it").plain
        edges = None if self.edges is None else replace(self.edges, both_ways=True)
        return self._replace(values=values, edges=edges, is_list=True)

    def noting(self, note: str) -> "Table":
        return self._replace(notes=[*self.notes, f"{self.source.name}: {note}"])

    def error(self, message: str, row: int, column: int | None = None) -> FileFormatError:
        if self.lines is None:
            return self.source.error(message)
        return self.source.error(
            message, self.lines[row], None if column is None else self.margin + column + 1
        )


def from_graph(source: Source, edges: EdgeTable, dialect: Dialect) -> Table:
    counted = edges
    if dialect.for_edits and not isinstance(edges.weights, np.ndarray):
        counted = replace(edges, weights=None)  # they may be labels of any kind
    with blaming(source):
        values = counted.adjacency("the graph").plain
    labels = None if edges.labels is None else list(edges.labels)
    given = np.zeros((0, 0), bool)
    notes = list(edges.notes)
    return Table(
        source, values, given, labels, labels, notes, is_list=True, edges=edges, base=edges.base
    )


def filled(
    grid: Grid, shape: tuple[int, int], where: list[tuple[int, int]], values: list[int | float]
) -> tuple[np.ndarray, np.ndarray]:
    (check_dense_size if shape[1] > 8 else check_qap_size)(max(shape), grid.source.name)
    require_memory(9 * shape[0] * shape[1], grid.source.name)
    entries = np.array(values) if values else np.zeros(0, np.int64)
    matrix, given = np.zeros(shape, entries.dtype), np.zeros(shape, bool)
    index = tuple(np.array(where, np.int64).reshape(-1, 2).T)
    np.add.at(matrix, index, entries)
    given[index] = True
    return matrix, given
