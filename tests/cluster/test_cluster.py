"""A real cluster of worker processes, on loopback."""

import os
import signal

import pytest
from distributed import Client, LocalCluster

import gpusolve
from gpusolve._cli import main
from gpusolve._cluster import island
from tests.reference import ap3_optimum, random_ap3, random_qap
from tests.soft.pairs import KINDS
from tests.sparse.problems import mesh

pytestmark = pytest.mark.xdist_group("cluster")
PROBLEM = random_qap(30)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_each_worker_runs_an_island_and_then_forgets_it(client):
    result = gpusolve.solve(
        PROBLEM, "tabu", max_iterations=500, batch_size=3, executor=client, seed=1
    )
    assert (result.moves, len(result.batch_costs), result.stop_reason) == (
        3000,
        6,
        "max_iterations",
    )
    assert result.cost == PROBLEM.cost(result.assignment) == result.batch_costs.min()
    assert not any(client.run(lambda: any(island._RUNS.values())).values())


def test_a_proof_on_one_island_ends_the_run(client):
    problem = random_ap3((7, 7, 7))
    result = gpusolve.solve(problem, time_limit=300, executor=client)
    assert result.optimal and result.cost == ap3_optimum(problem)


def test_islands_of_the_sparse_and_soft_engines(client):
    torus = gpusolve.QAP(mesh(16, 16), gpusolve.distances.torus(16, 16))
    result = gpusolve.solve(torus, max_iterations=60, executor=client, seed=0)
    assert result.cost == torus.cost(result.assignment) < 2 * 480
    part, whole = KINDS["plain"].flow, KINDS["plain"].distance
    assert gpusolve.match(part, whole, time_limit=300, executor=client, seed=0).optimal


def test_many_problems_and_comparisons(client):
    problems = [random_qap(5 + i % 3, i) for i in range(9)]
    results = gpusolve.solve_many(problems, executor=client)
    assert [result.cost for result in results] == [
        gpusolve.solve(problem).cost for problem in problems
    ]
    spread, local = (
        gpusolve.compare(PROBLEM, "tabu", 4, max_iterations=50, batch_size=1, executor=e)
        for e in (client, None)
    )
    assert [row["cost"] for row in spread.rows] == [row["cost"] for row in local.rows]


def test_the_command_line_reaches_a_scheduler(client, tmp_path, capsys):
    gpusolve.write(gpusolve.generate("uniform", 30, 0), tmp_path / "p.dat")
    command = f"solve {tmp_path}/p.dat --method tabu --max-iterations 9 --batch-size 1"
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--scheduler", client.scheduler.address])
    assert "18 moves" in capsys.readouterr().out


def test_killing_a_worker_loses_neither_the_best_nor_the_run(client):
    victim, seen = min(client.run(os.getpid).values()), []

    def watch(progress):
        seen.append(progress.cost)
        if len(seen) == 4:
            os.kill(victim, signal.SIGKILL)
        return len(seen) == 12

    result = gpusolve.solve(PROBLEM, "tabu", time_limit=300, executor=client, callback=watch)
    assert result.stop_reason == "callback" and result.cost == PROBLEM.cost(
        result.assignment
    ) <= min(seen)


@pytest.mark.parametrize(
    "method",
    ["auto", "tabu", "mmas", "memetic", "tempering", "rosace", "reactive-tabu", "2opt", "rnnm"],
)
def test_an_island_takes_in_an_elite(method):
    from gpusolve._methods.registry import method_for
    from gpusolve._run.options import Options

    problem = random_qap(30, symmetric=True)
    elite = gpusolve.solve(problem, max_iterations=50, seed=0)
    island.settle(
        method, problem, method_for(problem, method), Options(time_limit=600, seed=1), 1e-3
    )
    assert island.play(method, elite.assignment, 1e-3).result.cost <= elite.cost
    island.forget([method])
