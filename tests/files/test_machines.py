"""Machines, node weights, and the files that partitioners and launchers take."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import gpusolve
from gpusolve._cli import main
from tests.conftest import require

# A ring of 12 nodes, with sizes 1, 2, 3, 1, ... and edges of weight 2.
RING = "12 12 011\n" + "".join(
    f"{i % 3 + 1} {(i - 1) % 12 + 1} 2 {(i + 1) % 12 + 1} 2\n" for i in range(12)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.graph").write_text(RING)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize(
    "target", ["cmplt 4", "mesh2D 3 2", "torus3D 2 3 1", "tleaf 2 2 9 3 1", "hcub 2"]
)
def test_scotch_scores_our_mapping_as_we_do(run, tmp_path, target):
    require(shutil.which("gmtst"), "needs Debian's scotch")
    (tmp_path / "m.tgt").write_text(target)
    ours = json.loads(
        run("solve --flow ring.graph --machine m.tgt --imbalance 0.1 --seed 1 --json -o a.map")
    )
    subprocess.run(["gcv", "-ic", "ring.graph", "ring.grf"], check=True)
    report = subprocess.check_output(["gmtst", "ring.grf", "m.tgt", "a.map"], text=True)
    assert 2 * int(re.search(r"CommExpan=\S+\s+\((\d+)\)", report)[1]) == ours["cost"] > 0


def test_node_weights_are_sizes_and_every_file_reads_back(run, tmp_path):
    problem = "--flow ring.graph --locations hierarchy:2x2=10,1"
    for name in ("a.part", "a.map", "ring.graph.part.4", "a.csv"):
        printed = run(f"solve {problem} --max-iterations 1 -o {name} --plot a.png")
        assert "heaviest load  6 of 6" in printed and re.search(r"cost +88\b", printed)
        assert re.search(r"cost +88\b", run(f"eval {problem} {name}"))
    assert len((tmp_path / "a.part").read_text().split()) == 12
    assert json.loads(run(f"info {problem} --json"))["total_size"] == 24


@pytest.mark.filterwarnings("ignore:a hostfile holds")
def test_launchers_files(tmp_path):
    problem = gpusolve.GQAP(
        np.ones((4, 4)), gpusolve.distances.line(6), fixed={0: 4, 1: 0, 2: 4, 3: 2}, capacity=2
    )
    result = gpusolve.solve(problem)
    for name, expected in {
        "a.rankfile": "rank 0=b slot=2\nrank 1=a slot=0\nrank 2=b slot=3\nrank 3=a slot=4\n",
        "a.hostfile": "b\na\nb\na\n",
    }.items():
        result.save(tmp_path / name, hosts=["a", "b"])
        assert (tmp_path / name).read_text() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            "2 1 010 2\n1 1 2\n1 1 1\n",
            "--flow f.graph --locations line:2 --imbalance 0",
            "each node has 2 weights",
        ),
        ("deco 0\n4 4", "--flow ring.graph --machine f.tgt", "'deco' is not among the targets"),
        ("tleaf 2 2 9", "--flow ring.graph --machine f.tgt", "needs 5 numbers"),
        ("", "--flow ring.graph --locations line:4 --capacity 5", "add up to 24"),
        ("", "--flow ring.graph --locations line:4 -o a.rankfile", "--hosts"),
        (
            "",
            "--flow ring.graph --locations line:4 -o a.rankfile --hosts a,b,c",
            "3 hosts cannot share 4",
        ),
    ],
)
def test_refusals(run, tmp_path, content, options, message):
    for name in ("f.graph", "f.tgt"):
        (tmp_path / name).write_text(content)
    assert message in run(f"solve {options}", 2)
