import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from openpyxl import Workbook

import gpusolve
from gpusolve._cli import main

ROOT = Path(__file__).parents[2]
GRID = "examples/grid20.dat"
WORKSHOP = "--flow examples/workshop/flows.csv --distance examples/workshop/distances.csv"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        with pytest.raises(SystemExit) as exit_:
            main(shlex.split(command))
        captured = capsys.readouterr()
        assert exit_.value.code == code, captured.err
        return captured

    return run


def test_json_is_one_object_with_the_results_fields(run):
    answer = json.loads(
        run(f"solve {GRID} --method mmas --set ants=2 --max-iterations 3 --seed 1 --json").out
    )
    fields = (
        "assignment cost lower_bound optimal batch_costs history "
        "iterations moves runtime stop_reason method backend seed"
    )
    assert set(fields.split()) <= set(answer) and answer["cost"] == gpusolve.read(GRID).cost(
        answer["assignment"]
    )


@pytest.mark.parametrize("problem", [GRID, "examples/triplets8.dat", WORKSHOP])
@pytest.mark.parametrize("output", ["a.sln", "a.json", "a.csv"])
def test_eval_agrees_with_solve(run, problem, output):
    cost = json.loads(run(f"solve {problem} --max-iterations 5 --json --output {output}").out)[
        "cost"
    ]
    assert json.loads(run(f"eval {problem} {output} --json").out)["cost"] == cost


def test_eval_explains_a_stated_cost_that_differs(run):
    result = gpusolve.solve(gpusolve.read(GRID), max_iterations=1, seed=0)
    for listed, stated, words in (
        (result.assignment.argsort(), result.cost, "inverse"),
        (result.assignment, 1, "differs"),
    ):
        Path("a.sln").write_text(f"20 {stated}\n{' '.join(map(str, listed + 1))}")
        assert words in run(f"eval {GRID} a.sln").out


def test_the_answer_is_printed_by_name(run):
    captured = run(f"solve {WORKSHOP} --fix 'loading dock=A1' --forbid Canteen=A2 --plot p.png")
    assert re.search(r"Loading dock +A1", captured.out) and "mirrored" in captured.err
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_labels_cannot_drive_the_terminal(run):
    Path("f.csv").write_text("from,to,n\n[bold]a,\x1b[2Jb,1\n")
    out = run("solve --flow f.csv --coordinates examples/workshop/rooms.csv").out
    assert "[bold]a" in out and r"\x1b[2Jb" in out and "\x1b" not in out


def test_generate_pipes_into_info(run, monkeypatch):
    text = run("generate real-life 15 --seed 3").out
    assert text == run("generate real-life 15 --seed 3").out
    monkeypatch.setattr(sys, "stdin", io.StringIO(text))
    facts = json.loads(run("info - --json").out)
    assert (facts["n"], facts["flow_symmetric"], facts["distance_symmetric"]) == (15, False, True)
    assert facts["flow_dominance"] > 200 and "gilmore_lawler_lower_bound" in facts
    assert "AP3" in run("info examples/triplets8.dat").out


def test_bench(run):
    command = (
        f"bench {GRID} --method tabu --method mmas:ants=2 --seeds 2 --max-iterations 3 -o rows.csv"
    )
    first = run(f"{command} --plot p.svg").out
    assert "mmas(ants=2)" in first and first == run(command).out
    assert len(Path("rows.csv").read_text().splitlines()) == 5 and Path("p.svg").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve missing.dat", "missing.dat: No such file"),
        ("solve examples", "examples: Is a directory"),
        ("solve", "give an instance FILE"),
        (f"solve {GRID} --method mmass", "Did you mean 'mmas'"),
        (f"solve {GRID} --method mmas --set ant=3", "Did you mean 'ants'"),
        (f"solve {GRID} --method mmas --set ants=few", "ants must be a whole number"),
        (f"solve {GRID} --set ants", "name=value"),
        (f"solve {GRID} --target low", "target must be a number"),
        (f"solve {GRID} --time-limit 999 --output no/a.sln", "cannot write no/a.sln"),
        (f"solve {GRID} --time-limit 999 --checkpoint no/a", "cannot write no/a"),
        (f"solve {GRID} --time-limit 999 --output a.doc", ".doc"),
        (f"solve {WORKSHOP} --output examples/workshop/flows.csv", "would be overwritten"),
        (f"solve {GRID} --fix 0=20", "from 0 to 19"),
        (f"solve {GRID} --backend cuda:99", "CUDA is unavailable"),
        ("solve examples/workshop/flows.csv", "line 1, column 1"),
        ("generate uniform 99999", "at most 10,000"),
        (f"bench {GRID} --method tabu --method tabo", "Did you mean 'tabu'"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, command, message):
    captured = run(command, code=2)
    assert captured.out == "" and captured.err.count("\n") == 1 and message in captured.err


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments],
        capture_output=True,
        text=True,
        check=True,
        cwd=ROOT,
        env=os.environ | environment,
    )


def test_help_does_not_import_numba():
    done = python("-X", "importtime", "-m", "gpusolve", "--help")
    assert "solve" in done.stdout and not re.search("numba|scipy$", done.stderr, re.MULTILINE)


def test_a_first_run_says_that_it_compiles_and_a_second_does_not(tmp_path):
    command = (
        "-m",
        "gpusolve",
        "solve",
        GRID,
        "--method",
        "rnnm",
        "--max-iterations",
        "0",
        "--backend",
        "cpu",
    )
    assert [
        "Compiling" in python(*command, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2)
    ] == [True, False]


def test_back_ends_import_neither_gpusolve_nor_each_other():
    for package, other in (("cpu_fallback", "cuda_kernels"), ("cuda_kernels", "cpu_fallback")):
        for path in (ROOT / package).rglob("*.py"):
            assert not re.search(rf"(import|from) (gpusolve|{other})", path.read_text()), path


def test_ctrl_c_during_start_up_prints_no_traceback(tmp_path):
    (tmp_path / "numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    for start in ([sys.executable, "-m", "gpusolve"], [Path(sys.executable).with_name("gpusolve")]):
        ended = subprocess.run([*start, "doctor"], env=environment, capture_output=True)
        assert (ended.returncode, ended.stderr) == (-signal.SIGINT, b"")


def test_compiling_ahead_covers_every_kernel_and_field_type(monkeypatch):
    from cpu_fallback import backend as cpu
    from cuda_kernels.signatures import kernels
    from gpusolve._cli import trials

    monkeypatch.setattr(cpu, "_LOADED", {})
    backend = cpu.CpuBackend(1)
    for trial in trials.every_cpu_kernel():
        trial.outcome(backend)
    loaded = [key[0] for key in cpu._LOADED]
    for name, kernel in kernels().items():
        has_two = name in ("explore", "anneal_axes", "fill_ladders", "climb_ladders")
        types = 2 if has_two else 3 if kernel.is_template else 1
        # These are shapes of another kernel's twin.
        is_a_shape = name.startswith(("walk_", "react_", "anneal_on_chip", "anneal_axes_in_warp"))
        assert is_a_shape or loaded.count(name) >= types, name


def test_a_plant_with_capacities_is_read_from_one_workbook(run):
    book = Workbook()
    sheets = {
        "Trips": [("from", "to", "trips"), ("a", "b", 9), ("b", "c", 1)],
        "Halls": [("from", "to", "metres"), ("N", "S", 10)],
        "Areas": [("department", "area"), ("a", 3), ("b", 2), ("c", 1)],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("p.xlsx")
    tables = "solve --flow p.xlsx:Trips --distance p.xlsx:Halls --sizes p.xlsx:Areas --json"
    assert json.loads(run(f"{tables} --capacity 3").out)["cost"] == 90
    assert "--capacity takes numbers" in run(f"{tables} --capacity halls.csv", 2).err


def test_a_broken_constraint_is_named_by_its_labels(run):
    run(f"solve {WORKSHOP} --fix Canteen=A1 --max-iterations 1 -o layout.csv")
    error = run(f"eval {WORKSHOP} --fix Canteen=A2 layout.csv", 2).err
    assert error.endswith("facility 'Canteen' may not be at location 'A1'\n")


@pytest.mark.parametrize(
    ("hosts", "fits"), [(1, True), (2, False), (3, True), (4, False), (6, True)]
)
def test_hosts_that_cut_across_a_hierarchy_get_a_warning(run, hosts, fits):
    Path("ring.csv").write_text("from,to,bytes\n0,1,5\n1,2,5\n2,0,5\n")
    machine = f"--locations hierarchy:3x2x4=50,7,1 --hosts n[1-{hosts}]"
    printed = run(f"solve --flow ring.csv {machine} --max-iterations 1 -o job.rankfile")
    assert ("fit no level of the hierarchy 3x2x4" in printed.err) != fits
