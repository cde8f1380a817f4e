"""The papers' worked examples, counting formulas and published values."""

import itertools
import math

import numpy as np
import pytest
from numba import njit

import gpusolve
from cpu_fallback.arrays import member, view
from cpu_fallback.dense import rosace
from gpusolve._engines.dense.bounds import sorted_edge_bound
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.dense.structure import dominance
from gpusolve._methods.ap3.sfant import favourites
from gpusolve._methods.mmas import suited_local_search
from gpusolve._methods.rosace import edge_ends, feasibility_matrix
from gpusolve._model.base import model_of
from tests.reference import random_qap, started_batch, swapped


def test_feasibility_matrices_of_section_2_2():
    assert feasibility_matrix(np.array([3, 6, 5, 2, 1, 4]) - 1, 4).tolist() == [
        [1, 1, 1, 3],
        [3, 1, 1, 1],
        [1, 1, 3, 1],
        [1, 3, 1, 1],
    ]
    assert feasibility_matrix(np.array([2, 1, 4, 3, 6, 5]) - 1, 4).tolist() == [
        [2, 2, 2, 0],
        [2, 0, 2, 2],
        [2, 2, 0, 2],
        [0, 2, 2, 2],
    ]


def test_edges_follow_equation_2_2():
    assert [(i - 1) * 7 - i * (i + 1) // 2 + j for i, j in edge_ends(7) + 1] == list(range(1, 22))


def inversions(p):
    return sum(a > b for a, b in itertools.combinations(p, 2))


def rosace_moves(size):
    linear = [
        rosace._petal.py_func(shape, i)
        for shape in range(4)
        for i in range(size - 2 + (shape == 3))
    ]
    return linear + [(r, r + 1, i, i + 1) for r in range(size - 3) for i in range(r + 2, size - 1)]


@pytest.mark.parametrize("size", [4, 5, 6])
def test_a_rosace_is_two_levels_and_the_far_ends_of_its_6_cycles(size):
    vertices = {tuple(swapped(range(size), move[:2], move[2:])) for move in rosace_moves(size)}
    levels = [inversions(p) for p in vertices]
    assert len(vertices) + 1 == (size - 2) * (size + 3) // 2 + size  # Eq. 5.1
    assert [levels.count(level) for level in (1, 2, 3)] == [
        size - 1,
        (size - 2) * (size + 1) // 2,
        size - 2,
    ]
    assert {p for p in itertools.permutations(range(size)) if inversions(p) in (1, 2)} <= vertices
    assert len(vertices) - (size - 1) - 3 * (size - 2) == math.comb(size - 2, 2)


def test_the_restart_example_of_section_6_4():
    flow_rank = np.array([9, 5, 8, 4, 7, 1, 6, 2, 3, 10]) - 1
    distance_rank = np.array([6, 7, 2, 1, 3, 8, 4, 9, 5, 10]) - 1
    ends, p = edge_ends(5), np.array([4, 1, 3, 5, 2]) - 1
    xi = np.array([ends.tolist().index(sorted(pair)) for pair in p[ends].tolist()])
    rho = distance_rank[xi[flow_rank.argsort()]]
    assert (xi + 1).tolist() == [3, 8, 10, 6, 2, 4, 1, 9, 5, 7]
    assert (rho + 1).tolist() == [1, 5, 3, 8, 9, 6, 7, 10, 2, 4]
    assert inversions(rho) == 18
    k1, k2 = njit(lambda rho: rosace.edge_exchange(view(rho), rho.size, rho.size * 0))(rho)
    assert (k1 + 1, k2 + 1) == (9, 4)


def test_double_swaps_are_priced_exactly():
    from cpu_fallback.backend import CpuBackend

    problem = random_qap(6, top=1000)
    batch = started_batch(CpuBackend(), problem, lanes=1)
    lanes, p = batch.with_field(), batch.lanes.assignment[0]
    price = njit(
        lambda lanes, instances, r, s, i, j: rosace.price_two(
            member(lanes, 0), member(instances, 0), r, s, i, j
        )
    )
    for move in itertools.product(range(6), repeat=4):
        change = problem.cost(swapped(p, move[:2], move[2:])) - problem.cost(p)
        assert batch.search.prepared.unit * price(lanes, batch.instances, *move) == change


def test_rosace_refuses_two_asymmetric_matrices_by_name():
    with pytest.raises(ValueError, match="rosace needs a symmetric"):
        gpusolve.solve(random_qap(9), "rosace")


@pytest.mark.parametrize("dynamics", ["potential", "pair", "neuron", "steepest"])
def test_the_networks_energy_never_rises(backend, dynamics):
    problem, method = random_qap(14), gpusolve.RNNM(dynamics)
    batch = started_batch(backend, problem, lanes=3)
    search, energies = batch.search, []
    for search.iteration in range(150):
        method._step(search, batch, 1)
        energies.append(problem.cost(backend.download(batch.lanes.assignment)))
    assert (np.diff(energies, axis=0) <= 0).all() and (energies[-1] < energies[0]).all()


def test_the_networks_history_traces_its_energy():
    history = gpusolve.solve(random_qap(40), gpusolve.RNNM("pair"), batch_size=1, seed=0).history
    assert len(history) > 20 and (np.diff([cost for _, cost in history]) < 0).all()


def test_reactive_tabu_lengthens_its_tenure_and_escapes(backend):
    method, search = gpusolve.ReactiveTabu(), started_batch(backend, random_qap(8), lanes=1).search
    state, tenures = method._start(search), []
    for search.iteration in range(0, 1000, 10):
        method._step(search, state, 10)
        tenures.append(backend.download(state.memories.tenure)[0] / 1024)
    assert max(tenures) > 3 and (np.diff(tenures) < 0).any()
    assert backend.download(state.memories.escaped_at)[0] > 0


def test_algorithm_3_ranks_the_most_frequent_triplets_by_cost():
    cost = np.array([[[9, 1], [5, 3]]])
    assert favourites(np.array([[[0, 0, 0, 2, 2, 3]]]), cost, 2).tolist() == [[[2, 0]]]


def test_optimal_triplets_are_frequent_in_local_optima():
    problem = gpusolve.generate("ap3-uniform", 10, seed=0)
    ranks = gpusolve.triplet_ranks(problem, seed=0)[*gpusolve.solve(problem).assignment.T]
    assert 1 <= ranks.mean() < 6  # of 100 per row


@pytest.mark.parametrize(
    ("name", "flow", "distance", "search"),
    [("tai20a", 67.02, 64.90, "tabu"), ("bur26a", 15.09, 274.95, "2opt")],
)
def test_dominance_reproduces_table_1(data, name, flow, distance, search):
    problem = gpusolve.read(data / "qaplib" / f"{name}.dat")
    assert [round(dominance(m), 2) for m in (problem.flow, problem.distance)] == [flow, distance]
    assert suited_local_search(model_of(problem)) == search


@pytest.mark.parametrize(("name", "optimum"), [("dre15", 306), ("dre28", 476)])
def test_the_sorted_edge_bound_is_tight_on_drezners_instances(data, name, optimum):
    prepared = PreparedDense([model_of(gpusolve.read(data / "drezner" / f"{name}.dat"))], True)
    assert prepared.user_bound(sorted_edge_bound(prepared)) == optimum


def test_reaching_the_bound_ends_the_run(data):
    result = gpusolve.solve(gpusolve.read(data / "drezner" / "dre15.dat"), time_limit=60, seed=0)
    assert (result.cost, result.optimal, result.stop_reason) == (306, True, "optimal")


def test_the_gilmore_lawler_bound_of_nug12(data):
    # The bound is 493, and with two symmetric matrices every cost is even.
    assert (
        gpusolve.solve(gpusolve.read(data / "qaplib" / "nug12.dat"), max_iterations=1).lower_bound
        == 494
    )
