"""The graph formats that networkx reads for us: GraphML, GEXF, GML, graph6 and node-link JSON."""

import io
import json
import re
import warnings
from typing import Any
from xml.parsers import expat

from gpusolve._files.graphs.graph_file import GraphFile, in_numbered_order
from gpusolve._files.tables.cells import Dialect
from gpusolve._input.checks import ReadingNote
from gpusolve._input.edges import Edges
from gpusolve._input.graphs import from_edges
from gpusolve._input.limits import require_memory
from gpusolve._storage.source import Source


def _refuse_entities(data: bytes) -> None:
    """A few nested entities can expand to gigabytes, and no graph needs one."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities, which are not read")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.Parse(data, True)


def _parsed(nx: Any, kind: str, source: Source, dialect: Dialect) -> Any:
    if kind in ("GraphML", "GEXF"):
        _refuse_entities(source.data)
        return (nx.read_graphml if kind == "GraphML" else nx.read_gexf)(io.BytesIO(source.data))
    text = source.text(dialect.encoding)[0]
    if kind == "graph6":
        is_sparse6 = text.removeprefix(">>sparse6<<").startswith(":")
        if is_sparse6 and text.removeprefix(">>sparse6<<").startswith(":~~"):
            raise ValueError("it has too many nodes")
        return (nx.from_sparse6_bytes if is_sparse6 else nx.from_graph6_bytes)(
            text.strip().encode()
        )
    if kind == "JSON":
        content = json.loads(text)
        if "adjacency" in content:
            return nx.adjacency_graph(content)
        return nx.node_link_graph(content, edges="links" if "links" in content else "edges")
    # Other writers repeat edges without saying so.
    text = re.sub(
        r"\bgraph\s*\[",
        r"\g<0> multigraph 1 ",
        re.sub(r"(?m)^\s*multigraph\s+\d", "", text),
        count=1,
    )
    return nx.parse_gml(text, label=None)


def read_markup(kind: str, source: Source, dialect: Dialect) -> GraphFile:
    try:
        import networkx as nx
    except ImportError:
        raise source.error(
            f"reading {kind} needs networkx: install gpusolve with its graphs extra"
        ) from None
    require_memory(60 * len(source.data), source.name)
    try:
        graph = _parsed(nx, kind, source, dialect)
        defaults, nodes = graph.graph.get("edge_default", {}), tuple(graph.nodes)
        listed = [
            (u, v, defaults | {k.lower() if k == "Weight" else k: x for k, x in data.items()})
            for u, v, data in graph.edges(data=True)
        ]
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", ReadingNote)
            edges = from_edges(
                Edges(listed, nodes, not graph.is_directed()), source.name, dialect.weight
            )[0]
        # Where the ids only count the nodes, their names are what people know them by.
        are_counters = all(re.fullmatch(r"n?\d+", str(node)) for node in nodes)
        names = [
            [graph.nodes[node].get(key) for node in nodes] for key in ("name", "label")
        ] * are_counters
        labels = next(
            (each for each in names if None not in each and len(set(each)) == len(nodes)),
            list(nodes),
        )
    except Exception as error:  # XML, JSON and networkx each have their own
        raise source.error(
            f"cannot read it as {kind}: {str(error)[:200] or type(error).__name__}"
        ) from None
    return in_numbered_order(GraphFile(edges, labels, tuple(str(note.message) for note in notes)))
