"""A table of one number for each facility: a column of numbers, or names beside numbers."""

from typing import NamedTuple

import numpy as np

from gpusolve._io.dialect import Dialect
from gpusolve._io.labels import label_key, tidy
from gpusolve._io.source import Source
from gpusolve._io.tables.cells import read_grid
from gpusolve._io.tables.notation import Cell, is_number, numbers_in


class Amounts(NamedTuple):
    source: Source
    values: np.ndarray
    rows: list[str] | None
    notes: list[str]


def read_amounts(source: Source, dialect: Dialect) -> Amounts:
    grid = read_grid(source, dialect)
    rows, notes = [row for row in grid.rows if any(row.cells)], list(grid.notes)
    if rows and not is_number(rows[0].cells[-1]):
        rows = rows[1:]
    if len(rows) > 1 and label_key(rows[-1].cells[0]) in ("total", "sum"):
        notes.append(f"{source.name}: line {rows.pop().line} was left out as a total")
    if not rows:
        raise source.error("it holds no sizes")
    if len(rows) == 1 and all(map(is_number, rows[0].cells)):
        cells = [Cell(text, rows[0].line, k + 1) for k, text in enumerate(rows[0].cells)]
        return Amounts(source, np.array(numbers_in(grid, cells, dialect.decimal)), None, notes)
    width, seen = len(rows[0].cells), set[str]()
    for line, texts in rows:
        if len(texts) != width or width > 2:
            raise source.error("a line holds a size, or a name and a size", line)
        if width == 2 and label_key(texts[0]) in seen:
            raise source.error(f"{texts[0]!r} is listed twice", line, 1)
        seen.add(label_key(texts[0]))
    cells = [Cell(texts[-1], line, width) for line, texts in rows]
    values = np.array(numbers_in(grid, cells, dialect.decimal))
    if values.min() < 0:
        raise source.error("a size must not be negative", rows[values.argmin()].line, width)
    names = [tidy(texts[0]) for _, texts in rows] if width == 2 else None
    return Amounts(source, values, names, notes)
