"""What users stored with any release still opens whole."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import gpusolve
from benchmarks.families import mesh

SAMPLES = Path(__file__).parents[1] / "samples"


def unpickled(name):
    return pickle.loads((SAMPLES / f"pickle-v1-{name}.pkl").read_bytes())


def test_problems_and_results():
    problem, result = unpickled("qap"), unpickled("result")
    flow, distance, linear = np.random.default_rng(0).integers(9, size=(3, 6, 6))
    assert (problem.flow == flow[:5, :5]).all() and (problem.distance == distance).all()
    assert (problem.linear == linear[:5]).all() and (problem.forbidden == np.eye(5, 6, 1)).all()
    assert problem.cost(result.assignment) == result.cost == 381
    assert result.placements["b"] == "X" and result.trail is not None
    assert gpusolve.solve(pickle.loads(pickle.dumps(problem))).cost == 381
    assert gpusolve.solve(unpickled("ap3")).optimal
    assert unpickled("comparison").summary()[0]["runs"] == 1


def test_methods():
    methods = unpickled("methods")
    assert methods[:2] == [gpusolve.MMAS(ants=3), gpusolve.TwoOpt("first")] and len(methods) == 11
    for method in methods:
        problem = gpusolve.generate(
            "ap3-uniform" if method.name in ("sfant", "multistart") else "grid", 6, seed=0
        )
        assert gpusolve.solve(problem, method, max_iterations=1).method == method.name


def test_a_checkpoint_of_a_sparse_problem(tmp_path):
    line = abs(np.arange(300)[:, None] - np.arange(300))
    problem = gpusolve.QAP(sparse.load_npz(SAMPLES / "ring.npz"), line)
    path = shutil.copy(SAMPLES / "sparse-checkpoint-v1.zip", tmp_path)
    stored = gpusolve.solve(problem, max_iterations=0, checkpoint=path)
    assert (stored.cost, stored.iterations, stored.seed) == (1418, 2, 1)
    for goal in (4, 6):
        later = gpusolve.solve(problem, max_iterations=goal, checkpoint=path)
        assert later.iterations == goal and problem.cost(later.assignment) == later.cost <= 1418


def test_a_version_4_checkpoint_of_a_race(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-v4-race.zip", tmp_path)
    problem = gpusolve.QAP(
        -mesh(12, 12), np.asarray(gpusolve.distances.torus(12, 12)) + 5, maximize=True
    )
    stored = gpusolve.solve(problem, max_iterations=0, checkpoint=path)
    later = gpusolve.solve(problem, max_iterations=9, checkpoint=path)
    assert (stored.iterations, later.iterations) == (3, 9) and later.cost >= stored.cost > -1900


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_version_3_checkpoints(method, tmp_path):
    path = shutil.copy(SAMPLES / f"checkpoint-v3-{method}.zip", tmp_path)
    problem = gpusolve.generate("uniform", 13, 0)
    stored = gpusolve.solve(problem, method, max_iterations=0, checkpoint=path)
    assert stored.iterations == 18 and stored.lower_bound < stored.cost
    later = gpusolve.solve(problem, method, max_iterations=99, checkpoint=path)
    assert (later.cost, later.optimal) == (325224, True)


@pytest.mark.parametrize("engine", ["auto", "multilevel", "softassign"])
def test_version_2_checkpoints_and_pickles(engine, tmp_path):
    problem, cost = pickle.loads((SAMPLES / "pickle-v2.pkl").read_bytes())[engine]
    path = shutil.copy(SAMPLES / f"checkpoint-v2-{engine}.zip", tmp_path)
    assert gpusolve.solve(problem, max_iterations=0, checkpoint=path).cost == cost
    later = gpusolve.solve(problem, max_iterations=4, checkpoint=path)
    assert later.iterations == 4 and problem.cost(later.assignment) == later.cost
    assert later.cost >= cost if problem.maximize else later.cost <= cost


def test_an_edit_distance_is_still_written_as_version_1(tmp_path):
    found = gpusolve.edit_distance([("x", "y")], [(0, 1), (0, 0)], seed=0, backend="cpu")
    found.save(tmp_path / "edits.json")
    assert (tmp_path / "edits.json").read_text() == (SAMPLES / "edit-distance-v1.json").read_text()


@pytest.mark.parametrize("goal", ["min", "max"])
def test_a_version_4_checkpoint_with_capped_flows_proves_nothing_false(goal, tmp_path):
    flow = np.random.default_rng(1).integers(1, 4, (14, 14)).astype(float)
    flow[0, 1:5] = 1e10, 2e10, 4e11, 9e11
    problem = gpusolve.QAP(flow, np.asarray(gpusolve.distances.line(14)), maximize=goal == "max")
    path = shutil.copy(SAMPLES / f"checkpoint-v4-capped-{goal}.zip", tmp_path)
    fresh = gpusolve.solve(problem, max_iterations=8, seed=0)
    for iterations in (0, 3, 5):
        later = gpusolve.solve(problem, max_iterations=iterations, checkpoint=path)
        assert later.iterations == max(iterations, 2) and not later.optimal
        assert later.cost == problem.cost(later.assignment)
        assert later.upper_bound is None and (goal == "max" or later.lower_bound <= fresh.cost)
