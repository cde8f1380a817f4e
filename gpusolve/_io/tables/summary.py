"""Saying in one line what a table was taken to hold."""

import numpy as np

from gpusolve._io.labels import counted, format_cost
from gpusolve._io.tables.table import Table
from gpusolve._model.matrices import is_sparse


def _rows_of(table: Table, things: str) -> str:
    names = table.rows
    span = (
        "" if not names else f" ({names[0]} … {names[-1]})" if len(names) > 1 else f" ({names[0]})"
    )
    return f"{table.values.shape[0]:,} {things}{span}"


def summary(table: Table, role: str) -> str:
    entries = table.values.data if is_sparse(table.values) else table.values
    used = entries[entries != 0]
    if role == "coordinates":
        axes = ", ".join(table.columns or ()) or f"{entries.shape[1]} without names"
        said = f"{_rows_of(table, 'locations')} from columns {axes}"
    elif role == "graph":
        said = f"{_rows_of(table, 'nodes')}, {counted(used.size, 'directed edge')}"
    elif role == "distance":
        least, most = (format_cost(f(used).item() if used.size else 0) for f in (np.min, np.max))
        said = f"{_rows_of(table, 'locations')}, distances from {least} to {most}"
    else:
        what = "flow" if role == "flow" else "placement cost"
        total = format_cost(used.sum().item())
        said = f"{_rows_of(table, 'facilities')}, {counted(used.size, what)}, total {total}"
    if table.base:
        said += ". Its node 1 is called 0 here and in --fix; --file-numbers keeps its own numbers"
    return f"{table.source.name}: {said}"
