"""Files for graph matching: a graph, and a table of how alike the nodes of two graphs are."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusolve._files.graphs.edge_lists import says_undirected
from gpusolve._files.spreadsheets import flow_table, placement_costs, table_at, warn_of_notes
from gpusolve._files.tables.cells import Dialect
from gpusolve._files.tables.summary import summary
from gpusolve._files.tables.table import Table

Report = Callable[[str], Any] | None


def read_network(
    path: Any, dialect: Dialect, report: Report
) -> tuple[Any, Sequence[Any] | None, bool]:
    """The adjacency matrix, its labels, and whether the file says that it is undirected."""
    table = flow_table(path, dialect)
    warn_of_notes([table], stacklevel=4)
    if report:
        report(summary(table, "graph"))
    return table.values, table.rows, says_undirected(table.source)


def read_similarity(path: Any, dialect: Dialect, *labels: Sequence[Any]) -> np.ndarray:
    table = table_at(path, dialect, "linear")
    warn_of_notes([table], stacklevel=4)
    first, second = (
        Table(table.source, np.empty(len(nodes)), table.given, list(nodes), None, [])
        for nodes in labels
    )
    return placement_costs(table, first, second, ("nodes of a", "nodes of b"))
