"""Answers and bounds against brute force and HiGHS."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gpusolve
from gpusolve import AP3, QAP
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._model.base import model_of
from tests.reference import (
    AP3_METHODS,
    QAP_METHODS,
    ap3_optimum,
    is_feasible,
    matrices,
    name_of,
    qap_cost,
    qap_optimum,
    random_ap3,
    random_qap,
    swapped,
)


@st.composite
def small_qaps(draw, symmetric=False):
    size = draw(st.integers(1, 6))
    count, rng = draw(st.integers(1, size)), np.random.default_rng(draw(st.integers(0, 999)))
    flow, distance, linear = matrices(
        size, rng, draw(st.sampled_from([4, 100])), symmetric or draw(st.booleans())
    )
    scale = draw(st.sampled_from([1, 1, 6, 0.25, np.pi]))
    fixed = {0: size - 1} if draw(st.booleans()) else None
    forbidden = rng.random((count, size)) < 0.3 if draw(st.booleans()) else None
    linear = linear[:count] if draw(st.booleans()) else None
    try:
        return QAP(
            scale * flow[:count, :count], distance, linear, fixed, forbidden, draw(st.booleans())
        )
    except ValueError:
        assume(False)


@settings(max_examples=150)
@given(small_qaps())
def test_toy_problems_are_solved_exactly(problem):
    result = gpusolve.solve(problem)
    assert result.optimal and is_feasible(problem, result.assignment)
    assert result.cost == pytest.approx(qap_optimum(problem), rel=1e-12)


@settings(max_examples=150)
@given(small_qaps())
def test_bounds_never_pass_the_optimum(problem):
    result, optimum = (
        gpusolve.solve(problem, "2opt", max_iterations=1, seed=0),
        qap_optimum(problem),
    )
    assert (
        result.upper_bound >= optimum - 1e-9
        if problem.maximize
        else result.lower_bound <= optimum + 1e-9
    )
    assert not result.optimal or result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("method", QAP_METHODS[1:], ids=str)
@settings(max_examples=15)
@given(problem=small_qaps(symmetric=True))
def test_every_method_meets_constraints_and_finds_small_optima(method, problem):
    iterations = 10 if name_of(method) in ("2opt", "mmas", "memetic") else 60
    result = gpusolve.solve(problem, method, max_iterations=iterations, batch_size=96, seed=0)
    assert is_feasible(problem, result.assignment)
    assert result.cost == pytest.approx(qap_cost(problem, result.assignment))
    assert result.cost == pytest.approx(qap_optimum(problem))
    assert (
        result.cost
        == (max if problem.maximize else min)(result.batch_costs)
        == result.history[-1][1]
    )


@pytest.mark.parametrize("method", QAP_METHODS, ids=str)
def test_no_method_is_worse_than_its_start(method):
    flow, distance, linear = matrices(16, symmetric=True)
    problem = QAP(flow[:14, :14], distance, linear[:14], {2: 5}, np.eye(14, 16), maximize=True)
    start = gpusolve.solve(problem, "tabu", max_iterations=2000, seed=1)
    result = gpusolve.solve(problem, method, max_iterations=1, initial=start, seed=0)
    assert result.batch_costs.min() >= start.cost and is_feasible(problem, result.assignment)


def test_a_tight_mask_is_met_even_by_an_unfinished_search():
    allowed = np.eye(30) + np.roll(np.eye(30), 7, axis=1)
    problem = random_qap(30, forbidden=1 - allowed)
    assert is_feasible(problem, gpusolve.solve(problem, "rnnm", max_iterations=1).assignment)


@pytest.mark.parametrize("method", QAP_METHODS, ids=str)
@pytest.mark.parametrize("size", [0, 1, 2, 12])
def test_all_zero_matrices(method, size):
    result = gpusolve.solve(QAP(np.zeros((size, size)), np.zeros((size, size))), method)
    assert (result.cost, result.optimal, sorted(result.assignment)) == (0, True, list(range(size)))


@given(st.integers(2, 7), st.integers(0, 99), st.integers(1, 27), st.booleans())
def test_the_field_type_holds_every_delta(size, seed, bits, symmetric):
    extremes = (
        np.random.default_rng(seed).choice([-1, 1], (2, size, size)) * 2**bits
        + matrices(size, seed, 4)[:2]
    )
    problem = QAP(
        extremes[0], np.triu(extremes[1]) + np.triu(extremes[1]).T if symmetric else extremes[1]
    )
    prepared, p = PreparedDense([model_of(problem)], False), list(range(size))
    for pair in itertools.combinations(p, 2):
        delta = (problem.cost(swapped(p, pair)) - problem.cost(p)) / prepared.unit
        assert delta.denominator == 1 and abs(delta) < np.iinfo(prepared.dtype).max


@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1e12, 1e140])
def test_floats_of_any_magnitude(scale):
    flow, distance = np.random.default_rng(0).random((2, 7, 7))
    problem = QAP(flow * scale, distance)
    assert gpusolve.solve(problem, "tabu", seed=0).cost == pytest.approx(
        qap_optimum(problem), rel=1e-9, abs=0
    )


def test_twins_are_never_swapped():
    flow = np.zeros((12, 12), int)
    flow[:5, :5] = 1
    prepared = PreparedDense(
        [model_of(QAP(flow, matrices(12)[1] * (1 - np.eye(12, dtype=int))))], True
    )
    assert prepared.active == 5 and len(set(prepared.kind[0])) == 2


@pytest.mark.parametrize("density", [0.04, 0.5])
def test_auto_recovers_a_shuffled_graph(density):
    rng = np.random.default_rng(0)
    graph, order = np.triu(rng.random((120, 120)) < density, 1), rng.permutation(120)
    graph = graph | graph.T
    result = gpusolve.solve(
        QAP(graph, graph[np.ix_(order, order)], maximize=True), max_iterations=10, seed=0
    )
    assert result.cost == graph.sum() and result.optimal


def test_auto_unfolds_a_large_mesh():
    from benchmarks.common import shuffled_mesh

    problem = shuffled_mesh(15, 30)
    assert (
        gpusolve.solve(problem, max_iterations=1, batch_size=1, seed=0).cost
        < 1.6 * problem.flow.sum()
    )


@settings(max_examples=60)
@given(
    st.tuples(*[st.integers(1, 7)] * 3),
    st.integers(0, 99),
    st.sampled_from([1, 0.1, np.e]),
    st.sampled_from([0, 0.5, 0.9]),
    st.booleans(),
    st.integers(1, 5),
)
def test_ap3_auto_proves_the_optimum_or_that_there_is_none(
    shape, seed, scale, forbidden, maximize, lanes
):
    costs = random_ap3(shape, seed).costs * scale
    if forbidden:
        costs = np.where(np.random.default_rng(seed).random(shape) < forbidden, np.inf, costs)
    try:
        problem = AP3(costs, maximize)
    except ValueError:
        assume(False)
    if (optimum := ap3_optimum(problem)) is None:
        with pytest.raises(ValueError, match="no assignment exists"):
            gpusolve.solve(problem, seed=0, batch_size=lanes)
        return
    result = gpusolve.solve(problem, seed=0, batch_size=lanes)
    assert result.optimal and result.cost == result.lower_bound == problem.cost(result.assignment)
    assert (
        result.cost == pytest.approx(optimum, rel=1e-9)
        and (np.diff(result.assignment[:, 0]) > 0).all()
    )


@pytest.mark.parametrize("kind", ["ap3-uniform", "ap3-wide", "ap3-triangle", "ap3-product"])
def test_ap3_auto_on_each_family(kind):
    problem = gpusolve.generate(kind, 11, seed=1)
    optimum = ap3_optimum(problem)
    for iterations in (1, 3, 10):
        assert gpusolve.solve(problem, max_iterations=iterations, seed=0).lower_bound <= optimum
    result = gpusolve.solve(problem, seed=0)
    assert (result.cost, result.stop_reason) == (optimum, "optimal")


@pytest.mark.parametrize("method", AP3_METHODS[1:], ids=str)
def test_ap3_heuristics(method):
    problem = AP3(np.where(np.eye(4, 5)[:, :, None], np.inf, random_ap3((4, 5, 3)).costs))
    result = gpusolve.solve(problem, method, max_iterations=300, batch_size=8, seed=0)
    assert result.cost == ap3_optimum(problem) and not result.optimal
    assert gpusolve.solve(problem, method, max_iterations=1, initial=result).cost == result.cost


def test_ap3_heuristics_say_when_they_find_nothing():
    costs = np.full((2, 2, 2), np.inf)
    costs[0, 0, 0] = costs[1, 1, 0] = costs[0, 1, 1] = 1
    with pytest.raises(ValueError, match="was found"):
        gpusolve.solve(AP3(costs), "multistart")


def test_an_empty_ap3():
    assert gpusolve.solve(AP3(np.zeros((0, 3, 3)))).assignment.shape == (0, 3)


def test_annealing_partial_solutions_reaches_an_optimum_that_trees_are_slow_to_find():
    result = gpusolve.solve(
        gpusolve.generate("ap3-wide", 30, 0), max_iterations=16, seed=0, batch_size=2
    )
    assert result.cost == 802  # as HiGHS proves
