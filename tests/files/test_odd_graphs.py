"""Graphs that are rare, damaged or made by the fuzzer: the right edges, or a refusal."""

import re
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
from scipy.sparse import coo_array

import gpusolve
from tests.files.test_graphs import written

pytestmark = pytest.mark.filterwarnings("ignore::gpusolve.ReadingNote")
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}</graphml>'
PAIR = '<graph edgedefault="directed"><node id="a"/><node id="b"/>{}</graph>'
READ = {
    "hashtags.edges": ("#ai #ml\n# note\nx #ai\n", "#ai>#ml x>#ai"),
    "remarks.edges": ("a b # first\n#c d\nb c\n", "a>b b>c"),
    "titled.txt": (
        "# source target time\n1 2 5\n2 3 7\n3 4 9\n4 5 12\n5 1 20\n",
        "1>2 2>3 3>4 4>5 5>1",
    ),
    "wide.txt": (
        "# src dst year weight\n" + "1 2 1999 1\n" * 9 + "2 3 2001 4\n",
        "1>2:9 2>3:4",
    ),
    "padded.edges": ("1 7\n007 7\n", "1>7 007>7"),
    "padded.csv": ("from,to\n01234,1234\n1234,99\n", "01234>1234 1234>99"),
    "all padded.edges": ("01 02\n02 03\n", "1>2 2>3"),
    "cells.edges": ("1_11 11_1\n11_1 111\n", "1_11>11_1 11_1>111"),
    "floats.csv": (
        "source,target,weight\n0,1.0,2\n1,2E+00,3\n2,0.0,4\n",
        "0>1.0:2 1.0>2E+00:3 2E+00>0:4",
    ),
    "two modes.net": ('*Vertices 3 1\n1 "a"\n2 "x"\n3 "y"\n*Matrix\n0 2\n', "a>y:2 y>a:2"),
    "project.paj": (
        "*Network n\n*Vertices 2\n*Arcs\n1 2 3\n*Vector v\n*Vertices 2\n0.5\n0.1\n",
        "1>2:3",
    ),
    "half named.net": ('*Vertices 2\n1 "a"\n*Arcs\n1 2\n', "a>2"),
    "remark.adjlist": ("a b c # hub\nb\n", "a>b a>c"),
    "cytoscape.cyjs": (
        '{"elements": {"nodes": [{"data": {"id": "a"}}, {"data": {"id": "b"}}],'
        '"edges": [{"data": {"source": "a", "target": "b", "weight": 2}}]}}',
        "a>b:2",
    ),
    "text weight.graphml": (
        GRAPHML.format(
            '<key id="w" for="edge" attr.name="weight" attr.type="string"/>'
            + PAIR.format('<edge source="a" target="b"><data key="w">2.5</data></edge>')
        ),
        "a>b:2.5",
    ),
}
REFUSED = {
    "two.net": ("*Vertices 6\n*Edges\n6 4\n*Vertices 2\n", "line 4: a second network"),
    "renamed.net": ("*Vertices 61\n5 4\n*Vertices 1\n", "line 3: a second network"),
    "short.net": ("*Vertices 2\n*Matrix\n0 1\n", "lacks 1 of its rows"),
    "degree.gra": ("3\n2\n.1 2\n111111111111111111111 1 0 2 1", "line 3, column 1: this cannot be"),
    "degree.grf": ("0\n2 2\n0 000\ninf 1\n1 0\n", "line 4, column 1: expected the degree"),
    "twice.grf": ("0\n2 0\n0 100\n7 0\n7 0\n", "line 5, column 1: node 7 is given twice"),
    "flags.graph": ("2 1 inf\n2\n1\n", "must start with"),
    "kinds.graph": ("2 1 010 999999999999999\n1 2\n1 1\n", "a METIS header"),
    "lone.edges": ("-\nm #$22:", "a list has three columns"),
    "ragged.edges": ("3 24 3$\n3 92\n3 $43 \n", "line 2"),
    "separator.mtx": ("\x1c%6\n%6 6 8", "must start with the sizes"),
    "empty.sif": ("", "holds no nodes"),
    "konect.txt": ("% sym unweighted\n% 9 5 5\n1 2\n2 3\n", "line 2: it claims 9 edges"),
    "half weighted.edges": ("a b 2\nb c\nc d 3\n", "line 2: this edge has no weight"),
    "lost.csv": ("source,target\n0,1\n1,2\nNaN,3\n", "line 4: 'NaN' stands where"),
    "indices.json": (
        '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}',
        "no node's id",
    ),
    "rows.json": ("[[0, 1], [1, 2]]", 'needs "nodes"'),
    "two.graphml": (GRAPHML.format(PAIR.format("") * 2), "holds 2 graphs"),
}


def read(path):
    return gpusolve.read_tables(path, locations="line")


@pytest.mark.parametrize("name", READ)
def test_the_edges_that_were_meant(name, tmp_path):
    content, expected = READ[name]
    problem = read(written(tmp_path, name, content))
    edges, nodes = coo_array(problem.flow), problem.facilities or range(problem.n)
    found = {
        f"{nodes[i]}>{nodes[j]}:{weight:g}".removesuffix(":1")
        for i, j, weight in zip(edges.row, edges.col, edges.data, strict=True)
    }
    assert found == set(expected.split())


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_file_and_the_cause(name, tmp_path):
    content, cause = REFUSED[name]
    with pytest.raises(ValueError, match=f"{name}.*{re.escape(cause)}"):
        read(written(tmp_path, name, content))


def test_konects_sizes_add_the_isolated_nodes(tmp_path):
    assert read(written(tmp_path, "out.x", "% sym unweighted\n% 2 5 5\n1 2\n2 3\n")).n == 5


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("a.edges", "a b\n#b c\nc d\n", "lines that begin with # or % were comments"),
        ("a.csv", "from,to,kg\na,b,\nb,c,2\nc,d,3\n", "no flow, on line 2"),
    ],
)
def test_rows_that_give_no_edge_are_noted(name, content, note, tmp_path):
    with pytest.warns(gpusolve.ReadingNote, match=note):
        read(written(tmp_path, name, content))


COLUMNS = {"source": ["a", "b"], "target": ["b", "c"], "weight": [4, 5]}
OBJECTS = {
    "columns": COLUMNS,
    "lazy frame": pl.LazyFrame(COLUMNS),
    "ends as the index": pd.DataFrame(COLUMNS).set_index(["source", "target"]),
    "series": pd.DataFrame(COLUMNS).groupby(["source", "target"])["weight"].sum(),
    "decimals": [("a", "b", Decimal(4)), ("b", "c", Decimal(5))],
}


@pytest.mark.parametrize("name", OBJECTS)
def test_other_holders_of_edges(name):
    problem = gpusolve.QAP(OBJECTS[name], gpusolve.distances.line(3))
    assert list(problem.facilities) == ["a", "b", "c"]
    assert coo_array(problem.flow).toarray().tolist() == [[0, 4, 0], [0, 0, 5], [0, 0, 0]]


def test_two_lists_of_ends_and_nodes_named_like_columns():
    ring = [0, 1, 2, 3], [1, 2, 3, 0]
    assert gpusolve.match(ring, ring).score == 4
    network = {"source": ["sink"], "sink": ["source"]}
    assert set(gpusolve.match(network, network).pairs) == {"source", "sink"}


@pytest.mark.parametrize("dtype", [object, "string"])
def test_a_missing_end_is_no_node(dtype):
    frame = pd.DataFrame({"from": ["a", None], "to": ["b", "c"]}, dtype=dtype)
    with pytest.raises(ValueError, match="edge 1 of a lacks one of its ends"):
        gpusolve.match(frame, frame)
