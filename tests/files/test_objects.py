"""What a Python object means follows from its type, not from what its labels spell."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx

import gpusolve
from gpusolve._model.checks import ReadingNote


@pytest.mark.parametrize("row", [tuple, list])
@pytest.mark.parametrize("ends", [("start", "end"), ("parent", "child"), ("source", "target")])
def test_a_first_edge_is_no_header(ends, row):
    edges = [row(ends), row((ends[1], "x")), row(("x", "y"))]
    assert gpusolve.match(edges, edges).score == 3
    with pytest.warns(ReadingNote, match="if that is a header"):
        assert len(gpusolve.match(*[[row(ends), row("xy"), row("yz")]] * 2).pairs) == 5


@pytest.mark.parametrize(
    ("index", "columns"),
    [
        (None, ["a", "b", "c"]),
        (["a", "b", "c"], None),
        (["start", "mid", "end"],) * 2,
        (["left wing", "right wing", "hall", "office"],) * 2,
    ],
)
def test_a_square_frame_of_numbers_is_a_matrix(index, columns):
    flow = np.asarray(gpusolve.distances.line(len(index or columns)))
    assert (gpusolve.QAP(pd.DataFrame(flow, index, columns), flow).flow == flow).all()


@pytest.mark.parametrize("form", ["rows", "attributes", "frame", "view"])
def test_edges_keep_their_labels_also_when_those_are_0(form):
    def stated(rows):
        graph = nx.Graph((u, v, {"weight": w}) for u, v, w in rows)
        return {
            "rows": rows,
            "attributes": list(graph.edges(data=True)),
            "frame": pd.DataFrame(rows, columns=["source", "target", "weight"]),
            "view": graph.edges(data=True),
        }[form]

    a = [("a", "b", 0), ("b", "c", 1), ("c", "d", 1), ("d", "e", 0)]
    b = [("b", "c", 1), ("c", "d", 1), ("a", "b", 2), ("d", "e", 0)]
    how = {"edge_label": "weight", "edge_ins_cost": 5, "undirected": True}
    assert gpusolve.edit_distance(stated(a), stated(b), **how).distance == 1


def test_an_entry_does_not_depend_on_the_other_graphs():
    path, triangle = (nx.to_numpy_array(g) for g in (nx.path_graph(3), nx.cycle_graph(3)))
    alone = gpusolve.edit_distances([path, triangle], seed=0)
    beside = gpusolve.edit_distances([path, triangle, np.triu(path)], seed=0)
    assert alone[0, 1] == beside[0, 1] == 1 and beside[0, 2] == 2


def test_a_label_that_only_one_graph_has_is_noted():
    a = nx.path_graph(2)
    nx.set_node_attributes(a, "C", "atom")
    with pytest.warns(ReadingNote, match="no node of b has the attribute 'atom'"):
        assert gpusolve.edit_distance(a, nx.path_graph(2), "atom").distance == 2


def test_too_many_graphs_are_refused_before_they_are_held(monkeypatch):
    monkeypatch.setattr("gpusolve._model.limits.free_host_memory", lambda: 50 << 20)
    with pytest.raises(ValueError, match=r"holding the graphs needs 76\.3 MB"):
        gpusolve.edit_distances([nx.path_graph(1000)] * 10)


@pytest.mark.parametrize(("form", "order"), [(nx.Graph, [2, 0, 1]), (list, [0, 1, 2])])
def test_a_bare_similarity_follows_a_graphs_nodes_and_a_lists_numbers(form, order):
    with pytest.warns(ReadingNote, match="A frame, or"):
        found = gpusolve.match(form([(2, 0), (0, 1)]), nx.path_graph("xyz"), None, 100 * np.eye(3))
    assert found.pairs == dict(zip(order, "xyz", strict=True))


@pytest.mark.parametrize("weights", [[1_600_000_000, 1_600_000_007, 1_700_000_000], [0, 1, 2, 3]])
def test_weights_that_look_like_times_or_ids_are_weights(weights, tmp_path):
    rows = [(f"n{i}", f"n{i + 1}", weight) for i, weight in enumerate(weights)]
    frame = pd.DataFrame(rows, columns=["from", "to", "bytes"])
    line = gpusolve.distances.line(len(rows) + 1)
    frame.to_csv(tmp_path / "flows.csv", index=False)
    nx.write_edgelist(nx.DiGraph([(u, v, {"weight": w}) for u, v, w in rows]), tmp_path / "nx.txt")
    problems = [gpusolve.QAP(each, line) for each in (rows, frame)]
    problems += [gpusolve.read_tables(tmp_path / name, line) for name in ("flows.csv", "nx.txt")]
    for problem in problems:
        assert problem.flow.diagonal(1).tolist() == weights


def test_weight_names_a_column_of_a_frame_or_a_file(tmp_path):
    frame = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "weight": [1, 1], "kg": [5, 7]})
    frame.to_csv(tmp_path / "flows.csv", index=False)
    line = gpusolve.distances.line(3)
    assert gpusolve.QAP(frame, line, weight="kg").cost([0, 1, 2]) == 12
    with pytest.warns(ReadingNote, match="not used: 'weight'"):
        assert gpusolve.read_tables(tmp_path / "flows.csv", line, weight="kg").cost([0, 1, 2]) == 12


@pytest.mark.parametrize("index", [True, False])
def test_rooms_that_are_spelt_like_the_ends_of_an_edge_label_a_matrix(index, tmp_path):
    rooms, flow = ["left wing", "right wing", "hall", "office"], np.arange(16).reshape(4, 4) % 5
    frame, line = pd.DataFrame(flow, rooms if index else None, rooms), gpusolve.distances.line(4)
    frame.to_csv(tmp_path / "flows.csv", index=index)
    assert (gpusolve.QAP(frame, line).flow == flow).all()
    assert (gpusolve.read_tables(tmp_path / "flows.csv", line).flow == flow).all()


def _bonds(form, labels, folder):
    """A path whose edges have these labels, beside another numeric attribute."""
    rows = [(f"n{i}", f"n{i + 1}", {"bond": x, "length": 1.5}) for i, x in enumerate(labels)]
    graph = nx.DiGraph(rows)
    frame, path = nx.to_pandas_edgelist(graph), folder / f"{len(list(folder.iterdir()))}.{form}"
    writers = {
        "csv": lambda: frame.to_csv(path, index=False),
        "edges": lambda: frame.to_csv(path, index=False, sep=" "),
        "xlsx": lambda: frame.to_excel(path, index=False),
        "edgelist": lambda: nx.write_edgelist(graph, path),
        "graphml": lambda: nx.write_graphml(graph, path),
    }
    if form in writers:
        writers[form]()
        return path
    return {
        "graph": graph,
        "igraph": igraph.Graph.from_networkx(graph),
        "rustworkx": rustworkx.networkx_converter(graph),
        "rows": rows,
        "frame": frame,
        "records": frame.to_dict("records"),
        "by pairs": {(u, v): data for u, v, data in rows},
        "neighbours": nx.to_dict_of_dicts(graph),
    }[form]


@pytest.mark.parametrize("kinds", [(0, 1), ("single", "double"), ("a", "e")])
@pytest.mark.parametrize(
    "form",
    [
        *("graph", "igraph", "rustworkx", "rows", "frame", "records", "by pairs", "neighbours"),
        *("csv", "edges", "xlsx", "edgelist", "graphml"),
    ],
)
def test_every_form_keeps_its_edges_attributes(form, kinds, tmp_path):
    x, y = kinds
    a, b = (_bonds(form, labels, tmp_path) for labels in ([x, x, x, x], [x, y, y, x]))
    assert gpusolve.edit_distance(a, b, edge_label="bond").distance == 2
    assert gpusolve.edit_distance(a, b).distance == 0
    assert gpusolve.edit_distance(a, _bonds("graph", [x] * 4, tmp_path), None, "bond").distance == 0
    by_bond = gpusolve.edit_distance(a, b, edge_match=lambda p, q: p["bond"] == q["bond"])
    assert by_bond.distance == 2


@pytest.mark.parametrize(
    "columns", [["id", "name"], ["name", "id"], ["id", "group", "name"]], ids="-".join
)
@pytest.mark.parametrize("header", ["id", "name"])
def test_a_matrix_may_have_both_ids_and_names(columns, header, tmp_path):
    about = pd.DataFrame({"id": [7, 3, 5], "name": ["Ada", "Bo", "Cy"], "group": ["x", "x", "y"]})
    flow = np.array([[0, 2, 9], [4, 0, 1], [0, 6, 0]])
    table = pd.concat(
        [about[columns], pd.DataFrame(flow, columns=about[header]).iloc[:, ::-1]], axis=1
    )
    table.to_csv(tmp_path / "guests.csv", index=False)
    with pytest.warns(ReadingNote, match="not used: 'id'"):
        problem = gpusolve.read_tables(tmp_path / "guests.csv", locations="line")
    assert problem.facilities == ("Ada", "Bo", "Cy") and (problem.flow == flow).all()


@pytest.mark.parametrize(
    ("graph", "note", "nodes"),
    [
        (np.array([[0, 1, 2], [1, 2, 3]]), "two edges with weights", {0, 1, 2}),
        (np.array([[0, 1], [1, 2]]), "read as a matrix", {0, 1}),
        ({"left wing": ["a"], "right wing": ["b"]}, "read as columns", {"a", "b"}),
        ({"from": ["a", "b"], "to": ["c"]}, "differ in length", {"from", "to", *"abc"}),
        ({"from": ["from", "a"], "to": ["a", "b"]}, "among the entries", {"from", "to", *"ab"}),
    ],
)
def test_an_object_with_two_readings_gets_a_note(graph, note, nodes):
    with pytest.warns(ReadingNote, match=note):
        assert set(gpusolve.match(graph, nx.path_graph(6)).pairs) == nodes


def test_three_numbered_edges_as_a_flow_get_a_note():
    with pytest.warns(ReadingNote, match="If its rows are edges"):
        gpusolve.QAP([(0, 1, 5), (1, 2, 3), (0, 2, 1)], gpusolve.distances.line(3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("graph", "nodes"),
    [
        ({(0, 0): [(0, 1), (1, 0)]}, {(0, 0), (0, 1), (1, 0)}),
        ({(0, 0): [((0, 1), 5)]}, {(0, 0), (0, 1)}),
        ({"source": ["source", "a"], "target": ["a", "b"], "weight": [2, 3]}, {"source", *"ab"}),
        ({"left wing": {"a"}, "right wing": {"a"}}, {"left wing", "right wing", "a"}),
    ],
)
def test_a_mapping_has_the_nodes_that_were_meant(graph, nodes):
    assert set(gpusolve.match(graph, nx.path_graph(6)).pairs) == nodes


@pytest.mark.parametrize("labels", [(True, False, True), (1, "single", 2)])
def test_labels_in_a_file_equal_those_in_rows(labels, tmp_path):
    rows = [(i, i + 1, {"bond": label}) for i, label in enumerate(labels)]
    path = tmp_path / "bonds.csv"
    path.write_text("source,target,bond\n" + "".join(f"{a},{b},{x['bond']}\n" for a, b, x in rows))
    assert gpusolve.edit_distance(path, rows, edge_label="bond").distance == 0
    assert gpusolve.edit_distance(path, rows).distance == 0


@pytest.mark.parametrize("pairs", [{"a": 0}, [("a", 0)], {(0, 1)}])
def test_forbidden_pairs_are_refused_with_advice_that_works(pairs):
    flow, line = [("a", "b", 3), ("b", "c", 2)], gpusolve.distances.line(3)
    with pytest.raises(ValueError, match="not a list of pairs"):
        gpusolve.QAP(flow, line, forbidden=pairs)
    mask = pd.DataFrame(False, index=["b", "c", "a"], columns=range(3))
    mask.loc["a", 0] = True
    assert np.argwhere(gpusolve.QAP(flow, line, forbidden=mask).forbidden).tolist() == [[0, 0]]
