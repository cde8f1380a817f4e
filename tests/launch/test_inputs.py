"""Hosts, ranks, machines and sizes as people hold them, and what is refused."""

import json
import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import gpusolve
from gpusolve import GQAP, distances
from gpusolve._io.launch.hosts import read_hosts
from tests.files.test_graphs import command
from tests.solver.test_stored import SAMPLES

RING = "src,dst,bytes\n0,3,40\n3,5,35\n5,1,30\n1,0,25\n2,4,50\n4,0,3\n"
NODES = "--locations hierarchy:2x3=10,1"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.csv").write_text(RING)
    return lambda name, text: Path(name).write_text(text) and name


def tables(*arguments, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gpusolve.ReadingNote)
        return gpusolve.read_tables(*arguments, **settings)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a slots=4 max_slots=8\n# b\nb slots = 2", [("a", 4), ("b", 2)]),
        ("a:4:ifhn=10.0.0.1\nb.example.org:2", [("a", 4), ("b.example.org", 2)]),
        ("a b,c", [("a", None), ("b", None), ("c", None)]),
        ("n[08-10,3]:2", [("n08", 2), ("n09", 2), ("n10", 2), ("n3", 2)]),
        ("r[1-2]n[1,2]", [(f"r{r}n{n}", None) for r in (1, 2) for n in (1, 2)]),
        ("a 4 all.q@a UNDEFINED\nb 2 all.q@b UNDEFINED", [("a", 4), ("b", 2)]),
        ("a,4\nb,2", [("a", 4), ("b", 2)]),
        ("a:2 binding=user:0,1\nb:2 binding=user:2,3", [("a", 2), ("b", 2)]),
        ("a A a.x.org b.x.org b.y.org", [(x, None) for x in ("a", "a", "a", "b.x.org", "b.y.org")]),
        ("10.0.0.1 10.0.0.2", [("10.0.0.1", None), ("10.0.0.2", None)]),
    ],
)
def test_hosts(write, text, expected):
    assert read_hosts(write("hosts", text)) == read_hosts(text.splitlines()) == expected


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({}, f"{NODES} --hosts hosts.txt", "hosts.txt does not exist"),
        ({"cluster": "a\nb"}, f"{NODES} --hosts clutser", "Did you mean cluster?"),
        ({}, f"{NODES} --hosts machinefile", "does not exist"),
        ({"h": "a\nb slots=x"}, f"{NODES} --hosts h", "h, line 2: the slots must be"),
        ({}, f"{NODES} --hosts n[4-1]", "cannot read the range"),
        ({}, f"{NODES} --hosts n[1-9999]x[1-9999]", "over 4,000,000 names"),
        ({}, f"{NODES} --hosts a:2,b:3", "6 ranks, and its hosts only 5 slots"),
        ({}, f"{NODES} --hosts a:2,b:2,c:2,d:2", "nor one to each of their 8 slots"),
        ({}, f"{NODES} --ranks 5 -o a.order", "rank 5 is not among the 5"),
        ({"ring.csv": "from,to\nx,y\ny,z"}, f"{NODES} -o a.order", "needs numbered ranks"),
        ({"ring.csv": "from,to,n\n1,2,1\n3,4,1\n4,5,1"}, f"{NODES} -o a.order", "or rank 0 sends"),
        ({"s": "1\n2\n3\n1\n1\n1"}, f"{NODES} --sizes s --capacity 4 -o a.order", "their sizes"),
        ({"s": "1\n2\n3\n1\n1\n1"}, "--locations line:2 --sizes s --hosts a:3,b:3", "count ranks"),
        ({"s": "1\n2"}, f"{NODES} --sizes s", "2 sizes for 6 facilities"),
        ({}, f"{NODES} --sizes load", "neither a file nor an attribute"),
        ({}, "--locations line:8 --fix 0=7 -o a.order", "which the job cannot use"),
        ({"m": "from,to\na,b\nb,c"}, "--machine m --hosts a,d", "the machine has no host 'd'"),
        ({"t": "SwitchName=a Switches=b"}, "--machine t", "line 1: no line declares"),
        ({"t": "BlockName=a Nodes=b"}, "--machine t", "cannot read 'BlockName'"),
    ],
)
def test_refusals(write, capsys, files, options, message):
    for name, text in files.items():
        write(name, text)
    code, printed, error = command(capsys, "solve", "--flow", "ring.csv", *options.split())
    assert (code, printed) == (2, "") and message in error


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rank 0=c slot=0", "line 1: 'c' is not among the hosts"),
        ("rank 0=a slot=3", "host a has no slot 3"),
        ("rank 0=a slot=0\nrank 0=a slot=1", "line 2: rank 0 is placed twice"),
        ("rank 0=a slot=0", "places 1 ranks, and the job has 6"),
    ],
)
def test_eval_refuses_a_rankfile_of_another_job(write, capsys, text, message):
    options = f"--flow ring.csv {NODES} --hosts a,b".split()
    assert message in command(capsys, "eval", *options, write("a.rankfile", text))[2]


def test_named_ranks_take_their_order_from_a_file(write):
    write("f.csv", "from,to,n\nx,y,9\ny,z,1"), write("ranks", "z\nidle\ny\nx\n")
    problem = tables("f.csv", locations="hierarchy:2x2=10,1", ranks="ranks", hosts="a,b")
    gpusolve.solve(problem).save("a.hostfile")
    z, idle, y, x = Path("a.hostfile").read_text().split()
    assert z == idle != y == x


@pytest.mark.parametrize(
    ("links", "hosts", "seats"),
    [
        ("n1.a.org,n1.b.org,1\nn1.b.org,n2.b.org,5", "n1.b.org,n2.b.org", "n1.b.org 0 n2.b.org 0"),
        ("n1,n1-gpu2,1\nn1,n2,5", "N1,n2.b.org", "N1 0 n2.b.org 0"),
        ("n1:2,n1:0,1\nn1:0,n1:1,50", "n1:3", "n1 0 n1 2"),
        ("n1:2,n1:0,1\nn1:0,n1:1,50", None, "n1 0 n1 2"),
    ],
)
def test_hosts_are_found_by_name(write, links, hosts, seats):
    flow, machine = write("f.csv", "from,to,n\n0,1,9"), write("m.csv", f"from,to,length\n{links}")
    gpusolve.solve(tables(flow, machine=machine, hosts=hosts)).save("a.rankfile")
    found = sorted(re.findall(r"=(\S+) slot=(\d)", Path("a.rankfile").read_text()))
    assert " ".join(word for seat in found for word in seat) == seats


def test_ranks_that_are_written_as_floats_keep_their_numbers(write):
    write("f.csv", "from,to,bytes\n0.0,2.0,100\n1.0,3.0,100\n0.0,1.0,1")
    gpusolve.solve(tables("f.csv", locations="hierarchy:2x2=10,1", hosts="a,b")).save("a.hostfile")
    hosts = Path("a.hostfile").read_text().split()
    assert hosts[0] == hosts[2] != hosts[1] == hosts[3]


def test_a_switch_gets_no_host_and_a_bandwidth_a_note(write):
    write("m.graph", "4 3 010\n1 2\n0 1 3 4\n1 2\n1 2\n")
    problem = tables("ring.csv", machine="m.graph", hosts="a,b,c")
    assert problem.capacity.tolist() == [2, 0, 2, 2]
    with pytest.warns(gpusolve.ReadingNote, match="fastest links are the longest"):
        gpusolve.read_tables("ring.csv", machine=write("m.csv", "from,to,bandwidth\na,b,9\nb,c,1"))


def test_the_job_goes_with_the_result():
    problem = tables("ring.csv", locations="line:2", hosts={"big": 4, "small": 2})
    result = gpusolve.solve(problem, seed=0)
    result.save("a.json")
    copies = gpusolve.Result.load("a.json"), pickle.loads(pickle.dumps(result)), replace(result)
    stored = gpusolve.Result.load(SAMPLES / "result-v2.json")
    for each in (result, *copies, stored, gpusolve.solve_many([problem], seed=0)[0]):
        each.save("a.hostfile")
        assert Path("a.hostfile").read_text() == "big\nbig\nsmall\nbig\nsmall\nbig\n"


def test_results_of_earlier_releases():
    result = pickle.loads((SAMPLES / "pickle-v1-result-mapping.pkl").read_bytes())
    result.save("a.hostfile", hosts=["n1", "n2"])
    assert set(Path("a.hostfile").read_text().split()) == {"n1"}
    result.save("a.json")
    stored = json.loads(Path("a.json").read_text())
    del stored["job"]
    Path("a.json").write_text(json.dumps(stored | {"version": 1}))
    with pytest.warns(UserWarning, match="does not say how many locations"):
        gpusolve.Result.load("a.json").save("a.rankfile", hosts=["n1", "n2"])


@pytest.mark.parametrize(
    ("name", "hosts", "message"),
    [
        ("a.order", None, "leaves some empty"),
        ("a.rankfile", "a:1,b:4", "has 1 of the slots of host a"),
    ],
)
def test_save_refuses_what_its_file_cannot_hold(name, hosts, message):
    problem = GQAP(np.ones((4, 4)), distances.line(2), capacity=4, fixed={0: 0, 1: 0, 2: 1, 3: 1})
    with pytest.raises(ValueError, match=message):
        gpusolve.solve(problem).save(name, hosts)
    assert not Path(name).exists()


def test_links_mean_what_they_say():
    cables = nx.MultiGraph([("a", "b", {"length": 3}), ("b", "a", {"length": 2})])
    cables.add_edge("b", "c", length=0)
    assert np.asarray(distances.shortest_paths(cables)).tolist() == [
        [0, 2, 2],
        [2, 0, 0],
        [2, 0, 0],
    ]
    with pytest.warns(gpusolve.ReadingNote, match="no link names node 2"):
        assert distances.shortest_paths([(0, 1), (1, 3)]).labels == (0, 1, 3)
    nx.write_gml(nx.DiGraph([("a", "b"), ("b", "c")]), "drawn.gml")
    with pytest.warns(gpusolve.ReadingNote, match="so they go both ways"):
        assert gpusolve.read_tables("ring.csv", machine="drawn.gml").distance[2, 0] == 2


@pytest.mark.parametrize(
    ("attribute", "values", "capacity"),
    [("weight", (2, 0, 1), [4, 0, 2]), ("slots", (5, 0, 3), [5, 0, 3])],
)
def test_a_machines_nodes_say_what_they_take(attribute, values, capacity):
    machine = nx.path_graph("asb")
    nx.set_node_attributes(machine, dict(zip("asb", values, strict=True)), attribute)
    nx.write_graphml(machine, "m.graphml")
    assert tables("ring.csv", machine="m.graphml").capacity.tolist() == capacity


def test_a_machines_numbers_order_its_capacities_and_placement_costs(write):
    write("m.csv", "from,to,hops\n7,2,1\n2,5,1"), write("l.csv", "10,20,30\n" * 6)
    problem = tables("ring.csv", machine="m.csv", capacity=[1, 2, 3], linear="l.csv")
    found = zip(problem.locations, problem.capacity, problem.linear[0], strict=True)
    assert sorted(found) == [("2", 1, 10), ("5", 2, 20), ("7", 3, 30)]
    named = tables("ring.csv", machine="m.csv", capacity={2: 1, 5: 2, 7: 3})
    assert (named.capacity == problem.capacity).all()


@pytest.mark.parametrize(
    "text", ["1\n2\n3\n4\n5\n6\n7", "rank,load\n6,7\n0,1\n1,2\n2,3\n3,4\n4,5\n5,6", "1 2 3 4 5 6 7"]
)
def test_sizes_from_a_file_may_add_a_facility(write, text):
    problem = tables("ring.csv", locations="line:2", sizes=write("sizes.csv", text))
    assert dict(zip(map(int, problem.facilities), problem.sizes, strict=True)) == {
        k: k + 1 for k in range(7)
    }


def test_sizes_from_an_attribute():
    graph = nx.path_graph("xyz")
    nx.set_node_attributes(graph, {"x": 3, "y": 1, "z": 2}, "load")
    nx.write_gml(graph, "g.gml")
    for problem in (
        GQAP(graph, distances.line(2), "load"),
        tables("g.gml", locations="line:2", sizes="load"),
    ):
        assert problem.sizes.tolist() == [3, 1, 2]
    with pytest.raises(ValueError, match=r"no node has the attribute 'work'.*'load'"):
        GQAP(graph, distances.line(2), "work")


def test_likely_slips_are_warned_of():
    with pytest.warns(UserWarning, match=r"for 3%, give 0\.03"):
        GQAP(np.ones((4, 4)), distances.line(2), imbalance=1.03)
    with pytest.warns(UserWarning, match="innermost level is its dearest"):
        gpusolve.QAP(np.ones((4, 4)), distances.hierarchy((2, 2), (1, 10)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        GQAP(np.ones((4, 4)), distances.hierarchy((2, 2), (0, 1)), imbalance=0.99, maximize=True)
