"""Each primitive of each back end against a plain reference."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import chisquare

import gpusolve
from gpusolve._backend.records import UNSOLVED, Solutions
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import robust_rule
from gpusolve._engines.dense.protocol import TRAIL_MAX, Colonies, TrailRule, WalkRule
from gpusolve._engines.linear_assignment import match
from gpusolve._engines.pace import Pace
from tests.reference import qap_cost, random_ap3, random_qap, started_batch, swapped

TOPS = {np.int16: 6, np.int32: 1000, np.int64: 10**7}


def user_costs(batch, array):
    return [batch.search.prepared.user_cost(int(cost)) for cost in batch.backend.download(array)]


def assert_consistent(batch, problem, with_deltas):
    """Costs, and perhaps every stored delta, agree with costs computed from scratch."""
    download, unit = batch.backend.download, batch.search.prepared.unit
    places = download(batch.lanes.assignment)
    assert user_costs(batch, batch.lanes.cost) == [qap_cost(problem, p) for p in places]
    assert user_costs(batch, batch.best.cost) == [
        qap_cost(problem, p) for p in download(batch.best.assignment)
    ]
    pairs = list(itertools.combinations(range(problem.n), 2))
    if with_deltas and pairs:
        for p, deltas in zip(places, download(batch.with_deltas().delta), strict=True):
            stored = [
                unit * int(deltas[(8 * (j // 16) * (j // 16 + 1) + i) * 16 + j % 16])
                for i, j in pairs
            ]
            assert stored == list(
                problem.cost([swapped(p, pair) for pair in pairs]) - problem.cost(p)
            )


@pytest.mark.parametrize("size", [1, 2, 31, 32, 33])
@pytest.mark.parametrize("dtype", TOPS)
def test_energies_and_deltas(backend, size, dtype):
    problem = random_qap(size, top=TOPS[dtype], symmetric=size == 32)
    batch = started_batch(backend, problem)
    assert size < 3 or batch.search.prepared.dtype == dtype
    assert_consistent(batch, problem, with_deltas=True)


@pytest.mark.parametrize("dtype", TOPS)
@pytest.mark.parametrize("symmetric", [False, True])
def test_deltas_stay_exact_over_thousands_of_moves(backend, dtype, symmetric):
    problem = random_qap(19, top=TOPS[dtype], symmetric=symmetric)
    batch = started_batch(backend, problem, lanes=1)
    batch.search_tabu(robust_rule(1, horizon=1), 3000)
    assert batch.moves() == 3000
    assert_consistent(batch, problem, with_deltas=True)


def test_deltas_are_exact_where_the_field_wraps(backend):
    flow, distance = np.random.default_rng(0).integers(60, 63, (2, 30, 30))
    problem = gpusolve.QAP(
        np.triu(flow, 1) + np.triu(flow, 1).T, np.triu(distance, 1) + np.triu(distance, 1).T
    )
    batch = started_batch(backend, problem)
    assert (
        batch.search.prepared.dtype == np.int16 and (problem.flow @ problem.distance).min() > 2**15
    )
    batch.search_tabu(robust_rule(1), 100)
    assert_consistent(batch, problem, with_deltas=True)


def test_tabu_follows_the_textbook(backend):
    size, tenure, problem = 9, 9, random_qap(9, top=1000)
    batch = started_batch(backend, problem, lanes=1)
    p = backend.download(batch.lanes.assignment, 0).tolist()
    left_until, best, forced = np.zeros((size, size), int), problem.cost(p), 0
    for now in range(1, 301):
        options = []
        for r, s in itertools.combinations(range(size), 2):
            cost, until = (
                problem.cost(swapped(p, (r, s))),
                min(left_until[r, p[s]], left_until[s, p[r]]),
            )
            options.append(
                (0 if cost < best or until < now - size**2 else 1 if until < now else 2, cost, r, s)
            )
        tier, cost, r, s = min(options)
        forced += tier == 0 and cost >= best
        left_until[r, p[r]] = left_until[s, p[s]] = now + tenure
        p, best = swapped(p, (r, s)), min(best, cost)
    batch.search_tabu(WalkRule(0, 1000, 1000, 1, UNSOLVED), 300)
    assert forced and backend.download(batch.lanes.assignment, 0).tolist() == p
    assert user_costs(batch, batch.best.cost) == [best]


def test_steepest_descent_follows_the_textbook(backend):
    problem = random_qap(18, top=1000)
    batch = started_batch(backend, problem, lanes=1)
    p = backend.download(batch.lanes.assignment, 0).tolist()
    while True:
        step = min(
            (swapped(p, pair) for pair in itertools.combinations(range(18), 2)), key=problem.cost
        )
        if problem.cost(step) >= problem.cost(p):
            break
        p = step
    batch.descend_steepest()
    assert backend.download(batch.lanes.assignment, 0).tolist() == p


def test_first_improvement_follows_the_textbook(backend):
    problem = random_qap(12, top=1000)
    batch = started_batch(backend, problem, lanes=1)
    p, awake = backend.download(batch.lanes.assignment, 0).tolist(), set(range(12))
    for r in list(range(12)) * 100:
        if r in awake:
            better = [s for s in range(12) if problem.cost(swapped(p, (r, s))) < problem.cost(p)]
            awake, p = (
                (awake | {better[0]}, swapped(p, (r, better[0]))) if better else (awake - {r}, p)
            )
    batch.descend_first()
    assert backend.download(batch.lanes.assignment, 0).tolist() == p


def test_shuffles_are_uniform(backend):
    places = backend.download(started_batch(backend, random_qap(4), lanes=2400).lanes.assignment)
    distinct, counts = np.unique(places, axis=0, return_counts=True)
    assert distinct.tolist() == list(map(list, itertools.permutations(range(4))))
    assert chisquare(counts).pvalue > 0.001


def colony_with(backend, trail, age=9):
    numbers = (np.array([value], np.int32) for value in (age, 0, trail))
    return Colonies(*map(backend.upload, numbers))


def test_roulette_frequencies_match_equation_2(backend):
    trail = np.array([[9, 1, 3], [2, 2, 7], [1, 5, 1]]) * 1000
    batch = started_batch(backend, random_qap(3), lanes=3000)
    backend.construct(batch.lanes, colony_with(backend, trail), batch.instances, 3, 5)
    counts = np.unique(backend.download(batch.lanes.assignment), axis=0, return_counts=True)[1]
    orders = list(itertools.permutations(range(3)))

    def chance(p, order):
        return np.prod(
            [trail[i, p[i]] / sum(trail[i, p[j]] for j in order[t:]) for t, i in enumerate(order)]
        )

    expected = [3000 * np.mean([chance(p, order) for order in orders]) for p in orders]
    assert chisquare(counts, expected).pvalue > 0.001


def test_exploitation_takes_the_strongest_trail(backend):
    p = np.random.default_rng(0).permutation(40)
    batch = started_batch(backend, random_qap(40))
    backend.construct(
        batch.lanes, colony_with(backend, 100 + np.eye(40, dtype=int)[p]), batch.instances, 0, 5
    )
    assert (backend.download(batch.lanes.assignment) == p).all()


@pytest.mark.parametrize(("age", "iteration_best", "guide"), [(9, 0, 0), (9, 1, 2), (4, 0, 2)])
def test_trail_update_matches_equation_4(backend, age, iteration_best, guide):
    rng = np.random.default_rng(0)
    places = np.array([rng.permutation(35) for _ in range(3)], np.int32)
    trail = rng.integers(TRAIL_MAX // 5, TRAIL_MAX, (35, 35))
    colony, instances = (
        colony_with(backend, trail, age),
        started_batch(backend, random_qap(35)).instances,
    )
    best = Solutions(backend.upload(np.array([1])), backend.upload(places[:1]))
    found = Solutions(backend.upload(np.array([5, 3])), backend.upload(places[1:]))
    rule = TrailRule(round(0.8 * TRAIL_MAX), TRAIL_MAX // 5, 0, iteration_best)
    backend.update_trails(colony, best, found, instances, rule)
    expected = np.clip(0.8 * trail / TRAIL_MAX + 0.2 * np.eye(35)[places[guide]], 0.2, 1)
    np.testing.assert_allclose(backend.download(colony.trail, 0) / TRAIL_MAX, expected, atol=1e-4)
    resets = 0
    for _ in range(12):
        backend.update_trails(colony, best, found, instances, rule._replace(iteration_best=1))
        resets += (backend.download(colony.trail) == TRAIL_MAX).all()
    assert resets == 1


def test_keep_best_takes_the_first_strict_improvement(backend):
    kept = Solutions(
        backend.upload(np.array([5, 2])), backend.upload(np.array([[-1], [-2]], np.int32))
    )
    found = Solutions(
        backend.upload(np.array([9, 4, 4, 2, 7, 3])),
        backend.upload(np.arange(6, dtype=np.int32)[:, None]),
    )
    backend.keep_best(kept, found)
    assert backend.download(kept.cost).tolist() == [4, 2]
    assert backend.download(kept.assignment).tolist() == [[1], [-2]]


def test_annealing_keeps_costs_and_obeys_the_temperature(backend):
    problem = random_qap(21)
    batch = started_batch(backend, problem)
    heat = np.array([1e-3, batch.search.prepared.spread])
    uphill = Annealer(batch).run(heat, heat, 20 * 21, 1)
    assert uphill[0] == 0 and uphill[1] > 100
    assert_consistent(batch, problem, with_deltas=True)
    frozen = backend.download(batch.lanes.assignment, 0)
    neighbours = [swapped(frozen, pair) for pair in itertools.combinations(range(21), 2)]
    assert problem.cost(neighbours).min() >= problem.cost(frozen)


@pytest.mark.parametrize(
    "shape", [(1, 1), (2, 2), (5, 15), (16, 16), (31, 31), (32, 40), (33, 33), (3, 300)]
)
@pytest.mark.parametrize("top", [3, 10**12])
def test_linear_assignment_matches_scipy(backend, shape, top):
    rng = np.random.default_rng(0)
    costs = rng.integers(-top, top, (3, *shape))
    prices = rng.integers(-top, top, (3, shape[1])) if shape[0] == shape[1] else None
    for cost, columns in zip(costs, match(backend, Pace(lambda: None), costs, prices), strict=True):
        assert len(set(columns)) == shape[0]
        assert cost[np.arange(shape[0]), columns].sum() == cost[linear_sum_assignment(cost)].sum()


@pytest.mark.parametrize("shape", [(7, 7, 7), (4, 6, 9)])
def test_hungarian_local_optima_cannot_be_rematched(backend, shape):
    problem = random_ap3(shape)
    result = gpusolve.solve(
        problem, "multistart", max_iterations=1, batch_size=1, seed=1, backend=backend
    )
    for axis in range(3):
        projected = np.array(
            [problem.costs[(*t[:axis], slice(None), *t[axis + 1 :])] for t in result.assignment]
        )
        assert projected[linear_sum_assignment(projected)].sum() == result.cost


def test_2exchange_local_optima_have_no_better_swap(backend):
    problem, method = random_ap3((8, 8, 8)), gpusolve.Multistart("2exchange")
    result = gpusolve.solve(
        problem, method, max_iterations=1, batch_size=1, seed=1, backend=backend
    )
    for axis, pair in itertools.product((1, 2), itertools.combinations(range(8), 2)):
        other = result.assignment.copy()
        other[:, axis] = swapped(other[:, axis], pair)
        assert problem.cost(other) >= result.cost
