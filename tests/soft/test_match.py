"""``match``, in Python and on the command line."""

import json
import pickle
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import gpusolve
from gpusolve import match
from tests.files.test_graphs import FORMS, command, written

pytestmark = pytest.mark.filterwarnings("ignore::gpusolve.ReadingNote")
FIRST = [("a", "b", 4), ("b", "c", 2), ("b", "d", 7), ("c", "a", 1), ("d", "e", 3)]
SECOND = [("v", "x", 3), ("w", "y", 4), ("y", "v", 7), ("y", "z", 2), ("z", "w", 1)]
PAIRS = {"a": "w", "b": "y", "c": "z", "d": "v", "e": "x"}


def listed(edges):
    return "source,target,weight\n" + "".join("{},{},{}\n".format(*edge) for edge in edges)


def test_every_form_of_a_labelled_graph(tmp_path):
    (graph := nx.DiGraph()).add_weighted_edges_from(FIRST)
    table = nx.to_pandas_adjacency(graph, nonedge=np.nan).iloc[:, ::-1]
    forms = [FIRST, iter(FIRST), set(FIRST), graph, graph.edges(data=True), table]
    forms += [pd.DataFrame(FIRST), written(tmp_path, "list.csv", listed(FIRST))]
    forms += [str(written(tmp_path, "table.csv", table.to_csv()))]
    for form in forms:
        found = match(form, SECOND)
        assert (found.pairs, found.score, found.edges_kept, found.optimal) == (PAIRS, 79, 1, True)
    assert pickle.loads(pickle.dumps(found)).pairs == PAIRS and "a → w" in found._repr_html_()


@pytest.mark.parametrize("name", FORMS)
def test_every_file_format(name, tmp_path):
    content, matrix = FORMS[name]
    found = match(written(tmp_path, name, content), matrix[::-1, ::-1])
    assert found.score == (matrix**2).sum() and found.edges_kept == 1


@given(st.integers(0, 5), st.integers(0, 5), st.integers(0, 99), st.booleans())
def test_either_may_be_the_larger(size, other, seed, pinned):
    rng = np.random.default_rng(seed)
    a, b = (rng.integers(5, size=(n, n)) * (rng.random((n, n)) < 0.5) for n in (size, other))
    alike = rng.integers(6, size=(size, other))
    fixed = {size - 1: 0} if pinned and size and other else {}

    def score(pairs):
        own, partners = list(pairs), list(pairs.values())
        overlap = a[np.ix_(own, own)] * b[np.ix_(partners, partners)]
        return overlap.sum() + alike[own, partners].sum()

    orders = permutations(range(max(size, other)))
    everyone = [{i: k for i, k in enumerate(p) if i < size and k < other} for p in orders]
    allowed = [p for p in everyone if len(p) == min(size, other) and fixed.items() <= p.items()]
    found = match(a, sparse.csr_array(b), fixed, alike)
    assert found.pairs in allowed and found.score == score(found.pairs) == max(map(score, allowed))


def test_nothing_is_mirrored_unless_someone_says_so(tmp_path):
    outwards, onwards = [(0, 1), (0, 2)], [(0, 1), (1, 2)]
    assert (match(outwards, onwards).score, match(outwards, onwards).edges_kept) == (1, 0.5)
    assert match(outwards, [*onwards, (2, 1)], undirected=True).score == 4
    assert match(nx.Graph(outwards), nx.Graph(onwards)).score == 4
    declared = written(tmp_path, "g.txt", "% sym unweighted\n1 2\n2 3\n3 4\n4 5\n")
    assert match(declared, declared).score == 8


def test_similarity_in_every_form(tmp_path):
    frame = pd.DataFrame(np.nan, list("edcba"), list("vwxyz"))
    frame.loc["a", "v"] = 100
    tables = frame.to_csv(), "from,to,score\na,v,100\n"
    files = [written(tmp_path, f"{i}.csv", text) for i, text in enumerate(tables)]
    found = [match(FIRST, SECOND, similarity=each) for each in ({("a", "v"): 100}, frame, *files)]
    assert {(each.pairs["a"], each.score) for each in found} == {("v", found[0].score)}


def test_labels_that_are_numbers_are_not_taken_for_indices():
    found = match([(2, 1), (1, 0)], [(1, 2), (2, 0), (0, 3)], fixed={2: 2}, initial={1: 3, 0: 2})
    assert found.pairs == {2: 2, 1: 0, 0: 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed": {"q": "v"}}, "node of a 'q'"),
        ({"fixed": {"a": "v", "b": "v"}}, "gives node 'v' of b two partners"),
        ({"fixed": 3}, "must map nodes of a to nodes of b"),
        ({"similarity": np.eye(4)}, r"shape \(5, 5\)"),
        (
            {"a": [*FIRST, ("b", "a", 5)], "undirected": True},
            "'a' and 'b' has the weight 4 one way",
        ),
        ({"a": [*FIRST, ("f",)]}, "edge 5 of a"),
        ({"a": [("a", "b", "heavy")]}, "weight 'heavy'"),
        ({"b": np.ones((4, 5))}, "b must be a square matrix"),
        ({"b": sparse.coo_array((10**6, 10**6))}, "limit for matching is 200,000"),
    ],
    ids=range(9),
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        match(**{"a": FIRST, "b": SECOND} | arguments)


def test_the_command(tmp_path, capsys):
    files = [
        written(tmp_path, name, listed(edges).replace("\ny,z", "\ny,=z").replace("\nz", "\n=z"))
        for name, edges in (("a.csv", FIRST), ("b.csv", SECOND))
    ]
    code, printed, _ = command(capsys, "match", *files, "-o", tmp_path / "pairs.csv")
    assert code == 0 and "score       79 (optimal)\nedges kept  100%" in printed
    assert (tmp_path / "pairs.csv").read_text() == "a,b\na,w\nb,y\nc,'=z\nd,v\ne,x\n"
    answer = json.loads(command(capsys, "match", *files, "--fix", "A=v", "--json")[1])
    assert answer["pairs"]["a"] == "v" and answer["score"] == answer["cost"] < 79
    code, _, error = command(capsys, "match", *files, "-o", files[0])
    assert code == 2 and "would be overwritten" in error


def test_a_directed_graph_in_matrix_market_is_no_triangle_of_distances(tmp_path):
    header = "%%MatrixMarket matrix coordinate pattern {}\n4 4 {}\n"
    path = written(tmp_path, "a.mtx", header.format("symmetric", 3) + "2 1\n3 2\n4 3\n")
    diamond = written(tmp_path, "b.mtx", header.format("general", 4) + "1 2\n1 3\n2 4\n3 4\n")
    assert gpusolve.solve(gpusolve.read_tables(path, diamond, maximize=True)).cost == 3
