"""The tight engine, packings, and forbidden placements in a GQAP."""

import itertools
import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusolve
from benchmarks.tight import planted
from cpu_fallback.backend import CpuBackend
from gpusolve import GQAP, distances
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._engines.tight.ladders import LadderBatch
from gpusolve._engines.tight.prepared import PreparedTight
from gpusolve._methods.auto import Auto
from gpusolve._model import enumeration, gqap
from gpusolve._model.base import model_of
from gpusolve._model.subset_sums import by_subset_sums
from tests.cuda.sizes import sides_of_strips
from tests.cuda.test_parity import assert_same
from tests.reference import outcome, qap_cost
from tests.solver.test_stored import SAMPLES
from tests.sparse.problems import mesh

SETTINGS = {"seed": 1, "batch_size": 2, "backend": "cpu"}
KINDS = "asymmetric", "even flows", "even distances", "wide", "floats", "maximised", "constrained"


def fits(problem, assignment):
    loads = np.bincount(assignment, problem.sizes, problem.shape[1])
    is_pinned = all(assignment[i] == k for i, k in problem.fixed.items())
    is_banned = (
        problem.forbidden is not None and problem.forbidden[range(problem.n), assignment].any()
    )
    return is_pinned and not is_banned and (loads <= problem.capacity + 1e-9).all()


def problem_of(kind, count=12, width=5, seed=0, slack=2):
    rng = np.random.default_rng(seed)
    flow, distance = rng.integers(-3, 9, (count, count)), rng.integers(9, size=(width, width))
    sizes, packing = rng.integers(1, 9, count), rng.integers(width, size=count)
    capacity = np.bincount(packing, sizes, width).astype(int) + rng.integers(slack + 1, size=width)
    settings = {"linear": rng.integers(60, size=(count, width)), "maximize": kind == "maximised"}
    if kind == "constrained":
        forbidden = rng.random((count, width)) < 0.4
        forbidden[range(count), packing] = False
        settings |= {"forbidden": forbidden, "fixed": {0: packing[0]}}
    flow = {"even flows": flow + flow.T, "wide": flow * 10**9 + 1, "floats": flow / np.pi}.get(
        kind, flow
    )
    if kind == "even distances":
        distance = distance + distance.T
    return GQAP(flow, distance, sizes, capacity, **settings)


def climbed(backend, problem, rounds, lanes=2):
    prepared = PreparedTight(model_of(problem))
    batch = LadderBatch(Search(backend, prepared, Pace(lambda: None), lanes, 0, None))
    batch.climb(0, rounds)
    return batch._ladders._make(map(backend.download, batch._ladders))


@pytest.mark.parametrize("kind", [each for each in KINDS if each != "floats"])
def test_replicas_keep_their_true_costs_and_overloads(backend, kind):
    problem = problem_of(kind)
    ladders, sign = climbed(backend, problem, 3), -1 if problem.maximize else 1
    assert ladders.moves.all() and (np.sort(ladders.replica) == range(16)).all()
    for places, cost, overload in zip(
        ladders.assignment[1], ladders.cost[1], ladders.overload[1], strict=True
    ):
        loads = np.bincount(places, problem.sizes, 5)
        assert cost == sign * qap_cost(problem, places)
        assert overload == np.maximum(loads - problem.capacity, 0).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_both_back_ends_agree(cuda, kind):
    found, expected = (climbed(each, problem_of(kind), 6) for each in (cuda, CpuBackend(2)))
    assert all(map(np.array_equal, found, expected))


def test_they_agree_when_prices_soar_and_begin_again(cuda):
    problem = GQAP(np.ones((3, 3)), distances.line(2), [4, 4, 6], [8, 7])
    model_of(problem).whole[1][:] = 7  # nothing fits
    found, expected = (climbed(each, problem, 320, 1) for each in (cuda, CpuBackend(1)))
    assert all(map(np.array_equal, found, expected)) and (found.waited == 10).all()


def test_a_whole_run_agrees(cuda, monkeypatch):
    monkeypatch.setattr("gpusolve._methods.tight._ITERATION_SECONDS", 1e-4)
    assert_same(problem_of("constrained"), "auto", cuda, 2)


def test_both_sides_of_a_warp(edit_kernels):
    from cuda_kernels.backend import CudaBackend
    from tests.cuda.test_parity import CHECKED

    edit_kernels(lambda source: CHECKED + source)
    full, over = sides_of_strips("tight")[:2]
    for count, width in ((full - 4, 4), (over - 4, 4), (full, 3), (over, 3), (5, over)):
        problem = problem_of("constrained", count, width)
        found, expected = (climbed(each, problem, 1, 1) for each in (CudaBackend(), CpuBackend(1)))
        assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("enumerates", [True, False])
@given(st.sampled_from(KINDS), st.integers(0, 999), st.integers(0, 2))
def test_the_optimum_by_brute_force(enumerates, kind, seed, slack):
    problem = problem_of(kind, 6, 3, seed, slack)
    everything = map(np.array, itertools.product(range(3), repeat=6))
    costs = [qap_cost(problem, each) for each in everything if fits(problem, each)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "_MOST_ENUMERATED", enumeration._MOST_ENUMERATED * enumerates)
        result = gpusolve.solve(problem, max_iterations=2, **SETTINGS)
    assert fits(problem, result.assignment)
    assert result.cost == pytest.approx(max(costs) if problem.maximize else min(costs))


@pytest.mark.parametrize(
    ("count", "width", "engine"),
    [
        (5, 3, "mapping"),
        (150, 4, "tight"),
        (151, 4, "mapping"),
        (9, 256, "tight"),
        (9, 257, "mapping"),
    ],
)
def test_which_engine_runs(count, width, engine):
    problem = GQAP(np.ones((count, count)), distances.line(width))
    assert Auto()._engine(model_of(problem)).name == engine


def test_a_run_repeats_and_resumes(tmp_path):
    problem = planted(30, 10, 0, 0.97)
    for stop in (1, 3, 6):
        resumed = gpusolve.solve(
            problem, max_iterations=stop, checkpoint=tmp_path / "run", **SETTINGS
        )
    assert outcome(resumed) == outcome(
        gpusolve.solve(problem, max_iterations=6, threads=1, **SETTINGS)
    )


@pytest.mark.parametrize("name", ["20-15-75", "30-06-95", "40-09-95"])
def test_cordeaus_best_known_values(data, name):
    rows = dict(line.split(",") for line in (data / "gqap/best_known.csv").read_text().split())
    problem = gpusolve.read(data / "gqap" / f"{name}.txt")
    result = gpusolve.solve(problem, max_iterations=60, **SETTINGS)
    assert result.cost == int(rows[name]) and fits(problem, result.assignment)


def test_cordeaus_layout(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("3 2 5\n0 1 0\n1 0 2\n0 2 0\n0 7\n7 0\n1 2\n3 4\n5 6\n2 1 1\n2 2\n")
    problem = gpusolve.read(path)
    assert problem.cost([0, 1, 1]) == 2 * 5 * 7 + 1 + 4 + 6 and problem.sizes.tolist() == [2, 1, 1]
    path.write_text(path.read_text()[:-3])
    with pytest.raises(ValueError, match="a GQAP of 3 facilities and 2 locations has 27 numbers"):
        gpusolve.read(path)


@given(st.integers(0, 999), st.booleans(), st.sampled_from([1, 1000]))
def test_subset_sums_pack_what_is_full(seed, has_mask, unit):
    rng = np.random.default_rng(seed)
    packing, sizes = rng.permutation(30) % 10, unit * rng.integers(25, 100, 30)
    room, allowed = np.bincount(packing, sizes).astype(int), rng.random((30, 10)) > 0.1 * has_mask
    allowed[range(30), packing] = True
    found = by_subset_sums(sizes, room, allowed if has_mask else None)
    assert (np.bincount(found, sizes) == room).all() and allowed[range(30), found].all()


@pytest.fixture
def no_quick_packing(monkeypatch):
    for name in ("by_greed", "by_subset_sums", "by_integer_program"):
        monkeypatch.setattr(gqap, name, lambda *_, **__: None)


@pytest.mark.usefixtures("no_quick_packing")
@pytest.mark.parametrize("method", ["auto", "multilevel"])
def test_the_search_finds_a_packing_or_says_that_it_has_not(method):
    problem = pickle.loads(pickle.dumps(planted(30, 10, 0, 0.93)))
    with pytest.raises(ValueError, match="no packing was found, though there may be one"):
        gpusolve.solve(problem, method, time_limit=0)
    seen = []
    result = gpusolve.solve(problem, method, max_iterations=5, callback=seen.append, **SETTINGS)
    assert all(fits(problem, each.assignment) for each in (result, *seen))
    assert result.batch_costs.min() == result.cost == problem.cost(result.assignment)
    for limit in ({"time_limit": 0}, {"max_iterations": 0}, {"max_iterations": 1}):
        again = gpusolve.solve(problem, method, initial=result, **limit)
        assert fits(problem, again.assignment) and again.cost <= result.cost


@pytest.mark.usefixtures("no_quick_packing")
@pytest.mark.parametrize("count", [3, 31])
def test_no_answer_is_given_where_none_fits(count):
    problem = GQAP(np.ones((count, count)), distances.line(2), np.full(count, 2), count)
    with pytest.raises(ValueError, match="no packing was found"):
        gpusolve.solve(problem, max_iterations=1, **SETTINGS)
    with pytest.raises(ValueError, match="no packing was found"):
        gpusolve.solve_many([problem], max_iterations=1)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_large_mapping_keeps_off_forbidden_places(share):
    forbidden = np.random.default_rng(0).random((400, 8)) < share
    forbidden[range(400), np.arange(400) % 8] = False
    problem = GQAP(
        mesh(20, 20), distances.hierarchy((2, 4), (9, 1)), imbalance=0.1, forbidden=forbidden
    )
    first, result = (gpusolve.solve(problem, max_iterations=k, **SETTINGS) for k in (0, 5))
    assert fits(problem, first.assignment) and fits(problem, result.assignment)
    assert result.cost < 0.7 * first.cost


@pytest.mark.parametrize(
    ("forbidden", "message"),
    [
        ([[1, 1], [0, 0], [0, 0]], "facility 0 is allowed no location"),
        ([[0, 1], [0, 1], [0, 1]], "no packing exists.*that are allowed"),
        ([[2, 0], [0, 0], [0, 0]], "boolean mask"),
    ],
)
def test_forbidden_placements_that_cannot_be_met(forbidden, message):
    with pytest.raises(ValueError, match=message):
        GQAP(np.ones((3, 3)), distances.line(2), capacity=2, forbidden=forbidden)


def test_stored_problems_and_runs_open(tmp_path):
    stored = pickle.loads((SAMPLES / "pickle-gqap-v2.pkl").read_bytes())
    assert np.array_equal(stored.forbidden, problem_of("constrained").forbidden)
    assert fits(stored, gpusolve.solve(stored, max_iterations=1).assignment)
    rng = np.random.default_rng(0)
    problem = GQAP(
        rng.integers(9, size=(20, 20)), distances.line(5), rng.integers(1, 9, 20), None, 0.1
    )
    path = shutil.copy(SAMPLES / "checkpoint-v4-gqap.zip", tmp_path)
    before, later = (gpusolve.solve(problem, max_iterations=k, checkpoint=path) for k in (0, 5))
    assert (before.iterations, later.iterations) == (2, 5) and later.cost <= before.cost


@pytest.mark.parametrize(("n", "m"), [(6, 3), (40, 24)])
def test_a_file_with_as_many_numbers_as_a_qap_is_told_by_its_rows(tmp_path, n, m):
    blocks = [[[n, m, 2]], np.ones((n, n)), 1 - np.eye(m), np.ones((n, m)), [[1] * n], [[2] * m]]
    rows = [" ".join(str(int(value)) for value in row) for block in blocks for row in block]
    path = tmp_path / "plant.txt"
    path.write_text("\n".join(rows))
    problem = gpusolve.read(path)
    assert isinstance(problem, gpusolve.GQAP)
    assert problem.capacity.tolist() == [2] * m
    assert isinstance(gpusolve.read(path, "qap"), gpusolve.QAP)


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("size", [10**13 + 1, 5 * 10**14 + 1])
def test_great_whole_sizes_are_exact_in_any_type(size, kind):
    matrices, sizes = (np.ones((6, 6)), 1 - np.eye(3)), [kind(size)] * 6
    with pytest.raises(ValueError, match="add up to"):
        gpusolve.GQAP(*matrices, sizes, float(2 * size - 1))
    problem = gpusolve.GQAP(*matrices, sizes, float(3 * size - 1))
    assert problem.loads(gpusolve.solve(problem).assignment).tolist() == [2 * size] * 3


def test_a_load_that_fits_is_not_above_its_capacity_by_rounding():
    problem = gpusolve.GQAP(np.ones((6, 6)), 1 - np.eye(2), [0.1] * 6, 0.3)
    assert problem.loads([0, 0, 0, 1, 1, 1]).tolist() == [0.3, 0.3]
    assert problem.loads([0, 0, 0, 0, 1, 1]).tolist() == [0.4, 0.2]


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_among_ties_does_not_depend_on_when_it_is_collected(seed):
    flow = np.random.default_rng(seed).integers(9, size=(14, 14))
    prepared = PreparedTight(model_of(GQAP(flow, distances.line(4), np.arange(1, 15), 27)))
    answers = []
    for rounds in (1, 300):
        search = Search(CpuBackend(1), prepared, Pace(lambda: None), 2, 0, None)
        batch = LadderBatch(search)
        for first in range(0, 300, rounds):
            batch.climb(first, rounds)
        answers.append(search.record.assignment.tolist())
    assert answers[0] == answers[1]
