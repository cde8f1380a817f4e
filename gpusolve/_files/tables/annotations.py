"""What surrounds a table's data: comments, titles, footnotes, bands, indices and remarks."""

import re
from itertools import pairwise

from gpusolve._files.tables.cells import Dialect, Grid, Row
from gpusolve._files.tables.layout import FROM, TO, counts_up, is_text, margin_of, width_of
from gpusolve._files.tables.notation import is_number
from gpusolve._input.checks import listing
from gpusolve._storage.labels import label_key

# With any unit or qualifier: "X (m)", "pos_y", "easting_ft".
_AXIS = re.compile(r"(?<![^\W_])(x|y|z|easting|northing|lat|lon|lng|latitude|longitude)(?![^\W_])")


def axis_of(header: str) -> str | None:
    return found[1] if (found := _AXIS.search(label_key(header))) else None


def _is_title(grid: Grid, row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    # The delimiter may have cut a title up.
    is_sentence = len(row.cells) < width - 1 and all(map(is_text, filled))
    is_header = not row.cells[0] and len(row.cells) == width
    is_typed = grid.delimiter == " " and len(row.cells) < width and not row.cells[0]
    return (
        is_text(filled[0]) and not is_header and not is_typed and (len(filled) == 1 or is_sentence)
    )


def _without_footnotes(grid: Grid) -> Grid:
    heading = {label_key(cell) for cell in grid.rows[0].cells}
    is_apart, first = False, len(grid.rows)
    for index in range(len(grid.rows) - 1, 1, -1):
        line, cells = grid.rows[index]
        filled = [cell for cell in cells if cell]
        is_prose = len(filled) == 1 or len(cells) < min(len(row.cells) for row in grid.rows[:2])
        if not is_prose or not all(map(is_text, filled)) or label_key(filled[0]) in heading:
            break
        is_apart = line > grid.rows[index - 1].line + 1
        first = index if is_apart or len(filled[0].split()) > 2 else first
    return grid.without_rows(grid.rows[first:], "a footnote")


def _without_band(grid: Grid) -> Grid:
    """A lone word to the left of the row labels, such as "From"."""
    margin = margin_of(grid.rows)
    words = [cell for cell in grid.column(margin) if cell]
    if len(grid.rows) < 3 or len(words) != 1 or not is_text(words[0]):
        return grid
    if not all(map(is_text, grid.column(margin + 1)[1:])):
        return grid
    return grid.with_columns(range(margin + 1, width_of(grid.rows)), f"the band {words[0]!r}")


def undressed(grid: Grid) -> Grid:
    comments = [row for row in grid.rows if row.cells[0].startswith("# ") and len(row.cells[0]) > 2]
    if len(comments) < len(grid.rows):
        grid = grid.without_rows(comments, "a comment")
    rows = grid.rows
    width = width_of([row for row in rows if any(map(is_number, row.cells))] or rows)
    first = next((i for i, row in enumerate(rows) if not _is_title(grid, row, width)), 0)
    return _without_band(_without_footnotes(grid.without_rows(rows[:first], "a title")))


def chosen_columns(grid: Grid, dialect: Dialect, role: str) -> list[int] | None:
    """The columns that the user named, if this table has them. Numbers are for coordinates."""
    keys = [label_key(cell) for cell in grid.rows[0].cells]
    for names in dialect.columns:
        if all(label_key(name) in keys and is_text(name) for name in names):
            return [keys.index(label_key(name)) for name in names]
        if role == "coordinates" and all(name.isdecimal() for name in names):
            return [int(name) - 1 for name in names]
    return None


def _is_index(header: str, cells: list[str]) -> bool:
    rises = all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))
    return rises and (counts_up(cells) or not header)


def _coordinate_columns(grid: Grid, chosen: list[int] | None) -> Grid:
    head, everyone = grid.rows[0].cells, range(width_of(grid.rows))
    named = sorted((axis, i) for i, cell in enumerate(head) if (axis := axis_of(cell)))
    is_clear = 2 <= len(named) == len(dict(named)) and not any(map(is_number, head))
    axes = chosen or [i for _, i in named] * is_clear
    if not axes:
        return grid
    others = [i for i in everyone if i not in axes and any(grid.column(i)[1:])]
    texts = [i for i in others if all(map(is_text, grid.column(i)[1:]))]
    unique = [i for i in others if len({*grid.column(i)[1:]} - {""}) == len(grid.rows) - 1]
    names = [i for i in texts if i in unique] or texts or [i for i in unique if i < min(axes)]
    return grid.with_columns(names[:1] + axes)._replace(axes=len(axes))


def in_usual_order(grid: Grid, chosen: list[int] | None, role: str) -> Grid:
    """Only the columns of a list or of coordinates that hold data, in their usual order."""
    if role == "coordinates":
        return _coordinate_columns(grid, chosen)
    (line, head), everyone = grid.rows[0], range(width_of(grid.rows))
    if chosen:
        return grid.with_columns(chosen)._replace(is_list=True)
    ends = [[i for i, cell in enumerate(head) if label_key(cell) in names] for names in (FROM, TO)]
    if list(map(len, ends)) == [1, 1]:
        others = [i for i in everyone if [i] not in ends and any(grid.column(i))]
        amounts = [i for i in others if any(map(is_number, grid.column(i)[1:]))]
        indices = [i for i in amounts if i < ends[0][0] and _is_index(*_split(grid, i))]
        unnamed = [i for i in indices if not grid.column(i)[0]]
        amounts = [i for i in amounts if i not in (indices if len(amounts) > 1 else unnamed)]
        amounts = amounts or [i for i in others if i not in indices][:1]
        if len(amounts) > 1:
            choices = listing(repr(grid.column(i)[0]) for i in amounts)
            example = ",".join(grid.column(i)[0] for i in (*ends[0], *ends[1], amounts[0]))
            raise grid.source.error(
                f"the amounts could be any of {choices}; say which, as in --columns {example}", line
            )
        if not amounts and role != "flow":
            raise grid.source.error("a list needs a column of amounts", line)
        return grid.with_columns(ends[0] + ends[1] + amounts)._replace(is_list=True)
    has_names = len(head) == 4 and len(grid.rows) > 1 and all(map(is_text, grid.column(1)[1:]))
    if has_names and not head[0] and _is_index(*_split(grid, 0)):
        return grid.with_columns([1, 2, 3])._replace(is_list=True)
    return grid


def _split(grid: Grid, column: int) -> tuple[str, list[str]]:
    header, *cells = grid.column(column)
    return header, cells


def without_remarks(grid: Grid) -> Grid:
    """A labelled matrix without those of its columns that hold only words and name no row."""
    margin = margin_of(grid.rows)
    names, kept = set(map(label_key, grid.column(margin)[1:])), list(range(width_of(grid.rows)))
    while len(kept) > margin + 2:
        header, cells = _split(grid, kept[-1])
        filled = [cell for cell in cells if cell]
        has_corner = len(grid.rows[0].cells) > kept[-1] or not grid.rows[0].cells[margin]
        if not has_corner or not all(map(is_text, filled)) or label_key(header) in names:
            break
        kept.pop()
    return grid.with_columns(kept)
