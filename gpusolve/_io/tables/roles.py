"""A file as the table that its role asks for: flows, distances or placement costs."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.launch.numbers import ranks_in
from gpusolve._io.source import open_source
from gpusolve._io.tables.alignment import as_flows, positions_in, rearranged, square
from gpusolve._io.tables.amounts import Amounts
from gpusolve._io.tables.reader import read_table
from gpusolve._io.tables.table import Table
from gpusolve._model.checks import ReadingNote, warn_user
from gpusolve._model.limits import check_dense_size


def warn_of_notes(tables: Iterable[Table | Amounts]) -> None:
    for note in dict.fromkeys(note for table in tables for note in table.notes):
        warn_user(note, ReadingNote)


def with_sheet(path: Any, dialect: Dialect) -> tuple[Any, Dialect]:
    """A path such as "book.xlsx:Rooms" is a workbook, and the sheet to read."""
    if isinstance(path, str | os.PathLike) and not os.path.exists(path):
        book, colon, sheet = str(path).rpartition(":")
        if colon and book.lower().endswith((".xlsx", ".xlsm")):
            return book, replace(dialect, sheet=sheet)
    return path, dialect


def table_at(path: Any, dialect: Dialect, role: str) -> Table:
    path, dialect = with_sheet(path, dialect)
    table = read_table(open_source(path), dialect, role)
    if table.repeat and role != "flow":
        raise table.source.error(
            "this pair is listed twice", table.repeat.line, table.repeat.column
        )
    return table


def flow_table(
    path: Any, dialect: Dialect, mirror: bool = False, file_numbers: bool = False
) -> Table:
    table = as_flows(square(table_at(path, dialect, "flow"), may_lack=True), mirror)
    if file_numbers and table.base:
        return table._replace(rows=list(range(1, table.values.shape[0] + 1)), base=0)
    return table


def places_by_number(table: Table) -> list[int]:
    """Where the rows of a bare array go. They follow the numbers of a list's nodes."""
    numbered = ranks_in(table.rows) if table.is_list else None
    if numbered is not None:
        return numbered.numbers.argsort().tolist()
    places, names = range(table.values.shape[0]), [str(name) for name in table.rows or ()]
    if table.is_list and names and all(name.isdecimal() for name in names):
        return sorted(places, key=lambda place: int(names[place]))
    return list(places)


def placement_costs(
    linear: Table, flows: Table, distances: Table, names: tuple[str, str]
) -> np.ndarray:
    shape, positions = (flows.values.shape[0], distances.values.shape[0]), []
    check_dense_size(math.isqrt(math.prod(shape)), "a problem with placement costs")
    sides = (linear.rows, flows.rows, names[0]), (linear.columns, distances.rows, names[1])
    for axis, (labels, among, what) in enumerate(sides):
        if labels is not None and among is not None:
            positions.append(positions_in(linear, labels, among, what, axis))
        elif linear.is_list:
            raise linear.source.error(f"it names {what}, but their own table has no labels")
        elif linear.values.shape[axis] == shape[axis]:
            positions.append(places_by_number((flows, distances)[axis]))
        else:
            raise linear.source.error(
                f"it must be {shape[0]} {names[0]} by {shape[1]} {names[1]}, "
                f"not {linear.values.shape}"
            )
    return rearranged(linear, shape, *positions).values
