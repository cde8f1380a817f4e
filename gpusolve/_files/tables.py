"""A file as a matrix with optional labels: a bare matrix, a labelled one, or a list of entries."""

from typing import Any, NamedTuple

import numpy as np

from gpusolve._files.edge_lists import numbered, read_numbered_edges, without_attributes
from gpusolve._files.graphs import (
    GraphFile,
    checked_edges,
    is_matrix_market,
    read_graph,
    read_matrix_market,
)
from gpusolve._files.grid import Dialect, Grid, read_grid
from gpusolve._files.layouts import (
    by_column_names,
    is_text,
    is_unweighted_list,
    layout_of,
    margin_of,
    names_both_ends,
    trimmed,
    width_of,
)
from gpusolve._files.notation import Cell, is_blank, numbers_in
from gpusolve._files.npy import is_npy, read_npy
from gpusolve._input.graphs import adjacency
from gpusolve._input.limits import check_dense_size, check_qap_size, require_memory
from gpusolve._input.matrices import is_sparse
from gpusolve._storage.labels import label_key, tidy
from gpusolve._storage.source import FileFormatError, Source

_TOTALS = {"total", "totals", "sum", "grand total"}


class Table(NamedTuple):
    source: Source
    values: Any  # an array; sparse if it is a graph, such as a list of flows
    given: np.ndarray  # false for blank cells of an array
    rows: list[str] | None
    columns: list[str] | None
    notes: list[str]
    lines: list[int] | None = None  # where each row of a matrix stands, then its header
    margin: int = 0  # cells to the left of its values
    is_list: bool = False
    repeat: Cell | None = (
        None  # the first entry of a list that names a pair again; they are added up
    )

    def error(self, message: str, row: int, column: int | None = None) -> FileFormatError:
        if self.lines is None:
            return self.source.error(message)
        return self.source.error(
            message, self.lines[row], None if column is None else self.margin + column + 1
        )


def read_table(source: Source, dialect: Dialect, role: str) -> Table:
    """``role`` is "flow", "distance", "linear" or "coordinates"."""
    if is_npy(source):
        return _from_array(
            source, read_npy(source, check_qap_size if role == "coordinates" else check_dense_size)
        )
    if is_matrix_market(source):
        matrix = read_matrix_market(source)
        if is_sparse(matrix) and (role == "flow" or (role == "distance" and _has_gaps(matrix))):
            return _from_graph(source, GraphFile(matrix))
        check_dense_size(max(matrix.shape), source.name)
        require_memory(16 * matrix.shape[0] * matrix.shape[1], source.name)
        return _from_array(source, matrix.toarray() if is_sparse(matrix) else matrix)
    if role == "flow":
        source = without_attributes(source)
    if role in ("flow", "distance") and (graph := read_graph(source)):
        return _from_graph(source, graph)
    if role == "flow" and (graph := read_numbered_edges(source, dialect)):
        return _from_graph(source, graph)
    grid = by_column_names(trimmed(read_grid(source, dialect)), role)
    if role == "flow" and dialect.layout in (None, "list") and is_unweighted_list(grid):
        return _from_list(grid, dialect, role)
    layout = dialect.layout if dialect.layout and role != "coordinates" else layout_of(grid, role)
    if layout == "list" and (role == "flow" or width_of(grid.rows) == 3):
        return _from_list(grid, dialect, role)
    return _from_matrix(grid, dialect, layout_of(grid, role) if layout == "list" else layout)


def _has_gaps(matrix: Any) -> bool:
    """A graph leaves most pairs out. A table of distances, or a triangle of one, gives them."""
    size = matrix.shape[0]
    return matrix.shape[1] == size and 4 * matrix.nnz < 1.5 * size * (size - 1)


def _from_array(source: Source, array: np.ndarray) -> Table:
    if array.ndim != 2:
        raise source.error(f"a table has two axes, not shape {array.shape}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise source.error(f"entry [{row}, {column}] is {array[row, column]}; it must be finite")
    return Table(source, array, np.ones(array.shape, bool), None, None, [])


def _from_graph(source: Source, graph: GraphFile) -> Table:
    edges, labels = checked_edges(source, graph.edges), graph.labels
    return Table(
        source, edges, np.zeros((0, 0), bool), labels, labels, list(graph.notes), is_list=True
    )


def _labels(grid: Grid, cells: list[Cell]) -> list[str]:
    seen: dict[str, Cell] = {}
    for cell in cells:
        if not tidy(cell.text):
            raise grid.source.error("a label is missing", cell.line, cell.column)
        if (first := seen.setdefault(label_key(cell.text), cell)) is not cell:
            message = (
                f"the label {cell.text!r} is already on line {first.line}, column {first.column}"
            )
            raise grid.source.error(message, cell.line, cell.column)
    return [tidy(cell.text) for cell in cells]


def _filled(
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


def _from_matrix(grid: Grid, dialect: Dialect, layout: str) -> Table:
    body, notes = grid.rows, list(grid.notes)
    # A bare triangle may begin with a blank column that belongs to it.
    margin = (
        margin_of(body)
        if layout != "matrix"
        or width_of(body) > len(body) + 1
        or width_of(body) - margin_of(body) == len(body)
        else 0
    )
    rows = columns = None
    if layout in ("labelled", "header"):
        (line, head), *body = body
        # R and others write no corner cell.
        corner = layout == "labelled" and not (
            body and head[margin] and width_of(body) == len(head) + 1 == len(body) + margin + 1
        )
        start = margin + corner
        columns = _labels(
            grid, [Cell(text, line, start + i + 1) for i, text in enumerate(head[start:])]
        )
    if layout in ("labelled", "names"):
        rows = _labels(grid, [Cell(cells[margin], line, margin + 1) for line, cells in body])
        margin += 1
    width = len(columns) if columns is not None else width_of(body) - margin
    cells, where = [], []
    for i, (line, texts) in enumerate(body):
        if len(texts) > margin + width:
            raise grid.source.error("this cell is outside the labelled columns", line, len(texts))
        for j, text in enumerate(texts[margin:]):
            if not is_blank(text):
                cells.append(Cell(text, line, margin + j + 1))
                where.append((i, j))
    values, given = _filled(
        grid, (len(body), width), where, numbers_in(grid, cells, dialect.decimal)
    )
    if rows and label_key(rows[-1]) in _TOTALS and np.allclose(values[-1], values[:-1].sum(axis=0)):
        notes.append(f"{grid.source.name}: the row {rows.pop()!r} holds sums and was left out")
        values, given = values[:-1], given[:-1]
    if (
        columns
        and label_key(columns[-1]) in _TOTALS
        and np.allclose(values[:, -1], values[:, :-1].sum(axis=1))
    ):
        notes.append(
            f"{grid.source.name}: the column {columns.pop()!r} holds sums and was left out"
        )
        values, given = values[:, :-1], given[:, :-1]
    return Table(
        grid.source,
        values,
        given,
        rows,
        columns,
        notes,
        [row.line for row in (*body, grid.rows[0])],
        margin,
    )


def _from_list(grid: Grid, dialect: Dialect, role: str) -> Table:
    margin, body = margin_of(grid.rows), grid.rows
    is_unweighted = role == "flow" and width_of(body) == margin + 2
    if is_unweighted:
        has_numbers = all(cell.isdecimal() for row in body[1:] for cell in row.cells[margin:])
        head = body[0].cells[margin:]
        body = body[
            names_both_ends(head) or (has_numbers and len(body) > 1 and all(map(is_text, head))) :
        ]
    elif len(body[0].cells) == margin + 3 and is_text(body[0].cells[-1]):
        body = body[1:]
    if not body:
        raise grid.source.error("the list has no entries")
    rows: dict[str, tuple[int, str]] = {}
    columns = {} if role == "linear" else rows
    cells, where = [], []
    for line, texts in body:
        names, amount = texts[margin : margin + 2], "".join(texts[margin + 2 : margin + 3])
        if len(names) < 2 or not all(map(tidy, names)) or len(texts) > margin + 3:
            raise grid.source.error(
                "a list has three columns: from, to and amount", line, len(texts)
            )
        i, j = (
            known.setdefault(label_key(name), (len(known), tidy(name)))[0]
            for known, name in zip((rows, columns), names, strict=True)
        )
        if is_unweighted or not is_blank(amount):
            cells.append(Cell(amount or "1", line, margin + 3))
            where.append((i, j))
    amounts = numbers_in(grid, cells, dialect.decimal)
    if role == "flow":
        ends, weights = (
            np.array(where, np.int64).reshape(-1, 2),
            np.array(amounts or [0])[: len(where)],
        )
        if is_unweighted and all(key.isdecimal() and len(key) < 19 for key in rows):
            ends = np.array(list(map(int, rows)))[ends]
            graph = numbered(grid.source, ends, weights, as_they_come=False)
            return _from_graph(grid.source, graph._replace(notes=(*grid.notes, *graph.notes)))
        values = checked_edges(grid.source, adjacency(len(rows), ends[:, 0], ends[:, 1], weights))
        given = np.zeros((0, 0), bool)
    else:
        values, given = _filled(grid, (len(rows), len(columns)), where, amounts)
    first_seen: dict[tuple[int, int], Cell] = {}
    repeats = [
        cell
        for cell, pair in zip(cells, where, strict=True)
        if first_seen.setdefault(pair, cell) is not cell
    ]
    row_names, column_names = ([name for _, name in known.values()] for known in (rows, columns))
    return Table(
        grid.source,
        values,
        given,
        row_names,
        column_names,
        grid.notes,
        is_list=True,
        repeat=repeats[0] if repeats else None,
    )
