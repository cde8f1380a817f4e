"""Large dense problems through the public calls."""

import pickle
import shutil
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import gpusolve
from benchmarks.dense_families import family, saving
from gpusolve import distances
from gpusolve._engines.large.bounds import sorted_entries_bound
from gpusolve._engines.large.prepared import PreparedLarge
from gpusolve._engines.pace import Stop
from gpusolve._methods.auto import ENGINES
from gpusolve._methods.auto.choice import candidates
from gpusolve._model.base import model_of
from gpusolve._presolve.large import is_large_and_dense
from tests.large.problems import KINDS, pictures, plain_cost, problem_of
from tests.reference import is_feasible, outcome, qap_optimum, random_qap

SETTINGS = {"seed": 1, "batch_size": 2, "backend": "cpu"}
SAMPLES = Path(__file__).parents[1] / "samples"


def solved(problem, iterations, **options):
    return gpusolve.solve(problem, max_iterations=iterations, **SETTINGS | options)


def shuffled(matrix, seed=0):
    order = np.random.default_rng(seed).permutation(len(matrix))
    return matrix[np.ix_(order, order)]


def engines(problem):
    return [each.engine.name for each in candidates(model_of(problem), ENGINES)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_problem_gets_past_a_descent(kind):
    problem = problem_of(kind, 220)
    assert engines(problem) == ["large"]
    result, descent = solved(problem, 12), solved(problem, 1, method="2opt", batch_size=1)
    assert is_feasible(problem, result.assignment)
    assert result.cost == pytest.approx(plain_cost(problem, result.assignment), rel=1e-12)
    if problem.maximize:
        assert descent.cost < result.cost <= result.upper_bound
    else:
        assert descent.cost > result.cost >= result.lower_bound


@pytest.mark.parametrize("name", ["uniform", "grid", "pictures"])
def test_counted_runs_repeat_on_any_threads_and_across_checkpoints(name, tmp_path):
    """The run takes in several passes, and turns of the population."""
    problem, path = gpusolve.QAP(*family(name, 324 if name == "uniform" else 225)), tmp_path / "run"
    whole = outcome(solved(problem, 45, threads=1))
    assert outcome(solved(problem, 45, threads=2)) == whole
    for iterations in (1, 2, 5, 9, 14, 22, 31, 40):
        solved(problem, iterations, checkpoint=path)
    assert outcome(solved(problem, 45, checkpoint=path)) == whole
    assert b"population/" in path.read_bytes()


@pytest.mark.parametrize("name", ["uniform", "pictures"])
def test_a_counted_run_repeats_on_the_gpu(cuda, name):
    problem = gpusolve.QAP(*family(name, 324 if name == "uniform" else 225))
    assert outcome(solved(problem, 1, backend=cuda)) == outcome(solved(problem, 1))


def test_a_version_5_checkpoint(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-v5-large.zip", tmp_path)
    problem = gpusolve.QAP(*family("order", 200))
    stored = gpusolve.solve(problem, max_iterations=0, checkpoint=path)
    later = gpusolve.solve(problem, max_iterations=30, checkpoint=path)
    assert (stored.iterations, later.iterations) == (14, 30)
    assert later.cost == plain_cost(problem, later.assignment) <= stored.cost


@pytest.mark.parametrize("name", ["dense", "race"])
def test_a_large_problems_checkpoint_of_version_4_keeps_its_engines(name, tmp_path):
    path = shutil.copy(SAMPLES / f"checkpoint-v4-large-{name}.zip", tmp_path)
    problem = gpusolve.QAP(*family("order", 200))
    if name == "race":
        problem = gpusolve.QAP(problem.flow, distances.grid(25, 25))
    stored = gpusolve.solve(problem, max_iterations=0, checkpoint=path)
    assert stored.iterations == 2 and "large" in engines(problem)
    for goal in (3, 5):
        later = gpusolve.solve(problem, max_iterations=goal, checkpoint=path)
        assert later.iterations == goal and later.cost <= stored.cost


def test_the_thresholds_of_size():
    rng = np.random.default_rng(0)
    assert engines(random_qap(199)) == ["dense"] and engines(random_qap(200)) == ["large"]
    assert engines(random_qap(200, fixed={0: 0})) == ["dense"]
    for size, expected in ((1000, "dense"), (1001, "large")):
        ring = np.eye(size, k=1, dtype=int)
        assert engines(gpusolve.QAP(ring, rng.integers(99, size=(size, size))))[0] == expected
    for size in (1500, 1501):
        problem = gpusolve.QAP(rng.random((size, size), np.float32), distances.line(size))
        assert is_large_and_dense(model_of(problem)) == (size > 1500)
    hidden = gpusolve.QAP(np.eye(1501, k=1) + 3, distances.line(1501))
    assert not is_large_and_dense(model_of(hidden))


@pytest.mark.parametrize("constant", [0, 3])
def test_a_sparse_matrix_is_found_under_flows_that_cancel(constant):
    noise = np.random.default_rng(0).integers(50, size=(1501, 1501))
    path, line = np.eye(1501, k=1, dtype=int), distances.line(1501)
    hidden = shuffled(path + constant + noise - noise.T)
    for pair in ((hidden, line), (line, hidden)):
        assert not is_large_and_dense(model_of(gpusolve.QAP(*pair)))
    for pair in ((hidden, noise), (noise - noise.T + np.triu(noise), line)):
        assert is_large_and_dense(model_of(gpusolve.QAP(*pair)))
    excess = solved(gpusolve.QAP(hidden, line), 10).cost - constant * np.asarray(line).sum()
    assert excess < 2 * 1500


def test_a_band_is_ordered_without_a_fold():
    steps = np.asarray(distances.line(600))
    similar = np.exp(-((steps / 8) ** 2)) + 0.001
    result = solved(gpusolve.QAP(shuffled(similar), distances.line(600)), 10)
    assert result.cost < 1.02 * (similar * steps).sum()


def test_a_shape_is_found_whichever_way_it_is_stated():
    flow, grid = pictures(20)
    table = np.asarray(grid)
    stated = [
        gpusolve.QAP(flow, grid),
        gpusolve.QAP(table, flow),
        gpusolve.QAP(flow.astype(float) * 1e-140, (table.max() - table) * 1e120, maximize=True),
    ]
    for problem, is_turned in zip(stated, (False, True, False), strict=True):
        found = solved(problem, 10).assignment
        cost = stated[0].cost(found.argsort() if is_turned else found)
        assert saving(flow, grid, cost) > 27


def test_groups_that_all_mend_one_fault_do_not_overshoot():
    """Facilities of one camp repel each other, so the best layouts mix the camps evenly."""
    camp = np.random.default_rng(0).permutation(1024) % 2
    flow, grid = (camp[:, None] == camp) * 1, distances.grid(32, 32)
    problem = gpusolve.QAP(flow, grid, maximize=True)
    chequered = camp.argsort().argsort() % 512 * 2
    chequered += (camp + chequered // 32) % 2
    assert solved(problem, 10).cost > 0.9995 * problem.cost(chequered)


def test_leading_linear_costs_start_from_their_own_optimum():
    flow, grid = pictures(16)
    linear = np.random.default_rng(0).integers(10**8, size=(256, 256))
    problem = gpusolve.QAP(flow, grid, linear)
    assert solved(problem, 2).cost <= problem.cost(linear_sum_assignment(linear)[1])


def test_a_start_is_polished_and_never_lost():
    problem = gpusolve.QAP(*pictures(18))
    first = solved(problem, 8)
    spoilt = first.assignment.copy()
    spoilt[:40] = spoilt[:40][::-1]
    assert solved(problem, 1, initial=first).cost <= first.cost
    assert solved(problem, 3, initial=spoilt).cost < 1.001 * first.cost < problem.cost(spoilt)


def test_dense_graphs_are_matched():
    weights = np.random.default_rng(0).integers(1, 1000, size=(400, 400))
    np.fill_diagonal(weights, 0)
    matching = gpusolve.match(weights, shuffled(weights), max_iterations=5, **SETTINGS)
    assert matching.score == (weights**2).sum() and matching.optimal and matching.edges_kept == 1
    flow, distance = family("pictures", 400)
    answer = gpusolve.quadratic_assignment(flow, distance, options={"max_iterations": 8, "rng": 0})
    assert saving(flow, distance, answer.fun) > 28


@given(st.integers(0, 10**6), st.integers(3, 30), st.integers(0, 3), st.floats(0, 0.95))
def test_any_layout_becomes_a_feasible_assignment(seed, count, spare, share):
    rng = np.random.default_rng(seed)
    planted = rng.permutation(count + spare)[:count]
    forbidden = rng.random((count, count + spare)) < share
    forbidden[np.arange(count), planted] = False
    flow, distance = (rng.integers(9, size=(size, size)) for size in forbidden.shape)
    problem = gpusolve.QAP(flow, distance, fixed={1: planted[1]}, forbidden=forbidden)
    prepared = PreparedLarge(model_of(problem))
    found = prepared.assignments_of(np.r_[0, 1 + rng.permutation(count + spare - 1)][None])
    assert is_feasible(problem, found[0])
    assert (prepared.assignments_of(prepared.layouts_of(found)) == found).all()


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(0, 1), st.booleans())
def test_the_bound_holds(seed, count, spare, maximize):
    flow, distance, linear = np.random.default_rng(seed).integers(-9, 9, (3, *[count + spare] * 2))
    problem = gpusolve.QAP(flow[:count, :count], distance, linear[:count], maximize=maximize)
    sign = -1 if maximize else 1
    assert sign * sorted_entries_bound(model_of(problem)) <= sign * qap_optimum(problem)


@pytest.mark.parametrize("size", [399, 400, 511, 512])
@pytest.mark.parametrize(
    ("dtype", "top"),
    [("f2", 99), ("f4", 99), ("u1", 255), ("i8", 32767), ("i8", 32768), ("u4", 2**31), ("?", 1)],
)
def test_narrow_data_means_what_wide_data_does(size, dtype, top):
    rng = np.random.default_rng(0)
    given = (rng.random((size, size)) * top + 0.5).astype(dtype)
    given[0, 1], order = top, rng.permutation(size)
    wide = given.astype(float if dtype[0] == "f" else np.int64)
    problem = gpusolve.QAP(given, distances.torus(size))
    expected = (wide * np.asarray(distances.torus(size))[np.ix_(order, order)]).sum()
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert each.cost(order) == (pytest.approx(expected, 1e-13) if dtype[0] == "f" else expected)
        assert each.flow.dtype == wide.dtype and (each.flow == wide).all()


def test_a_float32_matrix_is_never_held_in_64_bits():
    flow, grid = pictures(57)
    solved(gpusolve.QAP(*pictures(16)), 1)  # which loads every kernel
    tracemalloc.start()
    result = solved(gpusolve.QAP(flow, grid), 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Its copy, the table and that table's upload take 2 times its size, and blocks a little more.
    assert peak < 2.6 * flow.nbytes and saving(flow, grid, result.cost) > 25


def test_too_little_memory_is_refused_before_any_table_is_made(monkeypatch):
    problem = gpusolve.QAP(*pictures(60))
    monkeypatch.setattr("gpusolve._run.lanes.free_host_memory", lambda: 30 << 20)
    monkeypatch.setattr(PreparedLarge, "upload", None)
    with pytest.raises(ValueError, match=r"needs 5\d\.\d MB of memory here, and 30.0 MB is free"):
        solved(problem, 1)


def test_the_set_up_can_be_stopped():
    checks = []

    def check():
        checks.append(1)
        if len(checks) > 12:
            raise Stop("interrupted")

    with pytest.raises(Stop):
        PreparedLarge(model_of(gpusolve.QAP(*pictures(40))), check).upload(None)


def test_a_method_that_cannot_get_going_says_so():
    problem = gpusolve.QAP(*family("uniform", 1500))
    with pytest.warns(RuntimeWarning, match="'tabu' did not get going.*use 'auto'"):
        gpusolve.solve(problem, "tabu", time_limit=0.01, backend="cpu")
    with warnings.catch_warnings(action="error"):
        solved(problem, 1, method="tabu", batch_size=1)


def test_with_most_placements_forbidden_it_keeps_up_with_frank_wolfe():
    rng, size = np.random.default_rng(0), 240
    flow = np.exp(-3 * np.asarray(distances.points(rng.random((size, 2)))))
    distance = np.asarray(distances.points(rng.random((size, 2))))
    forbidden = (rng.random((size, size)) < 0.95) & ~np.eye(size, dtype=bool)
    problem, shares = gpusolve.QAP(flow, distance, forbidden=forbidden), np.eye(size)
    for step in range(30):
        rival = linear_sum_assignment(np.where(forbidden, np.inf, flow @ shares @ distance))[1]
        shares += (np.eye(size)[rival] - shares) * 2 / (step + 2)
    result = solved(problem, 25)
    assert is_feasible(problem, result.assignment) and result.cost < 1.005 * problem.cost(rival)


@pytest.mark.parametrize("constant", [0, 3])
def test_a_problem_that_is_only_linear_is_solved_at_once(constant):
    linear = np.random.default_rng(0).random((300, 300))
    problem = gpusolve.QAP(np.full((300, 300), constant), distances.line(300), linear)
    assert (solved(problem, 1).assignment == linear_sum_assignment(linear)[1]).all()


@pytest.mark.parametrize("size", [2000, 2001])
def test_a_large_mask_is_met_whether_or_not_a_greedy_choice_meets_it(size):
    flow, line = np.ones((size, size), bool), distances.line(size)
    scattered = (np.random.default_rng(0).random((size, size)) < 0.99) & ~np.eye(size, dtype=bool)
    for forbidden in (np.eye(size, dtype=bool), np.tri(size, k=-1, dtype=bool), scattered):
        problem = gpusolve.QAP(flow, line, forbidden=forbidden)
        assert is_feasible(problem, model_of(problem).any_assignment)
