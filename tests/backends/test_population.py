"""Breeding, admission and chains of swaps, on each back end against plain references."""

import numpy as np
import pytest

import gpusolve
from cpu_fallback.backend import CpuBackend
from gpusolve._engines.dense.annealer import Annealer
from gpusolve._engines.dense.batch import Batch
from gpusolve._engines.dense.population import CROSSOVERS, Population
from gpusolve._engines.dense.prepared import PreparedDense
from gpusolve._engines.pace import Pace
from gpusolve._engines.search import Search
from gpusolve._model.base import model_of
from tests.backends.test_contract import TOPS, assert_consistent
from tests.reference import matrices, random_qap, started_batch, swapped


def admitted(members, newcomers, places, close):
    for cost, assignment in sorted(newcomers, key=lambda each: each[0]):
        is_close = [np.equal(assignment, other).sum() >= close for _, other in members]
        rank = sum(own <= cost for own, _ in members)
        if rank < places and not any(is_close[:rank]):
            below = [each for each, near in zip(members, is_close, strict=True) if not near]
            members = [*members[:rank], (cost, assignment), *below[rank:]][:places]
    return members


def test_admission_keeps_the_best_that_are_apart(backend):
    rng, members = np.random.default_rng(0), []
    population = Population(started_batch(backend, random_qap(8)).search, 12)
    for ceiling in range(60, 20, -5):
        costs = rng.integers(ceiling, size=15)
        assignments = [swapped(range(8), *rng.integers(8, size=(3, 2))) for _ in costs]
        population.adopt(np.array(assignments), costs, 9, 0.4)
        members = admitted(members, zip(costs.tolist(), assignments, strict=True), 9, 5)
        kept, prices = population.leaders(12)
        assert list(zip(prices.tolist(), kept.tolist(), strict=True)) == members


@pytest.mark.parametrize("count", [40, 25], ids=["square", "idle twins"])
def test_children_keep_what_their_parents_share(backend, count):
    flow, distance, _ = matrices(40)
    prepared = PreparedDense(
        [model_of(gpusolve.QAP(flow[:count, :count], distance))], rearrange=False
    )
    prepared.kind = np.minimum(prepared.kind, count)
    batch = Batch(Search(backend, prepared, Pace(lambda: None), 30, 0, None))
    rng, population = np.random.default_rng(0), Population(batch.search, 2)
    parents = np.tile(rng.permutation(40), (2, 1))
    parents[1, 10:] = rng.permutation(parents[1, 10:])
    population.adopt(parents, np.arange(2), 2, 0)
    population.breed(batch, 1, CROSSOVERS)
    children = backend.download(batch.lanes.assignment)
    assert (np.sort(children) == np.arange(40)).all() and len(np.unique(children, axis=0)) == 30
    layouts, (mother, father) = (np.minimum(each.argsort(), count) for each in (children, parents))
    assert (layouts == mother)[:, mother == father].all()
    assert ((layouts == mother) | (layouts == father)).mean() > 0.8


@pytest.mark.parametrize("entrants", [1, 4])
def test_more_entrants_draw_mothers_from_the_leaders(entrants):
    batch = started_batch(CpuBackend(), random_qap(64), lanes=2000)
    population = Population(batch.search, 8)
    members = np.array([np.roll(np.arange(64), 8 * k) for k in range(8)])
    population.adopt(members, np.arange(8), 8, 0.1)
    population.breed(batch, 1, CROSSOVERS, entrants)
    has_genes = (batch.lanes.assignment[:, None] == members).sum(axis=2) > 6
    as_mother = 1 - (7 / 8) ** entrants
    assert has_genes[:, 0].mean() == pytest.approx(as_mother + (1 - as_mother) / 7, abs=0.04)


@pytest.mark.parametrize("size", [2, 5, 33])
@pytest.mark.parametrize("dtype", TOPS)
def test_cold_chains_keep_the_books_and_never_lose(backend, dtype, size):
    problem = random_qap(size, top=TOPS[dtype], symmetric=dtype == np.int16)
    ends = []
    for each in (CpuBackend(), backend):
        batch = started_batch(each, problem)
        batch.descend_first()
        before = each.download(batch.lanes.cost)
        Annealer(batch).run_chains(1e-9, 1e-9, 12, 1)
        assert (each.download(batch.lanes.cost) <= before).all()
        assert_consistent(batch, problem, with_deltas=True)
        ends.append((each.download(batch.lanes.assignment).tolist(), batch.moves()))
    assert ends[0] == ends[1]


def test_a_chain_moves_a_group_that_swaps_cannot():
    group, side = np.arange(24) // 4, np.arange(6)
    flow = 100 * (group[:, None] == group) + (abs(group[:, None] - group) == 1)
    problem = gpusolve.QAP(flow, abs(side[:, None] - side)[group[:, None], group])
    batch = started_batch(CpuBackend(), problem, lanes=1)
    batch.restart(np.array([3, 0, 5, 1, 4, 2]).repeat(4)[None] * 4 + np.arange(24) % 4)
    batch.descend_first()
    assert batch.moves() == 0
    Annealer(batch).run_chains(30, 1, 500, 1)
    assert problem.cost(batch.results()[0][0]) == problem.cost(range(24))
