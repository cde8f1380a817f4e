"""The graph formats that networkx reads for us: GraphML, GEXF, GML, graph6 and node-link JSON."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any
from xml.parsers import expat

from gpusolve._io.dialect import Dialect
from gpusolve._io.edges import EdgeTable
from gpusolve._io.graphs.shared import in_numbered_order
from gpusolve._io.numbers import REAL
from gpusolve._io.objects.attributes import LENGTHS
from gpusolve._io.objects.libraries import from_networkx
from gpusolve._io.source import Source
from gpusolve._model.checks import ReadingNote
from gpusolve._model.limits import require_memory


def _check_xml(data: bytes) -> None:
    """A few nested entities can expand to gigabytes, and no graph needs one."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities, which are not read")

    def enter(name: str, _: object) -> None:
        if name == "graph" and len(open_elements) == 1:
            graphs.append(name)
        open_elements.append(name)

    parser, open_elements, graphs = expat.ParserCreate(), list[str](), list[str]()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, enter
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.Parse(data, True)
    if len(graphs) > 1:
        raise ValueError(f"it holds {len(graphs)} graphs; keep one to a file")


def _from_json(nx: Any, content: Any) -> Any:
    if isinstance(content, dict) and "elements" in content:  # Cytoscape's
        parts = {k: [each["data"] for each in v] for k, v in content["elements"].items()}
        content = {"directed": content.get("directed", True), "edges": []} | parts
        # networkx writes the ids as text, but leaves numbered ends as they are.
        ids = {str(node["id"]): node["id"] for node in content.get("nodes", ()) if "id" in node}
        for edge, end in product(content["edges"], ("source", "target")):
            edge[end] = ids.get(str(edge[end]), edge[end])
    keys = content.keys() if isinstance(content, dict) else set()
    if "nodes" not in keys or not keys & {"links", "edges", "adjacency"}:
        raise ValueError('a graph needs "nodes", and "links", "edges" or "adjacency"')
    graph = (
        nx.adjacency_graph(content)
        if "adjacency" in keys
        else nx.node_link_graph(content, edges="links" if "links" in keys else "edges")
    )
    if len(graph) > len(content["nodes"]):
        raise ValueError(f"an edge ends at {list(graph)[-1]!r}, which is no node's id")
    return graph


def _tidy_weight(data: dict[str, Any], weight: str) -> None:
    """Gephi capitalises the weight, and yEd holds it as text."""
    if "Weight" in data:
        data["weight"] = data["Weight"]
    if isinstance(text := data.get(weight), str) and REAL.fullmatch(text.strip().encode()):
        data[weight] = int(text) if text.isdecimal() else float(text)


def _parsed(nx: Any, kind: str, source: Source, dialect: Dialect) -> Any:
    if kind in ("GraphML", "GEXF"):
        _check_xml(source.data)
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
        return _from_json(nx, json.loads(text))
    # Other writers repeat edges without saying so.
    text = re.sub(
        r"\bgraph\s*\[",
        r"\g<0> multigraph 1 ",
        re.sub(r"(?m)^\s*multigraph\s+\d", "", text),
        count=1,
    )
    return nx.parse_gml(text, label=None)


def _as_networkx(kind: str, source: Source, dialect: Dialect) -> Any:
    """A networkx graph, with the file's defaults filled in."""
    try:
        import networkx as nx
    except ImportError:
        raise source.error(
            f"reading {kind} needs networkx: install gpusolve with its graphs extra"
        ) from None
    require_memory(60 * len(source.data), source.name)
    with _as_refusals(kind, source):
        graph = _parsed(nx, kind, source, dialect)
        for items, key in ((graph.nodes, "node_default"), (graph.edges, "edge_default")):
            for *_, data in items(data=True) if graph.graph.get(key) else ():
                data.update(graph.graph[key] | data)
        # Where the ids only count the nodes, their names are what people know them by.
        if all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
            for key in ("name", "label"):
                names = dict(graph.nodes(data=key))
                if None not in names.values() and len(set(names.values())) == len(graph):
                    renamed = type(graph)()
                    renamed.add_nodes_from((names[u], data) for u, data in graph.nodes(data=True))
                    renamed.add_edges_from(
                        (names[u], names[v], x) for u, v, x in graph.edges(data=True)
                    )
                    return renamed
        return graph


@contextmanager
def _as_refusals(kind: str, source: Source) -> Iterator[None]:
    try:
        yield
    except AttributeError:
        raise source.error(
            f"cannot read it as {kind}: a node or an edge is not a record of named fields"
        ) from None
    except Exception as error:  # XML, JSON and networkx each have their own
        raise source.error(
            f"cannot read it as {kind}: {str(error)[:200] or type(error).__name__}"
        ) from None


def read_markup(kind: str, source: Source, dialect: Dialect) -> EdgeTable:
    graph = _as_networkx(kind, source, dialect)
    with _as_refusals(kind, source), warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", ReadingNote)
        for *_, data in graph.edges(data=True):
            for key in LENGTHS if dialect.is_machine else ():
                _tidy_weight(data, key)
            _tidy_weight(data, dialect.weight or "weight")
        edges = from_networkx(graph, source.name, dialect)
    edges = replace(edges, order="listed", notes=tuple(str(note.message) for note in notes))
    # Edits name the nodes as the file does, and no array has to follow their order.
    return edges if dialect.for_edits else in_numbered_order(edges)
