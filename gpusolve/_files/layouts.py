"""Working out how a grid of cells is laid out: titles, labels, a matrix or a list."""

from gpusolve._files.grid import Grid, Row
from gpusolve._files.notation import is_blank, is_number
from gpusolve._storage.labels import label_key

_FROM, _TO = {"from", "source", "origin"}, {"to", "target", "destination"}
_END_PAIRS = ("u v", "src dst", "tail head", "node1 node2", "node_1 node_2", "id1 id2", "id_1 id_2")
_AXES = {"x", "y", "z", "easting", "northing"}


def width_of(rows: list[Row]) -> int:
    return max(len(row.cells) for row in rows)


def margin_of(rows: list[Row]) -> int:
    """Empty columns on the left."""
    return min(next((i for i, cell in enumerate(row.cells) if cell), 0) for row in rows)


def is_text(cell: str) -> bool:
    return not is_blank(cell) and not is_number(cell)


def names_both_ends(header: list[str]) -> bool:
    """Whether a row begins with the usual names of an edge's two ends."""
    keys = [label_key(cell) for cell in header[:2]]
    return len(keys) == 2 and (
        (keys[0] in _FROM and keys[1] in _TO) or " ".join(keys) in _END_PAIRS
    )


def is_unweighted_list(grid: Grid) -> bool:
    """Two full columns that cannot be a matrix of one or two rows."""
    margin = margin_of(grid.rows)
    rows = [row.cells[margin:] for row in grid.rows]
    if any(len(cells) != 2 or not cells[0] for cells in rows):
        return False
    return names_both_ends(rows[0]) or len(rows) > 3 or all(is_text(cells[1]) for cells in rows)


def trimmed(grid: Grid) -> Grid:
    """Without comments, or a title above the table."""
    rows = [row for row in grid.rows if not row.cells[0].startswith("# ")] or grid.rows
    width = width_of([row for row in rows if any(map(is_number, row.cells))] or rows)

    def is_title(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        # The delimiter may have cut a title up.
        is_sentence = (
            grid.delimiter in (" ", ",")
            and len(row.cells) < width - 1
            and all(map(is_text, filled))
        )
        is_header = not row.cells[0] and len(row.cells) == width
        return is_text(filled[0]) and not is_header and (len(filled) == 1 or is_sentence)

    first = next((i for i, row in enumerate(rows) if not is_title(row)), 0)
    notes = [f"{grid.source.name}: line {row.line} was read as a title" for row in rows[:first]]
    return grid._replace(rows=rows[first:], notes=grid.notes + notes)


def by_column_names(grid: Grid, role: str) -> Grid:
    """A list or coordinates in their usual column order, if the header names the columns."""
    head, *body = grid.rows
    keys = [label_key(cell) for cell in head.cells]

    def column(index: int, rows: list[Row]) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in rows]

    def named(names: set[str]) -> list[int]:
        return [i for i, key in enumerate(keys) if key in names]

    if role == "coordinates" and len(axes := named(_AXES)) >= 2:
        others = [i for i in range(len(keys)) if i not in axes and any(column(i, body))]
        texts = [i for i in others if all(map(is_text, column(i, body)))]
        order = (texts or others)[:1] + sorted(axes, key=keys.__getitem__)
    elif role != "coordinates" and len(named(_FROM)) == len(named(_TO)) == 1:
        order = named(_FROM) + named(_TO)
        others = [i for i in range(len(keys)) if i not in order]
        amounts = [i for i in others if any(map(is_number, column(i, body)))] or others
        if len(amounts) > 1 or (not amounts and role != "flow"):
            raise grid.source.error("a list needs exactly one column of amounts", head.line)
        order += amounts
    else:
        return grid
    if order == list(range(len(keys))):
        return grid
    unused = [repr(cell) for i, cell in enumerate(head.cells) if cell and i not in order]
    notes = [f"{grid.source.name}: not used: {', '.join(unused)}"] * bool(unused)
    rows = [Row(row.line, [column(i, [row])[0] for i in order]) for row in grid.rows]
    return grid._replace(
        rows=[row for row in rows if any(row.cells)],
        notes=grid.notes + notes,
        source=grid.source._replace(columns=tuple(order)),
    )


def layout_of(grid: Grid, role: str) -> str:
    """A "list", or a "matrix" that may be "labelled", or have only a "header" or row "names"."""
    margin = margin_of(grid.rows)
    head, *body = [row.cells[margin:] for row in grid.rows]
    width, firsts = width_of(grid.rows) - margin, [cells[0] for cells in body]
    texts = sum(map(is_text, head + firsts))
    if not texts:
        return _layout_of_numbers(grid, head, firsts, role)
    if role == "coordinates":
        if head[0] and not is_text(head[-1]):
            return "names"
        has_names = any(map(is_text, firsts)) or label_key(head[0]) not in _AXES | {"lat", "lon"}
        return "labelled" if has_names and (width > 2 or any(map(is_text, firsts))) else "header"
    if not head[0] or {label_key(cell) for cell in head[1:]} == set(map(label_key, firsts)):
        return "labelled"
    if width == 3 and _is_list(head, body):
        return "list"
    if texts == 1 and len(body) + 1 == width and role != "linear":
        return "matrix"  # with one bad cell, which will be reported
    if not any(map(is_text, firsts)):
        has_no_names = len(body) == width or (role == "linear" and len(set(firsts)) < len(firsts))
        return "header" if has_no_names else "labelled"
    return "labelled" if any(map(is_text, head[1:])) or len(body) == width - 1 else "names"


def _is_list(head: list[str], body: list[list[str]]) -> bool:
    if label_key(head[0]) in _FROM or not body:
        return True
    if all(is_text(cells[1]) for cells in body if len(cells) > 1):
        return any(len(cells) > 1 for cells in body)
    return (
        all(map(is_text, head)) and not any(is_text(cells[0]) for cells in body) and len(body) != 3
    )


def _layout_of_numbers(grid: Grid, head: list[str], firsts: list[str], role: str) -> str:
    """A table without any text is all data, unless an empty corner marks numbers as labels."""
    is_square = role in ("flow", "distance")
    if not head[0] and firsts and all(firsts):
        if not is_square or (
            firsts in ([str(i + base) for i in range(len(firsts))] for base in (0, 1))
            and sorted(head[1:]) == sorted(firsts)
        ):
            return "labelled"
        if sorted(head[1:]) == sorted(firsts) and len(set(firsts)) == len(firsts):
            raise grid.source.error(
                "this is ambiguous: the first row and column may be labels, or data beside a blank "
                "diagonal. Give --layout labelled or --layout matrix",
                grid.rows[0].line,
            )
    if (
        is_square
        and len(grid.rows) > 3
        and width_of(grid.rows) - margin_of(grid.rows) == 3
        and all(len(row.cells) == width_of(grid.rows[:1]) for row in grid.rows)
    ):
        raise grid.source.error(
            f"{len(grid.rows)} rows of 3 numbers are not a square matrix. For a from, to, amount "
            "list, add that header or give --layout list",
            grid.rows[-1].line,
        )
    return "matrix"
